//! The answer so far, for when the work on it cannot be waited for.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use crate::Quantity;

#[derive(Default)]
pub(super) struct Draft {
    /// The best nodes so far, rising.
    nodes: Mutex<Option<Vec<usize>>>,
    /// The last few sets that were found to control the network, or not to.
    verdicts: Mutex<Vec<(Vec<usize>, bool)>>,
    /// The metric of the nodes, to a few digits, while more are sought.
    pub(super) objective: OnceLock<(Vec<usize>, Quantity)>,
    /// An objective that no set can beat, if one was sought ahead of the search.
    pub(super) bound: OnceLock<Option<f64>>,
    /// When a cancellation was first noticed.
    pub(super) cancelled: OnceLock<Instant>,
    /// Set once nobody waits for the answer.
    pub(super) abandoned: Arc<AtomicBool>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Draft {
    pub(super) fn nodes(&self) -> Option<Vec<usize>> {
        lock(&self.nodes).clone()
    }

    pub(super) fn propose(&self, nodes: Vec<usize>) {
        *lock(&self.nodes) = Some(nodes);
    }

    /// Whether these nodes control the network, if that is on record.
    pub(super) fn verdict(&self, nodes: &[usize]) -> Option<bool> {
        lock(&self.verdicts).iter().find(|known| known.0 == nodes).map(|known| known.1)
    }

    pub(super) fn record(&self, nodes: &[usize], verdict: Option<bool>) {
        const KEPT: usize = 4;
        if let Some(verdict) = verdict {
            let mut verdicts = lock(&self.verdicts);
            verdicts.insert(0, (nodes.to_vec(), verdict));
            verdicts.truncate(KEPT);
        }
    }
}
