//! A system with its inputs and its cost, once they are checked.

use super::cost::{Cost, Reference, Weight};
use crate::linalg::Sparse;
use crate::linalg::array::Array;
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::system::kalman::Kalman;
use crate::system::{Dynamics, Span};
use crate::{Context, Error, Inputs, Result, System, graph};

pub(in crate::control) struct Problem<'a> {
    pub(in crate::control) system: &'a System,
    pub(in crate::control) context: &'a Context,
    pub(in crate::control) input_rows: Sparse,
    pub(super) weight: Weight,
    pub(super) input_weight: f64,
    /// Zero, wherever the state has no weight.
    pub(in crate::control) reference: &'a Reference,
}

/// The data in the arithmetic `T`. The state has been extended by constants c, with r = Rc, so that it costs a
/// quadratic form and nothing else.
pub(super) struct Extended<T> {
    /// A − shift·I, where the constants have a step that keeps them.
    pub(super) step: Array<T>,
    pub(super) inputs: Array<T>,
    /// Q, unless it is zero.
    pub(super) weight: Option<Array<T>>,
}

impl<'a> Problem<'a> {
    pub(in crate::control) fn new(
        system: &'a System,
        inputs: &Inputs,
        cost: &'a Cost,
        context: &'a Context,
    ) -> Result<Self> {
        if system.span == Span::Infinite {
            return Err(Error::Usage(
                "an input needs a finite horizon: give its length with ‹horizon›".into(),
            ));
        }
        let weight = cost.weight(system.size())?;
        let reference = if matches!(weight, Weight::Zero) { &Reference::Zero } else { &cost.reference };
        let input_rows = inputs.rows(system.size())?;
        Ok(Self { system, context, input_rows, weight, input_weight: cost.input_weight, reference })
    }

    pub(in crate::control) fn is_least_energy(&self) -> bool {
        matches!(self.weight, Weight::Zero)
    }

    /// Whether BBᵀ = I.
    pub(super) fn controls_every_node(&self) -> bool {
        let is_unit = |row: sprs::CsVecView<f64>| row.data() == [1.0];
        self.input_rows.outer_iterator().all(|row| row.nnz() <= 1)
            && graph::transposed(&self.input_rows).outer_iterator().all(is_unit)
    }

    /// The dimensions of the state, or of the outputs, that the inputs reach.
    pub(super) fn rank(&self) -> Result<usize> {
        if self.controls_every_node() && self.system.outputs.is_none() {
            return Ok(self.system.size());
        }
        Kalman::new(self.system).rank(&self.input_rows, self.context)
    }

    /// With the columns of `references` as R.
    pub(super) fn extended<T: Real>(
        &self,
        dynamics: &Dynamics,
        references: &Array<f64>,
        noise: &mut Noise,
        check: Check,
    ) -> Result<Extended<T>> {
        let n = self.system.size();
        let size = n + references.columns();
        let a = self.system.wide_step::<T>(dynamics, noise, check)?;
        let b = self.system.wide_inputs::<T>(&self.input_rows, noise);
        let kept = T::exact(if self.system.is_continuous() { 0.0 } else { 1.0 - dynamics.shift });
        let of_constants = |i: usize, j: usize| if i == j { kept } else { T::ZERO };
        let step =
            Array::from_fn(size, size, |i, j| if i < n && j < n { a[(i, j)] } else { of_constants(i, j) });
        let inputs = Array::from_fn(size, b.columns(), |i, j| if i < n { b[(i, j)] } else { T::ZERO });
        let s = match &self.weight {
            Weight::Zero => return Ok(Extended { step, inputs, weight: None }),
            Weight::Diagonal(s) => Array::from_fn(n, n, |i, j| T::exact(if i == j { s[i] } else { 0.0 })),
            Weight::Symmetric(s) => Array::from_fn(n, n, |i, j| T::exact(s[(i, j)])),
        };
        let mut q = s.multiplied(T::exact(1.0) / T::exact(self.input_weight));
        noise.shake(&mut q.entries);
        // x − r = [I, −R]·(x, c).
        let minus_r = Array::from_fn(n, size - n, |i, j| T::exact(-references[(i, j)]));
        q.append(&q.times(&minus_r));
        Ok(Extended { step, inputs, weight: Some(q.above(&minus_r.transposed().times(&q))) })
    }
}
