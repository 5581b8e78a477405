//! The metrics of a W that was formed, from its Cholesky factor.

use super::factor::{Factor, Figure, Readings, Wanted};
use super::problem::Problem;
use super::sum::{Coordinates, Sum, Tail};
use crate::Result;
use crate::linalg::spectral::{dominant_error, largest_eigenvalue};
use crate::scalar::real::Real;
use crate::system::quotient;

/// What may be cut from a series that is to be inverted.
pub(super) const TAIL: Tail = Tail { norm: 1e-20, entry: f64::INFINITY };

/// An entry of W is wrong by a rounding error relative to the diagonal, so only the condition of W after
/// scaling its diagonal to 1 costs digits.
pub(super) fn read_directly(problem: &Problem, sum: Sum, wanted: &Wanted) -> Result<Readings<f64>> {
    let Sum { mut w, coordinates, tail, .. } = sum;
    if problem.dynamics.quotient && matches!(coordinates, Coordinates::Nodes) {
        w = quotient::reduce_both(w.as_ref());
    }
    let (n, trace, check) =
        (w.nrows(), w.diagonal().column_vector().sum(), &|| problem.context.monitor.check());
    let mut readings = Readings::default();
    if !(1e-280..1e280).contains(&trace) {
        return Ok(readings);
    }
    let largest =
        wanted.has(Figure::LambdaMax).then(|| largest_eigenvalue(w.clone(), false, check)).transpose()?;
    let figures = wanted.figures.iter().copied().filter(|figure| figure.needs_inverse()).collect();
    let inverse = Wanted { figures, ..wanted.clone() };
    if let Some(factor) = Some(w).filter(|_| inverse.needs_inverse()).and_then(Factor::cholesky) {
        let condition;
        (readings, condition) = factor.read(&inverse, check)?;
        let trace_inverse =
            readings.get(Figure::TraceInverse).map_or(f64::INFINITY, |x| x.value.scaled(x.exponent));
        readings.raise_floors(4.0 * f64::EPSILON * condition + tail.norm * trace * trace_inverse);
        readings.target = readings.target.take().map(|target| match &coordinates {
            Coordinates::Modes(modes) => modes.leave(&target),
            _ => problem.in_nodes(target),
        });
    }
    readings.set(Figure::Trace, trace, 0, dominant_error(n) + n as f64 * tail.norm);
    if let Some(largest) = largest {
        readings.set(Figure::LambdaMax, largest.value, 0, largest.error + tail.norm);
    }
    Ok(readings)
}
