//! What a set of inputs can do, and at what energy.

use crate::{Context, Error, Inputs, Metric, Quantity, Result, System};

/// Which metrics to compute.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MetricsOptions {
    /// Skips the others, where that saves time.
    pub only: Option<Metric>,
    /// The seed of stochastic estimates, which only very large networks need.
    pub seed: u64,
}

/// The metrics of a Gramian W. One that is missing has its reason in `notes`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Metrics {
    /// Whether W is positive definite; unknown only on a very large network.
    pub controllable: Option<bool>,
    /// The dimension of the reachable subspace.
    pub rank: Option<usize>,
    /// The least eigenvalue: one over the energy of the hardest unit target.
    pub lambda_min: Option<Quantity>,
    /// The largest eigenvalue.
    pub lambda_max: Option<Quantity>,
    /// tr W.
    pub trace: Option<Quantity>,
    /// det W.
    pub det: Option<Quantity>,
    /// tr W⁻¹.
    pub trace_inverse: Option<Quantity>,
    /// The hardest unit target, or one that cannot be reached, in node coordinates.
    pub hardest_target: Option<Vec<f64>>,
    /// The route that gave these figures.
    pub method: String,
    /// Where it ran.
    pub backend: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

/// Whether `inputs` control the system, and at what energy.
pub fn metrics(
    _system: &System,
    _inputs: &Inputs,
    _options: &MetricsOptions,
    _context: &Context,
) -> Result<Metrics> {
    Err(Error::Failed("PENDING(digits)".into()))
}
