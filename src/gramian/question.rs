//! What the metrics are asked, and what they answer.

use std::time::Duration;

use crate::{Metric, Quantity};

/// How long wider arithmetic may take, unless the caller says.
pub(super) const TIME_LIMIT: Duration = Duration::from_secs(300);

/// Which metrics to compute.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MetricsOptions {
    /// Skips the others, where that saves time.
    pub only: Option<Metric>,
    /// The seed of stochastic estimates, which only very large networks need.
    pub seed: u64,
    /// When to stop and give the digits that are known. By default five minutes, or for the matrix-free solver
    /// a fixed amount of work that takes about half a minute.
    pub time_limit: Option<Duration>,
    /// Finds a target that cannot be reached, if the inputs do not control the system.
    pub unreachable_target: bool,
    /// Dense or matrix-free; by default, whichever suits the size and the memory.
    pub solver: Solver,
}

/// The metrics of a Gramian W. One that is missing has its reason in `notes`.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Metrics {
    /// Whether W is positive definite; unknown only on a very large network.
    pub controllable: Option<bool>,
    /// The dimension of the reachable subspace, of the state or of the outputs.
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
    /// The hardest unit target, or on request one that cannot be reached, with one entry a node or an output.
    pub hardest_target: Option<Vec<f64>>,
    /// The positions of the nodes, or of the outputs, that have a share in an unreachable direction.
    pub unreachable: Vec<usize>,
    /// The method that gave these figures.
    pub method: String,
    /// Where it ran.
    pub backend: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

impl Metrics {
    pub(crate) fn of(&self, metric: Metric) -> Option<&Quantity> {
        match metric {
            Metric::LambdaMin => self.lambda_min.as_ref(),
            Metric::TraceInverse => self.trace_inverse.as_ref(),
            Metric::Det => self.det.as_ref(),
            Metric::Trace => self.trace.as_ref(),
        }
    }
}

/// How the metrics are computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Solver {
    /// By the size of the network and the memory allowed
    #[default]
    Auto,
    /// From n × n matrices: exact rank, and right digits however small λmin is
    Dense,
    /// From sparse products: any size, but det and tr W⁻¹ are estimates, and a tiny λmin has only a bound
    MatrixFree,
}
