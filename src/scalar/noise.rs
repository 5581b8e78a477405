//! Rounding errors made large on purpose, to see how far they move a result.

use super::random::Random;
use super::real::Real;

/// Noise is up to 2 to this power times a rounding error, so that it outweighs the true ones.
const AMPLIFICATION: i64 = 6;

/// The noise of one run of a computation. Run 0 has none.
pub(crate) struct Noise {
    pub(crate) run: usize,
    random: Random,
}

impl Noise {
    pub(crate) fn new(run: usize) -> Self {
        Self { run, random: Random::new(run as u64) }
    }

    /// A relative error for the arithmetic `T`.
    pub(crate) fn draw<T: Real>(&mut self) -> T {
        T::exact(2.0 * self.random.uniform() - 1.0).scaled(AMPLIFICATION - T::BITS)
    }

    /// Gives each value a relative error. Zeros stay zero.
    pub(crate) fn shake<T: Real>(&mut self, values: &mut [T]) {
        if self.run > 0 {
            values.iter_mut().filter(|x| !x.is_zero()).for_each(|x| *x = *x + *x * self.draw());
        }
    }

    /// Gives each value an error relative to `size`.
    pub(crate) fn blur(&mut self, values: &mut [f64], size: f64) {
        if self.run > 0 {
            values.iter_mut().for_each(|x| *x += size * self.draw::<f64>());
        }
    }

    /// A factor that is off by a known relative error, upwards and downwards in turn.
    pub(crate) fn bias(&self, error: f64) -> f64 {
        match self.run {
            0 => 1.0,
            run if run % 2 == 1 => 1.0 - error,
            _ => 1.0 + error,
        }
    }
}
