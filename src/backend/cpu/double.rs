//! The steps of the squared Smith iteration for a dense A.
//!
//! W is held as a factor Z while that has fewer columns than rows, so a doubling costs n²k for k columns. After
//! that, PWPᵀ is the square of PL for a Cholesky factor L, at 7n³/3 operations in place of 4n³. The power is
//! squared only when it is next needed, and a symmetric one at half the cost.

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef};

use crate::Result;
use crate::backend::{Doubler, Doubling, Growth};
use crate::linalg::dense;
use crate::scalar::random::Random;

pub(super) struct CpuDoubler<'a> {
    job: Doubling<'a>,
    symmetric: bool,
    /// P − shift·I, or none while that is the job's own.
    power: Option<Mat<f64>>,
    /// Whether P has yet to be squared.
    square_is_due: bool,
    /// Z in its first `columns`, or if there is no such count, W in its lower triangle.
    sum: Mat<f64>,
    columns: Option<usize>,
    /// Whether a Cholesky factor is worth trying.
    definite: bool,
    /// After a doubling through such a factor L, this is PL.
    scratch: Mat<f64>,
    /// The Frobenius norm of the P that was last applied.
    power_norm: f64,
}

/// `out` ← (shift·I + `step`)·x.
fn apply(mut out: MatMut<f64>, shift: f64, step: MatRef<f64>, x: MatRef<f64>) {
    if shift != 0.0 {
        out.copy_from(x);
    }
    dense::multiply_into(out, if shift == 0.0 { Accum::Replace } else { Accum::Add }, step, x, 1.0);
}

/// As [`apply`], for an x that may only select columns, as the B of a set of nodes does.
fn apply_to_factor(mut out: MatMut<f64>, shift: f64, step: MatRef<f64>, x: MatRef<f64>) {
    let only_entry = |j: usize| {
        let mut rows = (0..x.nrows()).filter(|&i| x[(i, j)] != 0.0);
        rows.next().filter(|_| rows.next().is_none())
    };
    let Some(rows) = (0..x.ncols()).map(only_entry).collect::<Option<Vec<_>>>() else {
        return apply(out, shift, step, x);
    };
    for (j, row) in rows.into_iter().enumerate() {
        (0..x.nrows()).for_each(|i| out[(i, j)] = step[(i, row)] * x[(row, j)]);
        out[(row, j)] += shift * x[(row, j)];
    }
}

/// x ← (shift·I + `step`)·L, where L is the lower triangle of x.
fn apply_to_triangle(shift: f64, step: MatRef<f64>, mut x: MatMut<f64>) {
    /// Each panel needs a copy, and packs all of `step` again.
    const PANEL: usize = 384;
    let n = x.nrows();
    let mut copy = Mat::zeros(n, PANEL.min(n));
    for first in (0..n).step_by(PANEL) {
        let width = PANEL.min(n - first);
        let mut columns = x.rb_mut().subcols_mut(first, width);
        let mut panel = copy.submatrix_mut(0, 0, n - first, width);
        panel.copy_from(columns.rb().subrows(first, n - first));
        let (triangle, below) = panel.rb().split_at_row(width);
        columns.fill(0.0);
        if shift != 0.0 {
            columns.rb_mut().subrows_mut(first, n - first).copy_from_triangular_lower(panel.rb());
        }
        dense::add_triangular_product(columns.rb_mut(), step.subcols(first, width), triangle);
        dense::multiply_into(columns, Accum::Add, step.subcols(first + width, below.nrows()), below, 1.0);
    }
}

/// The lower triangle of `out` gets that of a·bᵀ.
fn outer(out: MatMut<f64>, how: Accum, a: MatRef<f64>, b: MatRef<f64>) {
    dense::multiply_lower_into(out, how, a, b.transpose(), 1.0);
}

/// `out` ← `out` + `weight`·x.
fn add(out: &mut Mat<f64>, weight: f64, x: MatRef<f64>) {
    faer::zip!(out, x).for_each(|faer::unzip!(out, x)| *out += weight * x);
}

impl<'a> CpuDoubler<'a> {
    pub(super) fn new(job: &Doubling<'a>) -> Self {
        let n = job.step.nrows();
        let mut doubler = Self {
            job: *job,
            symmetric: (0..n).all(|j| (0..j).all(|i| job.step[(i, j)] == job.step[(j, i)])),
            power: None,
            square_is_due: false,
            sum: Mat::zeros(n, n),
            columns: Some(0),
            definite: true,
            scratch: Mat::zeros(n, n),
            power_norm: f64::INFINITY,
        };
        doubler.append(job.inputs);
        doubler
    }

    fn size(&self) -> usize {
        self.sum.nrows()
    }

    /// W ← W + xxᵀ.
    fn append(&mut self, x: MatRef<f64>) {
        match self.columns {
            Some(columns) if columns + x.ncols() <= self.size() => {
                self.sum.as_mut().subcols_mut(columns, x.ncols()).copy_from(x);
                self.columns = Some(columns + x.ncols());
            }
            _ => {
                self.expand();
                outer(self.sum.as_mut(), Accum::Add, x, x);
            }
        }
    }

    /// Turns Z into W.
    fn expand(&mut self) {
        if let Some(columns) = self.columns.take() {
            let z = self.sum.as_ref().subcols(0, columns);
            outer(self.scratch.as_mut(), Accum::Replace, z, z);
            std::mem::swap(&mut self.sum, &mut self.scratch);
        }
    }

    /// P ← P·P, or P ← P·A.
    fn multiply_power(&mut self, by_itself: bool) {
        let n = self.size();
        let step = self.power.as_ref().map_or(self.job.step, Mat::as_ref);
        let other = if by_itself { step } else { self.job.step };
        if self.symmetric {
            dense::multiply_lower_into(self.scratch.as_mut(), Accum::Replace, step, other, 1.0);
            dense::mirror_lower(self.scratch.as_mut());
        } else {
            dense::multiply_into(self.scratch.as_mut(), Accum::Replace, step, other, 1.0);
        }
        if self.job.shift != 0.0 {
            [step, other].into_iter().for_each(|term| add(&mut self.scratch, self.job.shift, term));
        }
        std::mem::swap(self.power.get_or_insert_with(|| Mat::zeros(n, n)), &mut self.scratch);
    }

    /// P·x or Pᵀ·x, for the power that is held, which may have yet to be squared.
    fn held_times(&self, x: MatRef<f64>, transposed: bool) -> Mat<f64> {
        let step = self.power.as_ref().map_or(self.job.step, Mat::as_ref);
        let mut image = Mat::zeros(x.nrows(), x.ncols());
        apply(image.as_mut(), self.job.shift, if transposed { step.transpose() } else { step }, x);
        image
    }

    fn catch_up(&mut self) {
        if std::mem::take(&mut self.square_is_due) {
            self.multiply_power(true);
        }
    }

    fn trace(&self) -> f64 {
        match self.columns {
            Some(columns) => self.sum.as_ref().subcols(0, columns).squared_norm_l2(),
            None => self.sum.diagonal().column_vector().sum(),
        }
    }

    /// W ← W + PWPᵀ, where W is held whole.
    fn add_image(&mut self) {
        let (shift, step) = (self.job.shift, self.power.as_ref().map_or(self.job.step, Mat::as_ref));
        if self.definite {
            for j in 0..self.sum.ncols() {
                self.scratch.col_as_slice_mut(j)[j..].copy_from_slice(&self.sum.col_as_slice(j)[j..]);
            }
            self.definite = dense::cholesky_in_place(self.scratch.as_mut());
        }
        if self.definite {
            apply_to_triangle(shift, step, self.scratch.as_mut());
            return outer(self.sum.as_mut(), Accum::Add, self.scratch.as_ref(), self.scratch.as_ref());
        }
        dense::mirror_lower(self.sum.as_mut());
        apply(self.scratch.as_mut(), shift, step, self.sum.as_ref());
        outer(self.sum.as_mut(), Accum::Add, self.scratch.as_ref(), step);
        if shift != 0.0 {
            add(&mut self.sum, shift, self.scratch.as_ref());
        }
    }
}

impl Doubler for CpuDoubler<'_> {
    fn double(&mut self) -> Result<Growth> {
        self.catch_up();
        let (before, shift) = (self.trace(), self.job.shift);
        let step = self.power.as_ref().map_or(self.job.step, Mat::as_ref);
        let squares = (0..self.size()).map(|j| {
            let (above, below) =
                (step.col(j).subrows(0, j), step.col(j).subrows(j + 1, step.nrows() - j - 1));
            above.squared_norm_l2() + (step[(j, j)] + shift).powi(2) + below.squared_norm_l2()
        });
        let power_norm = squares.sum::<f64>().sqrt();
        match self.columns {
            Some(columns) if 2 * columns <= self.size() => {
                let (z, rest) = self.sum.as_mut().split_at_col_mut(columns);
                apply_to_factor(rest.subcols_mut(0, columns), shift, step, z.rb());
                self.columns = Some(2 * columns);
            }
            _ => {
                self.expand();
                self.add_image();
            }
        }
        (self.square_is_due, self.power_norm) = (true, power_norm);
        let trace = self.trace();
        Ok(Growth { power_norm, added: trace - before, trace })
    }

    fn advance(&mut self) -> Result<()> {
        self.catch_up();
        let mut image = Mat::zeros(self.size(), self.job.inputs.ncols());
        let step = self.power.as_ref().map_or(self.job.step, Mat::as_ref);
        apply_to_factor(image.as_mut(), self.job.shift, step, self.job.inputs);
        self.append(image.as_ref());
        self.multiply_power(false);
        Ok(())
    }

    fn times(&self, x: MatRef<f64>, transposed: bool) -> Result<Mat<f64>> {
        let image = self.held_times(x, transposed);
        Ok(if self.square_is_due { self.held_times(image.as_ref(), transposed) } else { image })
    }

    /// What is left is Σ_{j≥1} Pʲ XXᵀ (Pʲ)ᵀ for X = PL. Random probes give the diagonal of its first term and the
    /// trace of its second, which bounds the rest.
    fn remainder(&self) -> Option<f64> {
        const PROBES: usize = 16;
        /// The mean of that many squared normal draws is short by this factor twice in a million times.
        const DOUBT: f64 = 10.0;
        let has_factor = self.square_is_due && self.definite && self.columns.is_none();
        if !has_factor || self.power_norm > 0.5 {
            return None;
        }
        let mut random = Random::new(0);
        let probes = Mat::from_fn(self.size(), PROBES, |_, _| random.normal());
        let first = self.held_times(dense::product(self.scratch.as_ref(), probes.as_ref()).as_ref(), false);
        let rest = self.held_times(first.as_ref(), false).squared_norm_l2() / (1.0 - self.power_norm.powi(2));
        let entry = first.row_iter().map(|row| row.squared_norm_l2()).fold(0.0, f64::max) + rest;
        Some(DOUBT * entry / PROBES as f64 / self.sum.diagonal().column_vector().norm_max())
    }

    fn finish(mut self: Box<Self>) -> Result<Mat<f64>> {
        self.expand();
        dense::mirror_lower(self.sum.as_mut());
        Ok(self.sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Backend;
    use crate::backend::reference::Reference;

    #[test]
    fn multiplies_by_a_triangle_of_several_panels() {
        let mut random = Random::new(0);
        let [step, x] = [(); 2].map(|()| Mat::from_fn(800, 800, |_, _| random.normal()));
        let lower = Mat::from_fn(800, 800, |i, j| if i >= j { x[(i, j)] } else { 0.0 });
        for shift in [0.0, 1.0] {
            let mut found = x.clone();
            apply_to_triangle(shift, step.as_ref(), found.as_mut());
            assert!(
                (found - dense::product(step.as_ref(), lower.as_ref()) - shift * &lower).norm_max() < 1e-11
            );
        }
    }

    #[test]
    fn agrees_with_the_reference_in_every_form() {
        for seed in 0..48 {
            let mut random = Random::new(seed);
            let (n, m, shift) = (1 + random.below(14), random.below(5), (seed % 2) as f64);
            let mut step = Mat::from_fn(n, n, |_, _| random.normal() / (4.0 * n as f64));
            let mut inputs = Mat::from_fn(n, m, |_, _| random.normal());
            match seed % 3 {
                0 => dense::mirror_lower(step.as_mut()),
                // Node 0 is never reached, so W has no Cholesky factor.
                1 => [&mut step, &mut inputs].into_iter().for_each(|x| x.row_mut(0).fill(0.0)),
                _ => {}
            }
            let job = Doubling { shift, step: step.as_ref(), inputs: inputs.as_ref() };
            let (mut found, mut expected) =
                (Box::new(CpuDoubler::new(&job)), Reference.doubler(&job).unwrap());
            for _ in 0..6 {
                let (ours, theirs) = (found.double().unwrap(), expected.double().unwrap());
                assert!((ours.power_norm - theirs.power_norm).abs() <= 1e-12 * theirs.power_norm);
                assert!((ours.added - theirs.added).abs() <= 1e-12 * theirs.trace);
                if random.below(2) == 0 {
                    found.advance().and(expected.advance()).unwrap();
                }
            }
            let (found, expected) = (found.finish().unwrap(), expected.finish().unwrap());
            assert!((&found - &expected).norm_max() <= 1e-12 * expected.norm_max(), "seed {seed}");
        }
    }
}
