//! The arithmetic that a model can be built in.

/// Exact or rounded arithmetic, with whatever it needs (a prime, a width) held in `self`.
pub(crate) trait Field {
    type Value: Clone;
    /// A finite double, which every field holds exactly.
    fn exact(&self, x: f64) -> Self::Value;
    fn add(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn sub(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn mul(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn div(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
}

/// Double precision.
pub(crate) struct Doubles;

impl Field for Doubles {
    type Value = f64;
    fn exact(&self, x: f64) -> f64 {
        x
    }
    fn add(&self, a: &f64, b: &f64) -> f64 {
        a + b
    }
    fn sub(&self, a: &f64, b: &f64) -> f64 {
        a - b
    }
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        a * b
    }
    fn div(&self, a: &f64, b: &f64) -> f64 {
        a / b
    }
}
