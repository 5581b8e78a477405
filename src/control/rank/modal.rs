//! Modal controllability: φ_i = Σ_j (1 − |λ_j|²)|v_ij|², over unit left eigenvectors.
//!
//! In continuous time it is Σ_j (1 − |e^{λ_j}|)|v_ij|².

use faer::{Mat, c64};

use crate::linalg::dense;
use crate::linalg::eigenbasis::Eigenbasis;
use crate::system::{Dynamics, Form, quotient};
use crate::{Context, Result, System};

/// Past this size, the eigenvectors of a matrix that is not symmetric take minutes.
const LARGEST_DENSE: usize = 3000;

/// Eigenvalues count as repeated if rounding could turn their eigenvectors by more than this.
const VECTOR_ERROR: f64 = 1e-6;

pub(crate) struct Modal {
    /// One a node; higher is better.
    pub(crate) values: Vec<f64>,
    /// Why φ is not to be had. The values are then 1 − ‖column i of A‖², which is φ for a normal A, or in
    /// continuous time 1 − e^{A_ii}.
    pub(crate) fallback: Option<String>,
}

/// For a symmetric A in discrete time this needs no eigenvectors, and takes one pass over the entries.
pub(crate) fn modal_controllability(system: &System, context: &Context) -> Result<Modal> {
    let (dynamics, n) = (system.dynamics(&context.monitor)?, system.size());
    let is_symmetric = dynamics.is_symmetric();
    let fallback = if is_symmetric && !system.is_continuous() {
        None
    } else if n > LARGEST_DENSE || !context.fits(7.0 * (n as f64).powi(2)) {
        Some(if is_symmetric {
            "A is too large for its eigenvectors"
        } else {
            "A is not symmetric, and too large for its eigenvectors"
        })
    } else if is_symmetric {
        context.monitor.progress("eigenvectors", None)?;
        let (rates, vectors) = dense::into_symmetric_eigen(dynamics.dense_step())?;
        let rates: Vec<c64> = rates.into_iter().map(c64::from).collect();
        return Ok(Modal { values: by_modes(&rates, vectors, &dynamics), fallback: None });
    } else {
        context.monitor.progress("eigenvectors", None)?;
        match Eigenbasis::new(dynamics.dense_step().transpose())? {
            None => Some("A is defective, or too near it for its eigenvectors to be computed"),
            Some(basis) if !basis.is_simple(VECTOR_ERROR) => {
                Some("A is not symmetric and has repeated eigenvalues, so its eigenvectors are not unique")
            }
            Some(basis) => {
                return Ok(Modal {
                    values: by_modes(&basis.values, basis.vectors, &dynamics),
                    fallback: None,
                });
            }
        }
    };
    Ok(Modal { values: by_columns(&dynamics), fallback: fallback.map(Into::into) })
}

/// What the values are where φ is not to be had.
pub(crate) fn stand_in(system: &System) -> &'static str {
    if system.is_continuous() { "1 − exp(diagonal entry)" } else { "1 − ‖column‖²" }
}

/// With A = shift·I + E, this is 1 − shift² − 2·shift·E_ii − ‖column i of E‖², which cancels nothing.
fn by_columns(dynamics: &Dynamics) -> Vec<f64> {
    if dynamics.form() == Form::Continuous {
        return dynamics.step().diag_iter().map(|entry| -entry.unwrap_or(&0.0).exp_m1()).collect();
    }
    let mut values = vec![1.0 - dynamics.shift; dynamics.core.rows()];
    for (&entry, (i, j)) in &*dynamics.core {
        let entry = dynamics.scale * entry;
        values[j] -= entry * (entry + if i == j { 2.0 * dynamics.shift } else { 0.0 });
    }
    values
}

/// The two real columns of a conjugate pair have the same sum of squares, row by row, as its eigenvectors.
fn by_modes(rates: &[c64], vectors: Mat<f64>, dynamics: &Dynamics) -> Vec<f64> {
    let vectors = if dynamics.quotient { quotient::lift(vectors.as_ref()) } else { vectors };
    let mut values = vec![0.0; vectors.nrows()];
    for (j, &rate) in rates.iter().enumerate() {
        let decay = match dynamics.form() {
            Form::Continuous => -rate.re.exp_m1(),
            form => form.complex_decay(rate),
        };
        values.iter_mut().zip(vectors.col_as_slice(j)).for_each(|(sum, entry)| *sum += decay * entry * entry);
    }
    values
}
