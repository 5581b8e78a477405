//! The matrices of a search, laid out in tiles and raised by their rounding margin.

use crate::backend::Screening;
use crate::linalg::dense::semidefinite_size;
use crate::linalg::packed::simd::Aligned;
use crate::linalg::packed::{Cholesky, Symmetric};

/// The side of a tile. Its 16 sums keep two pipelined multiply-add units busy.
pub(super) const TILE: usize = 4;
/// The entries of a tile, which are stored column by column.
pub(super) const AREA: usize = TILE * TILE;

/// Entries below this become zero, since products of them would be subnormal, and slow.
const NEGLIGIBLE: f64 = 1e-70;
/// The least margin. It covers those entries, and keeps the product of a tile's pivots from underflowing.
const LEAST_MARGIN: f64 = 1e-50;

/// Where a row of tiles starts in the lower triangle, in tiles.
#[inline(always)]
pub(super) fn row_start(tile_row: usize) -> usize {
    tile_row * (tile_row + 1) / 2
}

/// Where an entry of a symmetric matrix is stored.
#[inline(always)]
pub(super) fn position(row: usize, column: usize) -> usize {
    let i = row.max(column);
    let j = row.min(column);
    (row_start(i / TILE) + j / TILE) * AREA + j % TILE * TILE + i % TILE
}

/// Stores the lower triangle of a matrix of this order.
pub(super) fn pack(order: usize, entry: impl Fn(usize, usize) -> f64, out: &mut [f64]) {
    for j in 0..order {
        for i in j..order {
            out[position(i, j)] = if entry(i, j).abs() < NEGLIGIBLE { 0.0 } else { entry(i, j) };
        }
    }
}

/// The lower triangles of a job's matrices, in tiles, row after row, and padded with the identity.
///
/// Summing m matrices of order d, factoring the sum and inverting the factor is exact for a sum that is
/// off by at most (3d + m + 3)·ε/2 times the sizes of its terms. Each matrix is raised by more than that
/// multiple of I, so whatever is computed from them is at least the true score: every metric rises with W.
pub(super) struct Tiles {
    pub(super) dimension: usize,
    /// The tiles along a side.
    pub(super) side: usize,
    /// The doubles of one matrix.
    pub(super) length: usize,
    /// The margin, relative to the size of a matrix.
    pub(super) rounding: f64,
    /// For each node and then the base, the larger of the trace and the Frobenius norm.
    pub(super) sizes: Vec<f64>,
    /// Their matrices, one after another.
    pub(super) values: Aligned,
}

impl Tiles {
    pub(super) fn new(job: &Screening) -> Self {
        let dimension = job.base.nrows();
        let nodes = job.gramians.len();
        let side = dimension.div_ceil(TILE);
        let length = row_start(side) * AREA;
        let rounding = (2 * dimension + nodes + 8) as f64 * f64::EPSILON;
        let matrices = || job.gramians.iter().chain([&job.base]);
        let sizes: Vec<f64> = matrices().map(semidefinite_size).collect();
        let mut values = Aligned::zeros((nodes + 1) * length);
        for ((w, size), out) in matrices().zip(&sizes).zip(values.chunks_mut(length.max(1))) {
            pack(dimension, |i, j| w[(i, j)], out);
            (0..dimension).for_each(|i| out[position(i, i)] += rounding * size + LEAST_MARGIN);
        }
        (dimension..side * TILE).for_each(|i| values[nodes * length + position(i, i)] = 1.0);
        Self { dimension, side, length, rounding, sizes, values }
    }

    /// The matrix of a node; the base comes after the last.
    #[inline(always)]
    pub(super) fn matrix(&self, index: usize) -> &[f64] {
        &self.values[index * self.length..][..self.length]
    }

    /// Below `value` by more than the rounding of the few operations that it is compared with.
    pub(super) fn lowered(&self, value: f64) -> f64 {
        value * (1.0 - self.rounding.copysign(value))
    }
}

/// Shifts that bracket a family of sums in which ln det is surely submodular.
///
/// That takes semidefinite terms, and rounded ones may not be. So bounds are proved for terms that are raised
/// until they are, which only raises ln det.
#[derive(Clone, Copy, Default)]
pub(super) struct Slack {
    /// What is computed from a sum of tiles less this multiple of I is at most the family's ln det.
    pub(super) lower: f64,
    /// What is computed with this multiple added is at least that.
    pub(super) raise: f64,
}

impl Slack {
    /// None if some term is far from semidefinite.
    pub(super) fn new(job: &Screening, tiles: &Tiles) -> Option<Self> {
        let margins = || tiles.sizes.iter().map(|size| tiles.rounding * size + LEAST_MARGIN);
        let mut factor = Cholesky::new(tiles.dimension);
        let deficit = |(w, margin)| factor.deficit(&Symmetric::new(w), margin);
        let raise = job.gramians.iter().zip(margins()).map(deficit).sum::<Option<f64>>()?;
        Some(Self { lower: 2.0 * margins().sum::<f64>(), raise })
    }
}
