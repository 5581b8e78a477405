//! One thread's part: screening a range of ranks, and grading what survives.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::judge::Judge;
use super::leaders::Grade;
use crate::Result;
use crate::backend::{Screener, Survivors};
use crate::placement::Problem;
use crate::scalar::subsets::{binomial, unrank};

/// Survivors taken at once. With few, a better set soon raises the threshold.
const SURVIVORS: usize = 16;
/// How long they are graded before the thread looks up.
const GRADING: Duration = Duration::from_millis(5);

/// What became of a leading part of a range.
pub(super) struct Step {
    pub(super) end: u128,
    pub(super) found: Vec<(u128, Grade)>,
}

pub(super) struct Worker<'a> {
    problem: &'a Problem<'a>,
    judge: &'a Judge<'a>,
    /// Without one, every set is graded.
    screener: Option<Box<dyn Screener + 'a>>,
    /// The gradings that tests of supersets have saved, less their cost.
    credit: f64,
}

impl<'a> Worker<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        judge: &'a Judge<'a>,
        screener: Option<Box<dyn Screener + 'a>>,
    ) -> Self {
        Self { problem, judge, screener, credit: 0.0 }
    }

    /// Accounts for at least one rank of `ranks`, and finds the sets among them whose grade reaches `floor`.
    pub(super) fn step(&mut self, ranks: Range<u128>, mut floor: Grade) -> Result<Step> {
        let limit = SURVIVORS + self.problem.options.top.unwrap_or(0).min(1 << 12) / 4;
        let survivors = match &mut self.screener {
            Some(screener) => screener.screen(ranks.clone(), self.judge.threshold(floor), limit)?,
            None => {
                let end = ranks.end.min(ranks.start.saturating_add(limit as u128));
                Survivors { ranks: (ranks.start..end).collect(), end }
            }
        };
        let (began, blind) = (Instant::now(), self.judge.is_below_rounding(floor));
        let mut step = Step { end: ranks.start, found: Vec::new() };
        for rank in survivors.ranks {
            if rank < step.end {
                continue;
            }
            if step.end > ranks.start && began.elapsed() > GRADING {
                return Ok(Step { end: rank, ..step });
            }
            let picks = unrank(self.problem.free.len(), self.problem.choose, rank);
            let mut passed = 1;
            match self.judge.grade(&picks, floor)? {
                Some(grade) => {
                    step.found.push((rank, grade));
                    if self.problem.options.top.unwrap_or(1) == 1 {
                        floor = grade.next();
                    }
                }
                None if blind => passed = self.failures_from(&picks, floor)?,
                None => {}
            }
            step.end = ranks.end.min(rank + passed);
        }
        Ok(Step { end: step.end.max(survivors.end), ..step })
    }

    /// How many sets in a row surely fail, from one that does.
    ///
    /// If a set ends in a run of consecutive picks, it is the first of all those that share what precedes
    /// the run and take the rest from the run's start on. They all fail if their union does.
    fn failures_from(&mut self, picks: &[usize], floor: Grade) -> Result<u128> {
        /// The share of the time that such tests get when they never succeed.
        const ALLOWANCE: f64 = 0.05;
        let (nodes, mut failures) = (self.problem.free.len(), 1);
        self.credit += ALLOWANCE;
        for kept in (0..picks.len()).rev() {
            let (from, left) = (picks[kept], picks.len() - kept);
            if picks[picks.len() - 1] - from >= left || self.credit < 0.0 {
                break;
            }
            let union: Vec<usize> = picks[..kept].iter().copied().chain(from..nodes).collect();
            let (sets, cost) =
                (binomial(nodes - from, left).unwrap_or(1), union.len() as f64 / picks.len() as f64);
            if ((sets - failures) as f64) < 2.0 * cost {
                continue;
            }
            self.credit -= cost;
            if self.judge.may_reach(&union, floor)? {
                break;
            }
            self.credit = (self.credit + (sets - failures) as f64).min(1e3);
            failures = sets;
        }
        Ok(failures)
    }
}
