//! One thread's branch and cut, for one question: do `budget` picks lift λmin above the threshold?
//!
//! Picks are fixed by their reduced costs, and chosen by reliability branching (Achterberg, Koch and Martin, 2005).

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cut::{Cut, Pool};
use super::dive::{Dive, Verdict};
use super::model::Model;
use super::separate::Separator;
use super::simplex::{Certificate, Ending, Lp};
use super::state::Subtree;
use super::tuning::*;
use crate::scalar::random::Random;

/// The mean rise of the bound for a unit move of one pick in one direction.
#[derive(Clone, Copy, Default)]
struct Pseudocost {
    sum: f64,
    count: f64,
}

pub(super) struct Tree<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) separator: Separator<'a>,
    pub(super) pool: Pool,
    /// The cuts that the other threads have not seen.
    pub(super) fresh: Vec<Arc<Cut>>,
    /// For each pick, downwards and upwards.
    pseudocosts: Vec<[Pseudocost; 2]>,
    /// The seconds that may still go into cuts at fractional points.
    pub(super) credit: f64,
}

/// The step from a node to its child.
struct Branch {
    pick: usize,
    taken: bool,
    moved: f64,
    parent_bound: f64,
}

type Node = (Subtree, (Lp, Option<Branch>));

impl<'a> Tree<'a> {
    pub(super) fn new(model: &'a Model, threshold: f64, random: Random) -> Self {
        Self {
            model,
            separator: Separator::new(&model.terms, model.neighbours(), threshold, random),
            pool: Pool::new(model.terms.len()),
            fresh: Vec::new(),
            pseudocosts: vec![Default::default(); model.terms.len()],
            credit: 0.0,
        }
    }

    /// Keeps a cut, and its images under symmetry.
    pub(super) fn learn(&mut self, cut: Cut) -> Arc<Cut> {
        let cut = Arc::new(cut);
        if self.pool.insert(&cut) {
            self.fresh.push(cut.clone());
            let copies = (IMAGE_BUDGET / cut.terms.len().pow(2).max(1)).max(2);
            let images = self.model.symmetry.images(&cut).take(copies).map(Arc::new);
            self.fresh.extend(images.filter(|image| self.pool.insert(image)));
        }
        cut
    }

    /// A search of its own, for at most `limit`, among the picks that are not `fixed`.
    pub(super) fn subproblem(&mut self, fixed: Vec<Option<bool>>, budget: usize, limit: Duration) -> Dive {
        self.dive(Lp::new(fixed.clone()), Subtree::new(fixed), budget, Instant::now() + limit)
    }

    /// Searches depth first, from `lp` with the subtree's picks fixed.
    pub(super) fn dive(&mut self, mut lp: Lp, mut subtree: Subtree, budget: usize, until: Instant) -> Dive {
        if !lp.restrict(&subtree.fixed) {
            return Dive::default();
        }
        subtree.fixed.clone_from(&lp.fixed);
        Dive::new((subtree, (lp, None)), until, |(mut subtree, (mut lp, branch)), stack| {
            let began = Instant::now();
            let verdict = self.tighten(&mut lp, budget, NODE_ROUNDS);
            if let Some(Branch { pick, taken, moved, parent_bound }) = branch {
                self.observe(pick, taken, (lp.value.min(budget as f64 + OVERSHOOT) - parent_bound) / moved);
            }
            subtree.fixed.clone_from(&lp.fixed);
            match verdict {
                Verdict::Infeasible => {}
                Verdict::Feasible(picks) => {
                    stack.push((subtree, (lp, None)));
                    return Some(picks);
                }
                Verdict::Open(x) => self.branch(subtree, lp, &x, budget, stack),
            }
            self.credit = (self.credit + SEPARATION_SHARE * began.elapsed().as_secs_f64()).min(MOST_CREDIT);
            None
        })
    }

    /// Adds cuts to `lp`, at most `rounds` times at fractional points, and fixes picks by their reduced costs.
    pub(super) fn tighten(&mut self, lp: &mut Lp, budget: usize, rounds: usize) -> Verdict<Vec<f64>> {
        let mut last = Vec::new();
        for round in 1.. {
            let Some(Certificate { bound, reduced_costs }) = lp.bound(budget) else { break };
            for (pick, cost) in reduced_costs.into_iter().enumerate() {
                if lp.fixed[pick].is_none() && bound + cost.abs() > budget as f64 + ROUND_UP {
                    lp.fix(pick, cost < 0.0);
                }
            }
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
            let began = (self.credit > 0.0).then(Instant::now)?;
            let cut = self.separator.separate(x);
            self.credit -= began.elapsed().max(Duration::from_micros(1)).as_secs_f64();
            cut
        });
        cut.map(|cut| self.learn(cut))
    }

    fn observe(&mut self, pick: usize, taken: bool, rise: f64) {
        let Pseudocost { sum, count } = &mut self.pseudocosts[pick][usize::from(taken)];
        *sum = PSEUDOCOST_MEMORY * *sum + rise.max(0.0);
        *count = PSEUDOCOST_MEMORY * *count + 1.0;
    }

    /// The pick whose two sides raise the bound most, by the product rule, and those rises.
    fn choose(&mut self, lp: &Lp, x: &[f64], budget: usize) -> Option<(usize, [f64; 2])> {
        let open = || (0..x.len()).filter(|&pick| lp.fixed[pick].is_none());
        let moves = |pick: usize| [x[pick], 1.0 - x[pick]];
        let product = |rises: [f64; 2]| rises[0].max(LEAST_RISE) * rises[1].max(LEAST_RISE);
        let guess = |pick: usize| {
            let means = self.pseudocosts[pick]
                .map(|own| (own.sum + PSEUDOCOST_PRIOR) / (own.count + PSEUDOCOST_PRIOR));
            (pick, [0, 1].map(|side| moves(pick)[side] * means[side]))
        };
        let mut candidates: Vec<_> =
            open().filter(|&pick| x[pick].min(1.0 - x[pick]) > INTEGRAL).map(guess).collect();
        candidates.sort_unstable_by(|a, b| product(b.1).total_cmp(&product(a.1)));
        candidates.truncate(BRANCHING_CANDIDATES);
        let most = budget as f64 + OVERSHOOT;
        for (pick, rises) in &mut candidates {
            if self.pseudocosts[*pick].iter().any(|own| own.count < RELIABLE) {
                // Strong branching.
                for (side, taken) in [(0, false), (1, true)] {
                    let mut child = lp.clone();
                    child.fix(*pick, taken);
                    let infeasible = matches!(child.solve(most, STRONG_PIVOTS), Ending::Infeasible(_));
                    rises[side] = if infeasible { most } else { child.value.min(most) } - lp.value;
                    self.observe(*pick, taken, rises[side] / moves(*pick)[side]);
                }
            }
        }
        let best = candidates.into_iter().max_by(|a, b| product(a.1).total_cmp(&product(b.1)));
        best.or_else(|| open().next().map(|pick| (pick, [0.0; 2])))
    }

    /// Either a pick is taken, or nothing in its orbit is.
    fn branch(&mut self, subtree: Subtree, mut lp: Lp, x: &[f64], budget: usize, stack: &mut Vec<Node>) {
        lp.purge(ROW_AGE);
        let Some((pick, rises)) = self.choose(&lp, x, budget) else {
            return stack.push((subtree, (lp, None)));
        };
        let mut sides = self.model.symmetry.split(subtree, pick);
        // The side that raises the bound less is the likelier to hold a set that passes, so it goes on top.
        if rises[0] <= rises[1] {
            sides.reverse();
        }
        for (subtree, mut lp) in sides.into_iter().zip([lp.clone(), lp]) {
            let taken = subtree.fixed[pick] == Some(true);
            let moved = (x[pick] - f64::from(taken)).abs().max(LEAST_MOVE);
            let branch = Branch { pick, taken, moved, parent_bound: lp.value };
            lp.restrict(&subtree.fixed);
            stack.push((subtree, (lp, Some(branch))));
        }
    }
}
