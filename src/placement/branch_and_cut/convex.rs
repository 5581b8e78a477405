//! Branch and bound for det W and tr W⁻¹.
//!
//! ln det W is concave in the shares x of the nodes and tr W⁻¹ is convex, so a [`Tangent`] anywhere bounds a
//! subtree. Each node of the tree takes a few multiplicative steps towards its best shares, at O(d³ + nd²) each,
//! and fixes the picks whose slopes settle them.

use std::time::Duration;

use super::dive::{self, Dive, Verdict};
use super::model::Model;
use super::state::{State, Subtree};
use super::tuning::*;
use crate::Result;
use crate::backend::tangent::{Tangent, trace};
use crate::linalg::packed::Symmetric;
use crate::placement::bound::reweigh;
use crate::placement::candidates::positions;
use crate::placement::objective::signed;

/// Searches the open subtrees on all threads, until the time is up or some sets may beat the incumbent.
pub(super) fn advance(model: &Model, state: &mut State, until: Duration) -> Result<()> {
    let threshold = model.threshold(model.cutoff(state));
    let even = vec![model.choose() as f64 / model.terms.len() as f64; model.terms.len()];
    let mut threads = vec![(); rayon::current_num_threads()];
    let found = dive::explore(&mut threads, &mut state.open, model.clock, until, |(), subtree, end| {
        Dive::new((subtree, even.clone()), model.clock, end, |(mut subtree, mut shares), stack| {
            match relax(model, threshold, &mut subtree, &mut shares) {
                Verdict::Infeasible => {}
                Verdict::Feasible(picks) => return Some(picks),
                Verdict::Open(pick) => {
                    stack.extend(model.symmetry.split(subtree, pick).map(|side| (side, shares.clone())))
                }
            }
            None
        })
    });
    found.into_iter().try_for_each(|picks| model.offer(state, picks))
}

/// Bounds a subtree against the score `threshold`. If it stays open, gives the pick to branch on.
pub(super) fn relax(
    model: &Model,
    threshold: f64,
    subtree: &mut Subtree,
    shares: &mut [f64],
) -> Verdict<usize> {
    let terms = &model.terms;
    let metric = model.objective.metric;
    for step in 1.. {
        let mut taken = positions(&subtree.fixed, Some(true));
        let mut open = positions(&subtree.fixed, None);
        let Some(mut left) = model.choose().checked_sub(taken.len()).filter(|&left| left <= open.len())
        else {
            break;
        };
        if left == 0 || left == open.len() {
            taken.extend(open.drain(..).take(std::mem::take(&mut left)));
        }
        let base = terms.sum(&taken);
        let mut w = base.clone();
        open.iter().for_each(|&pick| w.add(shares[pick], &terms.each[pick]));
        let Some(tangent) = Tangent::at(metric, w.to_dense(terms.order), 2.0 * terms.error) else {
            return open.first().map_or(Verdict::Feasible(taken), |&pick| Verdict::Open(pick));
        };
        let slope = tangent.slope();
        let functional = Symmetric::functional(&slope);
        let gains: Vec<f64> = open.iter().map(|&pick| functional.dot(&terms.each[pick])).collect();
        let mut order = Vec::from_iter(0..open.len());
        order.sort_unstable_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        let best: f64 = order[..left].iter().map(|&at| gains[at]).sum();
        let most = functional.dot(&base) + best + 2.0 * terms.error * trace(&slope);
        let fails = |loss: f64| tangent.bound(most - loss + TANGENT_ROUNDING * most) <= threshold;
        if fails(0.0) {
            break;
        } else if open.is_empty() {
            return Verdict::Feasible(taken);
        }
        subtree.bound =
            subtree.bound.min(signed(metric, terms.scale.log10(metric, tangent.bound(most))) + SUM_ROUNDING);

        let mut own: Vec<f64> = open.iter().map(|&pick| shares[pick]).collect();
        reweigh(metric, &mut own, &gains, left);
        open.iter().zip(&own).for_each(|(&pick, &share)| shares[pick] = share);
        for (place, &at) in order.iter().enumerate() {
            let rival = gains[order[if place < left { left } else { left - 1 }]];
            subtree.fixed[open[at]] = fails((gains[at] - rival).abs()).then_some(place < left);
        }
        // Once the shares themselves beat the threshold, no tangent can prune.
        let stalled = step >= RELAXATION_STEPS || (step > 1 && tangent.score() > threshold);
        if stalled && open.iter().all(|&pick| subtree.fixed[pick].is_none()) {
            let weight = |at: usize| own[at] * (BRANCHING_SKEW - own[at]) * gains[at];
            return Verdict::Open(
                open[(0..open.len()).max_by(|&a, &b| weight(a).total_cmp(&weight(b))).unwrap_or(0)],
            );
        }
    }
    Verdict::Infeasible
}
