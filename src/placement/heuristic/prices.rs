//! What a set is worth and what each node would change, with no Gramian held for each node.
//!
//! The *price* of node k is tr(W⁻ᵖW_k): to first order, what it adds to a smooth function of W. One sketch of the adjoint
//! equation gives every price as the squared length of a row, and two nodes whose rows are parallel serve the same weak
//! direction. So a batch is chosen as a pivoted QR factorisation would choose it.

use std::sync::Arc;

use super::sums::{Sum, Sums};
use super::tuning::{CHEAPEST, FINE_LEAST, GRADED_SHARE, NARROW_SKETCH, POWERS, ROUGH_LEAST, SPARE_COLUMNS};
use crate::gramian::Evaluator;
use crate::linalg::array::Array;
use crate::lyapunov::{InverseRoot, Operator};
use crate::placement::couplings::Couplings;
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
    /// The Gramian itself, if it was formed.
    sum: Option<Arc<Sum>>,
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

/// The priority of a removal, from its price and the part of that which earlier ones have left.
fn cheapness(price: f64, left: f64) -> f64 {
    (left / price).powi(2) / price
}

pub(super) struct Pricer<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// It fails once the search is overdue.
    pub(super) evaluator: Evaluator,
    pub(super) operator: &'a Operator,
    sums: Sums<'a>,
}

impl<'a> Pricer<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, operator: &'a Operator) -> Result<Self> {
        let evaluator = problem.evaluator()?.under(&problem.search_context());
        Ok(Self {
            problem,
            evaluator,
            operator,
            sums: Sums::new(operator, problem.system.size(), problem.context),
        })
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
    /// A set that is `near` saves work.
    pub(super) fn factor(
        &self,
        picks: Vec<usize>,
        near: Option<&Set>,
        factoring: Factoring,
        cutoff: f64,
    ) -> Option<Set> {
        let nodes = self.problem.candidates.nodes(&picks);
        if factoring == Factoring::Graded {
            let root =
                InverseRoot::graded(self.evaluator.equation(), self.operator, &nodes, cutoff).ok()??;
            return Some(Set { picks, root, sum: None });
        }
        let sum = self.sums.of(nodes, near.and_then(|near| near.sum.as_deref()));
        Some(Set { picks, root: InverseRoot::rounded(self.operator, &sum.w)?, sum: Some(Arc::new(sum)) })
    }

    /// By the cheaper factoring if that resolves the set, and otherwise by the `finest`. Also says which it was.
    pub(super) fn resolve(
        &self,
        picks: &[usize],
        near: Option<&Set>,
        finest: Factoring,
    ) -> Option<(Set, Factoring)> {
        let by =
            |factoring| Some((self.factor(picks.to_vec(), near, factoring, f64::NEG_INFINITY)?, factoring));
        let rounded = by(Factoring::Rounded);
        if finest == Factoring::Rounded || rounded.as_ref().is_some_and(|found| found.0.root.is_resolved) {
            return rounded;
        }
        by(finest).or(rounded)
    }

    pub(super) fn score(&self, set: Set) -> Option<Assessed> {
        let smooth =
            if self.problem.metric() == Metric::Det { set.root.log10_det } else { -set.root.log10_trace };
        let objective = if self.problem.metric() == Metric::LambdaMin {
            set.root.log10_least(ROUGH_LEAST)
        } else {
            smooth
        };
        let value = objective.midpoint(smooth);
        value.is_finite().then_some(Assessed { set, objective, value })
    }

    /// The same set, with an objective that is close enough to compare with the best.
    pub(super) fn sharpen(&self, found: &Assessed) -> Assessed {
        let is_estimated = self.problem.metric() == Metric::LambdaMin;
        let objective = if is_estimated { found.set.root.log10_least(FINE_LEAST) } else { found.objective };
        Assessed { objective, ..found.clone() }
    }

    /// The same set, with its Gramian summed afresh if many updates have left their rounding in it.
    pub(super) fn refresh(&self, found: Assessed) -> Assessed {
        let is_stale = found.set.sum.as_ref().is_some_and(|sum| sum.is_stale());
        let fresh = || {
            self.score(self.factor(found.set.picks.clone(), None, Factoring::Rounded, f64::NEG_INFINITY)?)
        };
        is_stale.then(fresh).flatten().unwrap_or(found)
    }

    /// As [`Self::factor`] and then [`Self::score`], with a `cutoff` on the objective.
    pub(super) fn assess(
        &self,
        picks: Vec<usize>,
        near: &Set,
        factoring: Factoring,
        cutoff: f64,
    ) -> Option<Assessed> {
        let cutoff = if self.problem.metric() == Metric::Det { f64::NEG_INFINITY } else { cutoff };
        self.score(self.factor(picks, Some(near), factoring, cutoff)?)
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
        self.choose_apart(set, &open, batch, random, &cheapness)
    }

    /// The same for a sparse network, where nodes that are more than two arcs apart seldom serve the same direction. So
    /// a narrow sketch will do, however large the batch.
    pub(super) fn distant_removals(
        &self,
        set: &Set,
        barred: &[usize],
        batch: Batch,
        couplings: &Couplings,
        random: &mut Random,
    ) -> Vec<usize> {
        let free = &self.problem.candidates.free;
        let directions = set.root.weak_directions(batch.power, NARROW_SKETCH, random);
        let sketch = self.operator.adjoint_sketch(directions, random);
        let open = self.without(set.picks.iter().copied(), barred).into_iter();
        let mut priced: Vec<(f64, usize)> =
            open.map(|pick| (sketch.row(free[pick]).squared_norm_l2(), pick)).collect();
        priced.sort_by(|one, other| one.0.total_cmp(&other.0));
        let mut is_near = vec![false; self.problem.system.size()];
        let is_distant = |&pick: &usize| {
            let is_distant = !is_near[free[pick]];
            couplings.surroundings(free[pick]).filter(|_| is_distant).for_each(|node| is_near[node] = true);
            is_distant
        };
        let cheapest = priced.into_iter().map(|entry| entry.1).take(CHEAPEST * batch.size);
        cheapest.filter(is_distant).take(batch.size).collect()
    }

    /// The most that one of some `absent` picks would lower tr W⁻¹ to first order, as a share of that.
    pub(super) fn largest_gain(&self, set: &Set, absent: &[usize], random: &mut Random) -> f64 {
        let free = &self.problem.candidates.free;
        let sketch = self.operator.adjoint_sketch(set.root.weak_directions(2, SPARE_COLUMNS, random), random);
        let price = |node: usize| sketch.row(node).squared_norm_l2();
        // The prices of a set's own nodes add up to tr W⁻¹.
        let trace: f64 = self.problem.candidates.nodes(&set.picks).into_iter().map(price).sum();
        absent.iter().map(|&pick| price(free[pick]) / trace).fold(0.0, f64::max)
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
