//! The squared Smith iteration on W itself, in doubles and on any back end. A doubling costs about 4.4n³ operations.
//!
//! If the series converges, its error is bounded from its residual. If the horizon ends first there is no equation to
//! test, and the bound follows the rounding errors forwards.

use faer::Mat;

use super::discretise::{Discretised, Fidelity, TRUNCATION};
use super::enclosure::{Enclosure, Size, Tail};
use super::equation::Equation;
use super::residual::Residual;
use super::smith::{self, Doubled, History, Iterate, Length, Rounding};
use crate::Result;
use crate::backend::{Backend, Doubler, Doubling, Work};
use crate::linalg::array::Array;
use crate::linalg::{Sparse, dense};
use crate::scalar::noise::Noise;
use crate::scalar::random::Random;
use crate::scalar::real::Real;
use crate::sync::once;
use crate::system::quotient;

/// Up to this size X, the Gramian of an input at every node, is solved for. Past it a sketch is far cheaper.
const MOST_SOLVED: usize = 300;

const SKETCH_COLUMNS: usize = 32;

/// W in node coordinates, with what its error is derived from.
pub(super) struct Squared {
    pub(super) w: Mat<f64>,
    pub(super) tail: Tail,
    pub(super) backend: String,
    history: History,
    rounding: Rounding,
    /// The first term that was left out, times the probes.
    beyond: Mat<f64>,
    /// The size of X, from its sketch.
    sketched: Option<Size>,
}

/// The discrete pair that is iterated.
struct Pair {
    shift: f64,
    step: Mat<f64>,
    inputs: Mat<f64>,
    length: Length,
    /// The first sketch of X, where that is not solved for.
    sketch: Option<Mat<f64>>,
    rounding: Rounding,
}

/// Normal columns whose square has the mean I.
fn normal(rows: usize, random: &mut Random) -> Mat<f64> {
    Mat::from_fn(rows, SKETCH_COLUMNS, |_, _| random.normal() / (SKETCH_COLUMNS as f64).sqrt())
}

struct State<'a> {
    doubler: Box<dyn Doubler + 'a>,
    allowed: Tail,
    /// What is left of the series.
    tail: Tail,
    /// A V whose square VVᵀ has the mean X_k, for the k steps so far.
    sketch: Option<Mat<f64>>,
    random: Random,
}

impl State<'_> {
    /// Each doubling multiplies the sketch of any one direction by a random factor whose logarithm has a deviation
    /// under ¼, so this allows for more than four deviations.
    fn sketched(&self, history: &History) -> Option<Size> {
        let sketch = self.sketch.as_ref()?;
        let entry = sketch.row_iter().map(|row| row.squared_norm_l2()).fold(0.0, f64::max);
        let safety = (1.0 + (history.doublings.len() as f64 + 1.0).sqrt()).exp();
        Some(Size { norm: sketch.squared_norm_l2(), entry }.times(safety))
    }
}

impl Iterate for State<'_> {
    fn double(&mut self) -> Result<Option<Doubled>> {
        if let Some(sketch) = self.sketch.take() {
            // Mixing the columns makes the two halves of the sum uncorrelated.
            let mixed = dense::product(sketch.as_ref(), normal(SKETCH_COLUMNS, &mut self.random).as_ref());
            self.sketch = Some(sketch + self.doubler.times(mixed.as_ref(), false)?);
        }
        let growth = self.doubler.double()?;
        // What is left is P²W(P²)ᵀ, for the P just applied and the whole W.
        let norm = growth.power_norm.powi(4);
        let entry =
            self.allowed.entry.filter(|_| norm > self.allowed.norm).and_then(|_| self.doubler.remainder());
        let converged = norm <= self.allowed.norm || entry.is_some() && entry <= self.allowed.entry;
        if converged {
            let known = self.tail.norm;
            self.tail = Tail { norm: known + norm / (1.0 - norm), entry: entry.map(|entry| entry + known) };
        }
        let doubled = Doubled { power: growth.power_norm, factor: growth.trace.abs().sqrt(), converged };
        Ok((growth.power_norm + growth.trace).is_finite().then_some(doubled))
    }

    fn advance(&mut self) -> Result<()> {
        if let Some(sketch) = self.sketch.take() {
            let fresh = normal(sketch.nrows(), &mut self.random);
            self.sketch = Some(sketch + self.doubler.times(fresh.as_ref(), false)?);
        }
        self.doubler.advance()
    }
}

impl Equation {
    /// W with the noise of this run, less a tail within `allowed`. None if it overflows, or does not converge.
    pub(super) fn squared_smith(
        &self,
        input_rows: &Sparse,
        allowed: Tail,
        run: usize,
        work: f64,
    ) -> Result<Option<Squared>> {
        let pair = self.pair(input_rows, run)?;
        let solve = |backend: &dyn Backend| self.iterate(backend, &pair, input_rows, allowed);
        let (found, backend) = self.context.run(Work::Double(work), solve)?;
        drop(pair);
        Ok(found.map(|mut found| {
            if self.dynamics.quotient {
                found.w = quotient::lift_both(found.w.as_ref());
                dense::mirror_lower(found.w.as_mut());
            }
            Squared { backend, ..found }
        }))
    }

    fn pair(&self, input_rows: &Sparse, run: usize) -> Result<Pair> {
        let (step, inputs) = if run == 0 {
            (self.dynamics.dense_step(), self.dynamics.dense_inputs(input_rows))
        } else {
            let noise = &mut Noise::new(run);
            let step = self.system.wide_step::<f64>(&self.dynamics, noise, &|| Ok(()))?.view().to_owned();
            (step, self.system.wide_inputs::<f64>(input_rows, noise).view().to_owned())
        };
        let n = self.dimension();
        let random = &mut Random::new(1);
        let sketch = (n > MOST_SOLVED).then(|| normal(n, random));
        if !self.system.is_continuous() {
            let shift = self.dynamics.shift;
            let increment = (shift != 0.0).then(|| step.norm_l2());
            let rounding = Rounding { product: f64::sum_error(n), data: self.data_error(), increment };
            return Ok(Pair { shift, step, inputs, length: self.steps().into(), sketch, rounding });
        }
        self.context
            .reserve("the discretisation", 8.0 * (n * n) as f64 + 12.0 * (n * inputs.ncols()) as f64)?;
        let check = &|| self.context.monitor.progress("discretising", None);
        let data = self.discrete_data_error::<f64>(self.data_error(), step.norm_l2());
        let a = Array::from_view(step.as_ref());
        drop(step);
        let discrete =
            Discretised::new(a, self.system.span.duration(), Fidelity::InNorm, &mut Noise::new(run), check)?;
        let fed = |b: &Mat<f64>| {
            Result::Ok(discrete.inputs(&Array::from_view(b.as_ref()), check)?.view().to_owned())
        };
        let narrow = |wide: Mat<f64>| dense::product(wide.as_ref(), normal(wide.ncols(), random).as_ref());
        let sketch = sketch.as_ref().map(fed).transpose()?.map(narrow);
        let step = discrete.increment.view().to_owned();
        // The discrete inputs are rounded too, which at most doubles what the first product gets wrong.
        let rounding = Rounding { product: 2.0 * f64::sum_error(n), data, increment: Some(step.norm_l2()) };
        Ok(Pair { shift: 1.0, step, inputs: fed(&inputs)?, length: discrete.length, sketch, rounding })
    }

    /// The relative error of a discrete increment that was found in the arithmetic `T`, from an A of this Frobenius
    /// `norm` whose terms have the relative error `data`.
    pub(super) fn discrete_data_error<T: Real>(&self, data: f64, norm: f64) -> f64 {
        let cancellation =
            1.0 + self.dynamics.leak * (self.dimension() as f64).sqrt() / norm.max(f64::MIN_POSITIVE);
        2.0 * (data * cancellation + T::sum_error(self.dimension()))
    }

    fn iterate(
        &self,
        backend: &dyn Backend,
        pair: &Pair,
        input_rows: &Sparse,
        allowed: Tail,
    ) -> Result<Option<Squared>> {
        let job = &Doubling { shift: pair.shift, step: pair.step.as_ref(), inputs: pair.inputs.as_ref() };
        let doubler = backend.doubler(job)?;
        let tail = Tail::of_norm(if self.system.span.duration().is_some() { TRUNCATION } else { 0.0 });
        let mut state = State { doubler, allowed, tail, sketch: pair.sketch.clone(), random: Random::new(0) };
        let progress = |share| self.context.monitor.progress("Smith iteration", share);
        let Some(history) = smith::iterate(&mut state, pair.length, job.step.norm_max(), &progress)? else {
            return Ok(None);
        };
        let power = |x: Mat<f64>, transposed| match self.dynamics.quotient {
            true => Ok(quotient::lift(
                state.doubler.times(quotient::reduce(x.as_ref()).as_ref(), transposed)?.as_ref(),
            )),
            false => state.doubler.times(x.as_ref(), transposed),
        };
        let beyond = power(self.feed(input_rows, &power(self.probes(), true)?), false)?;
        let rounding = pair.rounding;
        let sketched = state.sketched(&history);
        let w = state.doubler.finish()?;
        Ok(Some(Squared { w, tail: state.tail, backend: String::new(), history, rounding, beyond, sketched }))
    }

    /// The error of a W of the size `w`, and its residual if the series converged.
    pub(super) fn smith_enclosure(
        &self,
        found: &Squared,
        input_rows: &Sparse,
        w: Size,
        work: f64,
    ) -> Result<(Enclosure, Option<Residual>)> {
        if !found.history.converged {
            let error = found.history.forward_error(found.rounding);
            let rest =
                (2.0 * error.powers + found.rounding.product + found.tail.norm) * w.norm + error.gramian;
            return Ok((Enclosure { rest: Size::of_norm(rest), ..Default::default() }, None));
        }
        let whole = self.residual(&|x| dense::product(found.w.as_ref(), x), input_rows);
        let residual = self.residual_norm(&whole.without(&found.beyond), input_rows, w);
        let sensitivity = match found.sketched {
            // Lifting from the quotient may gather the entries of the sketch.
            Some(size) if self.dynamics.quotient => Some(Size::of_norm(size.norm)),
            Some(size) => Some(size),
            None => *once(&self.shared.sensitivity, || self.sensitivity(work))?,
        };
        let sensitivity = sensitivity.unwrap_or(Size::of_norm(f64::INFINITY));
        Ok((Enclosure { residual, sensitivity, rest: found.tail.size(w) }, Some(whole)))
    }

    /// The size of X. A computed one with a residual r < 1 proves that X ⪯ X̂/(1 − r).
    fn sensitivity(&self, work: f64) -> Result<Option<Size>> {
        let every_node = &Sparse::eye(self.system.size());
        let Some(found) = self.squared_smith(every_node, Tail::of_norm(1e-2), 0, work)? else {
            return Ok(None);
        };
        let size = Size::of(found.w.as_ref());
        let residual = self.residual(&|x| dense::product(found.w.as_ref(), x), every_node);
        let norm = self.residual_norm(&residual.without(&found.beyond), every_node, size) + found.tail.norm;
        Ok((norm < 0.5 && found.history.converged).then(|| size.times((1.0 - norm).recip())))
    }
}
