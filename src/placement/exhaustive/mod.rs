//! Accounting for every subset, on any back end.
//!
//! Subsets are ranked in lexicographic order. A back end rejects the ranks that surely fall short of the
//! best so far, and the CPU grades the rest.

mod crew;
mod forecast;
mod judge;
mod leaders;
mod opening;
mod state;
mod worker;

use std::time::{Duration, Instant};

use super::problem::MOST_DIGITS;
use super::{Outcome, Problem, Status};
use crate::backend::{Backend, Screening, Work};
use crate::scalar::subsets::{binomial, log10_binomial, unrank};
use crate::{Error, Result};
use judge::Judge;
use leaders::Grade;
pub(crate) use state::State;
use worker::Worker;

/// A search that outlasts this has its length estimated, if it may be long.
const FORECAST_AFTER: Duration = Duration::from_millis(250);
/// A search that outlasts this may move to a GPU.
const TRIAL: Duration = Duration::from_secs(1);
/// The seconds that make a search long.
const LONG: f64 = 600.0;
/// About how many floating-point operations a core does each second when it factors subsets.
const FLOPS: f64 = 4e10;

/// Called before each stretch of a search, which it may save or exchange work with. It says when the
/// stretch is to end, or that there is none.
pub(crate) type Pause<'a, S> = &'a mut dyn FnMut(&mut S) -> Result<Option<Instant>>;

/// The best set, by looking at all of them. `start` is the nodes of a good set, if one is known.
pub(super) fn exhaustive(problem: &Problem, start: Option<&[usize]>) -> Result<Outcome> {
    let mut state = begin(problem, start, 0, 1)?;
    let backend = run(problem, &mut state, &mut |state| {
        Ok((!state.is_done() && problem.stop().is_none()).then(|| Instant::now() + Duration::from_secs(3600)))
    })?;
    Ok(Outcome { backend, ..outcome(problem, &state) })
}

/// About how many seconds of one core it takes to factor every subset. Pruning often saves nearly all.
pub(super) fn seconds(problem: &Problem) -> f64 {
    10f64.powf(log10_binomial(problem.free.len(), problem.choose)) * flops_a_subset(problem) / FLOPS
}

fn flops_a_subset(problem: &Problem) -> f64 {
    let d = problem.system.dimension() as f64;
    d * d * (d / 3.0 + 6.0) + 200.0
}

fn total(problem: &Problem) -> Result<u128> {
    binomial(problem.free.len(), problem.choose).ok_or_else(|| {
        Error::TooLarge(format!(
            "there are about 1e{:.0} subsets, too many to count, and factoring them would take {}; \
             use ‹method=exact› or local",
            log10_binomial(problem.free.len(), problem.choose),
            forecast::duration_text(seconds(problem).min(1e300)),
        ))
    })
}

/// Shard `index`, from 0, of `count`, with nothing done yet and some sets to beat.
pub(super) fn begin(problem: &Problem, start: Option<&[usize]>, index: usize, count: usize) -> Result<State> {
    let total = total(problem)?;
    let wanted = problem.options.top.unwrap_or(1).min(total.try_into().unwrap_or(usize::MAX));
    problem
        .context
        .reserve("listing the best sets", wanted as f64 * (64.0 + 16.0 * problem.count() as f64))?;
    let judge = Judge::new(problem)?;
    let leaders = opening::leaders(problem, &judge, start, wanted, total)?;
    let mut state = State { open: Vec::new(), done: 0, size: 0, leaders };
    state.restrict(total, index, count);
    if state.leaders.best() == Some(Grade::ZERO) && judge.is_hopeless()? {
        state.leaders.extend((0..wanted as u128).map(|rank| (rank, Grade::ZERO)));
        state.done = state.remaining();
        state.open.clear();
    }
    Ok(state)
}

/// Whether a state that was read from a file can belong to this problem.
pub(super) fn admits(problem: &Problem, state: &State) -> bool {
    let total = total(problem).unwrap_or(0);
    let edges = state.open.iter().flat_map(|range| [range.start, range.end]).chain([total]);
    edges.is_sorted()
        && state.open.iter().all(|range| !range.is_empty())
        && state.done.checked_add(state.remaining()) == Some(state.size)
        && state.leaders.wanted() > 0
        && state.leaders.sets().all(|(rank, _)| rank < total)
}

/// Works on `state` for as long as `pause` says, and gives the name of the back end.
pub(super) fn run(problem: &Problem, state: &mut State, pause: Pause<State>) -> Result<String> {
    let (judge, context) = (Judge::new(problem)?, problem.context);
    let job = judge.gramians.map(|gramians| {
        let mut base = gramians.base.clone();
        // The excess is for the rounding in the grades, which the threshold is made from.
        (0..base.nrows()).for_each(|i| base[(i, i)] += 1.25 * gramians.error);
        Screening { metric: problem.metric(), base, gramians: gramians.each.clone(), choose: problem.choose }
    });
    if job.is_none() && context.backends.insists_on_device() {
        context.monitor.note("the Gramians lie outside the range of a double, so the CPU compares all sets");
    }
    let (began, mut forecast_due) = (Instant::now(), true);
    let mut pace = Pace { began, done: 0 };
    // Opening a device takes longer than most searches, so one that was not asked for has to earn its place.
    let mut on_trial = !context.backends.insists_on_device();
    loop {
        let blind = judge.is_below_rounding(state.leaders.floor(0));
        let work = Work::Screen(if on_trial || blind { 0.0 } else { FLOPS * pace.seconds_left(state) });
        let (paused, name) = context.backends.run_on_all(work, &context.monitor, |backends| {
            let mut workers = hire(problem, &judge, job.as_ref(), backends, blind)?;
            while let Some(until) = pause(state)? {
                let done_before = state.done;
                let look_up = began + if forecast_due { FORECAST_AFTER } else { TRIAL };
                crew::advance(
                    problem,
                    &judge,
                    &mut workers,
                    state,
                    if forecast_due || on_trial { until.min(look_up) } else { until },
                )?;
                pace.done += state.done - done_before;
                if forecast_due && (Instant::now() >= look_up || problem.stop().is_some()) {
                    forecast_due = false;
                    warn_if_long(problem, &mut workers, state, pace)?;
                }
                if on_trial && began.elapsed() >= TRIAL {
                    on_trial = false;
                    return Ok(true);
                }
            }
            Ok(false)
        })?;
        if !paused {
            return Ok(if job.is_some() { name } else { "cpu".into() });
        }
    }
}

/// When a run began, and how many subsets it has done itself.
#[derive(Clone, Copy)]
struct Pace {
    began: Instant,
    done: u128,
}

impl Pace {
    /// The seconds of one core that the open ranges take, at the rate so far.
    fn seconds_left(self, state: &State) -> f64 {
        let spent = self.began.elapsed().as_secs_f64() * rayon::current_num_threads() as f64;
        spent * state.remaining() as f64 / self.done.max(1) as f64
    }
}

/// One worker for each lane of each back end. When screening is idle, the CPU's threads grade beside them.
fn hire<'a>(
    problem: &'a Problem<'a>,
    judge: &'a Judge<'a>,
    job: Option<&'a Screening>,
    backends: &[&'a dyn Backend],
    blind: bool,
) -> Result<Vec<Worker<'a>>> {
    let (mut screeners, d) = (Vec::new(), problem.system.dimension() as f64);
    let fits = |workers: usize| {
        let each = d * d * (problem.choose as f64 + 30.0) + 1.5e6;
        problem.context.fits(1.25 * problem.gramian_doubles() + workers as f64 * each)
    };
    for (backend, job) in backends.iter().filter_map(|backend| Some((backend, job?))) {
        let first = backend.screener(job)?;
        for _ in (2..=first.lanes()).take_while(|&workers| fits(workers)) {
            screeners.push(Some(match first.sibling() {
                Some(sibling) => sibling,
                None => backend.screener(job)?,
            }));
        }
        screeners.push(Some(first));
    }
    if blind || screeners.is_empty() {
        screeners.resize_with(screeners.len().max(rayon::current_num_threads()), || None);
    }
    Ok(screeners.into_iter().map(|screener| Worker::new(problem, judge, screener)).collect())
}

fn warn_if_long(problem: &Problem, workers: &mut [Worker], state: &State, pace: Pace) -> Result<()> {
    let (remaining, threads) = (state.remaining() as f64, workers.len() as f64);
    if pace.seconds_left(state).max(remaining * flops_a_subset(problem) / FLOPS) / threads > LONG
        && let Some(seconds) = forecast::seconds(problem, &mut workers[0], state)?
        && seconds / threads > LONG
    {
        problem.context.monitor.note(&format!(
            "searching {remaining:.1e} subsets will take roughly {}; ‹time_limit› stops early, ‹checkpoint› \
             saves progress, and ‹shard› or ‹mpi› spreads the work",
            forecast::duration_text(seconds / threads)
        ));
    }
    Ok(())
}

/// What a search has found. It is optimal if every subset is accounted for.
pub(super) fn outcome(problem: &Problem, state: &State) -> Outcome {
    let (nodes, choose) = (problem.free.len(), problem.choose);
    let set = |rank| problem.nodes(&unrank(nodes, choose, rank));
    let top: Vec<_> = state.leaders.ranking().into_iter().map(set).collect();
    let status = match state.is_done() {
        true if Some(state.done) == binomial(nodes, choose) => Status::Optimal,
        true => Status::Heuristic,
        false => problem.stop().unwrap_or(Status::Interrupted),
    };
    let mut outcome = Outcome::new(top.first().cloned().unwrap_or_else(|| set(0)), status);
    outcome.subsets = Some(state.done);
    if problem.options.top.is_some() {
        outcome.top = top;
    }
    if problem.context.digits > MOST_DIGITS {
        outcome.notes.push(format!("sets that agree to {MOST_DIGITS} digits count as tied"));
    }
    outcome
}
