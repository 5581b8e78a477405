//! Gramians and their metrics.

mod evaluator;
mod factor;
mod graded;
mod ladder;
mod matrix;
pub(crate) mod matrix_free;
mod metrics;
mod modes;
mod problem;
mod reach;
mod residual;
mod solver;
mod stability;
mod sum;

pub(crate) use evaluator::Evaluator;
pub use matrix::{Gramian, GramianOptions, gramian};
pub use metrics::{Metrics, MetricsOptions, metrics};
pub use solver::Solver;
pub(crate) use stability::require_convergence;
