//! λmin and λmax, from one Lanczos run on the Gramian's product.

use std::time::{Duration, Instant};

use super::powers::{Cut, Powers};
use super::product::Product;
use crate::linalg::Sparse;
use crate::linalg::lanczos::{End, Lanczos, Ritz, Tridiagonal, random_start};
use crate::{Context, Error, Kind, Quantity, Result};

/// A series is cut for a λmin this many times smaller than is known so far, so that few runs start over.
const FORESIGHT: f64 = 100.0;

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
    pub(super) cut: Cut,
    pub(super) backend: String,
    pub(super) lanczos: Lanczos,
}

fn enclose(powers: &Powers, cut: Cut, least: Ritz, largest: Ritz) -> [Enclosure; 2] {
    let (norm, steps) = (largest.value + largest.error, cut.steps as f64);
    let (tail, rounding) = (cut.tail * norm, 4.0 * steps * f64::EPSILON * norm);
    let around = |ritz: Ritz, below: f64, above: f64| {
        let data = rounding + 2.0 * steps * powers.scale_error * ritz.value.abs();
        Enclosure {
            value: ritz.value,
            low: ritz.value - below - data,
            high: ritz.value + above + tail + data,
        }
    };
    [around(least, least.error, least.rounding), around(largest, largest.rounding, largest.error)]
}

/// The tail that may be left out of a series whose λmin is this share of its λmax.
fn tail_allowed(tolerance: f64, share: f64) -> f64 {
    (0.25 * tolerance * share).max(f64::EPSILON)
}

/// Runs until the wanted ends have the context's digits, or the budget is spent. An infinite series is cut
/// where its tail is small beside λmin, so a run starts over, longer, if λmin turns out smaller than hoped.
pub(super) fn extremes(
    powers: &mut Powers,
    input_rows: &Sparse,
    wanted: Wanted,
    seed: u64,
    context: &Context,
) -> Result<Extremes> {
    let tolerance = context.tolerance().min(1e-2);
    let mut cut = powers.cut(tail_allowed(tolerance, FORESIGHT.recip()), &context.monitor)?;
    let (mut may_lengthen, start) = (wanted.least, Instant::now());
    loop {
        let product = Product { powers, input_rows, steps: cut.steps };
        let budget = if wanted.time_limit.is_some() { product.most_products() } else { product.budget() };
        let must_stop =
            || context.monitor.cancelled() || wanted.time_limit.is_some_and(|limit| start.elapsed() > limit);
        let too_short = |least: Ritz, largest: Ritz| {
            may_lengthen && cut.tail > tail_allowed(tolerance, least.value / largest.value)
        };
        let mut done = |so_far: &Tridiagonal| {
            let (least, largest) = (so_far.ritz(End::Least), so_far.ritz(End::Largest));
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
            let share = tail_allowed(tolerance, least.value / largest.value / FORESIGHT.powi(2));
            let longer = powers.cut(share, &context.monitor)?;
            may_lengthen = longer.tail <= share && longer.steps > cut.steps;
            cut = longer;
            continue;
        }
        let [least, largest] = enclose(powers, cut, least, largest);
        return Ok(Extremes { least, largest, cut, backend, lanczos });
    }
}
