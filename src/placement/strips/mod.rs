//! Small symmetric matrices, laid out for searches that add and factor millions of them.
//!
//! The lower triangle is cut into strips of eight rows. A strip holds its columns one after another, up
//! to the end of its diagonal block, so that each is one cache line. A factorisation that fails
//! costs only the strips before the failure, and leaves a witness.

mod factor;

pub(super) use factor::Factor;

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};

use super::gramians::NodeGramians;

const HEIGHT: usize = 8;

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Column([f64; HEIGHT]);

/// Where a strip begins, in columns.
fn offset(strip: usize) -> usize {
    HEIGHT * strip * (strip + 1) / 2
}

#[inline(always)]
fn vectors<S: Simd>(columns: &[Column]) -> &[S::f64s] {
    bytemuck::cast_slice(columns)
}

#[inline(always)]
fn vectors_mut<S: Simd>(columns: &mut [Column]) -> &mut [S::f64s] {
    bytemuck::cast_slice_mut(columns)
}

/// A symmetric matrix.
#[derive(Clone)]
pub(super) struct Strips(Vec<Column>);

impl Strips {
    fn from_fn(order: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let places =
            (0..order.div_ceil(HEIGHT)).flat_map(|s| (0..HEIGHT * (s + 1)).map(move |j| (HEIGHT * s, j)));
        let column = |(top, j): (usize, usize)| {
            Column(std::array::from_fn(
                |r| if top + r < order && j < order { entry(top + r, j) } else { 0.0 },
            ))
        };
        Self(places.map(column).collect())
    }

    fn new(matrix: &Mat<f64>) -> Self {
        Self::from_fn(matrix.nrows(), |i, j| matrix[(i, j)])
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.0.copy_from_slice(&other.0);
    }

    /// Adds `weight` times `other`.
    pub(super) fn add(&mut self, weight: f64, other: &Self) {
        struct Add<'a>(&'a mut [Column], f64, &'a [Column]);
        impl WithSimd for Add<'_> {
            type Output = ();
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                let weight = simd.splat_f64s(self.1);
                for (sum, &term) in vectors_mut::<S>(self.0).iter_mut().zip(vectors::<S>(self.2)) {
                    *sum = simd.mul_add_e_f64s(weight, term, *sum);
                }
            }
        }
        Arch::new().dispatch(Add(&mut self.0, weight, &other.0));
    }

    /// Mv, for a `v` padded to whole strips.
    pub(super) fn times(&self, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; v.len()];
        for (strip, own) in v.as_chunks::<HEIGHT>().0.iter().enumerate() {
            let mut sums = [0.0; HEIGHT];
            for (j, column) in self.0[offset(strip)..offset(strip + 1)].iter().enumerate() {
                (0..HEIGHT).for_each(|r| sums[r] += column.0[r] * v[j]);
                if j < HEIGHT * strip {
                    out[j] += (0..HEIGHT).map(|r| column.0[r] * own[r]).sum::<f64>();
                }
            }
            out[HEIGHT * strip..][..HEIGHT].copy_from_slice(&sums);
        }
        out
    }

    /// vᵀMv, for a `v` padded with zeros to whole strips.
    pub(super) fn quadratic(&self, v: &[f64]) -> f64 {
        struct Quadratic<'a>(&'a [Column], &'a [f64]);
        impl WithSimd for Quadratic<'_> {
            type Output = f64;
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> f64 {
                let (blocks, parts) = (self.1.as_chunks::<HEIGHT>().0, HEIGHT / S::F64_LANES);
                let mut total = simd.splat_f64s(0.0);
                for (strip, own) in blocks.iter().enumerate() {
                    let columns = vectors::<S>(&self.0[offset(strip)..offset(strip + 1)]);
                    for part in 0..parts {
                        let mut sums = [simd.splat_f64s(0.0); HEIGHT];
                        for (at, (block, v)) in columns.chunks_exact(HEIGHT * parts).zip(blocks).enumerate() {
                            if at == strip {
                                sums = sums.map(|sum| simd.add_f64s(sum, sum));
                            }
                            for c in 0..HEIGHT {
                                sums[c] = simd.mul_add_e_f64s(
                                    block[c * parts + part],
                                    simd.splat_f64s(v[c]),
                                    sums[c],
                                );
                            }
                        }
                        let own = S::as_simd_f64s(own).0[part];
                        for sum in sums {
                            total = simd.mul_add_e_f64s(sum, own, total);
                        }
                    }
                }
                simd.reduce_sum_f64s(total)
            }
        }
        Arch::new().dispatch(Quadratic(&self.0, v))
    }
}

/// The Gramians of a search, one for each pick.
pub(super) struct Terms {
    pub(super) order: usize,
    pub(super) base: Strips,
    pub(super) each: Vec<Strips>,
    /// A bound on the error of the eigenvalues of any sum, and of the tests of them.
    pub(super) error: f64,
}

impl Terms {
    pub(super) fn new(gramians: &NodeGramians) -> Self {
        let each = gramians.each.iter().map(Strips::new).collect();
        Self { order: gramians.base.nrows(), base: Strips::new(&gramians.base), each, error: gramians.error }
    }

    pub(super) fn len(&self) -> usize {
        self.each.len()
    }

    /// Whether double precision gives the least eigenvalue of these picks a digit or two.
    pub(super) fn resolves(&self, picks: &[usize]) -> bool {
        Factor::new(self.order).exceeds(&self.sum(picks.iter().copied()), 16.0 * self.error)
    }

    /// The Gramian of these picks and the required nodes.
    pub(super) fn sum(&self, picks: impl IntoIterator<Item = usize>) -> Strips {
        let mut sum = self.base.clone();
        picks.into_iter().for_each(|pick| sum.add(1.0, &self.each[pick]));
        sum
    }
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
            let z = Mat::from_fn(order, order + 3, |_, _| random.normal());
            let w = dense::product(z.as_ref(), z.transpose());
            let values = dense::symmetric_eigenvalues(w.as_ref()).unwrap();
            let (w, mut factor) = (Strips::new(&w), Factor::new(order));
            let close = |found: f64, expected: f64| (found - expected).abs() < 1e-9 * expected.abs().max(1.0);
            assert!(factor.exceeds(&w, 0.0));
            assert!(close(factor.log_det(), values.iter().map(|value| value.ln()).sum()));
            assert!(close(factor.trace_inverse(), values.iter().map(|value| value.recip()).sum()));
            assert!(close(factor.least_eigenvalue(&w, 0.0, 1e-12), values[0]));
            assert!(factor.exceeds(&w, values[0] * (1.0 - 1e-9)));
            assert!(!factor.exceeds(&w, values[0] * 1.01));
            assert!(w.quadratic(&factor.witness()) <= values[0] * 1.01 + 1e-12);
        }
    }
}
