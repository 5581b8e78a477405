//! W itself in double precision, by whichever of four routes is cheapest.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::modes::Modes;
use super::problem::{Problem, once};
use super::rational::Rational;
use crate::Result;
use crate::backend::{Backend, Doubling, Series, Work};
use crate::graph;
use crate::linalg::Sparse;
use crate::scalar::noise::Noise;
use crate::system::Settings;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Route {
    /// This many terms of the series, by sparse products.
    Accumulation(usize),
    /// This many shifted solves with a sparse symmetric A.
    Shifts(usize),
    /// The closed form in the eigenvectors of a symmetric A.
    Eigenvectors,
    Doubling,
}

impl Route {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Accumulation(_) => "accumulation",
            Self::Shifts(_) => "shifted solves",
            Self::Eigenvectors => "eigenvectors",
            Self::Doubling => "doubling",
        }
    }

    /// The peak memory, in units of n² doubles.
    pub(super) fn memory(self) -> f64 {
        if matches!(self, Self::Accumulation(_) | Self::Shifts(_)) { 2.0 } else { 6.0 }
    }
}

/// The most that is cut from a series.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tail {
    /// Its norm, relative to that of W.
    pub(super) norm: f64,
    /// Its largest entry, relative to that of W, or infinity for no such bound. Meeting either one meets a request.
    pub(super) entry: f64,
}

impl Tail {
    pub(super) fn of_norm(norm: f64) -> Self {
        Self { norm, entry: f64::INFINITY }
    }
}

/// The coordinates of a [`Sum`].
pub(super) enum Coordinates {
    State,
    /// Those of the nodes, in which a quotient's W has yet to be projected on the state.
    Nodes,
    Modes(Arc<Modes>),
}

/// A Gramian, of which at least the lower triangle is filled.
pub(super) struct Sum {
    pub(super) w: Mat<f64>,
    pub(super) coordinates: Coordinates,
    pub(super) tail: Tail,
    /// About how far a relative change in A − shift·I can move W, relative to its norm.
    pub(super) sensitivity: f64,
    pub(super) backend: String,
}

/// What doubling learned of the powers of A.
struct Doubled {
    w: Mat<f64>,
    tail: Tail,
    /// About Σ_τ ‖A^τ‖², in the Frobenius norm.
    memory: f64,
}

impl Problem {
    /// An upper bound on ‖A‖₂.
    pub(super) fn norm_bound(&self) -> f64 {
        if let Settings::Scaled { radius, .. } = &*self.system.settings
            && let Some(radius) = radius.get().filter(|_| self.symmetric)
        {
            return self.dynamics.scale * radius.high() * (1.0 + self.dynamics.scale_error);
        }
        *self.norm_bound.get_or_init(|| {
            let is_plain = self.dynamics.scale == 1.0 && self.dynamics.shift == 0.0;
            let built = (!is_plain).then(|| self.dynamics.matrix());
            graph::squared_norm_bound(built.as_ref().unwrap_or(&self.dynamics.core)).sqrt()
        })
    }

    /// The terms of the series that leave a relative `tail` at most, if there are few enough to count.
    pub(super) fn terms(&self, tail: f64) -> Option<usize> {
        let norm = self.norm_bound();
        let enough = (norm < 1.0).then(|| (tail.ln() / (2.0 * norm.ln())).ceil().max(1.0) as u64);
        let terms = self.steps().into_iter().chain(enough).min()?;
        (terms < 1 << 32 && !self.dynamics.quotient).then_some(terms as usize)
    }

    /// The floating-point operations of a route, weighted by how far below a matrix product's pace they run.
    fn cost(&self, route: Route, inputs: usize) -> f64 {
        let n = self.dimension() as f64;
        match route {
            Route::Accumulation(terms) => {
                let columns = n.min(inputs as f64 * terms as f64);
                8.0 * terms as f64 * (self.dynamics.core.nnz() as f64 + n) * (n + columns + 100.0)
            }
            Route::Shifts(shifts) => {
                let entries = self
                    .rational
                    .get()
                    .and_then(Option::as_ref)
                    .map_or(0, |rational| rational.pattern.size());
                50.0 * shifts as f64 * (entries as f64 + n) * n
            }
            Route::Eigenvectors if self.reused => 0.0,
            Route::Eigenvectors => 20.0 * n.powi(3),
            Route::Doubling => {
                5.0 * n.powi(3) * self.steps().map_or(8.0, |steps| (steps as f64).log2()) + n * n
            }
        }
    }

    /// The cheapest route that fits in memory. One that only the CPU has yields to a device that was named.
    pub(super) fn route(&self, inputs: usize, tail: Tail) -> Result<Route> {
        self.reserve_gramian(Route::Accumulation(1))?;
        let symmetric = self.symmetric && !self.context.backends.insists_on_device();
        let rational = if symmetric { self.rational()? } else { None };
        let routes = [
            self.terms(tail.norm).map(Route::Accumulation),
            rational.map(|rational| Route::Shifts(rational.gaps(tail.norm).0.len())),
            symmetric.then_some(Route::Eigenvectors),
        ];
        let rank = |route: Route| {
            let fits = self.context.fits(route.memory() * (self.system.size() as f64).powi(2));
            (if fits { 0.0 } else { route.memory() }, self.cost(route, inputs))
        };
        let cheaper = |best, next| if rank(next) < rank(best) { next } else { best };
        Ok(routes.into_iter().flatten().fold(Route::Doubling, cheaper))
    }

    fn reserve_gramian(&self, route: Route) -> Result<()> {
        let n = self.system.size();
        self.context.reserve(&format!("the Gramian of {n} nodes"), route.memory() * (n as f64).powi(2))
    }

    /// The shifted solves of a symmetric A, if its factors are sparse enough to compete with its eigenvectors.
    fn rational(&self) -> Result<Option<&Rational>> {
        const LEAST_SIZE: usize = 400;
        let n = self.system.size();
        if n < LEAST_SIZE || self.reused || self.steps().is_some() {
            return Ok(None);
        }
        Ok(once(&self.rational, || Rational::new(&self.dynamics, n * n / 100, &self.context.monitor))?
            .as_ref())
    }

    /// W with the noise of this run, and a relative `tail` at most. None if the series overflows a double, or
    /// does not converge in it.
    pub(super) fn sum(
        &self,
        route: Route,
        input_rows: &Sparse,
        tail: Tail,
        run: usize,
    ) -> Result<Option<Sum>> {
        self.reserve_gramian(route)?;
        let sum = match route {
            Route::Accumulation(terms) => Some(self.accumulated(input_rows, terms, run)?),
            Route::Shifts(_) => self.by_shifts(input_rows, tail, run)?,
            Route::Eigenvectors => self.in_eigenvectors(input_rows, run)?,
            Route::Doubling => self.doubled(input_rows, tail, run)?,
        };
        // An entry of a semidefinite matrix is at most its largest diagonal entry.
        Ok(sum.filter(|sum| sum.w.diagonal().column_vector().iter().all(|x| (4.0 * x).is_finite())))
    }

    fn accumulated(&self, input_rows: &Sparse, steps: usize, run: usize) -> Result<Sum> {
        let (mut a, mut noise) = (self.dynamics.matrix(), Noise::new(run));
        noise.shake(a.data_mut());
        a.data_mut().iter_mut().for_each(|value| *value *= noise.bias(self.dynamics.scale_error));
        let job = Series { a: &a, input_rows, steps };
        let work = Work::Accumulate(self.cost(Route::Accumulation(steps), input_rows.rows()));
        let (w, backend) =
            self.context.run(work, |backend| backend.accumulate(&job, &self.context.monitor))?;
        let (tail, sensitivity) = (self.series_tail(steps), self.series_sensitivity(&a, input_rows, steps));
        Ok(Sum { w, coordinates: Coordinates::State, tail, sensitivity, backend })
    }

    fn by_shifts(&self, input_rows: &Sparse, tail: Tail, run: usize) -> Result<Option<Sum>> {
        let Some(rational) = self.rational()? else { return Ok(None) };
        let ((gaps, tail), bias) =
            (rational.gaps(tail.norm), Noise::new(run).bias(self.dynamics.scale_error));
        Ok(rational.sum(&gaps, input_rows, run, bias, &self.context.monitor)?.map(|w| Sum {
            w,
            coordinates: Coordinates::Nodes,
            tail: Tail::of_norm(tail),
            sensitivity: rational.sensitivity(),
            backend: "cpu".into(),
        }))
    }

    /// The [`Sum::sensitivity`] of a series that is summed term by term.
    pub(super) fn series_sensitivity(&self, a: &Sparse, input_rows: &Sparse, steps: usize) -> f64 {
        // With mixed signs the terms may cancel, so that W is small beside their errors.
        let cancels = a.data().iter().chain(input_rows.data()).any(|&value| value < 0.0);
        2.0 * steps as f64 * if cancels { self.norm_bound().max(1.0).powf(2.0 * steps as f64) } else { 1.0 }
    }

    /// The [`Sum::tail`] of a series that is cut after `terms`.
    pub(super) fn series_tail(&self, terms: usize) -> Tail {
        let is_whole = self.steps() == Some(terms as u64);
        Tail::of_norm(if is_whole { 0.0 } else { self.norm_bound().powf(2.0 * terms as f64) })
    }

    fn in_eigenvectors(&self, input_rows: &Sparse, run: usize) -> Result<Option<Sum>> {
        let (modes, steps) = (self.modes(run)?, self.steps());
        Ok((steps.is_some() || modes.is_stable()).then(|| Sum {
            w: modes.gramian(input_rows, steps),
            tail: Tail::of_norm(0.0),
            sensitivity: 2.0 * modes.norm() * modes.memory(steps) * modes.growth(steps),
            coordinates: Coordinates::Modes(modes),
            backend: "cpu".into(),
        }))
    }

    fn doubled(&self, input_rows: &Sparse, tail: Tail, run: usize) -> Result<Option<Sum>> {
        let (step, inputs) = if run == 0 {
            (self.dynamics.dense_step(), self.dynamics.dense_inputs(input_rows))
        } else {
            let (noise, check) = (&mut Noise::new(run), &|| self.context.monitor.check());
            let step = self.system.wide_step::<f64>(&self.dynamics, noise, check)?.view().to_owned();
            (step, self.system.noisy_inputs::<f64>(input_rows, noise).view().to_owned())
        };
        let job = Doubling { shift: self.dynamics.shift, step: step.as_ref(), inputs: inputs.as_ref() };
        let (work, size) = (Work::Double(self.cost(Route::Doubling, 0)), longest_column(job.step));
        let (doubled, backend) = self.context.run(work, |backend| self.double(backend, &job, size, tail))?;
        Ok(doubled.map(|Doubled { w, tail, memory }| Sum {
            w,
            coordinates: Coordinates::State,
            tail,
            sensitivity: 2.0 * size * (size + job.shift) * memory,
            backend,
        }))
    }

    /// Doubles along the bits of the horizon, until they end or the powers of A have died away.
    fn double(
        &self,
        backend: &dyn Backend,
        job: &Doubling,
        size: f64,
        tail: Tail,
    ) -> Result<Option<Doubled>> {
        /// A mode that takes 2 to this power steps to decay is too near the unit circle for doubles.
        const PATIENCE: f64 = 44.0;
        let steps = self.steps();
        let doublings = steps.map_or((PATIENCE - size.log2().clamp(-900.0, 0.0)) as u32, u64::ilog2);
        let (mut doubler, mut memory, mut done) = (backend.doubler(job)?, job.step.nrows() as f64, 1.0);
        for bit in (0..doublings).rev() {
            let share = steps.map(|_| 1.0 - f64::from(bit + 1) / f64::from(doublings));
            self.context.monitor.progress("doubling", share)?;
            let growth = doubler.double()?;
            if !(growth.power_norm + growth.trace).is_finite() {
                return Ok(None);
            }
            (memory, done) = (memory + done * growth.power_norm.powi(2), 2.0 * done);
            // What is left is P²W(P²)ᵀ, for the P just applied and the whole W.
            let norm = growth.power_norm.powi(4);
            let entry = (tail.entry.is_finite() && norm > tail.norm).then(|| doubler.remainder()).flatten();
            if norm <= tail.norm || entry.is_some_and(|entry| entry <= tail.entry) {
                let tail = Tail { norm, entry: entry.unwrap_or(f64::INFINITY) };
                return Ok(Some(Doubled { w: doubler.finish()?, tail, memory }));
            }
            if steps.is_some_and(|steps| steps >> bit & 1 == 1) {
                doubler.advance()?;
            }
        }
        steps.map(|_| Ok(Doubled { w: doubler.finish()?, tail: Tail::of_norm(0.0), memory })).transpose()
    }
}

fn longest_column(a: MatRef<f64>) -> f64 {
    a.col_iter().map(|column| column.norm_l2()).fold(0.0, f64::max)
}
