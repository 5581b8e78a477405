//! Floating-point numbers of any width behind one trait, so that an algorithm is written once.

use std::fmt::Debug;
use std::ops::{Add, Div, Mul, Neg, Sub};

use pulp::{Arch, Simd, WithSimd};

/// The exponent of zero: below all others, and safe to add to one.
pub(crate) const NO_EXPONENT: i64 = i64::MIN / 4;

/// A floating-point type whose operations have a relative error of about 2^−`BITS`.
pub(crate) trait Real:
    Copy
    + Debug
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const BITS: i64;
    const ZERO: Self;
    /// Whether it holds more than a double.
    const IS_WIDE: bool = Self::BITS > 53;
    /// Whether the exponent has only the range of a double.
    const NARROW_RANGE: bool;

    fn exact(x: f64) -> Self;
    /// The nearest double, which may overflow or underflow.
    fn rounded(self) -> f64;
    fn sqrt(self) -> Self;
    /// `self` × 2^`power`.
    fn scaled(self, power: i64) -> Self;
    /// The e with ½ ≤ |`self`| / 2^e < 1, or [`NO_EXPONENT`].
    fn exponent(self) -> i64;
    fn is_zero(self) -> bool;
    fn is_negative(self) -> bool;
    fn is_finite(self) -> bool;
    /// Whether |`self`| > |`other`|.
    fn outweighs(self, other: Self) -> bool;

    fn abs(self) -> Self {
        if self.is_negative() { -self } else { self }
    }

    /// y ← y + `factor`·x.
    fn add_multiple(y: &mut [Self], factor: Self, x: &[Self]) {
        for (y, &x) in y.iter_mut().zip(x) {
            *y = *y + factor * x;
        }
    }

    fn dot(x: &[Self], y: &[Self]) -> Self {
        x.iter().zip(y).fold(Self::ZERO, |sum, (&x, &y)| sum + x * y)
    }

    /// The same number in another arithmetic. It must be finite.
    fn converted<U: Real>(mut self) -> U {
        let mut sum = U::ZERO;
        for _ in 0..=Self::BITS.min(U::BITS) / 48 {
            let size = if self.is_zero() { break } else { self.exponent() };
            let part = self.scaled(-size).rounded();
            sum = sum + U::exact(part).scaled(size);
            self = self - Self::exact(part).scaled(size);
        }
        sum
    }

    /// The relative rounding error of a sum of `terms` products. It grows as the root of their number, since
    /// the errors of the terms have mixed signs (Higham and Mary, "A new approach to probabilistic rounding error
    /// analysis", 2019).
    fn sum_error(terms: usize) -> f64 {
        (4.0 + (terms as f64).sqrt()).scaled(-Self::BITS)
    }
}

/// Runs `work` with the widest vector instructions of this machine. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().dispatch(work)
}

impl Real for f64 {
    const BITS: i64 = 53;
    const ZERO: Self = 0.0;
    const NARROW_RANGE: bool = true;

    fn exact(x: f64) -> Self {
        x
    }
    fn rounded(self) -> f64 {
        self
    }
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline]
    fn scaled(self, power: i64) -> Self {
        if (-1022..=1023).contains(&power) {
            self * f64::from_bits(((power + 1023) as u64) << 52)
        } else {
            libm::ldexp(self, power.clamp(-4096, 4096) as i32)
        }
    }
    #[inline]
    fn exponent(self) -> i64 {
        match (self.to_bits() >> 52 & 0x7ff) as i64 {
            0 if self == 0.0 => NO_EXPONENT,
            0 => libm::frexp(self).1.into(),
            biased => biased - 1022,
        }
    }
    fn is_zero(self) -> bool {
        self == 0.0
    }
    fn is_negative(self) -> bool {
        self < 0.0
    }
    fn is_finite(self) -> bool {
        f64::is_finite(self)
    }
    fn outweighs(self, other: Self) -> bool {
        f64::abs(self) > f64::abs(other)
    }

    fn add_multiple(y: &mut [Self], factor: Self, x: &[Self]) {
        vectorized(
            #[inline(always)]
            || y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x),
        );
    }

    fn dot(x: &[Self], y: &[Self]) -> Self {
        let length = x.len().min(y.len());
        Arch::new().dispatch(Dot(&x[..length], &y[..length]))
    }
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let ((x, x_rest), (y, y_rest)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
        let mut sum = simd.splat_f64s(0.0);
        for (&x, &y) in x.iter().zip(y) {
            sum = simd.mul_add_e_f64s(x, y, sum);
        }
        x_rest.iter().zip(y_rest).fold(simd.reduce_sum_f64s(sum), |sum, (x, y)| sum + x * y)
    }
}
