//! A true value, held against what netgram says of it.

use std::f64::consts::LOG10_2;

use dashu_ratio::RBig;
use serde_json::Value;

use super::rational::{Exact, exact};

/// What printing a double may add to any relative error.
pub(super) const PRINTING: f64 = 1e-15;

/// An eigenvalue is irrational, but whether it exceeds a given number is a question about a rational matrix.
pub(super) enum Truth {
    Number(RBig),
    /// λmin of a positive definite matrix.
    Least(Exact),
    /// λmax of a semidefinite matrix that is not zero.
    Largest(Exact),
    Undefined,
}

/// The value of a JSON quantity, which may lie outside the doubles, and its relative error.
pub(super) fn parse(quantity: &Value) -> (RBig, f64) {
    let error =
        quantity["rel_error"].as_f64().unwrap_or_else(|| panic!("{quantity} is no quantity")) + PRINTING;
    if let Some(value) = quantity["value"].as_f64() {
        return (exact(value), error);
    }
    let log2 = quantity["log10"].as_f64().unwrap() / LOG10_2;
    let halves = (0..log2.floor().abs() as usize).map(|_| exact(log2.signum().exp2()));
    let value = halves.fold(exact((log2 - log2.floor()).exp2()), |value, factor| value * factor);
    (value, error + PRINTING * log2.abs())
}

impl Truth {
    /// The metric of a Gramian that has this JSON `field`.
    pub(super) fn of(w: &Exact, field: &str) -> Self {
        match (field, w.definite_det()) {
            ("trace", _) => Self::Number(w.trace()),
            ("lambda_max", _) => Self::Largest(w.clone()),
            ("trace_inverse", _) => {
                w.inverse().map_or(Self::Undefined, |inverse| Self::Number(inverse.trace()))
            }
            (_, None) => Self::Number(RBig::ZERO),
            ("det", Some(det)) => Self::Number(det),
            ("lambda_min", _) => Self::Least(w.clone()),
            _ => panic!("{field} is no metric"),
        }
    }

    /// An undefined tr W⁻¹ exceeds every number.
    pub(super) fn exceeds(&self, x: &RBig) -> bool {
        let multiple = |w: &Exact| Exact::identity(w.size()).scaled(x);
        match self {
            Self::Number(truth) => truth > x,
            Self::Least(w) => w.minus(&multiple(w)).definite_det().is_some(),
            Self::Largest(w) => multiple(w).minus(w).definite_det().is_none(),
            Self::Undefined => true,
        }
    }

    /// Whether `value` is within a relative `error` of the truth.
    pub(super) fn is_near(&self, value: &RBig, error: f64) -> bool {
        let above_low = *value == RBig::ZERO || self.exceeds(&(value / (RBig::ONE + exact(error))));
        above_low && (error >= 1.0 || !self.exceeds(&(value / (RBig::ONE - exact(error)))))
    }

    /// The quantity's error must hold, or its bound if it is one.
    #[track_caller]
    pub(super) fn assert_honest(&self, quantity: &Value, what: &str) {
        if matches!(self, Self::Undefined) {
            return assert!(quantity.is_null(), "{what} is undefined, not {quantity}");
        }
        let (value, error) = parse(quantity);
        let holds = if quantity["kind"] == "upper-bound" {
            !self.exceeds(&value)
        } else {
            self.is_near(&value, error)
        };
        assert!(holds, "{what} is not {quantity}");
    }

    /// It must have the seven digits that are asked for by default, too.
    #[track_caller]
    pub(super) fn assert_right(&self, quantity: &Value, what: &str) {
        self.assert_honest(quantity, what);
        let has_digits =
            quantity["kind"].is_null() && quantity["rel_error"].as_f64().is_none_or(|error| error <= 1e-7);
        assert!(has_digits, "{what} lacks digits: {quantity}");
    }
}
