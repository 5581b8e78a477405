//! Adaptive precision for optimal paths: a run in each arithmetic in turn, until noisy runs hardly move its figures.

use std::time::{Duration, Instant};

use super::problem::Problem;
use crate::monitor::Check;
use crate::scalar::noise::{LARGEST_ERROR, RUNS, SAFETY};
use crate::scalar::real::Real;
use crate::scalar::width::Width;
use crate::{Error, Quantity, Result};

/// How long wider arithmetic may take.
const TIME_LIMIT: Duration = Duration::from_secs(300);

const DENSE: &str =
    "this takes dense matrices, and only `steer` at least energy in discrete time does without them";
const NARROWER: &str = "more control nodes need fewer digits";

/// A number of any size and either sign, to the digits of a double.
#[derive(Clone, Copy, Debug)]
pub(super) struct Figure {
    fraction: f64,
    exponent: i64,
}

impl Figure {
    pub(super) fn new<T: Real>(value: T) -> Self {
        let exponent = if value.is_zero() || !value.is_finite() { 0 } else { value.exponent() };
        Self {
            fraction: if value.is_finite() { value.scaled(-exponent).rounded() } else { f64::NAN },
            exponent,
        }
    }

    pub(super) fn is_zero(self) -> bool {
        self.fraction == 0.0
    }

    /// As a multiple of `other`.
    pub(super) fn over(self, other: Self) -> f64 {
        if self.fraction == 0.0 {
            0.0
        } else {
            (self.fraction / other.fraction).scaled(self.exponent - other.exponent)
        }
    }

    /// The difference from `other`, relative to the smaller of two positive numbers. Otherwise infinite.
    pub(super) fn distance(self, other: Self) -> f64 {
        let ratio = self.over(other);
        let is_sound = self.fraction > 0.0 && other.fraction > 0.0;
        if is_sound { ratio.max(ratio.recip()) - 1.0 } else { f64::INFINITY }
    }

    pub(super) fn size(self, rel_error: f64) -> Quantity {
        Quantity::scaled(self.fraction.abs(), self.exponent, rel_error + f64::EPSILON)
    }
}

/// What is made of a level's runs.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Verdict {
    /// Every figure has its digits.
    Enough,
    /// They would, with the safety factor of more runs.
    RunAgain,
    Widen,
}

/// The runs of one arithmetic.
pub(super) struct Level<'a, R> {
    pub(super) width: Width,
    pub(super) plain: &'a R,
    noisy: &'a [R],
    pub(super) tolerance: f64,
}

impl<R> Level<'_, R> {
    /// The error of a figure, from how far each noisy run has `moved` it.
    pub(super) fn error(&self, moved: &dyn Fn(&R) -> f64) -> f64 {
        let most = self
            .noisy
            .iter()
            .map(moved)
            .fold(0.0, |most, moved| if moved <= most { most } else { moved.min(f64::INFINITY) });
        SAFETY[self.noisy.len() - 1] * most
    }

    pub(super) fn verdict(&self, error: f64) -> Verdict {
        match error {
            _ if error <= self.tolerance => Verdict::Enough,
            _ if error * SAFETY[RUNS - 2] / SAFETY[self.noisy.len() - 1] <= self.tolerance => {
                Verdict::RunAgain
            }
            _ => Verdict::Widen,
        }
    }

    pub(super) fn is_trusted(error: f64) -> bool {
        error <= LARGEST_ERROR
    }

    pub(super) fn method(&self) -> String {
        format!("Riccati doubling, {}", self.width)
    }
}

/// One run, by its width and its number.
pub(super) type Run<'a, R> = dyn Fn(Width, usize, Check) -> Result<R> + Sync + 'a;

/// Shows `judge` each level until it has enough. Gives the reason if the time, the memory or the widths run out first.
pub(super) fn refine<R: Send>(
    problem: &Problem,
    run: &Run<R>,
    judge: &mut dyn FnMut(&Level<R>) -> Verdict,
) -> Result<Option<String>> {
    let context = problem.context.until(Instant::now().checked_add(TIME_LIMIT));
    let tolerance = context.tolerance().clamp(4.0 * f64::EPSILON, LARGEST_ERROR) / 2.0;
    let n = problem.system.size() as f64;
    let doublings = 8.0 + problem.system.span.length().log2().max(0.0);
    let mut level = |width: Width| {
        let stage = format!("{width} arithmetic");
        let doublings = doublings + (width.bits() as f64).sqrt() / 2.0;
        context
            .reserve(&format!("a path in {stage}"), (40.0 + 10.0 * doublings) * n * n * width.doubles())?;
        let products = doublings * if problem.is_least_energy() { 5.0 } else { 16.0 };
        let seconds = products * n.powi(3) * width.seconds() / rayon::current_num_threads() as f64;
        context.monitor.afford(&format!("a path of {n} nodes in {stage}"), seconds)?;
        let check: Check = &|| context.monitor.progress(&stage, None);
        let (plain, first) = rayon::join(|| run(width, 0, check), || run(width, 1, check));
        let plain = &plain?;
        let mut noisy = vec![first?];
        loop {
            match judge(&Level { width, plain, noisy: &noisy, tolerance }) {
                Verdict::RunAgain if noisy.len() + 1 < RUNS => {
                    noisy.push(run(width, noisy.len() + 1, check)?)
                }
                verdict => return Ok(verdict == Verdict::Enough),
            }
        }
    };
    for width in Width::ALL {
        match level(width) {
            Ok(true) => return Ok(None),
            Ok(false) => {}
            Err(Error::TooLarge(obstacle)) if width == Width::DOUBLE => {
                return Ok(Some(format!("{obstacle}; {DENSE}")));
            }
            Err(Error::TooLarge(obstacle)) => return Ok(Some(format!("{obstacle}; {NARROWER}"))),
            Err(error) => return Err(error),
        }
    }
    Ok(Some(format!("even the widest arithmetic is too narrow; {NARROWER}")))
}
