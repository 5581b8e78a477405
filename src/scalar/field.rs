//! The arithmetic that a model can be built in.

use std::marker::PhantomData;

use super::double_double::DoubleDouble;
use super::real::Real;

/// Exact or rounded arithmetic, with whatever it needs (a prime, a width) held in `self`.
pub(crate) trait Field {
    type Value: Clone;
    /// A finite double, which every field holds exactly.
    fn exact(&self, x: f64) -> Self::Value;
    fn add(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn sub(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn mul(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn div(&self, a: &Self::Value, b: &Self::Value) -> Self::Value;

    /// Σ aᵢbᵢ. Rounded arithmetic rounds only the total, so that terms may cancel.
    fn dot(&self, terms: impl Iterator<Item = (f64, f64)>) -> Self::Value {
        terms.fold(self.exact(0.0), |sum, (a, b)| self.add(&sum, &self.mul(&self.exact(a), &self.exact(b))))
    }
}

/// A [`Real`] type as the arithmetic that a model is built in.
pub(crate) struct Reals<T>(pub(crate) PhantomData<T>);

impl<T: Real> Field for Reals<T> {
    type Value = T;
    fn exact(&self, x: f64) -> T {
        T::exact(x)
    }
    fn add(&self, a: &T, b: &T) -> T {
        *a + *b
    }
    fn sub(&self, a: &T, b: &T) -> T {
        *a - *b
    }
    fn mul(&self, a: &T, b: &T) -> T {
        *a * *b
    }
    fn div(&self, a: &T, b: &T) -> T {
        *a / *b
    }
    fn dot(&self, terms: impl Iterator<Item = (f64, f64)>) -> T {
        if T::IS_WIDE {
            return terms.fold(T::ZERO, |sum, (a, b)| sum + T::exact(a) * T::exact(b));
        }
        T::exact(Reals::<DoubleDouble>(PhantomData).dot(terms).rounded())
    }
}
