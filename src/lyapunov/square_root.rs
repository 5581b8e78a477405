//! The square-root Smith iteration, on a triangular factor L of W = LLᵀ, in any arithmetic.
//!
//! The factor of 2k steps is the triangle of [L, A^k L]. It is found by reflections from the right, which never mix
//! rows, so each row keeps its own relative accuracy. A doubling costs about 2.5n³ multiplications. A short horizon
//! is cheaper taken a step at a time.

use super::smith::{self, Doubled, History, Iterate, Length, Power};
use crate::Result;
use crate::linalg::array::{Array, absorb, norm};
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::{NO_EXPONENT, Real};

/// When the rest of the series is negligible.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Negligible {
    /// Beside the norm of L.
    InNorm,
    /// Beside the diagonal entry of each row.
    InEachRow,
}

/// The factor of the Gramian of a pair (A, B).
#[derive(Clone, Copy)]
pub(super) struct SquareRoot<'a, T> {
    pub(super) a: &'a Power<T>,
    pub(super) inputs: &'a Array<T>,
    pub(super) length: Length,
    pub(super) negligible: Negligible,
    pub(super) check: Check<'a>,
}

/// The multiplications of the cheaper way to a factor of `n` rows, and whether that is a step at a time.
pub(crate) fn cost(n: usize, inputs: usize, steps: u64) -> (f64, bool) {
    let stepwise = 1.5 * steps as f64 * inputs as f64;
    let doubling = 2.5 * n as f64 * f64::from(steps.ilog2());
    (stepwise.min(doubling) * (n as f64).powi(2), stepwise < doubling && steps <= 64 * n as u64)
}

/// L for a pair (A, B) that is no system's, over a finite horizon. None if it overflows.
pub(crate) fn factor_of_pair<T: Real>(
    a: Array<T>,
    inputs: &Array<T>,
    steps: u64,
    check: Check,
) -> Result<Option<Array<T>>> {
    let a = &Power::new(0.0, a);
    SquareRoot { a, inputs, length: Length::Steps(steps), negligible: Negligible::InEachRow, check }
        .factor(&mut Noise::new(0))
}

impl<T: Real> SquareRoot<'_, T> {
    /// L. None if it overflows, or the series does not converge.
    pub(super) fn factor(self, noise: &mut Noise) -> Result<Option<Array<T>>> {
        match self.length {
            Length::Steps(steps) if cost(self.inputs.rows(), self.inputs.columns(), steps).1 => {
                self.stepwise(steps, noise)
            }
            _ => Ok(self.doubled(noise)?.map(|found| found.0)),
        }
    }

    pub(super) fn doubled(self, noise: &mut Noise) -> Result<Option<(Array<T>, History)>> {
        let n = self.inputs.rows();
        let mut state =
            State { job: self, lower: Array::zeros(n, n), power: self.a.clone(), is_stale: false, noise };
        absorb(&mut state.lower, self.inputs.clone());
        let history = smith::iterate(&mut state, self.length, self.a.pace(), &|_| (self.check)())?;
        Ok(history.filter(|_| state.lower.is_finite()).map(|history| (state.lower, history)))
    }

    /// The triangle of [B, AB, …], a panel of columns at a time.
    fn stepwise(self, steps: u64, noise: &mut Noise) -> Result<Option<Array<T>>> {
        /// Wider panels need fewer passes over L, and narrower ones stay in cache.
        const PANEL: usize = 64;
        let n = self.inputs.rows();
        let mut lower = Array::zeros(n, n);
        let mut block = self.inputs.clone();
        let mut panel = Array::zeros(n, 0);
        for step in 1..=steps {
            (self.check)()?;
            panel.append(&block);
            if panel.columns() >= PANEL || step == steps {
                absorb(&mut lower, std::mem::replace(&mut panel, Array::zeros(n, 0)));
                noise.shake(&mut lower.entries);
            }
            if step < steps {
                block = self.a.times(&block);
                noise.shake(&mut block.entries);
            }
        }
        Ok(lower.is_finite().then_some(lower))
    }
}

struct State<'a, T> {
    job: SquareRoot<'a, T>,
    lower: Array<T>,
    power: Power<T>,
    /// Whether the power has yet to be squared, which the last doubling never needs.
    is_stale: bool,
    noise: &'a mut Noise,
}

impl<T: Real> State<'_, T> {
    fn catch_up(&mut self) {
        if std::mem::take(&mut self.is_stale) {
            self.power = self.power.compose(&self.power, self.noise);
        }
    }
}

impl<T: Real> Iterate for State<'_, T> {
    fn double(&mut self) -> Result<Option<Doubled>> {
        self.catch_up();
        let mut added = self.power.times(&self.lower);
        if !added.is_finite() || !self.lower.is_finite() {
            return Ok(None);
        }
        let power = self.power.norm();
        let is_lost = |(i, &size): (usize, &i64)| {
            size == NO_EXPONENT || size <= self.lower[(i, i)].exponent() - T::BITS
        };
        let converged = match self.job.negligible {
            Negligible::InNorm => power.exponent() < -T::BITS - 2,
            Negligible::InEachRow => added.row_exponents().iter().enumerate().all(is_lost),
        };
        if !converged {
            self.noise.shake(&mut added.entries);
            absorb(&mut self.lower, added);
            self.noise.shake(&mut self.lower.entries);
        }
        self.is_stale = true;
        Ok(Some(Doubled { power, factor: norm(&self.lower.entries).rounded(), converged }))
    }

    fn advance(&mut self) -> Result<()> {
        self.catch_up();
        absorb(&mut self.lower, self.power.times(self.job.inputs));
        self.power = self.power.compose(self.job.a, self.noise);
        Ok(())
    }
}
