//! A and B in any arithmetic, built from the weights with no double in between.

use std::marker::PhantomData;

use sprs::CsMat;

use super::definition::{Settings, System};
use super::dynamics::Dynamics;
use super::quotient;
use super::spectrum::{spectral_radius, wide_radius};
use crate::Result;
use crate::linalg::Sparse;
use crate::linalg::array::Array;
use crate::monitor::{Check, Monitor};
use crate::scalar::field::Reals;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::scalar::width::Width;
use crate::sync::once;

/// The factor on M, and its relative error.
#[derive(Clone, Copy)]
pub(crate) struct Scale<T> {
    pub(crate) value: T,
    pub(crate) error: T,
}

impl Dynamics {
    /// The scale as doubles know it.
    pub(crate) fn rough_scale<T: Real>(&self) -> Scale<T> {
        Scale { value: T::exact(self.scale), error: T::exact(self.scale_error) }
    }
}

impl System {
    /// The scale to the width of `T`, where `dynamics` is this system's. For the scaled model that takes dense
    /// products, the first time.
    pub(crate) fn wide_scale<T: Real>(&self, dynamics: &Dynamics, check: Check) -> Result<Scale<T>> {
        let (Settings::Scaled { offset, radius, wide }, true) = (&*self.settings, T::IS_WIDE) else {
            return Ok(dynamics.rough_scale());
        };
        let weights = &self.network.weights;
        let known = *once(radius, || spectral_radius(weights, &Monitor::default()))?;
        let width = Width::of::<T>();
        let radius = once(&wide[width.index()], || wide_radius(weights, known, width, check).map(Box::new))?;
        let value = T::exact(1.0) / (T::exact(*offset) + radius.value.converted());
        Ok(Scale { value, error: value * radius.error.converted() })
    }

    /// Whether [`Self::wide_scale`] has been paid for at this width.
    pub(crate) fn has_wide_scale(&self, width: Width) -> bool {
        matches!(&*self.settings, Settings::Scaled { wide, .. } if wide[width.index()].get().is_some())
    }

    /// `scale`·M, in node coordinates.
    pub(crate) fn sparse_step<T: Real>(&self, scale: T) -> CsMat<T> {
        let mut step = self.core(&Reals(PhantomData));
        step.map_inplace(|&value| scale * value);
        step
    }

    /// A − shift·I in the coordinates of the state. It is right to the width of `T`, and carries the `noise`.
    pub(crate) fn wide_step<T: Real>(
        &self,
        dynamics: &Dynamics,
        noise: &mut Noise,
        check: Check,
    ) -> Result<Array<T>> {
        let Scale { value, error } = self.wide_scale::<T>(dynamics, check)?;
        let mut step = Array::zeros(self.size(), self.size());
        for (&entry, position) in &self.sparse_step(value * noise.bias(error)) {
            step[position] = entry;
        }
        noise.shake(&mut step.entries);
        if dynamics.leak != 0.0 {
            step.add_to_diagonal(T::exact(-dynamics.leak));
            (0..step.rows()).for_each(|i| noise.shake(&mut step.column_mut(i)[i..=i]));
        }
        if dynamics.quotient {
            step = quotient::reduce_wide(&quotient::reduce_wide(&step.transposed()).transposed());
            noise.shake(&mut step.entries);
        }
        Ok(step)
    }

    /// The outputs of a state in node coordinates, or with none the state itself.
    pub(crate) fn read<T: Real>(&self, state: Vec<T>) -> Vec<T> {
        let Some(outputs) = &self.outputs else { return state };
        let output = |row: sprs::CsVecView<f64>| {
            row.iter().fold(T::ZERO, |sum, (node, &c)| sum + T::exact(c) * state[node])
        };
        outputs.rows.outer_iterator().map(output).collect()
    }

    /// B in the coordinates of the state, from the rows of Bᵀ. The noise comes before the projection, in which
    /// B may cancel.
    pub(crate) fn wide_inputs<T: Real>(&self, input_rows: &Sparse, noise: &mut Noise) -> Array<T> {
        let mut b = Array::zeros(self.size(), input_rows.rows());
        for (&value, (input, node)) in input_rows {
            b[(node, input)] = T::exact(value);
        }
        noise.shake(&mut b.entries);
        if self.is_quotient() { quotient::reduce_wide(&b) } else { b }
    }
}
