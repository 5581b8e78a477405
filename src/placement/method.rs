//! Which solver answers a problem.

use std::time::{Duration, Instant};

use super::branch_and_cut::tuning::*;
use super::problem::{Outcome, Problem};
use super::terms::Terms;
use super::{Method, Status, branch_and_cut, enumerate, heuristic, ranked};
use crate::scalar::subsets::log10_binomial;
use crate::{Metric, Result};

pub(super) fn solve(problem: &Problem) -> Result<Outcome> {
    match problem.options.method {
        Method::Exact | Method::Local | Method::Greedy if problem.metric() == Metric::Trace => {
            ranked::trace(problem)
        }
        Method::Exact => exact(problem),
        Method::Exhaustive => exhaustive(problem, None),
        Method::Local => heuristic::local(problem),
        Method::Greedy => heuristic::greedy(problem),
        Method::Modal => ranked::modal(problem),
        Method::Trace => ranked::trace(problem),
        Method::Random => Ok(ranked::random(problem)),
        Method::Partition => heuristic::partition(problem),
    }
}

/// The optimum by branch and cut, by enumeration, or by one after the other.
fn exact(problem: &Problem) -> Result<Outcome> {
    if enumerates(problem)? {
        return Ok(Outcome { subsets: None, ..exhaustive(problem, None)? });
    }
    let seconds = enumerate::seconds(problem) / rayon::current_num_threads() as f64;
    let handover = (seconds < HANDOVER_SECONDS)
        .then(|| Instant::now() + Duration::from_secs_f64(seconds * HANDOVER_SHARE));
    let model = branch_and_cut::model(problem)?;
    let mut state = branch_and_cut::begin(problem, &model, 0, 1)?;
    branch_and_cut::run(&model, &mut state, &mut |state| {
        let late = problem.clock.is_stopped() || handover.is_some_and(|handover| Instant::now() >= handover);
        Ok((!state.is_done() && !late).then(|| Instant::now() + TIME_SLICE))
    })?;
    drop(model);
    let found = branch_and_cut::outcome(problem, &state);
    if found.status == Status::Optimal || problem.clock.is_stopped() {
        return Ok(found);
    }
    Ok(Outcome { subsets: None, bound: found.bound, ..exhaustive(problem, Some(state.incumbent))? })
}

/// Whether `exact` does better to look at every subset. The answer depends on the problem alone.
pub(super) fn enumerates(problem: &Problem) -> Result<bool> {
    let choose = problem.candidates.choose;
    let subsets = log10_binomial(problem.candidates.free.len(), choose);
    let affordable =
        if problem.metric() == Metric::LambdaMin { ENUMERATE_LAMBDA_MIN } else { ENUMERATE_OTHERS };
    if enumerate::seconds(problem) < affordable || subsets == 0.0 {
        return Ok(true);
    }
    let Some(gramians) = problem.gramians()? else { return Ok(true) };
    Ok(subsets <= ENUMERATE_BELOW_ROUNDING
        && heuristic::is_below_rounding(&Terms::new(gramians), problem.metric(), choose))
}

/// The optimum by enumeration. `start` is the picks of a good set, if one is known.
fn exhaustive(problem: &Problem, start: Option<Vec<usize>>) -> Result<Outcome> {
    let mut state = enumerate::begin(problem, start, 0, 1)?;
    let backend = enumerate::run(problem, &mut state, &mut |state| {
        Ok((!state.is_done() && !problem.clock.is_stopped())
            .then(|| Instant::now() + Duration::from_secs(3600)))
    })?;
    Ok(Outcome { backend, ..enumerate::outcome(problem, &state) })
}
