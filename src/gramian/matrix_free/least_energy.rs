//! The least-energy input, by conjugate gradients on the Gramian's product.

use faer::Mat;

use super::powers::Powers;
use super::product::Product;
use crate::graph;
use crate::linalg::{Sparse, conjugate_gradients};
use crate::{Context, Horizon, Result, System};

pub(crate) struct LeastEnergy {
    /// One row a step and one column an input.
    pub(crate) input: Mat<f64>,
    /// How far the input falls short of `d`, relative to ‖d‖. It stays large if `d` is out of reach, or if W
    /// is too ill-conditioned for the iteration.
    pub(crate) residual: f64,
    pub(crate) backend: String,
}

/// The input u(t) = Bᵀ(Aᵀ)^{T−t−1}p, with W p = `d`, that takes the state from zero to `d` in `steps`.
pub(crate) fn least_energy(
    system: &System,
    input_rows: &Sparse,
    d: &[f64],
    steps: usize,
    context: &Context,
) -> Result<LeastEnergy> {
    let system = system.with_horizon(Horizon::Steps(steps as u64));
    context.reserve("the input", steps as f64 * input_rows.rows() as f64)?;
    let mut powers = Powers::of(&system, &context.monitor)?;
    // An input so early that its effect has faded to rounding is left at zero.
    let series = powers.truncate(f64::EPSILON.powi(2), &context.monitor)?;
    let product = Product { powers: &powers, input_rows, steps: series.steps };
    let size = d.iter().fold(f64::MIN_POSITIVE, |most, entry| entry.abs().max(most));
    let target: Vec<f64> = d.iter().map(|entry| entry / size).collect();
    let tolerance = (1e-4 * context.tolerance()).max(4.0 * f64::EPSILON);
    let (solution, backend) = product.run("conjugate gradients", 100, context, &mut |apply| {
        conjugate_gradients::solve(apply, &target, tolerance, product.budget())
    })?;
    let mut input = Mat::zeros(steps, input_rows.rows());
    product.read_out(&graph::transposed(&powers.a), &solution.x, &mut |step, reading| {
        reading.iter().enumerate().for_each(|(k, value)| input[(steps - 1 - step, k)] = size * value);
    });
    Ok(LeastEnergy { input, residual: solution.residual, backend })
}
