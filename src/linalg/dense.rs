//! The calls into faer, in one place: small matrices stay on one thread, failures become errors, and
//! faer's generic code is compiled once.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{cholesky, evd, matmul, triangular_inverse, triangular_solve};
use faer::{Accum, Col, Mat, MatMut, MatRef, Par, c64};
use rayon::prelude::*;

use super::Sparse;
use crate::scalar::real::Real;
use crate::{Error, Result};

/// Below this many multiplications, waking the pool costs more than it saves.
const PARALLEL_WORK: usize = 1 << 24;

/// The threads worth using for this many multiplications.
pub(crate) fn threads_for(work: usize) -> Par {
    if work < PARALLEL_WORK || rayon::current_num_threads() == 1 { Par::Seq } else { Par::rayon(0) }
}

/// About how long this many floating-point operations of a matrix product take on the threads of the pool.
pub(crate) fn seconds(flops: f64) -> f64 {
    const FLOPS_A_CORE: f64 = 1e10;
    /// Factorisations gain less from each further thread.
    const SCALING: f64 = 0.8;
    flops / (FLOPS_A_CORE * (rayon::current_num_threads() as f64).powf(SCALING))
}

fn threads_for_square(n: usize) -> Par {
    threads_for(n.saturating_pow(3) / 4)
}

/// `out` = or += `alpha`·a·b.
pub(crate) fn multiply_into(out: MatMut<f64>, how: Accum, a: MatRef<f64>, b: MatRef<f64>, alpha: f64) {
    let threads = threads_for(a.nrows().saturating_mul(a.ncols()).saturating_mul(b.ncols()));
    matmul::matmul(out, how, a, b, alpha, threads);
}

/// As [`multiply_into`], touching only the lower triangle of `out`.
pub(crate) fn multiply_lower_into(out: MatMut<f64>, how: Accum, a: MatRef<f64>, b: MatRef<f64>, alpha: f64) {
    let threads = threads_for(a.nrows().saturating_mul(a.ncols()).saturating_mul(b.ncols()) / 2);
    let full = BlockStructure::Rectangular;
    triangular::matmul(out, BlockStructure::TriangularLower, how, a, full, b, full, alpha, threads);
}

/// `out` += a·L, where L is the lower triangle of `lower`.
pub(crate) fn add_triangular_product(out: MatMut<f64>, a: MatRef<f64>, lower: MatRef<f64>) {
    let threads = threads_for(a.nrows().saturating_mul(lower.ncols().pow(2)) / 2);
    let full = BlockStructure::Rectangular;
    triangular::matmul(out, full, Accum::Add, a, full, lower, BlockStructure::TriangularLower, 1.0, threads);
}

pub(crate) fn product(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    multiply_into(out.as_mut(), Accum::Replace, a, b, 1.0);
    out
}

/// ZZᵀ.
pub(crate) fn outer(z: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(z.nrows(), z.nrows());
    multiply_lower_into(out.as_mut(), Accum::Replace, z, z.transpose(), 1.0);
    mirror_lower(out.as_mut());
    out
}

/// `out` += P W Pᵀ, for symmetric `out` and W.
pub(crate) fn add_congruence(out: &mut Mat<f64>, p: MatRef<f64>, w: MatRef<f64>) {
    multiply_lower_into(out.as_mut(), Accum::Add, product(p, w).as_ref(), p.transpose(), 1.0);
    mirror_lower(out.as_mut());
}

/// The largest sum of the sizes of a column's entries.
pub(crate) fn one_norm(a: MatRef<f64>) -> f64 {
    a.par_col_iter().with_min_len(256).map(|column| column.norm_l1()).reduce(|| 0.0, f64::max)
}

/// The larger of the trace and the Frobenius norm, which the rounding of a nearly semidefinite matrix is relative to.
pub(crate) fn semidefinite_size(w: &Mat<f64>) -> f64 {
    w.diagonal().column_vector().norm_l1().max(w.norm_l2())
}

/// Copies the lower triangle onto the upper, in tiles that stay in cache.
pub(crate) fn mirror_lower(mut a: MatMut<f64>) {
    const TILE: usize = 32;
    let n = a.nrows();
    for left in (0..n).step_by(TILE) {
        for top in (left..n).step_by(TILE) {
            for j in left..n.min(left + TILE) {
                for i in top.max(j + 1)..n.min(top + TILE) {
                    a[(j, i)] = a[(i, j)];
                }
            }
        }
    }
}

pub(crate) fn from_sparse(a: &Sparse) -> Mat<f64> {
    let mut out = Mat::zeros(a.rows(), a.cols());
    for (&value, (i, j)) in a {
        out[(i, j)] = value;
    }
    out
}

/// The nonzeros of a square matrix of order `n` whose `entries` are listed row by row.
pub(crate) fn sparse_from_rows(n: usize, entries: &[f64]) -> Sparse {
    let mut starts = vec![0];
    let mut columns = Vec::new();
    let mut values = Vec::new();
    for row in entries.chunks(n.max(1)) {
        for (j, &value) in row.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            columns.push(j);
            values.push(value);
        }
        starts.push(columns.len());
    }
    Sparse::new((n, n), starts, columns, values)
}

/// Replaces the lower triangle by its Cholesky factor, or returns false. The upper triangle is spoilt.
pub(crate) fn cholesky_in_place(a: MatMut<f64>) -> bool {
    use cholesky::llt::factor;
    let (n, threads) = (a.nrows(), threads_for_square(a.nrows()));
    let mut scratch =
        MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(n, threads, Default::default()));
    factor::cholesky_in_place(a, Default::default(), threads, MemStack::new(&mut scratch), Default::default())
        .is_ok()
}

/// b ← L⁻¹ b.
pub(crate) fn solve_lower(lower: MatRef<f64>, b: MatMut<f64>) {
    let threads = threads_for(lower.nrows().pow(2).saturating_mul(b.ncols()) / 2);
    triangular_solve::solve_lower_triangular_in_place(lower, b, threads);
}

/// b ← U⁻¹ b.
pub(crate) fn solve_upper(upper: MatRef<f64>, b: MatMut<f64>) {
    let threads = threads_for(upper.nrows().pow(2).saturating_mul(b.ncols()) / 2);
    triangular_solve::solve_upper_triangular_in_place(upper, b, threads);
}

pub(crate) fn invert_lower(lower: MatRef<f64>) -> Mat<f64> {
    let n = lower.nrows();
    let mut inverse = Mat::zeros(n, n);
    invert_lower_into(inverse.as_mut(), lower);
    inverse
}

/// Sets the lower triangle of `inverse`.
pub(crate) fn invert_lower_into(inverse: MatMut<f64>, lower: MatRef<f64>) {
    triangular_inverse::invert_lower_triangular(inverse, lower, threads_for_square(lower.nrows()));
}

fn no_eigenvalues(_: evd::EvdError) -> Error {
    Error::Failed("the eigenvalue iteration did not converge; the matrix may be too badly scaled".into())
}

fn symmetric_decomposition(a: MatRef<f64>, vectors: Option<MatMut<f64>>) -> Result<Vec<f64>> {
    let (n, threads) = (a.nrows(), threads_for_square(a.nrows()));
    let wanted = if vectors.is_some() { evd::ComputeEigenvectors::Yes } else { evd::ComputeEigenvectors::No };
    let mut scratch =
        MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(n, wanted, threads, Default::default()));
    let mut values = Col::zeros(n);
    let stack = MemStack::new(&mut scratch);
    evd::self_adjoint_evd(a, values.as_diagonal_mut(), vectors, threads, stack, Default::default())
        .map_err(no_eigenvalues)?;
    Ok(values.iter().copied().collect())
}

/// The eigenvalues, rising, of the symmetric matrix whose lower triangle is given.
pub(crate) fn symmetric_eigenvalues(a: MatRef<f64>) -> Result<Vec<f64>> {
    symmetric_decomposition(a, None)
}

/// The eigenvalues, rising, and the eigenvectors, one a column.
pub(crate) fn symmetric_eigen(a: MatRef<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    into_symmetric_eigen(a.to_owned())
}

/// As [`symmetric_eigen`], with no copy. The matrix is scaled to entries near 1 first: on one whose norm is small,
/// faer's divide and conquer makes errors of the size of a rounding of 1.
pub(crate) fn into_symmetric_eigen(mut a: Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let n = a.nrows();
    let size = (0..n).map(|j| a.col(j).subrows(j, n - j).norm_max()).fold(0.0, f64::max).exponent();
    (0..n).for_each(|j| a.col_as_slice_mut(j)[j..].iter_mut().for_each(|x| *x = x.scaled(-size)));
    let mut vectors = Mat::zeros(n, n);
    let values = symmetric_decomposition(a.as_ref(), Some(vectors.as_mut()))?;
    Ok((values.into_iter().map(|value| value.scaled(size)).collect(), vectors))
}

/// The eigenvalues of any square matrix.
pub(crate) fn eigenvalues(a: MatRef<f64>) -> Result<Vec<c64>> {
    let (n, threads, no) = (a.nrows(), threads_for_square(a.nrows()), evd::ComputeEigenvectors::No);
    let mut scratch = MemBuffer::new(evd::evd_scratch::<f64>(n, no, no, threads, Default::default()));
    let (mut re, mut im) = (Col::zeros(n), Col::zeros(n));
    let stack = MemStack::new(&mut scratch);
    evd::evd_real(
        a,
        re.as_diagonal_mut(),
        im.as_diagonal_mut(),
        None,
        None,
        threads,
        stack,
        Default::default(),
    )
    .map_err(no_eigenvalues)?;
    Ok((0..n).map(|i| c64::new(re[i], im[i])).collect())
}

/// a⁻¹.
pub(crate) fn inverse(a: Mat<f64>) -> Mat<f64> {
    let identity = Mat::identity(a.nrows(), a.nrows());
    solve(a, identity.as_ref())
}

/// a⁻¹b, by elimination with row pivoting. A singular matrix gives entries that are not finite.
pub(crate) fn solve(mut a: Mat<f64>, b: MatRef<f64>) -> Mat<f64> {
    use faer::linalg::lu::partial_pivoting::factor;
    let (n, threads) = (a.nrows(), threads_for_square(a.nrows()));
    let (mut rows, mut places) = (vec![0usize; n], vec![0usize; n]);
    let mut scratch =
        MemBuffer::new(factor::lu_in_place_scratch::<usize, f64>(n, n, threads, Default::default()));
    let stack = MemStack::new(&mut scratch);
    factor::lu_in_place(a.as_mut(), &mut rows, &mut places, threads, stack, Default::default());
    let mut out = Mat::from_fn(n, b.ncols(), |i, j| b[(rows[i], j)]);
    triangular_solve::solve_unit_lower_triangular_in_place(a.as_ref(), out.as_mut(), threads);
    solve_upper(a.as_ref(), out.as_mut());
    out
}

/// The largest singular value; infinite if an entry is not finite.
pub(crate) fn spectral_norm(a: MatRef<f64>) -> Result<f64> {
    let (a, frobenius) = (if a.nrows() <= a.ncols() { a } else { a.transpose() }, a.norm_l2());
    if !frobenius.is_finite() {
        return Ok(f64::INFINITY);
    }
    if a.nrows() <= 1 || frobenius == 0.0 {
        return Ok(frobenius);
    }
    let unit = Mat::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] / frobenius);
    let values = symmetric_eigenvalues(product(unit.as_ref(), unit.transpose()).as_ref())?;
    Ok(frobenius * values[a.nrows() - 1].sqrt())
}

/// The eigenvalues and right eigenvectors of any square matrix. A conjugate pair takes two neighbouring
/// columns: the real and the imaginary part of the first one's eigenvector.
pub(crate) fn eigen(a: MatRef<f64>) -> Result<(Vec<c64>, Mat<f64>)> {
    use evd::ComputeEigenvectors::{No, Yes};
    let (n, threads) = (a.nrows(), threads_for_square(a.nrows()));
    let mut scratch = MemBuffer::new(evd::evd_scratch::<f64>(n, No, Yes, threads, Default::default()));
    let (mut re, mut im, mut vectors) = (Col::zeros(n), Col::zeros(n), Mat::zeros(n, n));
    let (stack, right) = (MemStack::new(&mut scratch), Some(vectors.as_mut()));
    evd::evd_real(
        a,
        re.as_diagonal_mut(),
        im.as_diagonal_mut(),
        None,
        right,
        threads,
        stack,
        Default::default(),
    )
    .map_err(no_eigenvalues)?;
    Ok(((0..n).map(|i| c64::new(re[i], im[i])).collect(), vectors))
}
