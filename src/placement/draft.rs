//! The answer so far, for when the work on it cannot be waited for.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;

use crate::Quantity;
use crate::sync::lock;

#[derive(Default)]
pub(super) struct Draft {
    /// The best nodes so far, rising.
    nodes: Mutex<Option<Vec<usize>>>,
    /// The last set whose Gramian a search has found to stand clear of rounding.
    resolved: Mutex<Vec<usize>>,
    /// The last few sets that were found to control the network, or not to.
    verdicts: Mutex<Vec<(Vec<usize>, bool)>>,
    /// The metric of the nodes, to a few digits, while more are sought.
    pub(super) objective: OnceLock<(Vec<usize>, Quantity)>,
    /// An objective that no set can beat, if one was sought ahead of the search.
    pub(super) bound: OnceLock<Option<f64>>,
    /// The matrices that each back end has factored in an enumeration.
    pub(super) factored: Mutex<BTreeMap<String, u64>>,
    /// When a cancellation was first noticed.
    pub(super) cancelled: OnceLock<Instant>,
    /// Set once nobody waits for the answer.
    pub(super) abandoned: Arc<AtomicBool>,
}

impl Draft {
    /// For a step on the way to this answer, whose own sets must not be taken for it.
    pub(super) fn for_a_step(&self) -> Arc<Self> {
        Arc::new(Self { abandoned: self.abandoned.clone(), ..Self::default() })
    }

    pub(super) fn nodes(&self) -> Option<Vec<usize>> {
        lock(&self.nodes).clone()
    }

    pub(super) fn propose(&self, nodes: Vec<usize>) {
        *lock(&self.nodes) = Some(nodes);
    }

    pub(super) fn mark_resolved(&self, nodes: Vec<usize>) {
        *lock(&self.resolved) = nodes;
    }

    pub(super) fn is_resolved(&self, nodes: &[usize]) -> bool {
        *lock(&self.resolved) == nodes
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
