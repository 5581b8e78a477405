//! The open ranges of an enumeration, as tasks for the work queue.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::order::Reordering;
use super::queue::{self, Tasks};
use super::shortlist::Quantised;
use super::state::State;
use super::worker::{Step, Worker};
use crate::Result;
use crate::placement::clock::Clock;
use crate::placement::objective::{Objective, signed};

const REPORT_EVERY: Duration = Duration::from_millis(50);

struct Ranges<'a> {
    objective: &'a Objective<'a>,
    clock: Clock<'a>,
    state: &'a mut State,
    order: Option<&'a Reordering>,
    /// The subsets that have been done, or else why the work ended.
    done: Result<u128>,
    reported: Instant,
}

/// Works on `state` until it is done, the clock stops, or it is `until`. Gives the number of subsets that it did.
pub(super) fn advance(
    objective: &Objective,
    clock: Clock,
    workers: &mut [Worker],
    state: &mut State,
    until: Instant,
) -> Result<u128> {
    let order = workers.first().and_then(|worker| worker.order);
    let mut ranges = Ranges { objective, clock, state, order, done: Ok(0), reported: Instant::now() };
    queue::work(&mut ranges, workers, until, |worker, (range, cutoff)| {
        (worker.settle(&range, cutoff), range)
    });
    ranges.done
}

impl Tasks for Ranges<'_> {
    type Task = (Range<u128>, Quantised);
    type Report = (Result<Step>, Range<u128>);

    /// The first range, so that a worker goes on where it left off; or half of it, if others would have none.
    fn take(&mut self, idle: usize) -> Option<Self::Task> {
        let mut range = (!self.state.is_done()).then(|| self.state.open.remove(0))?;
        if idle > 0 && self.state.is_done() {
            let middle = range.start + (range.end - range.start).div_ceil(2);
            self.state.reopen(middle..range.end);
            range.end = middle;
        }
        let cutoff = self.state.shortlist.cutoff(if self.order.is_some() { 0 } else { range.start });
        Some((range, cutoff))
    }

    fn put(&mut self, (step, mut range): Self::Report) -> bool {
        match step {
            Ok(Step { end, found }) => {
                self.done.iter_mut().for_each(|done| *done += end - range.start);
                self.state.done = self.state.done.wrapping_add(end - range.start);
                self.state.shortlist.extend(found);
                range.start = end;
            }
            Err(error) => self.done = Err(error),
        }
        self.state.reopen(range);
        if self.reported.elapsed() >= REPORT_EVERY {
            self.reported = Instant::now();
            let best = signed(self.objective.metric, self.state.shortlist.best().objective(self.objective));
            self.clock.report(best, f64::INFINITY, Some(self.state.done as f64 / self.state.size as f64));
        }
        self.done.is_ok() && !self.clock.is_stopped() && !self.order.is_some_and(Reordering::is_spent)
    }
}
