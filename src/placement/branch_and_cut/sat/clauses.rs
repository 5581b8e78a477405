//! The clauses, each with two watched literals, and unit propagation through them.

use super::Literal;
use super::trail::Trail;

/// The life of a clause that is never dropped.
pub(super) const FOREVER: u32 = u32::MAX;

/// Where a clause starts in the store: with its length, its life, and the reductions since its last use.
#[derive(Clone, Copy)]
pub(super) struct Clause(u32);
const HEADER: usize = 3;

#[derive(Clone, Copy)]
struct Watch {
    clause: Clause,
    /// Another of its literals. If that is true, the clause need not be read.
    blocker: Literal,
}

#[derive(Default)]
pub(super) struct Clauses {
    store: Vec<Literal>,
    /// For each literal, the clauses that have it in one of their first two places.
    watches: Vec<Vec<Watch>>,
    /// The watches that have been looked at.
    pub(super) visits: usize,
}

impl Clauses {
    pub(super) fn add_variable(&mut self) {
        self.watches.extend([Vec::new(), Vec::new()]);
    }

    /// Adds two or more literals, which outlast `life` reductions with no use.
    pub(super) fn add(&mut self, literals: &[Literal], life: u32) -> Clause {
        let clause = Clause(self.store.len() as u32);
        self.store.extend([literals.len() as u32, life, 0].map(Literal));
        self.store.extend(literals);
        self.watches[literals[0].index()].push(Watch { clause, blocker: literals[1] });
        self.watches[literals[1].index()].push(Watch { clause, blocker: literals[0] });
        clause
    }

    pub(super) fn literals(&self, clause: Clause) -> &[Literal] {
        let start = clause.0 as usize;
        &self.store[start + HEADER..][..self.store[start].index()]
    }

    pub(super) fn mark_used(&mut self, clause: Clause) {
        self.store[clause.0 as usize + 2] = Literal(0);
    }

    /// Assigns all that the clauses force, or stops at one that is false.
    pub(super) fn propagate(&mut self, trail: &mut Trail) -> Option<Clause> {
        while let Some(&literal) = trail.literals.get(trail.head) {
            trail.head += 1;
            let mut watches = std::mem::take(&mut self.watches[(!literal).index()]);
            self.visits += watches.len() + 1;
            let mut conflict = None;
            watches.retain_mut(|watch| {
                if trail.value(watch.blocker) == Some(true) || conflict.is_some() {
                    return true;
                }
                let start = watch.clause.0 as usize;
                let length = self.store[start].index();
                let literals = &mut self.store[start + HEADER..][..length];
                let other = Literal(literals[0].0 ^ literals[1].0 ^ (!literal).0);
                watch.blocker = other;
                if trail.value(other) == Some(true) {
                    return true;
                }
                if let Some(place) = (2..length).find(|&place| trail.value(literals[place]) != Some(false)) {
                    [literals[0], literals[1], literals[place]] = [other, literals[place], !literal];
                    self.watches[literals[1].index()].push(*watch);
                    return false;
                }
                match trail.value(other) {
                    None => trail.assign(other, Some(watch.clause)),
                    _ => conflict = Some(watch.clause),
                }
                true
            });
            self.watches[(!literal).index()] = watches;
            if conflict.is_some() {
                return conflict;
            }
        }
        None
    }

    /// Drops the clauses that have outlived their use, and what the facts settle. The `trail` holds only facts, all propagated.
    pub(super) fn reduce(&mut self, trail: &Trail) {
        let store = std::mem::take(&mut self.store);
        self.visits += store.len();
        self.watches.iter_mut().for_each(Vec::clear);
        let mut open = Vec::new();
        let mut rest = &store[..];
        while let [length, life, idle, after @ ..] = rest {
            let literals;
            (literals, rest) = after.split_at(length.index());
            if idle.0 < life.0 && literals.iter().all(|&literal| trail.value(literal) != Some(true)) {
                open.clear();
                open.extend(literals.iter().filter(|&&literal| trail.value(literal).is_none()));
                let clause = self.add(&open, life.0);
                self.store[clause.0 as usize + 2] = Literal((idle.0 + 1).min(FOREVER - 1));
            }
        }
    }
}
