//! The data that all parts of a search share, and the tests that need more digits than its own have.

use std::sync::OnceLock;

use super::cut::Cut;
use super::state::State;
use super::symmetry::Symmetry;
use crate::linalg::packed::Cholesky;
use crate::placement::clock::Clock;
use crate::placement::heuristic::anneal::neighbours;
use crate::placement::objective::{CONTROLLING, Objective};
use crate::placement::problem::Problem;
use crate::placement::terms::Terms;
use crate::{Metric, Result};

pub(in crate::placement) struct Model<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) objective: Objective<'a>,
    pub(super) terms: Terms,
    pub(super) symmetry: Symmetry,
    /// Found once there is a first set to report.
    pub(super) neighbours: OnceLock<Vec<Vec<usize>>>,
    pub(super) clock: Clock<'a>,
    pub(super) seed: u64,
}

impl Model<'_> {
    /// How many picks a set has.
    pub(super) fn choose(&self) -> usize {
        self.objective.candidates.choose
    }

    pub(super) fn neighbours(&self) -> &[Vec<usize>] {
        self.neighbours.get_or_init(|| neighbours(&self.terms, self.clock))
    }

    /// Makes these picks the incumbent if they are better.
    pub(super) fn offer(&self, state: &mut State, mut picks: Vec<usize>) -> Result<()> {
        picks.sort_unstable();
        let value = self.objective.evaluate(&picks, state.objective)?;
        if let Some(value) = value.filter(|value| value.lower > state.objective) {
            self.problem.propose(&picks);
            state.incumbent = picks;
            state.objective = value.lower;
        }
        Ok(())
    }

    /// The objective that a set must exceed to count as better than the incumbent.
    pub(super) fn cutoff(&self, state: &State) -> f64 {
        CONTROLLING.max(state.objective + self.objective.tolerance)
    }

    /// The score that every set above `cutoff` exceeds in double precision. Tangents allow for its error themselves.
    pub(super) fn threshold(&self, cutoff: f64) -> f64 {
        let error = if self.objective.metric == Metric::LambdaMin { self.terms.error } else { 0.0 };
        self.objective.score(cutoff) - error
    }

    /// A cover that `failing` misses, given that its λmin does not exceed `cutoff`. It is slow, and serves where
    /// double precision cannot tell.
    pub(super) fn cover(&self, mut failing: Vec<usize>, cutoff: f64) -> Result<Cut> {
        let threshold = self.threshold(cutoff);
        let mut factor = Cholesky::new(self.terms.order);
        let mut surely_passes =
            |picks: &[usize]| factor.exceeds(&self.terms.sum(picks), threshold + 2.0 * self.terms.error);
        let others: Vec<usize> = (0..self.terms.len()).filter(|pick| !failing.contains(pick)).collect();
        // Most picks leave a tie as it is, and then one slow test serves for all of them.
        if threshold > 0.0 {
            let mut tied = failing.clone();
            let mut cover = Vec::new();
            for &pick in &others {
                tied.push(pick);
                if surely_passes(&tied) {
                    cover.extend(tied.pop());
                }
            }
            if !self.objective.may_reach(&tied, cutoff)? {
                return Ok(Cut::counting(cover, 1, threshold));
            }
        }
        let mut pending = vec![&others[..]];
        let mut cover = Vec::new();
        while let Some(group) = pending.pop() {
            let picks = [&failing, group].concat();
            let may_pass = self.clock.is_stopped()
                || surely_passes(&picks)
                || self.objective.may_reach(&picks, cutoff)?;
            match group.len() {
                _ if !may_pass => failing = picks,
                ..=1 => cover.extend(group),
                length => pending.extend([&group[..length / 2], &group[length / 2..]]),
            }
        }
        Ok(Cut::counting(cover, 1, threshold))
    }
}
