//! The heavy jobs on a GPU. The batching, tiling and reading back are written once, over [`device::Device`].

mod blocks;
#[cfg(feature = "cuda")]
pub(super) mod cuda;
mod cut_screening;
mod device;
mod doubler;
mod factor;
mod grain;
mod program;
mod recurrence;
mod replay;
mod screener;
#[cfg(test)]
mod tests;
#[cfg(feature = "wgpu")]
pub(super) mod wgpu;
mod window;

use faer::{Mat, MatRef};

use super::cpu::Cpu;
use super::{Backend, Doubler, Doubling, Kept, Metric, Operator, Screener, Screening, Series, Step};
use crate::Result;
use crate::monitor::Monitor;
use device::Gpu;

impl Backend for Gpu {
    fn screener<'a>(&'a self, job: &'a Screening) -> Result<Box<dyn Screener + 'a>> {
        // A trace is its own cut, so the walk leaves nothing to factor.
        if job.metric == Metric::Trace {
            return Cpu.screener(job);
        }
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

    fn times(&self, p: &Kept, transposed: bool, x: MatRef<f64>) -> Result<Mat<f64>> {
        self.require_doubles()?;
        replay::times(self, p, transposed, x)
    }

    fn replay(&self, steps: &[Step], w: &Mat<f64>, source: &Mat<f64>, transposed: bool) -> Result<Mat<f64>> {
        self.require_doubles()?;
        replay::replay(self, steps, w, source, transposed)
    }
}
