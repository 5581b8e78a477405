//! Good sets without proof: `greedy` and `local`.

pub(super) mod anneal;
mod batches;
mod descent;
mod graded;
pub(super) mod greedy;

use rayon::prelude::*;

use super::strips::Terms;
use super::{Outcome, Problem, Status, ranked};
use crate::scalar::random::Random;
use crate::{Event, Result};
use anneal::{Found, anneal, neighbours};
use batches::Batches;

/// Past this many nodes, a Gramian for each costs more than it saves.
const LARGEST_HELD: usize = 320;
/// With no time limit, `local` ends after this many rounds without a gain.
const PATIENCE: usize = 3;

/// The Gramian of each pick, where they are few and small enough to hold.
fn held_terms(problem: &Problem) -> Result<Option<Terms>> {
    let fits = problem.system.size() <= LARGEST_HELD && problem.context.fits(problem.gramian_doubles());
    Ok(if fits { problem.gramians()?.map(Terms::new) } else { None })
}

/// The picks of greedy choice, and whether double precision can tell their metric.
pub(super) fn start(problem: &Problem, terms: &Terms) -> Result<(Vec<usize>, bool)> {
    let picks =
        if terms.order <= LARGEST_HELD { greedy::greedy(problem, terms) } else { unheld(problem, 0)? };
    if terms.resolves(&picks) {
        return Ok((picks, true));
    }
    let picks = graded::greedy(problem, picks)?;
    let resolved = terms.resolves(&picks);
    Ok((picks, resolved))
}

/// The nodes of a fair set, for a small part of what it would cost to enumerate.
pub(super) fn quick(problem: &Problem) -> Result<Option<Vec<usize>>> {
    let long = super::exhaustive::seconds(problem) > 1.0 || problem.context.backends.insists_on_device();
    let worthwhile = long && problem.metric() != crate::Metric::Trace;
    let terms = if worthwhile { held_terms(problem)? } else { None };
    Ok(terms.map(|terms| {
        let neighbours = neighbours(problem, &terms);
        let start = Found::new(problem, &terms, greedy::greedy(problem, &terms));
        problem.nodes(&anneal(problem, &terms, &neighbours, &start, 16 * terms.len(), Random::new(0)).picks)
    }))
}

/// One node at a time.
pub(super) fn greedy(problem: &Problem) -> Result<Outcome> {
    let picks = match held_terms(problem)? {
        Some(terms) => start(problem, &terms)?.0,
        None => unheld(problem, 0)?,
    };
    Ok(Outcome::new(problem.nodes(&picks), Status::Heuristic))
}

/// A greedy start, then swaps until the time limit or, with none, until they stop helping.
pub(super) fn local(problem: &Problem) -> Result<Outcome> {
    let patience = if problem.deadline.is_some() { usize::MAX } else { PATIENCE };
    let Some(terms) = held_terms(problem)? else {
        return Ok(Outcome::new(problem.nodes(&unheld(problem, patience)?), Status::Heuristic));
    };
    let (picks, resolved) = start(problem, &terms)?;
    let neighbours = neighbours(problem, &terms);
    let mut annealer = Annealer::new(problem, &terms, &neighbours, picks.clone());
    let mut idle = 0;
    while idle < patience && problem.stop().is_none() && (1..terms.len()).contains(&problem.choose) {
        idle = if annealer.round() { 0 } else { idle + 1 };
        if !terms.resolves(&annealer.best.picks) {
            break;
        }
        let best_log10 = annealer.log10()?;
        problem.context.monitor.report(Event::Search {
            best_log10,
            bound_log10: None,
            share: problem.time_share(),
        });
    }
    let picks = match resolved || terms.resolves(&annealer.best.picks) {
        true => annealer.best.picks,
        false => graded::improve(problem, picks, patience)?,
    };
    Ok(Outcome::new(problem.nodes(&picks), Status::Heuristic))
}

/// For networks that are too large for held Gramians, or whose Gramians no double can hold.
pub(super) fn unheld(problem: &Problem, patience: usize) -> Result<Vec<usize>> {
    let Some(rounded) = problem.rounded()? else {
        let picks = graded::greedy(problem, problem.picks(&ranked::random(problem).nodes))?;
        return if patience > 0 { graded::improve(problem, picks, patience) } else { Ok(picks) };
    };
    let mut batches = Batches::new(problem, rounded);
    batches.fill()?;
    if patience > 0 {
        batches.improve(patience.saturating_mul(2))?;
    }
    Ok(batches.picks())
}

/// Rounds of annealing, each longer than the last.
pub(super) struct Annealer<'a> {
    problem: &'a Problem<'a>,
    terms: &'a Terms,
    neighbours: &'a [Vec<usize>],
    pub(super) best: Found,
    rounds: u64,
}

impl<'a> Annealer<'a> {
    /// The runs in a round. It is fixed so that the result does not depend on the threads.
    const RUNS: u64 = 4;

    pub(super) fn new(
        problem: &'a Problem<'a>,
        terms: &'a Terms,
        neighbours: &'a [Vec<usize>],
        picks: Vec<usize>,
    ) -> Self {
        Self { problem, terms, neighbours, best: Found::new(problem, terms, picks), rounds: 0 }
    }

    /// Whether it found a better set.
    pub(super) fn round(&mut self) -> bool {
        let swaps = 8.0 * self.terms.len() as f64 * 1.6f64.powi(self.rounds.min(7) as i32);
        let run = |run: u64| {
            let random = Random::stream(self.problem.options.seed, 16 + Self::RUNS * self.rounds + run);
            anneal(self.problem, self.terms, self.neighbours, &self.best, swaps as usize, random)
        };
        let found: Vec<Found> = (0..Self::RUNS).into_par_iter().map(run).collect();
        let before = self.best.merit;
        for found in found {
            if found.merit > self.best.merit {
                self.best = found;
            }
        }
        self.rounds += 1;
        self.best.merit > before + 1e-7 * before.abs()
    }

    fn log10(&self) -> Result<Option<f64>> {
        let (metric, merit) = (self.problem.metric(), self.best.merit);
        let score = if metric == crate::Metric::TraceInverse { -(-merit).exp() } else { merit };
        Ok(self.problem.gramians()?.map(|gramians| gramians.scale.log10(metric, score)))
    }
}
