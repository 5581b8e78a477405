//! The open ranges of an enumeration, as a work queue for its threads.

use std::ops::Range;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::order::Reordering;
use super::shortlist::Quantised;
use super::state::State;
use super::worker::{Step, Worker};
use crate::Result;
use crate::placement::clock::Clock;
use crate::placement::objective::{Objective, signed};
use crate::sync::lock;

const REPORT_EVERY: Duration = Duration::from_millis(50);

struct Queue<'a> {
    objective: &'a Objective<'a>,
    clock: Clock<'a>,
    state: &'a mut State,
    order: Option<&'a Reordering>,
    /// The workers that hold a range, and whether they may take another.
    busy: usize,
    is_open: bool,
    /// The subsets that have been done, or else why the work ended.
    done: Result<u128>,
    reported: Instant,
}

/// Works on `state` until it is done, the clock stops, or it is `until`. Gives the number of subsets that it did. Every range
/// that is taken is put back, so `state` ends up holding all that is not done.
pub(super) fn advance(
    objective: &Objective,
    clock: Clock,
    workers: &mut [Worker],
    state: &mut State,
    until: Instant,
) -> Result<u128> {
    let count = workers.len();
    let order = workers.first().and_then(|worker| worker.order);
    let reported = Instant::now();
    let shared =
        Mutex::new(Queue { objective, clock, state, order, busy: 0, is_open: true, done: Ok(0), reported });
    let changed = Condvar::new();
    on_own_threads(workers, |worker| {
        let mut queue = lock(&shared);
        while queue.is_open {
            if let Some((range, cutoff)) = queue.take(count) {
                drop(queue);
                changed.notify_one();
                let step = worker.settle(&range, cutoff);
                queue = lock(&shared);
                queue.put(range, step);
            } else if queue.busy > 0 {
                let left = until.saturating_duration_since(Instant::now());
                queue = changed.wait_timeout(queue, left).unwrap_or_else(PoisonError::into_inner).0;
            } else {
                break;
            }
            queue.is_open &= Instant::now() < until;
        }
        changed.notify_all();
    });
    shared.into_inner().unwrap_or_else(PoisonError::into_inner).done
}

/// Workers may block, on a device or on rayon, so they get threads of their own, outside its pool.
fn on_own_threads(workers: &mut [Worker], serve: impl Fn(&mut Worker) + Sync) {
    let Some((first, others)) = workers.split_first_mut() else { return };
    // A caller with a pool of its own must not start the global one, which would not survive a fork.
    let has_pool = rayon::current_thread_index().is_some();
    let serve_apart = |worker: &mut Worker| match has_pool {
        true => rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .map_or((), |pool| pool.install(|| serve(worker))),
        false => serve(worker),
    };
    std::thread::scope(|scope| {
        for worker in others {
            // If the system has no more threads, the others do the work.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || serve_apart(worker));
        }
        serve(first);
    });
}

impl Queue<'_> {
    /// The first range, so that a worker goes on where it left off; or half of it, if others of the `workers` would have none.
    fn take(&mut self, workers: usize) -> Option<(Range<u128>, Quantised)> {
        let mut range = (!self.state.is_done()).then(|| self.state.open.remove(0))?;
        self.busy += 1;
        if self.busy < workers && self.state.is_done() {
            let middle = range.start + (range.end - range.start).div_ceil(2);
            self.state.reopen(middle..range.end);
            range.end = middle;
        }
        let cutoff = self.state.shortlist.cutoff(if self.order.is_some() { 0 } else { range.start });
        Some((range, cutoff))
    }

    /// Takes back a range, and what came of a leading part of it.
    fn put(&mut self, mut range: Range<u128>, step: Result<Step>) {
        self.busy -= 1;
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
        self.is_open &=
            self.done.is_ok() && !self.clock.is_stopped() && !self.order.is_some_and(Reordering::is_spent);
    }
}
