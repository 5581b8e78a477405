//! The factor of an infinite-horizon Gramian of a symmetric A, from its Cauchy form gᵢ·gⱼ / (1 − aᵢaⱼ).
//!
//! In continuous time the denominator is −(aᵢ + aⱼ).
//!
//! The matrix keeps that form under elimination. Once the pivot's g is turned onto the first axis, a step only
//! multiplies the first entry of every other g by (aᵢ − aₖ) / (1 − aᵢaₖ). No sum cancels, so each pivot has a
//! small relative error however small it is. What limits the digits is the eigendecomposition, which is why
//! that is also made in wider arithmetic. The elimination costs n²m, and is the generalised Schur algorithm (Kailath and
//! Sayed, "Displacement structure: theory and applications", 1995).

use std::any::Any;
use std::sync::Arc;

use super::equation::Equation;
use super::factor::{Factor, Factored, InNodes};
use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::{Array, largest};
use crate::linalg::eigen::Eigen;
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::{Real, vectorized};
use crate::scalar::width::Width;
use crate::sync::once;
use crate::system::Form;

impl Equation {
    pub(crate) fn has_cauchy_form(&self) -> bool {
        self.symmetric && self.is_infinite()
    }

    /// Whether every mode of a symmetric A decays in this run, by more than the error of its eigenvalue.
    pub(crate) fn has_stable_modes(&self, run: usize) -> Result<bool> {
        Ok(self.modes(run)?.is_stable())
    }

    /// The factor in doubles, with the noise of this run. None if a mode does not decay by more than its error, or
    /// a pivot is lost.
    pub(crate) fn cauchy_factor(
        &self,
        input_rows: &Sparse,
        run: usize,
        check: Check,
    ) -> Result<Option<Factored<'_, f64>>> {
        let modes = self.modes(run)?;
        let found = eliminate(self.dynamics.form(), &modes.rates, modes.inputs(input_rows), check)?;
        if let Some(outputs) = self.outputs() {
            return Ok(found.map(|found| found.seen_by(&modes.inputs(&outputs.rows), &mut Noise::new(run))));
        }
        Ok(found.map(|found| found.with_basis(Box::new(move |x| modes.leave(&x)))))
    }

    /// The factor with no noise, and the mode of each of its rows.
    pub(super) fn pivoted_cauchy_factor(
        &self,
        input_rows: &Sparse,
        check: Check,
    ) -> Result<Option<(Factor<f64>, Vec<usize>)>> {
        let modes = self.modes(0)?;
        let found = eliminate(self.dynamics.form(), &modes.rates, modes.inputs(input_rows), check)?;
        Ok(found.map(|found| (found.factor, found.order)))
    }

    /// The factor in wide arithmetic, where an eigendecomposition costs about 10n³ multiplications.
    pub(crate) fn wide_cauchy_factor<T: Real>(
        &self,
        input_rows: &Sparse,
        run: usize,
        check: Check,
    ) -> Result<Option<Factored<'_, T>>> {
        let decompose = || -> Result<Arc<dyn Any + Send + Sync>> {
            let noise = &mut Noise::new(run);
            let eigen = Eigen::<T>::new(self.system.wide_step(&self.dynamics, noise, check)?, noise, check)?;
            Ok(if let Some(eigen) = eigen { Arc::new(eigen) } else { Arc::new(()) })
        };
        let kept = &self.shared.wide_modes[Width::of::<T>().index()][run];
        let eigen = if self.reused { once(kept, decompose)?.clone() } else { decompose()? };
        let Ok(eigen) = eigen.downcast::<Eigen<T>>() else { return Ok(None) };
        let noise = &mut Noise::new(run);
        let g = eigen.enter(self.system.wide_inputs(input_rows, noise), noise);
        let found = eliminate(self.dynamics.form(), &eigen.values, g, check)?;
        if let Some(outputs) = self.outputs() {
            let readout = eigen.enter(self.system.wide_inputs(&outputs.rows, noise), noise);
            return Ok(found.map(|found| found.seen_by(&readout, noise)));
        }
        Ok(found.map(|found| found.with_basis(Box::new(move |x| self.dynamics.in_nodes(eigen.leave(&x))))))
    }
}

/// Eliminates the Cauchy form of a step with the eigenvalues `rates`.
fn eliminate<T: Real>(form: Form, rates: &[T], g: Array<T>, check: Check) -> Result<Option<Elimination<T>>> {
    let n = rates.len();
    let rounding = largest(rates).scaled(7 - T::BITS);
    if !rates.iter().all(|&x| (rounding - form.decay(x, x)).is_negative()) {
        return Ok(None);
    }
    let mut state = Elimination {
        form,
        exponent: 0,
        rates: rates.to_vec(),
        weights: rates.iter().map(|&x| T::exact(1.0) / form.decay(x, x)).collect(),
        order: (0..n).collect(),
        factor: Factor::new(Array::zeros(n, n)),
        scratch: vec![T::ZERO; n],
        reflector: vec![T::ZERO; g.columns()],
        g,
    };
    state.rescale();
    for k in 0..n {
        check()?;
        let step = vectorized(
            #[inline(always)]
            || state.eliminate(k),
        );
        if !step {
            return Ok(None);
        }
    }
    Ok(Some(state))
}

struct Elimination<T> {
    form: Form,
    /// The rows that are left are these times 2^`exponent`.
    g: Array<T>,
    exponent: i64,
    rates: Vec<T>,
    /// 1 / (1 − a²).
    weights: Vec<T>,
    order: Vec<usize>,
    factor: Factor<T>,
    scratch: Vec<T>,
    reflector: Vec<T>,
}

impl<T: Real> Elimination<T> {
    /// The finished factor, given the way from the modes in their first order to the nodes.
    fn with_basis(self, from_modes: InNodes<'_>) -> Factored<'_, T> {
        let Self { factor, order, .. } = self;
        let in_nodes = move |pivoted: Vec<f64>| {
            let mut x = vec![0.0; order.len()];
            order.iter().zip(pivoted).for_each(|(&mode, share)| x[mode] = share);
            from_modes(x)
        };
        Factored { factor, in_nodes: Box::new(in_nodes) }
    }

    /// The factor of the outputs, given Cᵀ on the modes in their first order.
    fn seen_by(self, readout: &Array<T>, noise: &mut Noise) -> Factored<'static, T> {
        let c = Array::from_fn(readout.columns(), readout.rows(), |i, k| readout[(self.order[k], i)]);
        self.factor.seen_by(c, noise)
    }

    fn rescale(&mut self) {
        let exponent = largest(&self.g.entries).exponent().max(-1000);
        self.g.entries.iter_mut().for_each(|x| *x = x.scaled(-exponent));
        self.exponent += exponent;
    }

    /// Moves the largest diagonal entry that is left to row `k`, and gives it.
    #[inline(always)]
    fn pivot(&mut self, k: usize) -> T {
        let diagonal = &mut self.scratch[k..];
        diagonal.fill(T::ZERO);
        for j in 0..self.g.columns() {
            diagonal.iter_mut().zip(&self.g.column(j)[k..]).for_each(|(sum, &g)| *sum = *sum + g * g);
        }
        let sizes = diagonal.iter().zip(&self.weights[k..]).map(|(&sum, &weight)| sum * weight).enumerate();
        let (offset, size) =
            sizes.fold((0, T::ZERO), |most, next| if next.1.outweighs(most.1) { next } else { most });
        self.g.swap_rows(k, k + offset);
        self.rates.swap(k, k + offset);
        self.weights.swap(k, k + offset);
        self.order.swap(k, k + offset);
        self.factor.lower.columns_mut().take(k).for_each(|column| column.swap(k, k + offset));
        size
    }

    /// Reflects every row of g so that row `k` lies on the first axis, and gives its entry there.
    #[inline(always)]
    fn reflect(&mut self, k: usize) -> T {
        self.reflector.iter_mut().enumerate().for_each(|(j, x)| *x = self.g[(k, j)]);
        if let [only] = self.reflector[..] {
            return only;
        }
        let length = self.reflector.iter().fold(T::ZERO, |sum, &x| sum + x * x).sqrt();
        let image = if self.reflector[0].is_negative() { length } else { -length };
        self.reflector[0] = self.reflector[0] - image;
        let weight = T::exact(1.0) / (image * self.reflector[0]);
        let along = &mut self.scratch[k + 1..];
        along.fill(T::ZERO);
        for (j, &v) in self.reflector.iter().enumerate() {
            along.iter_mut().zip(&self.g.column(j)[k + 1..]).for_each(|(sum, &g)| *sum = *sum + v * g);
        }
        for (column, v) in self.g.columns_mut().zip(self.reflector.iter().map(|&v| weight * v)) {
            column[k + 1..].iter_mut().zip(&*along).for_each(|(g, &along)| *g = *g + v * along);
        }
        image
    }

    /// Fills column `k` of the factor, or returns false if the pivot is lost.
    #[inline(always)]
    fn eliminate(&mut self, k: usize) -> bool {
        /// Squares within this many bits of 1 are safe from underflow and overflow.
        const SAFE: i64 = 800;
        let size = self.pivot(k);
        if size.is_zero() || T::NARROW_RANGE && size.exponent().abs() > SAFE {
            return false;
        }
        let lead = self.reflect(k);
        let rate = self.rates[k];
        let root = size.sqrt();
        let column = &mut self.factor.lower.column_mut(k)[k..];
        column[0] = root.scaled(-root.exponent());
        let weight = column[0] / (self.weights[k] * lead);
        let rest = column[1..].iter_mut().zip(&mut self.g.column_mut(0)[k + 1..]).zip(&self.rates[k + 1..]);
        for ((entry, g), &other) in rest {
            let share = *g / self.form.decay(other, rate);
            (*entry, *g) = (weight * share, (other - rate) * share);
        }
        self.factor.column_exponents[k] = self.exponent + root.exponent();
        if T::NARROW_RANGE && root.exponent() < -64 {
            self.g.columns_mut().for_each(|column| column[..=k].fill(T::ZERO));
            self.rescale();
        }
        true
    }
}
