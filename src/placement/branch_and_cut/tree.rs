//! One thread's branch and cut, for one question: do `budget` picks lift λmin above the threshold?

use std::sync::Arc;
use std::time::Duration;

use super::branching::Branching;
use super::cut::{Cut, Pool};
use super::dive::{Dive, Verdict};
use super::model::Model;
use super::separate::Separator;
use super::simplex::Lp;
use super::state::Subtree;
use super::tuning::*;
use crate::scalar::random::Random;

pub(super) struct Tree<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) separator: Separator<'a>,
    pub(super) pool: Pool,
    /// The cuts that the other threads have not seen.
    pub(super) fresh: Vec<Arc<Cut>>,
    branching: Branching,
    /// The seconds that may still go into cuts at fractional points.
    pub(super) credit: f64,
}

impl<'a> Tree<'a> {
    pub(super) fn new(model: &'a Model, threshold: f64, random: Random) -> Self {
        Self {
            model,
            separator: Separator::new(&model.terms, model.neighbours(), threshold, random),
            pool: Pool::new(model.terms.len()),
            fresh: Vec::new(),
            branching: Branching::new(model.terms.len()),
            credit: 0.0,
        }
    }

    /// Keeps a cut, and its images under symmetry.
    pub(super) fn learn(&mut self, cut: Cut) -> Arc<Cut> {
        let cut = Arc::new(cut);
        if self.pool.insert(&cut) {
            self.fresh.push(cut.clone());
            let images = self.model.symmetry.images(&cut).map(Arc::new);
            self.fresh.extend(images.filter(|image| self.pool.insert(image)));
        }
        cut
    }

    /// A search of its own, for at most `limit`, among the picks that are not `fixed`.
    pub(super) fn subproblem(&mut self, fixed: Vec<Option<bool>>, budget: usize, limit: Duration) -> Dive {
        self.dive(Lp::new(fixed.clone()), Subtree::new(fixed), budget, self.model.clock.now() + limit)
    }

    /// Searches depth first, from `lp` with the subtree's picks fixed.
    pub(super) fn dive(&mut self, mut lp: Lp, mut subtree: Subtree, budget: usize, until: Duration) -> Dive {
        if !lp.restrict(&subtree.fixed) {
            return Dive::default();
        }
        subtree.fixed.clone_from(&lp.fixed);
        Dive::new((subtree, (lp, None)), self.model.clock, until, |(mut subtree, (mut lp, branch)), stack| {
            let began = self.model.clock.now();
            let verdict = self.tighten(&mut lp, budget, NODE_ROUNDS);
            branch.into_iter().for_each(|branch| self.branching.record(branch, &lp, budget as f64));
            subtree.fixed.clone_from(&lp.fixed);
            match verdict {
                Verdict::Infeasible => {}
                Verdict::Feasible(picks) => {
                    stack.push((subtree, (lp, None)));
                    return Some(picks);
                }
                Verdict::Open(x) => stack.extend(self.branching.children(
                    &self.model.symmetry,
                    subtree,
                    lp,
                    &x,
                    budget as f64,
                )),
            }
            self.credit = (self.credit + SEPARATION_SHARE * (self.model.clock.now() - began).as_secs_f64())
                .min(MOST_CREDIT);
            None
        })
    }

    /// Adds cuts to `lp`, at most `rounds` times at fractional points, and fixes picks by their reduced costs.
    pub(super) fn tighten(&mut self, lp: &mut Lp, budget: usize, rounds: usize) -> Verdict<Vec<f64>> {
        let mut last = Vec::new();
        for round in 1.. {
            let Some(certificate) = lp.bound(budget as f64) else { break };
            lp.fix_by_costs(&certificate, self.model.terms.len(), budget as f64);
            let x = lp.point();
            let is_leaf = lp.fixed.iter().all(Option::is_some);
            let integral = x.iter().all(|x| (x - x.round()).abs() < INTEGRAL);
            // Only a tableau that has lost its digits comes back to a point that was cut off.
            if !is_leaf && (x == last || round > rounds + if integral { INTEGRAL_ROUNDS } else { 0 }) {
                return Verdict::Open(x);
            }
            let mut cuts = self.pool.violated(&x);
            if cuts.is_empty() && integral {
                let picks: Vec<usize> = (0..x.len()).filter(|&pick| x[pick] > 0.5).collect();
                if picks.len() <= budget {
                    if !self.separator.set_fails(&picks) {
                        return Verdict::Feasible(picks);
                    }
                    let cover = self.separator.cover();
                    cuts.push(self.learn(cover));
                }
            } else if cuts.is_empty() {
                cuts.extend(self.fractional_cut(&x));
            }
            if is_leaf {
                break;
            } else if cuts.is_empty() {
                return Verdict::Open(x);
            } else if round % PURGE_ROUNDS == 0 {
                lp.purge(ROW_AGE_IN_NODE);
            }
            lp.add(cuts);
            last = x;
        }
        Verdict::Infeasible
    }

    fn fractional_cut(&mut self, x: &[f64]) -> Option<Arc<Cut>> {
        let cut = (0..SEPARATION_ATTEMPTS).find_map(|_| {
            let began = (self.credit > 0.0).then(|| self.model.clock.now())?;
            let cut = self.separator.separate(x);
            self.credit -= (self.model.clock.now() - began).max(Duration::from_micros(1)).as_secs_f64();
            cut
        });
        cut.map(|cut| self.learn(cut))
    }
}
