//! The lower triangle of a symmetric matrix, in block rows of eight.
//!
//! A block row holds its columns one after another, each in one cache line, up to the end of its diagonal
//! block, which is stored whole. Vectors are padded with zeros to whole blocks.

use faer::Mat;
use pulp::{Arch, Simd};

use super::simd::{self, Aligned, LINE, Line, dispatch, vectors};
use crate::work;

/// The line at which a block row begins.
pub(super) fn offset(block_row: usize) -> usize {
    LINE * block_row * (block_row + 1) / 2
}

#[derive(Clone)]
pub(crate) struct Symmetric(Aligned);

impl Symmetric {
    pub(crate) fn new(matrix: &Mat<f64>) -> Self {
        Self::from_fn(matrix.nrows(), |i, j| matrix[(i, j)])
    }

    /// G with its blocks off the diagonal doubled, so that [`Self::dot`] with any W gives tr GW.
    pub(crate) fn functional(g: &Mat<f64>) -> Self {
        Self::from_fn(g.nrows(), |i, j| if i / LINE == j / LINE { g[(i, j)] } else { 2.0 * g[(i, j)] })
    }

    pub(crate) fn from_fn(order: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let padded = |i, j| if i < order && j < order { entry(i, j) } else { 0.0 };
        let places = (0..order).step_by(LINE).flat_map(|top| (0..top + LINE).map(move |j| (top, j)));
        Self(Aligned(places.map(|(top, j)| Line(std::array::from_fn(|r| padded(top + r, j)))).collect()))
    }

    pub(crate) fn to_dense(&self, order: usize) -> Mat<f64> {
        let lower = |i: usize, j: usize| self.lines()[offset(i / LINE) + j].0[i % LINE];
        Mat::from_fn(order, order, |i, j| lower(i.max(j), i.min(j)))
    }

    #[inline(always)]
    pub(super) fn lines(&self) -> &[Line] {
        &self.0.0
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        work::charge(self.0.len());
        self.0.copy_from_slice(&other.0);
    }

    /// Adds `weight` times `other`.
    pub(crate) fn add(&mut self, weight: f64, other: &Self) {
        work::charge(self.0.len());
        simd::add(&mut self.0, weight, &other.0);
    }

    /// The inner product of the stored entries.
    pub(crate) fn dot(&self, other: &Self) -> f64 {
        work::charge(self.0.len());
        simd::dot(&self.0, &other.0)
    }

    /// Mv.
    pub(crate) fn times(&self, v: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; v.len()];
        for (row, own) in v.as_chunks::<LINE>().0.iter().enumerate() {
            for (j, column) in self.lines()[offset(row)..offset(row + 1)].iter().enumerate() {
                (0..LINE).for_each(|r| out[LINE * row + r] += column.0[r] * v[j]);
                if j < LINE * row {
                    out[j] += (0..LINE).map(|r| column.0[r] * own[r]).sum::<f64>();
                }
            }
        }
        out
    }

    /// vᵀMv.
    pub(crate) fn quadratic(&self, v: &[f64]) -> f64 {
        work::charge(self.0.len());
        let lines = self.lines();
        dispatch!(Arch::new(), quadratic(lines: &[Line], v: &[f64]) -> f64)
    }
}

#[inline(always)]
fn quadratic<S: Simd>(simd: S, lines: &[Line], v: &[f64]) -> f64 {
    let blocks = v.as_chunks::<LINE>().0;
    let parts = LINE / S::F64_LANES;
    let mut total = simd.splat_f64s(0.0);
    for (row, own) in blocks.iter().enumerate() {
        let columns = vectors::<S>(&lines[offset(row)..offset(row + 1)]);
        for part in 0..parts {
            let mut sums = [simd.splat_f64s(0.0); LINE];
            for (column, (block, v)) in columns.chunks_exact(LINE * parts).zip(blocks).enumerate() {
                if column == row {
                    sums = sums.map(|sum| simd.add_f64s(sum, sum));
                }
                for c in 0..LINE {
                    sums[c] = simd.mul_add_e_f64s(block[c * parts + part], simd.splat_f64s(v[c]), sums[c]);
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
