//! Double-double arithmetic: a number as the unevaluated sum of two doubles.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::real::{Real, vectorized};

/// `high` + `low`, where `high` is the double nearest to the sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DoubleDouble {
    high: f64,
    low: f64,
}

impl DoubleDouble {
    /// a + b exactly.
    #[inline(always)]
    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// a + b exactly, where |a| ≥ |b|.
    #[inline(always)]
    fn ordered_sum(a: f64, b: f64) -> Self {
        let high = a + b;
        Self { high, low: b - (high - a) }
    }

    /// a·b, with parts that may overlap.
    #[inline(always)]
    fn loose_product(a: Self, b: Self) -> Self {
        let high = a.high * b.high;
        Self { high, low: a.low.mul_add(b.high, a.high.mul_add(b.low, a.high.mul_add(b.high, -high))) }
    }

    /// `self` + a·b, with an error relative to the larger term: all that a sum of products needs.
    #[inline(always)]
    fn plus_product(self, a: Self, b: Self) -> Self {
        let product = Self::loose_product(a, b);
        let sum = Self::sum(self.high, product.high);
        Self::ordered_sum(sum.high, sum.low + (self.low + product.low))
    }
}

impl Add for DoubleDouble {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        let (highs, lows) = (Self::sum(self.high, other.high), Self::sum(self.low, other.low));
        let partial = Self::ordered_sum(highs.high, highs.low + lows.high);
        Self::ordered_sum(partial.high, partial.low + lows.low)
    }
}

impl Neg for DoubleDouble {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for DoubleDouble {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        let product = Self::loose_product(self, other);
        Self::ordered_sum(product.high, product.low)
    }
}

impl Div for DoubleDouble {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let first = self.high / other.high;
        let rest = self - other * Self::exact(first);
        Self::ordered_sum(first, rest.high / other.high)
    }
}

impl Real for DoubleDouble {
    const BITS: i64 = 104;
    const ZERO: Self = Self { high: 0.0, low: 0.0 };
    const NARROW_RANGE: bool = true;

    fn exact(x: f64) -> Self {
        Self { high: x, low: 0.0 }
    }
    fn rounded(self) -> f64 {
        self.high
    }
    fn sqrt(self) -> Self {
        if self.high == 0.0 {
            return self;
        }
        let root = Self::exact(self.high.sqrt());
        Self::ordered_sum(root.high, (self - root * root).high / (2.0 * root.high))
    }
    fn scaled(self, power: i64) -> Self {
        Self { high: self.high.scaled(power), low: self.low.scaled(power) }
    }
    fn exponent(self) -> i64 {
        self.high.exponent()
    }
    fn is_zero(self) -> bool {
        self.high == 0.0
    }
    fn is_negative(self) -> bool {
        self.high < 0.0
    }
    fn is_finite(self) -> bool {
        self.high.is_finite()
    }
    fn outweighs(self, other: Self) -> bool {
        let (a, b) = (self.abs(), other.abs());
        (a.high, a.low) > (b.high, b.low)
    }

    fn add_multiple(y: &mut [Self], factor: Self, x: &[Self]) {
        vectorized(
            #[inline(always)]
            || {
                for (y, &x) in y.iter_mut().zip(x) {
                    *y = y.plus_product(factor, x);
                }
            },
        );
    }

    fn dot(x: &[Self], y: &[Self]) -> Self {
        const LANES: usize = 16;
        let mut sums = [Self::ZERO; LANES];
        vectorized(
            #[inline(always)]
            || {
                for (x, y) in x.chunks(LANES).zip(y.chunks(LANES)) {
                    for ((sum, &x), &y) in sums.iter_mut().zip(x).zip(y) {
                        *sum = sum.plus_product(x, y);
                    }
                }
            },
        );
        sums.into_iter().take(x.len()).fold(Self::ZERO, Add::add)
    }
}
