//! The eigendecomposition of a symmetric matrix in any arithmetic: tridiagonal form, then shifted QR steps.

use super::array::{Array, largest};
use super::lanczos::random_start;
use super::staircase::{Basis, Staircase};
use crate::Result;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;

/// Convergence is cubic, so an eigenvalue that takes more steps than this will not come.
const MOST_STEPS: usize = 40;

/// A = V·diag(`values`)·Vᵀ, where V is the `basis` of the tridiagonal form times its `vectors`.
pub(crate) struct Eigen<T> {
    pub(crate) values: Vec<T>,
    vectors: Array<T>,
    basis: Basis<T>,
}

impl<T: Real> Eigen<T> {
    /// None if A is not symmetric to this width, the reduction ends early or the iteration fails. The random start mixes all entries, so the `noise`
    /// acts relative to the norm of A, as rounding does.
    pub(crate) fn new(
        a: Array<T>,
        noise: &mut Noise,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<Option<Self>> {
        let n = a.rows();
        let rounding = largest(&a.entries).scaled(12 - T::BITS);
        if (0..n).any(|j| (0..j).any(|i| (a[(i, j)] - a[(j, i)]).outweighs(rounding))) {
            return Ok(None);
        }
        let start = random_start(n, 0);
        let form = Staircase::new(a, Array::from_fn(n, 1, |i, _| T::exact(start[i])), None, noise, check)?;
        if form.a.rows() < n || !form.a.is_finite() {
            return Ok(None);
        }
        let size = largest(&form.a.entries).exponent();
        let band =
            |offset: usize| (offset..n).map(|i| form.a[(i, i - offset)].scaled(-size)).collect::<Vec<T>>();
        let (values, mut beside) = (band(0), band(1));
        let mut eigen = Self { values, vectors: Array::identity(n), basis: form.basis };
        noise.shake(&mut eigen.values);
        noise.shake(&mut beside);
        let is_negligible = |x: &T| x.exponent() < -T::BITS;
        for last in (1..n).rev() {
            check()?;
            for step in 0.. {
                if is_negligible(&beside[last - 1]) {
                    break;
                } else if step == MOST_STEPS {
                    return Ok(None);
                }
                let first = beside[..last].iter().rposition(is_negligible).map_or(0, |split| split + 1);
                eigen.chase(&mut beside, first, last);
            }
        }
        eigen.values.iter_mut().for_each(|x| *x = x.scaled(size));
        Ok(Some(eigen))
    }

    /// One implicit QR step with Wilkinson's shift, on the rows from `first` to `last`.
    fn chase(&mut self, beside: &mut [T], first: usize, last: usize) {
        let (diagonal, n) = (&mut self.values, self.vectors.rows());
        let (half, square) =
            ((diagonal[last - 1] - diagonal[last]).scaled(-1), beside[last - 1] * beside[last - 1]);
        let root = (half * half + square).sqrt();
        let shift = diagonal[last] - square / if half.is_negative() { half - root } else { half + root };
        let (mut kept, mut bulge) = (diagonal[first] - shift, beside[first]);
        for k in first..last {
            let length = (kept * kept + bulge * bulge).sqrt();
            if length.is_zero() {
                return;
            }
            let reciprocal = T::exact(1.0) / length;
            let (cos, sin) = (kept * reciprocal, bulge * reciprocal);
            if k > first {
                beside[k - 1] = length;
            }
            let turn = sin * (diagonal[k + 1] - diagonal[k]) + (cos * beside[k]).scaled(1);
            (diagonal[k], diagonal[k + 1]) = (diagonal[k] + sin * turn, diagonal[k + 1] - sin * turn);
            beside[k] = cos * turn - beside[k];
            if k + 1 < last {
                (kept, bulge) = (beside[k], sin * beside[k + 1]);
                beside[k + 1] = cos * beside[k + 1];
            }
            let (left, right) = self.vectors.entries[k * n..(k + 2) * n].split_at_mut(n);
            for (x, y) in left.iter_mut().zip(right) {
                (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x);
            }
        }
    }

    /// VᵀX.
    pub(crate) fn enter(&self, mut x: Array<T>, noise: &mut Noise) -> Array<T> {
        for column in x.columns_mut() {
            self.basis.enter(column);
            noise.shake(column);
            let image = self.vectors.apply_transposed(column);
            column.copy_from_slice(&image);
        }
        x
    }

    /// Vx.
    pub(crate) fn leave(&self, x: &[f64]) -> Vec<f64> {
        let mut y = self.vectors.apply(&x.iter().map(|&x| T::exact(x)).collect::<Vec<T>>());
        self.basis.leave(&mut y);
        y.into_iter().map(T::rounded).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::double_double::DoubleDouble;

    #[test]
    fn rebuilds_a_ring_with_its_repeated_eigenvalues() {
        let a = Array::from_fn(9, 9, |i, j| {
            DoubleDouble::exact(if [1, 8].contains(&i.abs_diff(j)) { 3e5 } else { 0.0 })
        });
        let eigen = Eigen::new(a.clone(), &mut Noise::new(0), &|| Ok(())).unwrap().unwrap();
        let rows = eigen.enter(Array::identity(9), &mut Noise::new(0));
        let scaled = Array::from_fn(9, 9, |i, j| eigen.values[i] * rows[(i, j)]);
        let rebuilt = rows.transposed().times(&scaled);
        assert!(rebuilt.entries.iter().zip(&a.entries).all(|(&x, &y)| (x - y).abs().rounded() < 1e-23));
    }
}
