//! The Gramian of each node in double precision, and how far any sum of them may be off.

use std::f64::consts::{LN_10, LOG10_2};

use faer::Mat;
use rayon::prelude::*;

use super::propagator::Propagator;
use crate::scalar::random::Random;
use crate::system::Dynamics;
use crate::{Context, Error, Inputs, Metric, Result, System};

/// How many times the change under a perturbation of rounding size is allowed for.
const SAFETY: f64 = 8.0;

/// Gramians of any node set in double precision, with their error.
pub(super) struct Rounded {
    pub(super) propagator: Propagator,
    /// Gramians are divided by 2^`exponent`, which brings the largest diagonal entry near 1.
    pub(super) exponent: i32,
    /// A bound on the 2-norm of the error of any scaled Gramian, and so on that of its eigenvalues.
    pub(super) error: f64,
}

impl Rounded {
    pub(super) fn reserve(system: &System, context: &Context) -> Result<()> {
        let reserved = context.reserve("comparing node sets", 12.0 * (system.size() as f64).powi(2));
        reserved.map_err(|error| Error::TooLarge(format!("{error}; ‹method=partition› needs far less")))
    }

    /// None if the Gramian of the `allowed` nodes lies outside the range of a double.
    pub(super) fn new(system: &System, allowed: &[usize], context: &Context) -> Result<Option<Self>> {
        let n = system.size();
        Self::reserve(system, context)?;
        let dynamics = system.dynamics(&context.monitor)?;
        let inputs = dynamics.dense_inputs(&Inputs::Nodes((0..n).collect()).rows(n)?);
        let (step, symmetric) = (dynamics.dense_step(), dynamics.is_symmetric());
        let build =
            |step| Propagator::new(dynamics.shift, step, inputs.clone(), symmetric, system.horizon, context);
        let mut random = Random::new(0);
        let mut shuffled = allowed.to_vec();
        random.shuffle(&mut shuffled);
        let halves = <[&[usize]; 2]>::from(shuffled.split_at(allowed.len() / 2));
        let ones = vec![1.0; n];
        let shaken = build(shake(&step, &dynamics, &mut random))?;
        let others = halves.map(|half| shaken.in_state(shaken.gramian(half, &ones)));
        drop(shaken);

        let propagator = build(step)?;
        let (mut change, mut whole) = (0.0, Mat::<f64>::zeros(inputs.nrows(), inputs.nrows()));
        for (half, other) in halves.iter().zip(others) {
            let w = propagator.gramian(half, &ones);
            whole += &w;
            change += (propagator.in_state(w) - other).norm_l2();
        }
        let d = whole.nrows();
        let norm = (0..d).map(|j| whole.col(j).norm_l1()).fold(0.0, f64::max).min(whole.norm_l2());
        let error = SAFETY * change + 2.0 * (d + allowed.len()) as f64 * f64::EPSILON * norm;
        let largest = (0..d).map(|i| whole[(i, i)]).fold(0.0, f64::max);
        let exponent = libm::frexp(largest).1;
        let in_range = error.is_finite() && largest > 0.0 && exponent.abs() < f64::MAX_EXP - 64;
        Ok(in_range.then(|| Self { propagator, exponent, error: libm::ldexp(error, -exponent) }))
    }

    /// The scaled Gramian of these nodes.
    pub(super) fn gramian(&self, nodes: &[usize]) -> Mat<f64> {
        self.weighted_gramian(nodes, &vec![1.0; nodes.len()])
    }

    /// tr(G·W_k) for the scaled Gramian of each node k.
    pub(super) fn gradient(&self, weights: &Mat<f64>) -> Vec<f64> {
        let scaled = weights * libm::ldexp(1.0, -self.exponent);
        self.propagator.gradient(&scaled)
    }

    /// The scaled Gramian of these shares of these nodes.
    pub(super) fn weighted_gramian(&self, nodes: &[usize], shares: &[f64]) -> Mat<f64> {
        let mut w = self.propagator.gramian(nodes, shares);
        w *= libm::ldexp(1.0, -self.exponent);
        w
    }

    pub(super) fn scale(&self) -> Scale {
        Scale { decades: f64::from(self.exponent) * LOG10_2, dimension: self.propagator.dimension() }
    }
}

/// The step with an error of the size that its route commits: one in each entry where it is only
/// multiplied, and one of its whole norm where it is decomposed.
fn shake(step: &Mat<f64>, dynamics: &Dynamics, random: &mut Random) -> Mat<f64> {
    let d = step.nrows();
    let spread = if dynamics.is_symmetric() || dynamics.quotient { step.norm_l2() / d as f64 } else { 0.0 };
    Mat::from_fn(d, d, |i, j| {
        let noise = 4.0 * f64::EPSILON * (2.0 * random.uniform() - 1.0);
        step[(i, j)] * (1.0 + dynamics.scale_error) + noise * (step[(i, j)].abs() + spread)
    })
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
        let one = |&node: &usize| context.monitor.check().map(|()| rounded.gramian(&[node]));
        let each = free.par_iter().with_min_len(64).map(one).collect::<Result<_>>()?;
        Ok(Self { base: rounded.gramian(required), each, error: rounded.error, scale: rounded.scale() })
    }

    /// The Gramian of the required nodes and of these picks among the free ones.
    pub(super) fn sum(&self, picks: &[usize]) -> Mat<f64> {
        let mut sum = self.base.clone();
        picks.iter().for_each(|&pick| sum += &self.each[pick]);
        sum
    }
}
