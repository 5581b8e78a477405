//! W in node coordinates to the digits that are asked for: in doubles if their error allows, or else in wider
//! arithmetic.

use std::time::Instant;

use faer::{Mat, MatRef};

use super::enclosure::{Size, Tail};
use super::equation::Equation;
use super::graded::Graded;
use super::residual::Residual;
use crate::linalg::array::Array;
use crate::linalg::{Sparse, dense};
use crate::scalar::noise::{LARGEST_ERROR, RUNS, SAFETY, UNAMPLIFIED};
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::system::kalman::Reach;
use crate::system::{Readout, quotient};
use crate::{Error, Result};

/// The relative error that is allowed.
#[derive(Clone, Copy)]
pub(crate) enum Accuracy {
    /// In any entry, relative to the largest.
    Entries(f64),
    /// In each diagonal entry, relative to itself. This is for an input at every node.
    Diagonal(f64),
}

impl Accuracy {
    fn tolerance(self) -> f64 {
        let (Self::Entries(tolerance) | Self::Diagonal(tolerance)) = self;
        tolerance
    }

    /// What may be cut from the series of n nodes. The norm of W is at most n times its largest entry.
    fn tail(self, n: usize) -> Tail {
        match self {
            Self::Entries(tolerance) => {
                Tail { norm: 0.1 * tolerance / n as f64, entry: Some(0.5 * tolerance) }
            }
            Self::Diagonal(_) => Tail::of_norm(f64::EPSILON / n as f64),
        }
    }

    fn distance(self, w: &Mat<f64>, mut other: Mat<f64>) -> f64 {
        other -= w;
        match self {
            _ if !other.is_all_finite() => f64::INFINITY,
            Self::Entries(_) => other.norm_max() / w.norm_max(),
            Self::Diagonal(_) => {
                (0..w.nrows()).map(|i| (other[(i, i)] / w[(i, i)]).abs()).fold(0.0, f64::max)
            }
        }
    }

    /// The error of `w`, from how far the noisy runs of its method move it.
    fn sample(
        self,
        w: &Mat<f64>,
        caution: f64,
        run: &dyn Fn(usize) -> Result<Option<Mat<f64>>>,
    ) -> Result<f64> {
        let mut moved = 0.0f64;
        let mut error = f64::INFINITY;
        for (index, safety) in SAFETY.into_iter().enumerate() {
            let Some(other) = run(index + 1)? else { return Ok(f64::INFINITY) };
            moved = moved.max(self.distance(w, other));
            error = caution * safety * moved;
            if error <= self.tolerance() / 2.0 || caution * SAFETY[RUNS - 2] * moved > self.tolerance() {
                break;
            }
        }
        Ok(error)
    }
}

/// W, or a factor of it, with one row a node or an output.
pub(crate) struct Solution {
    pub(crate) matrix: Mat<f64>,
    /// As its [`Accuracy`] measures it.
    pub(crate) rel_error: f64,
    pub(crate) method: String,
    pub(crate) backend: String,
    /// Why it has fewer digits than were asked for.
    pub(crate) obstacle: Option<String>,
    is_factor: bool,
    residual: Option<Residual>,
}

impl Solution {
    fn new(matrix: Mat<f64>, rel_error: f64, method: &str) -> Self {
        let backend = "cpu".into();
        Self {
            matrix,
            rel_error,
            method: method.into(),
            backend,
            obstacle: None,
            is_factor: false,
            residual: None,
        }
    }

    /// The diagonal of W.
    pub(crate) fn diagonal(&self) -> Vec<f64> {
        let entry = |i: usize| {
            if self.is_factor { self.matrix.row(i).squared_norm_l2() } else { self.matrix[(i, i)] }
        };
        (0..self.matrix.nrows()).map(entry).collect()
    }

    /// The largest entry of W, which is on its diagonal.
    pub(crate) fn largest(&self) -> f64 {
        self.diagonal().into_iter().fold(0.0, f64::max)
    }

    fn times(&self, x: MatRef<f64>) -> Mat<f64> {
        let inner = self.is_factor.then(|| dense::product(self.matrix.transpose(), x));
        dense::product(self.matrix.as_ref(), inner.as_ref().map_or(x, Mat::as_ref))
    }
}

impl Equation {
    /// W. Wider arithmetic is tried until the `deadline`, and then the digits that are known are given.
    pub(crate) fn solve(
        &self,
        input_rows: &Sparse,
        accuracy: Accuracy,
        deadline: Option<Instant>,
    ) -> Result<Solution> {
        let n = self.system.size();
        let mut reach = if self.stability_is_cheap() { self.stable_part(input_rows)? } else { None };
        if self.dimension() == 0 || input_rows.nnz() == 0 {
            let n = self.outputs().map_or(n, Readout::count);
            self.context.reserve("the Gramian", (n as f64).powi(2))?;
            return Ok(Solution::new(Mat::zeros(n, n), 0.0, "no input"));
        }
        let mut best = if reach.is_none() { self.in_doubles(input_rows, accuracy)? } else { None };
        if let Some(enough) = best.take_if(|best| best.rel_error <= accuracy.tolerance()) {
            return Ok(enough);
        }
        if reach.is_none() {
            reach = self.stable_part(input_rows)?;
        }
        let obstacle = match self.in_wide_arithmetic(input_rows, reach, accuracy, deadline, &mut best) {
            Err(Error::TooLarge(obstacle)) => Some(obstacle),
            other => other.map(|()| None)?,
        };
        match best.filter(|best| best.rel_error <= LARGEST_ERROR) {
            Some(best) => Ok(Solution { obstacle, ..best }),
            None => Err(Error::TooLarge(format!(
                "the Gramian overflows or loses all its digits in double precision, and {}",
                obstacle.unwrap_or_default()
            ))),
        }
    }

    /// Z = [B, AB, …] with W = ZZᵀ, if it is narrow and accurate. W is never formed, so the network may be huge.
    pub(crate) fn krylov_factor(&self, input_rows: &Sparse, tolerance: f64) -> Result<Option<Solution>> {
        let (m, n) = input_rows.shape();
        let is_narrow = |terms: &usize| (1..=n / 2).contains(&terms.saturating_mul(m));
        let terms = self.terms(Accuracy::Entries(tolerance).tail(n).norm).filter(is_narrow);
        let Some(terms) =
            terms.filter(|_| self.outputs().is_none() && !self.context.backends.insists_on_device())
        else {
            return Ok(None);
        };
        let z = self.krylov_matrix(input_rows, terms)?;
        let mut found = Solution { is_factor: true, ..Solution::new(z, 0.0, "Krylov factor") };
        let size = Size { norm: found.matrix.squared_norm_l2(), entry: found.largest() };
        found.rel_error = self.series_enclosure(input_rows, terms, size).error().entry / size.entry;
        Ok((found.rel_error <= tolerance && size.entry.is_normal()).then_some(found))
    }

    /// The residual of a solution, relative to the right-hand side. None if it is one of outputs, which satisfy no
    /// equation, or the end of the horizon is too far to check. Fails if a device has left one that its error cannot explain.
    pub(crate) fn verify(&self, found: &Solution, input_rows: &Sparse) -> Result<Option<f64>> {
        let beyond = self.outputs().is_none().then(|| self.beyond_horizon(input_rows)).transpose()?;
        let Some(beyond) = beyond.flatten() else { return Ok(None) };
        let residual = match &found.residual {
            Some(known) => known.without(&beyond),
            None => self.residual(&|x| found.times(x), input_rows).without(&beyond),
        };
        if found.backend != "cpu"
            && self.least_error(&residual, input_rows, found.largest()) > found.rel_error.max(1e-10)
        {
            return Err(Error::Failed(format!(
                "the Gramian from {} on {} does not satisfy its equation; try another ‹backend›",
                found.method, found.backend
            )));
        }
        Ok(residual.relative())
    }

    fn in_doubles(&self, input_rows: &Sparse, accuracy: Accuracy) -> Result<Option<Solution>> {
        let n = self.system.size();
        let allowed = accuracy.tail(n);
        let method = self.method(input_rows.rows(), allowed)?;
        let Some(mut formed) = self.form(method, input_rows, allowed, 0)? else { return Ok(None) };
        let enclosure = formed.enclosure;
        let tail = formed.tail;
        let may_sample = formed.may_sample && self.context.fits((method.memory() + 1.0) * (n as f64).powi(2));
        let backend = std::mem::take(&mut formed.backend);
        let residual = formed.residual.take();
        let mut found =
            Solution { backend, residual, ..Solution::new(formed.into_nodes(), 0.0, method.name()) };
        let (residual, error, scale) = match accuracy {
            Accuracy::Entries(_) => (0.0, enclosure.error().entry, found.largest()),
            // Here W is X itself.
            Accuracy::Diagonal(_) => (
                2.0 * enclosure.residual,
                enclosure.rest.entry,
                found.diagonal().into_iter().fold(f64::MAX, f64::min),
            ),
        };
        if !(1e-280..).contains(&scale) {
            return Ok(None);
        }
        found.rel_error = (residual + error / scale).min(f64::INFINITY);
        if found.rel_error > accuracy.tolerance() && may_sample {
            let run =
                |run| Ok(self.form(method, input_rows, allowed, run)?.map(|formed| formed.into_nodes()));
            let known = tail.size(Size::of(found.matrix.as_ref())).entry / scale + 2.0 * f64::sum_error(n);
            found.rel_error = found.rel_error.min(known + accuracy.sample(&found.matrix, UNAMPLIFIED, &run)?);
        }
        Ok(Some(found))
    }

    /// Widens the graded factor until `best` has its digits.
    fn in_wide_arithmetic(
        &self,
        input_rows: &Sparse,
        reach: Option<Reach>,
        accuracy: Accuracy,
        deadline: Option<Instant>,
        best: &mut Option<Solution>,
    ) -> Result<()> {
        self.afford(Width::DOUBLE_DOUBLE, "double-double arithmetic", deadline)?;
        let reach = &reach.map_or_else(|| self.reach(input_rows), Ok)?;
        if reach.seen == 0 {
            let n = self.outputs().map_or(self.system.size(), Readout::count);
            *best = Some(Solution::new(Mat::zeros(n, n), 0.0, "modular rank"));
            return Ok(());
        }
        for width in Width::ALL.into_iter().skip(1) {
            let name = format!("{width} arithmetic");
            self.afford(width, &name, deadline)?;
            let graded = Graded {
                equation: self,
                input_rows,
                reach: Some(reach),
                check: &|| self.proceed(&name, deadline),
            };
            let run = |run| at_width!(width, T => square::<T>(graded, run));
            let Some(w) = run(0)? else { continue };
            if !(w.is_all_finite() && w.norm_max().is_normal()) {
                // The method may only have failed, which a noisy run would not do in the same way.
                if run(1)?.is_some() && width > Width::DOUBLE_DOUBLE {
                    return Err(Error::NoAnswer(
                        "the entries of the Gramian are out of the range of a double; `metrics` has no such limit".into(),
                    ));
                }
                continue;
            }
            let error = accuracy.sample(&w, 1.0, &run)? + f64::EPSILON;
            if best.as_ref().is_none_or(|best| error < best.rel_error) {
                *best = Some(Solution::new(w, error, &format!("staircase, {width}")));
            }
            if error <= accuracy.tolerance() {
                return Ok(());
            }
        }
        Err(Error::TooLarge("even the widest arithmetic is too narrow".into()))
    }
}

/// W in node coordinates, or that of the outputs, from one run of the graded factor, rounded at the very end.
fn square<T: Real>(graded: Graded, run: usize) -> Result<Option<Mat<f64>>> {
    let Equation { system, dynamics, .. } = graded.equation;
    let found = match system.outputs {
        Some(_) => graded.factored::<T>(run)?.map(|seen| (seen.factor, None)),
        None => graded.factor::<T>(run)?.map(|(factor, basis)| (factor, Some(basis))),
    };
    let Some((factor, basis)) = found else { return Ok(None) };
    let rank = factor.lower.rows();
    let is_nonzero = |&i: &usize| (0..=i).any(|j| !factor.lower[(i, j)].is_zero());
    let top = (0..rank).filter(is_nonzero).map(|i| factor.row_exponents[i]).max().unwrap_or(0);
    let entry = |i: usize, j: usize| factor.lower[(i, j)].scaled(factor.row_exponents[i] - top);
    let mut z = Array::from_fn(system.dimension(), rank, |i, j| if i < rank { entry(i, j) } else { T::ZERO });
    if let Some(basis) = basis {
        z.columns_mut().for_each(|column| basis.leave(column));
        if dynamics.quotient {
            z = quotient::lift_wide(&z);
        }
    }
    let w = z.times(&z.transposed());
    Ok(Some(Mat::from_fn(w.rows(), w.rows(), |i, j| w[(i.max(j), i.min(j))].scaled(2 * top).rounded())))
}
