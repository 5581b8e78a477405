//! The spectral radius.
// PENDING(large): all of this file is a dense stand-in; keep the signatures.

use super::System;
use crate::Result;
use crate::monitor::Monitor;
use crate::numeric::{Sparse, dense};

/// A spectral radius and a bound on its absolute error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Radius {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

/// ρ(a), as close to full precision as the matrix allows.
pub(crate) fn spectral_radius(a: &Sparse, _monitor: &Monitor) -> Result<Radius> {
    let full = dense::from_sparse(a);
    let value = if super::is_symmetric(a) {
        dense::symmetric_eigenvalues(full.as_ref())?.iter().fold(0.0, |most, x| x.abs().max(most))
    } else {
        dense::eigenvalues(full.as_ref())?.iter().fold(0.0, |most, z| z.norm().max(most))
    };
    Ok(Radius { value, error: 8.0 * f64::EPSILON * value })
}

impl System {
    /// ρ(A), on the whole state.
    pub(crate) fn spectral_radius(&self, monitor: &Monitor) -> Result<Radius> {
        spectral_radius(&self.dynamics(monitor)?.matrix(), monitor)
    }
}
