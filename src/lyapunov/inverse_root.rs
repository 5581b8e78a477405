//! A square root of W⁻¹ for a set of nodes, for steering a search: it has no error estimate, and is never printed.
//!
//! With W⁻¹ ∝ TᵀT, products with T bring out the weakest directions without squaring their rounding errors. So a
//! search can follow them far below the rounding of W itself.

use std::f64::consts::LOG10_2;

use faer::Mat;

use super::equation::Equation;
use super::factor::{Factor, Factored};
use super::graded::Graded;
use super::modal::Modes;
use super::operator::Operator;
use crate::linalg::array::{Array, norm};
use crate::linalg::dense::{self, product};
use crate::linalg::lanczos::{End, Lanczos, random_start};
use crate::scalar::random::Random;
use crate::scalar::real::Real;
use crate::{Inputs, Result};

/// W is resolved if what was added to its diagonal explains less than this share of any direction.
const RESOLVED: f64 = 0.02;
/// A singular W has a graded factor whose λmin lies below this share of the largest entry.
const GRADED_NOISE: f64 = 1e-20;
/// λmin is found in so many Lanczos steps at most.
const MOST_STEPS: usize = 64;
/// Scalings by fewer bits than this cannot matter, and would lead to slow subnormal numbers.
const NEGLIGIBLE_BITS: i64 = -300;
/// How many times slower than a matrix product a graded elimination runs.
const UNBLOCKED: f64 = 3.0;

#[derive(Clone)]
pub(crate) struct InverseRoot {
    /// T, of unit Frobenius norm. Its columns are in the basis of the [`Operator`].
    root: Array<f64>,
    /// log₁₀ tr W⁻¹.
    pub(crate) log10_trace: f64,
    /// log₁₀ det W.
    pub(crate) log10_det: f64,
    /// Whether λmin stands clear of the rounding of the method.
    pub(crate) is_resolved: bool,
}

impl InverseRoot {
    /// From the Cholesky factor of a W of the `operator`, with its diagonal raised just past its rounding. Directions that are weaker than
    /// that count as equally weak, so a singular W has one too.
    pub(crate) fn rounded(operator: &Operator, w: &Mat<f64>) -> Option<Self> {
        let n = operator.dimension();
        let least = 4.0 * (n as f64).sqrt() * f64::EPSILON;
        [1.0, 1e2, 1e4, 1e8].into_iter().find_map(|excess| {
            let shift = |i: usize| excess * least * operator.diagonal[i].max(least * operator.largest);
            let mut lower = w.clone();
            (0..n).for_each(|i| lower[(i, i)] += shift(i));
            if !dense::cholesky_in_place(lower.as_mut()) {
                return None;
            }
            let mut root = Array::zeros(n, n);
            dense::invert_lower_into(root.view_mut(), lower.as_ref());
            let explained: f64 = (0..n).map(|j| shift(j) * f64::dot(root.column(j), root.column(j))).sum();
            let log10_det = (0..n).map(|i| 2.0 * lower[(i, i)].log10()).sum();
            Some(Self { is_resolved: explained < RESOLVED, ..Self::normalised(root, 0, log10_det)? })
        })
    }

    /// From the cheapest graded factor of the Gramian of some `nodes`, rising. None if that finds W singular, or
    /// λmin plainly below 10^`cutoff`. The `operator` must be the plain one of this `equation`.
    pub(crate) fn graded(
        equation: &Equation,
        operator: &Operator,
        nodes: &[usize],
        cutoff: f64,
    ) -> Result<Option<Self>> {
        let n = equation.dimension();
        let input_rows = &Inputs::Nodes(nodes.to_vec()).rows(equation.system.size())?;
        let check = &|| equation.context.monitor.check();
        let graded = Graded { equation, input_rows, reach: None, check };
        let found = if equation.outputs().is_some() {
            let by_modes = equation.has_cauchy_form().then(|| equation.cauchy_factor(input_rows, 0, check));
            let seen =
                by_modes.transpose()?.flatten().map_or_else(|| graded.factored(0), |seen| Ok(Some(seen)))?;
            seen.and_then(|seen| Self::of_factor(&seen.factor, cutoff))
        } else if equation.has_cauchy_form() {
            equation.pivoted_cauchy_factor(input_rows, check)?.and_then(|(factor, order)| {
                let pivoted = Self::of_factor(&factor, cutoff)?;
                let mut root = Array::zeros(n, n);
                (0..n).for_each(|j| root.column_mut(order[j]).copy_from_slice(pivoted.root.column(j)));
                Some(Self { root, ..pivoted })
            })
        } else {
            graded.factored::<f64>(0)?.and_then(|Factored { factor, in_nodes }| {
                let staircase = Self::of_factor(&factor, cutoff)?;
                let mut rows = Array::zeros(equation.system.size(), n);
                for i in 0..n {
                    let row = (0..n).map(|j| staircase.root[(i, j)]).collect();
                    rows.column_mut(i).copy_from_slice(&in_nodes(row));
                }
                let root = Array::from_view(operator.enter(rows.view()).transpose());
                Some(Self { root, ..staircase })
            })
        };
        let noise = (GRADED_NOISE * operator.largest).log10();
        Ok(found.map(|found| Self { is_resolved: -found.log10_trace > noise, ..found }))
    }

    /// In the basis of the factor.
    fn of_factor(factor: &Factor<f64>, cutoff: f64) -> Option<Self> {
        let Factor { lower, row_exponents, column_exponents } = factor;
        let n = lower.rows();
        let (left, left_exponent) = reciprocal_scales(column_exponents);
        let (right, right_exponent) = reciprocal_scales(row_exponents);
        let exponent = left_exponent + right_exponent;
        // The last row costs only n², and holds most of the norm.
        let mut last = vec![0.0; n];
        *last.last_mut()? = left[n - 1];
        lower.solve_lower_transposed(&mut last);
        last.iter_mut().zip(&right).for_each(|(x, scale)| *x *= scale);
        if -2.0 * (norm(&last).log10() + exponent as f64 * LOG10_2) < cutoff {
            return None;
        }
        let mut root = lower.invert_lower();
        for (column, right) in root.columns_mut().zip(&right) {
            column.iter_mut().zip(&left).for_each(|(x, left)| *x *= left * right);
        }
        let bits = |i: usize| (row_exponents[i] + column_exponents[i]) as f64;
        let log10_det = (0..n).map(|i| 2.0 * (lower[(i, i)].abs().log10() + bits(i) * LOG10_2)).sum();
        Self::normalised(root, exponent, log10_det)
    }

    /// For W⁻¹ = 4^`exponent`·TᵀT.
    fn normalised(mut root: Array<f64>, exponent: i64, log10_det: f64) -> Option<Self> {
        let square = f64::dot(&root.entries, &root.entries);
        let scale = square.sqrt().recip();
        root.entries.iter_mut().for_each(|x| *x *= scale);
        let log10_trace = square.log10() + 2.0 * exponent as f64 * LOG10_2;
        square.is_normal().then_some(Self { root, log10_trace, log10_det, is_resolved: false })
    }

    /// log₁₀ λmin, from a little above: it stops when a few steps change it by less than this share.
    pub(crate) fn log10_least(&self, tolerance: f64) -> f64 {
        let mut apply = |x: &[f64], y: &mut [f64]| {
            y.copy_from_slice(&self.root.apply_transposed(&self.root.apply(x)));
            Ok(())
        };
        let mut lanczos = Lanczos::new(random_start(self.root.columns(), 0));
        let mut earlier = 0.0;
        let run = lanczos.run(&mut apply, MOST_STEPS, &mut |so_far| {
            let value = so_far.ritz(End::Largest).value;
            value - std::mem::replace(&mut earlier, value) < tolerance * value
        });
        -self.log10_trace - run.map_or(0.0, |so_far| so_far.ritz(End::Largest).value.log10())
    }

    /// So many random directions, whose covariance is a multiple of W to the minus `power`, which is at least 1.
    pub(crate) fn weak_directions(&self, power: usize, count: usize, random: &mut Random) -> Mat<f64> {
        let root = self.root.view();
        let start = Mat::from_fn(root.nrows(), count, |_, _| random.uniform() - 0.5);
        let side = |left: usize| if left % 2 == 1 { root.transpose() } else { root };
        (1..=power).rev().fold(start, |x, left| product(side(left), x.as_ref()))
    }
}

/// 2^−exponent for each one, over the largest of those; and the exponent of that.
fn reciprocal_scales(exponents: &[i64]) -> (Vec<f64>, i64) {
    let least = exponents.iter().copied().min().unwrap_or(0);
    let scale = |bits: i64| if bits < NEGLIGIBLE_BITS { 0.0 } else { 1f64.scaled(bits) };
    (exponents.iter().map(|exponent| scale(least - exponent)).collect(), -least)
}

/// What each way costs, in floating-point operations at the pace of a matrix product.
impl Equation {
    fn cube(&self) -> f64 {
        (self.dimension() as f64).powi(3)
    }

    /// A guess at the doublings of a Smith iteration. A small step takes many to show.
    fn doublings(&self) -> f64 {
        let usual = if self.system.is_continuous() { 16.0 } else { 12.0 }
            - self.dynamics.shift * self.dynamics.scale.log2().min(0.0);
        self.steps().map_or(usual, |steps| usual.min(1.5 * (steps as f64).log2() + 1.0))
    }

    /// For [`Operator::plain`].
    pub(crate) fn operator_flops(&self) -> f64 {
        match self.symmetric {
            true => Modes::flops(self.dimension()) + self.cube(),
            false => 8.0 * self.doublings() * self.cube(),
        }
    }

    /// For [`InverseRoot::rounded`].
    pub(crate) fn rounded_flops(&self, inputs: usize) -> f64 {
        let share = inputs as f64 / self.system.size() as f64;
        self.cube() * if self.symmetric { 1.0 + share } else { 1.0 + 3.0 * self.doublings() }
    }

    /// For [`InverseRoot::graded`].
    pub(crate) fn graded_flops(&self, inputs: usize) -> f64 {
        let share = inputs as f64 / self.system.size() as f64;
        let eliminations = if self.has_cauchy_form() { 3.0 * share } else { 6.0 + 3.0 * self.doublings() };
        self.cube() * (0.5 + UNBLOCKED * eliminations)
    }

    /// For [`Operator::node_gramians`] of so many nodes.
    pub(crate) fn node_gramians_flops(&self, nodes: usize) -> f64 {
        let each = self.rounded_flops(1) / 4.0;
        match self.outputs().map(|outputs| outputs.count() as f64) {
            Some(p) if self.symmetric => nodes as f64 * p * (self.dimension() as f64).powi(2),
            Some(p) => (2.0 * p * p).min(nodes as f64) * each,
            None => nodes as f64 * each,
        }
    }

    /// The doubles that an operator and a few roots take.
    pub(crate) fn search_doubles(&self) -> f64 {
        (self.system.size() as f64).powi(2)
            * if self.symmetric { 16.0 } else { 24.0 + 1.5 * self.doublings() }
    }
}
