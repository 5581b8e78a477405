//! Cuts for a device.

use pulp::Arch;

use super::packed::Packed;
use super::tangent::{Tangents, need};
use crate::backend::{Metric, Screening};

/// Makes rows whose sum over a set, with the base, reaches a *need* if the set's score reaches a threshold.
pub(crate) struct Separator {
    metric: Metric,
    packed: Packed,
    tangents: Tangents,
}

impl Separator {
    pub(crate) fn new(job: &Screening) -> Self {
        let packed = Packed::new(job);
        Self { metric: job.metric, tangents: Tangents::new(Arch::new(), &packed, job.metric), packed }
    }

    /// The need of a threshold, rounded down.
    pub(crate) fn need(&self, threshold: f64) -> f64 {
        need(self.metric, &self.packed, threshold)
    }

    /// A row that falls short of `need` over `set`, if there is one, with the base last. It is rounded up,
    /// and holds for every set and threshold. The row of the trace is exact, and is always given.
    pub(crate) fn separate(&mut self, set: &[usize], need: f64) -> Option<&[f64]> {
        self.tangents.separate(&self.packed, set, need).then_some(&self.tangents.row)
    }
}
