//! Judges the sets that a search comes upon, to more digits than its own tests have where that matters.

use std::sync::OnceLock;

use super::state::State;
use crate::gramian::Evaluator;
use crate::placement::Problem;
use crate::placement::gramians::NodeGramians;
use crate::placement::problem::{MOST_DIGITS, once};
use crate::placement::strips::{Factor, Terms};
use crate::{Metric, Result};

pub(super) struct Referee<'a> {
    problem: &'a Problem<'a>,
    gramians: &'a NodeGramians,
    terms: &'a Terms,
    evaluator: OnceLock<Evaluator>,
}

impl<'a> Referee<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, gramians: &'a NodeGramians, terms: &'a Terms) -> Self {
        Self { problem, gramians, terms, evaluator: OnceLock::new() }
    }

    fn evaluator(&self) -> Result<&Evaluator> {
        let context =
            self.problem.lasting_context().with_digits(self.problem.context.digits.min(MOST_DIGITS) + 1);
        once(&self.evaluator, || Evaluator::new(self.problem.system, &context))
    }

    /// The merit of these picks, from below and to a fraction of the tolerance; none if W is singular.
    pub(super) fn merit(&self, picks: &[usize]) -> Result<Option<f64>> {
        let (problem, error) = (self.problem, self.terms.error);
        let margin = problem.tolerance() / 8.0;
        if problem.metric() == Metric::LambdaMin {
            let (w, mut factor) = (self.terms.sum(picks.iter().copied()), Factor::new(self.terms.order));
            if factor.exceeds(&w, error / margin) {
                let least = factor.least_eigenvalue(&w, error / margin, margin);
                return Ok(Some(self.gramians.scale.log10(Metric::LambdaMin, least - error)));
            }
        }
        let value = self
            .evaluator()?
            .value(&problem.nodes(picks), problem.metric())?
            .filter(|value| !value.is_zero());
        Ok(value.map(|value| {
            problem.merit(value.log10()) - value.rel_error().min(margin) * std::f64::consts::LOG10_E
        }))
    }

    /// Makes these picks the incumbent if they are better.
    pub(super) fn offer(&self, state: &mut State, mut picks: Vec<usize>) -> Result<()> {
        let merit = self.merit(&picks)?;
        if merit > state.merit {
            picks.sort_unstable();
            (state.incumbent, state.merit) = (picks, merit);
        }
        Ok(())
    }

    /// The merit that a set must exceed to count as better than the incumbent.
    pub(super) fn bar(&self, state: &State) -> f64 {
        state.merit.map_or(f64::NEG_INFINITY, |merit| {
            merit + self.problem.tolerance().ln_1p() * std::f64::consts::LOG10_E
        })
    }

    /// The least λmin, as a merit, that double precision can tell from zero.
    pub(super) fn least_resolved(&self) -> f64 {
        self.gramians.scale.log10(Metric::LambdaMin, 1e3 * self.terms.error)
    }

    /// The threshold that every set of more than this merit passes, in double precision.
    pub(super) fn threshold(&self, merit: f64) -> f64 {
        let metric = self.problem.metric();
        let score = self.gramians.scale.score(metric, self.problem.merit(merit));
        if metric == Metric::LambdaMin { score - self.terms.error } else { score }
    }

    /// The picks outside a maximal set that holds `failing` and whose λmin is no more than 10^`bar`, as
    /// that of `failing` is not. It is slow, and serves where double precision cannot tell.
    pub(super) fn cover(&self, mut failing: Vec<usize>, bar: f64) -> Result<Vec<usize>> {
        let (problem, evaluator) = (self.problem, self.evaluator()?);
        let (threshold, mut factor) =
            (self.threshold(bar) + 2.0 * self.terms.error, Factor::new(self.terms.order));
        let mut may_pass = |picks: &[usize]| -> Result<bool> {
            let nodes = problem.nodes(picks);
            Ok(problem.stop().is_some()
                || factor.exceeds(&self.terms.sum(picks.iter().copied()), threshold)
                || match bar.is_finite() {
                    true => evaluator.may_reach(&nodes, Metric::LambdaMin, bar)?,
                    false => evaluator.rank(&nodes)? == problem.system.dimension(),
                })
        };
        let others: Vec<usize> = (0..problem.free.len()).filter(|pick| !failing.contains(pick)).collect();
        let (mut pending, mut cover) = (vec![&others[..]], Vec::new());
        while let Some(group) = pending.pop() {
            if !may_pass(&[&failing, group].concat())? {
                failing.extend(group);
            } else if group.len() <= 1 {
                cover.extend(group);
            } else {
                pending.extend(<[_; 2]>::from(group.split_at(group.len() / 2)));
            }
        }
        Ok(cover)
    }
}
