//! Where the solves of an [`Operator`](super::Operator) run.
//!
//! A heuristic has no use for a failure in the middle of a move. So the CPU takes over from a device that fails, and the
//! failure is kept for the end.

use std::sync::OnceLock;

use faer::{Mat, MatRef};

use crate::backend::{Backend, Kept, Step, Work};
use crate::linalg::dense;
use crate::{Context, Error, Result};

/// The CPU, or a device.
#[derive(Default)]
pub(crate) struct Offload(Option<Device>);

struct Device {
    context: Context,
    work: Work,
    name: String,
    /// Set once it has failed: to the error, if that must end the job.
    failure: OnceLock<Option<String>>,
}

impl Offload {
    /// The back end that suits solves of this many operations in all.
    pub(super) fn new(context: &Context, flops: f64) -> Result<Self> {
        if context.backends.lacks_doubles() {
            return Ok(Self(None));
        }
        let work = Work::Double(flops);
        let ((), name) = context.run(work, |_| Ok(()))?;
        Ok(Self((name != "cpu").then(|| Device {
            context: context.clone(),
            work,
            name,
            failure: OnceLock::new(),
        })))
    }

    /// The name of the device, if it has done every solve.
    pub(crate) fn name(&self) -> Result<Option<String>> {
        let Some(device) = &self.0 else { return Ok(None) };
        match device.failure.get() {
            Some(Some(why)) => Err(Error::Backend(why.clone())),
            failure => Ok(failure.is_none().then(|| device.name.clone())),
        }
    }

    /// None if the CPU is to do it.
    fn run(&self, job: &dyn Fn(&dyn Backend) -> Result<Mat<f64>>) -> Option<Mat<f64>> {
        let device = self.0.as_ref().filter(|device| device.failure.get().is_none())?;
        let outcome = device.context.run(device.work, job);
        if !outcome.as_ref().is_ok_and(|found| found.1 == device.name) {
            let _ = device.failure.set(outcome.as_ref().err().map(Error::to_string));
        }
        outcome.ok().map(|found| found.0)
    }

    /// P·x, or Pᵀ·x.
    pub(super) fn times(&self, p: &Kept, transposed: bool, x: MatRef<f64>) -> Mat<f64> {
        self.run(&|backend| backend.times(p, transposed, x))
            .unwrap_or_else(|| dense::product(p.view(transposed), x))
    }

    /// ZZᵀ.
    pub(super) fn outer(&self, z: MatRef<f64>) -> Mat<f64> {
        let Some(mut w) = self.run(&|backend| backend.times(&Kept::new(z.to_owned()), false, z.transpose()))
        else {
            return dense::outer(z);
        };
        dense::mirror_lower(w.as_mut());
        w
    }

    /// As [`Backend::replay`].
    pub(super) fn replay(
        &self,
        steps: &[Step],
        w: Mat<f64>,
        source: &Mat<f64>,
        transposed: bool,
    ) -> Mat<f64> {
        let found = self.run(&|backend| backend.replay(steps, &w, source, transposed));
        found.unwrap_or_else(|| Step::apply_all(steps, w, source, transposed))
    }
}
