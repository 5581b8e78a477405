//! The series itself, term by term, for a sparse A with a short horizon or a norm below 1.
//!
//! Each term costs a few sparse products with n columns, on any back end.

use faer::Mat;

use super::enclosure::{Enclosure, Size, Tail};
use super::equation::Equation;
use crate::backend::{Series, Work};
use crate::linalg::{Sparse, vector};
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::{Result, graph};

impl Equation {
    /// The terms that leave a relative `tail` at most, if there are few enough to count.
    pub(super) fn terms(&self, tail: f64) -> Option<usize> {
        if self.system.is_continuous() {
            return None;
        }
        let norm = self.norm_bound();
        let enough = (norm < 1.0).then(|| (tail.ln() / (2.0 * norm.ln())).ceil().max(1.0) as u64);
        let terms = self.steps().into_iter().chain(enough).min()?;
        (terms < 1 << 32 && !self.dynamics.quotient).then_some(terms as usize)
    }

    /// What is left after `terms`.
    pub(super) fn series_tail(&self, terms: usize) -> Tail {
        let is_whole = self.steps() == Some(terms as u64);
        Tail::of_norm(if is_whole { 0.0 } else { self.norm_bound().powf(2.0 * terms as f64) })
    }

    /// The sum of `steps` terms with the noise of this run, and where it ran.
    pub(super) fn accumulate(
        &self,
        input_rows: &Sparse,
        steps: usize,
        run: usize,
        work: f64,
    ) -> Result<(Mat<f64>, String)> {
        let mut noise = Noise::new(run);
        let mut a = self.dynamics.matrix();
        noise.shake(a.data_mut());
        a.map_inplace(|value| value * noise.bias(self.dynamics.scale_error));
        let job = Series { a: &a, input_rows, steps };
        self.context.run(Work::Accumulate(work), |backend| backend.accumulate(&job, &self.context.monitor))
    }

    /// Z = [B, AB, …], for which ZZᵀ is the sum of `terms`.
    pub(super) fn krylov_matrix(&self, input_rows: &Sparse, terms: usize) -> Result<Mat<f64>> {
        let (m, n) = input_rows.shape();
        self.context.reserve("the factor of the Gramian", n as f64 * (terms * m) as f64)?;
        let a = self.dynamics.matrix();
        let mut z = Mat::zeros(n, terms * m);
        input_rows.iter().for_each(|(&value, (input, node))| z[(node, input)] = value);
        let mut image = vec![0.0; n];
        for j in m..terms * m {
            self.context.monitor.progress("accumulating", Some(j as f64 / (terms * m) as f64))?;
            vector::multiply(&a, z.col_as_slice(j - m), &mut image);
            z.col_as_slice_mut(j).copy_from_slice(&image);
        }
        Ok(z)
    }

    /// The error of the sum of `terms`, which has the size `w`.
    pub(super) fn series_enclosure(&self, input_rows: &Sparse, terms: usize, w: Size) -> Enclosure {
        let a = self.dynamics.matrix();
        let longest_row = a.outer_iterator().map(|row| row.nnz()).max().unwrap_or(0);
        let step = 2.0 * (self.data_error() + f64::sum_error(longest_row));
        let rest = self
            .series_tail(terms)
            .size(w)
            .plus(w.times(f64::sum_error(terms.saturating_mul(input_rows.rows()))));
        // With no negative entry nothing cancels, and each entry of W has a small relative error. Adding the shift
        // must not have cancelled either.
        let keeps_digits =
            self.dynamics.shift == 0.0 || a.diag_iter().all(|entry| entry.is_some_and(|&x| x >= 0.5));
        if keeps_digits && a.data().iter().chain(input_rows.data()).all(|&value| value >= 0.0) {
            return Enclosure { rest: rest.plus(w.times(terms as f64 * step)), ..Default::default() };
        }
        let residual = step * (self.dynamics.shift + graph::squared_norm_bound(&a)) * w.norm;
        let ratio = self.norm_bound().powi(2);
        let largest_term = ratio.max(1.0).powf(terms as f64 - 1.0);
        let sum = largest_term * (terms as f64).min(ratio.max(1.0) / (1.0 - ratio).abs());
        Enclosure { residual, sensitivity: Size::of_norm(sum), rest }
    }
}
