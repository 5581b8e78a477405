//! Gramians and their metrics.

mod cauchy;
mod direct;
mod evaluator;
mod factor;
mod graded;
mod ladder;
mod matrix;
pub(crate) mod matrix_free;
mod metrics;
mod modes;
mod problem;
mod rational;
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

/// The exact dimension of the subspace that the inputs whose Bᵀ is `input_rows` reach within the horizon.
pub(crate) fn reachable_rank(
    system: &crate::System,
    input_rows: &crate::linalg::Sparse,
    context: &crate::Context,
) -> crate::Result<usize> {
    Ok(problem::Problem::new(system, context.clone())?.reach(input_rows)?.rank)
}
