//! Rounding errors made large on purpose, to see how far they move a result.
//!
//! This is for graded computations, whose accuracy no bound in norm can show. It follows the stochastic arithmetic of
//! Vignes, "A stochastic arithmetic for reliable scientific computation", 1993.

use super::random::Random;
use super::real::Real;

/// Noise is up to 2 to this power times a rounding error, so that it outweighs the true ones.
const AMPLIFICATION: i64 = 6;

/// The most runs of one computation: a plain one, and the others with noise.
pub(crate) const RUNS: usize = 5;

/// The factor on the largest move after one noisy run, two, and so on. A move is rarely far smaller than the
/// typical one, and several hardly ever are, so each keeps the chance of understating an error near 10⁻⁵.
pub(crate) const SAFETY: [f64; RUNS - 1] = [1000.0, 24.0, 6.0, 3.0];

/// A further factor where only the data get noise, so that rounding errors are drawn afresh but not amplified.
pub(crate) const UNAMPLIFIED: f64 = 4.0;

/// A larger error is not to be trusted, since moves no longer scale with the noise.
pub(crate) const LARGEST_ERROR: f64 = 1e-2;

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

    /// A factor to compute with and divide by again. What is left of a cancellation is a small multiple of the
    /// spacing of the numbers, so without this two runs would now and then agree on it exactly. These factors are
    /// far from every simple fraction.
    pub(crate) fn irrational<T: Real>(&self) -> T {
        T::exact([1.0, 1.25f64.sqrt() + 0.5, 2f64.sqrt(), 3f64.sqrt(), 7f64.sqrt() / 2.0][self.run])
    }

    /// A factor that is off by a known relative error, upwards and downwards in turn.
    pub(crate) fn bias<T: Real>(&self, error: T) -> T {
        match self.run {
            0 => T::exact(1.0),
            run if run % 2 == 1 => T::exact(1.0) - error,
            _ => T::exact(1.0) + error,
        }
    }
}
