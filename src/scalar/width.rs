//! The floating-point types, by width, for algorithms that choose their precision as they run.

use std::fmt;

use super::real::Real;

/// Evaluates an expression with `$real` as the type of a [`Width`].
#[rustfmt::skip]
macro_rules! at_width {
    ($width:expr, $real:ident => $body:expr) => {{
        use $crate::scalar::{double_double::DoubleDouble, multiprecision::Multiprecision};
        match $width.words() {
            1 => { type $real = f64; $body }
            2 => { type $real = DoubleDouble; $body }
            4 => { type $real = Multiprecision<4>; $body }
            8 => { type $real = Multiprecision<8>; $body }
            16 => { type $real = Multiprecision<16>; $body }
            32 => { type $real = Multiprecision<32>; $body }
            128 => { type $real = Multiprecision<128>; $body }
            _ => { type $real = Multiprecision<512>; $body }
        }
    }};
}
pub(crate) use at_width;

/// One of the [`Real`] types, by the 64-bit words of its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Width(usize);

impl Width {
    pub(crate) const DOUBLE: Self = Self(1);
    pub(crate) const DOUBLE_DOUBLE: Self = Self(2);
    pub(crate) const FOUR_WORDS: Self = Self(4);
    pub(crate) const EIGHT_WORDS: Self = Self(8);
    pub(crate) const WIDEST: Self = Self(512);
    /// Narrowest first.
    pub(crate) const ALL: [Self; 8] =
        [Self(1), Self(2), Self(4), Self(8), Self(16), Self(32), Self(128), Self(512)];

    pub(crate) fn words(self) -> usize {
        self.0
    }

    pub(crate) fn bits(self) -> i64 {
        at_width!(self, T => <T as Real>::BITS)
    }

    /// Its place in [`Self::ALL`].
    pub(crate) fn index(self) -> usize {
        Self::ALL.partition_point(|&width| width < self)
    }

    /// The width of `T`.
    pub(crate) fn of<T: Real>() -> Self {
        Self((T::BITS as usize).div_ceil(64))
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
