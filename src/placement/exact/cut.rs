//! Inequalities that every set above a threshold obeys, and a pool to keep them in.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use crate::scalar::real::vectorized;

/// A cut that misses a point by less is not worth a row.
pub(super) const VIOLATION: f64 = 1e-3;

/// Σ coefficient·x ≥ `demand`, where x is 1 at the picks of a set.
#[derive(Clone, Debug)]
pub(super) struct Cut {
    /// Picks, rising, with coefficients in (0, 1].
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) demand: f64,
    /// It holds for every set whose λmin exceeds this.
    pub(super) threshold: f64,
    /// The part of the threshold that the coefficients are shares of, or 0 if they are not such shares.
    pub(super) residual: f64,
}

impl Cut {
    /// At least `demand` of these picks.
    pub(super) fn counting(picks: impl IntoIterator<Item = usize>, demand: usize, threshold: f64) -> Self {
        let mut terms: Vec<_> = picks.into_iter().map(|pick| (pick, 1.0)).collect();
        terms.sort_unstable_by_key(|term| term.0);
        Self { terms, demand: demand as f64, threshold, residual: 0.0 }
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
        (residual > 0.3 * self.residual).then(|| {
            let raised = |&(pick, share): &(usize, f64)| {
                (pick, (share * self.residual / residual * (1.0 + 1e-9)).min(1.0))
            };
            Self { terms: self.terms.iter().map(raised).collect(), demand: 1.0, threshold, residual }
        })
    }

    pub(super) fn permuted(&self, image: &[usize]) -> Self {
        let mut terms: Vec<_> =
            self.terms.iter().map(|&(pick, coefficient)| (image[pick], coefficient)).collect();
        terms.sort_unstable_by_key(|term| term.0);
        Self { terms, ..*self }
    }

    fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.terms
            .iter()
            .for_each(|&(pick, coefficient)| (pick, (coefficient * 1e4).round() as u32).hash(&mut hasher));
        self.demand.to_bits().hash(&mut hasher);
        hasher.finish()
    }
}

const LANES: usize = 64;
/// Coefficients are scanned as multiples of 1/255, rounded down.
const FULL: f32 = 255.0;

/// The cuts that were of use most recently, stored so that all can be held against a point in microseconds.
pub(super) struct Pool {
    picks: usize,
    capacity: usize,
    cuts: Vec<Arc<Cut>>,
    /// For each group of cuts and each pick, the coefficients.
    table: Vec<[u8; LANES]>,
    demands: Vec<[f32; LANES]>,
    /// One over the norm of each cut.
    sharpness: Vec<f32>,
    /// Whether each was used since the hand last passed it.
    used: Vec<bool>,
    hand: usize,
    known: HashSet<u64>,
    suspects: Vec<(f32, usize)>,
}

impl Pool {
    pub(super) fn new(picks: usize, capacity: usize) -> Self {
        let (cuts, table, demands, sharpness, used, known, suspects) = Default::default();
        Self { picks, capacity, cuts, table, demands, sharpness, used, hand: 0, known, suspects }
    }

    pub(super) fn cuts(&self) -> &[Arc<Cut>] {
        &self.cuts
    }

    /// Adds a cut unless it is there already, in place of a stale one if the pool is full.
    pub(super) fn insert(&mut self, cut: Arc<Cut>) -> bool {
        if !self.known.insert(cut.fingerprint()) {
            return false;
        }
        let slot = if self.cuts.len() < self.capacity { self.extend(&cut) } else { self.evict() };
        let (group, lane) = (slot / LANES, slot % LANES);
        let columns = &mut self.table[group * self.picks..][..self.picks];
        columns.iter_mut().for_each(|column| column[lane] = 0);
        cut.terms
            .iter()
            .for_each(|&(pick, coefficient)| columns[pick][lane] = (coefficient as f32 * FULL) as u8);
        self.demands[group][lane] = cut.demand as f32;
        self.sharpness[slot] =
            cut.terms.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt().recip() as f32;
        (self.used[slot], self.cuts[slot]) = (true, cut);
        true
    }

    fn extend(&mut self, cut: &Arc<Cut>) -> usize {
        if self.cuts.len().is_multiple_of(LANES) {
            self.table.resize(self.table.len() + self.picks, [0; LANES]);
            self.demands.push([0.0; LANES]);
        }
        self.cuts.push(cut.clone());
        self.sharpness.push(0.0);
        self.used.push(true);
        self.cuts.len() - 1
    }

    fn evict(&mut self) -> usize {
        loop {
            self.hand = (self.hand + 1) % self.cuts.len();
            if !std::mem::take(&mut self.used[self.hand]) {
                self.known.remove(&self.cuts[self.hand].fingerprint());
                return self.hand;
            }
        }
    }

    /// Up to `most` of the cuts that `x` violates most.
    pub(super) fn violated(&mut self, x: &[f64], most: usize) -> Vec<Arc<Cut>> {
        let support: Vec<(usize, f32)> =
            (0..x.len()).filter(|&k| x[k] > 1e-6).map(|k| (k, x[k] as f32 / FULL)).collect();
        self.suspects.clear();
        vectorized(
            #[inline(always)]
            || {
                for (group, (columns, demands)) in
                    self.table.chunks_exact(self.picks).zip(&self.demands).enumerate()
                {
                    let mut missing = *demands;
                    for &(pick, value) in &support {
                        let column = &columns[pick];
                        (0..LANES).for_each(|lane| missing[lane] -= f32::from(column[lane]) * value);
                    }
                    let mut lanes =
                        (0..LANES).fold(0u64, |bits, lane| bits | u64::from(missing[lane] > 0.02) << lane);
                    while lanes != 0 {
                        let lane = lanes.trailing_zeros() as usize;
                        self.suspects.push((
                            missing[lane] * self.sharpness[group * LANES + lane],
                            group * LANES + lane,
                        ));
                        lanes &= lanes - 1;
                    }
                }
            },
        );
        if self.suspects.len() > 2 * most {
            self.suspects.select_nth_unstable_by(2 * most, |a, b| b.0.total_cmp(&a.0));
            self.suspects.truncate(2 * most);
        }
        self.suspects.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let slots = self.suspects.iter().map(|suspect| suspect.1);
        let violated = slots.filter(|&slot| self.cuts[slot].violation(x) > VIOLATION).take(most);
        violated.inspect(|&slot| self.used[slot] = true).map(|slot| self.cuts[slot].clone()).collect()
    }
}
