//! W − σI = LLᵀ, one block row at a time, as a test of whether λmin(W) > σ.
//!
//! A test that fails at pivot j has cost j³/6 multiply-adds, and leaves a direction that proves the failure.

use pulp::{Arch, Simd};

use super::simd::{LINE, Line, dispatch, vectors, vectors_mut};
use super::symmetric::{Symmetric, offset};
use crate::scalar::real::vectorized;
use crate::work;

/// Steps of inverse iteration that find the weakest direction well enough for a cut or a new shift.
const INVERSE_STEPS: usize = 3;

/// Room for one factor, reused from test to test.
#[derive(Clone)]
pub(crate) struct Cholesky {
    order: usize,
    lower: Vec<Line>,
    /// One over each diagonal entry, and 0 in the padding.
    reciprocals: Vec<f64>,
    /// How many pivots were positive.
    rank: usize,
    scratch: Vec<Line>,
}

impl Cholesky {
    pub(crate) fn new(order: usize) -> Self {
        let padded = order.next_multiple_of(LINE);
        let lower = vec![Line::default(); offset(padded / LINE)];
        Self { order, lower, reciprocals: vec![0.0; padded], rank: 0, scratch: vec![Line::default(); padded] }
    }

    /// Whether every eigenvalue of `w` exceeds `shift`.
    pub(crate) fn exceeds(&mut self, w: &Symmetric, shift: f64) -> bool {
        self.exceeds_with(w, 0.0, w, shift)
    }

    /// The same for `w` + `weight`·`term`.
    pub(crate) fn exceeds_with(&mut self, w: &Symmetric, weight: f64, term: &Symmetric, shift: f64) -> bool {
        let out = &mut *self;
        self.rank = dispatch!(
            Arch::new(),
            factor(out: &mut Cholesky, w: &Symmetric, weight: f64, term: &Symmetric, shift: f64) -> usize
        );
        // The cubic part runs at twice the usual pace, and each pivot waits for a division.
        work::charge(self.rank * (self.rank * (self.rank + 36) / 12 + 100));
        self.rank == self.order
    }

    /// A multiple of I that surely makes `w` semidefinite, given that `margin` covers the rounding of it and of a test. None if
    /// it is far from that.
    pub(crate) fn deficit(&mut self, w: &Symmetric, margin: f64) -> Option<f64> {
        let margin = margin + f64::MIN_POSITIVE.sqrt();
        let enough = [1.0, 1e2, 1e4, 1e6].into_iter().find(|times| self.exceeds(w, -times * margin))?;
        Some((enough + 1.0) * margin)
    }

    /// ln det of what was factored.
    pub(crate) fn log_det(&self) -> f64 {
        let products = self.reciprocals[..self.order].chunks(4).map(|few| few.iter().product::<f64>());
        -2.0 * products.map(f64::ln).sum::<f64>()
    }

    /// vᵀW⁻¹v for the W that was factored. `v` is padded to whole lines.
    pub(crate) fn inverse_quadratic(&mut self, v: &[f64]) -> f64 {
        work::charge(self.order.pow(2));
        let mut solved = v.to_vec();
        vectorized(
            #[inline(always)]
            || self.substitute_forward(&mut solved),
        );
        solved[..self.order].iter().map(|x| x * x).sum()
    }

    /// The trace of the inverse of what was factored.
    pub(crate) fn trace_inverse(&mut self) -> f64 {
        work::charge(self.order.pow(3) / 10);
        let factor = self;
        dispatch!(Arch::new(), trace_inverse(factor: &mut Cholesky) -> f64)
    }

    /// After a test that failed: a unit vector whose Rayleigh quotient is at most the shift.
    fn witness(&mut self) -> Vec<f64> {
        let mut v = vec![0.0; self.reciprocals.len()];
        let last = self.rank;
        (0..last).for_each(|j| v[j] = -self.lower[offset(last / LINE) + j].0[last % LINE]);
        vectorized(
            #[inline(always)]
            || self.substitute_back(&mut v),
        );
        v[last] = 1.0;
        normalise(&mut v);
        v
    }

    /// After a test that failed: a unit vector near the weakest eigenvector of `w` + `weight`·`term`, if that exceeds
    /// `floor`. Otherwise it is the direction in which the test failed.
    pub(crate) fn weakest(&mut self, w: &Symmetric, weight: f64, term: &Symmetric, floor: f64) -> Vec<f64> {
        let mut v = self.witness();
        if self.exceeds_with(w, weight, term, floor) {
            self.inverse_iteration(&mut v, INVERSE_STEPS);
        }
        v
    }

    /// After a test that held: a unit vector near the weakest eigenvector, found from the least pivot.
    pub(crate) fn least_eigenvector(&mut self) -> Vec<f64> {
        let least = (0..self.order).max_by(|&a, &b| self.reciprocals[a].total_cmp(&self.reciprocals[b]));
        let mut v: Vec<f64> = (0..self.reciprocals.len()).map(|i| f64::from(Some(i) == least)).collect();
        self.inverse_iteration(&mut v, INVERSE_STEPS + 1);
        v
    }

    /// After a test that held: v ← (LLᵀ)⁻¹v, normalised, `steps` times.
    pub(crate) fn inverse_iteration(&mut self, v: &mut [f64], steps: usize) {
        work::charge(steps * self.order * (self.order + 100));
        vectorized(
            #[inline(always)]
            || {
                for _ in 0..steps {
                    self.substitute_forward(v);
                    self.substitute_back(v);
                    normalise(v);
                }
            },
        );
    }

    /// λmin from below, to a relative `tolerance`, or `floor` if it is less. Shifts move nearly to the Rayleigh
    /// quotient while the tests hold, and bisect when one fails.
    pub(crate) fn least_eigenvalue(&mut self, w: &Symmetric, floor: f64, tolerance: f64) -> f64 {
        /// Enough for bisection alone to exhaust a double.
        const MOST_TESTS: usize = 100;
        let mut bracket = floor..f64::INFINITY;
        let mut shift = floor;
        let mut v: Vec<f64> = (0..self.reciprocals.len()).map(|i| libm::sin((i * i + 1) as f64)).collect();
        for _ in 0..MOST_TESTS {
            let step = if self.exceeds(w, shift) {
                self.inverse_iteration(&mut v, INVERSE_STEPS);
                bracket.start = shift;
                0.97
            } else if shift == floor {
                break;
            } else {
                v = self.witness();
                bracket.end = shift;
                0.5
            };
            bracket.end = bracket.end.min(w.quadratic(&v));
            shift = bracket.start + step * (bracket.end - bracket.start);
            if bracket.end - bracket.start <= tolerance * bracket.end.abs() || shift <= bracket.start {
                break;
            }
        }
        bracket.start
    }

    /// v ← L⁻¹v.
    #[inline(always)]
    fn substitute_forward(&self, v: &mut [f64]) {
        for top in (0..self.order).step_by(LINE) {
            let (before, block) = self.lower[offset(top / LINE)..][..top + LINE].split_at(top);
            let mut sums = [[0.0; LINE]; 4];
            for (columns, v) in before.chunks_exact(4).zip(v.chunks_exact(4)) {
                for c in 0..4 {
                    (0..LINE).for_each(|r| sums[c][r] += columns[c].0[r] * v[c]);
                }
            }
            let mut rest: [f64; LINE] =
                std::array::from_fn(|r| v[top + r] - (sums[0][r] + sums[1][r]) - (sums[2][r] + sums[3][r]));
            for c in 0..LINE {
                let solved = rest[c] * self.reciprocals[top + c];
                v[top + c] = solved;
                (0..LINE).for_each(|r| rest[r] -= block[c].0[r] * solved);
            }
        }
    }

    /// v ← L⁻ᵀv, on the leading `rank` entries. The others must be zero.
    #[inline(always)]
    fn substitute_back(&mut self, v: &mut [f64]) {
        self.scratch.fill(Line::default());
        for top in (0..self.rank).step_by(LINE).rev() {
            let (before, block) = self.lower[offset(top / LINE)..][..top + LINE].split_at(top);
            let mut own = [0.0; LINE];
            for c in (0..LINE.min(self.rank - top)).rev() {
                let below: f64 = self.scratch[top + c].0.iter().sum();
                let beside: f64 = (c + 1..LINE).map(|r| block[c].0[r] * own[r]).sum();
                own[c] = (v[top + c] - below - beside) * self.reciprocals[top + c];
            }
            v[top..top + LINE].copy_from_slice(&own);
            for (sum, column) in self.scratch.iter_mut().zip(before) {
                *sum = Line(std::array::from_fn(|r| sum.0[r] + column.0[r] * own[r]));
            }
        }
    }
}

#[inline(always)]
fn normalise(v: &mut [f64]) {
    let scale = v.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
    v.iter_mut().for_each(|x| *x *= scale);
}

/// As many rows of a block as one vector holds: one *part* of it.
type Block<S> = [<S as Simd>::f64s; LINE];

/// `block` −= (one `part` of the rows of `own`)·`other`ᵀ.
#[inline(always)]
fn subtract<S: Simd>(simd: S, block: &mut Block<S>, part: usize, own: &[Line], other: &[Line]) {
    for (own, other) in vectors::<S>(own).chunks_exact(LINE / S::F64_LANES).zip(other) {
        let own = simd.neg_f64s(own[part]);
        for c in 0..LINE {
            block[c] = simd.mul_add_e_f64s(own, simd.splat_f64s(other.0[c]), block[c]);
        }
    }
}

/// `block` ← `block`·D⁻ᵀ, for a diagonal block D of the factor.
#[inline(always)]
fn divide<S: Simd>(simd: S, block: &mut Block<S>, diagonal: &[Line], reciprocals: &[f64]) {
    let diagonal = &diagonal[..LINE];
    let reciprocals = &reciprocals[..LINE];
    for c in 0..LINE {
        block[c] = simd.mul_f64s(block[c], simd.splat_f64s(reciprocals[c]));
        let solved = simd.neg_f64s(block[c]);
        for k in 0..LINE {
            if k > c {
                block[k] = simd.mul_add_e_f64s(solved, simd.splat_f64s(diagonal[c].0[k]), block[k]);
            }
        }
    }
}

#[inline(always)]
fn store<S: Simd>(block: &Block<S>, part: usize, columns: &mut [Line]) {
    let out = vectors_mut::<S>(&mut columns[..LINE]);
    for c in 0..LINE {
        out[c * LINE / S::F64_LANES + part] = block[c];
    }
}

/// Factors `w` + `weight`·`term` − `shift`·I as far as its pivots are positive, and counts those.
#[inline(always)]
fn factor<S: Simd>(
    simd: S,
    out: &mut Cholesky,
    w: &Symmetric,
    weight: f64,
    term: &Symmetric,
    shift: f64,
) -> usize {
    let Cholesky { order, lower, reciprocals, .. } = out;
    let parts = LINE / S::F64_LANES;
    let weight = simd.splat_f64s(weight);
    for top in (0..*order).step_by(LINE) {
        let start = offset(top / LINE);
        let (done, own) = lower.split_at_mut(start);
        for left in (0..=top).step_by(LINE) {
            let w = vectors::<S>(&w.lines()[start + left..][..LINE]);
            let term = vectors::<S>(&term.lines()[start + left..][..LINE]);
            for part in 0..parts {
                let mut block = [weight; LINE];
                for c in 0..LINE {
                    block[c] = simd.mul_add_e_f64s(weight, term[c * parts + part], w[c * parts + part]);
                }
                if left < top {
                    let other = &done[offset(left / LINE)..];
                    subtract(simd, &mut block, part, &own[..left], other);
                    divide(simd, &mut block, &other[left..], &reciprocals[left..]);
                } else {
                    subtract(simd, &mut block, part, &own[..left], own);
                }
                store::<S>(&block, part, &mut own[left..]);
            }
        }
        let block = &mut own[top..top + LINE];
        for c in 0..LINE.min(*order - top) {
            let column = block[c].0;
            let pivot = column[c] - shift;
            if pivot.is_nan() || pivot <= 0.0 {
                return top + c;
            }
            // The next pivot waits for the division alone, not for the root too.
            let inverse = pivot.recip();
            for later in c + 1..LINE {
                let share = column[later] * inverse;
                block[later] = Line(std::array::from_fn(|r| block[later].0[r] - column[r] * share));
            }
            let reciprocal = pivot.sqrt() * inverse;
            reciprocals[top + c] = reciprocal;
            block[c] = Line(column.map(|entry| entry * reciprocal));
        }
    }
    *order
}

/// Sums the squares of L⁻ᵀ, a block row at a time.
#[inline(always)]
fn trace_inverse<S: Simd>(simd: S, factor: &mut Cholesky) -> f64 {
    let Cholesky { order, lower, reciprocals, scratch, .. } = factor;
    let parts = LINE / S::F64_LANES;
    let zeros = [simd.splat_f64s(0.0); LINE];
    let identity: [Line; LINE] = std::array::from_fn(|c| Line(std::array::from_fn(|r| f64::from(r == c))));
    let mut squares = zeros;
    for top in (0..*order).step_by(LINE) {
        for left in (top..*order).step_by(LINE) {
            let other = &lower[offset(left / LINE)..];
            for part in 0..parts {
                let mut block = zeros;
                if left == top {
                    (0..LINE).for_each(|c| block[c] = vectors::<S>(&identity)[c * parts + part]);
                }
                subtract(simd, &mut block, part, &scratch[top..left], &other[top..]);
                divide(simd, &mut block, &other[left..], &reciprocals[left..]);
                store::<S>(&block, part, &mut scratch[left..]);
                for c in 0..LINE {
                    squares[c] = simd.mul_add_e_f64s(block[c], block[c], squares[c]);
                }
            }
        }
    }
    squares.into_iter().map(|sum| simd.reduce_sum_f64s(sum)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dense;
    use crate::scalar::random::Random;

    #[test]
    fn agrees_with_the_eigenvalues_at_awkward_orders() {
        let mut random = Random::new(1);
        for order in [1, 7, 8, 9, 17, 33] {
            let z = faer::Mat::from_fn(order, order + 3, |_, _| random.normal());
            let full = dense::product(z.as_ref(), z.transpose());
            let values = dense::symmetric_eigenvalues(full.as_ref()).unwrap();
            let w = Symmetric::new(&full);
            let mut factor = Cholesky::new(order);
            let close = |found: f64, expected: f64| (found - expected).abs() < 1e-9 * expected.abs().max(1.0);
            assert!(close(Symmetric::functional(&w.to_dense(order)).dot(&w), full.squared_norm_l2()));
            assert!(factor.exceeds(&w, 0.0));
            assert!(close(factor.log_det(), values.iter().map(|value| value.ln()).sum()));
            assert!(close(factor.trace_inverse(), values.iter().map(|value| value.recip()).sum()));
            assert!(close(factor.least_eigenvalue(&w, 0.0, 1e-12), values[0]));
            assert!(factor.exceeds(&w, values[0] * (1.0 - 1e-9)));
            assert!(close(w.quadratic(&factor.least_eigenvector()), values[0]));
            assert!(!factor.exceeds(&w, values[0] * 1.01));
            assert!(w.quadratic(&factor.witness()) <= values[0] * 1.01 + 1e-12);
        }
    }
}
