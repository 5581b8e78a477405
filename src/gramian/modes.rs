//! The Gramian of a symmetric A in its eigenvectors, where W[i][j] = gᵢ·gⱼ Σ_τ (aᵢaⱼ)^τ and g = VᵀB.

use faer::{Accum, Mat};
use rayon::prelude::*;

use super::cauchy::decay;
use crate::Result;

use crate::linalg::array::{Array, largest};
use crate::linalg::{Sparse, dense};
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::system::{Dynamics, quotient};

pub(super) struct Modes {
    shift: f64,
    /// The eigenvalues of A − shift·I.
    pub(super) rates: Vec<f64>,
    /// One a column, in node coordinates.
    pub(super) vectors: Mat<f64>,
    run: usize,
}

/// Σ_{τ<T} r^τ for r = 1 − `decay`.
fn geometric_sum(decay: f64, steps: Option<u64>) -> f64 {
    match steps {
        None => 1.0 / decay,
        Some(steps) if decay == 0.0 => steps as f64,
        Some(steps) if decay < 1.0 => -(steps as f64 * (-decay).ln_1p()).exp_m1() / decay,
        Some(steps) => {
            let size_less_one = (steps as f64 * (decay - 2.0).ln_1p()).exp_m1();
            (if steps % 2 == 0 { -size_less_one } else { 2.0 + size_less_one }) / decay
        }
    }
}

impl Modes {
    /// An eigendecomposition is exact for a matrix within rounding of the given one in norm, so that is how a
    /// run after the first perturbs A, whose norm is `size`.
    pub(super) fn new(dynamics: &Dynamics, run: usize, size: f64) -> Result<Self> {
        let (mut step, mut noise) = (dynamics.dense_step(), Noise::new(run));
        // The projection of a quotient may cancel most of A, but not its rounding errors.
        let size = size.max(dynamics.scale * largest(dynamics.core.data()));
        (0..step.ncols()).for_each(|j| noise.blur(&mut step.col_as_slice_mut(j)[j..], size));
        let (mut rates, vectors) = dense::into_symmetric_eigen(step)?;
        rates.iter_mut().for_each(|rate| *rate *= noise.bias(dynamics.scale_error));
        let vectors = if dynamics.quotient { quotient::lift(vectors.as_ref()) } else { vectors };
        Ok(Self { shift: dynamics.shift, rates, vectors, run })
    }

    /// ‖A − shift·I‖₂.
    pub(super) fn norm(&self) -> f64 {
        largest(&self.rates)
    }

    fn decays(&self) -> impl Iterator<Item = f64> {
        self.rates.iter().map(|&rate| decay(self.shift, rate, rate))
    }

    /// Whether every mode decays, by more than the error of its eigenvalue.
    pub(super) fn is_stable(&self) -> bool {
        let rounding = 64.0 * f64::EPSILON * self.norm();
        self.decays().all(|decay| decay > rounding)
    }

    /// The number of steps over which the slowest mode matters.
    pub(super) fn memory(&self, steps: Option<u64>) -> f64 {
        let longest = steps.map_or(f64::INFINITY, |steps| steps as f64);
        self.decays()
            .map(|decay| if decay > 0.0 { longest.min(1.0 / decay) } else { longest })
            .fold(1.0, f64::max)
    }

    /// ‖A^T‖₂², or 1 if that is less.
    pub(super) fn growth(&self, steps: Option<u64>) -> f64 {
        let least = self.decays().fold(0.0, f64::min);
        (steps.unwrap_or(0) as f64 * (-least).ln_1p()).exp()
    }

    /// VᵀB.
    pub(super) fn inputs(&self, input_rows: &Sparse) -> Array<f64> {
        let mut g = Array::zeros(self.rates.len(), input_rows.rows());
        for mode in 0..self.rates.len() {
            let vector = self.vectors.col_as_slice(mode);
            for (&value, (input, node)) in input_rows {
                g[(mode, input)] += value * vector[node];
            }
        }
        let mut noise = Noise::new(self.run);
        for (column, input) in g.columns_mut().zip(input_rows.outer_iterator()) {
            noise.blur(column, largest(input.data()) / (column.len() as f64).sqrt());
        }
        g
    }

    /// The lower triangle of VᵀWV.
    pub(super) fn gramian(&self, input_rows: &Sparse, steps: Option<u64>) -> Mat<f64> {
        /// Entries that are worth a task of their own.
        const GRAIN: usize = 1 << 16;
        let (g, n) = (self.inputs(input_rows), self.rates.len());
        let mut w = Mat::zeros(n, n);
        dense::multiply_lower_into(w.as_mut(), Accum::Replace, g.view(), g.view().transpose(), 1.0);
        w.par_col_iter_mut().enumerate().with_min_len(GRAIN / n).for_each(|(j, mut column)| {
            for i in j..n {
                column[i] *= geometric_sum(decay(self.shift, self.rates[i], self.rates[j]), steps);
            }
        });
        w
    }

    /// Vx.
    pub(super) fn leave(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.vectors.nrows()];
        x.iter().enumerate().for_each(|(j, &x)| f64::add_multiple(&mut y, x, self.vectors.col_as_slice(j)));
        y
    }
}
