//! The steps of a Cholesky factorisation on blocks of four by four.

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

use crate::linalg::packed::simd::{vectors, vectors_mut};

/// The columns that are kept of each node's factor. Eight would cost five times as much for each set.
pub(super) const RANK: usize = 4;

/// Stored column by column.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Block(pub(super) [[f64; RANK]; RANK]);

/// A symmetric block as L·D·Lᵀ.
pub(super) struct Pivot {
    /// The columns of L, below its unit diagonal.
    lower: [[f64; RANK]; RANK],
    diagonal: [f64; RANK],
}

/// The vectors of `S`, which may hold at most four doubles, that make up a column.
#[inline(always)]
fn parts<S: Simd>() -> usize {
    RANK / S::F64_LANES
}

/// One `part` of each column.
#[inline(always)]
fn load<S: Simd>(block: &Block, part: usize) -> [S::f64s; RANK] {
    let all = vectors::<S>(&block.0);
    std::array::from_fn(|j| all[j * parts::<S>() + part])
}

impl Block {
    pub(super) fn from_fn(entry: impl Fn(usize, usize) -> f64) -> Self {
        Self(std::array::from_fn(|j| std::array::from_fn(|i| entry(i, j))))
    }

    /// Becomes `from` − `left`·`right`ᵀ.
    #[inline(always)]
    pub(super) fn set_update<S: Simd>(&mut self, simd: S, from: &Self, left: &Self, right: &Self) {
        for part in 0..parts::<S>() {
            // Nothing is stored until all is loaded, which lets the operands stay in registers.
            let mut sums = load::<S>(from, part);
            for (left, right) in load::<S>(left, part).into_iter().zip(&right.0) {
                for j in 0..RANK {
                    sums[j] = simd.negate_mul_add_e_f64s(left, simd.splat_f64s(right[j]), sums[j]);
                }
            }
            self.store::<S>(part, sums);
        }
    }

    /// Becomes `from`·L⁻ᵀ·D^(−½), by substitution. `scales` are the `pivot`'s own.
    #[inline(always)]
    pub(super) fn set_quotient<S: Simd>(
        &mut self,
        simd: S,
        from: &Self,
        pivot: &Pivot,
        scales: &[f64; RANK],
    ) {
        for part in 0..parts::<S>() {
            let mut solved = load::<S>(from, part);
            for j in 0..RANK {
                for t in 0..j {
                    let weight = simd.splat_f64s(pivot.lower[t][j]);
                    solved[j] = simd.negate_mul_add_e_f64s(solved[t], weight, solved[j]);
                }
            }
            (0..RANK).for_each(|j| solved[j] = simd.mul_f64s(solved[j], simd.splat_f64s(scales[j])));
            self.store::<S>(part, solved);
        }
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, part: usize, columns: [S::f64s; RANK]) {
        let out = vectors_mut::<S>(&mut self.0);
        (0..RANK).for_each(|j| out[j * parts::<S>() + part] = columns[j]);
    }

    /// The sum of the squares in each row.
    #[inline(always)]
    pub(super) fn row_squares(&self) -> [f64; RANK] {
        std::array::from_fn(|i| self.0.iter().map(|column| column[i] * column[i]).sum())
    }
}

impl Pivot {
    /// From the lower triangle. It does not stop at a pivot that is not positive, so that it has no branch.
    #[inline(always)]
    pub(super) fn new(block: &Block) -> Self {
        let mut lower = block.0;
        let mut diagonal = [0.0; RANK];
        for j in 0..RANK {
            let column = lower[j];
            let reciprocal = column[j].recip();
            diagonal[j] = column[j];
            for later in j + 1..RANK {
                let share = column[later] * reciprocal;
                lower[j][later] = share;
                (later..RANK).for_each(|i| lower[later][i] -= column[i] * share);
            }
        }
        Self { lower, diagonal }
    }

    #[inline(always)]
    pub(super) fn is_definite(&self) -> bool {
        self.diagonal.iter().fold(true, |all, &pivot| all & (pivot > 0.0))
    }

    #[inline(always)]
    pub(super) fn determinant(&self) -> f64 {
        self.diagonal.iter().product()
    }

    /// The diagonal of D^(−½).
    #[inline(always)]
    pub(super) fn scales(&self) -> [f64; RANK] {
        self.diagonal.map(|pivot| pivot.recip().sqrt())
    }

    /// vᵀ(LDLᵀ)⁻¹v.
    #[inline(always)]
    pub(super) fn inverse_quadratic(&self, mut v: [f64; RANK]) -> f64 {
        for j in 0..RANK {
            (j + 1..RANK).for_each(|i| v[i] -= self.lower[j][i] * v[j]);
        }
        (0..RANK).map(|j| v[j] * v[j] / self.diagonal[j]).sum()
    }
}
