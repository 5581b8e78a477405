//! The optimum, with proof.
//!
//! λmin is searched by branch and cut ([`campaign`]), det W and tr W⁻¹ by their tangents ([`relaxed`]).

mod campaign;
mod crew;
mod cut;
mod fewest;
mod lp;
mod probe;
mod referee;
mod regions;
mod relaxed;
mod repair;
mod schedule;
mod separate;
mod state;
mod symmetry;
#[cfg(test)]
mod tests;
mod tree;

use std::time::{Duration, Instant};

use super::bound::relaxation;
use super::gramians::NodeGramians;
use super::strips::Terms;
use super::{Outcome, Problem, Status, exhaustive, heuristic};
use crate::scalar::subsets::log10_binomial;
use crate::{Error, Metric, Result};
pub(super) use fewest::fewest;
use referee::Referee;
pub(super) use schedule::run;
pub(crate) use state::State;
use symmetry::Symmetry;

/// The longest stretch between two looks at the clock and the cancellation flag.
const STRETCH: Duration = Duration::from_millis(50);
/// Where factoring every subset would take fewer seconds than this, enumeration stands behind the tree, whose
/// cuts are weak on dense networks. The tree has this share of that time first.
const LONGEST_HANDOVER: f64 = 3000.0;
const TRIAL: f64 = 0.025;

/// The best set, or the best so far with a bound.
pub(super) fn exact(problem: &Problem) -> Result<Outcome> {
    let mut found = None;
    if !enumerates(problem)? {
        let seconds = exhaustive::seconds(problem) / rayon::current_num_threads() as f64;
        let handover =
            (seconds < LONGEST_HANDOVER).then(|| Instant::now() + Duration::from_secs_f64(seconds * TRIAL));
        let mut state = begin(problem, 0, 1)?;
        run(problem, &mut state, &mut |state| {
            let now = Instant::now();
            let goes_on = !state.is_done()
                && problem.stop().is_none()
                && handover.is_none_or(|handover| now < handover);
            Ok(goes_on.then(|| now + STRETCH))
        })?;
        if state.is_done() || problem.stop().is_some() {
            return Ok(outcome(problem, &state));
        }
        found = Some(outcome(problem, &state));
    }
    let (start, bound) = found.map(|found| (found.nodes, found.bound)).unzip();
    Ok(Outcome {
        subsets: None,
        bound: bound.flatten(),
        ..exhaustive::exhaustive(problem, start.as_deref())?
    })
}

/// Whether it is better to look at every subset. The answer depends on the problem alone.
pub(super) fn enumerates(problem: &Problem) -> Result<bool> {
    let (seconds, subsets) =
        (exhaustive::seconds(problem), log10_binomial(problem.free.len(), problem.choose));
    let affordable = if problem.metric() == Metric::LambdaMin { 0.5 } else { 100.0 };
    if seconds < affordable || subsets == 0.0 {
        return Ok(true);
    }
    let Some(gramians) = problem.gramians()? else { return Ok(true) };
    if subsets > 7.0 {
        return Ok(false);
    }
    // Below rounding, each test of the tree would need a graded route.
    let (terms, context) = (Terms::new(gramians), problem.lasting_context());
    let mut untimed = problem.with_context(&context);
    untimed.deadline = None;
    Ok(!terms.resolves(&heuristic::greedy::greedy(&untimed, &terms)))
}

fn gramians<'a>(problem: &'a Problem) -> Result<&'a NodeGramians> {
    problem.gramians()?.ok_or_else(|| Error::Failed("the Gramians lie outside the range of a double".into()))
}

/// Shard `index`, from 0, of `count`, with a greedy incumbent and nothing closed.
pub(super) fn begin(problem: &Problem, index: usize, count: usize) -> Result<State> {
    /// Subtrees differ widely in cost, so each shard takes many.
    const SUBTREES_A_SHARD: usize = 16;
    let (gramians, symmetry) = (gramians(problem)?, Symmetry::new(problem));
    let terms = Terms::new(gramians);
    let incumbent = heuristic::start(problem, &terms)?.0;
    let merit = Referee::new(problem, gramians, &terms).merit(&incumbent)?;
    let mut open = vec![symmetry.root()];
    for pick in 0..problem.free.len() {
        if count > 1 && open.len() < SUBTREES_A_SHARD * count {
            let split = |subtree: state::Subtree| match subtree.fixed[pick] {
                None => symmetry.split(subtree, pick).to_vec(),
                Some(_) => vec![subtree],
            };
            open = open.into_iter().flat_map(split).collect();
        }
    }
    open = open.into_iter().skip(index).step_by(count).collect();
    if merit.is_none() && problem.evaluator()?.nodes_needed()? > problem.count() {
        open.clear();
    }
    let mut state = State { incumbent, merit, bound: None, open, divided: count > 1 };
    relaxation(problem)?.into_iter().for_each(|bound| state.tighten(bound));
    Ok(state)
}

/// What a search has found, if `state` holds all of its open work.
pub(super) fn outcome(problem: &Problem, state: &State) -> Outcome {
    let status =
        if state.is_done() { Status::Optimal } else { problem.stop().unwrap_or(Status::Interrupted) };
    let slack = problem.tolerance() * std::f64::consts::LOG10_E;
    let bound = state.best_bound().map(|merit| problem.merit(merit + slack));
    Outcome { bound, ..Outcome::new(problem.nodes(&state.incumbent), status) }
}
