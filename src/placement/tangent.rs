//! Linear bounds on ln det W and tr W⁻¹, from their tangents at a positive definite matrix.
//!
//! For any triangular R, with P = RᵀR and W of order d, the inequalities of the means and of Cauchy and
//! Schwarz give ln det W ≤ d·ln(tr(PW)/d) − ln det P and tr W⁻¹ ≥ (tr P)²/tr(P²W). They are tight at W = P⁻¹.
//! Since R is taken as it was computed, its own rounding does not matter.

use faer::Mat;

use crate::Metric;
use crate::linalg::dense;
use crate::linalg::dense::outer;
use crate::scalar::real::vectorized;

pub(super) struct Tangent {
    metric: Metric,
    /// P.
    pub(super) inverse: Mat<f64>,
    log_det: f64,
}

pub(super) fn trace(w: &Mat<f64>) -> f64 {
    (0..w.nrows()).map(|i| w[(i, i)]).sum()
}

/// tr(ab), for symmetric matrices.
pub(super) fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let (mut lanes, mut rest) = ([0.0; 8], 0.0);
            for j in 0..a.ncols() {
                let ((a, a_rest), (b, b_rest)) =
                    (a.col_as_slice(j).as_chunks::<8>(), b.col_as_slice(j).as_chunks::<8>());
                a.iter().zip(b).for_each(|(a, b)| (0..8).for_each(|lane| lanes[lane] += a[lane] * b[lane]));
                rest += a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>();
            }
            lanes.iter().sum::<f64>() + rest
        },
    )
}

impl Tangent {
    /// At `w` + `lift`·I, if that is positive definite. λmin is served as tr W⁻¹ is.
    pub(super) fn at(metric: Metric, mut w: Mat<f64>, lift: f64) -> Option<Self> {
        (0..w.nrows()).for_each(|i| w[(i, i)] += lift);
        if !dense::cholesky_in_place(w.as_mut()) {
            return None;
        }
        let root = dense::invert_lower(w.as_ref());
        let log_det = -2.0 * (0..w.nrows()).map(|i| root[(i, i)].ln()).sum::<f64>();
        Some(Self { metric, inverse: outer(root.transpose()), log_det })
    }

    /// ln det, or else −tr of the inverse, where it touches.
    pub(super) fn score(&self) -> f64 {
        if self.metric == Metric::Det { self.log_det } else { -trace(&self.inverse) }
    }

    /// The gradient G of the score: P or P².
    pub(super) fn slope(&self) -> Mat<f64> {
        if self.metric == Metric::Det { self.inverse.clone() } else { outer(self.inverse.as_ref()) }
    }

    /// The highest score of a W with tr(GW) at most `reach`.
    pub(super) fn bound(&self, reach: f64) -> f64 {
        let d = self.inverse.nrows() as f64;
        match self.metric {
            Metric::Det => d * (reach / d).ln() + self.log_det,
            Metric::TraceInverse => -trace(&self.inverse).powi(2) / reach,
            Metric::LambdaMin | Metric::Trace => reach / self.inverse.squared_norm_l2(),
        }
    }
}

/// The sum of the `count` largest.
pub(super) fn largest_sum(mut values: Vec<f64>, count: usize) -> f64 {
    values.sort_unstable_by(|a, b| b.total_cmp(a));
    values.iter().take(count).sum()
}

/// One multiplicative step towards the best shares: each grows with its `gain`, up to 1, and they sum to `total`.
pub(super) fn reweigh(metric: Metric, shares: &mut [f64], gains: &[f64], total: usize) {
    /// Keeps a share from a zero that it could never leave.
    const LEAST: f64 = 1e-4;
    let largest = gains.iter().fold(f64::MIN_POSITIVE, |most, &gain| gain.max(most));
    for (share, gain) in shares.iter_mut().zip(gains) {
        let gain = (gain / largest).max(1e-30);
        *share = share.max(LEAST) * if metric == Metric::Det { gain } else { gain.sqrt() };
    }
    let mut rising = shares.to_vec();
    rising.sort_unstable_by(f64::total_cmp);
    let mut scale = 0.0;
    for left in (1..=total).rev() {
        scale = left as f64 / rising.iter().sum::<f64>();
        if rising.pop().is_none_or(|most| most * scale <= 1.0) {
            break;
        }
    }
    shares.iter_mut().for_each(|share| *share = (*share * scale).min(1.0));
}
