//! Axes: where values go, and which of them get a tick.

use crate::cli::text::short;

/// What the coordinates along an axis are.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::cli) enum Scale {
    Linear,
    /// Decimal logarithms, so that values need not fit in a double. Zero is minus infinity.
    Log,
    /// Places in this list.
    Named(Vec<String>),
}

/// An axis on the page.
pub(super) struct Axis {
    low: f64,
    high: f64,
    /// The pixels of `low` and `high`.
    ends: (i32, i32),
    pub(super) ticks: Vec<(f64, String)>,
}

/// The least of 1, 2, 5, 10, … times a power of ten that cuts `span` into at most eight parts.
fn round_step(span: f64) -> f64 {
    let unit = 10f64.powf((span / 8.0).log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * unit)
        .find(|step| span / step <= 8.0)
        .unwrap_or(10.0 * unit)
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    ((low / step).ceil() as i64..=(high / step).floor() as i64).take(16).map(move |k| k as f64 * step)
}

/// `digits` × 10^`decade`, for a decade of any size.
fn power_label(digits: f64, decade: f64) -> String {
    match decade {
        -3.0..5.0 => short(digits * 10f64.powf(decade), 6),
        _ => format!("{}e{decade}", short(digits, 6)),
    }
}

fn log_ticks(low: f64, high: f64) -> Vec<(f64, String)> {
    let (span, decade) = (high - low, low.floor());
    let tick = |digits: f64, decade: f64| (decade + digits.log10(), power_label(digits, decade));
    if span > 3.0 {
        return multiples(round_step(span).max(1.0), low, high).map(|decade| tick(1.0, decade)).collect();
    } else if span > 0.9 {
        let all = multiples(1.0, decade, high)
            .flat_map(|decade| [1.0, 2.0, 5.0].map(|digits| tick(digits, decade)));
        return all.filter(|tick| (low..=high).contains(&tick.0)).collect();
    }
    let (least, most) = (10f64.powf(low - decade), 10f64.powf(high - decade));
    multiples(round_step(most - least), least, most).map(|digits| tick(digits, decade)).collect()
}

impl Axis {
    pub(super) fn new(scale: &Scale, values: &[f64], ends: (i32, i32)) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let (least, most) = finite().reduce(f64::min).zip(finite().reduce(f64::max)).unwrap_or((0.0, 1.0));
        // A flat curve must look flat, so an axis is never too short.
        let shortest = match scale {
            Scale::Linear if least == most => least.abs().max(1.0),
            Scale::Linear => 0.0,
            Scale::Log => 0.3,
            Scale::Named(_) => most - least + 0.6,
        };
        let margin = 0.5 * (shortest - (most - least)).max(0.07 * (most - least));
        let (low, high) = (least - margin, most + margin);
        let ticks = match scale {
            Scale::Log => log_ticks(low, high),
            Scale::Named(names) => (0..)
                .map(f64::from)
                .zip(names.iter().cloned())
                .step_by(names.len().div_ceil(8).max(1))
                .collect(),
            Scale::Linear => {
                let whole = finite().all(|value| value.fract() == 0.0);
                let step = round_step(high - low).max(if whole { 1.0 } else { 0.0 });
                multiples(step, low, high).map(|value| (value, short(value, 8))).collect()
            }
        };
        let ticks = ticks.into_iter().filter(|tick: &(f64, String)| (low..=high).contains(&tick.0)).collect();
        Self { low, high, ends, ticks }
    }

    pub(super) fn pixel(&self, value: f64) -> i32 {
        let share = ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        self.ends.0 + (share * f64::from(self.ends.1 - self.ends.0)).round() as i32
    }
}

#[cfg(test)]
mod tests {
    use super::{Axis, Scale};

    #[test]
    fn ticks_far_outside_the_doubles() {
        let labels = |values: &[f64]| -> Vec<String> {
            Axis::new(&Scale::Log, values, (0, 100)).ticks.into_iter().map(|tick| tick.1).collect()
        };
        assert_eq!(labels(&[-600.0, 0.0, f64::NEG_INFINITY])[..2], ["1e-600", "1e-500"]);
        assert_eq!(labels(&[-401.0, -400.0]), ["1e-401", "2e-401", "5e-401", "1e-400"]);
        assert!(labels(&[-1.5]).len() >= 3 && labels(&[]).len() >= 3);
    }
}
