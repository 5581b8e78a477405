//! A and B as dense matrices in wide arithmetic, built from the weights with no double in between.

use super::{Dynamics, Settings, System, quotient};
use crate::Result;
use crate::graph;
use crate::linalg::Sparse;
use crate::linalg::array::Array;
use crate::linalg::spectral::radius_by_squaring;
use crate::scalar::noise::Noise;
use crate::scalar::real::{Real, Reals};

impl System {
    /// A − shift·I in the coordinates of the state, where `dynamics` is this system's. It is right to the
    /// width of `T`, ρ(S) included, and carries the `noise`.
    pub(crate) fn wide_step<T: Real>(
        &self,
        dynamics: &Dynamics,
        noise: &mut Noise,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<Array<T>> {
        let scale = match &*self.settings {
            Settings::Scaled { offset, .. } if T::IS_WIDE => {
                T::exact(1.0) / (T::exact(*offset) + self.wide_radius(noise, check)?)
            }
            _ => T::exact(dynamics.scale * noise.bias(dynamics.scale_error)),
        };
        let mut step = Array::zeros(self.size(), self.size());
        for (&value, position) in &self.core(&Reals::<T>::default()) {
            step[position] = scale * value;
        }
        noise.shake(&mut step.entries);
        if dynamics.quotient {
            step = quotient::reduce_wide(&quotient::reduce_wide(&step.transposed()).transposed());
            noise.shake(&mut step.entries);
        }
        Ok(step)
    }

    /// B in the coordinates of the state, from the rows of Bᵀ.
    pub(crate) fn wide_inputs<T: Real>(&self, input_rows: &Sparse) -> Array<T> {
        self.noisy_inputs(input_rows, &mut Noise::new(0))
    }

    /// As [`Self::wide_inputs`], with noise that comes before the projection, in which B may cancel.
    pub(crate) fn noisy_inputs<T: Real>(&self, input_rows: &Sparse, noise: &mut Noise) -> Array<T> {
        let mut b = Array::zeros(self.size(), input_rows.rows());
        for (&value, (input, node)) in input_rows {
            b[(node, input)] = T::exact(value);
        }
        noise.shake(&mut b.entries);
        if self.is_quotient() { quotient::reduce_wide(&b) } else { b }
    }

    /// ρ(S), which is not finite if it is out of the range of `T`.
    fn wide_radius<T: Real>(&self, noise: &mut Noise, check: &dyn Fn() -> Result<()>) -> Result<T> {
        let weights = &*self.network.weights;
        let mut radius = T::ZERO;
        for nodes in graph::strong_components(weights).members() {
            let mut block = Array::zeros(nodes.len(), nodes.len());
            for (&value, position) in &graph::submatrix(weights, &nodes) {
                block[position] = T::exact(value);
            }
            let found = radius_by_squaring(block, noise, check)?;
            radius = if found.outweighs(radius) || !found.is_finite() { found } else { radius };
        }
        // Underflow in a power of a badly scaled matrix would mislead every run alike.
        if let Settings::Scaled { radius: known, .. } = &*self.settings
            && let Some(known) = known.get().filter(|_| T::NARROW_RANGE)
            && (radius.rounded() - known.value).abs() > 4.0 * (known.error + 1e-15 * known.value)
        {
            return Ok(T::exact(f64::NAN));
        }
        Ok(radius + radius * T::exact(noise.bias(1.0) - 1.0).scaled(4 - T::BITS))
    }
}
