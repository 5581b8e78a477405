//! The metrics of a Gramian from a triangular factor of it.

use std::f64::consts::LOG10_2;

use faer::Mat;

use crate::linalg::array::{Array, largest};
use crate::linalg::dense;
use crate::linalg::spectral::{Dominant, dominant, dominant_wide};
use crate::scalar::real::{NO_EXPONENT, Real};
use crate::{Metric, Result};

/// One of the five metrics, and its place in a list of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Figure {
    LambdaMin,
    TraceInverse,
    Det,
    Trace,
    LambdaMax,
}

impl Figure {
    pub(super) const ALL: [Self; 5] =
        [Self::LambdaMin, Self::TraceInverse, Self::Det, Self::Trace, Self::LambdaMax];

    /// Whether it takes a positive definite W.
    pub(super) fn needs_inverse(self) -> bool {
        !matches!(self, Self::Trace | Self::LambdaMax)
    }

    pub(super) fn name(self) -> &'static str {
        ["lambda_min", "trace_inverse", "det", "trace", "lambda_max"][self as usize]
    }
}

impl From<Metric> for Figure {
    fn from(metric: Metric) -> Self {
        match metric {
            Metric::LambdaMin => Self::LambdaMin,
            Metric::TraceInverse => Self::TraceInverse,
            Metric::Det => Self::Det,
            Metric::Trace => Self::Trace,
        }
    }
}

/// What to compute from a factor.
#[derive(Clone, Debug)]
pub(super) struct Wanted {
    pub(super) figures: Vec<Figure>,
    /// The eigenvector of λmin.
    pub(super) target: bool,
    pub(super) tolerance: f64,
}

impl Wanted {
    pub(super) fn has(&self, figure: Figure) -> bool {
        self.figures.contains(&figure)
    }

    pub(super) fn needs_inverse(&self) -> bool {
        self.figures.iter().any(|figure| figure.needs_inverse())
    }
}

/// `value` × 2^`exponent`, as one run found it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading<T> {
    pub(super) value: T,
    pub(super) exponent: i64,
    /// The part of the relative error that is known beforehand, and that noise might not show.
    pub(super) floor: f64,
}

impl<T: Real> Reading<T> {
    pub(super) fn log10(&self) -> f64 {
        let size = self.value.exponent();
        self.value.scaled(-size).rounded().log10() + (size + self.exponent) as f64 * LOG10_2
    }

    /// The difference from `other`, relative to the smaller of the two.
    pub(super) fn distance(&self, other: &Self) -> f64 {
        let other = other.value.scaled(other.exponent - self.exponent);
        let smaller = if other.outweighs(self.value) { self.value } else { other };
        Some(((other - self.value) / smaller).abs().rounded())
            .filter(|x| x.is_finite())
            .unwrap_or(f64::INFINITY)
    }
}

/// What one run of a route found.
#[derive(Debug)]
pub(super) struct Readings<T> {
    figures: [Option<Reading<T>>; 5],
    /// The unit eigenvector of λmin.
    pub(super) target: Option<Vec<f64>>,
}

impl<T> Default for Readings<T> {
    fn default() -> Self {
        Self { figures: [const { None }; 5], target: None }
    }
}

impl<T: Real> Readings<T> {
    pub(super) fn get(&self, figure: Figure) -> Option<&Reading<T>> {
        self.figures[figure as usize].as_ref()
    }

    /// Keeps a value only if it is positive and finite.
    pub(super) fn set(&mut self, figure: Figure, value: T, exponent: i64, floor: f64) {
        let sound = value.is_finite() && !value.is_zero() && !value.is_negative() && floor.is_finite();
        self.figures[figure as usize] = sound.then_some(Reading { value, exponent, floor });
    }

    pub(super) fn raise_floors(&mut self, by: f64) {
        self.figures.iter_mut().flatten().for_each(|reading| reading.floor += by);
    }
}

/// W = FFᵀ, where F[i][j] = `lower`[i][j] × 2^(`row_exponents[i]` + `column_exponents[j]`).
pub(super) struct Factor<T> {
    pub(super) lower: Array<T>,
    pub(super) row_exponents: Vec<i64>,
    pub(super) column_exponents: Vec<i64>,
}

impl Factor<f64> {
    /// The Cholesky factor of a W whose lower triangle is given, scaled first to a diagonal near 1.
    pub(super) fn cholesky(w: Mat<f64>) -> Option<Self> {
        /// A smaller diagonal entry may have lost digits to underflow.
        const LEAST: f64 = 1e-280;
        let n = w.nrows();
        let halves = (0..n).map(|i| (w[(i, i)] > LEAST).then(|| w[(i, i)].exponent() / 2));
        let row_exponents: Vec<i64> = halves.collect::<Option<_>>()?;
        let entry = |i: usize, j: usize| w[(i, j)].scaled(-row_exponents[i] - row_exponents[j]);
        let mut lower = Array::from_fn(n, n, |i, j| if i < j { 0.0 } else { entry(i, j) });
        drop(w);
        if !dense::cholesky_in_place(lower.view_mut()) {
            return None;
        }
        lower.columns_mut().enumerate().for_each(|(j, column)| column[..j].fill(0.0));
        Some(Self { row_exponents, ..Self::new(lower) })
    }
}

impl<T: Real> Factor<T> {
    pub(super) fn new(lower: Array<T>) -> Self {
        let n = lower.rows();
        Self { lower, row_exponents: vec![0; n], column_exponents: vec![0; n] }
    }

    /// Moves the size of each row into its exponent.
    pub(super) fn balanced(mut self) -> Self {
        let sizes: Vec<i64> =
            self.lower.row_exponents().iter().map(|&e| if e == NO_EXPONENT { 0 } else { e }).collect();
        self.lower.scale(|i, _| -sizes[i]);
        self.row_exponents.iter_mut().zip(sizes).for_each(|(exponent, size)| *exponent += size);
        self
    }

    /// The figures that are wanted, and the two traces wherever they come for free. Also gives ‖`lower`⁻¹‖²,
    /// in the Frobenius norm, by which an error in the entries of a scaled W is magnified.
    pub(super) fn read(self, wanted: &Wanted, check: &dyn Fn() -> Result<()>) -> Result<(Readings<T>, f64)> {
        let Self { mut lower, row_exponents: rows, column_exponents: columns } = self;
        let (n, mut readings, mut condition) = (lower.rows(), Readings::default(), f64::INFINITY);
        let rounding = (2.0 * n as f64 + 4.0).scaled(-T::BITS);
        if !lower.is_finite() {
            return Ok((readings, condition));
        }
        if wanted.needs_inverse() && (0..n).all(|i| !lower[(i, i)].is_zero()) {
            let (root, exponent) = (0..n).fold((T::exact(1.0), 0), |(product, exponent), i| {
                let product = product * lower[(i, i)].abs();
                (product.scaled(-product.exponent()), exponent + product.exponent() + rows[i] + columns[i])
            });
            readings.set(Figure::Det, root * root, 2 * exponent, 2.0 * rounding);
            let mut inverse = T::invert_lower(&lower);
            if inverse.is_finite() {
                condition = T::dot(&inverse.entries, &inverse.entries).rounded();
                let exponent = 2 * scale_to_one(&mut inverse, |i, j| -columns[i] - rows[j]);
                readings.set(Figure::TraceInverse, sum_of_squares(&inverse), exponent, rounding);
                if wanted.has(Figure::LambdaMin) {
                    let (value, error, target) = top(&inverse, wanted.target, wanted.tolerance, check)?;
                    readings.set(Figure::LambdaMin, T::exact(1.0) / value, -exponent, error + rounding);
                    readings.target = target;
                }
            }
        }
        if wanted.has(Figure::Trace) || wanted.has(Figure::LambdaMax) {
            let exponent = 2 * scale_to_one(&mut lower, |i, j| rows[i] + columns[j]);
            readings.set(Figure::Trace, sum_of_squares(&lower), exponent, rounding);
            if wanted.has(Figure::LambdaMax) && readings.get(Figure::Trace).is_some() {
                let (value, error, _) = top(&lower, false, wanted.tolerance, check)?;
                readings.set(Figure::LambdaMax, value, exponent, error + rounding);
            }
        }
        Ok((readings, condition))
    }
}

/// Multiplies each entry of a lower triangle by 2^(`power(row, column)` − e), for the e that makes the largest
/// near 1, and gives e.
fn scale_to_one<T: Real>(lower: &mut Array<T>, power: impl Fn(usize, usize) -> i64) -> i64 {
    let n = lower.rows();
    let of_column = |j: usize| (j..n).map(|i| lower[(i, j)].exponent() + power(i, j)).max();
    let exponent = (0..n).filter_map(of_column).max().unwrap_or(0).max(NO_EXPONENT);
    for (j, column) in lower.columns_mut().enumerate() {
        for i in j..n {
            // Entries that cannot matter are dropped, since arithmetic on subnormal numbers is slow.
            let power = power(i, j) - exponent;
            let negligible = column[i].exponent() + power < -2 * T::BITS;
            column[i] = if negligible { T::ZERO } else { column[i].scaled(power) };
        }
    }
    exponent
}

fn sum_of_squares<T: Real>(z: &Array<T>) -> T {
    (0..z.columns()).fold(T::ZERO, |sum, j| sum + T::dot(z.column(j), z.column(j)))
}

/// λmax(ZᵀZ), its relative error, and its eigenvector if that is wanted.
fn top<T: Real>(
    z: &Array<T>,
    with_vector: bool,
    tolerance: f64,
    check: &dyn Fn() -> Result<()>,
) -> Result<(T, f64, Option<Vec<f64>>)> {
    let Dominant { value, error, vector } = dominant(&z.rounded(), with_vector, check)?;
    if !T::IS_WIDE || 1e4 * error <= tolerance || largest(&z.entries).is_zero() {
        return Ok((T::exact(value), error, vector));
    }
    Ok((dominant_wide(z, value, error, check)?, (16.0 * z.columns() as f64).scaled(-T::BITS), vector))
}
