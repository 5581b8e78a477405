//! What an exact search has found and has still to do. It can be stored, divided and joined.

use crate::placement::candidates::Candidates;
use crate::scalar::subsets::log10_binomial;

/// A part of the search that is still to do.
#[derive(Clone, Debug)]
pub(crate) struct Subtree {
    /// For each pick, whether it is taken, if that is settled.
    pub(crate) fixed: Vec<Option<bool>>,
    /// The automorphisms, by number, that map it onto itself. It is still whole with any of them left out.
    pub(crate) symmetries: Vec<usize>,
    /// A guess at its share of the whole tree.
    pub(crate) share: f64,
    /// An objective that no set in it can beat, or +∞.
    pub(crate) bound: f64,
}

impl Subtree {
    /// The root of a search that knows of no symmetry.
    pub(super) fn new(fixed: Vec<Option<bool>>) -> Self {
        Self { fixed, symmetries: Vec::new(), share: 1.0, bound: f64::INFINITY }
    }

    /// log₁₀ of the number of its sets of `choose` picks.
    pub(super) fn log10_sets(&self, choose: usize) -> f64 {
        let count = |value| self.fixed.iter().filter(|&&own| own == value).count();
        let left = choose.checked_sub(count(Some(true))).filter(|&left| left <= count(None));
        left.map_or(f64::NEG_INFINITY, |left| log10_binomial(count(None), left))
    }
}

/// No set outside the open subtrees beats the incumbent by more than the tolerance.
#[derive(Clone, Debug)]
pub(crate) struct State {
    /// The picks of the best set so far.
    pub(crate) incumbent: Vec<usize>,
    /// Its objective, from below; −∞ if its Gramian is singular.
    pub(crate) objective: f64,
    /// An objective that no set at all can beat, or +∞.
    pub(crate) bound: f64,
    pub(crate) open: Vec<Subtree>,
    /// Whether part of the search has ever been elsewhere, so that it cannot start again from the root.
    pub(crate) divided: bool,
}

impl State {
    pub(crate) fn is_done(&self) -> bool {
        self.open.is_empty()
    }

    /// Whether a state that was read from a file can belong to a search of these sets.
    pub(in crate::placement) fn fits(&self, candidates: &Candidates) -> bool {
        self.incumbent.len() == candidates.choose
            && self.incumbent.iter().all(|&pick| pick < candidates.free.len())
            && self.open.iter().all(|subtree| subtree.fixed.len() == candidates.free.len())
    }

    pub(crate) fn forget_symmetries(&mut self) {
        self.open.iter_mut().for_each(|subtree| subtree.symmetries.clear());
    }

    /// What others can use, with no open work.
    pub(crate) fn findings(&self) -> Self {
        Self { incumbent: self.incumbent.clone(), open: Vec::new(), divided: true, ..*self }
    }

    /// Takes about one in `parts` of the open subtrees, of all sizes, and never the last.
    pub(crate) fn split_off(&mut self, parts: usize) -> Self {
        let mut part = self.findings();
        if self.open.len() > 1 {
            let mut turns = (0..parts.max(2)).cycle();
            part.open = self.open.extract_if(.., |_| turns.next() == Some(0)).collect();
            self.divided = true;
        }
        part
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        if other.objective > self.objective {
            self.incumbent = other.incumbent;
            self.objective = other.objective;
        }
        self.tighten(other.bound);
        self.divided |= !other.open.is_empty();
        self.open.extend(other.open);
    }

    pub(super) fn tighten(&mut self, bound: f64) {
        if bound.is_finite() {
            self.bound = self.bound.min(bound);
        }
    }

    /// The least objective that is known to be unbeaten, if this state holds all the open work.
    pub(super) fn best_bound(&self) -> f64 {
        self.open.iter().map(|subtree| subtree.bound).fold(self.objective, f64::max).min(self.bound)
    }
}

/// A guess at the share of the tree that these subtrees hold.
pub(super) fn open_share(open: &[Subtree]) -> f64 {
    open.iter().map(|subtree| subtree.share).sum()
}
