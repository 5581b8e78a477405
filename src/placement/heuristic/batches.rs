//! Greedy choice and swaps for networks too large to hold a Gramian for each node.
//!
//! One adjoint solve gives the gain of every node. It costs O(n³), so each serves a whole batch, chosen
//! as pivoted elimination would choose it: no two nodes for the same weak direction.

use faer::Mat;

use crate::backend::tangent::{Tangent, trace};
use crate::linalg::dense::{product, symmetric_eigenvalues};
use crate::placement::candidates::{Candidates, positions};
use crate::placement::clock::Clock;
use crate::placement::gramians::Rounded;
use crate::scalar::random::Random;
use crate::{Error, Event, Metric, Result};

pub(super) struct Batches<'a> {
    rounded: &'a Rounded,
    candidates: &'a Candidates,
    metric: Metric,
    clock: Clock<'a>,
    random: Random,
    chosen: Vec<bool>,
    /// The multiple of I that is added to W, under which directions count as weak.
    shift: f64,
}

impl<'a> Batches<'a> {
    pub(super) fn new(
        rounded: &'a Rounded,
        candidates: &'a Candidates,
        metric: Metric,
        clock: Clock<'a>,
        seed: u64,
    ) -> Self {
        let chosen = vec![false; candidates.free.len()];
        Self { rounded, candidates, metric, clock, random: Random::stream(seed, 6), chosen, shift: 1e-3 }
    }

    pub(super) fn picks(&self) -> Vec<usize> {
        positions(&self.chosen, true)
    }

    fn floor(&self) -> f64 {
        8.0 * self.rounded.error
    }

    fn gramian(&self) -> Mat<f64> {
        self.rounded.gramian(&self.candidates.nodes(&self.picks()))
    }

    fn tangent(&self, w: Mat<f64>, shift: f64) -> Result<Tangent> {
        Tangent::at(self.metric, w, shift)
            .ok_or_else(|| Error::Failed("a Gramian is indefinite beyond its rounding".into()))
    }

    /// Adds nodes until the set is full, in fewer and larger batches the more each costs.
    pub(super) fn fill(&mut self) -> Result<()> {
        let choose = self.candidates.choose;
        let rounds = (2e10 / (self.rounded.operator.dimension() as f64).powi(3)).clamp(12.0, 200.0);
        while let left @ 1.. = choose - self.picks().len() {
            let share = Some(1.0 - left as f64 / choose as f64);
            self.clock.monitor.report(Event::Progress { stage: "adding nodes", share });
            let size =
                ((left as f64 * 3.0).min(1.5 * choose as f64) / rounds).max(choose as f64 / rounds / 4.0);
            self.add(if self.clock.is_stopped() { left } else { left.min(size.ceil() as usize) })?;
        }
        Ok(())
    }

    fn add(&mut self, count: usize) -> Result<()> {
        let w = self.gramian();
        let mut tangent = self.tangent(w.clone(), self.shift)?;
        // With about as many weak directions as the batch can strengthen, none of them drowns out the others.
        for attempt in 0..3 {
            let weak = self.shift * trace(&tangent.inverse);
            let change = (count as f64 / weak).powi(2).clamp(1e-3, 1e3);
            self.shift = (self.shift * change).clamp(self.floor(), self.floor().max(1e-3));
            if attempt == 2 || (0.05..20.0).contains(&change) || self.shift == self.floor() && attempt > 0 {
                break;
            }
            tangent = self.tangent(w.clone(), self.shift)?;
        }
        drop(w);
        let slope = tangent.slope();
        let gains = self.rounded.gradient(&slope);
        self.choose_apart(&self.rounded.operator.at_nodes(&slope), &gains, count, true);
        Ok(())
    }

    fn remove(&mut self, count: usize) -> Result<()> {
        let tangent = self.tangent(self.gramian(), self.floor())?;
        let gains = self.rounded.gradient(&tangent.slope());
        let mut leverage = self.rounded.operator.at_nodes(&tangent.inverse);
        leverage *= libm::ldexp(1.0, -self.rounded.exponent);
        // Without node k alone, W keeps the share 1 − leverage of its reach along that node.
        let kept = Mat::from_fn(gains.len(), gains.len(), |i, j| f64::from(i == j) - leverage[(i, j)]);
        let ease: Vec<f64> = (0..gains.len()).map(|k| kept[(k, k)].max(1e-12) / gains[k]).collect();
        self.choose_apart(&kept, &ease, count, false);
        Ok(())
    }

    /// Sets `count` picks to `state`, by their `gains` times what elimination has left of `overlap`'s diagonal.
    fn choose_apart(&mut self, overlap: &Mat<f64>, gains: &[f64], count: usize, state: bool) {
        let n = gains.len();
        let free = &self.candidates.free;
        let gains: Vec<f64> = gains.iter().map(|gain| gain * (1.0 + 0.2 * self.random.uniform())).collect();
        let mut left: Vec<f64> = (0..n).map(|k| overlap[(k, k)]).collect();
        let mut columns = Mat::<f64>::zeros(n, count);
        for done in 0..count {
            let priority = |node: usize| gains[node] * (left[node] / overlap[(node, node)]).max(1e-9);
            let open = (0..free.len()).filter(|&pick| self.chosen[pick] != state);
            let Some(pick) = open.max_by(|&a, &b| priority(free[a]).total_cmp(&priority(free[b]))) else {
                return;
            };
            self.chosen[pick] = state;
            let node = free[pick];
            if left[node] > 1e-9 * overlap[(node, node)].abs() {
                let earlier = columns.subcols(0, done);
                let known = product(earlier, earlier.subrows(node, 1).transpose());
                let pivot = left[node].sqrt();
                for k in 0..n {
                    columns[(k, done)] = (overlap[(k, node)] - known[(k, 0)]) / pivot;
                    left[k] -= columns[(k, done)].powi(2);
                }
            }
        }
    }

    /// The score, and for λmin a smooth surrogate that the weakest directions dominate.
    fn surrogate(&self) -> Result<f64> {
        let tangent = self.tangent(self.gramian(), self.floor())?;
        Ok(if self.metric == Metric::LambdaMin { -tangent.slope().norm_l2() } else { tangent.score() })
    }

    /// λmin, which its surrogate need not follow. Zero where it is below rounding or is not the metric.
    fn least_eigenvalue(&self) -> Result<f64> {
        if self.metric != Metric::LambdaMin {
            return Ok(0.0);
        }
        let least = symmetric_eigenvalues(self.gramian().as_ref())?[0];
        Ok(if least > self.floor() { least } else { 0.0 })
    }

    /// Trades batches of nodes, smaller after each failure, until told to stop or `patience` fail in a row.
    pub(super) fn improve(&mut self, patience: usize) -> Result<()> {
        let most = self.candidates.choose.min(self.chosen.len() - self.candidates.choose);
        let mut best = self.surrogate()?;
        let mut kept = (self.least_eigenvalue()?, self.chosen.clone());
        let mut size = most as f64 / 16.0;
        let mut failures = 0;
        while most > 0 && failures < patience && !self.clock.is_stopped() {
            self.clock.monitor.report(Event::Progress { stage: "swapping nodes", share: None });
            let before = self.chosen.clone();
            let count = (size.ceil() as usize).clamp(1, most);
            self.add(count)?;
            self.remove(count)?;
            let value = self.surrogate()?;
            if value > best {
                best = value;
                size *= 1.2;
                failures = 0;
                let least = self.least_eigenvalue()?;
                if least >= kept.0 {
                    kept = (least, self.chosen.clone());
                }
            } else {
                self.chosen = before;
                size = if count == 1 { 4.0 } else { size / 2.0 };
                failures += 1;
            }
        }
        self.chosen = kept.1;
        Ok(())
    }
}
