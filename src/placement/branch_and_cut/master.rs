//! Branch and cut for det W and tr W⁻¹, on the master problem of a Benders decomposition:
//!
//! ```text
//! minimise Σθ  over x ∈ {0, 1}ⁿ and θ ≥ 0  subject to  Σx ≤ m  and the chain cuts.
//! ```

use std::sync::Arc;
use std::time::Duration;

use super::branching::Branching;
use super::chains::Chains;
use super::convex;
use super::dive::{self, Dive, Verdict};
use super::loss::{Loss, Omitted};
use super::model::Model;
use super::simplex::Lp;
use super::state::{State, Subtree};
use super::tuning::*;
use crate::Result;
use crate::placement::bound::relaxation;
use crate::placement::candidates::positions;
use crate::placement::objective::signed;

/// One thread's search.
#[derive(Clone)]
struct Tree<'a> {
    model: &'a Model<'a>,
    chains: Chains<'a>,
    root: Lp,
    branching: Branching,
    /// The seconds that may still go into new cuts at fractional points.
    credit: f64,
}

impl<'a> Tree<'a> {
    /// The cost that a set must stay under to beat the score `threshold`.
    fn budget(&self, threshold: f64) -> f64 {
        (self.chains.loss.full.1 - threshold + SUM_ROUNDING * threshold.abs()) / self.chains.unit * UNIT_COST
    }

    /// The objective that no set of at least this `cost` can beat.
    fn objective(&self, cost: f64) -> f64 {
        let Loss { terms, metric, full, .. } = self.chains.loss;
        let log10 = terms.scale.log10(metric, full.1 - cost.max(0.0) / UNIT_COST * self.chains.unit);
        signed(metric, log10) + SUM_ROUNDING * (1.0 + log10.abs())
    }

    /// Adds cuts to `lp` while they help, and fixes picks by their reduced costs. Gives a bound on its cost and the
    /// picks' values, unless the `budget` is too small.
    fn tighten(&mut self, lp: &mut Lp, budget: f64, rounds: usize) -> Option<(f64, Vec<f64>)> {
        let picks = self.model.terms.len();
        let mut last = f64::NEG_INFINITY;
        for round in 0.. {
            let certificate = lp.bound(budget)?;
            lp.fix_by_costs(&certificate, picks, budget);
            let mut point = lp.point();
            let is_whole = point[..picks].iter().all(|x| (x - x.round()).abs() < INTEGRAL);
            let helps = certificate.bound - last > LEAST_PROGRESS * (budget - certificate.bound);
            let goes_on = if is_whole { round < rounds + INTEGRAL_ROUNDS } else { round < rounds && helps };
            let least = if is_whole { CHAIN_VIOLATION.1 } else { CHAIN_VIOLATION.0 };
            let mut cuts = if goes_on { self.chains.violated(&point, least) } else { Vec::new() };
            let is_weak = cuts.iter().map(|cut| cut.violation(&point)).sum::<f64>() * UNIT_COST
                < LEAST_PROGRESS * (budget - certificate.bound);
            if goes_on
                && (is_whole && cuts.is_empty() || is_weak && self.credit > 0.0)
                && !self.model.clock.is_stopped()
            {
                let began = self.model.clock.now();
                cuts = self.chains.separate(&point, least).into_iter().chain(cuts).collect();
                self.credit -= f64::from(!is_whole) * (self.model.clock.now() - began).as_secs_f64();
            }
            if cuts.is_empty() {
                point.truncate(picks);
                return Some((certificate.bound, point));
            }
            if round % PURGE_ROUNDS == PURGE_ROUNDS - 1 {
                lp.purge(ROW_AGE_IN_NODE);
            }
            lp.add(cuts);
            last = certificate.bound;
        }
        None
    }

    /// The set at a whole point, if it surely beats the score `threshold`.
    fn better_set(&mut self, x: &[f64], threshold: f64) -> Option<Vec<usize>> {
        let (taken, left): (Vec<usize>, Vec<usize>) = (0..x.len()).partition(|&pick| x[pick] > 0.5);
        let is_whole =
            x.iter().all(|x| (x - x.round()).abs() < NEARLY_INTEGRAL) && taken.len() == self.model.choose();
        let omitted = left.into_iter().fold(Omitted::default(), Omitted::with);
        (is_whole && self.chains.loss.surely_beats(omitted, threshold)).then_some(taken)
    }

    fn dive(&mut self, subtree: Subtree, threshold: f64, until: Duration) -> Dive {
        let model = self.model;
        let picks = model.terms.len();
        let budget = self.budget(threshold);
        let mut lp = self.root.clone();
        if !lp.restrict(&subtree.fixed) {
            return Dive::default();
        }
        Dive::new((subtree, (lp, None)), model.clock, until, |(mut subtree, (mut lp, branch)), stack| {
            let began = self.model.clock.now();
            // A subtree that comes with no tableau of its own must first find its cuts again.
            let rounds = if branch.is_some() { CHAIN_ROUNDS } else { 3 * CHAIN_ROUNDS };
            let solved = self.tighten(&mut lp, budget, rounds);
            branch.into_iter().for_each(|branch| self.branching.record(branch, &lp, budget));
            self.credit =
                (self.credit + CHAIN_SHARE * (self.model.clock.now() - began).as_secs_f64()).min(MOST_CREDIT);
            let (bound, x) = solved?;
            subtree.fixed.copy_from_slice(&lp.fixed[..picks]);
            subtree.bound = subtree.bound.min(self.objective(bound));
            let taken = positions(&subtree.fixed, Some(true)).len();
            if taken >= model.choose() || taken + positions(&subtree.fixed, None).len() <= model.choose() {
                return match convex::relax(model, threshold, &mut subtree, &mut vec![0.0; picks]) {
                    Verdict::Feasible(set) => Some(set),
                    _ => None,
                };
            }
            stack.extend(self.branching.children(&model.symmetry, subtree, lp, &x, budget));
            self.better_set(&x, threshold)
        })
    }
}

/// The search of all threads.
pub(super) struct Master<'a> {
    trees: Vec<Tree<'a>>,
    /// The bound on the cost at the root, and for how many more rounds it may fail to rise.
    root_bound: f64,
    patience: usize,
}

impl<'a> Master<'a> {
    /// For sets that beat the incumbent. None if their loss has no bound, or cannot be split.
    pub(super) fn new(model: &'a Model, state: &State) -> Result<Option<Self>> {
        let Some(loss) = Loss::new(model)? else { return Ok(None) };
        let threshold = model.threshold(model.cutoff(state));
        let unit = loss.full.1 - threshold + 2.0 * SUM_ROUNDING * threshold.abs();
        let picks = model.terms.len();
        let costs: Arc<[f64]> =
            (0..picks + loss.len()).map(|at| if at < picks { 0.0 } else { UNIT_COST }).collect();
        let mut root = Lp::with_costs(costs.clone(), vec![None; costs.len()]);
        if !(unit > 0.0 && unit.is_finite()) {
            return Ok(None);
        }
        let mut chains = Chains::new(loss, unit, model.choose());
        root.add(chains.first_cuts());
        let tree = Tree { model, chains, root, branching: Branching::new(picks), credit: 0.0 };
        Ok(Some(Self { trees: vec![tree], root_bound: 0.0, patience: ROOT_PATIENCE }))
    }

    /// Whether the incumbent has improved so much that the unit is too coarse.
    fn is_stale(&self, state: &State) -> bool {
        let tree = &self.trees[0];
        tree.budget(tree.model.threshold(tree.model.cutoff(state))) < STALE_UNIT * UNIT_COST
    }

    /// Whether the root closes enough of the gap that the tangents alone leave, to be worth the dearer nodes.
    fn pays(&self, state: &State) -> Result<bool> {
        let tree = &self.trees[0];
        let problem = tree.model.problem;
        let convex =
            problem.rounded()?.and_then(|rounded| relaxation(rounded, &problem.candidates, problem.metric()));
        let gap = |bound: f64| bound - state.objective;
        Ok(convex.is_none_or(|convex| gap(tree.objective(self.root_bound)) < PAYING_GAP * gap(convex)))
    }

    fn tighten_root(&mut self, state: &mut State, threshold: f64, until: Duration) {
        let tree = &mut self.trees[0];
        let budget = tree.budget(threshold);
        let mut root = std::mem::take(&mut tree.root);
        while self.patience > 0 {
            tree.credit = f64::INFINITY;
            let Some((bound, _)) = tree.tighten(&mut root, budget, CHAIN_ROUNDS) else {
                return state.open.clear();
            };
            self.patience -= usize::from(
                bound - self.root_bound < LEAST_PROGRESS * (budget - bound) || bound <= self.root_bound,
            );
            self.root_bound = self.root_bound.max(bound);
            state.tighten(tree.objective(bound).max(tree.model.cutoff(state).next_up()));
            root.purge(ROW_AGE);
            if tree.model.clock.now() >= until {
                break;
            }
        }
        tree.root = root;
        tree.credit = 0.0;
    }

    /// Works on the root, and once that is done on the open subtrees.
    pub(super) fn advance(&mut self, state: &mut State, until: Duration) -> Result<()> {
        let model = self.trees[0].model;
        let threshold = model.threshold(model.cutoff(state));
        if self.patience > 0 {
            self.tighten_root(state, threshold, until);
            return Ok(());
        }
        while self.trees.len() < rayon::current_num_threads() {
            self.trees.push(self.trees[0].clone());
        }
        // The weakest bounds come first, so that the gap narrows, as long as few subtrees are open.
        if state.open.len() < MOST_SORTED {
            state.open.sort_by(|one, other| one.bound.total_cmp(&other.bound));
        }
        let found =
            dive::explore(&mut self.trees, &mut state.open, model.clock, until, |tree, subtree, end| {
                tree.dive(subtree, threshold, end)
            });
        found.into_iter().try_for_each(|picks| model.offer(state, picks))
    }
}

/// The proof of det W or tr W⁻¹: by the master problem where that pays, and otherwise by [`convex`] tangents alone.
#[derive(Default)]
pub(super) struct Proof<'a> {
    master: Option<Master<'a>>,
    is_declined: bool,
}

impl<'a> Proof<'a> {
    pub(super) fn advance(&mut self, model: &'a Model, state: &mut State, until: Duration) -> Result<()> {
        let has_bound = state.objective.is_finite() && model.terms.resolves(&state.incumbent);
        if has_bound && !self.is_declined && self.master.as_ref().is_none_or(|master| master.is_stale(state))
        {
            self.master = Master::new(model, state)?;
            self.is_declined = self.master.is_none();
        }
        let Some(master) = &mut self.master else { return convex::advance(model, state, until) };
        let was_at_root = master.patience > 0;
        master.advance(state, until)?;
        // A search that closed at the root may be given more subtrees, and then starts afresh.
        self.is_declined = was_at_root && master.patience == 0 && !master.pays(state)?;
        if self.is_declined || was_at_root && state.is_done() {
            self.master = None;
        }
        Ok(())
    }
}
