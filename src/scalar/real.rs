//! Floating-point numbers of any width behind one trait, so that an algorithm is written once.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::ops::{Add, Div, Mul, Neg, Sub};

use faer::Accum;
use pulp::{Arch, Simd, WithSimd};

use super::double_double::DoubleDouble;
use super::field::Field;
use super::multiprecision::Multiprecision;
use crate::linalg::array::Array;
use crate::linalg::dense;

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

    /// a·b.
    fn product(a: &Array<Self>, b: &Array<Self>) -> Array<Self> {
        a.product_by_columns(b)
    }

    /// The inverse of a lower triangle.
    fn invert_lower(lower: &Array<Self>) -> Array<Self> {
        let mut inverse = Array::identity(lower.rows());
        inverse.columns_mut().for_each(|column| lower.solve_lower(column));
        inverse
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

    fn product(a: &Array<Self>, b: &Array<Self>) -> Array<Self> {
        let mut out = Array::zeros(a.rows(), b.columns());
        dense::multiply_into(out.view_mut(), Accum::Replace, a.view(), b.view(), 1.0);
        out
    }

    fn invert_lower(lower: &Array<Self>) -> Array<Self> {
        let mut inverse = Array::zeros(lower.rows(), lower.rows());
        dense::invert_lower_into(inverse.view_mut(), lower.view());
        inverse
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

/// A [`Real`] type as the arithmetic that a model is built in.
pub(crate) struct Reals<T>(PhantomData<T>);

impl<T> Default for Reals<T> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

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
}

/// A computation that can run at any [`Width`].
pub(crate) trait AtWidth {
    type Output;
    fn run<T: Real>(self) -> Self::Output;
}

/// One of the [`Real`] types, by the 64-bit words of its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Width(usize);

impl Width {
    pub(crate) const DOUBLE: Self = Self(1);
    pub(crate) const DOUBLE_DOUBLE: Self = Self(2);
    pub(crate) const FOUR_WORDS: Self = Self(4);
    /// Narrowest first.
    pub(crate) const ALL: [Self; 8] =
        [Self(1), Self(2), Self(4), Self(8), Self(16), Self(32), Self(128), Self(512)];

    pub(crate) fn run<J: AtWidth>(self, job: J) -> J::Output {
        match self.0 {
            1 => job.run::<f64>(),
            2 => job.run::<DoubleDouble>(),
            4 => job.run::<Multiprecision<4>>(),
            8 => job.run::<Multiprecision<8>>(),
            16 => job.run::<Multiprecision<16>>(),
            32 => job.run::<Multiprecision<32>>(),
            128 => job.run::<Multiprecision<128>>(),
            _ => job.run::<Multiprecision<512>>(),
        }
    }

    /// About how many decimal digits a number holds.
    pub(crate) fn digits(self) -> f64 {
        self.0 as f64 * if self.0 <= 2 { 15.9 } else { 19.2 }
    }

    /// The memory of one number, in doubles.
    pub(crate) fn doubles(self) -> f64 {
        (self.0 + if self.0 <= 2 { 0 } else { 2 }) as f64
    }

    /// About how long one core takes to multiply and add, for refusing work that cannot end in time.
    pub(crate) fn seconds(self) -> f64 {
        let words = self.0 as f64;
        1e-9 * match self.0 {
            1 => 0.1,
            2 => 0.6,
            _ => 3.0 * words + 0.25 * words * words,
        }
    }
}

impl fmt::Display for Width {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            1 => f.write_str("double"),
            2 => f.write_str("double-double"),
            words => write!(f, "{}-bit", 64 * words),
        }
    }
}
