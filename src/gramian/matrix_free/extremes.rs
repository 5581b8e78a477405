//! λmin and λmax, from one Lanczos run on the Gramian's product.
//!
//! Each lies within the error of its Ritz value, widened by the tail of the series and by the rounding of the
//! products, both of which are shares of λmax.

use std::time::{Duration, Instant};

use super::powers::{Powers, Truncation};
use super::product::Product;
use super::rounding::Rounding;
use crate::graph;
use crate::linalg::Sparse;
use crate::linalg::lanczos::{End, Lanczos, Ritz, Tridiagonal, random_start};
use crate::{Context, Error, Kind, Quantity, Result};

/// A series is truncated for a λmin this many times smaller than is known so far, so that few runs start over.
const HEADROOM: f64 = 100.0;

/// Which ends of the spectrum must settle.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub(super) least: bool,
    pub(super) largest: bool,
    /// Takes the place of the budget.
    pub(super) time_limit: Option<Duration>,
}

/// An eigenvalue of the whole series: its Ritz value, and the range that holds it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Enclosure {
    value: f64,
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Enclosure {
    /// Whether it has a first digit.
    pub(super) fn is_resolved(self) -> bool {
        self.high < 2.0 * self.low
    }

    pub(super) fn quantity(self) -> Quantity {
        if self.is_resolved() {
            Quantity::new(self.value, (self.value - self.low).max(self.high - self.value) / self.low)
        } else {
            upper_bound(Quantity::new(self.high.clamp(0.0, f64::MAX), 0.0))
        }
    }
}

/// Marks a bound, with room for it to be shown to three digits and stay one.
pub(super) fn upper_bound(bound: Quantity) -> Quantity {
    bound.times(&Quantity::new(1.005, 0.0)).with_error(9e-4).with_kind(Kind::UpperBound)
}

pub(super) struct Extremes {
    pub(super) least: Enclosure,
    pub(super) largest: Enclosure,
    pub(super) series: Truncation,
    /// The error of a product, as a share of λmax, and the further relative error of each eigenvalue.
    pub(super) errors: (f64, f64),
    pub(super) backend: String,
    pub(super) lanczos: Lanczos,
}

/// The tail that may be left out of a series whose λmin is this share of its λmax.
fn tail_allowed(tolerance: f64, share: f64) -> f64 {
    (0.25 * tolerance * share).max(f64::EPSILON)
}

/// Runs until the wanted ends have the context's digits, or the budget is spent. An infinite series is truncated
/// where its tail is small beside λmin, so a run starts over, longer, if λmin turns out smaller than hoped.
pub(super) fn extremes(
    powers: &mut Powers,
    input_rows: &Sparse,
    wanted: Wanted,
    seed: u64,
    context: &Context,
) -> Result<Extremes> {
    let tolerance = context.tolerance().min(1e-2);
    let mut series = powers.truncate(tail_allowed(tolerance, HEADROOM.recip()), &context.monitor)?;
    let mut may_lengthen = wanted.least;
    let start = Instant::now();
    loop {
        let rounding = Rounding::new(powers, input_rows, series, &context.monitor)?;
        let product = Product { powers, input_rows, steps: series.steps };
        let budget = if wanted.time_limit.is_some() { product.most_products() } else { product.budget() };
        let must_stop =
            || context.monitor.cancelled() || wanted.time_limit.is_some_and(|limit| start.elapsed() > limit);
        let too_short = |least: Ritz, largest: Ritz| {
            may_lengthen
                && series.tail
                    > tail_allowed(tolerance, least.value / rounding.ceiling.unwrap_or(largest.value))
        };
        let mut done = |so_far: &Tridiagonal| {
            let [least, largest] = [End::Least, End::Largest].map(|end| so_far.ritz(end));
            // A λmin without a first digit by now would take far more than the rest of the budget.
            let out_of_reach = 4 * so_far.steps() > budget && least.error > least.value;
            let least_done = !wanted.least || least.settled(0.7 * tolerance) || out_of_reach;
            let largest_done = largest.settled(if wanted.largest { 0.7 * tolerance } else { 0.5 });
            (least_done && largest_done) || must_stop() || too_short(least, largest)
        };
        let (lanczos, backend) = product.run("Lanczos iteration", 300, context, &mut |apply| {
            let mut lanczos = Lanczos::new(random_start(product.dimension(), seed));
            match lanczos.run(apply, budget, &mut done).map(drop) {
                Err(Error::Interrupted) if lanczos.coefficients().steps() > 0 => Ok(lanczos),
                outcome => outcome.map(|()| lanczos),
            }
        })?;
        let [least, largest] = [End::Least, End::Largest].map(|end| lanczos.coefficients().ritz(end));
        if too_short(least, largest) && !must_stop() {
            // A mixed series costs as the square of its length.
            let headroom = HEADROOM.powf(if powers.continuous.is_some() { 0.3 } else { 2.0 });
            let share =
                tail_allowed(tolerance, least.value / rounding.ceiling.unwrap_or(largest.value) / headroom);
            let longer = powers.truncate(share, &context.monitor)?;
            may_lengthen = longer.tail <= share && longer.steps > series.steps;
            series = longer;
            continue;
        }
        let gain_square = largest.value / graph::squared_norm_bound(input_rows);
        let of_products = rounding.error(gain_square, lanczos.coefficients().steps())?;
        let norm = rounding.ceiling.unwrap_or((largest.value + largest.error) / (1.0 - of_products));
        // The terms of a mixed series are not all positive.
        let of_products = of_products + if powers.continuous.is_some() { series.tail } else { 0.0 };
        let tail = if powers.continuous.is_some() { 0.0 } else { series.tail };
        let enclose = |ritz: Ritz, below: f64, above: f64| Enclosure {
            value: ritz.value,
            low: (ritz.value - below - of_products * norm) / (1.0 + rounding.of_scale),
            high: (ritz.value + above + (of_products + tail) * norm) * (1.0 + rounding.of_scale),
        };
        return Ok(Extremes {
            least: enclose(least, least.error, least.rounding),
            largest: enclose(largest, largest.rounding, largest.error),
            series,
            errors: ((of_products + tail) * norm / largest.value, rounding.of_scale),
            backend,
            lanczos,
        });
    }
}
