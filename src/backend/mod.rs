//! The heavy jobs, and the devices that run them.
//!
//! Each job is coarse enough that its data stays on the device. The algorithms that drive them are
//! written once, in the layers above.

#[cfg(feature = "cli")]
pub(crate) mod benchmark;
mod conformance;
pub(crate) mod cpu;
mod device_info;
#[cfg(any(feature = "wgpu", feature = "cuda"))]
mod gpu;
mod inventory;
mod jobs;
pub(crate) mod reference;
mod select;
#[cfg(feature = "cli")]
pub(crate) mod self_test;
pub(crate) mod tangent;
mod workloads;

pub use device_info::{BackendChoice, DeviceInfo, DeviceKind};
pub use inventory::{Devices, devices};
pub use jobs::Metric;
pub(crate) use jobs::{
    Doubler, Doubling, Factored, Growth, Kept, Operator, Screener, Screening, Series, Step, Survivors,
};
pub(crate) use select::{Backends, Named, Work};

use faer::{Mat, MatRef};

use crate::Result;
use crate::linalg::dense;
use crate::monitor::Monitor;

/// A device that can run the heavy jobs. A device that fails returns [`crate::Error::Backend`].
pub(crate) trait Backend: Send + Sync {
    /// Readies a search, whose subsets can then be screened a range at a time.
    fn screener<'a>(&'a self, job: &'a Screening) -> Result<Box<dyn Screener + 'a>>;

    /// Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ for a sparse A, with both triangles filled.
    fn accumulate(&self, job: &Series, monitor: &Monitor) -> Result<Mat<f64>>;

    /// Readies the doubling of a dense A, at one step: W = BBᵀ and P = A.
    fn doubler<'a>(&'a self, job: &Doubling<'a>) -> Result<Box<dyn Doubler + 'a>>;

    /// Readies the same sum as [`Self::accumulate`], as a product with vectors that never forms it.
    fn operator<'a>(&'a self, job: &Series<'a>) -> Result<Box<dyn Operator + 'a>>;

    /// P·x, or Pᵀ·x.
    fn times(&self, p: &Kept, transposed: bool, x: MatRef<f64>) -> Result<Mat<f64>> {
        Ok(dense::product(p.view(transposed), x))
    }

    /// Takes the `steps` from a symmetric `w`, or with `transposed` those of the adjoint equation.
    fn replay(&self, steps: &[Step], w: &Mat<f64>, source: &Mat<f64>, transposed: bool) -> Result<Mat<f64>> {
        Ok(Step::apply_all(steps, w.clone(), source, transposed))
    }
}
