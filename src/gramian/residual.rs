//! A check of a Gramian against its equation, by products with a few random vectors.

use faer::{Mat, MatRef};

use super::problem::Problem;
use crate::Result;
use crate::linalg::{Sparse, dense};
use crate::scalar::random::Random;

const PROBES: usize = 4;

/// The end of a finite horizon is checked only if it takes no more matrix entries than this to reach it.
const MOST_WORK: f64 = 2e8;

pub(super) struct Residual {
    pub(super) relative: f64,
    /// The error in W, relative to its largest entry, that it takes to explain it.
    pub(super) least_error: f64,
}

/// A matrix in node coordinates that is W, or a factor of it.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub(super) matrix: MatRef<'a, f64>,
    pub(super) is_factor: bool,
}

impl Candidate<'_> {
    fn times(self, x: MatRef<f64>) -> Mat<f64> {
        let inner = self.is_factor.then(|| dense::product(self.matrix.transpose(), x));
        dense::product(self.matrix, inner.as_ref().map_or(x, Mat::as_ref))
    }

    /// The largest entry of W, which is on its diagonal.
    pub(super) fn largest(self) -> f64 {
        let entry = |i: usize| {
            if self.is_factor { self.matrix.row(i).squared_norm_l2() } else { self.matrix[(i, i)] }
        };
        (0..self.matrix.nrows()).map(entry).fold(0.0, f64::max)
    }

    /// How many times its largest entry the norm of W may be.
    pub(super) fn spread(self) -> f64 {
        /// The probes fall short of the Frobenius norm by more than this once in thousands of times.
        const DOUBT: f64 = 10.0;
        let n = self.matrix.nrows();
        let frobenius = self.times(probes(n).as_ref()).norm_l2() / (PROBES as f64).sqrt();
        (DOUBT * frobenius / self.largest()).min(n as f64).max(1.0)
    }
}

fn probes(n: usize) -> Mat<f64> {
    let mut random = Random::new(0);
    Mat::from_fn(n, PROBES, |_, _| random.normal())
}

/// `scale`·a·x, or the same with aᵀ.
fn multiply(a: &Sparse, transposed: bool, scale: f64, x: &Mat<f64>) -> Mat<f64> {
    let x: Vec<[f64; PROBES]> = (0..x.nrows()).map(|i| std::array::from_fn(|k| x[(i, k)])).collect();
    let mut y = vec![[0.0; PROBES]; if transposed { a.cols() } else { a.rows() }];
    for (i, row) in a.outer_iterator().enumerate() {
        for (j, value) in row.iter() {
            let (to, from) = if transposed { (j, i) } else { (i, j) };
            y[to].iter_mut().zip(x[from]).for_each(|(y, x)| *y += scale * value * x);
        }
    }
    Mat::from_fn(y.len(), PROBES, |i, k| y[i][k])
}

/// x + `weight`·y.
fn plus(x: &Mat<f64>, weight: f64, y: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(x.nrows(), PROBES, |i, k| x[(i, k)] + weight * y[(i, k)])
}

impl Problem {
    /// The part of x that lies in the state.
    fn project(&self, mut x: Mat<f64>) -> Mat<f64> {
        for k in (0..PROBES).filter(|_| self.dynamics.quotient) {
            crate::linalg::vector::centre(x.col_as_slice_mut(k));
        }
        x
    }

    /// An estimate of ‖AWAᵀ − W + BBᵀ − E‖ / (‖BBᵀ‖ + ‖E‖) in the Frobenius norm, where E = A^T BBᵀ (Aᵀ)^T is the
    /// first term past the horizon. None if E costs too much, or overflows.
    pub(super) fn residual(&self, w: Candidate, input_rows: &Sparse) -> Result<Option<Residual>> {
        let (core, shift) = (&*self.dynamics.core, self.dynamics.shift);
        let step =
            |transposed, x: &Mat<f64>| self.project(multiply(core, transposed, self.dynamics.scale, x));
        let feed = |x: &Mat<f64>| {
            self.project(multiply(input_rows, true, 1.0, &multiply(input_rows, false, 1.0, x)))
        };
        let z = self.project(probes(core.rows()));
        let fed = feed(&z);
        let mut beyond = Mat::zeros(z.nrows(), PROBES);
        if let Some(steps) = self.steps() {
            let affordable = (MOST_WORK / (core.nnz() + 8 * core.rows() + 200) as f64) as u64;
            let (mut x, mut taken) = (z.clone(), 0);
            while taken < steps && x.norm_max() > f64::EPSILON.powi(2) {
                if taken == affordable / 8 && steps > affordable {
                    return Ok(None);
                }
                self.context.monitor.check()?;
                (x, taken) = (plus(&step(true, &x), shift, &x), taken + 1);
            }
            beyond = (0..taken).fold(feed(&x), |x, _| plus(&step(false, &x), shift, &x));
        }
        // With A = I + E, the sum AWAᵀ − W is formed as EWAᵀ + WEᵀ, in which nothing large cancels.
        let moved = step(true, &z);
        let both =
            Mat::from_fn(
                z.nrows(),
                2 * PROBES,
                |i, k| if k < PROBES { z[(i, k)] } else { moved[(i, k - PROBES)] },
            );
        let images = w.times(both.as_ref());
        let [of_z, of_moved] = [0, PROBES].map(|first| images.as_ref().subcols(first, PROBES).to_owned());
        let change = step(false, &plus(&of_moved, shift, &of_z));
        let change = if shift == 0.0 { plus(&change, -1.0, &of_z) } else { plus(&change, 1.0, &of_moved) };
        let residual = plus(&plus(&change, 1.0, &fed), -1.0, &beyond).norm_l2();
        let relative = if residual == 0.0 { 0.0 } else { residual / (fed.norm_l2() + beyond.norm_l2()) };
        // An error D in W leaves the residual ADAᵀ − D, and the norm of D is at most n times its largest entry.
        let most_per_error = (1.0 + self.norm_bound().powi(2)) * z.nrows() as f64 * w.largest();
        // Projecting B rounds it, even where nothing of it is left.
        let rounding = 64.0 * f64::EPSILON * crate::linalg::vector::norm(input_rows.data()).powi(2);
        let least_error = (residual / z.norm_l2() - rounding) / most_per_error;
        Ok(relative.is_finite().then_some(Residual { relative, least_error }))
    }
}
