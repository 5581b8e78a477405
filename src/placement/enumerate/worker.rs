//! One thread's part: screening a range of ranks, and evaluating what survives.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::order::Reordering;
use super::shortlist::Quantised;
use crate::Result;
use crate::backend::{Factored, Screener, Survivors};
use crate::placement::objective::{CONTROLLING, Objective};
use crate::scalar::subsets::{self, binomial, unrank};

/// Survivors taken at once. With few, a better set soon raises the threshold.
const SURVIVORS: usize = 16;
/// How long they are evaluated before the thread returns to the queue.
const TIME_SLICE: Duration = Duration::from_millis(5);

/// What became of a leading part of a range.
pub(super) struct Step {
    pub(super) end: u128,
    pub(super) found: Vec<(u128, Quantised)>,
}

pub(super) struct Worker<'a> {
    pub(super) objective: &'a Objective<'a>,
    /// Without one, every set is evaluated.
    pub(super) screener: Option<Box<dyn Screener + 'a>>,
    /// The order of the screener and of the ranges, unless it is the user's. What is found has the user's ranks.
    pub(super) order: Option<&'a Reordering>,
    /// How many of the best sets are to be listed.
    pub(super) wanted: usize,
    /// The evaluations that tests of unions have saved, less their cost.
    pub(super) credit: f64,
    /// The time that its steps have taken.
    pub(super) busy: Duration,
    /// On a device, the ranks that rest on its word.
    pub(super) settled: Option<Vec<Range<u128>>>,
}

impl Worker<'_> {
    pub(super) fn factored(&self) -> Factored {
        self.screener.as_ref().map(|screener| screener.factored()).unwrap_or_default()
    }

    pub(super) fn has_erred(&self) -> bool {
        self.screener.as_ref().is_some_and(|screener| screener.has_erred())
    }

    /// A [`Self::step`] whose outcome counts.
    pub(super) fn settle(&mut self, ranks: &Range<u128>, cutoff: Quantised) -> Result<Step> {
        let began = Instant::now();
        let step = self.step(ranks, cutoff)?;
        self.busy += began.elapsed();
        if let Some(settled) = &mut self.settled {
            let start = settled.pop_if(|last| last.end == ranks.start).map_or(ranks.start, |last| last.start);
            settled.push(start..step.end);
        }
        Ok(step)
    }

    /// Accounts for at least one rank of `ranks`, and finds the sets among them that reach `cutoff`.
    pub(super) fn step(&mut self, ranks: &Range<u128>, mut cutoff: Quantised) -> Result<Step> {
        let objective = self.objective;
        let least = cutoff.objective(objective);
        let limit = SURVIVORS + self.wanted.min(1 << 12) / 4;
        let survivors = if let Some(screener) = &mut self.screener {
            let threshold = if least > CONTROLLING { objective.score(least) } else { f64::NEG_INFINITY };
            screener.screen(ranks.clone(), threshold, limit)?
        } else {
            let end = ranks.end.min(ranks.start.saturating_add(limit as u128));
            Survivors { ranks: (ranks.start..end).collect(), end }
        };
        let began = Instant::now();
        let mut step = Step { end: ranks.start, found: Vec::new() };
        for rank in survivors.ranks {
            if rank < step.end {
                continue;
            }
            if step.end > ranks.start && began.elapsed() > TIME_SLICE {
                return Ok(Step { end: rank, ..step });
            }
            let picks = unrank(objective.candidates.free.len(), objective.candidates.choose, rank);
            let mut passed = 1;
            if let Some(order) = self.order {
                let picks = order.picks_at(&picks);
                if let Some(value) = Quantised::of(objective, &picks, cutoff)? {
                    step.found.push((subsets::rank(order.picks.len(), &picks), value));
                    cutoff = if self.wanted == 1 { cutoff.max(value.lowest_tie()) } else { cutoff };
                    order.count_set();
                }
            } else if let Some(value) = Quantised::of(objective, &picks, cutoff)? {
                step.found.push((rank, value));
                cutoff = if self.wanted == 1 { value.next() } else { cutoff };
            } else if objective.is_below_rounding(least) {
                passed = self.failures_from(&picks, cutoff.objective(objective))?;
            }
            step.end = ranks.end.min(rank + passed);
        }
        Ok(Step { end: step.end.max(survivors.end), ..step })
    }

    /// How many sets in a row surely fail, from one that does.
    ///
    /// If a set ends in a run of consecutive picks, it is the first of all those that share what precedes
    /// the run and take the rest from the run's start on. They all fail if their union does.
    fn failures_from(&mut self, picks: &[usize], cutoff: f64) -> Result<u128> {
        /// The share of the time that such tests get when they never succeed.
        const ALLOWANCE: f64 = 0.05;
        let free = self.objective.candidates.free.len();
        let mut failures = 1;
        self.credit += ALLOWANCE;
        for (kept, &from) in picks.iter().enumerate().rev() {
            let left = picks.len() - kept;
            if picks[picks.len() - 1] - from >= left || self.credit < 0.0 {
                break;
            }
            let union: Vec<usize> = picks[..kept].iter().copied().chain(from..free).collect();
            let sets = binomial(free - from, left).unwrap_or(1);
            let cost = union.len() as f64 / picks.len() as f64;
            if (sets - failures) as f64 >= 2.0 * cost {
                self.credit -= cost;
                if self.objective.may_reach(&union, cutoff)? {
                    break;
                }
                self.credit = (self.credit + (sets - failures) as f64).min(1e3);
                failures = sets;
            }
        }
        Ok(failures)
    }
}
