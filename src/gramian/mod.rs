//! Gramians and their metrics.

mod evaluator;
mod metrics;

pub(crate) use evaluator::{Evaluator, require_convergence};
pub use metrics::{Metrics, MetricsOptions, metrics};
