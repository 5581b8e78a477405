//! Whether the metrics come from a dense Gramian or from products with one.

use super::question::{Metrics, MetricsOptions, Solver};
use super::{all_nodes, matrix_free};
use crate::linalg::Sparse;
use crate::{Context, Error, Kind, Metric, Result, System};

/// Up to this size the dense methods take seconds.
pub(super) const QUICK_DENSE: usize = 2000;

/// Up to this size they take minutes at most, and their exact rank and full digits are worth that.
const PREFER_DENSE: usize = 6000;

/// Past this size they take hours.
const LARGEST_DENSE: usize = 20_000;

/// Runs the solver that the options name or, failing that, the one that suits the job.
pub(super) fn solve(
    system: &System,
    input_rows: &Sparse,
    options: &MetricsOptions,
    context: &Context,
    dense: &dyn Fn() -> Result<Metrics>,
) -> Result<Metrics> {
    // From inside the pool, the thousands of short parallel steps need no hand-over between threads.
    let sparse = || rayon::scope(|_| matrix_free::metrics(system, input_rows, options, context));
    let n = system.size();
    if options.solver == Solver::Auto
        && n > QUICK_DENSE
        && options.only.is_none()
        && let Some(found) = all_nodes::metrics(system, input_rows, context)?
    {
        return Ok(found);
    }
    let fits = n <= LARGEST_DENSE && context.fits(6.0 * (n as f64).powi(2));
    let one_figure = matches!(options.only, Some(Metric::LambdaMin));
    match options.solver {
        _ if system.state_dimension() == 0 => dense(),
        Solver::Dense => dense(),
        Solver::MatrixFree => sparse(),
        Solver::Auto if !fits => sparse(),
        Solver::Auto if n <= QUICK_DENSE => dense(),
        Solver::Auto if n <= PREFER_DENSE && !one_figure => match dense() {
            Err(refusal @ Error::TooLarge(_)) if options.time_limit.is_some() => match sparse() {
                Err(Error::TooLarge(_)) => Err(refusal),
                outcome => outcome.map(with_advice),
            },
            outcome => outcome,
        },
        Solver::Auto => match sparse() {
            Err(Error::TooLarge(_) | Error::Failed(_)) => dense(),
            Ok(found) if n <= PREFER_DENSE && !has_its_digits(&found, context) => match dense() {
                Err(Error::TooLarge(_)) => Ok(with_advice(found)),
                outcome => outcome,
            },
            Ok(found) if !one_figure || !has_its_digits(&found, context) => Ok(with_advice(found)),
            outcome => outcome,
        },
    }
}

fn with_advice(mut found: Metrics) -> Metrics {
    found.notes.push("‹solver=dense› takes far longer, and gives exact figures".into());
    found
}

fn has_its_digits(found: &Metrics, context: &Context) -> bool {
    let least = found.lambda_min.as_ref();
    least.is_some_and(|least| least.kind() == Kind::Value && least.rel_error() <= context.tolerance())
}
