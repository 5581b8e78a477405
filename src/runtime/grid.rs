//! The values that a study sweeps, and the points that they make.

use std::str::FromStr;

use crate::{Error, Result};

/// More points than this are a slip in a range.
pub(crate) const MOST_POINTS: usize = 1_000_000;

/// A setting and its values, written `m=1:20`, `rho=0.1:0.9:0.2`, `n=16:1024:x2` or `method=exact,trace`.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(crate) name: String,
    /// Distinct.
    pub(crate) values: Vec<String>,
    /// Whether they rise by a factor, which suits a logarithmic scale.
    pub(crate) geometric: bool,
}

impl Axis {
    pub(crate) fn new(name: &str, values: impl IntoIterator<Item = String>) -> Self {
        let mut seen = std::collections::HashSet::new();
        let values = values.into_iter().filter(|value| seen.insert(value.clone())).collect();
        Self { name: name.into(), values, geometric: false }
    }
}

impl FromStr for Axis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, list) =
            text.split_once('=').filter(|(_, list)| !list.trim().is_empty()).ok_or_else(|| {
                Error::Usage("expected NAME=VALUES, such as m=1:20, n=16:1024:x2 or rho=0.1,0.5,0.9".into())
            })?;
        let name = name.trim().to_lowercase().replace('_', "-");
        let counts =
            ["n", "m", "side", "horizon", "links", "clusters", "threads", "digits"].contains(&&*name);
        let mut values = Vec::new();
        let mut geometric = false;
        for item in list.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let range = Range::parse(item).inspect(|range| geometric |= range.factor);
            let steps = range.map_or(Ok(vec![item.into()]), |range| range.values(counts));
            values.extend(steps.map_err(|cause| Error::Usage(format!("the range {item} {cause}")))?);
        }
        if values.is_empty() {
            return Err(Error::Usage(format!("{name} has no values")));
        }
        Ok(Self { geometric, ..Self::new(&name, values) })
    }
}

/// `LOW:HIGH`, with `:STEP` or `:xFACTOR`. A word may come first, as in `blocks:2:16`.
struct Range<'a> {
    prefix: &'a str,
    suffix: &'a str,
    low: f64,
    high: f64,
    step: f64,
    factor: bool,
}

impl<'a> Range<'a> {
    fn parse(item: &'a str) -> Option<Self> {
        let start = if item.starts_with(char::is_alphabetic) { item.find(':')? + 1 } else { 0 };
        let (prefix, rest) = item.split_at(start);
        // `1..20` and the `1-20/2` of a node list mean the same.
        let listed = rest.contains('-') && !rest.starts_with('-') && !rest.contains([':', 'e', 'E', '.']);
        let rest = if listed { rest.replace(['-', '/'], ":") } else { rest.replace("..", ":") };
        let number =
            |text: &str| text.trim().trim_end_matches('%').parse().ok().filter(|x: &f64| x.is_finite());
        let (low, high, step) = match rest.split(':').collect::<Vec<_>>()[..] {
            [low, high] => (low, high, "1"),
            [low, high, step] => (low, high, step),
            _ => return None,
        };
        let suffix = if rest.contains('%') { "%" } else { "" };
        let factor = step.starts_with(['x', '*']);
        let step = number(&step[usize::from(factor)..])?;
        Some(Self { prefix, suffix, low: number(low)?, high: number(high)?, step, factor })
    }

    /// With `counts`, geometric steps are rounded to whole numbers.
    fn values(&self, counts: bool) -> Result<Vec<String>, &'static str> {
        /// The end of a range counts as met when rounding alone misses it.
        const SLACK: f64 = 1e-9;
        let Self { low, high, step, .. } = *self;
        let steps = if self.factor { (high / low).ln() / step.ln() } else { (high - low) / step };
        if !(steps >= 0.0 && steps.is_finite()) {
            return Err("never reaches its end; write LOW:HIGH, LOW:HIGH:STEP or LOW:HIGH:xFACTOR");
        } else if steps >= MOST_POINTS as f64 {
            return Err("has more than a million values");
        }
        let value = |k: usize| {
            let value = if self.factor { low * libm::pow(step, k as f64) } else { low + k as f64 * step };
            let value = if !self.factor && value.abs() < SLACK * step.abs() { 0.0 } else { value };
            let whole = counts && self.factor && self.suffix.is_empty() && low.min(high) >= 1.0;
            format!("{}{}{}", self.prefix, tidy(if whole { value.round() } else { value }), self.suffix)
        };
        Ok((0..=(steps + SLACK) as usize).map(value).collect())
    }
}

/// A number without the last digits that adding steps has blurred.
fn tidy(value: f64) -> String {
    let value: f64 = format!("{value:.13e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// The number that a value stands for on a scale: 4 for `blocks:4`, 50 for `50%`.
pub(crate) fn position(value: &str) -> Option<f64> {
    value.rsplit(':').next()?.trim_end_matches('%').parse().ok().filter(|x: &f64| x.is_finite())
}

/// A count, or a share of the number of nodes: `12`, `25%`, `0.25` or `n/4`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Amount {
    Count(usize),
    Share(f64),
}

impl Amount {
    /// The nearest count, and at least 1.
    pub(crate) fn of(self, n: usize) -> usize {
        match self {
            Self::Count(count) => count,
            Self::Share(share) => ((share * n as f64).round() as usize).max(1),
        }
    }
}

impl FromStr for Amount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |text: &str| text.trim().parse().ok().filter(|&x: &f64| x > 0.0 && x.is_finite());
        let amount = match (text.strip_suffix('%'), text.strip_prefix("n/")) {
            _ if text == "n" => Some(Self::Share(1.0)),
            (Some(percent), _) => number(percent).map(|percent| Self::Share(percent / 100.0)),
            (_, Some(divisor)) => number(divisor).map(|divisor| Self::Share(1.0 / divisor)),
            _ => number(text).and_then(|x| match x < 1.0 {
                true => Some(Self::Share(x)),
                false => (x.fract() == 0.0).then_some(Self::Count(x as usize)),
            }),
        };
        amount.ok_or_else(|| {
            Error::Usage(format!("expected a count or a share of n, such as 12, 25% or n/4; not `{text}`"))
        })
    }
}

/// Every choice of one value from each axis, as indices, with the last axis changing fastest.
pub(crate) fn points(axes: &[&Axis]) -> Result<Vec<Vec<usize>>> {
    let count = axes.iter().try_fold(1, |count: usize, axis| count.checked_mul(axis.values.len()));
    let count = count.filter(|&count| count <= MOST_POINTS).ok_or_else(|| {
        Error::TooLarge(format!(
            "the study has more than {MOST_POINTS} points; take fewer values, or split it"
        ))
    })?;
    let point = |mut rank: usize| {
        let mut point = vec![0; axes.len()];
        for (index, axis) in point.iter_mut().zip(axes).rev() {
            *index = rank % axis.values.len();
            rank /= axis.values.len();
        }
        point
    };
    Ok((0..count).map(point).collect())
}

#[cfg(test)]
mod tests {
    use super::{Amount, Axis};

    #[test]
    fn ranges() {
        for (text, values) in [
            ("m=1:3,3,8", "1 2 3 8"),
            ("m=1..3", "1 2 3"),
            ("m=2-9/3", "2 5 8"),
            ("rho=-0.3:0.3:0.1", "-0.3 -0.2 -0.1 0 0.1 0.2 0.3"),
            ("n=4:20:x1.5", "4 6 9 14"),
            ("step=1e-3:1e-7:x0.01", "0.001 1e-5 1e-7"),
            ("m=25%:75%:25%", "25% 50% 75%"),
            ("partition=blocks:2:8:x2,louvain:9", "blocks:2 blocks:4 blocks:8 louvain:9"),
            ("horizon=1e-3,inf", "1e-3 inf"),
        ] {
            assert_eq!(text.parse::<Axis>().unwrap().values.join(" "), values);
        }
        for text in ["m", "m=", "m=,", "m=5:1", "m=1:5:0", "n=0:8:x2", "n=1:8:x1", "m=1:1e9"] {
            assert!(text.parse::<Axis>().is_err(), "{text}");
        }
    }

    #[test]
    fn amounts() {
        let of_ten = |text: &str| text.parse::<Amount>().map(|amount| amount.of(10)).ok();
        assert_eq!(["3", "30%", "0.3", "n/3", "1%", "n"].map(of_ten), [3, 3, 3, 3, 1, 10].map(Some));
        assert_eq!(["0", "1.5", "-1", "n/0", "half"].map(of_ten), [None; 5]);
    }
}
