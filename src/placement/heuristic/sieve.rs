//! Turns down most hopeless swaps in nanoseconds, by the directions in which earlier ones failed.

use crate::placement::strips::Terms;

const DIRECTIONS: usize = 32;

/// For each of some unit vectors v, vᵀWv: an upper bound on λmin that adds over picks.
pub(super) struct Sieve {
    each: Vec<[f64; DIRECTIONS]>,
    /// For the current set.
    sums: [f64; DIRECTIONS],
    oldest: usize,
}

impl Sieve {
    pub(super) fn new(picks: usize) -> Self {
        Self { each: vec![[0.0; DIRECTIONS]; picks], sums: [f64::INFINITY; DIRECTIONS], oldest: 0 }
    }

    /// Whether λmin after this swap may exceed `level`.
    pub(super) fn admits(&self, out: usize, into: usize, level: f64) -> bool {
        let (out, into) = (&self.each[out], &self.each[into]);
        (0..DIRECTIONS).fold(true, |all, lane| all & (self.sums[lane] - out[lane] + into[lane] > level))
    }

    pub(super) fn swap(&mut self, out: usize, into: usize) {
        (0..DIRECTIONS).for_each(|lane| self.sums[lane] += self.each[into][lane] - self.each[out][lane]);
    }

    /// Takes `v` in place of the oldest direction.
    pub(super) fn learn(&mut self, terms: &Terms, chosen: &[bool], v: &[f64]) {
        let lane = self.oldest;
        self.oldest = (lane + 1) % DIRECTIONS;
        self.sums[lane] = terms.base.quadratic(v);
        for (pick, term) in terms.each.iter().enumerate() {
            self.each[pick][lane] = term.quadratic(v);
            self.sums[lane] += self.each[pick][lane] * f64::from(chosen[pick]);
        }
    }
}
