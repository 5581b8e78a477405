//! The node Gramians in packed storage, for the searches that sum and factor them.

use super::gramians::{NodeGramians, Scale};
use crate::linalg::packed::{Cholesky, Symmetric};
use crate::scalar::real::Real;

/// W = `base` + Σ `each[pick]`.
pub(super) struct Terms {
    pub(super) order: usize,
    pub(super) base: Symmetric,
    pub(super) each: Vec<Symmetric>,
    /// A bound on the error of the eigenvalues of any sum, and of the tests of them.
    pub(super) error: f64,
    /// The part of that which can make a sum indefinite.
    rounding: f64,
    pub(super) scale: Scale,
}

impl Terms {
    pub(super) fn new(&NodeGramians { ref base, ref each, error, scale, .. }: &NodeGramians) -> Self {
        let order = base.nrows();
        let diagonal = |i: usize| each.iter().fold(base[(i, i)], |sum, term| sum + term[(i, i)]);
        let rounding = error.min(f64::sum_error(order) * (0..order).map(diagonal).fold(0.0, f64::max));
        Self {
            order,
            base: Symmetric::new(base),
            each: each.iter().map(Symmetric::new).collect(),
            error,
            rounding,
            scale,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.each.len()
    }

    /// A shift that every sum exceeds, even a singular one. It rests on no proof, and steers only heuristics.
    pub(super) fn floor(&self) -> f64 {
        -8.0 * self.rounding
    }

    /// Whether double precision gives the least eigenvalue of these picks a digit or two.
    pub(super) fn resolves(&self, picks: &[usize]) -> bool {
        Cholesky::new(self.order).exceeds(&self.sum(picks), 16.0 * self.error)
    }

    /// The Gramian of these picks and the required nodes.
    pub(super) fn sum(&self, picks: &[usize]) -> Symmetric {
        let mut sum = self.base.clone();
        picks.iter().for_each(|&pick| sum.add(1.0, &self.each[pick]));
        sum
    }

    /// The Gramian of every node that is allowed.
    pub(super) fn total(&self) -> Symmetric {
        self.sum(&Vec::from_iter(0..self.len()))
    }
}
