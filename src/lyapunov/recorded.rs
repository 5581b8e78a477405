//! A Smith iteration whose steps are kept, so that they can be taken again on any right-hand side.

use faer::Mat;

use super::discretise::{Discretised, Fidelity, TRUNCATION};
use super::enclosure::Size;
use super::equation::Equation;
use super::offload::Offload;
use super::smith::{self, Doubled, Iterate, Power};
use crate::backend::{Kept, Step};
use crate::linalg::Sparse;
use crate::linalg::array::{Array, norm};
use crate::linalg::dense::{self, add_congruence, outer, product};
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::{Context, Result};

/// A power with a smaller norm adds nothing that a double can hold.
const NEGLIGIBLE_POWER: f64 = 1e-9;

/// The map from B to W. All its matrices are functions of A, so they commute.
pub(super) struct Recorded {
    /// In continuous time, the products of these with B are the discrete inputs. Otherwise there are none.
    pub(super) gains: Vec<Mat<f64>>,
    pub(super) steps: Vec<Step>,
}

/// The Gramian of the inputs that an iteration was recorded with.
pub(super) struct Whole {
    pub(super) w: Mat<f64>,
    /// A bound on the 2-norm of its error, and of that of the Gramian of any part of those inputs.
    pub(super) error: f64,
    /// The part of that which comes from rounding a solve.
    pub(super) rounding: f64,
}

impl Recorded {
    /// With powers that are found in the arithmetic `T`. None if they overflow, or do not converge.
    pub(super) fn new<T: Real>(equation: &Equation, rows: &Sparse) -> Result<Option<(Self, Whole)>> {
        let Equation { system, dynamics, context, .. } = equation;
        let check = &|| context.monitor.check();
        let noise = &mut Noise::new(0);
        let n = equation.dimension();
        let step = system.wide_step::<T>(dynamics, noise, check)?;
        let mut data = T::sum_error(n) + system.wide_scale::<T>(dynamics, check)?.error.rounded();
        let mut found = Self { gains: Vec::new(), steps: Vec::new() };
        let (a, length) = if system.is_continuous() {
            data = equation.discrete_data_error::<T>(data, norm(&step.entries).rounded());
            let discrete = Discretised::new(step, system.span.duration(), Fidelity::InNorm, noise, check)?;
            let blocks = discrete.input_blocks(&Array::identity(n), check)?;
            found.gains = blocks.iter().map(|block| block.rounded().view().to_owned()).collect();
            // Those that a double cannot hold beside the first are dropped.
            let least = TRUNCATION * found.gains[0].squared_norm_l2() / (n * n) as f64;
            found.gains.retain(|gain| gain.squared_norm_l2() >= least);
            (discrete.power(), discrete.length)
        } else {
            (Power::new(dynamics.shift, step), equation.steps().into())
        };
        let source = outer(found.inputs(dynamics.dense_inputs(rows)).as_ref());
        let of_gains = found.gains.first().map_or(0.0, |gain| 2.0 * gain.norm_l2() * source.norm_l2().sqrt());
        let of_inputs = if found.gains.is_empty() { f64::from(dynamics.quotient) } else { of_gains };
        let error = Mat::<f64>::identity(n, n) * (2.0 * f64::sum_error(n) * of_inputs);
        let mut state = Recorder {
            power: a.clone(),
            a: &a,
            steps: Vec::new(),
            w: source.clone(),
            source,
            error,
            context,
        };
        let Some(history) = smith::iterate(&mut state, length, a.pace(), &|_| check())? else {
            return Ok(None);
        };
        let size = Size::of(state.w.as_ref());
        let rounding = Size::of(state.error.as_ref()).norm + f64::sum_error(n) * size.norm;
        let error = rounding + 2.0 * history.forward_error(a.rounding(data)).powers * size.norm;
        found.steps = state.steps;
        Ok(Some((found, Whole { w: state.w, error, rounding })))
    }

    /// The discrete inputs.
    fn inputs(&self, b: Mat<f64>) -> Mat<f64> {
        let mut inputs = Mat::zeros(b.nrows(), self.gains.len() * b.ncols());
        for (k, gain) in self.gains.iter().enumerate() {
            inputs.subcols_mut(k * b.ncols(), b.ncols()).copy_from(product(gain.as_ref(), b.as_ref()));
        }
        if self.gains.is_empty() { b } else { inputs }
    }

    pub(super) fn gramian(&self, b: Mat<f64>, device: &Offload) -> Mat<f64> {
        let b = self.inputs(b);
        let mut steps = &self.steps[..];
        // A factor is cheaper to move than its square, until it is as wide as it is tall.
        let mut factor = b.clone();
        while let Some((next, rest)) = steps.split_first().filter(|_| 2 * factor.ncols() <= b.nrows()) {
            let kept = if matches!(next, Step::Double(_)) { &factor } else { &b };
            factor = faer::concat![[kept, device.times(next.matrix(), false, factor.as_ref())]];
            steps = rest;
        }
        device.replay(steps, device.outer(factor.as_ref()), &outer(b.as_ref()), false)
    }

    /// The solution of the adjoint equation.
    pub(super) fn adjoint(&self, source: &Mat<f64>, device: &Offload) -> Mat<f64> {
        let summed = device.replay(&self.steps, source.clone(), source, true);
        let mut found = Mat::zeros(source.nrows(), source.nrows());
        self.gains.iter().for_each(|gain| add_congruence(&mut found, gain.transpose(), summed.as_ref()));
        if self.gains.is_empty() { summed } else { found }
    }
}

/// A Smith iteration that keeps its steps, and takes them on the Gramian of all the nodes that are allowed.
struct Recorder<'a, T> {
    a: &'a Power<T>,
    power: Power<T>,
    steps: Vec<Step>,
    source: Mat<f64>,
    w: Mat<f64>,
    /// A running bound: the rounding error of the Gramian of any of those nodes lies between ± this.
    error: Mat<f64>,
    context: &'a Context,
}

impl<T: Real> Recorder<'_, T> {
    fn take(&mut self, step: Step) -> Result<()> {
        let n = self.w.nrows();
        self.context.reserve("holding the powers of A", (self.steps.len() + 10) as f64 * (n * n) as f64)?;
        let p = step.matrix().view(false);
        let gain = p.squared_norm_l2().min(dense::one_norm(p) * dense::one_norm(p.transpose()));
        let before = self.w.norm_l2();
        self.w = step.apply(&self.w, &self.source, false);
        self.error = step.apply(&self.error, &Mat::zeros(n, n), false);
        let rounding = f64::sum_error(n) * (self.w.norm_l2() + 2.0 * gain * before);
        (0..n).for_each(|i| self.error[(i, i)] += rounding);
        self.steps.push(step);
        Ok(())
    }
}

impl<T: Real> Iterate for Recorder<'_, T> {
    fn double(&mut self) -> Result<Option<Doubled>> {
        let power = self.power.norm();
        let converged = power < NEGLIGIBLE_POWER;
        if !converged {
            self.take(Step::Double(Kept::new(self.power.rounded().view().to_owned())))?;
            self.power = self.power.compose(&self.power, &mut Noise::new(0));
        }
        let factor = self.w.diagonal().column_vector().norm_l1().sqrt();
        Ok((power + factor).is_finite().then_some(Doubled { power, factor, converged }))
    }

    fn advance(&mut self) -> Result<()> {
        self.power = self.power.compose(self.a, &mut Noise::new(0));
        self.take(Step::Advance(Kept::new(self.a.rounded().view().to_owned())))
    }
}
