//! Gramians and their metrics.

mod evaluator;
mod factor;
mod graded;
mod ladder;
mod metrics;
mod modes;
mod problem;
mod reach;
mod stability;
mod sum;

pub(crate) use evaluator::Evaluator;
pub use metrics::{Metrics, MetricsOptions, metrics};
pub(crate) use stability::require_convergence;
