//! A search as plain data, which can be saved, split among processes and joined again.

use std::time::Duration;

use super::clock::Pause;
use super::method::{enumerates, solve};
use super::problem::{Outcome, Problem, Shared};
use super::{answer, branch_and_cut, enumerate};
use crate::linalg::dense;
use crate::system::stability::require_convergence;
use crate::{Context, Error, Goal, Method, Metric, PlaceOptions, Placement, Result, Status, System};

/// A greedy set is cut short by the clock, so the set-up that cannot be takes about this many times less than all of it.
const SET_UP_LENIENCE: f64 = 4.0;

/// The work that is left, and the best that has been found.
#[derive(Clone, Debug)]
pub(crate) enum State {
    Enumeration(enumerate::State),
    Tree(branch_and_cut::State),
    /// The answer takes no search.
    Direct,
}

impl State {
    pub(crate) fn is_done(&self) -> bool {
        match self {
            Self::Enumeration(state) => state.is_done(),
            Self::Tree(state) => state.is_done(),
            Self::Direct => true,
        }
    }

    /// What has been found, with no work.
    pub(crate) fn findings(&self) -> Self {
        match self {
            Self::Enumeration(state) => Self::Enumeration(state.findings()),
            Self::Tree(state) => Self::Tree(state.findings()),
            Self::Direct => Self::Direct,
        }
    }

    /// Takes away about one of `parts` equal parts of the work, with a copy of the findings. One part is all.
    pub(crate) fn split_off(&mut self, parts: usize) -> Self {
        match self {
            Self::Enumeration(state) => Self::Enumeration(state.split_off(parts)),
            Self::Tree(state) if parts > 1 => Self::Tree(state.split_off(parts)),
            _ => std::mem::replace(self, self.findings()),
        }
    }

    /// Takes in the work and the findings of another part of the same search.
    pub(crate) fn absorb(&mut self, other: Self) -> Result<()> {
        match (self, other) {
            (Self::Enumeration(state), Self::Enumeration(other)) => state.absorb(other),
            (Self::Tree(state), Self::Tree(other)) => state.absorb(other),
            (Self::Direct, Self::Direct) => {}
            _ => return Err(mixed_methods()),
        }
        Ok(())
    }
}

/// `exact` chooses between its two ways by a rounded figure, on which unlike machines could disagree.
fn mixed_methods() -> Error {
    Error::Failed("parts of the search were split in different ways; run all with ‹method=exhaustive›".into())
}

/// One of several parts of a search that together make up the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    /// From 1.
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { index: 1, count: 1 };
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |text: &str| text.parse::<u32>().ok().map(|number| number as usize);
        match text.split_once('/').and_then(|(index, count)| number(index).zip(number(count))) {
            Some((index, count)) if (1..=count).contains(&index) => Ok(Self { index, count }),
            _ => Err("expected I/N with I from 1 to N, such as 3/8".into()),
        }
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}/{}", self.index, self.count)
    }
}

/// A placement by `exact` or `exhaustive`, whose [`State`] the caller holds.
pub(crate) struct Search<'a> {
    problem: Problem<'a>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(
        system: &'a System,
        goal: Goal,
        options: &'a PlaceOptions,
        context: &'a Context,
        shared: &'a Shared,
    ) -> Result<Self> {
        let refuse = |need| Err(Error::Usage(format!("‹checkpoint›, ‹shard› and ‹mpi› need {need}")));
        let Goal::Count(count) = goal else { return refuse("‹m›, and cannot go with ‹at_least›") };
        if !matches!(options.method, Method::Exact | Method::Exhaustive) {
            return refuse("‹method=exact› or exhaustive");
        }
        let problem = Problem::new(system, options, context, shared)?.with_count(count)?;
        require_convergence(system, context)?;
        if problem.metric() != Metric::Trace && problem.clock.deadline.is_some() && problem.is_large() {
            problem.reserve_gramians()?;
            let seconds = dense::seconds(problem.held_flops() / SET_UP_LENIENCE);
            let what = "the set-up of a search with ‹checkpoint›, ‹shard› or ‹mpi›";
            context.until(problem.clock.end).monitor.afford(what, seconds)?;
        }
        Ok(Self { problem })
    }

    /// The number of nodes in a set.
    pub(crate) fn count(&self) -> usize {
        self.problem.candidates.count()
    }

    /// Whether the time is up, or the search is cancelled.
    pub(crate) fn is_stopped(&self) -> bool {
        self.problem.clock.is_stopped()
    }

    /// Whether a state that was read from a file can belong to this search.
    pub(crate) fn admits(&self, state: &State) -> bool {
        match state {
            State::Enumeration(state) => state.fits(&self.problem.candidates),
            State::Tree(state) => state.fits(&self.problem.candidates),
            State::Direct => self.problem.metric() == Metric::Trace,
        }
    }

    /// Works for as long as `pause` says, on a `resumed` state or else on a new `shard`, whose sets depend on the
    /// problem alone. Gives the state that it ends in, and the name of the back end.
    pub(crate) fn run(
        &self,
        resumed: Option<State>,
        shard: Shard,
        pause: Pause<State>,
    ) -> Result<(State, String)> {
        /// The pause of a solver, whose own state is wrapped as a [`State`] for that time.
        macro_rules! pause_as {
            ($kind:path) => {
                &mut |own| {
                    let mut wrapped = $kind(std::mem::replace(own, own.findings()));
                    let until = pause(&mut wrapped);
                    let $kind(back) = wrapped else { return Err(mixed_methods()) };
                    *own = back;
                    until
                }
            };
        }
        let problem = &self.problem;
        let exact = problem.options.method == Method::Exact;
        let mut model = None;
        let mut state = match resumed {
            Some(state) => state,
            None if exact && problem.metric() == Metric::Trace => State::Direct,
            None if exact && !enumerates(problem)? => {
                let model = model.insert(branch_and_cut::model(problem)?);
                State::Tree(branch_and_cut::begin(problem, model, shard.index - 1, shard.count)?)
            }
            None => State::Enumeration(enumerate::begin(problem, None, shard.index - 1, shard.count)?),
        };
        let mut backend = "cpu".into();
        match &mut state {
            State::Enumeration(own) if !own.is_done() => {
                backend = enumerate::run(problem, own, pause_as!(State::Enumeration))?;
            }
            State::Tree(own) if !own.is_done() => {
                let model = model.map_or_else(|| branch_and_cut::model(problem), Ok)?;
                branch_and_cut::run(&model, own, Duration::MAX, pause_as!(State::Tree))?;
            }
            _ => {}
        }
        Ok((state, backend))
    }

    /// The answer so far. That of one shard among several proves nothing about the others.
    pub(crate) fn answer(&self, state: &State, shard: Shard, backend: String) -> Result<Placement> {
        let mut outcome = match state {
            State::Enumeration(state) => enumerate::outcome(&self.problem, state),
            State::Tree(state) => branch_and_cut::outcome(&self.problem, state),
            State::Direct => solve(&self.problem)?,
        };
        outcome.subsets = outcome.subsets.filter(|_| self.problem.options.method == Method::Exhaustive);
        if shard.count > 1 {
            outcome.bound = None;
            outcome.status = if state.is_done() { Status::Heuristic } else { outcome.status };
        }
        answer::answer(&self.problem, Outcome { backend, ..outcome })
    }
}
