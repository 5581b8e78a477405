//! Good sets without proof: `greedy`, `local` and `partition`.

pub(super) mod anneal;
mod batches;
mod descent;
mod graded;
mod greedy;
mod partition;
pub(super) mod scorer;

use super::clock::Clock;
use super::problem::{Outcome, Problem};
use super::ranked;
use super::terms::Terms;
use crate::monitor::Monitor;
use crate::scalar::random::Random;
use crate::{Metric, Result, Status};
use anneal::{Annealer, neighbours};
use batches::Batches;
use graded::Graded;

/// Past this many nodes, a Gramian for each costs more than it saves.
const LARGEST_HELD: usize = 320;
/// With no time limit, `local` ends after this many rounds without a gain.
const PATIENCE: usize = 3;

/// The Gramian of each pick, where they are few and small enough to hold.
fn held_terms(problem: &Problem) -> Result<Option<Terms>> {
    let fits = problem.system.size() <= LARGEST_HELD && problem.context.fits(problem.gramian_doubles());
    Ok(if fits { problem.gramians()?.map(Terms::new) } else { None })
}

fn graded<'a>(problem: &'a Problem) -> Result<Graded<'a>> {
    Ok(Graded {
        evaluator: problem.evaluator()?,
        dimension: problem.system.dimension(),
        metric: problem.metric(),
        candidates: &problem.candidates,
        clock: problem.clock,
        seed: problem.options.seed,
    })
}

/// Whether double precision cannot tell the metric of the greedy set. No clock bears on the answer.
pub(super) fn is_below_rounding(terms: &Terms, metric: Metric, choose: usize) -> bool {
    !terms.resolves(&greedy::greedy(terms, metric, choose, Clock::start(&Monitor::default(), None)))
}

/// The picks of greedy choice.
pub(super) fn start(problem: &Problem, terms: &Terms) -> Result<Vec<usize>> {
    let picks = match terms.order {
        ..=LARGEST_HELD => greedy::greedy(terms, problem.metric(), problem.candidates.choose, problem.clock),
        _ => unheld(problem, 0)?,
    };
    if terms.resolves(&picks) { Ok(picks) } else { graded(problem)?.greedy(picks) }
}

/// The picks of a greedy start and one short run of annealing, if the node Gramians can be held.
pub(super) fn quick(problem: &Problem) -> Result<Option<Vec<usize>>> {
    Ok(held_terms(problem)?.map(|terms| {
        let neighbours = neighbours(&terms, problem.clock);
        let picks = greedy::greedy(&terms, problem.metric(), problem.candidates.choose, problem.clock);
        let annealer = Annealer::new(&terms, &neighbours, problem.metric(), problem.clock, picks);
        annealer.run(16 * terms.len(), Random::new(0)).picks
    }))
}

/// One node at a time.
pub(super) fn greedy(problem: &Problem) -> Result<Outcome> {
    let picks = held_terms(problem)?.map_or_else(|| unheld(problem, 0), |terms| start(problem, &terms))?;
    Ok(problem.outcome(&picks, Status::Heuristic))
}

/// A greedy start, then swaps until the time limit or, with none, until they stop helping.
pub(super) fn local(problem: &Problem) -> Result<Outcome> {
    let clock = problem.clock;
    let patience = if clock.deadline.is_some() { usize::MAX } else { PATIENCE };
    let Some(terms) = held_terms(problem)? else {
        return Ok(problem.outcome(&unheld(problem, patience)?, Status::Heuristic));
    };
    let start = start(problem, &terms)?;
    let neighbours = neighbours(&terms, clock);
    let mut annealer = Annealer::new(&terms, &neighbours, problem.metric(), clock, start.clone());
    let mut idle = 0;
    while idle < patience && !clock.is_stopped() && (1..terms.len()).contains(&start.len()) {
        idle = if annealer.round(problem.options.seed) { 0 } else { idle + 1 };
        if !terms.resolves(&annealer.best.picks) {
            break;
        }
        clock.report(annealer.log10(), f64::INFINITY, clock.share());
    }
    let resolved = terms.resolves(&start) || terms.resolves(&annealer.best.picks);
    let picks = if resolved { annealer.best.picks } else { graded(problem)?.improve(start, patience)? };
    Ok(problem.outcome(&picks, Status::Heuristic))
}

/// For networks that are too large for held Gramians, or whose Gramians no double can hold.
fn unheld(problem: &Problem, patience: usize) -> Result<Vec<usize>> {
    let Some(rounded) = problem.rounded()? else {
        let graded = graded(problem)?;
        let picks = graded.greedy(problem.candidates.picks(&ranked::random(problem).nodes))?;
        return if patience > 0 { graded.improve(picks, patience) } else { Ok(picks) };
    };
    let mut batches =
        Batches::new(rounded, &problem.candidates, problem.metric(), problem.clock, problem.options.seed);
    batches.fill()?;
    if patience > 0 {
        batches.improve(patience.saturating_mul(2))?;
    }
    Ok(batches.picks())
}

/// The paper's Algorithm 1.
pub(super) fn partition(problem: &Problem) -> Result<Outcome> {
    partition::partition(problem.system, &problem.candidates, problem.context)
}
