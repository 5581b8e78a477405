//! What steering and estimation share: both solve W p = d, and differ in d and in what they keep of p.

use faer::MatRef;

use super::motion::{Motion, difference, rounded, widen};
use crate::control::decoupled::cluster::RESOLVED;
use crate::gramian::matrix_free::Costate;
use crate::linalg::Sparse;
use crate::linalg::array::{Array, norm};
use crate::linalg::conjugate_gradients::Solution;
use crate::lyapunov::{Equation, InverseFactor};
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::Real;
use crate::scalar::width::Width;
use crate::system::{Dynamics, Scale};
use crate::{Context, Error, Result, System};

/// Up to this size, ρ(S) in double-double takes well under a second.
const QUICK_RADIUS: usize = 128;

/// Up to this size a dense factor takes about a second, and is tried first.
const QUICK_DENSE: usize = 800;

/// Past this size it takes many minutes, and is not tried.
const LARGEST_DENSE: usize = 4000;

/// A simulation of more operations than this would take hours.
const LONGEST_SIMULATION: f64 = 2e11;

/// Operations that [`Task::iterate`] may take.
const ITERATION_WORK: f64 = 2e10;

/// Refinement has converged when a correction is this small beside the answer.
const SETTLED: f64 = 1e-14;
const MOST_REFINEMENTS: usize = 12;

#[derive(Clone, Copy)]
pub(super) enum Question<'a> {
    /// d = target − A^T·from. The answer is the input.
    Steer { from: &'a [f64], target: &'a [f64] },
    /// d = Σ A^t B y(t), for the A of observation. The answer is p.
    Estimate { measurements: MatRef<'a, f64> },
}

impl Question<'_> {
    /// What is kept of the `costate` p.
    pub(super) fn answer<T: Real>(&self, motion: &Motion<T>, costate: Vec<T>) -> Result<Vec<T>> {
        match self {
            Self::Steer { .. } => Ok(motion.read(&costate)?.entries),
            Self::Estimate { .. } => Ok(costate),
        }
    }

    /// d − W p, given the `signal` Bᵀ(Aᵀ)^{T−t−1}p. With no signal it is d.
    pub(super) fn residual<T: Real>(&self, motion: &Motion<T>, signal: Option<&Array<T>>) -> Result<Vec<T>> {
        let signal = |t, k| signal.map_or(T::ZERO, |signal| signal[(t, k)]);
        match *self {
            Self::Steer { from, target } => {
                Ok(difference(&widen(target), &motion.run(from, &signal, &mut |_, _| {})?))
            }
            Self::Estimate { measurements } => {
                motion.reach(&|t, k| T::exact(measurements[(motion.steps - 1 - t, k)]) - signal(t, k))
            }
        }
    }
}

/// A system at a finite horizon, with its inputs.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) equation: &'a Equation,
    pub(super) system: &'a System,
    pub(super) dynamics: &'a Dynamics,
    pub(super) input_rows: &'a Sparse,
    pub(super) steps: usize,
    pub(super) context: &'a Context,
}

/// The horizon, if signals of `inputs` columns that long can be held and simulated.
pub(super) fn admit_horizon(system: &System, inputs: usize, context: &Context) -> Result<usize> {
    let Some(steps) = system.steps() else {
        return Err(Error::Usage(
            "an input needs a finite horizon: give the number of steps with ‹horizon›".into(),
        ));
    };
    let entries = (system.network.weights.nnz() + system.size()) as f64;
    context
        .reserve(&format!("a signal of {steps} steps"), 2.0 * steps as f64 * inputs as f64 + 8.0 * entries)?;
    if steps as f64 * (entries + 32.0) > LONGEST_SIMULATION {
        return Err(Error::TooLarge(format!(
            "simulating {steps} steps would take hours; shorten the horizon"
        )));
    }
    Ok(steps as usize)
}

impl<'a> Task<'a> {
    pub(super) fn new(equation: &'a Equation, input_rows: &'a Sparse, steps: usize) -> Self {
        let Equation { system, dynamics, context, .. } = equation;
        Self { equation, system, dynamics, input_rows, steps, context }
    }

    /// Whether the scale of A is known to the width of `T`, or is quick to find.
    pub(super) fn has_wide_scale<T: Real>(&self) -> bool {
        self.system.size() <= QUICK_RADIUS || self.system.has_wide_scale(Width::of::<T>())
    }

    /// The scale of A in the arithmetic `T`, or else as doubles know it.
    pub(super) fn scale<T: Real>(&self) -> Result<Scale<T>> {
        match self.has_wide_scale::<T>() {
            true => self.system.wide_scale(self.dynamics, &|| self.context.monitor.check()),
            false => Ok(self.dynamics.rough_scale()),
        }
    }

    /// The motion under this `scale`, with the model applied to the weights in the same arithmetic.
    pub(super) fn motion_at<T: Real>(&self, scale: T) -> Motion<'a, T> {
        let Self { system, dynamics, input_rows, steps, context, .. } = *self;
        let step = system.sparse_step(scale);
        Motion { shifted: dynamics.shift != 0.0, step, input_rows, steps, monitor: &context.monitor }
    }

    pub(super) fn motion(&self) -> Result<Motion<'a, DoubleDouble>> {
        Ok(self.motion_at(self.scale()?.value))
    }

    pub(super) fn dense_fits(&self) -> bool {
        let (n, m) = (self.system.size(), self.input_rows.rows() as f64);
        n <= LARGEST_DENSE
            && self.context.fits(n as f64 * (8.0 * n as f64 + 4.0 * m) + 6.0 * m * self.steps as f64)
    }

    /// Whether conjugate gradients get the first try.
    pub(super) fn iterates_first(&self) -> bool {
        self.system.size() > QUICK_DENSE || !self.dense_fits() || self.context.backends.insists_on_device()
    }

    /// d, in doubles.
    pub(super) fn gap(&self, question: Question) -> Result<Vec<f64>> {
        let d = match question {
            Question::Steer { from, target } if from.iter().all(|&x| x == 0.0) => target.to_vec(),
            _ => rounded(&question.residual(&self.motion()?, None)?),
        };
        if !d.iter().all(|x| x.is_finite()) {
            return Err(Error::NoAnswer("the free motion overflows a double; shorten the horizon".into()));
        }
        Ok(d)
    }

    /// p by at most `most` steps of conjugate gradients, and fewer if they would take long.
    pub(super) fn iterate(&self, d: &[f64], most: usize) -> Result<Solution> {
        let work = 4.0 * self.steps as f64 * (self.dynamics.core.nnz() + self.system.size()) as f64;
        let most = most.min((ITERATION_WORK / work).clamp(300.0, 2e4) as usize);
        Ok(Costate::new(self.system, self.input_rows, d, 4.0 * f64::EPSILON, most, self.context)?.solution)
    }

    /// The answer from a factor in doubles, refined against residuals in double-double. None unless that
    /// factor proves W positive definite and the refinement converges.
    pub(super) fn refine(&self, question: Question) -> Result<Option<Vec<f64>>> {
        let Self { system, dynamics, input_rows, context, .. } = *self;
        if input_rows.rows().saturating_mul(self.steps) < system.size() {
            return Ok(None);
        }
        let (step, inputs) = (dynamics.dense_step(), dynamics.dense_inputs(input_rows));
        let factor = InverseFactor::new(
            dynamics.shift,
            step,
            inputs.as_ref(),
            system.span.horizon(),
            &context.monitor,
        )?;
        let Some(factor) = factor.filter(|factor| factor.error() < RESOLVED) else { return Ok(None) };
        let motion = self.motion()?;
        let (mut costate, mut signal) =
            (vec![DoubleDouble::ZERO; system.size()], Array::zeros(self.steps, input_rows.rows()));
        for _ in 0..MOST_REFINEMENTS {
            let correction = widen(&factor.solve(&rounded(&question.residual(&motion, Some(&signal))?)));
            let change = motion.read(&correction)?;
            DoubleDouble::add_multiple(&mut costate, DoubleDouble::exact(1.0), &correction);
            signal.add(&change);
            let (answer, change) = match question {
                Question::Steer { .. } => (&signal.entries, &change.entries),
                Question::Estimate { .. } => (&costate, &correction),
            };
            let size = norm(answer).rounded();
            if size.is_finite() && norm(change).rounded() <= SETTLED * size {
                return Ok(Some(rounded(answer)));
            }
        }
        Ok(None)
    }
}
