//! The eigenvectors of a matrix that is not symmetric, and how far they can be trusted.

use std::ops::Range;

use faer::{Mat, MatRef, c64};

use super::dense;
use crate::Result;

/// Rounding splits a defective eigenvalue into simple ones whose condition number is at least about
/// 1/√ε, so one above this cannot be told from defective.
const MOST_CONDITION: f64 = 1e7;

/// A = VΛV⁻¹, with unit eigenvectors.
pub(crate) struct Eigenbasis {
    pub(crate) values: Vec<c64>,
    /// V in real form, which differs from V by a unitary factor: see [`dense::eigen`].
    pub(crate) vectors: Mat<f64>,
    inverse: Mat<f64>,
    /// The condition number of each eigenvalue.
    pub(crate) conditions: Vec<f64>,
    /// A bound on ‖Av − λv‖ for each unit eigenvector.
    pub(crate) residual: f64,
}

/// The columns of each real eigenvalue or conjugate pair.
fn groups(values: &[c64]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let group = start..start + if values.get(start)?.im == 0.0 { 1 } else { 2 };
        start = group.end;
        (group.end <= values.len()).then_some(group)
    })
}

impl Eigenbasis {
    /// None if `a` is defective, or too near it to tell. It costs about 30n³ operations and 6n² numbers.
    pub(crate) fn new(a: MatRef<f64>) -> Result<Option<Self>> {
        let (n, size) = (a.nrows(), a.norm_max().max(f64::MIN_POSITIVE));
        let scaled = Mat::from_fn(n, n, |i, j| a[(i, j)] / size);
        let (values, mut vectors) = dense::eigen(scaled.as_ref())?;
        for group in groups(&values) {
            let length = vectors.subcols(group.start, group.len()).norm_l2() / (group.len() as f64).sqrt();
            group.for_each(|j| vectors.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry /= length));
        }
        let inverse = dense::inverse(vectors.clone());
        let mut misfit = dense::product(scaled.as_ref(), vectors.as_ref());
        let (mut conditions, mut residual) = (vec![f64::NAN; n], 0.0f64);
        for group in groups(&values) {
            let (first, last, value) = (group.start, group.end - 1, values[group.start]);
            for i in 0..n {
                misfit[(i, first)] -= value.re * vectors[(i, first)] - value.im * vectors[(i, last)];
                if last > first {
                    misfit[(i, last)] -= value.re * vectors[(i, last)] + value.im * vectors[(i, first)];
                }
            }
            residual = residual.max(misfit.subcols(first, group.len()).norm_l2());
            let condition = inverse.subrows(first, group.len()).norm_l2() / (group.len() as f64).sqrt();
            conditions[group].fill(condition);
        }
        let residual = size * (residual + 2.0 * f64::EPSILON * scaled.norm_l2() / (n as f64).sqrt());
        let values = values.iter().map(|value| value * size).collect();
        let trusted = conditions.iter().all(|&condition| condition < MOST_CONDITION);
        Ok(trusted.then_some(Self { values, vectors, inverse, conditions, residual }))
    }

    /// cond₂(V) under the best of three scalings: unit right eigenvectors, unit left ones, and halfway.
    pub(crate) fn condition(&self) -> Result<f64> {
        let (n, mut best) = (self.values.len(), f64::INFINITY);
        for power in [0.0, 0.5, 1.0] {
            let scales: Vec<f64> = self.conditions.iter().map(|condition| condition.powf(power)).collect();
            let right =
                dense::spectral_norm(Mat::from_fn(n, n, |i, j| self.vectors[(i, j)] * scales[j]).as_ref())?;
            let left =
                dense::spectral_norm(Mat::from_fn(n, n, |i, j| self.inverse[(i, j)] / scales[i]).as_ref())?;
            best = best.min(right * left);
        }
        Ok(best * (1.0 + n as f64 * f64::EPSILON * best))
    }

    /// Whether the eigenvalues lie far enough apart that each eigenvector is known to within `tolerance`.
    pub(crate) fn is_simple(&self, tolerance: f64) -> bool {
        let apart = |i: usize, j: usize| {
            let drift = (self.conditions[i] + self.conditions[j]) * self.residual;
            drift < tolerance * (self.values[i] - self.values[j]).norm()
        };
        (0..self.values.len()).all(|i| (0..i).all(|j| apart(i, j)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    #[test]
    fn a_rotation_is_perfectly_conditioned_and_a_jordan_block_has_no_basis() {
        let cycle = Mat::from_fn(7, 7, |i, j| f64::from(i == (j + 1) % 7));
        let basis = Eigenbasis::new(cycle.as_ref()).unwrap().unwrap();
        assert!((basis.condition().unwrap() - 1.0).abs() < 1e-12 && basis.is_simple(1e-10));
        let jordan = Mat::from_fn(4, 4, |i, j| f64::from(i == j || i == j + 1));
        assert!(Eigenbasis::new(jordan.as_ref()).unwrap().is_none());
    }

    #[test]
    fn a_random_matrix_has_small_residuals() {
        let mut random = Random::new(1);
        let basis = Eigenbasis::new(Mat::from_fn(12, 12, |_, _| random.normal()).as_ref()).unwrap().unwrap();
        let identity = dense::product(basis.inverse.as_ref(), basis.vectors.as_ref());
        assert!(basis.residual < 1e-13 && (identity - Mat::<f64>::identity(12, 12)).norm_max() < 1e-12);
    }
}
