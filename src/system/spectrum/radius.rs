//! A spectral radius with its error, and what the iterations for it share.

pub(super) const STAGE: &str = "spectral radius";

/// The matrix entries that an iteration may read before it settles for a wider error: a few seconds' worth.
pub(super) const WORK: f64 = 2e9;

/// A spectral radius and a bound on its absolute error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Radius {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

impl Radius {
    pub(super) fn between(low: f64, high: f64) -> Self {
        let value = low.midpoint(high);
        Self { value, error: (high - value).max(value - low) }
    }

    pub(crate) fn low(self) -> f64 {
        (self.value - self.error).max(0.0)
    }

    pub(crate) fn high(self) -> f64 {
        self.value + self.error
    }

    /// Whether an iteration could add nothing.
    pub(crate) fn is_sharp(self) -> bool {
        self.error <= 8.0 * f64::EPSILON * self.value
    }

    /// This estimate, improved by a range that surely holds the radius.
    pub(super) fn within(self, range: Self) -> Self {
        let value = self.value.clamp(range.low(), range.high());
        let widest = (range.high() - value).max(value - range.low());
        Self { value, error: self.error.min(widest) }
    }

    pub(super) fn max(self, other: Self) -> Self {
        let (larger, smaller) = if self.value >= other.value { (self, other) } else { (other, self) };
        Self { error: larger.error.max(smaller.error - (larger.value - smaller.value)), ..larger }
    }
}
