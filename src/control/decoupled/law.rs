//! The decoupled law as a linear map from targets to inputs, and its transpose.
//!
//! First every cluster finds its own least-energy input v and the states x of its source nodes. Then
//! each control node subtracts the pull of its outside neighbours: u = v − Bᵀ A_out x. Up to eight
//! clusters of one kind run in the lanes of a vector. The cost is that of a few sparse products a step.

use faer::Mat;
use rayon::prelude::*;

use super::cluster::Cluster;
use super::plan::Plan;
use crate::graph;
use crate::linalg::Sparse;
use crate::linalg::panel::{Line, WIDTH};
use crate::monitor::Monitor;
use crate::scalar::real::vectorized;
use crate::{Context, Result};

/// States, inputs and sources are all numbered batch by batch, and within a batch cluster by cluster.
pub(super) struct Law<'a> {
    plan: &'a Plan,
    monitor: &'a Monitor,
    steps: usize,
    batches: Vec<Batch<'a>>,
    /// The node of each state.
    state_nodes: Vec<usize>,
    /// The node of each input.
    input_nodes: Vec<usize>,
    /// Bᵀ A_out, from sources to inputs, and its transpose.
    pull: Sparse,
    pull_back: Sparse,
    /// `steps` values for each input, and for each source.
    inputs: Vec<f64>,
    sources: Vec<f64>,
}

struct Batch<'a> {
    kind: &'a Cluster,
    count: usize,
    first_state: usize,
}

impl<'a> Law<'a> {
    pub(super) fn new(plan: &'a Plan, steps: usize, context: &'a Context) -> Result<Self> {
        let mut order: Vec<usize> = (0..plan.clusters.len()).collect();
        order.sort_by_key(|&index| plan.kind_of[index]);
        let (mut batches, mut state_nodes, mut input_nodes) = (Vec::new(), Vec::new(), Vec::new());
        let (mut source_of, mut sources) = (vec![0; plan.labels.len()], 0);
        let kinds = order.chunk_by(|&a, &b| plan.kind_of[a] == plan.kind_of[b]);
        for members in kinds.flat_map(|kind| kind.chunks(WIDTH)) {
            let kind = plan.cluster(members[0]);
            batches.push(Batch { kind, count: members.len(), first_state: state_nodes.len() });
            for nodes in members.iter().map(|&index| &plan.clusters[index]) {
                state_nodes.extend(nodes);
                input_nodes.extend(kind.controls.iter().map(|&k| nodes[k]));
                kind.sources.iter().enumerate().for_each(|(slot, &k)| source_of[nodes[k]] = sources + slot);
                sources += kind.sources.len();
            }
        }
        let largest = plan.kinds.iter().map(Cluster::size).max().unwrap_or(0);
        let signals = 2 * input_nodes.len() + sources + 2 * WIDTH * largest * rayon::current_num_threads();
        let doubles = steps as f64 * signals as f64 + 12.0 * state_nodes.len() as f64;
        context.reserve("the decoupled input", doubles)?;

        let mut pull = sprs::TriMat::new((input_nodes.len(), sources));
        for (input, &node) in input_nodes.iter().enumerate() {
            plan.outside(node).for_each(|(j, value)| pull.add_triplet(input, source_of[j], value));
        }
        let pull: Sparse = pull.to_csr();
        Ok(Self {
            plan,
            monitor: &context.monitor,
            steps,
            batches,
            state_nodes,
            inputs: vec![0.0; steps * input_nodes.len()],
            sources: vec![0.0; steps * sources],
            input_nodes,
            pull_back: graph::transposed(&pull),
            pull,
        })
    }

    /// About how many operations [`Self::energy_product`] takes.
    pub(super) fn work(plan: &Plan, steps: f64) -> f64 {
        // A batch costs as much with one lane filled as with all, which shows only where there are few.
        let overhead = 40 * plan.kinds.len().min(16);
        4.0 * steps * (plan.dynamics.core.nnz() + plan.labels.len() + overhead) as f64
    }

    /// The input from `from` to `target`: one row a step, and one column for each of the plan's nodes.
    pub(super) fn input(mut self, from: &[f64], target: &[f64]) -> Mat<f64> {
        let reorder = |x: &[f64]| self.state_nodes.iter().map(|&node| x[node]).collect::<Vec<f64>>();
        let (from, target) = (reorder(from), reorder(target));
        self.forward(Some(&from), &target);
        self.sources = Vec::new();
        let mut order: Vec<usize> = (0..self.input_nodes.len()).collect();
        order.sort_unstable_by_key(|&input| self.input_nodes[input]);
        Mat::from_fn(self.steps, order.len(), |t, column| self.inputs[order[column] * self.steps + t])
    }

    /// y = UᵀU x, where U maps a target to its input from rest. Both are in the law's own order.
    pub(super) fn energy_product(&mut self, x: &[f64], mut y: &mut [f64]) {
        self.forward(None, x);
        subtract_product(&self.pull_back, &self.inputs, &mut self.sources, self.steps, false);
        let (steps, grain, mut jobs) = (self.steps, self.grain(), Vec::with_capacity(self.batches.len()));
        for (batch, inputs, sources) in shares(&self.batches, &mut self.inputs, &mut self.sources, steps) {
            let states = y.split_off_mut(..batch.count * batch.kind.size()).unwrap_or_default();
            jobs.push((batch, inputs, sources, states));
        }
        jobs.into_par_iter().with_min_len(grain).for_each_init(Scratch::default, |scratch, job| {
            vectorized(
                #[inline(always)]
                || scratch.backward(job.0, steps, job.1, job.2, job.3),
            );
        });
    }

    /// The fewest batches that are worth a thread.
    fn grain(&self) -> usize {
        (self.batches.len() as f64 * 2e5 / Self::work(self.plan, self.steps as f64)).ceil() as usize
    }

    /// With a start, the input is meant to be applied, and is refined against each cluster's residual.
    /// It stops short if the job is cancelled, which the caller checks.
    fn forward(&mut self, from: Option<&[f64]>, target: &[f64]) {
        let (steps, grain) = (self.steps, self.grain());
        let jobs = shares(&self.batches, &mut self.inputs, &mut self.sources, steps);
        let jobs = jobs.into_par_iter().with_min_len(grain).filter(|_| !self.monitor.cancelled());
        jobs.for_each_init(Scratch::default, |scratch, job| {
            vectorized(
                #[inline(always)]
                || scratch.forward(job.0, steps, from, target, job.1, job.2),
            );
        });
        subtract_product(&self.pull, &self.sources, &mut self.inputs, steps, true);
    }
}

type Share<'s, 'a> = (&'s Batch<'a>, &'s mut [f64], &'s mut [f64]);

/// Each batch with its own part of the signals.
fn shares<'s, 'a>(
    batches: &'s [Batch<'a>],
    mut inputs: &'s mut [f64],
    mut sources: &'s mut [f64],
    steps: usize,
) -> Vec<Share<'s, 'a>> {
    let share = |batch: &'s Batch<'a>| {
        let inputs = inputs.split_off_mut(..steps * batch.count * batch.kind.controls.len());
        let sources = sources.split_off_mut(..steps * batch.count * batch.kind.sources.len());
        (batch, inputs.unwrap_or_default(), sources.unwrap_or_default())
    };
    batches.iter().map(share).collect()
}

/// `out` = (`out` if `keep`) − a·`signals`, where each row of both is `steps` long.
fn subtract_product(a: &Sparse, signals: &[f64], out: &mut [f64], steps: usize, keep: bool) {
    let rows = (1usize << 15).div_ceil(steps);
    out.par_chunks_mut(rows * steps).enumerate().for_each(|(chunk, out)| {
        if !keep {
            out.fill(0.0);
        }
        let starts = &a.indptr().into_raw_storage()[chunk * rows..];
        for (span, out) in starts.windows(2).zip(out.chunks_exact_mut(steps)) {
            for entry in span[0]..span[1] {
                let (signal, value) = (&signals[a.indices()[entry] * steps..], a.data()[entry]);
                out.iter_mut().zip(signal).for_each(|(out, signal)| *out -= value * signal);
            }
        }
    });
}

/// One thread's vectors, with one cluster a lane. Signals hold `steps` values for each node in turn.
#[derive(Default)]
struct Scratch {
    state: Vec<Line>,
    other: Vec<Line>,
    goal: Vec<Line>,
    start: Vec<Line>,
    inputs: Vec<Line>,
    sources: Vec<Line>,
}

#[inline(always)]
fn clear(lanes: &mut Vec<Line>, length: usize) {
    lanes.clear();
    lanes.resize(length, Line::default());
}

/// Deals `count` runs of equal length into the lanes.
#[inline(always)]
fn load(lanes: &mut Vec<Line>, runs: &[f64], count: usize) {
    clear(lanes, runs.len() / count);
    for (lane, run) in runs.chunks(lanes.len().max(1)).enumerate().take(WIDTH) {
        lanes.iter_mut().zip(run).for_each(|(entry, &value)| entry.0[lane] = value);
    }
}

#[inline(always)]
fn store(lanes: &[Line], runs: &mut [f64]) {
    for (lane, run) in runs.chunks_mut(lanes.len().max(1)).enumerate().take(WIDTH) {
        lanes.iter().zip(run).for_each(|(entry, value)| *value = entry.0[lane]);
    }
}

impl Scratch {
    /// state ← A·state, or Aᵀ·state.
    #[inline(always)]
    fn advance(&mut self, kind: &Cluster, transposed: bool) {
        let (block, (x, y)) = (&kind.block, (&self.state[..], &mut self.other[..]));
        let (starts, columns, values) =
            (block.core.indptr().into_raw_storage(), block.core.indices(), block.core.data());
        if transposed {
            y.iter_mut().zip(x).for_each(|(y, x)| *y = x.times(block.shift));
        }
        for (i, span) in starts.windows(2).enumerate() {
            let entries = columns[span[0]..span[1]].iter().zip(&values[span[0]..span[1]]);
            let own = x[i];
            if transposed {
                for (&j, value) in entries {
                    y[j].add_scaled(block.scale * value, &own);
                }
            } else {
                let mut sum = Line::default();
                for (&j, value) in entries {
                    sum.add_scaled(block.scale * value, &x[j]);
                }
                sum.add_scaled(block.shift, &own);
                y[i] = sum;
            }
        }
        std::mem::swap(&mut self.state, &mut self.other);
    }

    /// state ← W⁻¹·state.
    #[inline(always)]
    fn solve(&mut self, kind: &Cluster) {
        let inverse = &kind.factor.inverse;
        self.other.fill(Line::default());
        for (j, &x) in self.state.iter().enumerate() {
            for (sum, &entry) in self.other[j..].iter_mut().zip(&inverse.col_as_slice(j)[j..]) {
                sum.add_scaled(entry, &x);
            }
        }
        for j in 0..kind.size() {
            let mut sum = Line::default();
            for (half, &entry) in self.other[j..].iter().zip(&inverse.col_as_slice(j)[j..]) {
                sum.add_scaled(entry, half);
            }
            self.state[j] = sum;
        }
    }

    /// Runs the cluster alone from its start, and records its sources.
    #[inline(always)]
    fn simulate(&mut self, kind: &Cluster, steps: usize) {
        self.state.copy_from_slice(&self.start);
        for t in 0..steps {
            for (slot, &k) in kind.sources.iter().enumerate() {
                self.sources[slot * steps + t] = self.state[k];
            }
            self.advance(kind, false);
            for (slot, &k) in kind.controls.iter().enumerate() {
                self.state[k].add_scaled(1.0, &self.inputs[slot * steps + t]);
            }
        }
    }

    #[inline(always)]
    fn prepare(&mut self, size: usize) {
        clear(&mut self.state, size);
        clear(&mut self.other, size);
        clear(&mut self.start, size);
    }

    #[inline(always)]
    fn forward(
        &mut self,
        batch: &Batch,
        steps: usize,
        from: Option<&[f64]>,
        target: &[f64],
        inputs: &mut [f64],
        sources: &mut [f64],
    ) {
        let (kind, n) = (batch.kind, batch.kind.size());
        let own = batch.first_state..batch.first_state + batch.count * n;
        self.prepare(n);
        clear(&mut self.inputs, steps * kind.controls.len());
        self.sources.resize(steps * kind.sources.len(), Line::default());
        load(&mut self.goal, &target[own.clone()], batch.count);
        if let Some(from) = from.map(|from| &from[own]).filter(|from| from.iter().any(|&x| x != 0.0)) {
            load(&mut self.start, from, batch.count);
            self.simulate(kind, steps);
        }
        // One pass leaves a residual of ε·condition², and each further pass multiplies it by ε·condition.
        let passes = match (from, kind.factor.condition) {
            (None, _) => 1,
            (_, ..1e7) => 2,
            _ => 8,
        };
        for _ in 0..passes {
            self.state.iter_mut().zip(&self.goal).for_each(|(x, goal)| *x = goal.plus(x.times(-1.0)));
            self.solve(kind);
            for t in (0..steps).rev() {
                for (slot, &k) in kind.controls.iter().enumerate() {
                    self.inputs[slot * steps + t].add_scaled(1.0, &self.state[k]);
                }
                self.advance(kind, true);
            }
            self.simulate(kind, steps);
        }
        store(&self.inputs, inputs);
        store(&self.sources, sources);
    }

    /// The transpose of one pass of [`Self::forward`] from rest.
    #[inline(always)]
    fn backward(&mut self, batch: &Batch, steps: usize, inputs: &[f64], sources: &[f64], states: &mut [f64]) {
        let kind = batch.kind;
        self.prepare(kind.size());
        load(&mut self.inputs, inputs, batch.count);
        load(&mut self.sources, sources, batch.count);
        for t in (0..steps).rev() {
            for (slot, &k) in kind.controls.iter().enumerate() {
                self.inputs[slot * steps + t].add_scaled(1.0, &self.state[k]);
            }
            self.advance(kind, true);
            for (slot, &k) in kind.sources.iter().enumerate() {
                self.state[k].add_scaled(1.0, &self.sources[slot * steps + t]);
            }
        }
        self.simulate(kind, steps);
        self.solve(kind);
        store(&self.state, states);
    }
}
