//! What the coefficients of a Lanczos run say about the spectrum.

use faer::Mat;

use super::{dense, vector};
use crate::Result;

/// An end of the spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Least,
    Largest,
}

impl End {
    /// The sign that turns this end into the least.
    fn sign(self) -> f64 {
        if self == Self::Least { 1.0 } else { -1.0 }
    }
}

/// An extreme Ritz value. The eigenvalue lies further out, by at most `error`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ritz {
    pub(crate) value: f64,
    /// Includes `rounding`.
    pub(crate) error: f64,
    /// The part of the error that more steps cannot remove, and that may point either way.
    pub(crate) rounding: f64,
}

impl Ritz {
    /// Whether the error is within `tolerance` of the value, or as small as rounding lets it be.
    pub(crate) fn settled(&self, tolerance: f64) -> bool {
        self.error <= (tolerance * self.value.abs()).max(4.0 * self.rounding)
    }
}

/// The matrix T of k Lanczos steps, and the length of the last residual.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tridiagonal {
    pub(super) diagonal: Vec<f64>,
    /// Entry j joins steps j and j + 1, so the last lies outside T.
    pub(super) beside: Vec<f64>,
    /// An upper bound on ‖T‖.
    pub(super) norm: f64,
    /// The least squared component that the start vector is taken to have along an extreme eigenvector.
    pub(super) weight: f64,
}

impl Tridiagonal {
    pub(crate) fn steps(&self) -> usize {
        self.diagonal.len()
    }

    pub(super) fn push(&mut self, alpha: f64, beta: f64) {
        self.norm = self.norm.max(alpha.abs() + beta + self.beside.last().unwrap_or(&0.0));
        self.diagonal.push(alpha);
        self.beside.push(beta);
    }

    /// Whether the Krylov space is invariant, so that no step can follow.
    pub(crate) fn is_complete(&self) -> bool {
        self.beside.last().is_some_and(|&beta| beta <= 2.0 * f64::EPSILON * self.norm)
    }

    /// The pivots of `sign`·T − `shift`·I.
    fn pivots(&self, sign: f64, shift: f64) -> impl Iterator<Item = f64> {
        self.diagonal.iter().zip(&self.beside).scan(0.0, move |carried, (alpha, beta)| {
            let pivot = sign * alpha - shift - *carried;
            *carried = beta * (beta / pivot);
            Some(pivot)
        })
    }

    /// The least eigenvalue of `sign`·T, from below.
    fn least(&self, sign: f64) -> f64 {
        let (mut low, mut high) = (-1.01 * self.norm, 1.01 * self.norm);
        for _ in 0..f64::MANTISSA_DIGITS + 4 {
            let middle = low.midpoint(high);
            if self.pivots(sign, middle).all(|pivot| pivot > 0.0) {
                low = middle;
            } else {
                high = middle;
            }
        }
        low
    }

    /// Whether no eigenvalue of `sign`·W that the start vector sees can lie at or below `point`.
    ///
    /// With p_j the Lanczos polynomials, the start vector's squared components along all such eigenvectors
    /// sum to at most 1 / Σ p_j(`point`)². The last term is the inverse square of a residual.
    fn excludes(&self, sign: f64, point: f64) -> bool {
        let (mut polynomial, mut sum) = (1.0, 1.0);
        self.pivots(sign, point).zip(&self.beside).any(|(pivot, beta)| {
            polynomial *= pivot / beta;
            sum += polynomial * polynomial;
            sum * self.weight > 1.0
        })
    }

    /// The Ritz value at one end. A small residual shows only that some eigenvalue is near; this error
    /// also covers an eigenvalue further out that has not shown itself yet.
    pub(crate) fn ritz(&self, end: End) -> Ritz {
        let (sign, least) = (end.sign(), self.least(end.sign()));
        let rounding = (4.0 + (self.steps() as f64).sqrt()) * f64::EPSILON * self.norm;
        let mut distance = 0.0;
        if !self.is_complete() {
            let (mut near, mut far) = (rounding.log2(), (self.norm / self.weight).log2() + 2.0);
            for _ in 0..12 {
                let middle = near.midpoint(far);
                if self.excludes(sign, least - middle.exp2()) {
                    far = middle;
                } else {
                    near = middle;
                }
            }
            distance = far.exp2();
        }
        Ritz { value: sign * least, error: distance + rounding, rounding }
    }

    /// Gauss's rule for the start vector v, as points and weights: vᵀf(W)v ≈ Σ weight·f(point).
    pub(crate) fn quadrature(&self) -> Result<Vec<(f64, f64)>> {
        let lower = Mat::from_fn(self.steps(), self.steps(), |i, j| match i.checked_sub(j) {
            Some(0) => self.diagonal[j],
            Some(1) => self.beside[j],
            _ => 0.0,
        });
        let (points, vectors) = dense::symmetric_eigen(lower.as_ref())?;
        Ok(points.iter().enumerate().map(|(j, &point)| (point, vectors[(0, j)].powi(2))).collect())
    }

    /// The unit eigenvector of T at one end, by inverse iteration.
    pub(super) fn eigenvector(&self, end: End) -> Vec<f64> {
        let (sign, k) = (end.sign(), self.steps());
        let shift = self.least(sign) - (4.0 * f64::EPSILON * self.norm).max(f64::MIN_POSITIVE.sqrt());
        let pivots: Vec<f64> = self.pivots(sign, shift).collect();
        let mut x = vec![0.0; k];
        x[0] = 1.0;
        for _ in 0..3 {
            for j in 1..k {
                x[j] -= sign * self.beside[j - 1] / pivots[j - 1] * x[j - 1];
            }
            for j in (0..k).rev() {
                x[j] = (x[j] - x.get(j + 1).map_or(0.0, |next| sign * self.beside[j] * next)) / pivots[j];
            }
            vector::normalise(&mut x);
        }
        x
    }
}
