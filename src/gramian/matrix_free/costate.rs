//! The costate p with W p = d, by conjugate gradients on the Gramian's product, and the input that it gives.

use faer::Mat;

use super::powers::Powers;
use super::product::Product;
use crate::graph;
use crate::linalg::array::largest;
use crate::linalg::conjugate_gradients::{self, Solution};
use crate::linalg::{Sparse, vector};
use crate::{Context, Result, System};

pub(crate) struct Costate {
    /// Its residual stays large if d is out of reach, or if W is too ill-conditioned for the iteration.
    pub(crate) solution: Solution,
    pub(crate) backend: String,
    powers: Powers,
    /// The terms of the series that count. The effect of an earlier input has faded to rounding.
    terms: usize,
}

impl Costate {
    /// To a relative residual of `tolerance`, in at most `most` steps and fewer if they would take long.
    pub(crate) fn new(
        system: &System,
        input_rows: &Sparse,
        d: &[f64],
        tolerance: f64,
        most: usize,
        context: &Context,
    ) -> Result<Self> {
        let mut powers = Powers::of(system, &context.monitor)?;
        let terms = powers.truncate(f64::EPSILON.powi(2), &context.monitor)?.steps;
        let product = Product { powers: &powers, input_rows, steps: terms };
        let size = largest(d).max(f64::MIN_POSITIVE);
        let target: Vec<f64> = d.iter().map(|entry| entry / size).collect();
        let (mut solution, backend) = product.run("conjugate gradients", 100, context, &mut |apply| {
            conjugate_gradients::solve(apply, &target, tolerance, most.min(product.budget().max(300)))
        })?;
        vector::scale(&mut solution.x, size);
        Ok(Self { solution, backend, powers, terms })
    }

    /// u(t) = Bᵀ(Aᵀ)^{T−t−1}p for T = `steps`: one row a step and one column an input.
    pub(crate) fn input(&self, input_rows: &Sparse, steps: usize) -> Mat<f64> {
        let product = Product { powers: &self.powers, input_rows, steps: self.terms };
        let mut input = Mat::zeros(steps, input_rows.rows());
        product.read_out(&graph::transposed(&self.powers.a), &self.solution.x, &mut |step, reading| {
            reading.iter().enumerate().for_each(|(k, &value)| input[(steps - 1 - step, k)] = value);
        });
        input
    }
}
