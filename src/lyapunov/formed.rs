//! W itself in doubles, by whichever of four methods is cheapest, with a bound on its error.

use std::sync::Arc;

use faer::Mat;

use super::adi::Adi;
use super::enclosure::{Enclosure, Size, Tail};
use super::equation::Equation;
use super::factor::InNodes;
use super::modal::Modes;
use super::residual::Residual;
use crate::Result;
use crate::linalg::{Sparse, dense};
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::sync::once;
use crate::system::{Readout, quotient};

/// Up to this size a graded factor takes a fraction of a second, so a bound that is too wide leads straight to one.
const QUICK_GRADED: usize = 200;

/// A bound up to this share of ‖W‖ shows that the error is of first order, which noisy runs can measure.
const FIRST_ORDER: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Method {
    /// This many terms of the series.
    Series(usize),
    /// This many steps of the ADI iteration.
    Adi(usize),
    Modal,
    Smith,
}

impl Method {
    /// As reports spell it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Series(_) => "accumulation",
            Self::Adi(_) => "shifted solves",
            Self::Modal => "eigenvectors",
            Self::Smith => "doubling",
        }
    }

    /// The peak memory, in units of n² doubles.
    pub(crate) fn memory(self) -> f64 {
        if matches!(self, Self::Series(_) | Self::Adi(_)) { 2.0 } else { 6.0 }
    }
}

/// A Gramian in doubles.
pub(crate) struct Formed {
    /// In the basis of the `modes`, or without them in node coordinates. Outputs keep their own.
    w: Mat<f64>,
    modes: Option<Arc<Modes>>,
    /// Of the run without noise.
    pub(super) enclosure: Enclosure,
    pub(super) residual: Option<Residual>,
    pub(crate) tail: Tail,
    /// Whether noisy runs may stand in for a bound that is too wide.
    pub(crate) may_sample: bool,
    pub(crate) backend: String,
}

impl Formed {
    /// Bounds on the 2-norm of its error and on the entries of that, in node coordinates.
    pub(crate) fn error(&self) -> Size {
        self.enclosure.error()
    }

    /// The diagonal of a D with −D ⪯ W − Ŵ ⪯ D, in the basis of [`Self::into_state`]. Among the modes it is smallest
    /// on the fast ones, where the weak directions of W lie.
    pub(crate) fn error_diagonal(&self, equation: &Equation) -> Vec<f64> {
        let Enclosure { residual, rest, .. } = self.enclosure;
        match &self.modes {
            Some(modes) => {
                modes.sensitivities(equation.system.span).iter().map(|x| residual * x + rest.norm).collect()
            }
            None => vec![self.error().norm; equation.system.dimension()],
        }
    }

    /// CWCᵀ, where W has this `size`.
    fn seen_by(self, outputs: &Readout, size: Size) -> Self {
        let readout = match &self.modes {
            Some(modes) => modes.inputs(&outputs.rows).view().transpose().to_owned(),
            None => dense::from_sparse(&outputs.rows),
        };
        let mut w = Mat::zeros(outputs.count(), outputs.count());
        dense::add_congruence(&mut w, readout.as_ref(), self.w.as_ref());
        let gain = outputs.squared_norm();
        let only_selects = outputs.nodes.is_some() && self.modes.is_none();
        let rounding = if only_selects { 0.0 } else { 2.0 * f64::sum_error(readout.ncols()) * size.norm };
        let Size { norm, entry } = self.error().plus(Size::of_norm(rounding));
        // An error that is small in each entry is small in a corner of few rows.
        let norm =
            if outputs.nodes.is_some() { norm.min(entry * outputs.count() as f64) } else { gain * norm };
        let rest = Size { norm, entry: if outputs.nodes.is_some() { entry } else { norm } };
        // What no noisy run can show is relative to W, which may be far larger than its outputs.
        let unseen = gain * (self.tail.size(size).norm + rounding) / Size::of(w.as_ref()).entry;
        let enclosure = Enclosure { rest, ..Enclosure::default() };
        Self { w, modes: None, enclosure, residual: None, tail: Tail::of_norm(unseen), ..self }
    }

    pub(super) fn into_nodes(self) -> Mat<f64> {
        match self.modes {
            Some(modes) => modes.congruence(self.w),
            None => self.w,
        }
    }

    /// W in some orthonormal basis of the state.
    pub(crate) fn into_state(self, equation: &Equation) -> (Mat<f64>, InNodes<'_>) {
        let dynamics = &equation.dynamics;
        match self.modes {
            Some(modes) => (self.w, Box::new(move |x| modes.leave(&x))),
            None if dynamics.quotient && equation.outputs().is_none() => {
                (quotient::reduce_both(self.w.as_ref()), Box::new(|x| dynamics.in_nodes(x)))
            }
            None => (self.w, Box::new(|x| x)),
        }
    }
}

impl Equation {
    /// The floating-point operations of a method, weighted by how far below a matrix product's pace they run.
    fn cost(&self, method: Method, inputs: usize) -> f64 {
        let n = self.dimension() as f64;
        match method {
            Method::Series(terms) => {
                let columns = n.min(inputs as f64 * terms as f64);
                8.0 * terms as f64 * (self.dynamics.core.nnz() as f64 + n) * (n + columns + 100.0)
            }
            Method::Adi(shifts) => {
                let entries =
                    self.shared.adi.get().and_then(Option::as_ref).map_or(0, |adi| adi.pattern.size());
                50.0 * shifts as f64 * (entries as f64 + n) * n
            }
            Method::Modal if self.reused && self.shared.adi.get().is_none_or(Option::is_none) => 0.0,
            Method::Modal => 20.0 * n.powi(3),
            Method::Smith => {
                let usual = if self.system.is_continuous() { 12.0 } else { 8.0 };
                5.0 * n.powi(3) * self.steps().map_or(usual, |steps| (steps as f64).log2()) + n * n
            }
        }
    }

    /// The cheapest method that fits in memory. One that only the CPU has yields to a device that was named.
    pub(crate) fn method(&self, inputs: usize, tail: Tail) -> Result<Method> {
        self.reserve(Method::Series(1))?;
        let symmetric = self.symmetric && !self.context.backends.insists_on_device();
        let adi = if symmetric { self.adi()? } else { None };
        let methods = [
            self.terms(tail.norm).map(Method::Series),
            adi.map(|adi| Method::Adi(adi.gaps(tail.norm).0.len())),
            symmetric.then_some(Method::Modal),
        ];
        let price = |method: Method| {
            let fits = self.context.fits(method.memory() * (self.system.size() as f64).powi(2));
            (if fits { 0.0 } else { method.memory() }, self.cost(method, inputs))
        };
        let cheaper = |best, next| if price(next) < price(best) { next } else { best };
        Ok(methods.into_iter().flatten().fold(Method::Smith, cheaper))
    }

    /// About the least seconds that forming W and factoring it can take.
    pub(crate) fn forming_seconds(&self, method: Method, inputs: usize) -> f64 {
        /// The costs are cautious by about this factor.
        const CAUTION: f64 = 3.0;
        dense::seconds(self.cost(method, inputs) + 2.0 * (self.dimension() as f64).powi(3)) / CAUTION
    }

    fn reserve(&self, method: Method) -> Result<()> {
        let n = self.system.size();
        self.context.reserve(&format!("the Gramian of {n} nodes"), method.memory() * (n as f64).powi(2))
    }

    /// The ADI iteration of a symmetric A, if its factors are sparse enough to compete with its eigenvectors.
    fn adi(&self) -> Result<Option<&Adi>> {
        const LEAST_SIZE: usize = 400;
        let n = self.system.size();
        if n < LEAST_SIZE || self.reused && self.system.outputs.is_none() || !self.is_infinite() {
            return Ok(None);
        }
        Ok(once(&self.shared.adi, || Adi::new(&self.dynamics, n * n / 100, &self.context.monitor))?.as_ref())
    }

    /// W with the noise of this run, less a tail within `allowed`. None if the series overflows a double, or does
    /// not converge in it.
    pub(crate) fn form(
        &self,
        method: Method,
        input_rows: &Sparse,
        allowed: Tail,
        run: usize,
    ) -> Result<Option<Formed>> {
        self.reserve(method)?;
        let work = self.cost(method, input_rows.rows());
        let formed = |w, tail, enclosure, backend: &str| Formed {
            w,
            modes: None,
            enclosure,
            residual: None,
            tail,
            may_sample: false,
            backend: backend.into(),
        };
        let size;
        let mut found = match method {
            Method::Series(terms) => {
                let (w, backend) = self.accumulate(input_rows, terms, run, work)?;
                size = Size::of(w.as_ref());
                formed(w, self.series_tail(terms), self.series_enclosure(input_rows, terms, size), &backend)
            }
            Method::Adi(_) => {
                let Some(adi) = self.adi()? else { return Ok(None) };
                let (gaps, tail) = adi.gaps(allowed.norm.min(f64::EPSILON.sqrt() / adi.sensitivity()));
                let bias = Noise::new(run).bias(self.dynamics.scale_error);
                let Some(mut w) = adi.sum(&gaps, input_rows, run, bias, &self.context.monitor)? else {
                    return Ok(None);
                };
                if self.dynamics.quotient {
                    quotient::project_both(&mut w);
                }
                size = Size::of(w.as_ref());
                let whole = self.residual(&|x| dense::product(w.as_ref(), x), input_rows);
                let residual = self.residual_norm(&whole, input_rows, size);
                let enclosure = Enclosure {
                    residual,
                    sensitivity: Size::of_norm(adi.sensitivity()),
                    rest: Size::default(),
                };
                Formed { residual: Some(whole), ..formed(w, Tail::of_norm(tail), enclosure, "cpu") }
            }
            Method::Modal => {
                let modes = self.modes(run)?;
                if self.is_infinite() && !modes.is_stable() {
                    return Ok(None);
                }
                let w = modes.gramian(input_rows, self.system.span);
                size = Size::of(w.as_ref());
                let enclosure = modes.enclosure(input_rows, self.system.span, size.norm);
                Formed { modes: Some(modes), ..formed(w, Tail::of_norm(0.0), enclosure, "cpu") }
            }
            Method::Smith => {
                let Some(found) = self.squared_smith(input_rows, allowed, run, work)? else {
                    return Ok(None);
                };
                size = Size::of(found.w.as_ref());
                let (enclosure, residual) = self.smith_enclosure(&found, input_rows, size, work)?;
                Formed { residual, ..formed(found.w, found.tail, enclosure, &found.backend) }
            }
        };
        let is_first_order = found.error().norm <= FIRST_ORDER * size.norm;
        found.may_sample = self.dimension() > QUICK_GRADED && (is_first_order || !self.is_infinite());
        // An entry of a semidefinite matrix is at most its largest diagonal entry.
        let is_finite = found.w.diagonal().column_vector().iter().all(|x| (4.0 * x).is_finite());
        let seen = |found: Formed| match self.outputs() {
            Some(outputs) => found.seen_by(outputs, size),
            None => found,
        };
        Ok(is_finite.then(|| seen(found)))
    }
}
