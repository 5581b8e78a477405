//! The literals that are true, in the order in which they became so, and why.

use super::Literal;
use super::clauses::Clause;

#[derive(Default)]
pub(super) struct Trail {
    pub(super) literals: Vec<Literal>,
    /// Where each level after the facts starts: first the assumptions, all in one, and then a level for each decision.
    starts: Vec<usize>,
    /// For each literal.
    values: Vec<Option<bool>>,
    /// For each variable: its level, the clause that forced it, and the value that it last had.
    pub(super) levels: Vec<u32>,
    pub(super) reasons: Vec<Option<Clause>>,
    pub(super) phases: Vec<bool>,
    /// How many of the literals have been propagated.
    pub(super) head: usize,
}

impl Trail {
    pub(super) fn add_variable(&mut self) {
        self.values.extend([None; 2]);
        self.levels.push(0);
        self.reasons.push(None);
        self.phases.push(false);
    }

    #[inline(always)]
    pub(super) fn value(&self, literal: Literal) -> Option<bool> {
        self.values[literal.index()]
    }

    pub(super) fn level(&self) -> u32 {
        self.starts.len() as u32
    }

    pub(super) fn begin_level(&mut self) {
        self.starts.push(self.literals.len());
    }

    #[inline(always)]
    pub(super) fn assign(&mut self, literal: Literal, reason: Option<Clause>) {
        self.values[literal.index()] = Some(true);
        self.values[(!literal).index()] = Some(false);
        self.levels[literal.variable()] = self.level();
        self.reasons[literal.variable()] = reason;
        self.literals.push(literal);
    }

    /// Undoes the levels past this one, and tells of each variable that is `freed`.
    pub(super) fn backtrack(&mut self, level: u32, mut freed: impl FnMut(usize)) {
        let Some(&start) = self.starts.get(level as usize) else { return };
        for literal in self.literals.drain(start..) {
            self.values[literal.index()] = None;
            self.values[(!literal).index()] = None;
            self.phases[literal.variable()] = literal.value();
            freed(literal.variable());
        }
        self.starts.truncate(level as usize);
        self.head = self.head.min(start);
    }
}
