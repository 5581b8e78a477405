//! Discrete or continuous time, and how long control may take.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

/// Whether the state moves in steps or flows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Time {
    /// x(t+1) = Ax(t) + Bu(t)
    #[default]
    Discrete,
    /// ẋ = Ax + Bu
    Continuous,
}

/// The number of steps that control may take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Horizon {
    /// T steps, at least one.
    Steps(u64),
    /// No limit.
    #[default]
    Infinite,
}

impl Horizon {
    pub(crate) fn steps(self) -> Option<u64> {
        match self {
            Self::Steps(steps) => Some(steps),
            Self::Infinite => None,
        }
    }
}

impl FromStr for Horizon {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let whole = |x: &f64| x.fract() == 0.0 && (1.0..u64::MAX as f64).contains(x);
        if ["inf", "infinity", "infinite"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
            return Ok(Self::Infinite);
        }
        let steps = text.parse().ok().or_else(|| text.parse().ok().filter(whole).map(|x| x as u64));
        steps.filter(|&steps| steps > 0).map(Self::Steps).ok_or_else(|| {
            Error::Usage(format!("a horizon is a whole number of steps, at least 1, or `inf`; not `{text}`"))
        })
    }
}

impl fmt::Display for Horizon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steps(steps) => steps.fmt(f),
            Self::Infinite => f.write_str("inf"),
        }
    }
}

/// A horizon in either time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Span {
    Steps(u64),
    /// Of continuous time.
    Duration(f64),
    Infinite,
}

impl Span {
    pub(crate) fn steps(self) -> Option<u64> {
        if let Self::Steps(steps) = self { Some(steps) } else { None }
    }

    pub(crate) fn duration(self) -> Option<f64> {
        if let Self::Duration(duration) = self { Some(duration) } else { None }
    }

    /// T, as a number.
    pub(crate) fn length(self) -> f64 {
        self.steps().map(|steps| steps as f64).or(self.duration()).unwrap_or(f64::INFINITY)
    }

    /// Its steps, which in continuous time have no limit.
    pub(crate) fn horizon(self) -> Horizon {
        self.steps().map_or(Horizon::Infinite, Horizon::Steps)
    }
}

impl From<Horizon> for Span {
    fn from(horizon: Horizon) -> Self {
        horizon.steps().map_or(Self::Infinite, Self::Steps)
    }
}

/// A whole number is read as steps, which [`System::new`](crate::System::new) takes in either time.
impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let duration = text.parse().ok().filter(|&duration: &f64| duration > 0.0 && duration.is_finite());
        text.parse::<Horizon>().ok().map(Self::from).or(duration.map(Self::Duration)).ok_or_else(|| {
            Error::Usage(format!(
                "a horizon is `inf`, a whole number of steps, at least 1, or in continuous time any positive number; \
                 not `{text}`"
            ))
        })
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Duration(duration) if (1e-4..1e15).contains(duration) => duration.fmt(f),
            Self::Duration(duration) => write!(f, "{duration:e}"),
            _ => self.horizon().fmt(f),
        }
    }
}

impl serde::Serialize for Span {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Steps(steps) => serializer.serialize_u64(steps),
            Self::Duration(duration) => serializer.serialize_f64(duration),
            Self::Infinite => serializer.serialize_str("inf"),
        }
    }
}
