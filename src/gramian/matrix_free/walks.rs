//! Σ_τ ‖A^τ b‖² for many sparse vectors b: the trace of each one's Gramian.
//!
//! Sixteen vectors walk together, one a SIMD lane, over just the nodes that they have reached. On a lattice or
//! a road network that is a small ball, so the cost grows with n and not with its square.

use std::sync::atomic::{AtomicUsize, Ordering};

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::estimates::mean_and_margin;
use super::powers::{Cut, Powers};
use crate::network::graph;
use crate::numeric::Sparse;
use crate::numeric::random::Random;
use crate::{Context, Error, Result};

const LANES: usize = 16;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// One value a vector, and the relative error of the worst.
pub(crate) struct Traces {
    pub(crate) values: Vec<f64>,
    pub(crate) rel_error: f64,
    /// Whether they are stochastic estimates.
    pub(crate) estimated: bool,
}

/// A trace is Σ_j `weights[j]`·‖v_j‖², where v₀ = b and v_j is A^j b or a Chebyshev polynomial of A times b.
struct Plan {
    weights: Vec<f64>,
    /// ‖A‖₂, for Chebyshev polynomials.
    radius: Option<f64>,
    rel_error: f64,
}

impl Plan {
    /// For a symmetric A and a series that is as good as infinite, expands 1/(1 − λ²) in Chebyshev polynomials.
    /// Only even ones occur, and T_2j = 2T_j² − 1, so it takes about the square root of the series' steps.
    fn new(powers: &Powers, cut: Cut, tolerance: f64) -> Self {
        let data = cut.tail + 2.0 * cut.steps as f64 * (powers.scale_error + 2.0 * f64::EPSILON);
        let root = (1.0 - powers.ratio).sqrt();
        if powers.symmetric && cut.tail > 0.0 {
            let rate = (1.0 - root) / (1.0 + root);
            let left_out = |terms: usize| 2.0 * rate.powf(terms as f64) / (root * (1.0 - rate));
            if let Some(terms) = (1..cut.steps).find(|&terms| left_out(terms) <= 0.5 * tolerance) {
                let mut weights: Vec<f64> = (0..terms).map(|j| 4.0 * rate.powf(j as f64) / root).collect();
                weights[0] = root.recip() - 0.5 * weights[1..].iter().sum::<f64>();
                let rounding = 8.0 * terms as f64 * f64::EPSILON / (1.0 - powers.ratio);
                return Self {
                    weights,
                    radius: Some(powers.ratio.sqrt()),
                    rel_error: data + left_out(terms) + rounding,
                };
            }
        }
        Self { weights: vec![1.0; cut.steps], radius: None, rel_error: data }
    }
}

/// `out[k]` ← `factor`·(row `rows[k]` of A)·x − `keep`·`out[k]`, where node j's lanes are `x[slots[j]]`.
struct Step<'a> {
    a: &'a Sparse,
    rows: &'a [u32],
    slots: &'a [u32],
    x: &'a [Lanes],
    out: &'a mut [Lanes],
    factor: f64,
    keep: f64,
}

impl WithSimd for Step<'_> {
    /// The sum of the squares of `out`.
    type Output = Lanes;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Lanes {
        let (starts, columns, values) = (self.a.indptr(), self.a.indices(), self.a.data());
        let (starts, mut squares) = (starts.raw_storage(), Lanes::default());
        for (&row, out) in self.rows.iter().zip(self.out) {
            let (entries, mut sum) = (starts[row as usize]..starts[row as usize + 1], Lanes::default());
            for (&j, &value) in columns[entries.clone()].iter().zip(&values[entries]) {
                let x = S::as_simd_f64s(&self.x[self.slots[j] as usize].0).0;
                for (sum, &x) in S::as_mut_simd_f64s(&mut sum.0).0.iter_mut().zip(x) {
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(value), x, *sum);
                }
            }
            for lane in 0..LANES {
                out.0[lane] = self.factor * sum.0[lane] - self.keep * out.0[lane];
                squares.0[lane] += out.0[lane] * out.0[lane];
            }
        }
        squares
    }
}

/// One thread's scratch. Slot 0 holds zeros, and stands for every node that has not been reached.
struct Walker<'a> {
    a: &'a Sparse,
    forward: &'a Sparse,
    slots: Vec<u32>,
    reached: Vec<u32>,
    current: Vec<Lanes>,
    previous: Vec<Lanes>,
}

impl<'a> Walker<'a> {
    fn new(a: &'a Sparse, forward: &'a Sparse) -> Self {
        Self { a, forward, slots: vec![0; a.rows()], reached: vec![], current: vec![], previous: vec![] }
    }

    /// Gives `node` a slot if it has none, and says how many entries that adds to each step.
    fn reach(&mut self, node: usize) -> usize {
        if self.slots[node] != 0 {
            return 0;
        }
        self.reached.push(node as u32);
        self.slots[node] = self.reached.len() as u32;
        self.current.push(Lanes::default());
        self.previous.push(Lanes::default());
        1 + graph::row(self.a, node).0.len()
    }

    /// The traces of up to [`LANES`] rows of `starts`, and the work they took.
    fn walk(&mut self, starts: &Sparse, panel: &[usize], plan: &Plan) -> (Lanes, usize) {
        self.reached.drain(..).for_each(|node| self.slots[node as usize] = 0);
        for lanes in [&mut self.current, &mut self.previous] {
            lanes.clear();
            lanes.push(Lanes::default());
        }
        let (mut sums, mut step_work, mut work, mut expanded) = (Lanes::default(), 0, 0, 0);
        for (lane, &start) in panel.iter().enumerate() {
            let (nodes, values) = graph::row(starts, start);
            for (&node, &value) in nodes.iter().zip(values) {
                step_work += self.reach(node);
                self.current[self.slots[node] as usize].0[lane] = value;
                sums.0[lane] += plan.weights[0] * value * value;
            }
        }
        for (step, weight) in plan.weights.iter().enumerate().skip(1) {
            for place in std::mem::replace(&mut expanded, self.reached.len())..expanded {
                for &node in graph::row(self.forward, self.reached[place] as usize).0 {
                    step_work += self.reach(node);
                }
            }
            let (factor, keep) = match plan.radius {
                None => (1.0, 0.0),
                Some(radius) => (if step == 1 { 1.0 } else { 2.0 } / radius, 1.0),
            };
            let (a, rows, slots, x) = (self.a, &self.reached, &self.slots, &self.current);
            let squares =
                Arch::new().dispatch(Step { a, rows, slots, x, out: &mut self.previous[1..], factor, keep });
            std::mem::swap(&mut self.current, &mut self.previous);
            (0..LANES).for_each(|lane| sums.0[lane] += weight * squares.0[lane]);
            work += step_work;
            if plan.radius.is_none() && squares.0 == [0.0; LANES] {
                break;
            }
        }
        (sums, work)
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
    cut: Cut,
    starts: &Sparse,
    budget: f64,
    context: &Context,
) -> Result<Option<Traces>> {
    const SAMPLES: usize = 8;
    let (a, threads) = (&powers.a, rayon::current_num_threads());
    if powers.quotient || !context.fits((threads * (2 * LANES + 1) * a.rows()) as f64) {
        return Ok(None);
    }
    let (forward, plan) = (graph::transposed(a), Plan::new(powers, cut, context.tolerance().max(1e-15)));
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
    finite(Traces { values, rel_error: plan.rel_error, estimated: false }).map(Some)
}

/// Estimates every node's trace at once, as the mean over random signs z of Σ_τ ((Aᵀ)^τ z)ₖ².
pub(super) fn estimated(powers: &Powers, cut: Cut, budget: f64, context: &Context) -> Result<Traces> {
    const ROWS: usize = 4096;
    let (n, transpose) = (powers.a.rows(), graph::transposed(&powers.a));
    context.reserve("estimating average controllability", (3 * LANES * n) as f64)?;
    let rounds = ((budget / (cut.steps as f64 * powers.product_work())) as usize).clamp(2, 1024);
    let nodes: Vec<u32> = (0..n as u32).collect();
    let [mut current, mut next, mut sums] = [(); 3].map(|()| vec![Lanes::default(); n]);
    let mut random = Random::new(0);
    for round in 0..rounds {
        for lanes in &mut current {
            let bits = random.bits();
            lanes.0 = std::array::from_fn(|lane| if bits >> lane & 1 == 0 { 1.0 } else { -1.0 });
        }
        for _ in 0..cut.steps {
            context.monitor.progress("average controllability", Some(round as f64 / rounds as f64))?;
            if powers.quotient {
                centre(&mut current);
            }
            let chunks = next.par_chunks_mut(ROWS).zip(sums.par_chunks_mut(ROWS)).zip(nodes.par_chunks(ROWS));
            chunks.for_each(|((out, sums), rows)| {
                for (sum, x) in sums.iter_mut().zip(&current[rows[0] as usize..]) {
                    (0..LANES).for_each(|lane| sum.0[lane] += x.0[lane] * x.0[lane] / rounds as f64);
                }
                let (a, slots, x) = (&transpose, &nodes, &current);
                Arch::new().dispatch(Step { a, rows, slots, x, out, factor: 1.0, keep: 0.0 });
            });
            std::mem::swap(&mut current, &mut next);
        }
    }
    let (values, margins): (Vec<f64>, Vec<f64>) = sums.iter().map(|sum| mean_and_margin(&sum.0)).unzip();
    let worst = values.iter().zip(margins).fold(0.0, |worst, (value, margin)| (margin / value).max(worst));
    finite(Traces { values, rel_error: worst + cut.tail, estimated: true })
}

fn centre(x: &mut [Lanes]) {
    let (mut means, n) = ([0.0; LANES], x.len() as f64);
    x.iter().for_each(|row| (0..LANES).for_each(|lane| means[lane] += row.0[lane] / n));
    x.iter_mut().for_each(|row| (0..LANES).for_each(|lane| row.0[lane] -= means[lane]));
}
