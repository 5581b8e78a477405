//! The Gramian of each node in double precision, and how far any sum of them may be off.

use std::f64::consts::{LN_10, LOG10_2};

use faer::Mat;

use crate::lyapunov::{Equation, Operator};
use crate::{Context, Metric, Result};

/// Gramians of any node set in double precision, with their error.
pub(super) struct Rounded {
    pub(super) operator: Operator,
    /// Gramians are divided by 2^`exponent`, which brings the largest diagonal entry near 1.
    pub(super) exponent: i32,
    /// A bound on the 2-norm of the error of any scaled Gramian, and so on that of its eigenvalues.
    pub(super) error: f64,
}

impl Rounded {
    /// None if doubles cannot hold the Gramian of the `allowed` nodes, or lose nearly all its digits.
    pub(super) fn new(equation: &Equation, allowed: &[usize]) -> Result<Option<Self>> {
        equation.context.reserve("comparing node sets", 12.0 * (equation.system.size() as f64).powi(2))?;
        let Some(operator) = Operator::new(equation, allowed)? else { return Ok(None) };
        let exponent = libm::frexp(operator.largest).1;
        let error = libm::ldexp(operator.error, -exponent);
        Ok((exponent.abs() < f64::MAX_EXP - 64).then_some(Self { operator, exponent, error }))
    }

    /// The scaled Gramian of these nodes.
    pub(super) fn gramian(&self, nodes: &[usize]) -> Mat<f64> {
        self.weighted_gramian(nodes, &vec![1.0; nodes.len()])
    }

    /// tr(G·W_k) for the scaled Gramian of each node k.
    pub(super) fn gradient(&self, weights: &Mat<f64>) -> Vec<f64> {
        let scaled = weights * libm::ldexp(1.0, -self.exponent);
        self.operator.gradient(&scaled)
    }

    /// The scaled Gramian of these shares of these nodes.
    pub(super) fn weighted_gramian(&self, nodes: &[usize], shares: &[f64]) -> Mat<f64> {
        let mut w = self.operator.gramian(nodes, shares);
        w *= libm::ldexp(1.0, -self.exponent);
        w
    }

    pub(super) fn scale(&self) -> Scale {
        Scale { decades: f64::from(self.exponent) * LOG10_2, dimension: self.operator.dimension() }
    }
}

/// Converts between the scores of scaled Gramians (see [`crate::backend::Screening`]) and true metrics.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    decades: f64,
    dimension: usize,
}

impl Scale {
    /// log₁₀ of the metric that has this score.
    pub(super) fn log10(self, metric: Metric, score: f64) -> f64 {
        match metric {
            Metric::LambdaMin | Metric::Trace => score.max(0.0).log10() + self.decades,
            Metric::TraceInverse => (-score).max(0.0).log10() - self.decades,
            Metric::Det => score / LN_10 + self.dimension as f64 * self.decades,
        }
    }

    /// The score of the metric 10^`log10`.
    pub(super) fn score(self, metric: Metric, log10: f64) -> f64 {
        match metric {
            Metric::LambdaMin | Metric::Trace => 10f64.powf(log10 - self.decades),
            Metric::TraceInverse => -(10f64.powf(log10 + self.decades)),
            Metric::Det => (log10 - self.dimension as f64 * self.decades) * LN_10,
        }
    }
}

/// The scaled Gramians that a search adds up. All have both triangles filled.
pub(super) struct NodeGramians {
    /// That of the required nodes together.
    pub(super) base: Mat<f64>,
    /// That of each free node.
    pub(super) each: Vec<Mat<f64>>,
    /// A bound on the 2-norm of the error of any sum of them.
    pub(super) error: f64,
    pub(super) scale: Scale,
}

impl NodeGramians {
    pub(super) fn new(
        rounded: &Rounded,
        required: &[usize],
        free: &[usize],
        context: &Context,
    ) -> Result<Self> {
        let mut each = rounded.operator.node_gramians(free, &context.monitor)?;
        each.iter_mut().for_each(|w| *w *= libm::ldexp(1.0, -rounded.exponent));
        Ok(Self { base: rounded.gramian(required), each, error: rounded.error, scale: rounded.scale() })
    }

    /// The base, raised so that no sum with it is below the true one. The excess is for the rounding in the objectives, which
    /// thresholds are made from.
    pub(super) fn raised_base(&self) -> Mat<f64> {
        let mut base = self.base.clone();
        (0..base.nrows()).for_each(|i| base[(i, i)] += 1.25 * self.error);
        base
    }

    /// The Gramian of the required nodes and of these picks among the free ones.
    pub(super) fn sum(&self, picks: &[usize]) -> Mat<f64> {
        let mut sum = self.base.clone();
        picks.iter().for_each(|&pick| sum += &self.each[pick]);
        sum
    }
}
