//! Satisfiability under assumptions, by conflict-driven clause learning (Eén and Sörensson, 2003).
//!
//! It is written here because a search has to stop and go on at any conflict, count its work, and learn from knapsack
//! rows as well as from clauses.

mod activity;
mod clauses;
mod knapsacks;
mod solver;
#[cfg(test)]
mod tests;
mod totaliser;
mod trail;

pub(super) use solver::{Answer, Solver};

/// A variable or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Literal(u32);

impl Literal {
    pub(super) fn new(variable: usize, value: bool) -> Self {
        Self(2 * variable as u32 + u32::from(!value))
    }

    fn variable(self) -> usize {
        self.index() / 2
    }

    /// The value of its variable that makes it true.
    fn value(self) -> bool {
        self.0.is_multiple_of(2)
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

impl std::ops::Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}
