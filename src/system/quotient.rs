//! Coordinates on the subspace orthogonal to the all-ones vector.
//!
//! The basis Q is the last n − 1 columns of the reflection that takes 1/√n to −e₁. It is applied in
//! O(n) a vector and never stored.

use faer::{Mat, MatRef};

use crate::linalg::array::Array;
use crate::scalar::real::Real;

/// The multiple of 1 + √n·e₁ that the reflection subtracts from a vector with this sum and first entry.
fn reflected_share(sum: f64, first: f64, root: f64) -> f64 {
    (sum + root * first) / (root * (root + 1.0))
}

/// QᵀX: from n rows to n − 1.
pub(crate) fn reduce(x: MatRef<f64>) -> Mat<f64> {
    let root = (x.nrows() as f64).sqrt();
    let shares: Vec<f64> = x.col_iter().map(|c| reflected_share(c.iter().sum(), c[0], root)).collect();
    Mat::from_fn(x.nrows() - 1, x.ncols(), |i, j| x[(i + 1, j)] - shares[j])
}

/// QY: from n − 1 rows back to node coordinates.
pub(crate) fn lift(y: MatRef<f64>) -> Mat<f64> {
    let root = ((y.nrows() + 1) as f64).sqrt();
    let shares: Vec<f64> = y.col_iter().map(|c| reflected_share(c.iter().sum(), 0.0, root)).collect();
    Mat::from_fn(y.nrows() + 1, y.ncols(), |i, j| {
        if i == 0 { -shares[j] * (1.0 + root) } else { y[(i - 1, j)] - shares[j] }
    })
}

/// QᵀXQ.
pub(crate) fn reduce_both(x: MatRef<f64>) -> Mat<f64> {
    reduce(reduce(x.transpose()).transpose())
}

/// QYQᵀ.
pub(crate) fn lift_both(y: MatRef<f64>) -> Mat<f64> {
    lift(lift(y.transpose()).transpose())
}

/// X ← QQᵀXQQᵀ, for a symmetric X, which stays exactly so.
pub(crate) fn project_both(x: &mut Mat<f64>) {
    let n = x.nrows();
    let means: Vec<f64> = x.col_iter().map(|column| column.sum() / n as f64).collect();
    let mean = means.iter().sum::<f64>() / n as f64;
    for j in 0..n {
        x.col_as_slice_mut(j).iter_mut().zip(&means).for_each(|(x, of_row)| *x += mean - (of_row + means[j]));
    }
}

/// Qy, for one vector.
pub(crate) fn lift_vector(y: &[f64]) -> Vec<f64> {
    lift(MatRef::from_column_major_slice(y, y.len(), 1)).col_as_slice(0).to_vec()
}

/// As [`reduce`], in any arithmetic.
pub(crate) fn reduce_wide<T: Real>(x: &Array<T>) -> Array<T> {
    let root = T::exact(x.rows() as f64).sqrt();
    let weight = T::exact(1.0) / (root * (root + T::exact(1.0)));
    let share = |column: &[T]| column.iter().fold(root * column[0], |sum, &x| sum + x) * weight;
    let shares: Vec<T> = (0..x.columns()).map(|j| share(x.column(j))).collect();
    Array::from_fn(x.rows() - 1, x.columns(), |i, j| x[(i + 1, j)] - shares[j])
}

/// As [`lift`], in any arithmetic.
pub(crate) fn lift_wide<T: Real>(y: &Array<T>) -> Array<T> {
    let (root, one) = (T::exact((y.rows() + 1) as f64).sqrt(), T::exact(1.0));
    let share = |column: &[T]| column.iter().fold(T::ZERO, |sum, &y| sum + y) / (root * (root + one));
    let shares: Vec<T> = (0..y.columns()).map(|j| share(y.column(j))).collect();
    Array::from_fn(y.rows() + 1, y.columns(), |i, j| {
        if i == 0 { -shares[j] * (one + root) } else { y[(i - 1, j)] - shares[j] }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_basis_is_orthonormal_and_orthogonal_to_ones() {
        let q = lift(Mat::identity(6, 6).as_ref());
        assert!((reduce(q.as_ref()) - Mat::<f64>::identity(6, 6)).norm_max() < 1e-15);
        assert!((reduce(Mat::identity(7, 7).as_ref()).transpose() - &q).norm_max() < 1e-15);
        assert!(reduce(Mat::ones(7, 1).as_ref()).norm_max() < 1e-15);
    }
}
