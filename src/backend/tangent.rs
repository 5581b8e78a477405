//! Linear bounds on the score of a [`Screening`](super::Screening), from its tangent at a positive definite matrix.
//!
//! For Z ⪰ 0, tr ZW is a sum over the nodes, and bounds the metric of W, whose order is d:
//!
//! | Metric | With Z scaled to | tr ZW is at least | by the inequality of | Tight at |
//! |---|---|---|---|---|
//! | λmin | tr Z = 1 | λmin | Rayleigh | Z = vvᵀ, for the weakest eigenvector |
//! | tr W⁻¹ | tr Z^½ = 1 | 1 / tr W⁻¹ | Cauchy and Schwarz | Z ∝ W⁻² |
//! | det | det Z = 1 | d·(det W)^(1/d) | the means | Z ∝ W⁻¹ |
//!
//! Z is built from the inverse factor as it was computed, so rounding can weaken a bound but not falsify it.

use faer::Mat;

use super::Metric;
use crate::linalg::dense;
use crate::work;

pub(crate) struct Tangent {
    metric: Metric,
    /// P, the inverse of the matrix at which it touches.
    pub(crate) inverse: Mat<f64>,
    log_det: f64,
}

pub(crate) fn trace(w: &Mat<f64>) -> f64 {
    w.diagonal().column_vector().sum()
}

impl Tangent {
    /// At `w` + `shift`·I, if that is positive definite. λmin is served by the slope of tr W⁻¹.
    pub(crate) fn at(metric: Metric, mut w: Mat<f64>, shift: f64) -> Option<Self> {
        work::charge(w.nrows().pow(2) * (w.nrows() + 64));
        (0..w.nrows()).for_each(|i| w[(i, i)] += shift);
        dense::cholesky_in_place(w.as_mut()).then(|| {
            let root = dense::invert_lower(w.as_ref());
            let log_det = -2.0 * (0..w.nrows()).map(|i| root[(i, i)].ln()).sum::<f64>();
            Self { metric, inverse: dense::outer(root.transpose()), log_det }
        })
    }

    /// ln det, or else −tr of the inverse, where it touches.
    pub(crate) fn score(&self) -> f64 {
        if self.metric == Metric::Det { self.log_det } else { -trace(&self.inverse) }
    }

    /// The gradient G of that score: P or P².
    pub(crate) fn slope(&self) -> Mat<f64> {
        if self.metric == Metric::Det { self.inverse.clone() } else { dense::outer(self.inverse.as_ref()) }
    }

    /// The factor that scales G to Z.
    pub(crate) fn scale(&self) -> f64 {
        let d = self.inverse.nrows() as f64;
        match self.metric {
            Metric::Det => (self.log_det / d).exp() * (1.0 + self.log_det.abs() * f64::EPSILON),
            Metric::TraceInverse => trace(&self.inverse).powi(-2),
            Metric::LambdaMin | Metric::Trace => self.inverse.squared_norm_l2().recip(),
        }
    }

    /// The highest score of a W with tr GW at most `most`.
    pub(crate) fn bound(&self, most: f64) -> f64 {
        let d = self.inverse.nrows() as f64;
        match self.metric {
            Metric::Det => d * (most / d).ln() + self.log_det,
            Metric::TraceInverse => -(self.scale() * most).recip(),
            Metric::LambdaMin | Metric::Trace => self.scale() * most,
        }
    }
}

/// What tr ZW must reach for the score of W to reach `threshold`.
pub(super) fn need(metric: Metric, order: usize, threshold: f64) -> f64 {
    match metric {
        Metric::LambdaMin | Metric::Trace => threshold,
        _ if threshold == f64::NEG_INFINITY => threshold,
        Metric::TraceInverse if threshold >= 0.0 => f64::MAX,
        Metric::TraceInverse => -threshold.recip(),
        Metric::Det => order as f64 * (threshold / order as f64).exp(),
    }
}
