//! Which solver answers a problem.

use std::time::{Duration, Instant};

use super::bound::quick_bound;
use super::branch_and_cut::tuning::*;
use super::heuristic::controlling;
use super::problem::{LARGEST_BRIEF, Outcome, Problem};
use super::terms::Terms;
use super::{Method, Status, branch_and_cut, enumerate, evaluation, heuristic, ranked};
use crate::scalar::subsets::log10_binomial;
use crate::{Metric, Result};

/// The shares of a time limit that a large network's bound may take ahead of the search, and its evaluation after.
const BOUND_SHARE: f64 = 0.4;
const EVALUATION_SHARE: f64 = 0.3;
/// The share that a large network's Gramians may take, for the sake of a proof.
const PROOF_SHARE: f64 = 0.5;
/// Past ten to this many subsets below rounding, enumeration starts from the set of a local search.
const SEARCHED_FIRST: f64 = 5.0;

/// Makes sure that a search of a large network has a set and a bound to show whenever it stops, and time to evaluate it.
pub(super) fn prepare(problem: &mut Problem) -> Result<()> {
    let searches = matches!(problem.options.method, Method::Exact | Method::Local | Method::Greedy);
    if !searches || problem.metric() == Metric::Trace || problem.system.size() <= LARGEST_BRIEF {
        return Ok(());
    }
    controlling::draft(problem)?;
    if problem.is_large() {
        if problem.options.method == Method::Exact && !may_hold_gramians(problem) {
            warn_of_no_proof(problem);
        }
        let allowance = problem.clock.allowance(BOUND_SHARE);
        let context =
            problem.context.until(allowance.and_then(|allowance| Instant::now().checked_add(allowance)));
        let seek_bound = || {
            let bound = quick_bound(&problem.with_context(&context))?;
            problem.draft.bound.get_or_init(|| bound);
            Ok(())
        };
        let (start, bounded) = rayon::join(|| controlling::start(problem, None), seek_bound);
        problem.start = Some(bounded.and(start)?);
    }
    let is_resolved = problem
        .start
        .as_ref()
        .is_some_and(|picks| problem.draft.is_resolved(&problem.candidates.nodes(picks)));
    let flops = evaluation::flops(problem, is_resolved)?;
    problem.clock.reserve(flops, EVALUATION_SHARE);
    Ok(())
}

pub(super) fn solve(problem: &Problem) -> Result<Outcome> {
    // These methods have nothing to show until they end.
    let context = problem.context.until(problem.clock.end.filter(|_| problem.system.size() > LARGEST_BRIEF));
    let direct = &problem.with_context(&context);
    match problem.options.method {
        Method::Exact | Method::Local | Method::Greedy if problem.metric() == Metric::Trace => {
            ranked::trace(direct)
        }
        Method::Exact if problem.is_large() => exact_if_in_sight(problem),
        Method::Exact => exact(problem),
        Method::Exhaustive => exhaustive(problem, None),
        Method::Local => heuristic::local(problem),
        Method::Greedy => heuristic::greedy(problem),
        Method::Modal => ranked::modal(direct),
        Method::Trace => ranked::trace(direct),
        Method::Random => Ok(ranked::random(problem)),
        Method::Partition => heuristic::partition(direct),
    }
}

fn may_hold_gramians(problem: &Problem) -> bool {
    let is_in_time =
        problem.clock.deadline.is_none() || problem.clock.affords(problem.held_flops(), PROOF_SHARE);
    is_in_time && problem.context.fits(problem.gramian_doubles())
}

fn warn_of_no_proof(problem: &Problem) {
    problem.context.monitor.note(match problem.clock.deadline {
        Some(_) => "no proof is in sight at this size, so the time goes to the set, as with ‹method=local›",
        None => {
            "no proof is in sight at this size, so the search ends once swaps stop helping, as with ‹method=local›; \
             Ctrl-C stops it sooner and keeps the best set, and so does a ‹time_limit›"
        }
    });
}

/// On a large network: a good set first, and then a proof only if there is hope of one.
fn exact_if_in_sight(problem: &Problem) -> Result<Outcome> {
    let start = controlling::start(problem, None)?;
    if problem.candidates.total() == Some(1) {
        return Ok(problem.outcome(&start, Status::Optimal));
    }
    if may_hold_gramians(problem) && !problem.clock.is_stopped() {
        let seconds = enumerate::seconds(problem) / rayon::current_num_threads() as f64;
        let objective =
            controlling::exchange(problem, &start)?.and_then(|search| search.resolved_objective());
        let gap =
            problem.draft.bound.get().copied().flatten().zip(objective).map(|(bound, best)| bound - best);
        if seconds < problem.clock.seconds().unwrap_or(HANDOVER_SECONDS)
            || gap.is_some_and(|gap| gap < HOPELESS_GAP)
        {
            return exact(problem);
        }
    }
    without_proof(problem, start)
}

fn without_proof(problem: &Problem, start: Vec<usize>) -> Result<Outcome> {
    warn_of_no_proof(problem);
    let picks = controlling::improve(problem, start)?;
    let is_timed_out = problem.clock.share() > Some(0.5);
    Ok(problem.outcome(&picks, if is_timed_out { Status::TimeLimit } else { Status::Heuristic }))
}

/// The picks of a local search, where enumeration is long and would otherwise start from a poor set.
fn start_below_rounding(problem: &Problem) -> Result<Option<Vec<usize>>> {
    let choose = problem.candidates.choose;
    if log10_binomial(problem.candidates.free.len(), choose) <= SEARCHED_FIRST
        || enumerate::seconds(problem) < 1.0
    {
        return Ok(None);
    }
    let terms = problem.gramians()?.map(Terms::new);
    if terms.is_some_and(|terms| !heuristic::is_below_rounding(&terms, problem.metric(), choose)) {
        return Ok(None);
    }
    let mut picks = controlling::start(problem, None)?;
    if let Some(mut search) = controlling::exchange(problem, &picks)? {
        search.converge();
        picks = search.picks().to_vec();
    }
    Ok(Some(picks))
}

/// The optimum by branch and cut, by enumeration, or by one after the other.
fn exact(problem: &Problem) -> Result<Outcome> {
    if enumerates(problem)? {
        if problem.candidates.total().is_none() {
            return without_proof(problem, controlling::start(problem, None)?);
        }
        return Ok(Outcome { subsets: None, ..exhaustive(problem, start_below_rounding(problem)?)? });
    }
    let model = branch_and_cut::model(problem)?;
    let mut state = branch_and_cut::begin(problem, &model, 0, 1)?;
    branch_and_cut::run(&model, &mut state, handover(problem), &mut |state| {
        Ok((!state.is_done() && !problem.clock.is_stopped()).then(|| Instant::now() + 100 * TIME_SLICE))
    })?;
    drop(model);
    let found = branch_and_cut::outcome(problem, &state);
    if found.status == Status::Optimal || problem.clock.is_stopped() {
        return Ok(found);
    }
    Ok(Outcome { subsets: None, bound: found.bound, ..exhaustive(problem, Some(state.incumbent))? })
}

/// How long the tree has before enumeration takes over.
fn handover(problem: &Problem) -> Duration {
    let unpruned = enumerate::seconds(problem) / rayon::current_num_threads() as f64;
    let (seconds, share, least) = match problem.metric() {
        Metric::LambdaMin => (unpruned, HANDOVER_SHARES[0], 0.0),
        Metric::Det => (unpruned / SUBMODULAR_GAIN, HANDOVER_SHARES[1], LEAST_HANDOVER),
        _ => (unpruned, HANDOVER_SHARES[2], 0.0),
    };
    if seconds < HANDOVER_SECONDS {
        Duration::from_secs_f64((seconds * share).max(least))
    } else {
        Duration::MAX
    }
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
    let backend = enumerate::run_alone(problem, &mut state)?;
    Ok(Outcome { backend, ..enumerate::outcome(problem, &state) })
}
