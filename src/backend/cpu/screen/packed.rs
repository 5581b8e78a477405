//! The matrices of a search, laid out in tiles and raised by their rounding margin.

use faer::{Mat, MatRef};
use pulp::Simd;

use crate::backend::Screening;
use crate::linalg::dense;

/// The side of a tile. Its 16 sums keep two pipelined multiply-add units busy.
pub(super) const TILE: usize = 4;
/// The entries of a tile, which are stored column by column.
pub(super) const AREA: usize = TILE * TILE;
/// The doubles in the widest vector.
pub(super) const WIDEST: usize = 8;

/// Entries below this become zero, since products of them would be subnormal, and slow.
const NEGLIGIBLE: f64 = 1e-70;
/// The least margin. It covers those entries, and keeps the product of a tile's pivots from underflowing.
const LEAST_MARGIN: f64 = 1e-50;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([f64; WIDEST]);

/// Doubles that can be read as vectors of any width.
pub(super) struct Aligned(Vec<Line>);

impl Aligned {
    pub(super) fn zeros(length: usize) -> Self {
        Self(vec![Line([0.0; WIDEST]); length.div_ceil(WIDEST)])
    }
}

impl std::ops::Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl std::ops::DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// `values` must start at, and hold, a multiple of [`WIDEST`] doubles of an [`Aligned`].
#[inline(always)]
pub(super) fn vectors<S: Simd>(values: &[f64]) -> &[S::f64s] {
    bytemuck::cast_slice(values)
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(values: &mut [f64]) -> &mut [S::f64s] {
    bytemuck::cast_slice_mut(values)
}

/// Where a row of tiles starts in the lower triangle, in tiles.
#[inline(always)]
pub(super) fn row_start(tile_row: usize) -> usize {
    tile_row * (tile_row + 1) / 2
}

/// The lower triangles of a job's matrices, in tiles, row after row, and padded with the identity.
///
/// Summing m matrices of order d, factoring the sum and inverting the factor is exact for a sum that is
/// off by at most (3d + m + 3)·ε/2 times the sizes of its terms. Each matrix is raised by more than that
/// multiple of I, so whatever is computed from them is at least the true score: every metric rises with W.
pub(super) struct Packed {
    pub(super) dimension: usize,
    pub(super) nodes: usize,
    /// The tiles along a side.
    pub(super) side: usize,
    /// The doubles of one matrix.
    pub(super) length: usize,
    /// The margin, relative to the size of a matrix.
    pub(super) rounding: f64,
    /// For each node and then the base, the larger of the trace and the Frobenius norm.
    pub(super) sizes: Vec<f64>,
    values: Aligned,
}

impl Packed {
    pub(super) fn new(job: &Screening) -> Self {
        let (dimension, nodes) = (job.base.nrows(), job.gramians.len());
        let side = dimension.div_ceil(TILE);
        let length = row_start(side) * AREA;
        let rounding = (2 * dimension + nodes + 8) as f64 * f64::EPSILON;
        let (mut values, mut sizes) = (Aligned::zeros((nodes + 1) * length), Vec::new());
        for (matrix, out) in job.gramians.iter().chain([&job.base]).zip(values.chunks_mut(length.max(1))) {
            let trace: f64 = (0..dimension).map(|i| matrix[(i, i)].abs()).sum();
            let size = trace.max(matrix.norm_l2());
            pack(matrix.as_ref(), 1.0, out);
            (0..dimension).for_each(|i| out[position(i, i)] += rounding * size + LEAST_MARGIN);
            sizes.push(size);
        }
        (dimension..side * TILE).for_each(|i| values[nodes * length + position(i, i)] = 1.0);
        Self { dimension, nodes, side, length, rounding, sizes, values }
    }

    /// The matrix of a node; the base comes after the last.
    #[inline(always)]
    pub(super) fn matrix(&self, index: usize) -> &[f64] {
        &self.values[index * self.length..][..self.length]
    }

    /// All the matrices, one after another.
    #[inline(always)]
    pub(super) fn tiles(&self) -> &[[f64; AREA]] {
        self.values.as_chunks().0
    }

    /// Below `value` by more than the rounding of the few operations that it is compared with.
    pub(super) fn lowered(&self, value: f64) -> f64 {
        value * (1.0 - self.rounding.copysign(value))
    }

    /// Writes the lower triangle of `out`.
    pub(super) fn unpack(&self, packed: &[f64], out: &mut Mat<f64>) {
        for j in 0..self.dimension {
            for (i, entry) in out.col_as_slice_mut(j).iter_mut().enumerate().skip(j) {
                *entry = packed[position(i, j)];
            }
        }
    }
}

/// Packs the lower triangle of `matrix`, with the entries off the diagonal times `weight`.
pub(super) fn pack(matrix: MatRef<f64>, weight: f64, out: &mut [f64]) {
    for j in 0..matrix.ncols() {
        for i in j..matrix.nrows() {
            let entry = if i == j { matrix[(i, j)] } else { weight * matrix[(i, j)] };
            out[position(i, j)] = if entry.abs() < NEGLIGIBLE { 0.0 } else { entry };
        }
    }
}

#[inline(always)]
fn position(i: usize, j: usize) -> usize {
    (row_start(i / TILE) + j / TILE) * AREA + j % TILE * TILE + i % TILE
}

/// Shifts that bracket a family of sums in which ln det is surely submodular.
///
/// That takes semidefinite terms, and rounded ones may not be. So bounds are proved for terms that are raised
/// until they are, which only raises ln det.
#[derive(Clone, Copy)]
pub(super) struct Slack {
    /// What is computed from a packed sum less this multiple of I is at most the family's ln det.
    pub(super) lower: f64,
    /// What is computed with this multiple added is at least that.
    pub(super) raise: f64,
}

impl Slack {
    /// None if some term is far from semidefinite.
    pub(super) fn new(job: &Screening, packed: &Packed) -> Option<Self> {
        let deficit = |(w, size): (&Mat<f64>, &f64)| {
            let margin = packed.rounding * size + LEAST_MARGIN;
            [1.0, 1e2, 1e4, 1e6].into_iter().find_map(|margins| {
                let mut raised = w.clone();
                (0..w.nrows()).for_each(|i| raised[(i, i)] += margins * margin);
                dense::cholesky_in_place(raised.as_mut()).then_some((margins + 1.0) * margin)
            })
        };
        let raise = job.gramians.iter().zip(&packed.sizes).map(deficit).sum::<Option<f64>>()?;
        Some(Self {
            lower: 2.0 * packed.sizes.iter().map(|size| packed.rounding * size + LEAST_MARGIN).sum::<f64>(),
            raise,
        })
    }
}
