//! Greedy choice and swaps for networks too large to hold a Gramian for each node.
//!
//! One adjoint solve gives the gain of every node. It costs O(n³), so each serves a whole batch, chosen
//! as pivoted elimination would choose it: no two nodes for the same weak direction.

use faer::Mat;

use crate::linalg::dense::{product, symmetric_eigenvalues};
use crate::placement::Problem;
use crate::placement::gramians::Rounded;
use crate::placement::tangent::{Tangent, trace};
use crate::scalar::random::Random;
use crate::{Error, Metric, Result};

pub(super) struct Batches<'a> {
    problem: &'a Problem<'a>,
    rounded: &'a Rounded,
    random: Random,
    chosen: Vec<bool>,
    /// The multiple of I under which directions count as weak.
    lift: f64,
}

impl<'a> Batches<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, rounded: &'a Rounded) -> Self {
        let (random, chosen) = (Random::stream(problem.options.seed, 6), vec![false; problem.free.len()]);
        Self { problem, rounded, random, chosen, lift: 1e-3 }
    }

    pub(super) fn picks(&self) -> Vec<usize> {
        (0..self.chosen.len()).filter(|&k| self.chosen[k]).collect()
    }

    fn floor(&self) -> f64 {
        8.0 * self.rounded.error
    }

    fn gramian(&self) -> Mat<f64> {
        self.rounded.gramian(&self.problem.nodes(&self.picks()))
    }

    fn tangent(&self, w: Mat<f64>, lift: f64) -> Result<Tangent> {
        Tangent::at(self.problem.metric(), w, lift)
            .ok_or_else(|| Error::Failed("a Gramian is indefinite beyond its rounding".into()))
    }

    /// Adds nodes until the set is full, in fewer and larger batches the more each costs.
    pub(super) fn fill(&mut self) -> Result<()> {
        let (choose, d) = (self.problem.choose, self.rounded.operator.dimension() as f64);
        let rounds = (2e10 / d.powi(3)).clamp(12.0, 200.0);
        while let left @ 1.. = choose - self.picks().len() {
            self.problem.context.monitor.report(crate::Event::Progress {
                stage: "adding nodes",
                share: Some(1.0 - left as f64 / choose as f64),
            });
            let size =
                ((left as f64 * 3.0).min(1.5 * choose as f64) / rounds).max(choose as f64 / rounds / 4.0);
            self.add(if self.problem.stop().is_some() { left } else { left.min(size.ceil() as usize) })?;
        }
        Ok(())
    }

    fn add(&mut self, count: usize) -> Result<()> {
        let w = self.gramian();
        let mut tangent = self.tangent(w.clone(), self.lift)?;
        // With about as many weak directions as the batch can mend, none of them drowns out the others.
        for attempt in 0..3 {
            let weak = self.lift * trace(&tangent.inverse);
            let change = (count as f64 / weak).powi(2).clamp(1e-3, 1e3);
            self.lift = (self.lift * change).clamp(self.floor(), self.floor().max(1e-3));
            if attempt == 2 || (0.05..20.0).contains(&change) || self.lift == self.floor() && attempt > 0 {
                break;
            }
            tangent = self.tangent(w.clone(), self.lift)?;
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

    /// Sets `count` picks to `state`, by their `merits` times what elimination has left of `overlap`'s diagonal.
    fn choose_apart(&mut self, overlap: &Mat<f64>, merits: &[f64], count: usize, state: bool) {
        let (n, free) = (merits.len(), &self.problem.free);
        let merits: Vec<f64> =
            merits.iter().map(|merit| merit * (1.0 + 0.2 * self.random.uniform())).collect();
        let mut left: Vec<f64> = (0..n).map(|k| overlap[(k, k)]).collect();
        let mut columns = Mat::<f64>::zeros(n, count);
        for done in 0..count {
            let merit = |pick: usize| {
                merits[free[pick]] * (left[free[pick]] / overlap[(free[pick], free[pick])]).max(1e-9)
            };
            let open = (0..free.len()).filter(|&pick| self.chosen[pick] != state);
            let Some(pick) = open.max_by(|&a, &b| merit(a).total_cmp(&merit(b))) else { return };
            self.chosen[pick] = state;
            let (node, earlier) = (free[pick], columns.subcols(0, done));
            if left[node] > 1e-9 * overlap[(node, node)].abs() {
                let (known, pivot) =
                    (product(earlier, earlier.subrows(node, 1).transpose()), left[node].sqrt());
                for k in 0..n {
                    columns[(k, done)] = (overlap[(k, node)] - known[(k, 0)]) / pivot;
                    left[k] -= columns[(k, done)].powi(2);
                }
            }
        }
    }

    /// The score, and for λmin a smooth stand-in that the weakest directions rule.
    fn merit(&self) -> Result<f64> {
        let tangent = self.tangent(self.gramian(), self.floor())?;
        if self.problem.metric() != Metric::LambdaMin {
            return Ok(tangent.score());
        }
        let slope = tangent.slope();
        Ok(-slope.norm_l2())
    }

    /// λmin, which its stand-in need not follow. Zero where it is below rounding or is not the metric.
    fn least_eigenvalue(&self) -> Result<f64> {
        if self.problem.metric() != Metric::LambdaMin {
            return Ok(0.0);
        }
        let least = symmetric_eigenvalues(self.gramian().as_ref())?[0];
        Ok(if least > self.floor() { least } else { 0.0 })
    }

    /// Trades batches of nodes, smaller after each failure, until told to stop or `patience` fail in a row.
    pub(super) fn improve(&mut self, patience: usize) -> Result<()> {
        let most = self.problem.choose.min(self.chosen.len() - self.problem.choose);
        let (mut best, mut size, mut failures) = (self.merit()?, most as f64 / 16.0, 0);
        let mut kept = (self.least_eigenvalue()?, self.chosen.clone());
        while most > 0 && failures < patience && self.problem.stop().is_none() {
            self.problem
                .context
                .monitor
                .report(crate::Event::Progress { stage: "swapping nodes", share: None });
            let (before, count) = (self.chosen.clone(), (size.ceil() as usize).clamp(1, most));
            self.add(count)?;
            self.remove(count)?;
            let merit = self.merit()?;
            if merit > best {
                (best, size, failures) = (merit, size * 1.2, 0);
                let least = self.least_eigenvalue()?;
                if least >= kept.0 {
                    kept = (least, self.chosen.clone());
                }
            } else {
                (self.chosen, size, failures) =
                    (before, if count == 1 { 4.0 } else { size / 2.0 }, failures + 1);
            }
        }
        self.chosen = kept.1;
        Ok(())
    }
}
