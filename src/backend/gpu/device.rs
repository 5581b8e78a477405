//! The thin layer that each API supplies: buffers, and launches of kernels on them.

use std::any::Any;

use bytemuck::Pod;

use super::program::Program;
use crate::{Error, Result};

/// What a device can hold and do. The jobs are tiled to fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The largest buffer that a kernel can be given.
    pub(crate) buffer_bytes: usize,
    /// The memory that a workgroup shares.
    pub(crate) workgroup_bytes: usize,
    /// The workgroups of one launch.
    pub(crate) groups: usize,
    /// Whether kernels may use f64.
    pub(crate) doubles: bool,
    /// Whether a warp can wait for its own lanes alone.
    pub(crate) warps: bool,
}

/// Memory on a device, of a type that only that device knows.
pub(crate) struct Buffer(pub(super) Box<dyn Any + Send + Sync>);

impl Buffer {
    pub(super) fn inner<T: 'static>(&self) -> Result<&T> {
        self.0.downcast_ref().ok_or_else(|| Error::Backend("a buffer belongs to another device".into()))
    }
}

/// The most words of parameters that a kernel takes.
pub(super) const PARAM_WORDS: usize = 12;

/// One run of a kernel, on a line of workgroups.
pub(crate) struct Launch<'a> {
    pub(super) program: Program,
    /// The kernel's `Params`, a word a field.
    pub(super) params: [u32; PARAM_WORDS],
    /// In the order in which the kernel declares them. One that is written appears only once.
    pub(super) buffers: Vec<&'a Buffer>,
    pub(super) groups: u32,
}

impl<'a> Launch<'a> {
    pub(super) fn new(program: Program, words: &[usize], buffers: &[&'a Buffer], groups: usize) -> Self {
        let params = std::array::from_fn(|place| words.get(place).map_or(0, |&word| word as u32));
        Self { program, params, buffers: buffers.to_vec(), groups: groups as u32 }
    }
}

/// A read that is under way. Calling it waits for the bytes.
pub(crate) type Pending<'a> = Box<dyn FnOnce() -> Result<Vec<u8>> + 'a>;

/// A queue of work, which takes effect in the order of the calls. Only a [`Pending`] waits for it.
pub(crate) trait Device: Send + Sync {
    /// A buffer of unknown content. `bytes` is a positive multiple of 4, as are the sizes below.
    fn allocate(&self, bytes: usize) -> Result<Buffer>;

    /// Overwrites the start of a buffer.
    fn write(&self, buffer: &Buffer, data: &[u8]) -> Result<()>;

    /// Queues some launches, which must take well under a second together. Programs compile on first use.
    fn launch(&self, launches: &[Launch]) -> Result<()>;

    /// The start of a buffer, as it stands at this point in the queue.
    fn read(&self, buffer: &Buffer, bytes: usize) -> Result<Pending<'_>>;
}

/// Keeps every index that a kernel forms, even in bytes, within 32 bits.
const MOST_BUFFER_BYTES: usize = 1 << 30;
/// Keeps every invocation's number within 32 bits, and is what every API allows.
const MOST_GROUPS: usize = 65_535;

/// A device with its limits, and typed access to its buffers.
pub(crate) struct Gpu {
    pub(super) device: Box<dyn Device>,
    pub(super) limits: Limits,
    /// The size of subtree at which the host's walk always stops. Tests raise it, to stand in for a fast device.
    pub(super) finest_grain: usize,
}

impl Gpu {
    pub(super) fn new(device: Box<dyn Device>, mut limits: Limits) -> Self {
        limits.buffer_bytes = limits.buffer_bytes.min(MOST_BUFFER_BYTES);
        limits.groups = limits.groups.min(MOST_GROUPS);
        Self { device, limits, finest_grain: 1 }
    }

    pub(super) fn allocate(&self, bytes: usize) -> Result<Buffer> {
        if bytes > self.limits.buffer_bytes {
            let most = self.limits.buffer_bytes;
            return Err(Error::Backend(format!(
                "this job needs a buffer of {bytes} bytes, and {most} is the limit"
            )));
        }
        // A binding must hold at least one element, even if nothing reads it.
        self.device.allocate(bytes.max(16))
    }

    pub(super) fn write<T: Pod>(&self, buffer: &Buffer, values: &[T]) -> Result<()> {
        if values.is_empty() { Ok(()) } else { self.device.write(buffer, bytemuck::cast_slice(values)) }
    }

    pub(super) fn upload<T: Pod>(&self, values: &[T]) -> Result<Buffer> {
        let buffer = self.allocate(size_of_val(values))?;
        self.write(&buffer, values)?;
        Ok(buffer)
    }

    /// Starts to read `count` values. Calling the result waits for them.
    pub(super) fn read<'a, T: Pod>(
        &'a self,
        buffer: &Buffer,
        count: usize,
    ) -> Result<impl FnOnce() -> Result<Vec<T>> + use<'a, T>> {
        let pending = self.device.read(buffer, count * size_of::<T>())?;
        Ok(move || Ok(pending()?.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()))
    }

    pub(super) fn require_doubles(&self) -> Result<()> {
        if self.limits.doubles {
            return Ok(());
        }
        Err(Error::Backend("it has no double precision, which a Gramian needs".into()))
    }
}
