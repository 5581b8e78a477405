//! Implicit enumeration: accounting for every subset, on any back end.
//!
//! Subsets are ranked in lexicographic order. A back end screens a range of ranks, rejecting those that surely
//! fall short of the best so far, and the CPU evaluates the rest. With no pruning that costs d³/6 multiply-adds a
//! subset, for a state of dimension d.
//!
//! A search that is neither stored nor shared walks the picks in an [`order`] of its own. The shortlist keeps the ranks of
//! the user's order, and with them its rule for ties.

mod forecast;
mod order;
mod ranges;
mod shortlist;
mod state;
mod warm_start;
mod worker;
mod workers;

use std::time::{Duration, Instant};

use super::clock::Pause;
use super::objective::{MOST_DIGITS, Objective};
use super::problem::{Outcome, Problem};
use super::{heuristic, ranked};
use crate::backend::{Screening, Work};
use crate::linalg::dense;
use crate::scalar::subsets::{log10_binomial, unrank};
use crate::{Error, Metric, Result, Status};
use forecast::FLOPS;
use order::Reordering;
pub(crate) use shortlist::{Quantised, Shortlist};
pub(crate) use state::State;
use workers::{Tally, Workers};

/// A search that outlasts this has its length estimated, if it may be long: on the CPU, and on a device, which must first
/// compile its kernels.
const FORECAST_AFTER: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(10)];
/// Opening a device takes longer than most searches, so one that was not asked for is considered only after this.
const DEVICE_AFTER: Duration = Duration::from_secs(1);

/// Reordering is worth its cost from so many seconds of unpruned work, for so many picks at most.
const REORDERED_FROM: f64 = 0.2;
const MOST_REORDERED: usize = 128;
/// In another order no tie can be passed over, so after about this many sets the user's takes over.
const MOST_TIES: usize = 4096;

/// About how many seconds of one core it takes to factor every subset. Pruning often saves nearly all.
pub(super) fn seconds(problem: &Problem) -> f64 {
    let subsets = 10f64.powf(log10_binomial(problem.candidates.free.len(), problem.candidates.choose));
    forecast::unpruned_seconds(subsets, problem.system.dimension())
}

/// Shard `index`, from 0, of `count`, with nothing done yet and some sets to beat, the first of them `start`.
pub(super) fn begin(
    problem: &Problem,
    start: Option<Vec<usize>>,
    index: usize,
    count: usize,
) -> Result<State> {
    let candidates = &problem.candidates;
    let Some(total) = candidates.total() else {
        return Err(Error::TooLarge(format!(
            "there are about 1e{:.0} subsets, too many to count, and factoring them would take {}; \
             use ‹method=exact› or local",
            log10_binomial(candidates.free.len(), candidates.choose),
            forecast::duration_text(seconds(problem).min(1e300)),
        )));
    };
    let wanted = problem.options.top.unwrap_or(1).min(total.try_into().unwrap_or(usize::MAX));
    problem
        .context
        .reserve("listing the best sets", wanted as f64 * (64.0 + 16.0 * candidates.count() as f64))?;
    let objective = problem.objective()?;
    let start = start.map_or_else(|| guess(problem), Ok)?;
    let shortlist = warm_start::shortlist(&objective, problem.clock, &start, wanted, total)?;
    let mut state = State::shard(shortlist, total, index, count);
    if state.shortlist.best() == Quantised::SINGULAR && objective.is_hopeless()? {
        state.shortlist.extend((0..wanted as u128).map(|rank| (rank, Quantised::SINGULAR)));
        state.done = state.size;
        state.open.clear();
    }
    Ok(state)
}

/// The picks of a fair set, for a small part of what it would cost to enumerate.
fn guess(problem: &Problem) -> Result<Vec<usize>> {
    let candidates = &problem.candidates;
    let picks = if problem.metric() == Metric::Trace {
        ranked::trace(problem).ok().map(|best| candidates.picks(&best.nodes))
    } else if seconds(problem) > 1.0 || problem.context.backends.insists_on_device() {
        heuristic::quick(problem)?
    } else {
        None
    };
    let evenly_spaced = |j| (2 * j + 1) * candidates.free.len() / (2 * candidates.choose);
    Ok(picks.unwrap_or_else(|| (0..candidates.choose).map(evenly_spaced).collect()))
}

/// Works on a whole search that has just begun, until it is done or the clock stops. Gives the name of the back end.
pub(super) fn run_alone(problem: &Problem, state: &mut State) -> Result<String> {
    let objective = problem.objective()?;
    let goes_on = |state: &State| !state.is_done() && !problem.clock.is_stopped();
    let far = || Instant::now() + Duration::from_secs(3600);
    let is_worthwhile = problem.metric() != Metric::Trace
        && seconds(problem) > REORDERED_FROM
        && problem.candidates.free.len() <= MOST_REORDERED
        && !objective.is_below_rounding(state.shortlist.cutoff(0).objective(&objective));
    if let Some(gramians) = objective.gramians.filter(|_| is_worthwhile) {
        let order = Reordering {
            picks: order::by_coupling(gramians),
            allowance: (MOST_TIES + 8 * state.shortlist.wanted).into(),
        };
        let backend = run_in(Some(&order), problem, state, &mut |state| {
            Ok((goes_on(state) && !order.is_spent()).then(far))
        })?;
        if !goes_on(state) {
            return Ok(backend);
        }
        *state = State::shard(state.shortlist.clone(), state.size, 0, 1);
    }
    run(problem, state, &mut |state| Ok(goes_on(state).then(far)))
}

/// Works on `state` for as long as `pause` says, and gives the name of the back end.
pub(super) fn run(problem: &Problem, state: &mut State, pause: Pause<State>) -> Result<String> {
    run_in(None, problem, state, pause)
}

/// The job of the back ends; none if the Gramians lie outside the range of a double.
fn screening(objective: &Objective, order: Option<&Reordering>, state: &State) -> Result<Option<Screening>> {
    let Some(gramians) = objective.gramians else { return Ok(None) };
    let count = gramians.each.len();
    let choose = objective.candidates.choose;
    let mut weakest = 0.0;
    if let (Metric::Det, Some(&best)) = (objective.metric, state.shortlist.ranking().first()) {
        weakest = dense::symmetric_eigenvalues(gramians.sum(&unrank(count, choose, best)).as_ref())?[0];
    }
    let base = gramians.raised_base();
    let each = (0..count).map(|k| gramians.each[order.map_or(k, |order| order.picks[k])].clone());
    Ok(Some(Screening { metric: objective.metric, base, gramians: each.collect(), choose, weakest }))
}

/// With an `order`, the open ranges of the `state` are ranks in that.
fn run_in(
    order: Option<&Reordering>,
    problem: &Problem,
    state: &mut State,
    pause: Pause<State>,
) -> Result<String> {
    let Problem { context, clock, .. } = *problem;
    let objective = &problem.objective()?;
    let job = screening(objective, order, state)?;
    if job.is_none() && context.backends.insists_on_device() {
        context.monitor.note("the Gramians lie outside the range of a double, so the CPU compares all sets");
    }
    let began = Instant::now();
    let mut forecast_at = Some(began + FORECAST_AFTER[usize::from(context.backends.insists_on_device())]);
    let mut device_at = (!context.backends.insists_on_device()).then(|| began + DEVICE_AFTER);
    // The subsets that this run has done itself, and from their rate the seconds of one core that are left.
    let mut done = 0;
    let seconds_left = |state: &State, done: u128| {
        let spent = began.elapsed().as_secs_f64() * rayon::current_num_threads() as f64;
        spent * state.remaining() as f64 / done.max(1) as f64
    };
    let mut on_cpu = Tally::default();
    loop {
        let unscreened = objective.is_below_rounding(state.shortlist.cutoff(0).objective(objective));
        let flops = if device_at.is_some() || unscreened { 0.0 } else { FLOPS * seconds_left(state, done) };
        let (ended, _) = context.backends.run_on_all(Work::Screen(flops), &context.monitor, |backends| {
            let mut workers =
                Workers::new(problem, objective, job.as_ref(), backends, order, unscreened, on_cpu)?;
            while let Some(until) = pause(state)? {
                let until = forecast_at.or(device_at).map_or(until, |at| at.min(until));
                done += workers.advance(state, until)?;
                if forecast_at.take_if(|at| Instant::now() >= *at || clock.is_stopped()).is_some() {
                    forecast::warn_if_long(
                        &context.monitor,
                        &mut workers.list,
                        state,
                        seconds_left(state, done),
                    )?;
                }
                if device_at.take_if(|at| Instant::now() >= *at).is_some() {
                    on_cpu = workers.cpu_tally();
                    return Ok(None);
                }
            }
            Ok(Some(workers.backend()))
        })?;
        if let Some(name) = ended {
            return Ok(name);
        }
    }
}

/// What a search has found. It is optimal if every subset is accounted for.
pub(super) fn outcome(problem: &Problem, state: &State) -> Outcome {
    let candidates = &problem.candidates;
    let set = |rank| candidates.nodes(&unrank(candidates.free.len(), candidates.choose, rank));
    let ranking = state.shortlist.ranking();
    let status = match state.is_done() {
        true if Some(state.done) == candidates.total() => Status::Optimal,
        true => Status::Heuristic,
        false => problem.clock.status(),
    };
    let mut outcome = Outcome::new(set(ranking.first().copied().unwrap_or(0)), status);
    outcome.subsets = Some(state.done);
    if problem.options.top.is_some() {
        outcome.top = ranking.into_iter().map(set).collect();
    }
    if problem.context.digits > MOST_DIGITS {
        outcome.notes.push(format!("sets that agree to {MOST_DIGITS} digits count as tied"));
    }
    outcome
}
