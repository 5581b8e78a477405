//! A bound on the optimum that costs about as much as a few Gramians.

use super::tangent::{Tangent, inner, largest_sum, reweigh, trace};
use super::{Problem, ranked};
use crate::{Error, Metric, Result};

/// The largest network that is given dense work for the sake of a bound alone.
const LARGEST_DENSE: usize = 1200;

/// log₁₀ of what no set can beat, if any is known.
pub(super) fn quick_bound(problem: &Problem) -> Result<Option<f64>> {
    let context = problem.lasting_context();
    let problem = &problem.with_context(&context);
    let metric = problem.metric();
    if metric == Metric::Trace {
        return Ok(unless_too_large(ranked::trace(problem))?.and_then(|outcome| outcome.bound));
    }
    let limits = match metric {
        Metric::Det => None,
        _ => unless_too_large(problem.limits())?,
    };
    // tr W⁻¹ is at least 1/λmin, so in merit one bound serves both.
    let paper = limits.and_then(|limits| limits.bounds(problem.count()).lambda_min_upper);
    let paper = paper.map(|bound| bound.log10() + bound.rel_error());
    let relaxed = unless_too_large(relaxation(problem))?.flatten();
    Ok(paper.into_iter().chain(relaxed).reduce(f64::min).map(|merit| problem.merit(merit)))
}

pub(super) fn unless_too_large<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::TooLarge(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// The merit that even fractions of nodes cannot beat, from the tangents along a few steps towards the best.
pub(super) fn relaxation(problem: &Problem) -> Result<Option<f64>> {
    let (n, metric) = (problem.system.size(), problem.metric());
    if n > LARGEST_DENSE && !problem.has_rounded() {
        return Ok(None);
    }
    let Some(rounded) = problem.rounded()? else { return Ok(None) };
    let base = rounded.gramian(&problem.required);
    let mut shares = vec![problem.choose as f64 / problem.free.len() as f64; problem.free.len()];
    let mut bound = f64::INFINITY;
    for _ in 0..(3e8 / (n as f64).powi(3)).clamp(1.0, 12.0) as usize {
        let w = &base + rounded.weighted_gramian(&problem.free, &shares);
        let Some(tangent) = Tangent::at(metric, w, 8.0 * rounded.error) else { break };
        let slope = tangent.slope();
        let gains = rounded.gradient(&slope);
        let gains: Vec<f64> = problem.free.iter().map(|&node| gains[node]).collect();
        let reach = inner(&slope, &base) + largest_sum(gains.clone(), problem.choose);
        // The adjoint solve rounds as much again as the Gramians do.
        bound = bound.min(tangent.bound(reach + 4.0 * rounded.error * trace(&slope)));
        reweigh(metric, &mut shares, &gains, problem.choose);
    }
    Ok(bound.is_finite().then(|| problem.merit(rounded.scale().log10(metric, bound)) + 1e-12))
}
