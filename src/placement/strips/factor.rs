//! The Cholesky factor of W − tI, a strip at a time.

use pulp::{Arch, Simd, WithSimd};

use super::{Column, HEIGHT, Strips, offset, vectors, vectors_mut};
use crate::scalar::real::vectorized;

/// Room for one factor, reused from test to test.
pub(in crate::placement) struct Factor {
    order: usize,
    lower: Vec<Column>,
    /// One over each diagonal entry, and 0 in the padding.
    reciprocals: Vec<f64>,
    /// How many pivots were positive.
    rank: usize,
    spare: Vec<Column>,
}

impl Factor {
    pub(in crate::placement) fn new(order: usize) -> Self {
        let strips = order.div_ceil(HEIGHT);
        let zeros = |count| vec![Column::default(); count];
        let reciprocals = vec![0.0; HEIGHT * strips];
        Self { order, lower: zeros(offset(strips)), reciprocals, rank: 0, spare: zeros(HEIGHT * strips) }
    }

    /// Whether every eigenvalue of `w` exceeds `threshold`.
    pub(in crate::placement) fn exceeds(&mut self, w: &Strips, threshold: f64) -> bool {
        self.exceeds_with(w, 0.0, w, threshold)
    }

    /// The same for `w` + `weight`·`term`.
    pub(in crate::placement) fn exceeds_with(
        &mut self,
        w: &Strips,
        weight: f64,
        term: &Strips,
        threshold: f64,
    ) -> bool {
        self.rank = Arch::new().dispatch(Factoring { factor: self, w, weight, term, threshold });
        self.rank == self.order
    }

    /// ln det of what was factored.
    pub(in crate::placement) fn log_det(&self) -> f64 {
        -2.0 * self.reciprocals[..self.order]
            .chunks(4)
            .map(|few| few.iter().product::<f64>().ln())
            .sum::<f64>()
    }

    /// The trace of the inverse of what was factored.
    pub(in crate::placement) fn trace_inverse(&mut self) -> f64 {
        Arch::new().dispatch(Inverting(self))
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        self.lower[offset(i / HEIGHT) + j].0[i % HEIGHT]
    }

    /// After a failed test: a unit vector whose Rayleigh quotient is at most the threshold.
    pub(in crate::placement) fn witness(&mut self) -> Vec<f64> {
        let (mut v, last) = (vec![0.0; self.reciprocals.len()], self.rank);
        (0..last).for_each(|j| v[j] = -self.entry(last, j));
        vectorized(
            #[inline(always)]
            || self.substitute_back(&mut v),
        );
        v[last] = 1.0;
        normalise(&mut v);
        v
    }

    /// After a test that held: `steps` of inverse iteration on `v`, which turn it towards the weakest direction.
    pub(in crate::placement) fn weaken(&mut self, v: &mut [f64], steps: usize) {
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

    /// λmin from below, to a relative `tolerance`, given that it exceeds `floor`.
    pub(in crate::placement) fn least_eigenvalue(&mut self, w: &Strips, floor: f64, tolerance: f64) -> f64 {
        /// Enough for bisection alone to exhaust a double.
        const MOST_TESTS: usize = 100;
        let (mut low, mut high, mut shift) = (floor, f64::INFINITY, floor);
        let mut v: Vec<f64> = (0..self.reciprocals.len()).map(|i| libm::sin((i * i + 1) as f64)).collect();
        for _ in 0..MOST_TESTS {
            // Near the Rayleigh quotient while that works, and halfway down when it does not.
            let reach = if self.exceeds(w, shift) {
                self.weaken(&mut v, 3);
                low = shift;
                0.97
            } else if shift == floor {
                break;
            } else {
                (v, high) = (self.witness(), shift);
                0.5
            };
            high = high.min(w.quadratic(&v));
            shift = low + reach * (high - low);
            if high - low <= tolerance * high.abs() || shift <= low {
                break;
            }
        }
        low
    }

    /// v ← L⁻¹v.
    #[inline(always)]
    fn substitute_forward(&self, v: &mut [f64]) {
        for top in (0..self.order).step_by(HEIGHT) {
            let (before, block) = self.lower[offset(top / HEIGHT)..][..top + HEIGHT].split_at(top);
            let mut sums = [[0.0; HEIGHT]; 4];
            for (columns, v) in before.chunks_exact(4).zip(v.chunks_exact(4)) {
                for c in 0..4 {
                    (0..HEIGHT).for_each(|r| sums[c][r] += columns[c].0[r] * v[c]);
                }
            }
            let mut rest: [f64; HEIGHT] =
                std::array::from_fn(|r| v[top + r] - (sums[0][r] + sums[1][r]) - (sums[2][r] + sums[3][r]));
            for c in 0..HEIGHT {
                let solved = rest[c] * self.reciprocals[top + c];
                v[top + c] = solved;
                (0..HEIGHT).for_each(|r| rest[r] -= block[c].0[r] * solved);
            }
        }
    }

    /// v ← L⁻ᵀv, on the leading `rank` entries. The others must be zero.
    #[inline(always)]
    fn substitute_back(&mut self, v: &mut [f64]) {
        self.spare.fill(Column::default());
        for top in (0..self.rank).step_by(HEIGHT).rev() {
            let (before, block) = self.lower[offset(top / HEIGHT)..][..top + HEIGHT].split_at(top);
            let mut own = [0.0; HEIGHT];
            for c in (0..HEIGHT.min(self.rank - top)).rev() {
                let below: f64 = self.spare[top + c].0.iter().sum();
                let beside: f64 = (c + 1..HEIGHT).map(|r| block[c].0[r] * own[r]).sum();
                own[c] = (v[top + c] - below - beside) * self.reciprocals[top + c];
            }
            v[top..top + HEIGHT].copy_from_slice(&own);
            for (sum, column) in self.spare.iter_mut().zip(before) {
                *sum = Column(std::array::from_fn(|r| sum.0[r] + column.0[r] * own[r]));
            }
        }
    }
}

#[inline(always)]
fn normalise(v: &mut [f64]) {
    let scale = v.iter().map(|x| x * x).sum::<f64>().sqrt().recip();
    v.iter_mut().for_each(|x| *x *= scale);
}

/// `block` −= (one `part` of the rows of `own`)·`other`ᵀ.
#[inline(always)]
fn subtract<S: Simd>(simd: S, block: &mut [S::f64s; HEIGHT], part: usize, own: &[Column], other: &[Column]) {
    for (own, other) in vectors::<S>(own).chunks_exact(HEIGHT / S::F64_LANES).zip(other) {
        let own = simd.neg_f64s(own[part]);
        for c in 0..HEIGHT {
            block[c] = simd.mul_add_e_f64s(own, simd.splat_f64s(other.0[c]), block[c]);
        }
    }
}

/// `block` ← `block`·D⁻ᵀ, for a diagonal block D of the factor.
#[inline(always)]
fn divide<S: Simd>(simd: S, block: &mut [S::f64s; HEIGHT], diagonal: &[Column], reciprocals: &[f64]) {
    let (diagonal, reciprocals) = (&diagonal[..HEIGHT], &reciprocals[..HEIGHT]);
    for c in 0..HEIGHT {
        block[c] = simd.mul_f64s(block[c], simd.splat_f64s(reciprocals[c]));
        let solved = simd.neg_f64s(block[c]);
        for later in 0..HEIGHT {
            if later > c {
                block[later] =
                    simd.mul_add_e_f64s(solved, simd.splat_f64s(diagonal[c].0[later]), block[later]);
            }
        }
    }
}

#[inline(always)]
fn store<S: Simd>(block: &[S::f64s; HEIGHT], part: usize, columns: &mut [Column]) {
    let out = vectors_mut::<S>(&mut columns[..HEIGHT]);
    for c in 0..HEIGHT {
        out[c * HEIGHT / S::F64_LANES + part] = block[c];
    }
}

struct Factoring<'a> {
    factor: &'a mut Factor,
    w: &'a Strips,
    weight: f64,
    term: &'a Strips,
    threshold: f64,
}

impl WithSimd for Factoring<'_> {
    /// The number of positive pivots.
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let Factor { order, lower, reciprocals, .. } = self.factor;
        let (parts, weight) = (HEIGHT / S::F64_LANES, simd.splat_f64s(self.weight));
        for top in (0..*order).step_by(HEIGHT) {
            let start = offset(top / HEIGHT);
            let (done, own) = lower.split_at_mut(start);
            for left in (0..=top).step_by(HEIGHT) {
                let w = vectors::<S>(&self.w.0[start + left..][..HEIGHT]);
                let term = vectors::<S>(&self.term.0[start + left..][..HEIGHT]);
                for part in 0..parts {
                    let mut block = [weight; HEIGHT];
                    for c in 0..HEIGHT {
                        block[c] = simd.mul_add_e_f64s(weight, term[c * parts + part], w[c * parts + part]);
                    }
                    if left < top {
                        let other = &done[offset(left / HEIGHT)..];
                        subtract(simd, &mut block, part, &own[..left], other);
                        divide(simd, &mut block, &other[left..], &reciprocals[left..]);
                    } else {
                        subtract(simd, &mut block, part, &own[..left], own);
                    }
                    store::<S>(&block, part, &mut own[left..]);
                }
            }
            let block = &mut own[top..top + HEIGHT];
            for c in 0..HEIGHT.min(*order - top) {
                let pivot = block[c].0[c] - self.threshold;
                if pivot.is_nan() || pivot <= 0.0 {
                    return top + c;
                }
                // The next pivot waits for the division alone, not for the root too.
                let (column, inverse, root) = (block[c].0, pivot.recip(), pivot.sqrt());
                for later in c + 1..HEIGHT {
                    let share = column[later] * inverse;
                    block[later] = Column(std::array::from_fn(|r| block[later].0[r] - column[r] * share));
                }
                reciprocals[top + c] = root * inverse;
                block[c] = Column(column.map(|entry| entry * (root * inverse)));
            }
        }
        *order
    }
}

/// Sums the squares of L⁻ᵀ, a strip at a time.
struct Inverting<'a>(&'a mut Factor);

impl WithSimd for Inverting<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Factor { order, lower, reciprocals, spare, .. } = self.0;
        let (parts, zero) = (HEIGHT / S::F64_LANES, simd.splat_f64s(0.0));
        let identity: [Column; HEIGHT] =
            std::array::from_fn(|c| Column(std::array::from_fn(|r| f64::from(r == c))));
        let mut squares = [zero; HEIGHT];
        for top in (0..*order).step_by(HEIGHT) {
            for left in (top..*order).step_by(HEIGHT) {
                let other = &lower[offset(left / HEIGHT)..];
                for part in 0..parts {
                    let mut block = [zero; HEIGHT];
                    if left == top {
                        (0..HEIGHT).for_each(|c| block[c] = vectors::<S>(&identity)[c * parts + part]);
                    }
                    subtract(simd, &mut block, part, &spare[top..left], &other[top..]);
                    divide(simd, &mut block, &other[left..], &reciprocals[left..]);
                    store::<S>(&block, part, &mut spare[left..]);
                    for c in 0..HEIGHT {
                        squares[c] = simd.mul_add_e_f64s(block[c], block[c], squares[c]);
                    }
                }
            }
        }
        squares.into_iter().map(|sum| simd.reduce_sum_f64s(sum)).sum()
    }
}
