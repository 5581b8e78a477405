//! p = W⁺d in wider arithmetic, for a W that is singular or too ill-conditioned for doubles.
//!
//! The rank is known exactly, so the staircase form ends at the right place and no threshold decides what is zero.
//! The width grows until two widths agree.

use super::motion::{difference, rounded};
use super::task::{Question, Task};
use crate::Result;
use crate::linalg::array::{Array, absorb, largest, norm};
use crate::lyapunov::{Factor, Graded, factor_cost};
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::system::kalman::Reach;

/// Two widths agree when they differ by this much. The wider is then right to far more.
const AGREEMENT: f64 = 1e-6;

/// A width that is expected to take one core longer than this many seconds is not tried.
const PATIENCE: f64 = 90.0;

/// Damping adds to W the square of this share of the largest entry of its factor, so that a direction is given up
/// about where rounding the input to doubles would swamp it.
const DAMPING: f64 = 1e-13;

pub(super) struct Solved {
    /// The input, column by column, or the costate. It may have overflowed.
    pub(super) answer: Vec<f64>,
    /// How far d lies from the range of W.
    pub(super) distance: f64,
    pub(super) width: Width,
}

/// The exact answer, for inputs of this `reach`. None if the width that it needs would take too long.
pub(super) fn exact(task: &Task, question: Question, reach: &Reach) -> Result<Option<Solved>> {
    let mut narrower: Option<(Vec<f64>, i64)> = None;
    for width in Width::ALL.into_iter().skip(1).take_while(|&width| affordable(task, width)) {
        let Some(found) = at_width!(width, T => solve::<T>(task, question, reach))? else { continue };
        let agrees = |(answer, exponent): &(Vec<f64>, i64)| {
            let other: Vec<f64> = answer.iter().map(|x| x.scaled(exponent - found.exponent)).collect();
            norm(&difference(&found.solved.answer, &other)) <= AGREEMENT * norm(&found.solved.answer)
        };
        if narrower.as_ref().is_some_and(agrees) || found.negligible {
            return Ok(Some(found.unscaled()));
        }
        narrower = Some((found.solved.answer, found.exponent));
    }
    Ok(None)
}

/// The answer for a damped W, which leaves out the directions that doubles cannot hold.
pub(super) fn damped(task: &Task, question: Question) -> Result<Option<Solved>> {
    if !affordable(task, Width::DOUBLE_DOUBLE) {
        return Ok(None);
    }
    let check = &|| task.context.monitor.progress("solving with damping", None);
    let graded = Graded { equation: task.equation, input_rows: task.input_rows, reach: None, check };
    let Some(mut lower) = graded.plain_factor::<DoubleDouble>()? else { return Ok(None) };
    let size = Some(largest(&lower.entries).rounded()).filter(|&size| size > 0.0).unwrap_or(1.0);
    absorb(&mut lower, Array::diagonal(task.system.size(), DoubleDouble::exact(DAMPING * size)));
    let motion = task.motion_at(task.system.wide_scale(task.dynamics, check)?.value);
    let mut costate = question.residual(&motion, None)?;
    Factor::new(lower).solve(&mut costate);
    Ok(Scaled::new(question.answer(&motion, costate)?, 0.0, false).map(Scaled::unscaled))
}

fn affordable(task: &Task, width: Width) -> bool {
    let n = task.system.size() as f64;
    let factor = factor_cost(task.system.size(), task.input_rows.rows(), task.steps as u64).0;
    let simulation = 8.0 * task.steps as f64 * (task.dynamics.core.nnz() as f64 + n);
    let numbers = 6.0 * n * n + (task.steps * task.input_rows.rows()) as f64;
    (factor + 2.0 * n.powi(3) + simulation) * width.seconds() <= PATIENCE
        && task.context.fits(numbers * width.doubles())
}

/// An answer over 2^`exponent`, so that two can be compared whatever their size.
struct Scaled {
    solved: Solved,
    exponent: i64,
    /// Whether the part of d in the range of W is lost in the rounding of even the wider widths.
    negligible: bool,
}

impl Scaled {
    /// None after an overflow.
    fn new<T: Real>(mut answer: Vec<T>, distance: f64, negligible: bool) -> Option<Self> {
        let is_finite = answer.iter().all(|x| x.is_finite());
        let exponent = Some(largest(&answer)).filter(|size| !size.is_zero()).map_or(0, T::exponent);
        answer.iter_mut().for_each(|x| *x = x.scaled(-exponent));
        let solved = Solved { answer: rounded(&answer), distance, width: Width::of::<T>() };
        is_finite.then_some(Self { solved, exponent, negligible })
    }

    fn unscaled(mut self) -> Solved {
        let exponent = if self.negligible { -1 << 20 } else { self.exponent };
        self.solved.answer.iter_mut().for_each(|x| *x = x.scaled(exponent));
        self.solved
    }
}

/// None if this width overflows, or loses a direction that the inputs reach.
fn solve<T: Real>(task: &Task, question: Question, reach: &Reach) -> Result<Option<Scaled>> {
    let stage = format!("solving in {}", Width::of::<T>());
    let check = &|| task.context.monitor.progress(&stage, None);
    let graded = Graded { equation: task.equation, input_rows: task.input_rows, reach: Some(reach), check };
    let Some((factor, basis)) = graded.factor::<T>(0)? else { return Ok(None) };
    let motion = task.motion_at(task.system.wide_scale::<T>(task.dynamics, check)?.value);
    let mut x = question.residual(&motion, None)?;
    basis.enter(&mut x);
    let (within, outside) = x.split_at_mut(reach.rank);
    let distance = norm(outside);
    let negligible =
        T::BITS > 200 && !outside.is_empty() && !norm(within).outweighs(distance.scaled(-T::BITS * 3 / 4));
    factor.solve(within);
    outside.fill(T::ZERO);
    basis.leave(&mut x);
    Ok(Scaled::new(question.answer(&motion, x)?, distance.rounded(), negligible))
}
