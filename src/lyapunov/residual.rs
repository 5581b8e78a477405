//! The residual R = AWAᵀ − W + BBᵀ of a computed Gramian, or in continuous time AW + WAᵀ + BBᵀ.
//!
//! It is formed whole for a small network. For a large one, products with a few normal vectors bound its norm, except
//! with a tiny probability (Dixon, "Estimating extremal eigenvalues and condition numbers of matrices", 1983).

use faer::{Mat, MatRef};

use super::enclosure::Size;
use super::equation::Equation;
use crate::linalg::{Sparse, vector};
use crate::scalar::random::Random;
use crate::system::{Form, Span};
use crate::{Result, graph};

/// Up to this size the whole residual costs about a millisecond.
const MOST_WHOLE: usize = 64;

const PROBES: usize = 4;

/// ‖R‖₂ exceeds this many times the root mean square of that many ‖Rz‖ twice in a million times.
const PROBE_SAFETY: f64 = 30.0;

/// The end of a finite horizon is checked only if it takes no more matrix entries than this to reach it.
const MOST_WORK: f64 = 2e8;

/// The terms of e^X that a double can hold, where ‖X‖ ≤ 1.
const TAYLOR_TERMS: u64 = 18;

/// R·Z, for the columns Z of [`Equation::probes`].
pub(super) struct Residual {
    image: Mat<f64>,
    /// The norm of the same product with the equation's right-hand side.
    right_side: f64,
}

impl Residual {
    /// The residual of the sum of k terms, given that product with the first term past it, A^k BBᵀ (Aᵀ)^k.
    pub(super) fn without(&self, beyond: &Mat<f64>) -> Self {
        Self { image: &self.image - beyond, right_side: self.right_side + beyond.norm_l2() }
    }

    /// Its Frobenius norm, relative to that of the right-hand side.
    pub(super) fn relative(&self) -> Option<f64> {
        let norm = self.image.norm_l2();
        Some(if norm == 0.0 { 0.0 } else { norm / self.right_side }).filter(|share| share.is_finite())
    }
}

/// `scale`·a·x, or the same with aᵀ. Each pass over a serves several columns.
fn multiply(a: &Sparse, transposed: bool, scale: f64, x: &Mat<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(if transposed { a.cols() } else { a.rows() }, x.ncols());
    for first in (0..x.ncols()).step_by(PROBES) {
        let lanes = |i: usize| std::array::from_fn(|k| x[(i, (first + k) % x.ncols())]);
        let x: Vec<[f64; PROBES]> = (0..x.nrows()).map(lanes).collect();
        let mut y = vec![[0.0; PROBES]; out.nrows()];
        for (i, row) in a.outer_iterator().enumerate() {
            for (j, value) in row.iter() {
                let (to, from) = if transposed { (j, i) } else { (i, j) };
                y[to].iter_mut().zip(x[from]).for_each(|(y, x)| *y += scale * value * x);
            }
        }
        for k in first..out.ncols().min(first + PROBES) {
            out.col_as_slice_mut(k).iter_mut().zip(&y).for_each(|(out, y)| *out = y[k - first]);
        }
    }
    out
}

impl Equation {
    /// The part of x that lies in the state.
    fn project(&self, mut x: Mat<f64>) -> Mat<f64> {
        for k in (0..x.ncols()).filter(|_| self.dynamics.quotient) {
            vector::centre(x.col_as_slice_mut(k));
        }
        x
    }

    /// (A − shift·I)·x, or the same with Aᵀ.
    fn step(&self, transposed: bool, x: &Mat<f64>) -> Mat<f64> {
        let mut image = multiply(&self.dynamics.core, transposed, self.dynamics.scale, x);
        if self.dynamics.leak != 0.0 {
            image -= x;
        }
        self.project(image)
    }

    /// BBᵀx.
    pub(super) fn feed(&self, input_rows: &Sparse, x: &Mat<f64>) -> Mat<f64> {
        self.project(multiply(input_rows, true, 1.0, &multiply(input_rows, false, 1.0, x)))
    }

    /// The identity or a few normal vectors, in node coordinates.
    pub(super) fn probes(&self) -> Mat<f64> {
        let n = self.system.size();
        let mut random = Random::new(0);
        self.project(if n <= MOST_WHOLE {
            Mat::identity(n, n)
        } else {
            Mat::from_fn(n, PROBES, |_, _| random.normal())
        })
    }

    /// The residual of the W in node coordinates whose product with columns is `times`.
    pub(super) fn residual(&self, times: &dyn Fn(MatRef<f64>) -> Mat<f64>, input_rows: &Sparse) -> Residual {
        let z = self.probes();
        let moved = self.step(true, &z);
        let images = times(faer::concat![[z, moved]].as_ref());
        let (of_z, of_moved) = images.as_ref().split_at_col(z.ncols());
        // With A = I + E, the sum AWAᵀ − W is formed as EWAᵀ + WEᵀ, in which nothing large cancels.
        let change = match self.dynamics.form() {
            Form::Plain => self.step(false, &of_moved.to_owned()) - of_z,
            Form::Shifted => self.step(false, &(of_moved + of_z)) + of_moved,
            Form::Continuous => self.step(false, &of_z.to_owned()) + of_moved,
        };
        let fed = self.feed(input_rows, &z);
        Residual { right_side: fed.norm_l2(), image: change + fed }
    }

    /// A bound on the 2-norm of the `residual` of a W of this size, with the exact A.
    pub(super) fn residual_norm(&self, residual: &Residual, input_rows: &Sparse, w: Size) -> f64 {
        let n = self.system.size();
        let a = self.dynamics.magnitude();
        let gain = match self.dynamics.form() {
            Form::Plain => 2.0 * a * a + 1.0,
            Form::Shifted => 2.0 * a * (a + 1.0),
            Form::Continuous => 2.0 * a,
        };
        let terms = gain * w.norm + graph::squared_norm_bound(input_rows);
        // The rounding of a product with random vectors adds to what is measured, and cannot hide it.
        let (safety, rounding) = match n {
            ..=MOST_WHOLE => (1.0, (n + 4) as f64 * f64::EPSILON / 2.0),
            _ => (PROBE_SAFETY / (PROBES as f64).sqrt(), 0.0),
        };
        safety * residual.image.norm_l2() + (rounding + self.data_error()) * terms
    }

    /// The first term past a finite horizon, times the probes. None if it costs too much.
    pub(super) fn beyond_horizon(&self, input_rows: &Sparse) -> Result<Option<Mat<f64>>> {
        let core = &self.dynamics.core;
        let mut x = self.probes();
        let (steps, h) = match self.system.span {
            Span::Infinite => return Ok(Some(x * 0.0)),
            Span::Steps(steps) => (steps, None),
            Span::Duration(duration) => {
                let steps = (duration * self.dynamics.magnitude()).ceil().max(1.0);
                (steps as u64, Some(duration / steps))
            }
        };
        let affordable =
            (MOST_WORK / ((core.nnz() + 8 * core.rows() + 200) * x.ncols().div_ceil(PROBES)) as f64) as u64;
        let affordable = affordable / if h.is_some() { TAYLOR_TERMS } else { 1 };
        let advance = |transposed, x: &Mat<f64>| match h {
            None => self.step(transposed, x) + x * self.dynamics.shift,
            Some(h) => (1..=TAYLOR_TERMS)
                .rev()
                .fold(x.clone(), |sum, k| x + self.step(transposed, &sum) * (h / k as f64)),
        };
        let mut taken = 0;
        while taken < steps && x.norm_max() > f64::EPSILON.powi(2) {
            if taken == affordable / 8 && steps > affordable {
                return Ok(None);
            }
            self.context.monitor.check()?;
            x = advance(true, &x);
            taken += 1;
        }
        Ok(Some((0..taken).fold(self.feed(input_rows, &x), |x, _| advance(false, &x))))
    }

    /// The least error in W, relative to its `largest` entry, that would explain a `residual`.
    pub(super) fn least_error(&self, residual: &Residual, input_rows: &Sparse, largest: f64) -> f64 {
        // An error D in W leaves the residual ADAᵀ − D, and the norm of D is at most n times its largest entry.
        let gain = if self.system.is_continuous() {
            2.0 * self.norm_bound()
        } else {
            1.0 + self.norm_bound().powi(2)
        };
        let most_per_error = gain * self.system.size() as f64 * largest;
        // Projecting B rounds it, even where nothing of it is left.
        let rounding = 64.0 * f64::EPSILON * vector::norm(input_rows.data()).powi(2);
        (residual.image.norm_l2() / self.probes().norm_l2() - rounding) / most_per_error
    }
}
