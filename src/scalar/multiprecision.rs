//! Multiprecision floating point of a fixed width, with a 64-bit exponent.
//!
//! The numbers live on the stack and truncate where a general library would allocate and round correctly.
//! The inner loops of a factorisation need neither, and run many times faster without them.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::real::{NO_EXPONENT, Real};

/// A number with this exponent has overflowed; one below its negative is zero.
const OVERFLOW: i64 = 1 << 58;

/// ± 0.`words` × 2^`exponent`, least significant word first. The top bit is set, except in zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Multiprecision<const WORDS: usize> {
    words: [u64; WORDS],
    exponent: i64,
    negative: bool,
}

/// The 64 bits of `high`:`low` that start at bit `shift`, which is below 64.
#[inline(always)]
fn window(high: u64, low: u64, shift: u32) -> u64 {
    ((u128::from(high) << 64 | u128::from(low)) >> (shift & 63)) as u64
}

impl<const WORDS: usize> Multiprecision<WORDS> {
    #[inline(always)]
    fn shifted_right(words: &[u64; WORDS], bits: usize) -> [u64; WORDS] {
        let (skip, shift) = (bits / 64, (bits % 64) as u32);
        let word = |i: usize| words.get(i).copied().unwrap_or(0);
        std::array::from_fn(|i| window(word(i + skip + 1), word(i + skip), shift))
    }

    /// Shifts `words` up until the top bit is set.
    #[inline(always)]
    fn normalized(mut words: [u64; WORDS], mut exponent: i64, negative: bool) -> Self {
        if words[WORDS - 1] == 0 {
            let Some(empty) = words.iter().rev().position(|&word| word != 0) else { return Self::ZERO };
            words.rotate_right(empty);
            exponent -= 64 * empty as i64;
        }
        let shift = words[WORDS - 1].leading_zeros();
        let below = |i: usize| if i == 0 { 0 } else { words[i - 1] };
        let words = std::array::from_fn(|i| words[i] << shift | below(i) >> 1 >> (63 - shift));
        Self { words, exponent: exponent - i64::from(shift), negative }
    }

    #[inline(always)]
    fn with_exponent(self, exponent: i64) -> Self {
        if exponent < -OVERFLOW { Self::ZERO } else { Self { exponent: exponent.min(OVERFLOW), ..self } }
    }

    /// Applies a Newton step until a guess that is right to a double is right to the full width.
    fn refine(guess: f64, step: impl Fn(Self) -> Self) -> Self {
        (0..=(64 * WORDS / 48).ilog2()).fold(Self::exact(guess), |x, _| step(x))
    }
}

impl<const WORDS: usize> Add for Multiprecision<WORDS> {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if other.outweighs(self) { (&other, &self) } else { (&self, &other) };
        let distance = large.exponent - small.exponent;
        if distance >= 64 * WORDS as i64 {
            return *large;
        }
        let mut words = Self::shifted_right(&small.words, distance as usize);
        let mut carry = false;
        if large.negative != small.negative {
            for (word, &from) in words.iter_mut().zip(&large.words) {
                (*word, carry) = from.borrowing_sub(*word, carry);
            }
            return Self::normalized(words, large.exponent, large.negative);
        }
        for (word, &to) in words.iter_mut().zip(&large.words) {
            (*word, carry) = to.carrying_add(*word, carry);
        }
        let mut words = Self::shifted_right(&words, usize::from(carry));
        words[WORDS - 1] |= u64::from(carry) << 63;
        Self { words, exponent: large.exponent + i64::from(carry), negative: large.negative }
    }
}

impl<const WORDS: usize> Neg for Multiprecision<WORDS> {
    type Output = Self;
    fn neg(self) -> Self {
        Self { negative: !self.negative, ..self }
    }
}

impl<const WORDS: usize> Sub for Multiprecision<WORDS> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<const WORDS: usize> Mul for Multiprecision<WORDS> {
    type Output = Self;

    /// Only the upper half of the schoolbook product is formed, with two columns more for their carries.
    #[inline]
    fn mul(self, other: Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Self::ZERO;
        }
        let (mut words, mut guard, mut sum) = ([0; WORDS], 0, 0u128);
        for column in WORDS - 2..2 * WORDS - 1 {
            let mut overflows = 0u64;
            for i in column.saturating_sub(WORDS - 1)..WORDS.min(column + 1) {
                let term = u128::from(self.words[i]) * u128::from(other.words[column - i]);
                let (next, overflow) = sum.overflowing_add(term);
                (sum, overflows) = (next, overflows + u64::from(overflow));
            }
            *column.checked_sub(WORDS).map_or(&mut guard, |i| &mut words[i]) = sum as u64;
            sum = sum >> 64 | u128::from(overflows) << 64;
        }
        words[WORDS - 1] = sum as u64;
        let short = words[WORDS - 1] >> 63 ^ 1;
        let below = |i: usize| if i == 0 { guard } else { words[i - 1] };
        let words = std::array::from_fn(|i| words[i] << short | below(i) >> 63 & short);
        Self { words, exponent: 0, negative: self.negative != other.negative }
            .with_exponent(self.exponent + other.exponent - short as i64)
    }
}

impl<const WORDS: usize> Div for Multiprecision<WORDS> {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        if other.is_zero() {
            return Self::exact(f64::INFINITY);
        }
        let (fraction, one) = (other.with_exponent(0), Self::exact(1.0));
        let reciprocal = Self::refine(1.0 / fraction.rounded(), |x| x + x * (one - fraction * x));
        (self * reciprocal).scaled(-other.exponent)
    }
}

impl<const WORDS: usize> Real for Multiprecision<WORDS> {
    const BITS: i64 = 64 * WORDS as i64 - 4;
    const ZERO: Self = Self { words: [0; WORDS], exponent: NO_EXPONENT, negative: false };
    const NARROW_RANGE: bool = false;

    fn exact(x: f64) -> Self {
        if x == 0.0 {
            return Self::ZERO;
        }
        let (fraction, exponent) = if x.is_finite() { libm::frexp(x) } else { (0.5, 0) };
        let mut words = [0; WORDS];
        words[WORDS - 1] = fraction.abs().scaled(64) as u64;
        Self { words, exponent: if x.is_finite() { exponent.into() } else { OVERFLOW }, negative: x < 0.0 }
    }
    fn rounded(self) -> f64 {
        let size = (self.words[WORDS - 1] as f64).scaled(self.exponent - 64);
        if self.negative { -size } else { size }
    }
    fn sqrt(self) -> Self {
        if self.is_zero() {
            return self;
        }
        let (fraction, one) = (self.with_exponent(self.exponent & 1), Self::exact(1.0));
        let guess = 1.0 / fraction.rounded().sqrt();
        let reciprocal = Self::refine(guess, |x| x + (x * (one - fraction * x * x)).scaled(-1));
        (fraction * reciprocal).scaled(self.exponent >> 1)
    }
    fn scaled(self, power: i64) -> Self {
        if self.is_zero() { self } else { self.with_exponent(self.exponent.saturating_add(power)) }
    }
    fn exponent(self) -> i64 {
        self.exponent
    }
    fn is_zero(self) -> bool {
        self.words[WORDS - 1] == 0
    }
    fn is_negative(self) -> bool {
        self.negative && !self.is_zero()
    }
    fn is_finite(self) -> bool {
        // Half the range, so that a few more operations cannot bring an overflow back into it.
        self.exponent < OVERFLOW / 2
    }
    #[inline]
    fn outweighs(self, other: Self) -> bool {
        let by_words = || self.words.iter().rev().cmp(other.words.iter().rev());
        self.exponent.cmp(&other.exponent).then_with(by_words).is_gt()
    }
}

/// `value` × 2^`exponent`, which must be positive, in scientific notation with `digits` ≤ 500 digits.
pub(crate) fn decimal<T: Real>(value: T, exponent: i64, digits: usize) -> String {
    type Long = Multiprecision<32>;
    let (mut rest, mut x) = (value.scaled(-value.exponent()), Long::ZERO);
    for _ in 0..=T::BITS.min(Long::BITS) / 50 {
        let size = if rest.is_zero() { break } else { rest.exponent() };
        let piece = rest.scaled(-size).rounded();
        (x, rest) = (x + Long::exact(piece).scaled(size), rest - T::exact(piece).scaled(size));
    }
    let (one, ten) = (Long::exact(1.0), Long::exact(10.0));
    let power_of_ten = |n: i64| {
        let bits = (0..63).rev().map(|bit| n.abs() >> bit & 1 == 1);
        let power = bits.fold(one, |power, bit| if bit { power * power * ten } else { power * power });
        if n < 0 { one / power } else { power }
    };
    x = x.scaled(value.exponent() + exponent);
    let mut decades = (x.exponent as f64 * std::f64::consts::LOG10_2) as i64;
    x = x * power_of_ten(-decades);
    while one.outweighs(x) {
        (x, decades) = (x * ten, decades - 1);
    }
    let half_unit = power_of_ten(1 - digits as i64).scaled(-1);
    while !ten.outweighs(x + half_unit) {
        (x, decades) = (x / ten, decades + 1);
    }
    x = x + half_unit;
    let mut text = String::new();
    for place in 0..digits {
        let digit = if x.exponent > 0 { x.words[31] >> (64 - x.exponent) } else { 0 };
        text.push(char::from(b'0' + digit as u8));
        text.extend((place == 0).then_some('.'));
        x = (x - Long::exact(digit as f64)) * ten;
    }
    format!("{text}e{decades}")
}

#[cfg(test)]
mod tests {
    use dashu_float::FBig;
    use dashu_float::ops::Abs;

    use super::*;
    use crate::scalar::double_double::DoubleDouble;
    use crate::scalar::random::Random;

    /// The same number in an independent library, with bits to spare.
    fn oracle<T: Real>(mut x: T) -> FBig {
        let mut sum: FBig = FBig::ZERO.with_precision(4000).value();
        while !x.is_zero() {
            let (size, piece) = (x.exponent(), x.scaled(-x.exponent()).rounded());
            sum += FBig::try_from(piece).unwrap() << size as isize;
            x = x - T::exact(piece).scaled(size);
        }
        sum
    }

    fn operations_meet_their_precision<T: Real>() {
        let mut random = Random::new(3);
        let mut draw =
            || T::exact(random.normal()).scaled(random.below(140) as i64) / T::exact(random.normal());
        for _ in 0..60 {
            let (a, b) = (draw(), draw());
            let (x, y) = (oracle(a), oracle(b));
            let close = |found: FBig, expected: FBig, size: FBig| {
                assert!((found - expected).abs() <= size.abs() >> (T::BITS - 1) as isize, "{a:?}, {b:?}");
            };
            close(oracle(a + b), &x + &y, x.clone().abs() + y.clone().abs());
            close(oracle(a * b), &x * &y, &x * &y);
            close(oracle(a / b) * &y, x.clone(), x.clone());
            close(oracle(a.abs().sqrt()).sqr(), x.clone().abs(), x.clone() << 1);
            close(oracle(T::dot(&[a, b], &[a, b])), x.sqr() + y.sqr(), x.sqr() + y.sqr());
            assert_eq!(a.outweighs(b), x.abs() > y.abs());
        }
    }

    #[test]
    fn every_width_agrees_with_an_independent_library() {
        operations_meet_their_precision::<DoubleDouble>();
        operations_meet_their_precision::<Multiprecision<4>>();
        operations_meet_their_precision::<Multiprecision<16>>();
    }

    #[test]
    fn the_exponent_saturates() {
        let square_often = |x: f64| (0..80).fold(Multiprecision::<4>::exact(x), |x, _| x * x);
        assert!(!square_often(1.5).is_finite() && square_often(0.75).is_zero());
    }

    #[test]
    fn decimals_are_rounded() {
        let third = Multiprecision::<4>::exact(2.0) / Multiprecision::exact(3.0);
        assert_eq!(decimal(third, 0, 25), "6.666666666666666666666667e-1");
        assert_eq!(decimal(DoubleDouble::exact(2.0).sqrt(), 0, 25), "1.414213562373095048801689e0");
        assert_eq!(decimal(1.0, -1198, 7), "2.323086e-361");
        assert_eq!(decimal(999.9999, 0, 4), "1.000e3");
        assert_eq!(decimal(1000.0, 0, 4), "1.000e3");
    }
}
