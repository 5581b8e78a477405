//! The squared Smith iteration: its schedule, the powers of A, and how its rounding errors spread.
//!
//! With W_k the Gramian of k steps and P = A^k, W_2k = W_k + P W_k Pᵀ and W_{k+1} = W_k + (PB)(PB)ᵀ. So a horizon T
//! takes log₂ T doublings, along its bits, and an infinite one converges quadratically if A is stable (Smith, "Matrix
//! equation XA + BX = C", 1968). An [`Iterate`] decides how W is held.

use crate::Result;
use crate::linalg::array::{Array, largest, norm};
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;

/// W_k and A^k in some form, from k = 1.
pub(super) trait Iterate {
    /// k ← 2k. None after an overflow.
    fn double(&mut self) -> Result<Option<Doubled>>;
    /// k ← k + 1.
    fn advance(&mut self) -> Result<()>;
}

/// How far an iteration goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Length {
    Steps(u64),
    /// Two to this many steps, which may be more than can be counted.
    Doublings(u32),
    Infinite,
}

impl From<Option<u64>> for Length {
    fn from(steps: Option<u64>) -> Self {
        steps.map_or(Self::Infinite, Self::Steps)
    }
}

/// What one doubling saw, in the Frobenius norm.
#[derive(Clone, Copy, Debug)]
pub(super) struct Doubled {
    /// ‖A^k‖, for the power that was applied.
    pub(super) power: f64,
    /// The norm of a factor of the new W.
    pub(super) factor: f64,
    /// Whether all later terms are negligible.
    pub(super) converged: bool,
}

/// Each doubling of an iteration, with the k before it.
#[derive(Debug, Default)]
pub(super) struct History {
    pub(super) doublings: Vec<(f64, Doubled)>,
    /// The last k.
    steps: f64,
    pub(super) converged: bool,
}

/// Iterates up to the horizon, or until the series has converged. None if it overflows, or if an infinite
/// one does not converge in the arithmetic `T`. `pace` is the largest entry of A − shift·I.
pub(super) fn iterate<T: Real>(
    state: &mut dyn Iterate,
    length: Length,
    pace: T,
    progress: &dyn Fn(Option<f64>) -> Result<()>,
) -> Result<Option<History>> {
    // A mode that has not decayed by then is within rounding of the unit circle.
    let patience = T::BITS - 9 - pace.exponent().clamp(-2200, 0);
    let bits = match length {
        Length::Steps(steps) => steps.ilog2().into(),
        Length::Doublings(doublings) => doublings.into(),
        Length::Infinite => patience,
    };
    let is_finite = length != Length::Infinite;
    let mut history = History { steps: 1.0, ..History::default() };
    for bit in (0..bits).rev() {
        progress(is_finite.then(|| 1.0 - (bit + 1) as f64 / bits as f64))?;
        let Some(doubled) = state.double()? else { return Ok(None) };
        history.doublings.push((history.steps, doubled));
        history.steps *= 2.0;
        if doubled.converged {
            return Ok(Some(History { converged: true, ..history }));
        }
        if matches!(length, Length::Steps(steps) if steps >> bit & 1 == 1) {
            state.advance()?;
            history.steps += 1.0;
        }
    }
    Ok(is_finite.then_some(history))
}

/// The errors that enter an iteration.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    /// The relative error of a product.
    pub(super) product: f64,
    /// The relative error of the entries of A − shift·I.
    pub(super) data: f64,
    /// ‖A − I‖ in the Frobenius norm, if powers are held as their difference from I.
    pub(super) increment: Option<f64>,
}

/// First-order bounds on the 2-norm of what an iteration gets wrong.
#[derive(Clone, Copy, Debug)]
pub(super) struct ForwardError {
    /// Of a factor of W, relative to its own norm, from the errors of A and its powers.
    pub(super) powers: f64,
    /// Of a factor of W, from rounding it at each doubling.
    pub(super) factor: f64,
    /// Of W, from rounding it at each doubling.
    pub(super) gramian: f64,
}

impl History {
    /// An error that enters A^k, or W_k, reaches the result through each power of A^k. The norm of a power that was
    /// never formed is taken to be at most that of the formed ones on either side.
    pub(super) fn forward_error(&self, rounding: Rounding) -> ForwardError {
        let start = self.doublings.first().map_or(1.0, |first| first.1.power);
        let increment = |k: f64, power: f64| rounding.increment.map(|one| k * one * (power / start).max(1.0));
        let bound = |k: f64, power: f64| increment(k, power).map_or(power, |change| power.min(1.0 + change));
        let mut norms: Vec<_> = self.doublings.iter().map(|&(k, seen)| (k, bound(k, seen.power))).collect();
        if let (Some(&(_, first)), Some(&(_, last))) = (norms.first(), norms.last()) {
            norms.push((self.steps, last * last * first.max(1.0)));
        }
        // Σᵢ ‖A^(i·stride)‖^exponent, where the stride is the k of this level.
        let power_sum = |level: usize, exponent: i32| {
            let span =
                |ends: &[(f64, f64)]| (ends[1].0 - ends[0].0) * ends[0].1.max(ends[1].1).powi(exponent);
            1.0 + norms[level..].windows(2).map(|ends| span(ends) / norms[level].0).sum::<f64>()
        };
        let data = rounding.data * rounding.increment.unwrap_or(start);
        let mut error = ForwardError { powers: data * power_sum(0, 1), factor: 0.0, gramian: 0.0 };
        for (level, &(k, Doubled { power, factor, .. })) in self.doublings.iter().enumerate() {
            let square = match increment(k, power) {
                Some(change) => (change * (2.0 + change)).min((1.0 + power).powi(2)),
                None => power * power,
            };
            let spread = power_sum(level + 1, 2);
            let applied = 1.0 + norms[level].1;
            let before = level.checked_sub(1).map_or(factor, |earlier| self.doublings[earlier].1.factor);
            error.powers += 2.0 * rounding.product * square * power_sum(level + 1, 1);
            error.factor += rounding.product * (factor + applied * before) * spread.sqrt();
            error.gramian += rounding.product * (factor.powi(2) + (applied * before).powi(2)) * spread;
        }
        error
    }
}

/// A^k. With a shift it is held as its difference from I for as long as that keeps more digits.
#[derive(Clone)]
pub(super) struct Power<T> {
    step: Array<T>,
    shifted: bool,
}

impl<T: Real> Power<T> {
    /// A = `shift`·I + `step`.
    pub(super) fn new(shift: f64, step: Array<T>) -> Self {
        Self { step, shifted: shift != 0.0 }
    }

    pub(super) fn times(&self, x: &Array<T>) -> Array<T> {
        let mut product = self.step.times(x);
        if self.shifted {
            product.add(x);
        }
        product
    }

    /// The product with another power of the same matrix.
    pub(super) fn compose(&self, other: &Self, noise: &mut Noise) -> Self {
        let mut step = self.times(&other.step);
        if other.shifted {
            step.add(&self.step);
        }
        let mut shifted = self.shifted && other.shifted;
        if shifted && (0..step.rows()).all(|i| step[(i, i)].exponent() >= 0) {
            step.add_to_diagonal(T::exact(1.0));
            shifted = false;
        }
        noise.shake(&mut step.entries);
        Self { step, shifted }
    }

    pub(super) fn rounded(&self) -> Array<f64> {
        let entry = |i: usize, j: usize| self.step[(i, j)] + T::exact(f64::from(self.shifted && i == j));
        Array::from_fn(self.step.rows(), self.step.rows(), |i, j| entry(i, j).rounded())
    }

    /// The Frobenius norm.
    pub(super) fn norm(&self) -> f64 {
        norm(&self.rounded().entries)
    }

    /// The entry of A − shift·I of the largest size.
    pub(super) fn pace(&self) -> T {
        largest(&self.step.entries)
    }

    /// The errors that enter an iteration from this A, whose entries have the relative error `data`.
    pub(super) fn rounding(&self, data: f64) -> Rounding {
        let increment = self.shifted.then(|| norm(&self.step.entries).rounded());
        Rounding { product: T::sum_error(self.step.rows()), data, increment }
    }
}
