//! Solves with a Gramian in doubles, from its triangular factor L and without forming it.
//!
//! An input computed from L misses its target by about ε·cond(L), where one from W would lose cond(L)².

use faer::{Mat, MatRef};

use super::smith::Power;
use super::square_root::{Negligible, SquareRoot};
use crate::linalg::array::{Array, absorb, norm};
use crate::linalg::dense;
use crate::monitor::Monitor;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::{Horizon, Result};

pub(crate) struct InverseFactor {
    /// L⁻¹. Where L is singular to working precision, that of W plus a multiple of I at the level of rounding.
    pub(crate) inverse: Mat<f64>,
    /// The largest row norm of L.
    pub(crate) size: f64,
    /// `size` × ‖L⁻¹‖_F.
    pub(crate) condition: f64,
    /// A bound on the 2-norm of the error of L, relative to `size`.
    rounding: f64,
    /// k and ‖A^k‖_F, for each power that was applied.
    pub(crate) powers: Vec<(f64, f64)>,
    /// Whether it stands in for a longer horizon than its own.
    pub(crate) is_stretched: bool,
}

impl InverseFactor {
    /// For A = `shift`·I + `step`, whose entries may be rounded. None if L overflows, or an infinite sum does not
    /// converge.
    pub(crate) fn new(
        shift: f64,
        step: Mat<f64>,
        inputs: MatRef<f64>,
        horizon: Horizon,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let n = step.nrows();
        let a = &Power::new(shift, Array::from_view(step.as_ref()));
        drop(step);
        let check = &|| monitor.progress("factoring the Gramian", None);
        let inputs = &Array::from_view(inputs);
        let job =
            SquareRoot { a, inputs, length: horizon.steps().into(), negligible: Negligible::InNorm, check };
        let Some((mut lower, history)) = job.doubled(&mut Noise::new(0))? else { return Ok(None) };
        let size = lower.view().row_iter().map(|row| row.norm_l2()).fold(0.0, f64::max);
        let size = if size > 0.0 { size } else { 1.0 };
        let spectral = norm(&lower.entries)
            .min(dense::one_norm(lower.view()).max(dense::one_norm(lower.view().transpose())));
        let error = history.forward_error(a.rounding(f64::EPSILON));
        let rounding = f64::sum_error(n) + (error.powers * spectral + error.factor) / size;
        let mut inverse = dense::invert_lower(lower.view());
        let mut condition = size * inverse.norm_l2();
        if condition.is_nan() || condition * f64::EPSILON > 1.0 {
            absorb(&mut lower, Array::diagonal(n, f64::EPSILON * size));
            inverse = dense::invert_lower(lower.view());
            condition = (size * inverse.norm_l2()).max(f64::EPSILON.recip());
        }
        let powers = history.doublings.iter().map(|&(k, seen)| (k, seen.power)).collect();
        Ok(size.is_finite().then_some(Self {
            inverse,
            size,
            condition,
            rounding,
            powers,
            is_stretched: false,
        }))
    }

    /// The same, standing in for a horizon of more `steps`. It shows the weak directions, and has no right digit.
    pub(crate) fn stretched(mut self, steps: u64) -> Self {
        self.powers.push((steps as f64, 1.0));
        Self { rounding: 1.0, is_stretched: true, ..self }
    }

    /// A bound on the relative error of xᵀW⁻¹x, for any x. Below 1, it proves W positive definite.
    pub(crate) fn error(&self) -> f64 {
        2.0 * self.rounding * self.condition
    }

    /// The condition up to which [`Self::error`] stays well under `error`.
    pub(crate) fn condition_for(&self, error: f64) -> f64 {
        error / (4.0 * self.rounding)
    }

    /// About how many steps A takes to forget its state.
    pub(crate) fn memory(&self) -> f64 {
        self.powers.iter().map(|&(k, norm)| 2.0 * k * norm.min(1.0)).fold(1.0, f64::max)
    }

    /// W⁻¹x.
    pub(crate) fn solve(&self, x: &[f64]) -> Vec<f64> {
        let half = dense::product(self.inverse.as_ref(), MatRef::from_column_major_slice(x, x.len(), 1));
        dense::product(self.inverse.transpose(), half.as_ref()).col_as_slice(0).to_vec()
    }
}

#[cfg(test)]
mod tests {
    use faer::Accum;

    use super::*;
    use crate::scalar::random::Random;

    #[test]
    fn inverts_the_plain_sum_with_and_without_a_shift() {
        for (n, shift, steps) in [(3, 0.0, 1), (11, 0.0, 13), (9, 1.0, 22), (17, 1.0, 7)] {
            let mut random = Random::new(steps);
            let step = Mat::from_fn(n, n, |_, _| random.normal() * (0.2 - 0.18 * shift));
            let a = Mat::from_fn(n, n, |i, j| step[(i, j)] + if i == j { shift } else { 0.0 });
            let b = Mat::from_fn(n, n.min(7), |_, _| random.normal());
            let (mut sum, mut term) = (Mat::zeros(n, n), b.clone());
            for _ in 0..steps {
                dense::multiply_into(sum.as_mut(), Accum::Add, term.as_ref(), term.transpose(), 1.0);
                term = dense::product(a.as_ref(), term.as_ref());
            }
            let factor =
                InverseFactor::new(shift, step, b.as_ref(), Horizon::Steps(steps), &Monitor::default());
            let solved = factor.unwrap().unwrap().solve(sum.col_as_slice(0));
            assert!(
                (solved[0] - 1.0).abs() < 1e-7 && solved[1..].iter().all(|x| x.abs() < 1e-7),
                "{solved:?}"
            );
        }
    }

    #[test]
    fn an_infinite_sum_keeps_the_digits_of_a_small_step_and_refuses_a_unit_mode() {
        let one = Mat::from_fn(1, 1, |_, _| 1.0);
        let sum = |shift, step| {
            let step = Mat::from_fn(1, 1, |_, _| step);
            InverseFactor::new(shift, step, one.as_ref(), Horizon::Infinite, &Monitor::default()).unwrap()
        };
        let slow = sum(1.0, -1e-12).unwrap();
        assert!((slow.solve(&[1.0])[0] / (2e-12 - 1e-24) - 1.0).abs() < slow.error() && slow.error() < 1e-11);
        assert!(sum(0.0, 1.0).is_none() && sum(1.0, 0.0).is_none() && sum(0.0, -1.5).is_none());
    }
}
