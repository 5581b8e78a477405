//! Continuous time as a series in a sparse matrix (Jensen, "Markoff chains as an aid in the study of Markoff
//! processes", 1953).
//!
//! For any rate q, e^{At} is the mean of P^j over a Poisson count j of mean qt, where P = I + A/q. So
//!
//! ```text
//! W = Σ_jk G_jk P^j B Bᵀ (Pᵀ)^k,   G_jk = ∫ Poisson(j; qt) · Poisson(k; qt) dt,
//! ```
//!
//! which is the series of discrete time with its terms mixed by G. The norm of G is at most 1/q.

use faer::Mat;

use crate::graph;
use crate::linalg::Sparse;
use crate::system::Dynamics;

/// Past this many terms, mixing them costs too much.
pub(super) const MOST_TERMS: usize = 4000;

#[derive(Clone, Copy)]
pub(super) struct Uniformisation {
    /// q.
    pub(super) rate: f64,
    pub(super) duration: Option<f64>,
}

/// The chance that a Poisson count of this mean is at least 0, 1, … and `count` − 1.
fn poisson_tails(mean: f64, count: usize) -> Vec<f64> {
    let chance = |k: usize| (k as f64 * mean.ln() - mean - libm::lgamma(k as f64 + 1.0)).exp();
    let mut tails = vec![1.0; count];
    // Each side is summed from its small end.
    let middle = (mean as usize).min(count - 1);
    (1..=middle).for_each(|k| tails[k] = tails[k - 1] - chance(k - 1));
    let beyond = (count..count + 100 + 12 * count.isqrt()).rev();
    let mut sum: f64 = beyond.map(chance).sum();
    for k in (middle + 1..count).rev() {
        sum += chance(k);
        tails[k] = sum;
    }
    tails
}

impl Uniformisation {
    /// With a rate that makes P small.
    pub(super) fn new(dynamics: &Dynamics, duration: Option<f64>) -> Self {
        let size = dynamics.magnitude();
        let core = &dynamics.core;
        let has_no_negative_arc = core.iter().all(|(&value, (i, j))| value >= 0.0 || i == j);
        let rate = if dynamics.leak != 0.0 {
            // What every node gives back to itself need not be in P.
            let least =
                core.diag_iter().fold(f64::INFINITY, |least, entry| entry.map_or(0.0, |&x| x).min(least));
            let is_positive = has_no_negative_arc && least > 0.0;
            (dynamics.leak - if is_positive { dynamics.scale * least } else { 0.0 }).max(dynamics.leak / 4.0)
        } else if has_no_negative_arc {
            // P then has no negative entry. On a quotient it must not be periodic either.
            let fastest = core.diag_iter().flatten().fold(0.0, |most, &entry| (-entry).max(most));
            (fastest * if dynamics.quotient { 1.25 } else { 1.0 }).max(size / 4.0)
        } else {
            size
        };
        Self { rate: rate.max(duration.map_or(f64::MIN_POSITIVE, f64::recip)), duration }
    }

    /// P.
    pub(super) fn matrix(self, dynamics: &Dynamics) -> Sparse {
        let mut entries =
            graph::plus_diagonal(&dynamics.core.map(|value| dynamics.scale * value), -dynamics.leak);
        entries.map_inplace(|value| value / self.rate);
        graph::without_zeros(&graph::plus_diagonal(&entries, 1.0))
    }

    /// The fewest terms that leave out at most `share` of [`Self::gain`], where ‖P‖ ≤ `norm`, and what they do leave
    /// out. None if they are too many.
    pub(super) fn terms(self, norm: f64, share: f64) -> Option<(usize, f64)> {
        let mean = (self.rate * norm * self.duration?).max(f64::MIN_POSITIVE);
        let count = Some(2.0 * mean + 100.0).filter(|&count| count < 2.0 * MOST_TERMS as f64)?;
        let tails = poisson_tails(mean, count as usize).into_iter().map(|tail| 3.0 * tail);
        tails.enumerate().skip(1).find(|&(terms, tail)| tail <= share && terms <= MOST_TERMS)
    }

    /// The same where ‖P‖ ≤ `norm` < 1, as a share of the gain of an infinite horizon, which it gives too. Row j of G,
    /// weighted by the powers of that norm r, adds up to r^j/(2 − r)^(j + 1)/q at most.
    pub(super) fn fading_terms(self, norm: f64, share: f64) -> Option<(usize, f64, f64)> {
        let decay = (norm / (2.0 - norm)).max(f64::EPSILON);
        let terms = ((0.5 * share).ln() / decay.ln()).ceil().max(1.0);
        let gain = Self { duration: None, ..self }.gain(norm);
        (norm < 1.0 && terms <= MOST_TERMS as f64).then(|| (terms as usize, 2.0 * decay.powf(terms), gain))
    }

    /// A bound on ∫‖e^{At}‖² over a finite horizon, where ‖P‖ ≤ `norm`.
    pub(super) fn gain(self, norm: f64) -> f64 {
        let duration = self.duration.unwrap_or(f64::INFINITY);
        match 2.0 * self.rate * (norm - 1.0) {
            0.0 => duration,
            growth => (growth * duration).exp_m1() / growth,
        }
    }

    /// G, less the entries that are negligible where ‖P‖ ≤ `norm`.
    pub(super) fn mixing(self, terms: usize, norm: f64) -> Mat<f64> {
        const NEGLIGIBLE: f64 = 1e-30;
        let in_time = self.duration.map(|duration| poisson_tails(2.0 * self.rate * duration, 2 * terms));
        // C(j + k, j)/2^(j + k), by Pascal's rule.
        let mut binomials = vec![0.0; terms];
        let mut mixing = Mat::zeros(terms, terms);
        for k in 0..terms {
            let mut before = if k == 0 { 2.0 } else { 0.0 };
            for j in 0..terms {
                before = 0.5 * (binomials[j] + before);
                binomials[j] = before;
                let weight = before * in_time.as_ref().map_or(1.0, |tails| tails[j + k + 1]);
                let matters = weight * norm.max(1.0).powi((j + k) as i32) > NEGLIGIBLE;
                mixing[(j, k)] = if matters { weight / (2.0 * self.rate) } else { 0.0 };
            }
        }
        mixing
    }

    /// The relative error of those entries.
    pub(super) fn mixing_error(self, terms: usize) -> f64 {
        let terms = terms as f64;
        f64::EPSILON * terms * if self.duration.is_some() { 4.0 * (2.0 + terms).ln() } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scalar_has_its_integral() {
        for (duration, a) in [(None, -0.5f64), (Some(7.0), -0.5), (Some(30.0), 0.25)] {
            let series = Uniformisation { rate: 2.0, duration };
            let p = 1.0 + a / 2.0;
            let mixing = series.mixing(200, p);
            let term = |k: usize| (0..200).map(|j| mixing[(j, k)] * p.powi((j + k) as i32)).sum::<f64>();
            let integral = (2.0 * a * duration.unwrap_or(f64::INFINITY)).exp_m1() / (2.0 * a);
            assert!(((0..200).map(term).sum::<f64>() / integral - 1.0).abs() < 1e-11);
        }
    }
}
