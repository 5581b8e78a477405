//! W = Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ for a sparse A.
//!
//! W is formed eight columns at a time, so that a panel stays in cache through all its steps: for the columns E of
//! the identity, Bᵀ(Aᵀ)^τE is recorded on the way out, and Horner's rule sums WE on the way back. That is 2T sparse
//! products a panel, less the rows that are still zero or that symmetry supplies. With few inputs it is cheaper to
//! square the factor [B, AB, …].

mod layout;

use std::ops::Range;
use std::sync::Mutex;

use faer::{Accum, Mat, MatMut};
use pulp::Arch;
use rayon::prelude::*;

use crate::Result;
use crate::backend::Series;
use crate::linalg::dense;
use crate::linalg::panel::{Line, WIDTH, transfer};
use crate::monitor::Monitor;
use layout::{CHUNK, Chunk, Order};

const STAGE: &str = "accumulating";

/// A multiplication in a dense product takes about this share of the time of one in a sparse product.
const DENSE_COST: f64 = 0.15;

/// An entry of B.
#[derive(Clone, Copy)]
struct InputEntry {
    place: u32,
    input: u32,
    value: f64,
}

struct Plan {
    order: Order,
    /// A and Aᵀ.
    forward: Vec<Chunk>,
    backward: Vec<Chunk>,
    /// For each chunk, the chunks that one step either way can touch.
    spread: Vec<Range<usize>>,
    /// For each chunk, the entries of B in its rows.
    input_entries: Vec<Vec<InputEntry>>,
    /// Whether each input has one entry at most.
    single_entries: bool,
    inputs: usize,
    steps: usize,
    arch: Arch,
}

pub(super) fn accumulate(job: &Series, monitor: &Monitor) -> Result<Mat<f64>> {
    let (n, entries) = (job.a.rows() as f64, (job.a.nnz() + job.a.rows()) as f64);
    let inputs = job.input_rows.rows();
    let by_factor =
        DENSE_COST * inputs as f64 * n * n / 2.0 + inputs.next_multiple_of(WIDTH) as f64 * entries;
    let plan = Plan::new(job);
    if by_factor < n * (entries + job.input_rows.nnz() as f64) {
        return plan.square_factor(monitor);
    }
    // The records of all threads together may take half the memory of W.
    let lines = (n * n / 2.0).max(4e6) as usize / (WIDTH * rayon::current_num_threads());
    plan.by_panels((lines / inputs.max(1)).max(job.steps.isqrt()).min(job.steps), monitor)
}

impl Plan {
    fn new(job: &Series) -> Self {
        let transposed = crate::graph::transposed(job.a);
        let order = Order::new(job.a, &transposed);
        let (forward, backward) = (Chunk::all(job.a, &order), Chunk::all(&transposed, &order));
        let spread = (0..forward.len()).map(|k| forward[k].reads(backward[k].reads(k..k + 1))).collect();
        let mut input_entries = vec![Vec::new(); forward.len()];
        let mut entries: Vec<_> =
            job.input_rows.iter().map(|(&value, (k, node))| (order.places[node], k, value)).collect();
        entries.sort_by_key(|entry| entry.0);
        let single_entries = job.input_rows.outer_iterator().all(|row| row.nnz() <= 1);
        for (rank, (place, input, value)) in entries.into_iter().enumerate() {
            // Inputs can be renumbered too, so that records are read and written in order.
            let input = if single_entries { rank } else { input };
            input_entries[place / CHUNK].push(InputEntry { place: place as u32, input: input as u32, value });
        }
        let (inputs, steps) = (job.input_rows.rows(), job.steps);
        Self {
            order,
            forward,
            backward,
            spread,
            input_entries,
            single_entries,
            inputs,
            steps,
            arch: Arch::new(),
        }
    }

    fn size(&self) -> usize {
        self.order.nodes.len()
    }

    fn rows(&self, chunks: Range<usize>) -> Range<usize> {
        chunks.start * CHUNK..self.size().min(chunks.end * CHUNK)
    }

    fn widen(&self, chunks: &Range<usize>) -> Range<usize> {
        let spreads = self.spread[chunks.clone()].iter();
        spreads.fold(chunks.clone(), |all, next| all.start.min(next.start)..all.end.max(next.end))
    }

    /// W = ZZᵀ, for a batch of the columns of Z = [B, AB, …] at a time.
    fn square_factor(&self, monitor: &Monitor) -> Result<Mat<f64>> {
        const BATCH: usize = 256;
        let n = self.size();
        let (mut w, mut batch, mut filled) = (Mat::zeros(n, n), Mat::zeros(n, BATCH), 0);
        let mut flush = |batch: &Mat<f64>, filled: usize| {
            let z = batch.as_ref().subcols(0, filled);
            dense::multiply_lower_into(w.as_mut(), Accum::Add, z, z.transpose(), 1.0);
        };
        for first in (0..self.inputs).step_by(WIDTH) {
            let (mut panel, mut next) = (vec![Line::default(); n], vec![Line::default(); n]);
            for entry in self
                .input_entries
                .iter()
                .flatten()
                .filter(|entry| entry.input as usize / WIDTH == first / WIDTH)
            {
                panel[entry.place as usize].0[entry.input as usize % WIDTH] = entry.value;
            }
            let lanes = WIDTH.min(self.inputs - first);
            for step in 0..self.steps {
                for lane in 0..lanes {
                    let column = batch.col_as_slice_mut(filled).iter_mut();
                    column.zip(&self.order.places).for_each(|(entry, &place)| *entry = panel[place].0[lane]);
                    filled += 1;
                    if filled == BATCH {
                        let done = first as f64 + lanes as f64 * step as f64 / self.steps as f64;
                        monitor.progress(STAGE, Some(done / self.inputs as f64))?;
                        flush(&batch, std::mem::take(&mut filled));
                    }
                }
                for (chunk, out) in self.forward.iter().zip(next.chunks_mut(CHUNK)) {
                    chunk.multiply(self.arch, &panel, out);
                }
                std::mem::swap(&mut panel, &mut next);
            }
        }
        flush(&batch, filled);
        dense::mirror_lower(w.as_mut());
        Ok(w)
    }

    /// Keeps the records of `segment` steps at a time.
    fn by_panels(&self, segment: usize, monitor: &Monitor) -> Result<Mat<f64>> {
        let n = self.size();
        let mut w = Mat::zeros(n, n);
        let mut columns: Vec<_> = w.col_iter_mut().zip(&self.order.places).collect();
        columns.sort_unstable_by_key(|column| column.1);
        let panels = Mutex::new(columns.chunks_mut(WIDTH).enumerate());
        let take = || panels.lock().ok()?.next();
        (0..rayon::current_num_threads().min(n.div_ceil(CHUNK))).into_par_iter().try_for_each(|_| {
            let mut sweep = Sweep::new(self, segment);
            while let Some((index, columns)) = take() {
                let first = index * WIDTH;
                monitor.progress(STAGE, Some(first as f64 / n as f64))?;
                let rows = sweep.run(first..first + columns.len(), monitor)?;
                for place in first..rows.end {
                    let (node, line) = (self.order.nodes[place], &sweep.sum[0][place]);
                    columns.iter_mut().zip(line.0).for_each(|((column, _), value)| column[node] = value);
                }
            }
            Ok(())
        })?;
        complete(w.as_mut(), &self.order.places);
        Ok(w)
    }
}

/// What one thread needs for one panel. Of each pair of panels, the first is the current one.
struct Sweep<'a> {
    plan: &'a Plan,
    costate: [Vec<Line>; 2],
    sum: [Vec<Line>; 2],
    /// Bᵀ(Aᵀ)^τE for the steps of one segment, and the chunks in which (Aᵀ)^τE is not zero.
    records: Vec<Line>,
    supports: Vec<Range<usize>>,
    segment: usize,
}

impl<'a> Sweep<'a> {
    fn new(plan: &'a Plan, segment: usize) -> Self {
        let pair = || [(); 2].map(|()| vec![Line::default(); plan.size()]);
        let records = vec![Line::default(); segment * plan.inputs];
        Self { plan, costate: pair(), sum: pair(), records, supports: Vec::new(), segment }
    }

    /// Leaves the columns `places` of W in the sum, from the first of them down, and gives the rows that are filled.
    fn run(&mut self, places: Range<usize>, monitor: &Monitor) -> Result<Range<usize>> {
        let (plan, segment) = (self.plan, self.segment);
        self.costate.iter_mut().chain(&mut self.sum).for_each(|panel| panel.fill(Line::default()));
        places.clone().enumerate().for_each(|(lane, place)| self.costate[0][place].0[lane] = 1.0);
        let mut support = places.start / CHUNK..places.start / CHUNK + 1;
        // A long series keeps only the start of each segment, and walks it again on the way back.
        let mut checkpoints = Vec::new();
        while (checkpoints.len() + 1) * segment < plan.steps {
            monitor.check()?;
            checkpoints.push((self.costate[0].clone(), support.clone()));
            support = self.sweep_adjoint(support, segment + 1);
        }
        let mut support = self.sweep_adjoint(support, plan.steps - checkpoints.len() * segment);
        support = self.sweep_forward(support);
        while let Some((costate, start)) = checkpoints.pop() {
            monitor.check()?;
            self.costate[0] = costate;
            self.costate[1].fill(Line::default());
            self.sweep_adjoint(start, segment);
            support = self.sweep_forward(support);
        }
        Ok(plan.rows(support))
    }

    /// Visits `count` powers, from the current one, and records those that fit. Gives the support of the last.
    fn sweep_adjoint(&mut self, mut support: Range<usize>, count: usize) -> Range<usize> {
        let plan = self.plan;
        self.supports.clear();
        for step in 0..count {
            if step > 0 {
                support = plan.widen(&support);
                self.costate.swap(0, 1);
            }
            let [costate, previous] = &mut self.costate;
            let record = &mut self.records[step % self.segment * plan.inputs..][..plan.inputs];
            if !plan.single_entries {
                record.fill(Line::default());
            }
            for k in support.clone() {
                if step > 0 {
                    plan.backward[k].multiply(plan.arch, previous, &mut costate[plan.rows(k..k + 1)]);
                }
                let input_entries =
                    plan.input_entries[k].iter().map(|entry| (entry.input, entry.value, entry.place));
                transfer(record, costate, input_entries, !plan.single_entries);
            }
            self.supports.push(support.clone());
        }
        support
    }

    /// Horner's rule over the records, for a sum that is zero outside `support`. Gives the support it ends with.
    fn sweep_forward(&mut self, mut support: Range<usize>) -> Range<usize> {
        let plan = self.plan;
        for (step, recorded) in self.supports.iter().enumerate().rev() {
            // An input with several entries feeds rows that the costate never came near.
            let fed = if plan.single_entries { recorded.clone() } else { 0..plan.input_entries.len() };
            // Rows before those of the costate cannot reach the panel's own rows in the steps that are left.
            support = recorded.start..plan.widen(&support).end.max(fed.end);
            self.sum.swap(0, 1);
            let ([sum, previous], record) = (&mut self.sum, &self.records[step * plan.inputs..]);
            for k in support.clone() {
                plan.forward[k].multiply(plan.arch, previous, &mut sum[plan.rows(k..k + 1)]);
                if fed.contains(&k) {
                    transfer(
                        sum,
                        record,
                        plan.input_entries[k].iter().map(|entry| (entry.place, entry.value, entry.input)),
                        true,
                    );
                }
            }
        }
        support
    }
}

/// Of each pair of mirrored entries, the one whose row has the later place is right. Copies it onto the other.
fn complete(w: MatMut<f64>, places: &[usize]) {
    if places.len() > 1 {
        let (first, second) = places.split_at(places.len() / 2);
        let (top, right, left, bottom) = w.split_at_mut(first.len(), first.len());
        let diagonal = || [(top, first), (bottom, second)].map(|(w, places)| complete(w, places));
        let between = || complete_pair(left, right, second, first);
        if places.len() > 4 * CHUNK { rayon::join(diagonal, between).1 } else { (diagonal(), between()).1 }
    }
}

/// As [`complete`], for a block and its mirror image.
fn complete_pair(mut block: MatMut<f64>, mut image: MatMut<f64>, rows: &[usize], columns: &[usize]) {
    const TILE: usize = 32;
    for top in (0..rows.len()).step_by(TILE) {
        for j in 0..columns.len() {
            for i in top..rows.len().min(top + TILE) {
                let value =
                    std::hint::select_unpredictable(rows[i] > columns[j], block[(i, j)], image[(j, i)]);
                (block[(i, j)], image[(j, i)]) = (value, value);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Backend;
    use crate::backend::reference::Reference;
    use crate::scalar::random::Random;
    use crate::{Inputs, Matrix, Network};

    #[test]
    fn every_way_agrees_with_the_reference() {
        for (seed, n) in [1, 7, 9, 130, 401, 530].into_iter().enumerate() {
            let mut random = Random::new(seed as u64);
            // Arcs are short, so that supports stay narrow for some steps.
            let arc = |k: usize| {
                (k / 3, (k / 3 + random.below(60)).saturating_sub(30).min(n - 1), 0.5 * random.normal())
            };
            let a = Network::from_entries(n, (0..3 * n).map(arc)).unwrap().weights;
            let mixed =
                Matrix::from_fn(n, 11, |_, _| if random.below(n) < 3 { random.normal() } else { 0.0 });
            for inputs in [Inputs::Nodes((0..n).step_by(3).chain([0]).collect()), Inputs::Matrix(mixed)] {
                let job = Series { a: &a, input_rows: &inputs.rows(n).unwrap(), steps: 1 + seed };
                let (plan, monitor) = (Plan::new(&job), &Monitor::default());
                let expected = Reference.accumulate(&job, monitor).unwrap();
                for found in [
                    plan.square_factor(monitor),
                    plan.by_panels(job.steps, monitor),
                    plan.by_panels(2, monitor),
                ] {
                    let found = found.unwrap();
                    assert!((&found - &expected).norm_max() <= 1e-13 * expected.norm_max(), "n = {n}");
                    assert!(found == found.transpose());
                }
            }
        }
    }
}
