//! What an exact search has found and has still to do. It can be stored, divided and joined.

use serde::{Deserialize, Serialize};

use super::Symmetry;
use crate::placement::Problem;

/// A part of the search that is still to do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Subtree {
    /// For each pick, whether it is taken, if that is settled.
    pub(super) fixed: Vec<Option<bool>>,
    /// The automorphisms, by number, that map it onto itself.
    pub(super) symmetries: Vec<usize>,
    /// A guess at its share of the whole tree.
    pub(super) share: f64,
    /// The merit that no set in it can beat, if one is known.
    pub(super) bound: Option<f64>,
}

impl Subtree {
    /// A search of its own, for a question that no symmetry is known to preserve.
    pub(super) fn without_symmetry(fixed: Vec<Option<bool>>) -> Self {
        Self { fixed, symmetries: Vec::new(), share: 0.0, bound: None }
    }
}

/// No set outside the open subtrees beats the incumbent by more than the tolerance.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    /// The picks of the best set so far.
    pub(super) incumbent: Vec<usize>,
    /// Its merit, from below; none if its Gramian is singular.
    pub(super) merit: Option<f64>,
    /// The merit that no set at all can beat.
    pub(super) bound: Option<f64>,
    pub(super) open: Vec<Subtree>,
    /// Whether part of the search has ever been elsewhere, so that it cannot start again from the root.
    pub(super) divided: bool,
}

impl State {
    pub(crate) fn is_done(&self) -> bool {
        self.open.is_empty()
    }

    /// Whether a state that was read from a file can belong to this problem.
    pub(in crate::placement) fn fits(&self, problem: &Problem) -> bool {
        let (picks, root) = (problem.free.len(), Symmetry::new(problem).root());
        let fits = |subtree: &Subtree| {
            subtree.fixed.len() == picks
                && subtree.symmetries.iter().all(|&number| number < root.symmetries.len())
        };
        self.incumbent.len() == problem.choose
            && self.incumbent.iter().all(|&pick| pick < picks)
            && self.open.iter().all(fits)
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
            (part.open, self.open) = self.open.drain(..).partition(|_| turns.next() == Some(0));
            self.divided = true;
        }
        part
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        if other.merit > self.merit {
            (self.incumbent, self.merit) = (other.incumbent, other.merit);
        }
        other.bound.into_iter().for_each(|bound| self.tighten(bound));
        self.divided |= !other.open.is_empty();
        self.open.extend(other.open);
    }

    pub(super) fn tighten(&mut self, bound: f64) {
        if bound.is_finite() {
            self.bound = Some(self.bound.map_or(bound, |known| known.min(bound)));
        }
    }

    /// The least merit that is known to be unbeaten, if this state holds all the open work.
    pub(super) fn best_bound(&self) -> Option<f64> {
        let bounds = self.open.iter().map(|subtree| subtree.bound.unwrap_or(f64::INFINITY));
        let open = bounds.chain(self.merit).reduce(f64::max).filter(|bound| bound.is_finite());
        open.into_iter().chain(self.bound).reduce(f64::min)
    }
}

/// A guess at the share of the tree that these subtrees hold.
pub(super) fn open_share(open: &[Subtree]) -> f64 {
    open.iter().map(|subtree| subtree.share).sum()
}
