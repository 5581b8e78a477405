//! Stochastic traces: tr f(W) is the mean of zᵀf(W)z over vectors z of random signs, and a Lanczos run from
//! z gives that form by Gauss quadrature (Hutchinson 1989; Bai, Fahey and Golub 1996).

use std::f64::consts::LN_10;
use std::time::Instant;

use super::extremes::Extremes;
use super::powers::Powers;
use super::product::Product;
use crate::linalg::lanczos::Lanczos;
use crate::scalar::random::Random;
use crate::{Context, Kind, Quantity, Result};

/// Fewer probes than this say too little about their own spread.
const FEWEST_PROBES: usize = 8;
const MOST_PROBES: usize = 64;

/// The relative error left to the quadrature, which is far below what the probes scatter by.
const QUADRATURE_ERROR: f64 = 1e-7;

/// How probes are drawn: from this seed, and past the deadline no more than the fewest.
#[derive(Clone, Copy)]
pub(super) struct Sampling {
    pub(super) seed: u64,
    pub(super) deadline: Option<Instant>,
}

/// The mean of a few samples, and a margin that it seldom misses its expectation by: four standard errors,
/// and more where the samples are too few to pin those down.
pub(super) fn mean_and_margin(samples: &[f64]) -> (f64, f64) {
    let count = samples.len() as f64;
    let mean = samples.iter().sum::<f64>() / count;
    let variance = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count - 1.0);
    (mean, (4.0 + 24.0 / count) * (variance / count).sqrt())
}

/// An estimate of a positive number.
fn estimate((mean, margin): (f64, f64), bias: f64) -> Quantity {
    let share = margin / mean;
    Quantity::new(mean, share / (1.0 - share).max(0.1) + bias).with_kind(Kind::Estimate)
}

/// For each probe, the points and weights of its rule, which sum to the dimension.
fn rules(
    product: Product,
    probes: usize,
    steps: usize,
    sampling: Sampling,
    context: &Context,
) -> Result<Vec<Rule>> {
    let n = product.dimension();
    let found = product.run("stochastic traces", probes * steps, context, &mut |apply| {
        let rule = |probe: usize| {
            let mut random = Random::stream(sampling.seed, 0x7ace + probe as u64);
            let signs = random_signs(n, &mut random);
            let rule = Lanczos::new(signs).run(apply, steps, &mut |_| false)?.quadrature()?;
            Ok(rule.into_iter().map(|(point, weight)| (point, weight * n as f64)).collect())
        };
        let in_time = || sampling.deadline.is_none_or(|deadline| Instant::now() < deadline);
        (0..probes).take_while(|&probe| probe < FEWEST_PROBES || in_time()).map(rule).collect()
    })?;
    Ok(found.0)
}

type Rule = Vec<(f64, f64)>;

fn trace_of(rules: &[Rule], function: fn(f64) -> f64) -> (f64, f64) {
    let sample = |rule: &Rule| rule.iter().map(|&(point, weight)| weight * function(point)).sum();
    mean_and_margin(&rules.iter().map(sample).collect::<Vec<f64>>())
}

/// tr W for the truncated series, with the error of the sampling alone.
pub(super) fn trace(product: Product, sampling: Sampling, context: &Context) -> Result<Quantity> {
    let probes = (product.budget() / 4).clamp(FEWEST_PROBES, 4 * MOST_PROBES);
    Ok(estimate(trace_of(&rules(product, probes, 1, sampling, context)?, |point| point), QUADRATURE_ERROR))
}

/// The diagonal of W in node coordinates, as the mean of z∘Wz, with the margin of each entry.
pub(super) fn diagonal(product: Product, context: &Context) -> Result<Vec<(f64, f64)>> {
    let Powers { a, dynamics, .. } = product.powers;
    let rounds = (product.budget() / 8 / FEWEST_PROBES).clamp(2, 1024);
    let mut random = Random::new(0);
    let mut samples = vec![[0.0; FEWEST_PROBES]; a.rows()];
    product.run("average controllability", rounds * FEWEST_PROBES, context, &mut |apply| {
        for probe in 0..rounds * FEWEST_PROBES {
            let z = random_signs(product.dimension(), &mut random);
            let mut image = vec![0.0; z.len()];
            apply(&z, &mut image)?;
            for ((own, z), image) in
                samples.iter_mut().zip(dynamics.in_nodes(z)).zip(dynamics.in_nodes(image))
            {
                own[probe % FEWEST_PROBES] += z * image / rounds as f64;
            }
        }
        Ok(())
    })?;
    Ok(samples.iter().map(|own| mean_and_margin(own)).collect())
}

fn random_signs(n: usize, random: &mut Random) -> Vec<f64> {
    (0..n).map(|_| if random.bits() >> 63 == 0 { 1.0 } else { -1.0 }).collect()
}

pub(super) struct Inverse {
    pub(super) trace_inverse: Quantity,
    pub(super) det: Quantity,
    /// The error of log₁₀ det W, which a relative error cannot always hold.
    pub(super) det_decades: f64,
}

/// tr W⁻¹ and det W, or none if W is too ill-conditioned to afford them.
pub(super) fn inverse(
    product: Product,
    ends: &Extremes,
    sampling: Sampling,
    context: &Context,
) -> Result<Option<Inverse>> {
    /// The quadrature's own eigenproblem grows as the cube of this.
    const MOST_STEPS: usize = 1000;
    let (condition, n) = (ends.largest.high / ends.least.low, product.dimension() as f64);
    // The rate of conjugate gradients, whose error in energy is that of the rule for 1/x.
    let steps = (0.25 * condition.sqrt() * (4.0 / QUADRATURE_ERROR).ln()).ceil() as usize;
    let budget = product.budget();
    if steps > MOST_STEPS || steps * FEWEST_PROBES > budget {
        return Ok(None);
    }
    let rules =
        rules(product, (budget / 4 / steps).clamp(FEWEST_PROBES, MOST_PROBES), steps, sampling, context)?;
    let (of_products, of_scale) = ends.errors;
    let bias = QUADRATURE_ERROR + of_products * condition + of_scale;
    let (log, margin) = trace_of(&rules, f64::ln);
    let margin = margin + n * bias * (1.0 + condition.ln());
    Ok(Some(Inverse {
        trace_inverse: estimate(trace_of(&rules, f64::recip), bias),
        det: Quantity::from_log10(log / LN_10, margin.exp_m1().min(1e300)).with_kind(Kind::Estimate),
        det_decades: margin / LN_10,
    }))
}
