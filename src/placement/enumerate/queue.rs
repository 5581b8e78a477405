//! The work queue, which shares the open parts of a search among threads.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Instant;

use crate::sync::lock;

/// The open work of a search. Its methods are called under the queue's lock.
pub(super) trait Tasks: Send {
    type Task;
    type Report;

    /// Some work, if any is open. `idle` other workers have none.
    fn take(&mut self, idle: usize) -> Option<Self::Task>;

    /// Takes back what came of a task and what is left of it, and says whether to go on.
    fn put(&mut self, report: Self::Report) -> bool;
}

struct Queue<'a, T> {
    tasks: &'a mut T,
    busy: usize,
    open: bool,
}

/// Has `workers` take `step`s until no work is left, `tasks` says to stop, or it is `until`. Every task that is
/// taken is put back, so `tasks` ends up holding all that is not done.
pub(super) fn work<T: Tasks, W: Send>(
    tasks: &mut T,
    workers: &mut [W],
    until: Instant,
    step: impl Fn(&mut W, T::Task) -> T::Report + Sync,
) {
    let count = workers.len();
    let shared = Mutex::new(Queue { tasks, busy: 0, open: true });
    let changed = Condvar::new();
    let serve = |worker: &mut W| {
        let mut queue = lock(&shared);
        while queue.open {
            let idle = count - queue.busy - 1;
            if let Some(task) = queue.tasks.take(idle) {
                queue.busy += 1;
                drop(queue);
                changed.notify_one();
                let report = step(worker, task);
                queue = lock(&shared);
                queue.busy -= 1;
                queue.open &= queue.tasks.put(report);
            } else if queue.busy > 0 {
                let left = until.saturating_duration_since(Instant::now());
                queue = changed.wait_timeout(queue, left).unwrap_or_else(PoisonError::into_inner).0;
            } else {
                break;
            }
            queue.open &= Instant::now() < until;
        }
        changed.notify_all();
    };
    // Workers may block, on a device or on rayon, so they get threads of their own, outside its pool.
    if let Some((first, others)) = workers.split_first_mut() {
        // A caller with a pool of its own must not start the global one, which would not survive a fork.
        let has_pool = rayon::current_thread_index().is_some();
        let serve_apart = |worker: &mut W| match has_pool {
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
}
