//! Branch and cut, for one question: do `budget` picks lift λmin above the threshold?

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::crew::Dive;
use super::cut::{Cut, Pool};
use super::lp::{Certificate, Ending, Lp};
use super::separate::Separator;
use super::state::Subtree;
use super::symmetry::Symmetry;

/// The cuts that a worker keeps.
const POOL: usize = 4096;
const CUTS_A_ROUND: usize = 10;
const ROUNDS_A_NODE: usize = 5;
/// The share of the tree's time that goes into cuts at fractional points.
const SEPARATING: f64 = 0.25;
/// After this many observations of each side, a pseudocost stands in for trials.
const RELIABLE: f64 = 4.0;
/// How many picks are considered for branching, and how many pivots the trial of one may take.
const CANDIDATES: usize = 8;
const TRIAL_PIVOTS: usize = 20;

pub(super) enum Verdict {
    Pruned,
    Passes(Vec<usize>),
    Open(Vec<f64>),
}

/// The mean rise of the bound for a unit move of one pick, downwards and upwards.
#[derive(Clone, Copy, Default)]
struct Pseudocost {
    sums: [f64; 2],
    counts: [f64; 2],
}

/// One thread's share of a search.
pub(super) struct Worker<'a> {
    pub(super) separator: Separator<'a>,
    pub(super) pool: Pool,
    pub(super) symmetry: &'a Symmetry,
    /// The cuts that the other workers have not seen.
    pub(super) fresh: Vec<Arc<Cut>>,
    pseudocosts: Vec<Pseudocost>,
    /// Time that may still go into cuts at fractional points, in seconds.
    pub(super) credit: f64,
    /// About the largest region that can be settled in time.
    pub(super) reach: f64,
    /// About how many picks a repair can settle in time.
    pub(super) freedom: f64,
    /// Counting cuts of a higher threshold, whose regions are worth trying at this one.
    pub(super) hopes: Vec<Cut>,
}

struct Node {
    subtree: Subtree,
    lp: Lp,
    /// The pick that was branched on, its side, how far it moved and the parent's value.
    branch: Option<(usize, bool, f64, f64)>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(separator: Separator<'a>, symmetry: &'a Symmetry, picks: usize) -> Self {
        let (pool, pseudocosts) = (Pool::new(picks, POOL), vec![Pseudocost::default(); picks]);
        Self {
            separator,
            pool,
            symmetry,
            fresh: Vec::new(),
            pseudocosts,
            credit: 0.0,
            reach: 8.0,
            freedom: 16.0,
            hopes: Vec::new(),
        }
    }

    pub(super) fn picks(&self) -> usize {
        self.pseudocosts.len()
    }

    /// Keeps a cut, and its images under symmetry.
    pub(super) fn learn(&mut self, cut: Cut) -> Arc<Cut> {
        let cut = Arc::new(cut);
        if self.pool.insert(cut.clone()) {
            self.fresh.push(cut.clone());
            // Long cuts in all their images would flood the pool.
            let copies = (2000 / cut.terms.len().pow(2).max(1)).max(2);
            for image in self.symmetry.images(&cut).take(copies).map(Arc::new) {
                if self.pool.insert(image.clone()) {
                    self.fresh.push(image);
                }
            }
        }
        cut
    }

    /// Searches depth first, from `lp` with the subtree's picks fixed, until `pause`.
    pub(super) fn dive(&mut self, mut lp: Lp, subtree: Subtree, budget: usize, pause: Instant) -> Dive {
        for (pick, &fixed) in subtree.fixed.iter().enumerate() {
            match (fixed, lp.fixed[pick]) {
                (Some(taken), None) => lp.fix(pick, taken),
                (Some(taken), Some(known)) if taken != known => return Dive::default(),
                _ => {}
            }
        }
        let open = |stack: Vec<Node>| {
            stack.into_iter().map(|node| Subtree { fixed: node.lp.fixed, ..node.subtree }).collect()
        };
        let (mut stack, mut clock) = (vec![Node { subtree, lp, branch: None }], Instant::now());

        while let Some(mut node) = stack.pop() {
            let verdict = self.tighten(&mut node.lp, budget, ROUNDS_A_NODE);
            if let Some((pick, taken, moved, parent)) = node.branch.take() {
                self.observe(pick, taken, (node.lp.value.min(budget as f64 + 0.2) - parent) / moved);
            }
            match verdict {
                Verdict::Pruned => {}
                Verdict::Passes(picks) => {
                    stack.push(node);
                    return Dive { found: Some(picks), open: open(stack) };
                }
                Verdict::Open(x) => self.branch(node, &x, budget, &mut stack),
            }
            let now = Instant::now();
            self.credit = (self.credit + SEPARATING * (now - clock).as_secs_f64()).min(0.01);
            clock = now;
            if now >= pause {
                break;
            }
        }
        Dive { found: None, open: open(stack) }
    }

    /// Solves `lp`. None if it proves that `budget` picks are too few.
    pub(super) fn bound(&mut self, lp: &mut Lp, budget: usize) -> Option<Certificate> {
        let mut rebuilt = false;
        loop {
            let ending = lp.solve(budget as f64 + 1e-3, 50 * lp.fixed.len());
            let certificate = lp.certify(ending);
            if certificate.bound > budget as f64 {
                return None;
            }
            if rebuilt || (ending == Ending::Solved && (certificate.bound - lp.value).abs() < 0.01) {
                return Some(certificate);
            }
            (*lp, rebuilt) = (lp.rebuilt(), true);
        }
    }

    /// Adds cuts to `lp`, at most `rounds` times at fractional points, and fixes picks by their prices.
    pub(super) fn tighten(&mut self, lp: &mut Lp, budget: usize, rounds: usize) -> Verdict {
        let mut last = Vec::new();
        for round in 1.. {
            let Some(Certificate { bound, prices }) = self.bound(lp, budget) else { break };
            for (pick, price) in prices.into_iter().enumerate() {
                if lp.fixed[pick].is_none() && bound + price.abs() > budget as f64 + 1e-9 {
                    lp.fix(pick, price < 0.0);
                }
            }
            let mut x = lp.point();
            let settled = lp.fixed.iter().all(Option::is_some);
            if settled {
                x = lp.fixed.iter().map(|&fixed| f64::from(fixed == Some(true))).collect();
            }
            let whole = x.iter().all(|x| (x - x.round()).abs() < 1e-6);
            // Only a tableau that has lost its digits comes back to a point that was cut off.
            if !settled && (x == last || round > rounds + if whole { 50 } else { 0 }) {
                return Verdict::Open(x);
            }
            let mut cuts = self.pool.violated(&x, CUTS_A_ROUND);
            if cuts.is_empty() && whole {
                let picks: Vec<usize> = (0..x.len()).filter(|&pick| x[pick] > 0.5).collect();
                if picks.len() > budget {
                    return if settled { Verdict::Pruned } else { Verdict::Open(x) };
                }
                if !self.separator.fails(x.iter().map(|x| x.round()).collect()) {
                    return Verdict::Passes(picks);
                }
                let cover = self.separator.cover();
                cuts.push(self.learn(cover));
            } else if cuts.is_empty() {
                cuts.extend(self.fractional_cut(&x));
            }
            if settled {
                break;
            }
            if cuts.is_empty() {
                return Verdict::Open(x);
            }
            if round % 4 == 0 {
                lp.tidy(3);
            }
            lp.add(cuts);
            last = x;
        }
        Verdict::Pruned
    }

    fn fractional_cut(&mut self, x: &[f64]) -> Option<Arc<Cut>> {
        for _ in 0..3 {
            if self.credit <= 0.0 {
                break;
            }
            let began = Instant::now();
            let cut = self.separator.separate(x);
            self.credit -= began.elapsed().max(Duration::from_micros(1)).as_secs_f64();
            if let Some(cut) = cut {
                return Some(self.learn(cut));
            }
        }
        None
    }

    fn observe(&mut self, pick: usize, taken: bool, rise: f64) {
        const MEMORY: f64 = 0.97;
        let (own, side) = (&mut self.pseudocosts[pick], usize::from(taken));
        own.sums[side] = MEMORY * own.sums[side] + rise.max(0.0);
        own.counts[side] = MEMORY * own.counts[side] + 1.0;
    }

    /// The pick whose two sides promise the most. Those with little history are tried out first.
    fn choose(&mut self, lp: &Lp, x: &[f64], budget: usize) -> Option<(usize, [f64; 2])> {
        let open = || (0..x.len()).filter(|&pick| lp.fixed[pick].is_none());
        let moves = |pick: usize| [x[pick], 1.0 - x[pick]];
        let merit = |rises: [f64; 2]| rises[0].max(1e-3) * rises[1].max(1e-3);
        let guess = |pick: usize| {
            let own = &self.pseudocosts[pick];
            [0, 1].map(|side| moves(pick)[side] * (own.sums[side] + 0.1) / (own.counts[side] + 0.1))
        };
        let mut candidates: Vec<_> = open()
            .filter(|&pick| moves(pick).iter().all(|&far| far > 1e-6))
            .map(|pick| (pick, guess(pick)))
            .collect();
        candidates.sort_unstable_by(|a, b| merit(b.1).total_cmp(&merit(a.1)));
        let room = budget as f64 - lp.value;

        candidates.truncate(CANDIDATES);
        for (pick, rises) in &mut candidates {
            if self.pseudocosts[*pick].counts.iter().any(|&count| count < RELIABLE) {
                for taken in [false, true] {
                    let mut trial = lp.clone();
                    trial.fix(*pick, taken);
                    let ending = trial.solve(budget as f64 + 0.2, TRIAL_PIVOTS);
                    let rise =
                        if let Ending::Infeasible(_) = ending { room + 0.2 } else { trial.value - lp.value };
                    rises[usize::from(taken)] = rise.min(room + 0.2);
                    self.observe(*pick, taken, rise.min(room + 0.2) / moves(*pick)[usize::from(taken)]);
                }
            }
        }
        let best = candidates.into_iter().max_by(|a, b| merit(a.1).total_cmp(&merit(b.1)));
        best.or_else(|| open().next().map(|pick| (pick, [0.0; 2])))
    }

    /// Either a pick is taken, or nothing in its orbit is.
    fn branch(&mut self, mut node: Node, x: &[f64], budget: usize, stack: &mut Vec<Node>) {
        node.lp.tidy(2);
        let Some((pick, rises)) = self.choose(&node.lp, x, budget) else { return stack.push(node) };
        let Node { mut subtree, lp, .. } = node;
        subtree.fixed.clone_from(&lp.fixed);
        let (value, mut lps) = (lp.value, [lp.clone(), lp].into_iter());
        let mut sides = self.symmetry.split(subtree, pick);
        sides.reverse();
        for (subtree, mut lp) in sides.into_iter().zip(&mut lps) {
            for (pick, &fixed) in subtree.fixed.iter().enumerate() {
                if let (Some(taken), None) = (fixed, lp.fixed[pick]) {
                    lp.fix(pick, taken);
                }
            }
            let taken = lp.fixed[pick] == Some(true);
            let moved = (x[pick] - f64::from(taken)).abs().max(0.01);
            stack.push(Node { subtree, lp, branch: Some((pick, taken, moved, value)) });
        }
        // The side that raises the bound less is the likelier to hold a set that passes.
        if rises[1] < rises[0] {
            let last = stack.len() - 1;
            stack.swap(last - 1, last);
        }
    }
}
