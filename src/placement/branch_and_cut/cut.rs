//! Inequalities that every set above a threshold obeys, and a pool to keep them in.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::tuning::*;
use crate::scalar::real::vectorized;
use crate::work;

/// Σ coefficient·x ≥ `demand`, where x is 1 at the picks of a set.
#[derive(Clone, Debug)]
pub(super) struct Cut {
    /// Picks, rising, with coefficients of size 1 at most. Those of a [`Pool`] are positive.
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) demand: f64,
    /// It holds for every set whose λmin exceeds this.
    pub(super) threshold: f64,
    /// The part of the threshold that the coefficients are shares of, or 0 if they are not such shares.
    pub(super) residual: f64,
}

impl Cut {
    /// One that does not rest on a threshold of λmin.
    pub(super) fn plain(mut terms: Vec<(usize, f64)>, demand: f64) -> Self {
        terms.sort_unstable_by_key(|term| term.0);
        Self { terms, demand, threshold: f64::NEG_INFINITY, residual: 0.0 }
    }

    /// At least `demand` of these picks.
    pub(super) fn counting(picks: impl IntoIterator<Item = usize>, demand: usize, threshold: f64) -> Self {
        let mut terms: Vec<_> = picks.into_iter().map(|pick| (pick, 1.0)).collect();
        terms.sort_unstable_by_key(|term| term.0);
        Self { terms, demand: demand as f64, threshold, residual: 0.0 }
    }

    /// The picks whose coefficients are at least `least`.
    pub(super) fn picks_from(&self, least: f64) -> impl Iterator<Item = usize> {
        self.terms.iter().filter(move |term| term.1 >= least).map(|term| term.0)
    }

    /// Whether any one of its picks meets it.
    pub(super) fn is_cover(&self) -> bool {
        self.demand == 1.0 && self.terms.iter().all(|term| term.1 == 1.0)
    }

    pub(super) fn violation(&self, x: &[f64]) -> f64 {
        self.demand - self.terms.iter().map(|&(pick, coefficient)| coefficient * x[pick]).sum::<f64>()
    }

    /// What is left of it at another threshold, if enough is.
    pub(super) fn at(&self, threshold: f64) -> Option<Self> {
        let residual = self.residual - (self.threshold - threshold);
        if threshold >= self.threshold {
            return Some(self.clone());
        }
        (residual > KEPT_RESIDUAL * self.residual).then(|| {
            let terms = self.terms.iter().map(|&(pick, own)| (pick, clipped(own * self.residual, residual)));
            Self { terms: terms.collect(), demand: 1.0, threshold, residual }
        })
    }

    pub(super) fn permuted(&self, image: &[usize]) -> Self {
        let mut terms: Vec<_> = self.terms.iter().map(|&(pick, own)| (image[pick], own)).collect();
        terms.sort_unstable_by_key(|term| term.0);
        Self { terms, ..*self }
    }

    pub(super) fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.terms.iter().for_each(|&(pick, own)| (pick, (own / SAME_CUT).round() as u32).hash(&mut hasher));
        self.demand.to_bits().hash(&mut hasher);
        hasher.finish()
    }
}

/// The share of `demand` that `supply` meets, rounded up, and at most all of it.
pub(super) fn clipped(supply: f64, demand: f64) -> f64 {
    (supply / demand * (1.0 + ROUND_UP)).min(1.0)
}

const LANES: usize = 64;
/// Coefficients are scanned as multiples of 1/255, rounded down.
const FULL: f32 = 255.0;

/// The cuts that were of use most recently, stored so that one vector pass holds them all against a point.
#[derive(Default)]
pub(super) struct Pool {
    picks: usize,
    pub(super) cuts: Vec<Arc<Cut>>,
    /// For each group of cuts and each pick, the coefficients.
    table: Vec<[u8; LANES]>,
    demands: Vec<[f32; LANES]>,
    norms: Vec<f32>,
    /// For eviction by the clock algorithm: whether each was used since the hand last passed it.
    used: Vec<bool>,
    hand: usize,
    known: HashSet<u64>,
    /// The efficacy and the slot of the cuts that a scan found violated.
    found: Vec<(f32, usize)>,
}

impl Pool {
    pub(super) fn new(picks: usize) -> Self {
        Self { picks, norms: vec![0.0; POOL_SIZE], used: vec![false; POOL_SIZE], ..Self::default() }
    }

    /// Inserts a copy of another thread's cut, so that no count of references is shared between cores.
    pub(super) fn copy(&mut self, cut: &Cut) {
        self.insert(&Arc::new(cut.clone()));
    }

    /// Adds a cut unless it is there already, in place of a stale one if the pool is full.
    pub(super) fn insert(&mut self, cut: &Arc<Cut>) -> bool {
        work::charge(64 * cut.terms.len());
        if !self.known.insert(cut.fingerprint()) {
            return false;
        }
        let mut slot = self.cuts.len();
        if slot < POOL_SIZE {
            self.cuts.push(cut.clone());
            self.demands.resize(slot / LANES + 1, [0.0; LANES]);
            self.table.resize(self.demands.len() * self.picks, [0; LANES]);
        } else {
            while std::mem::take(&mut self.used[self.hand]) {
                self.hand = (self.hand + 1) % POOL_SIZE;
            }
            slot = self.hand;
            self.hand = (slot + 1) % POOL_SIZE;
            self.known.remove(&std::mem::replace(&mut self.cuts[slot], cut.clone()).fingerprint());
        }
        let columns = &mut self.table[slot / LANES * self.picks..][..self.picks];
        columns.iter_mut().for_each(|column| column[slot % LANES] = 0);
        cut.terms.iter().for_each(|&(pick, own)| columns[pick][slot % LANES] = (own as f32 * FULL) as u8);
        self.demands[slot / LANES][slot % LANES] = cut.demand as f32;
        self.norms[slot] = cut.terms.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt() as f32;
        self.used[slot] = true;
        true
    }

    /// A round of the cuts that `x` violates most.
    pub(super) fn violated(&mut self, x: &[f64]) -> Vec<Arc<Cut>> {
        let support: Vec<_> =
            (0..x.len()).filter(|&k| x[k] > INTEGRAL).map(|k| (k, x[k] as f32 / FULL)).collect();
        work::charge(self.cuts.len() * (support.len() + 8) / 2);
        self.found.clear();
        vectorized(
            #[inline(always)]
            || {
                for (group, columns) in self.table.chunks_exact(self.picks).enumerate() {
                    let mut missing = self.demands[group];
                    for &(pick, value) in &support {
                        let column = &columns[pick];
                        (0..LANES).for_each(|lane| missing[lane] -= f32::from(column[lane]) * value);
                    }
                    let mut lanes =
                        (0..LANES).fold(0, |bits, k| bits | u64::from(missing[k] > ROUGH_VIOLATION) << k);
                    while lanes != 0 {
                        let slot = group * LANES + lanes.trailing_zeros() as usize;
                        self.found.push((missing[slot % LANES] / self.norms[slot], slot));
                        lanes &= lanes - 1;
                    }
                }
            },
        );
        if self.found.len() > 2 * CUTS_A_ROUND {
            self.found.select_nth_unstable_by(2 * CUTS_A_ROUND, |a, b| b.0.total_cmp(&a.0));
            self.found.truncate(2 * CUTS_A_ROUND);
        }
        self.found.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let slots = self.found.iter().map(|found| found.1);
        let violated = slots.filter(|&slot| self.cuts[slot].violation(x) > VIOLATION).take(CUTS_A_ROUND);
        violated.inspect(|&slot| self.used[slot] = true).map(|slot| self.cuts[slot].clone()).collect()
    }
}
