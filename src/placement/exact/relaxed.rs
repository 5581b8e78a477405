//! Branch and bound for det W and tr W⁻¹, by tangents near the best fractional set of each subtree.

use std::time::Instant;

use super::crew::{self, Dive};
use super::state::Subtree;
use super::symmetry::Symmetry;
use crate::placement::Problem;
use crate::placement::gramians::NodeGramians;
use crate::placement::tangent::{Tangent, inner, reweigh, trace};

/// The most steps that a node takes towards its best shares. Its children carry on from there.
const STEPS: usize = 6;

pub(super) struct Relaxation<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) gramians: &'a NodeGramians,
    pub(super) symmetry: &'a Symmetry,
    /// The score that a set must beat.
    pub(super) threshold: f64,
}

enum Verdict {
    Pruned,
    Found(Vec<usize>),
    Branch(usize),
}

impl Relaxation<'_> {
    /// Searches the `open` subtrees on all threads, until the time is up or some sets may beat the threshold.
    pub(super) fn explore(&self, open: &mut Vec<Subtree>, until: Instant) -> Vec<Vec<usize>> {
        let mut threads = vec![(); rayon::current_num_threads()];
        crew::explore(&mut threads, open, until, |(), subtree, pause| self.dive(subtree, pause))
    }

    fn dive(&self, subtree: Subtree, pause: Instant) -> Dive {
        let even = vec![self.problem.choose as f64 / subtree.fixed.len() as f64; subtree.fixed.len()];
        let (mut stack, mut found) = (vec![(subtree, even)], None);
        while let Some((mut subtree, mut shares)) = stack.pop() {
            match self.judge(&mut subtree, &mut shares) {
                Verdict::Pruned => {}
                Verdict::Found(picks) => found = Some(picks),
                Verdict::Branch(pick) => {
                    stack.extend(self.symmetry.split(subtree, pick).map(|side| (side, shares.clone())))
                }
            }
            if found.is_some() || Instant::now() >= pause {
                break;
            }
        }
        Dive { found, open: stack.into_iter().map(|node| node.0).collect() }
    }

    fn judge(&self, subtree: &mut Subtree, shares: &mut [f64]) -> Verdict {
        let (metric, gramians) = (self.problem.metric(), self.gramians);
        let mut step = 0;
        loop {
            let having =
                |state| (0..shares.len()).filter(|&pick| subtree.fixed[pick] == state).collect::<Vec<_>>();
            let (mut taken, mut open) = (having(Some(true)), having(None));
            let Some(mut left) =
                self.problem.choose.checked_sub(taken.len()).filter(|&left| left <= open.len())
            else {
                return Verdict::Pruned;
            };
            if left == 0 || left == open.len() {
                taken.extend(open.drain(..).take(std::mem::take(&mut left)));
            }
            let base = gramians.sum(&taken);
            let mut w = base.clone();
            open.iter().for_each(|&pick| {
                faer::zip!(&mut w, &gramians.each[pick])
                    .for_each(|faer::unzip!(w, term)| *w += shares[pick] * term)
            });
            let Some(tangent) = Tangent::at(metric, w, 2.0 * gramians.error) else {
                return open.first().map_or(Verdict::Found(taken), |&pick| Verdict::Branch(pick));
            };
            let slope = tangent.slope();
            let gains: Vec<f64> = open.iter().map(|&pick| inner(&slope, &gramians.each[pick])).collect();
            let mut order: Vec<usize> = (0..open.len()).collect();
            order.sort_unstable_by(|&a, &b| gains[b].total_cmp(&gains[a]));
            let best: f64 = order[..left].iter().map(|&at| gains[at]).sum();
            let reach = inner(&slope, &base) + best + 2.0 * gramians.error * trace(&slope);
            let fails = |loss: f64| tangent.bound(reach - loss + 1e-14 * reach) <= self.threshold;
            if fails(0.0) {
                return Verdict::Pruned;
            }
            if open.is_empty() {
                return Verdict::Found(taken);
            }
            let merit = self.problem.merit(gramians.scale.log10(metric, tangent.bound(reach))) + 1e-12;
            subtree.bound =
                subtree.bound.into_iter().chain([merit]).reduce(f64::min).filter(|bound| bound.is_finite());

            let mut own: Vec<f64> = open.iter().map(|&pick| shares[pick]).collect();
            reweigh(metric, &mut own, &gains, left);
            open.iter().zip(&own).for_each(|(&pick, &share)| shares[pick] = share);
            let mut settled = false;
            for (place, &at) in order.iter().enumerate() {
                let rival = gains[order[if place < left { left } else { left - 1 }]];
                if fails((gains[at] - rival).abs()) {
                    (subtree.fixed[open[at]], settled) = (Some(place < left), true);
                }
            }
            step += 1;
            // Once the fractional set itself beats the threshold, no tangent can prune.
            if !settled && (step >= STEPS || (step > 1 && tangent.score() > self.threshold)) {
                let weight = |at: usize| own[at] * (1.2 - own[at]) * gains[at];
                return Verdict::Branch(
                    open[(0..open.len()).max_by(|&a, &b| weight(a).total_cmp(&weight(b))).unwrap_or(0)],
                );
            }
        }
    }
}
