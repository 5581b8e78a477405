//! A non-negative number of any size, with its error.

use std::f64::consts::LOG10_2;
use std::fmt;

use serde::ser::{Serialize, SerializeMap, Serializer};

/// What the error of a [`Quantity`] promises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// The true value is within the relative error.
    Value,
    /// A stochastic estimate: the error holds with high probability.
    Estimate,
    /// The true value is at most this, and may be far less.
    UpperBound,
}

/// A non-negative number that may lie far outside the range of a double, with its relative error.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    /// In [½, 1), or 0.
    fraction: f64,
    exponent: i64,
    rel_error: f64,
    kind: Kind,
    decimal: Option<String>,
}

impl Quantity {
    pub(crate) const ZERO: Self =
        Self { fraction: 0.0, exponent: 0, rel_error: 0.0, kind: Kind::Value, decimal: None };

    /// `value` must be finite and not negative.
    pub(crate) fn new(value: f64, rel_error: f64) -> Self {
        Self::scaled(value, 0, rel_error)
    }

    /// `value` × 2^`exponent`.
    pub(crate) fn scaled(value: f64, exponent: i64, rel_error: f64) -> Self {
        debug_assert!(value.is_finite() && value >= 0.0, "{value} is no quantity");
        if value == 0.0 {
            return Self::ZERO;
        }
        let (fraction, shift) = libm::frexp(value);
        Self { fraction, exponent: exponent + i64::from(shift), rel_error, ..Self::ZERO }
    }

    /// 10^`log10`, where minus infinity is zero. The rounding of the logarithm joins the error.
    pub(crate) fn from_log10(log10: f64, rel_error: f64) -> Self {
        if log10 == f64::NEG_INFINITY {
            return Self::ZERO;
        }
        let log2 = log10 / LOG10_2;
        let rounding = 2.0 * f64::EPSILON * (1.0 + log2.abs());
        Self::scaled((log2 - log2.floor()).exp2(), log2.floor() as i64, rel_error + rounding)
    }

    pub(crate) fn with_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn with_error(self, rel_error: f64) -> Self {
        Self { rel_error, ..self }
    }

    pub(crate) fn with_decimal(self, decimal: String) -> Self {
        Self { decimal: Some(decimal), ..self }
    }

    /// The reciprocal; none for zero.
    pub(crate) fn reciprocal(&self) -> Option<Self> {
        let error = self.rel_error / (1.0 - self.rel_error).max(f64::EPSILON) + f64::EPSILON;
        (!self.is_zero()).then(|| Self::scaled(1.0 / self.fraction, -self.exponent, error))
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let error = self.rel_error + other.rel_error + self.rel_error * other.rel_error + f64::EPSILON;
        Self::scaled(self.fraction * other.fraction, self.exponent + other.exponent, error)
    }

    /// Whether it is exactly zero.
    pub fn is_zero(&self) -> bool {
        self.fraction == 0.0
    }

    /// The value, if a double can hold it at full precision.
    pub fn value(&self) -> Option<f64> {
        let normal = i64::from(f64::MIN_EXP)..=i64::from(f64::MAX_EXP);
        normal.contains(&self.exponent).then(|| libm::ldexp(self.fraction, self.exponent as i32))
    }

    /// The decimal logarithm; minus infinity for zero.
    pub fn log10(&self) -> f64 {
        self.value().map_or_else(|| self.fraction.log10() + self.exponent as f64 * LOG10_2, f64::log10)
    }

    /// A bound on the relative error.
    pub fn rel_error(&self) -> f64 {
        self.rel_error
    }

    /// What the error promises.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// All the digits, where more than a double holds were asked for.
    pub fn decimal(&self) -> Option<&str> {
        self.decimal.as_deref()
    }
}

/// Shows the digits that are known, and at most the format's precision (7 by default).
impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_zero() {
            return f.write_str("0");
        }
        f.write_str(match self.kind {
            Kind::Value => "",
            Kind::Estimate => "about ",
            Kind::UpperBound => "at most ",
        })?;
        if let (Some(decimal), None) = (&self.decimal, f.precision()) {
            return f.write_str(decimal);
        }
        let log10 = self.log10();
        let rounding = if self.value().is_some() { 0.0 } else { 4.0 * f64::EPSILON * log10.abs() };
        let known = -(self.rel_error + rounding).log10();
        let digits = (known as usize).min(f.precision().unwrap_or(7)).clamp(1, 15);
        let (near, decades) = match self.value() {
            Some(value) => (value, 0),
            None => (10f64.powf(log10 - log10.floor()), log10.floor() as i64),
        };
        let text = format!("{near:.*e}", digits - 1);
        let (mantissa, exponent) = text.split_once('e').ok_or(fmt::Error)?;
        match exponent.parse::<i64>().map_err(|_| fmt::Error)? + decades {
            plain if (-3..digits as i64).contains(&plain) => {
                write!(f, "{near:.*}", (digits as i64 - 1 - plain) as usize)
            }
            exponent => write!(f, "{mantissa}e{exponent}"),
        }
    }
}

impl Serialize for Quantity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("value", &self.value())?;
        map.serialize_entry("log10", &(!self.is_zero()).then(|| self.log10()))?;
        map.serialize_entry("rel_error", &self.rel_error)?;
        if self.kind != Kind::Value {
            map.serialize_entry("kind", &self.kind)?;
        }
        if let Some(decimal) = &self.decimal {
            map.serialize_entry("decimal", decimal)?;
        }
        map.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_only_known_digits() {
        assert_eq!(Quantity::new(0.027379656, 1e-12).to_string(), "0.02737966");
        assert_eq!(Quantity::new(1234.5678, 2e-3).to_string(), "1.2e3");
        assert_eq!(Quantity::new(9.99999999e-9, 0.0).to_string(), "1.000000e-8");
        assert_eq!(Quantity::scaled(1.0, -1198, 0.0).to_string(), "2.323086e-361");
    }

    #[test]
    fn json_outside_the_range_of_a_double() {
        let tiny = serde_json::to_value(Quantity::scaled(1.0, -1198, 1e-9)).unwrap();
        assert!(tiny["value"].is_null());
        assert!((tiny["log10"].as_f64().unwrap() + 1198.0 * LOG10_2).abs() < 1e-12);
        let zero = serde_json::to_string(&Quantity::ZERO).unwrap();
        assert_eq!(zero, r#"{"value":0.0,"log10":null,"rel_error":0.0}"#);
    }
}
