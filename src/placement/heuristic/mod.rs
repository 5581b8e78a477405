//! Good sets without proof: `greedy`, `local` and `partition`.

pub(super) mod anneal;
pub(super) mod controlling;
mod descent;
mod elimination;
pub(super) mod exchange;
mod graded;
mod greedy;
mod memory;
mod partition;
mod prices;
pub(super) mod scorer;
mod selection;
mod sums;
mod tuning;

use super::clock::Clock;
use super::problem::{Outcome, Problem};
use super::terms::Terms;
use crate::monitor::Monitor;
use crate::scalar::random::Random;
use crate::{Metric, Result, Status};
use anneal::{Annealer, neighbours};
use tuning::PATIENCE;

/// The Gramian of each pick, where they are few and small enough to hold.
fn held_terms(problem: &Problem) -> Result<Option<Terms>> {
    Ok(if problem.is_large() { None } else { problem.gramians()?.map(Terms::new) })
}

/// Whether double precision cannot tell the metric of the greedy set. No clock bears on the answer.
pub(super) fn is_below_rounding(terms: &Terms, metric: Metric, choose: usize) -> bool {
    !terms.resolves(&greedy::greedy(terms, metric, choose, Clock::start(&Monitor::default(), None)))
}

/// The picks of greedy choice.
pub(super) fn start(problem: &Problem, terms: &Terms) -> Result<Vec<usize>> {
    if problem.is_large() {
        let drafted = problem.draft.nodes().filter(|nodes| nodes.len() == problem.candidates.count());
        return drafted
            .map_or_else(|| controlling::start(problem, None), |nodes| Ok(problem.candidates.picks(&nodes)));
    }
    let picks = greedy::greedy(terms, problem.metric(), problem.candidates.choose, problem.clock);
    let picks = if terms.resolves(&picks) { picks } else { controlling::start(problem, Some(picks))? };
    problem.propose(&picks);
    Ok(picks)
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
    let picks = held_terms(problem)?
        .map_or_else(|| controlling::start(problem, None), |terms| start(problem, &terms))?;
    Ok(problem.outcome(&picks, Status::Heuristic))
}

/// A greedy start, then swaps until the time limit or, with none, until they stop helping.
pub(super) fn local(problem: &Problem) -> Result<Outcome> {
    let clock = problem.clock;
    let patience = if clock.deadline.is_some() { usize::MAX } else { PATIENCE };
    let Some(terms) = held_terms(problem)? else {
        let picks = controlling::improve(problem, controlling::start(problem, None)?)?;
        return Ok(problem.outcome(&picks, Status::Heuristic));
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
        problem.propose(&annealer.best.picks);
        clock.report(annealer.log10(), f64::INFINITY, clock.share());
    }
    let resolved = terms.resolves(&start) || terms.resolves(&annealer.best.picks);
    let picks = if resolved { annealer.best.picks } else { controlling::improve(problem, start)? };
    Ok(problem.outcome(&picks, Status::Heuristic))
}

/// The paper's Algorithm 1.
pub(super) fn partition(problem: &Problem) -> Result<Outcome> {
    partition::partition(problem.system, &problem.candidates, problem.context)
}
