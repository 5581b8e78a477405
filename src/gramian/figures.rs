//! The metrics of a Gramian, from a triangular factor of it or from the matrix itself.

use std::f64::consts::LOG10_2;

use crate::linalg::array::{Array, largest};
use crate::linalg::spectral::{Dominant, dominant, dominant_error, dominant_wide, largest_eigenvalue};
use crate::lyapunov::{Equation, Factor, Factored, Formed};
use crate::monitor::Check;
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

/// What one run of a method found.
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

    fn raise_inverse_floors(&mut self, by: f64) {
        for figure in Figure::ALL.into_iter().filter(|figure| figure.needs_inverse()) {
            self.figures[figure as usize].iter_mut().for_each(|reading| reading.floor += by);
        }
    }

    /// The figures of a graded factor, if there is one.
    pub(super) fn of_factor(found: Option<Factored<T>>, wanted: &Wanted, check: Check) -> Result<Self> {
        let Some(Factored { factor, in_nodes }) = found else { return Ok(Self::default()) };
        let (mut readings, lengths) = Self::read(factor, wanted, check)?;
        let condition = lengths.into_iter().fold(T::ZERO, |sum, length| sum + length);
        // Each row of the factor is at best rounded relative to its own length.
        let rounding = condition.sqrt().scaled(2 - T::BITS).rounded();
        readings.raise_inverse_floors(rounding);
        Ok(Self { target: readings.target.map(in_nodes), ..readings })
    }

    /// The figures that are wanted, and the two traces wherever they come for free. Also gives the squared length
    /// of each column of `lower`⁻¹, by whose sum an error in the entries of a scaled W is magnified.
    fn read(factor: Factor<T>, wanted: &Wanted, check: Check) -> Result<(Self, Vec<T>)> {
        let Factor { mut lower, row_exponents: rows, column_exponents: columns } = factor;
        let n = lower.rows();
        let mut readings = Self::default();
        let mut lengths = Vec::new();
        let rounding = (2.0 * n as f64 + 4.0).scaled(-T::BITS);
        if !lower.is_finite() {
            return Ok((readings, lengths));
        }
        if wanted.needs_inverse() && (0..n).all(|i| !lower[(i, i)].is_zero()) {
            let (root, exponent) = (0..n).fold((T::exact(1.0), 0), |(product, exponent), i| {
                let product = product * lower[(i, i)].abs();
                (product.scaled(-product.exponent()), exponent + product.exponent() + rows[i] + columns[i])
            });
            readings.set(Figure::Det, root * root, 2 * exponent, 2.0 * rounding);
            let mut inverse = lower.invert_lower();
            if inverse.is_finite() {
                lengths = (0..n).map(|j| T::dot(inverse.column(j), inverse.column(j))).collect();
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
        Ok((readings, lengths))
    }
}

impl Readings<f64> {
    /// The figures of a W that was formed, from its Cholesky factor, which loses digits only to the condition of W
    /// after its diagonal is scaled to 1. Also gives a bound on what the error of W does to each figure.
    pub(super) fn of_matrix(
        formed: Formed,
        equation: &Equation,
        wanted: &Wanted,
    ) -> Result<(Self, [f64; 5])> {
        let check = &|| equation.context.monitor.check();
        let error = formed.error();
        let tail = formed.tail.norm;
        let errors = formed.error_diagonal(equation);
        let (w, in_nodes) = formed.into_state(equation);
        let n = w.nrows();
        let trace = w.diagonal().column_vector().sum();
        let mut readings = Self::default();
        if !(1e-280..1e280).contains(&trace) {
            return Ok((readings, [f64::INFINITY; 5]));
        }
        let largest =
            wanted.has(Figure::LambdaMax).then(|| largest_eigenvalue(w.clone(), false, check)).transpose()?;
        let figures = wanted.figures.iter().copied().filter(|figure| figure.needs_inverse()).collect();
        let inverse = Wanted { figures, ..wanted.clone() };
        // tr W⁻¹D, for the diagonal D that holds the error, bounds the relative change of every eigenvalue, and their sum.
        let mut of_all = f64::INFINITY;
        if let Some(factor) = Some(w).filter(|_| inverse.needs_inverse()).and_then(Factor::cholesky) {
            let scales = factor.row_exponents.clone();
            let lengths;
            (readings, lengths) = Self::read(factor, &inverse, check)?;
            let condition: f64 = lengths.iter().sum();
            if !lengths.is_empty() {
                of_all = (0..n).map(|j| (errors[j] * lengths[j]).scaled(-2 * scales[j])).sum();
            }
            let rounding =
                4.0 * f64::EPSILON * condition + tail * trace * readings.size(Figure::TraceInverse);
            readings.raise_inverse_floors(rounding);
            readings.target = readings.target.map(in_nodes);
        }
        readings.set(Figure::Trace, trace, 0, dominant_error(n) + n as f64 * tail);
        if let Some(largest) = largest {
            readings.set(Figure::LambdaMax, largest.value, 0, largest.error + tail);
        }
        // By Weyl's inequality no eigenvalue moves by more than the norm of the error.
        let by_norm = readings.get(Figure::LambdaMin).map(|_| error.norm / readings.size(Figure::LambdaMin));
        let of_least = by_norm.map_or(of_all, |by_norm| by_norm.min(of_all));
        let shares = Figure::ALL.map(|figure| match figure {
            Figure::LambdaMin | Figure::TraceInverse => of_least,
            Figure::Det => of_all.exp_m1(),
            Figure::Trace => equation.system.size().max(n) as f64 * error.entry / trace,
            Figure::LambdaMax => error.norm / readings.size(Figure::LambdaMax),
        });
        Ok((readings, shares.map(|share| if share < 0.5 { share / (1.0 - share) } else { f64::INFINITY })))
    }

    /// A figure as a double, and infinite if it is missing.
    fn size(&self, figure: Figure) -> f64 {
        self.get(figure).map_or(f64::INFINITY, |reading| reading.value.scaled(reading.exponent))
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
    check: Check,
) -> Result<(T, f64, Option<Vec<f64>>)> {
    let Dominant { value, error, vector } = dominant(&z.rounded(), with_vector, check)?;
    if !T::IS_WIDE || 1e4 * error <= tolerance || largest(&z.entries).is_zero() {
        return Ok((T::exact(value), error, vector));
    }
    Ok((dominant_wide(z, value, error, check)?, (16.0 * z.columns() as f64).scaled(-T::BITS), vector))
}
