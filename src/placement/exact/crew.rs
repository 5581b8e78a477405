//! Shares open subtrees between threads.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::state::Subtree;

/// A dive hands back its open subtrees this soon when other threads may run out, and otherwise this late.
const SHORT_DIVE: Duration = Duration::from_millis(1);
const LONG_DIVE: Duration = Duration::from_millis(20);

/// Where a depth-first search of a subtree stopped.
#[derive(Default)]
pub(super) struct Dive {
    /// Picks that may beat the threshold.
    pub(super) found: Option<Vec<usize>>,
    pub(super) open: Vec<Subtree>,
}

impl Dive {
    pub(super) fn is_closed(&self) -> bool {
        self.found.is_none() && self.open.is_empty()
    }
}

struct Queue<'a> {
    open: &'a mut Vec<Subtree>,
    diving: usize,
    found: Vec<Vec<usize>>,
}

/// Dives into the `open` subtrees, the last first, until the time is up or some sets are found.
pub(super) fn explore<W: Send>(
    workers: &mut [W],
    open: &mut Vec<Subtree>,
    until: Instant,
    dive: impl Fn(&mut W, Subtree, Instant) -> Dive + Sync,
) -> Vec<Vec<usize>> {
    let (others, queue) = (workers.len() - 1, Mutex::new(Queue { open, diving: 0, found: Vec::new() }));
    let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
    workers.par_iter_mut().for_each(|worker| {
        loop {
            let mut queue = lock();
            if !queue.found.is_empty() || (queue.open.is_empty() && queue.diving == 0) {
                break;
            }
            if let Some(subtree) = queue.open.pop() {
                queue.diving += 1;
                let length = if queue.open.len() < others { SHORT_DIVE } else { LONG_DIVE };
                drop(queue);
                let Dive { found, open } = dive(worker, subtree, until.min(Instant::now() + length));
                let mut queue = lock();
                queue.diving -= 1;
                queue.open.extend(open);
                queue.found.extend(found);
            } else {
                drop(queue);
                std::thread::sleep(SHORT_DIVE / 8);
            }
            if Instant::now() >= until {
                break;
            }
        }
    });
    queue.into_inner().unwrap_or_else(PoisonError::into_inner).found
}
