//! What a set is worth and what each node would change, with no Gramian held for each node.
//!
//! The *price* of node k is tr(W⁻ᵖW_k): to first order, what it adds to a smooth function of W. One sketch of the adjoint
//! equation gives every price as the squared length of a row, and two nodes whose rows are parallel serve the same weak
//! direction. So a batch is chosen as a pivoted QR factorisation would choose it.

use super::tuning::{GRADED_SHARE, POWERS, SPARE_COLUMNS};
use crate::gramian::Evaluator;
use crate::linalg::array::Array;
use crate::lyapunov::{InverseRoot, Operator};
use crate::placement::problem::Problem;
use crate::scalar::random::Random;
use crate::scalar::real::Real;
use crate::{Metric, Result};

/// How a Gramian is factored.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Factoring {
    Rounded,
    Graded,
}

/// Some picks, with a factor of their Gramian.
#[derive(Clone)]
pub(super) struct Set {
    pub(super) picks: Vec<usize>,
    pub(super) root: InverseRoot,
}

/// A set, with estimates of what it is worth.
#[derive(Clone)]
pub(super) struct Assessed {
    pub(super) set: Set,
    pub(super) objective: f64,
    /// What a search follows, which is no higher. λmin is flat under most swaps, so it is blended with 1/tr W⁻¹.
    pub(super) value: f64,
}

/// How a batch is chosen.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    pub(super) size: usize,
    /// The p of the prices.
    pub(super) power: usize,
    /// The spread of the noise in their logarithms.
    pub(super) noise: f64,
}

pub(super) struct Pricer<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// It fails once the search is overdue.
    pub(super) evaluator: Evaluator,
    pub(super) operator: &'a Operator,
}

impl<'a> Pricer<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, operator: &'a Operator) -> Result<Self> {
        Ok(Self { problem, evaluator: problem.evaluator()?.under(&problem.search_context()), operator })
    }

    /// The operations of one assessment.
    pub(super) fn flops(&self, factoring: Factoring) -> f64 {
        let count = self.problem.candidates.count();
        match factoring {
            Factoring::Rounded => self.evaluator.equation().rounded_flops(count),
            Factoring::Graded => self.evaluator.equation().graded_flops(count),
        }
    }

    /// The factoring that resolves most, of those that there is time for this many `times`.
    pub(super) fn finest(&self, times: f64) -> Factoring {
        let flops = times * self.flops(Factoring::Graded);
        if self.problem.clock.affords(flops, GRADED_SHARE) { Factoring::Graded } else { Factoring::Rounded }
    }

    /// The powers that suit the metric. The first gives its gradient, or for λmin that of tr W⁻¹.
    pub(super) fn powers(&self) -> &'static [usize] {
        match self.problem.metric() {
            Metric::Det => &[1],
            Metric::LambdaMin => &POWERS,
            _ => &[2],
        }
    }

    /// None if the set cannot be factored or the search is stopped, and perhaps if λmin is below 10^`cutoff`.
    pub(super) fn factor(&self, picks: Vec<usize>, factoring: Factoring, cutoff: f64) -> Option<Set> {
        let nodes = self.problem.candidates.nodes(&picks);
        let root = match factoring {
            Factoring::Rounded => InverseRoot::rounded(self.operator, &nodes)?,
            Factoring::Graded => {
                InverseRoot::graded(self.evaluator.equation(), self.operator, &nodes, cutoff).ok()??
            }
        };
        Some(Set { picks, root })
    }

    /// By the cheaper factoring if that resolves the set, and otherwise by the `finest`. Also says which it was.
    pub(super) fn resolve(&self, picks: &[usize], finest: Factoring) -> Option<(Set, Factoring)> {
        let by = |factoring| Some((self.factor(picks.to_vec(), factoring, f64::NEG_INFINITY)?, factoring));
        let rounded = by(Factoring::Rounded);
        if finest == Factoring::Rounded || rounded.as_ref().is_some_and(|found| found.0.root.is_resolved) {
            return rounded;
        }
        by(finest).or(rounded)
    }

    pub(super) fn score(&self, set: Set) -> Option<Assessed> {
        let smooth =
            if self.problem.metric() == Metric::Det { set.root.log10_det } else { -set.root.log10_trace };
        let objective =
            if self.problem.metric() == Metric::LambdaMin { set.root.log10_least() } else { smooth };
        let value = objective.midpoint(smooth);
        value.is_finite().then_some(Assessed { set, objective, value })
    }

    /// As [`Self::factor`] and then [`Self::score`], with a `cutoff` on the objective.
    pub(super) fn assess(&self, picks: Vec<usize>, factoring: Factoring, cutoff: f64) -> Option<Assessed> {
        let cutoff = if self.problem.metric() == Metric::Det { f64::NEG_INFINITY } else { cutoff };
        self.score(self.factor(picks, factoring, cutoff)?)
    }

    /// Picks outside a set, and not `barred`, that would strengthen it most.
    pub(super) fn additions(
        &self,
        set: &Set,
        barred: &[usize],
        batch: Batch,
        random: &mut Random,
    ) -> Vec<usize> {
        let open = self.without(0..self.problem.candidates.free.len(), &[&set.picks, barred].concat());
        self.choose_apart(set, &open, batch, random, &|_, left| left)
    }

    /// Picks of a set, and not `barred`, that it would miss least.
    pub(super) fn removals(
        &self,
        set: &Set,
        barred: &[usize],
        batch: Batch,
        random: &mut Random,
    ) -> Vec<usize> {
        let open = self.without(set.picks.iter().copied(), barred);
        self.choose_apart(set, &open, batch, random, &|price, left| (left / price).powi(2) / price)
    }

    /// The `picks` that are not `barred`.
    pub(super) fn without(&self, picks: impl Iterator<Item = usize>, barred: &[usize]) -> Vec<usize> {
        let mut is_open = vec![true; self.problem.candidates.free.len()];
        barred.iter().for_each(|&pick| is_open[pick] = false);
        picks.filter(|&pick| is_open[pick]).collect()
    }

    /// A batch of the `open` picks, by a `priority` of their price and of the part of it that earlier ones have left.
    fn choose_apart(
        &self,
        set: &Set,
        open: &[usize],
        batch: Batch,
        random: &mut Random,
        priority: &dyn Fn(f64, f64) -> f64,
    ) -> Vec<usize> {
        let free = &self.problem.candidates.free;
        let directions = set.root.weak_directions(batch.power, 2 * batch.size + SPARE_COLUMNS, random);
        let sketch = self.operator.adjoint_sketch(directions, random);
        let mut rows = Array::from_fn(sketch.ncols(), open.len(), |j, k| sketch[(free[open[k]], j)]);
        let square = |row: &[f64]| f64::dot(row, row).max(f64::MIN_POSITIVE);
        let prices: Vec<f64> = (0..open.len()).map(|k| square(rows.column(k))).collect();
        // With Gumbel noise, the largest is a draw in proportion to a power of the priorities.
        let mut gumbel = || (-(1.0 - random.uniform()).ln()).max(f64::EPSILON).powf(-batch.noise);
        let mut weights: Vec<Option<f64>> = open.iter().map(|_| Some(gumbel())).collect();
        let mut chosen = Vec::new();
        while chosen.len() < batch.size {
            let score = |k: usize| Some((weights[k]? * priority(prices[k], square(rows.column(k))), k));
            let best = (0..open.len()).filter_map(score).max_by(|one, other| one.0.total_cmp(&other.0));
            let Some((_, best)) = best else { break };
            weights[best] = None;
            chosen.push(open[best]);
            let pivot = rows.column(best).to_vec();
            let length = square(&pivot);
            for row in rows.columns_mut().take_while(|_| chosen.len() < batch.size) {
                let along = f64::dot(row, &pivot) / length;
                f64::add_multiple(row, -along, &pivot);
            }
        }
        chosen
    }
}
