//! The choice of a pick to branch on, by reliability branching (Achterberg, Koch and Martin, 2005).

use super::simplex::{Ending, Lp};
use super::state::Subtree;
use super::symmetry::Symmetry;
use super::tuning::*;

/// The mean rise of the bound for a unit move of one pick in one direction.
#[derive(Clone, Copy, Default)]
struct Pseudocost {
    sum: f64,
    count: f64,
}

/// The step from a node to its child.
pub(super) struct Branch {
    pick: usize,
    taken: bool,
    moved: f64,
    parent_bound: f64,
}

type Node = (Subtree, (Lp, Option<Branch>));

/// The pseudocosts of each pick, downwards and upwards.
#[derive(Clone)]
pub(super) struct Branching(Vec<[Pseudocost; 2]>);

impl Branching {
    pub(super) fn new(picks: usize) -> Self {
        Self(vec![Default::default(); picks])
    }

    /// Learns from the programme of a child, once that is solved.
    pub(super) fn record(
        &mut self,
        Branch { pick, taken, moved, parent_bound }: Branch,
        lp: &Lp,
        budget: f64,
    ) {
        self.observe(pick, taken, (lp.value.min(budget + OVERSHOOT) - parent_bound) / moved);
    }

    fn observe(&mut self, pick: usize, taken: bool, rise: f64) {
        let Pseudocost { sum, count } = &mut self.0[pick][usize::from(taken)];
        *sum = PSEUDOCOST_MEMORY * *sum + rise.max(0.0);
        *count = PSEUDOCOST_MEMORY * *count + 1.0;
    }

    /// The pick whose two sides raise the bound most, by the product rule, and those rises.
    fn choose(&mut self, lp: &Lp, x: &[f64], budget: f64) -> Option<(usize, [f64; 2])> {
        let open = || (0..x.len()).filter(|&pick| lp.fixed[pick].is_none());
        let moves = |pick: usize| [x[pick], 1.0 - x[pick]];
        let product = |rises: [f64; 2]| rises[0].max(LEAST_RISE) * rises[1].max(LEAST_RISE);
        let guess = |pick: usize| {
            let means = self.0[pick].map(|own| (own.sum + PSEUDOCOST_PRIOR) / (own.count + PSEUDOCOST_PRIOR));
            (pick, [0, 1].map(|side| moves(pick)[side] * means[side]))
        };
        let mut candidates: Vec<_> =
            open().filter(|&pick| x[pick].min(1.0 - x[pick]) > INTEGRAL).map(guess).collect();
        candidates.sort_unstable_by(|a, b| product(b.1).total_cmp(&product(a.1)));
        candidates.truncate(BRANCHING_CANDIDATES);
        let most = budget + OVERSHOOT;
        for (pick, rises) in &mut candidates {
            if self.0[*pick].iter().any(|own| own.count < RELIABLE) {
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
        // At a whole point, the picks that have the rarer value lead to a leaf soonest.
        best.or_else(|| {
            let are_most_taken = 2.0 * open().map(|pick| x[pick]).sum::<f64>() > open().count() as f64;
            let rare = open().find(|&pick| (x[pick] > 0.5) != are_most_taken);
            rare.or(open().next()).map(|pick| (pick, [0.0; 2]))
        })
    }

    /// Either a pick is taken, or nothing in its orbit is. The likelier child comes last. `x` holds the picks alone.
    pub(super) fn children(
        &mut self,
        symmetry: &Symmetry,
        subtree: Subtree,
        mut lp: Lp,
        x: &[f64],
        budget: f64,
    ) -> Vec<Node> {
        lp.purge(ROW_AGE);
        let Some((pick, rises)) = self.choose(&lp, x, budget) else { return vec![(subtree, (lp, None))] };
        let mut sides = symmetry.split(subtree, pick);
        if rises[0] <= rises[1] {
            sides.reverse();
        }
        let child = |(subtree, mut lp): (Subtree, Lp)| {
            let taken = subtree.fixed[pick] == Some(true);
            let moved = (x[pick] - f64::from(taken)).abs().max(LEAST_MOVE);
            let branch = Branch { pick, taken, moved, parent_bound: lp.value };
            lp.restrict(&subtree.fixed);
            (subtree, (lp, Some(branch)))
        };
        sides.into_iter().zip([lp.clone(), lp]).map(child).collect()
    }
}
