//! A clock that runs on the arithmetic done, so that a search which is scheduled by it repeats exactly.
//!
//! Each kernel of the exact search charges its thread about the time that one core takes for it. Only differences
//! between readings mean anything, and parallel parts must go through [`side_by_side`].

use std::cell::Cell;
use std::time::Duration;

use rayon::prelude::*;

/// The multiply-adds of a vectorised loop over data in the cache, in a nanosecond.
const PACE: u64 = 4;
/// The nanoseconds that any call of a kernel costs beside its loop.
const CALL: u64 = 40;

thread_local! {
    static NANOSECONDS: Cell<u64> = const { Cell::new(0) };
}

/// Counts a call with this many multiply-adds.
#[inline]
pub(crate) fn charge(operations: usize) {
    NANOSECONDS.set(NANOSECONDS.get() + CALL + operations as u64 / PACE);
}

/// Counts work that takes one core about so long.
pub(crate) fn charge_seconds(seconds: f64) {
    NANOSECONDS.set(NANOSECONDS.get() + CALL + (seconds * 1e9) as u64);
}

pub(crate) fn now() -> Duration {
    Duration::from_nanos(NANOSECONDS.get())
}

/// Runs `job` on the items in parallel. Each starts at the caller's time, and the caller is charged for as long as its
/// threads would take over all of them.
pub(crate) fn side_by_side<I: Send, T: Send>(items: &mut [I], job: impl Fn(&mut I) -> T + Sync) -> Vec<T> {
    let start = NANOSECONDS.get();
    let timed = |item: &mut I| {
        // The thread may have taken this up while it waits within another job.
        let interrupted = NANOSECONDS.replace(start);
        (job(item), NANOSECONDS.replace(interrupted) - start)
    };
    let (results, costs): (Vec<T>, Vec<u64>) = items.par_iter_mut().map(timed).unzip();
    let shared = costs.iter().sum::<u64>() / rayon::current_num_threads() as u64;
    NANOSECONDS.set(start + CALL + costs.into_iter().fold(shared, u64::max));
    results
}
