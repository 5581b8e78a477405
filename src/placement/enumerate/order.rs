//! An order of the picks in which those that stand in for each other are close.
//!
//! Screening rejects a branch once the picks that it has left out are missed. That happens far sooner if a whole
//! neighbourhood is decided before the next, however the nodes were numbered.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::placement::gramians::NodeGramians;

pub(super) struct Reordering {
    /// The pick at each place.
    pub(super) picks: Vec<usize>,
    /// How many more sets may reach the shortlist.
    pub(super) allowance: AtomicUsize,
}

impl Reordering {
    /// The picks, rising, at these places.
    pub(super) fn picks_at(&self, places: &[usize]) -> Vec<usize> {
        let mut picks: Vec<usize> = places.iter().map(|&place| self.picks[place]).collect();
        picks.sort_unstable();
        picks
    }

    pub(super) fn count_set(&self) {
        self.allowance.update(Ordering::Relaxed, Ordering::Relaxed, |left| left.saturating_sub(1));
    }

    pub(super) fn is_spent(&self) -> bool {
        self.allowance.load(Ordering::Relaxed) == 0
    }
}

/// Grows a region from the pick that is least like any other, by the pick that is most like the region's members.
pub(super) fn by_coupling(gramians: &NodeGramians) -> Vec<usize> {
    /// Each pick counts this much less than the one after it, so that the region grows along a front.
    const FADING: f64 = 0.8;
    let each = &gramians.each;
    let n = each.len();
    let lengths: Vec<f64> = each.iter().map(|w| w.norm_l2().max(f64::MIN_POSITIVE)).collect();
    let likeness = |j: usize, k: usize| {
        let columns = each[j].col_iter().zip(each[k].col_iter());
        columns.map(|(one, other)| one.transpose() * other).sum::<f64>() / lengths[j] / lengths[k]
    };
    let table: Vec<Vec<f64>> = (0..n).map(|j| (0..j).map(|k| likeness(j, k)).collect()).collect();
    let likeness = |j: usize, k: usize| table[j.max(k)].get(j.min(k)).copied().unwrap_or(0.0);
    let mut pulls: Vec<f64> = (0..n).map(|j| -(0..n).map(|k| likeness(j, k)).sum::<f64>()).collect();
    let mut rest = Vec::from_iter(0..n);
    let mut order = Vec::new();
    while let Some(place) =
        (0..rest.len()).max_by(|&one, &other| pulls[rest[one]].total_cmp(&pulls[rest[other]]))
    {
        let next = rest.remove(place);
        let kept = if order.is_empty() { 0.0 } else { FADING };
        rest.iter().for_each(|&pick| pulls[pick] = kept * pulls[pick] + likeness(pick, next));
        order.push(next);
    }
    order
}
