//! The tuned CPU path: one file a job.

mod accumulate;
mod double;
pub(crate) mod omission;
mod operator;
mod packed;
mod screen;
mod sweeps;

#[cfg(any(feature = "wgpu", feature = "cuda"))]
pub(super) use screen::CpuScreener;

use faer::Mat;

use super::{Backend, Doubler, Doubling, Operator, Screener, Screening, Series};
use crate::Result;
use crate::monitor::Monitor;

pub(crate) struct Cpu;

impl Cpu {
    /// The product with Σ_jk `mixing`[j][k] · A^j B Bᵀ (Aᵀ)^k, over the terms of a series.
    pub(crate) fn mixed_operator(&self, job: &Series, mixing: Mat<f64>) -> Result<Box<dyn Operator>> {
        let mut operator = operator::Arranged::new(job)?;
        operator.mixing = Some(mixing);
        Ok(Box::new(operator))
    }
}

impl Backend for Cpu {
    fn screener<'a>(&'a self, job: &'a Screening) -> Result<Box<dyn Screener + 'a>> {
        Ok(Box::new(screen::CpuScreener::new(job)))
    }

    fn accumulate(&self, job: &Series, monitor: &Monitor) -> Result<Mat<f64>> {
        accumulate::accumulate(job, monitor)
    }

    fn doubler<'a>(&'a self, job: &Doubling<'a>) -> Result<Box<dyn Doubler + 'a>> {
        Ok(Box::new(double::CpuDoubler::new(job)))
    }

    fn operator<'a>(&'a self, job: &Series<'a>) -> Result<Box<dyn Operator + 'a>> {
        Ok(Box::new(operator::Arranged::new(job)?))
    }
}
