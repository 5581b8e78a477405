//! Bounds on the optimum that cost about as much as a few Gramians.
//!
//! The continuous relaxation lets each free node have a share x_k in [0, 1], with Σx fixed. It is the problem of
//! optimal experimental design, and any [`Tangent`] bounds it. The point of tangency moves towards its optimum by
//! the multiplicative algorithm (Silvey, Titterington and Torsney, 1978).

use super::candidates::Candidates;
use super::gramians::Rounded;
use super::objective::signed;
use super::problem::{Problem, unless_stopped};
use super::ranked;
use crate::backend::tangent::{Tangent, trace};
use crate::{Metric, Result};

/// The largest network that is given dense work for the sake of a bound alone.
const LARGEST_DENSE: usize = 1200;
/// The share of the time that its operator may take there.
const DENSE_SHARE: f64 = 0.04;

/// An objective that no set can beat, if any is found before the context of the `problem` stops.
pub(super) fn quick_bound(problem: &Problem) -> Result<Option<f64>> {
    let limits = match problem.metric() {
        Metric::Trace => return Ok(unless_stopped(ranked::trace(problem))?.and_then(|best| best.bound)),
        Metric::Det => None,
        // tr W⁻¹ is at least 1/λmin, so one bound serves both objectives.
        _ => unless_stopped(problem.limits())?,
    };
    let paper = limits.and_then(|limits| limits.bounds(problem.candidates.count()).lambda_min_upper);
    let flops = problem.evaluator()?.equation().operator_flops();
    let is_quick = problem.system.size() <= LARGEST_DENSE && problem.clock.affords(flops, DENSE_SHARE);
    let affordable = is_quick || !problem.is_large() || problem.has_rounded();
    let rounded = if affordable { unless_stopped(problem.rounded())?.flatten() } else { None };
    let relaxed = rounded.and_then(|rounded| relaxation(rounded, &problem.candidates, problem.metric()));
    Ok(paper.map(|bound| bound.log10() + bound.rel_error()).into_iter().chain(relaxed).reduce(f64::min))
}

/// An objective that even shares of nodes cannot beat, from the tangents along a few steps towards the best.
pub(super) fn relaxation(rounded: &Rounded, candidates: &Candidates, metric: Metric) -> Option<f64> {
    let &Candidates { ref required, ref free, choose } = candidates;
    let base = rounded.gramian(required);
    let mut shares = vec![choose as f64 / free.len() as f64; free.len()];
    let mut bound = f64::INFINITY;
    for _ in 0..(3e8 / (base.nrows() as f64).powi(3)).clamp(1.0, 12.0) as usize {
        let w = &base + rounded.weighted_gramian(free, &shares);
        let Some(tangent) = Tangent::at(metric, w, 8.0 * rounded.error) else { break };
        let slope = tangent.slope();
        let gradient = rounded.gradient(&slope);
        let mut gains: Vec<f64> = free.iter().map(|&node| gradient[node]).collect();
        reweigh(metric, &mut shares, &gains, choose);
        gains.sort_unstable_by(|a, b| b.total_cmp(a));
        let most: f64 = required.iter().map(|&node| &gradient[node]).chain(&gains[..choose]).sum();
        // The adjoint solve rounds as much again as the Gramians do.
        bound = bound.min(tangent.bound(most + 4.0 * rounded.error * trace(&slope)));
    }
    bound.is_finite().then(|| signed(metric, rounded.scale().log10(metric, bound)) + 1e-12)
}

/// One multiplicative step: each share grows with its `gain`, up to 1, and they sum to `total`.
pub(super) fn reweigh(metric: Metric, shares: &mut [f64], gains: &[f64], total: usize) {
    /// Keeps a share from a zero that it could never leave.
    const LEAST: f64 = 1e-4;
    let largest = gains.iter().fold(f64::MIN_POSITIVE, |most, &gain| gain.max(most));
    for (share, gain) in shares.iter_mut().zip(gains) {
        let gain = (gain / largest).max(1e-30);
        *share = share.max(LEAST) * if metric == Metric::Det { gain } else { gain.sqrt() };
    }
    let mut rising = shares.to_vec();
    rising.sort_unstable_by(f64::total_cmp);
    let mut scale = 0.0;
    for left in (1..=total).rev() {
        scale = left as f64 / rising.iter().sum::<f64>();
        if rising.pop().is_none_or(|most| most * scale <= 1.0) {
            break;
        }
    }
    shares.iter_mut().for_each(|share| *share = (*share * scale).min(1.0));
}
