//! The heavy jobs on a GPU. The batching, tiling and reading back are written once, over [`Device`].

mod blocks;
#[cfg(feature = "cuda")]
pub(super) mod cuda;
mod device;
mod doubler;
mod factor;
mod program;
mod recurrence;
mod screener;
mod sift;
#[cfg(test)]
mod tests;
#[cfg(feature = "wgpu")]
pub(super) mod wgpu;
mod window;

use bytemuck::Pod;
use faer::Mat;

use super::{Backend, Doubler, Doubling, Operator, Screener, Screening, Series};
use crate::monitor::Monitor;
use crate::{Error, Result};
use device::{Buffer, Device, Limits};

/// Keeps every index that a kernel forms, even in bytes, within 32 bits.
const MOST_BUFFER_BYTES: usize = 1 << 30;
/// Keeps every invocation's number within 32 bits, and is what every API allows.
const MOST_GROUPS: usize = 65_535;

pub(crate) struct Gpu {
    name: String,
    device: Box<dyn Device>,
    limits: Limits,
}

impl Gpu {
    fn new(name: String, device: Box<dyn Device>, mut limits: Limits) -> Self {
        limits.buffer_bytes = limits.buffer_bytes.min(MOST_BUFFER_BYTES);
        limits.groups = limits.groups.min(MOST_GROUPS);
        Self { name, device, limits }
    }

    fn allocate(&self, bytes: usize) -> Result<Buffer> {
        if bytes > self.limits.buffer_bytes {
            let most = self.limits.buffer_bytes;
            return Err(Error::Backend(format!(
                "this job needs a buffer of {bytes} bytes, and {most} is the limit"
            )));
        }
        // A binding must hold at least one element, even if nothing reads it.
        self.device.allocate(bytes.max(16))
    }

    fn write<T: Pod>(&self, buffer: &Buffer, values: &[T]) -> Result<()> {
        if values.is_empty() { Ok(()) } else { self.device.write(buffer, bytemuck::cast_slice(values)) }
    }

    fn upload<T: Pod>(&self, values: &[T]) -> Result<Buffer> {
        let buffer = self.allocate(size_of_val(values))?;
        self.write(&buffer, values)?;
        Ok(buffer)
    }

    /// Starts to read `count` values. Calling the result waits for them.
    fn read<'a, T: Pod>(
        &'a self,
        buffer: &Buffer,
        count: usize,
    ) -> Result<impl FnOnce() -> Result<Vec<T>> + use<'a, T>> {
        let pending = self.device.read(buffer, count * size_of::<T>())?;
        Ok(move || Ok(pending()?.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()))
    }

    fn require_doubles(&self) -> Result<()> {
        if self.limits.doubles {
            return Ok(());
        }
        Err(Error::Backend("it has no double precision, which a Gramian needs".into()))
    }
}

impl Backend for Gpu {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn screener<'a>(&'a self, job: &'a Screening) -> Result<Box<dyn Screener + 'a>> {
        Ok(Box::new(screener::Batches::new(self, job)?))
    }

    fn accumulate(&self, job: &Series, monitor: &Monitor) -> Result<Mat<f64>> {
        self.require_doubles()?;
        recurrence::accumulate(self, job, monitor)
    }

    fn doubler<'a>(&'a self, job: &Doubling<'a>) -> Result<Box<dyn Doubler + 'a>> {
        self.require_doubles()?;
        Ok(Box::new(doubler::Powers::new(self, job)?))
    }

    fn operator<'a>(&'a self, job: &Series<'a>) -> Result<Box<dyn Operator + 'a>> {
        self.require_doubles()?;
        Ok(Box::new(recurrence::Recurrence::new(self, job, 1)?))
    }
}
