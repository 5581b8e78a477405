//! A = (shift − leak)·I + scale·M, built from the weights in any arithmetic.
//!
//! The parts stay apart because forming I + 1e-7·M throws away seven digits of M, and because
//! controllability depends on M alone. The *step* is A − shift·I. Continuous time has no shift, so there it is A.

use std::marker::PhantomData;
use std::sync::Arc;

use faer::{Mat, c64};
use sprs::CsMat;

use super::definition::{Settings, System};
use super::quotient;
use super::spectrum::{Radius, spectral_radius};
use super::time::Time;
use crate::linalg::{Sparse, dense};
use crate::monitor::Monitor;
use crate::scalar::field::{Field, Reals};
use crate::scalar::real::Real;
use crate::sync::once;
use crate::{Error, Model, Result, graph};

/// What the step E is to the dynamics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// x(t+1) = Ex(t).
    Plain,
    /// x(t+1) = x(t) + Ex(t).
    Shifted,
    /// ẋ = Ex.
    Continuous,
}

impl Form {
    /// What the Lyapunov operator makes of two modes whose eigenvalues of E are `x` and `y`: 1 − ab for those of a
    /// discrete A, with no cancellation against the shift, and otherwise −(x + y).
    #[inline(always)]
    pub(crate) fn decay<T: Real>(self, x: T, y: T) -> T {
        match self {
            Self::Plain => T::exact(1.0) - x * y,
            Self::Shifted => -(x + y + x * y),
            Self::Continuous => -(x + y),
        }
    }

    /// The same for a complex eigenvalue and its conjugate.
    pub(crate) fn complex_decay(self, z: c64) -> f64 {
        self.decay(z.re, z.re) - if self == Self::Continuous { 0.0 } else { z.im * z.im }
    }
}

/// A in double precision, in node coordinates, and already transposed under observation.
#[derive(Clone, Debug)]
pub(crate) struct Dynamics {
    pub(crate) time: Time,
    /// 0 or 1.
    pub(crate) shift: f64,
    /// 1 for the scaled model in continuous time, and otherwise 0.
    pub(crate) leak: f64,
    pub(crate) scale: f64,
    /// The relative error of `scale`, which only the scaled model has.
    pub(crate) scale_error: f64,
    /// M, which is S itself where the model leaves that alone.
    pub(crate) core: Arc<Sparse>,
    /// Whether the state is the subspace orthogonal to the all-ones vector.
    pub(crate) quotient: bool,
}

impl Dynamics {
    pub(crate) fn form(&self) -> Form {
        match self.time {
            Time::Continuous => Form::Continuous,
            Time::Discrete if self.shift == 0.0 => Form::Plain,
            Time::Discrete => Form::Shifted,
        }
    }

    /// The step, in node coordinates.
    pub(crate) fn step(&self) -> Sparse {
        let step = self.core.map(|value| self.scale * value);
        if self.leak == 0.0 { step } else { graph::plus_diagonal(&step, -self.leak) }
    }

    /// An upper bound on the 2-norm of the step with its terms made positive, which its rounding goes by.
    pub(crate) fn magnitude(&self) -> f64 {
        let frobenius = crate::linalg::vector::norm(self.core.data());
        self.scale * graph::squared_norm_bound(&self.core).sqrt().min(frobenius) + self.leak
    }

    /// A, rounded, in node coordinates. Where there is a shift, M stores its whole diagonal.
    pub(crate) fn matrix(&self) -> Sparse {
        let mut a = self.step();
        if self.shift != 0.0 {
            a.diag_iter_mut().flatten().for_each(|entry| *entry += self.shift);
        }
        a
    }

    /// A − shift·I, in the coordinates of the state.
    pub(crate) fn dense_step(&self) -> Mat<f64> {
        let mut step = dense::from_sparse(&self.core);
        (0..step.ncols()).for_each(|j| step.col_as_slice_mut(j).iter_mut().for_each(|x| *x *= self.scale));
        (0..step.ncols()).for_each(|j| step[(j, j)] -= self.leak);
        if self.quotient { quotient::reduce_both(step.as_ref()) } else { step }
    }

    /// B in the coordinates of the state, from the rows of Bᵀ.
    pub(crate) fn dense_inputs(&self, input_rows: &Sparse) -> Mat<f64> {
        let mut b = Mat::zeros(input_rows.cols(), input_rows.rows());
        input_rows.iter().for_each(|(&value, (input, node))| b[(node, input)] = value);
        if self.quotient { quotient::reduce(b.as_ref()) } else { b }
    }

    /// A vector of the state, in node coordinates.
    pub(crate) fn in_nodes(&self, x: Vec<f64>) -> Vec<f64> {
        if self.quotient { quotient::lift_vector(&x) } else { x }
    }

    /// Whether A equals its transpose exactly.
    pub(crate) fn is_symmetric(&self) -> bool {
        crate::network::is_symmetric(&self.core)
    }
}

impl System {
    pub(crate) fn dynamics(&self, monitor: &Monitor) -> Result<Dynamics> {
        let (shift, scale, scale_error) = match &*self.settings {
            Settings::Swing { step, .. } | Settings::Sis { step, .. } if !self.is_continuous() => {
                (1.0, *step, 0.0)
            }
            Settings::Scaled { offset, radius, .. } => {
                let Radius { value, error } =
                    *once(radius, || spectral_radius(&self.network.weights, monitor))?;
                if offset + value == 0.0 {
                    return Err(Error::NoAnswer(
                        "the spectral radius is 0, so ‹offset› must be positive".into(),
                    ));
                }
                (0.0, 1.0 / (offset + value), error / (offset + value) + f64::EPSILON)
            }
            _ => (0.0, 1.0, 0.0),
        };
        let leak = f64::from(self.is_continuous() && self.model() == Model::Scaled);
        let dynamics = Dynamics { shift, leak, scale, scale_error, ..self.pattern() };
        if !dynamics.core.data().iter().all(|value| (scale * value).is_finite()) {
            return Err(Error::NoAnswer("an entry of A overflows a double; rescale the weights".into()));
        }
        Ok(dynamics)
    }

    /// M with no shift and no scale, which is all that controllability depends on.
    pub(crate) fn pattern(&self) -> Dynamics {
        let is_plain = matches!(*self.settings, Settings::Matrix | Settings::Scaled { .. }) && !self.observe;
        let core =
            if is_plain { self.network.weights.clone() } else { Arc::new(self.core(&Reals(PhantomData))) };
        Dynamics {
            time: self.time,
            shift: 0.0,
            leak: 0.0,
            scale: 1.0,
            scale_error: 0.0,
            core,
            quotient: self.is_quotient(),
        }
    }

    /// ρ(A), on the whole state.
    pub(crate) fn spectral_radius(&self, monitor: &Monitor) -> Result<Radius> {
        let dynamics = self.dynamics(monitor)?;
        if let Settings::Scaled { radius, .. } = &*self.settings
            && let Some(known) = radius.get().filter(|_| !self.is_continuous())
        {
            let value = dynamics.scale * known.value;
            return Ok(Radius { value, error: dynamics.scale * known.error + 2.0 * f64::EPSILON * value });
        }
        let found = spectral_radius(&dynamics.matrix(), monitor)?;
        Ok(match self.model() {
            Model::Matrix => found,
            _ if self.is_continuous() => {
                Radius { error: found.error + self.data_error(&dynamics) * dynamics.magnitude(), ..found }
            }
            // These have the eigenvalue 1 by construction, however their entries round.
            Model::Swing | Model::Consensus if found.is_sharp() && found.low() <= 1.0 + 1e-15 => {
                Radius { value: 1.0, error: found.error + (found.value - 1.0).abs() }
            }
            _ => Radius { error: found.error + 2.0 * f64::EPSILON * found.value, ..found },
        })
    }

    /// The relative error of each term of the step in the `dynamics` of this system.
    pub(crate) fn data_error(&self, dynamics: &Dynamics) -> f64 {
        if self.model() == Model::Matrix { 0.0 } else { 2.0 * f64::EPSILON + dynamics.scale_error }
    }

    /// M in compressed rows, in node coordinates, and already transposed under observation.
    pub(crate) fn core<F: Field>(&self, field: &F) -> CsMat<F::Value> {
        let (weights, n) = (&*self.network.weights, self.size());
        let capacity = weights.nnz() + n;
        let (mut starts, mut columns, mut values) =
            (vec![0], Vec::with_capacity(capacity), Vec::with_capacity(capacity));
        for (i, row) in weights.outer_iterator().enumerate() {
            let sum = |with_loop: bool| {
                let terms = row.iter().filter(|&(j, _)| with_loop || j != i);
                field.dot(terms.map(|(_, &weight)| (weight, 1.0)))
            };
            // Each model divides or multiplies a row by one number, and may set its diagonal.
            let (divisor, factor, diagonal) = match &*self.settings {
                Settings::Matrix | Settings::Scaled { .. } => (None, None, None),
                Settings::Consensus => {
                    // In continuous time the diagonal is 1 less, and is found with no cancellation.
                    let less_one = || field.div(&field.sub(&field.exact(0.0), &sum(false)), &sum(true));
                    (Some(sum(true)), None, self.is_continuous().then(less_one))
                }
                Settings::Swing { damping, .. } => {
                    let diagonal = field.div(&sum(false), &field.exact(-damping[i]));
                    ((damping[i] != 1.0).then(|| field.exact(damping[i])), None, Some(diagonal))
                }
                Settings::Sis { curing, infection, .. } => {
                    let own = [(infection[i], row.get(i).copied().unwrap_or(0.0)), (curing[i], -1.0)];
                    (None, Some(field.exact(infection[i])), Some(field.dot(own.into_iter())))
                }
            };
            let start = columns.len();
            for (j, &weight) in row.iter().filter(|&(j, _)| j != i || diagonal.is_none()) {
                let weight = field.exact(weight);
                columns.push(j);
                values.push(match (&divisor, &factor) {
                    (Some(divisor), _) => field.div(&weight, divisor),
                    (_, Some(factor)) => field.mul(&weight, factor),
                    _ => weight,
                });
            }
            if let Some(diagonal) = diagonal {
                let place = start + columns[start..].partition_point(|&j| j < i);
                columns.insert(place, i);
                values.insert(place, diagonal);
            }
            starts.push(columns.len());
        }
        if !self.observe {
            return CsMat::new((n, n), starts, columns, values);
        }
        let sources = CsMat::new((n, n), starts, columns, (0..values.len()).collect());
        sources.transpose_into().to_csr().map(|&source: &usize| values[source].clone())
    }
}
