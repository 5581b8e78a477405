//! The trace of each input's own Gramian: by walks where they can be afforded, and otherwise by random signs.

use std::sync::atomic::{AtomicUsize, Ordering};

use pulp::Arch;
use rayon::prelude::*;

use super::estimates::mean_and_margin;
use super::powers::{Powers, Truncation};
use super::walker::{LANES, Lanes, ONES, Plan, Step, Walker};
use crate::graph;
use crate::linalg::Sparse;
use crate::scalar::random::Random;
use crate::{Context, Error, Result};

/// One value a vector, and the relative error of the worst.
pub(crate) struct Traces {
    pub(crate) values: Vec<f64>,
    pub(crate) rel_error: f64,
    /// Whether they are stochastic estimates.
    pub(crate) estimated: bool,
}

impl Traces {
    /// Those of some nodes, where these are of all.
    pub(crate) fn of(self, nodes: &[usize]) -> Self {
        Self { values: nodes.iter().map(|&node| self.values[node]).collect(), ..self }
    }
}

fn finite(traces: Traces) -> Result<Traces> {
    if traces.values.iter().all(|value| value.is_finite()) {
        return Ok(traces);
    }
    Err(Error::NoAnswer("the state overflows a double within the horizon; shorten it or rescale".into()))
}

/// The trace for each row of `starts`, or none if a sample says that it would read over `budget` entries.
pub(super) fn exact(
    powers: &Powers,
    series: Truncation,
    starts: &Sparse,
    budget: f64,
    context: &Context,
) -> Result<Option<Traces>> {
    const SAMPLES: usize = 8;
    let (a, threads) = (&powers.a, rayon::current_num_threads());
    if powers.dynamics.quotient
        || !powers.is_plain()
        || !context.fits((threads * (2 * LANES + 1) * a.rows()) as f64)
    {
        return Ok(None);
    }
    let (forward, plan) = (graph::transposed(a), Plan::new(powers, series, context.tolerance().max(1e-15)));
    // A vector that A takes to zero needs no lane.
    let moves =
        |&k: &usize| graph::row(starts, k).0.iter().any(|&node| !graph::row(&forward, node).0.is_empty());
    let moving: Vec<usize> = (0..starts.rows()).filter(moves).collect();
    let panels: Vec<&[usize]> = moving.chunks(LANES).collect();
    let (mut walker, stride, mut projected) = (Walker::new(a, &forward), panels.len().div_ceil(SAMPLES), 0.0);
    for panel in panels.iter().skip(stride / 2).step_by(stride.max(1)).filter(|_| stride > 1) {
        context.monitor.check()?;
        projected += (walker.walk(starts, panel, &plan).1 * stride) as f64;
        if projected > budget {
            return Ok(None);
        }
    }
    drop(walker);
    let (taken, count) = (AtomicUsize::new(0), panels.len());
    let share_of_work = |_| -> Result<Vec<(usize, Lanes)>> {
        let mut walker = Walker::new(a, &forward);
        let next = || Some(taken.fetch_add(1, Ordering::Relaxed)).filter(|&k| k < count);
        let walk = |k: usize| {
            context.monitor.progress("average controllability", Some(k as f64 / count as f64))?;
            Ok((k, walker.walk(starts, panels[k], &plan).0))
        };
        std::iter::from_fn(next).map(walk).collect()
    };
    let found: Vec<_> = (0..threads.min(count)).into_par_iter().map(share_of_work).collect::<Result<_>>()?;
    let mut values: Vec<f64> =
        starts.outer_iterator().map(|row| row.data().iter().map(|x| x * x).sum()).collect();
    for (k, sums) in found.into_iter().flatten() {
        panels[k].iter().zip(sums.0).for_each(|(&start, sum)| values[start] = sum);
    }
    finite(Traces {
        values,
        rel_error: plan.rel_error + (a.rows() as f64).sqrt() * f64::EPSILON,
        estimated: false,
    })
    .map(Some)
}

/// Estimates every node's trace at once, as the mean over random signs z of Σ_τ ((Aᵀ)^τ z)ₖ². Also gives the
/// margin of each.
pub(super) fn estimated(
    powers: &Powers,
    series: Truncation,
    budget: f64,
    context: &Context,
) -> Result<(Traces, Vec<f64>)> {
    const ROWS: usize = 4096;
    let (n, transpose) = (powers.a.rows(), graph::transposed(&powers.a));
    context.reserve("estimating average controllability", (3 * LANES * n) as f64)?;
    let rounds = ((budget / (series.steps as f64 * powers.product_work())) as usize).clamp(2, 1024);
    let nodes: Vec<u32> = (0..n as u32).collect();
    let [mut current, mut next, mut sums] = [(); 3].map(|()| vec![Lanes::default(); n]);
    let mut random = Random::new(0);
    for round in 0..rounds {
        for lanes in &mut current {
            let bits = random.bits();
            lanes.0 = std::array::from_fn(|lane| if bits >> lane & 1 == 0 { 1.0 } else { -1.0 });
        }
        for _ in 0..series.steps {
            context.monitor.progress("average controllability", Some(round as f64 / rounds as f64))?;
            if powers.dynamics.quotient {
                centre(&mut current);
            }
            let chunks = next.par_chunks_mut(ROWS).zip(sums.par_chunks_mut(ROWS)).zip(nodes.par_chunks(ROWS));
            chunks.for_each(|((out, sums), rows)| {
                for (sum, x) in sums.iter_mut().zip(&current[rows[0] as usize..]) {
                    (0..LANES).for_each(|lane| sum.0[lane] += x.0[lane] * x.0[lane] / rounds as f64);
                }
                let (a, slots, x) = (&transpose, &nodes, &current);
                Arch::new().dispatch(Step { a, rows, slots, x, out, factor: ONES, keep: Lanes::default() });
            });
            std::mem::swap(&mut current, &mut next);
        }
    }
    let (values, margins): (Vec<f64>, Vec<f64>) = sums.iter().map(|sum| mean_and_margin(&sum.0)).unzip();
    let worst = values.iter().zip(&margins).fold(0.0, |worst, (value, margin)| (margin / value).max(worst));
    Ok((finite(Traces { values, rel_error: worst + series.tail, estimated: true })?, margins))
}

fn centre(x: &mut [Lanes]) {
    let shift = x.iter().fold(Lanes::default(), |sum, &row| sum.plus(row)).times(-1.0 / x.len() as f64);
    x.iter_mut().for_each(|row| *row = row.plus(shift));
}

#[cfg(test)]
mod tests {
    use crate::gramian::matrix_free::node_traces;
    use crate::linalg::{dense, vector};
    use crate::scalar::random::Random;
    use crate::{Context, Horizon, Model, Network, System, SystemOptions};

    #[test]
    fn walks_agree_with_the_series_on_a_hub_a_pair_and_a_lone_node() {
        let (mut random, n) = (Random::new(4), 40);
        let mut edges: Vec<_> = (1..30).map(|leaf| (0, leaf, 1.0)).chain([(37, 38, 2.0)]).collect();
        edges.extend((0..40).map(|_| (random.below(37), random.below(37), random.normal())));
        for (back, horizon) in [(1.0, Horizon::Infinite), (1.0, Horizon::Steps(5)), (0.25, Horizon::Infinite)]
        {
            let entries = edges.iter().flat_map(|&(i, j, weight)| [(i, j, weight), (j, i, back * weight)]);
            let options = SystemOptions { model: Some(Model::Scaled), horizon, ..SystemOptions::default() };
            let system = System::new(Network::from_entries(n, entries).unwrap(), &options).unwrap();
            let context = Context::default();
            let found =
                node_traces(&system, &Vec::from_iter(0..n), f64::INFINITY, false, &context).unwrap().unwrap();
            let a = dense::from_sparse(&system.dynamics(&context.monitor).unwrap().matrix());
            let (mut power, mut sums) = (faer::Mat::identity(n, n), vec![0.0; n]);
            for _ in 0..horizon.steps().unwrap_or(200) {
                (0..n).for_each(|k| sums[k] += vector::norm(power.col_as_slice(k)).powi(2));
                power = dense::product(a.as_ref(), power.as_ref());
            }
            assert!(found.rel_error < 1e-7);
            assert!(
                (0..n).all(|k| (found.values[k] / sums[k] - 1.0).abs() <= found.rel_error),
                "{back}, {horizon}"
            );
        }
    }
}
