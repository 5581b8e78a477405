//! A search as plain data, which can be saved, split among processes and joined again.

use serde::{Deserialize, Serialize};

use super::exhaustive::{self, Pause};
use super::{Goal, Method, Outcome, PlaceOptions, Placement, Problem, Status, answer, exact, solve};
use crate::gramian::require_convergence;
use crate::{Context, Error, Metric, Result, System};

/// The work that is left, and the best that has been found.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum State {
    Ranks(exhaustive::State),
    Tree(exact::State),
    /// The answer takes no search.
    Direct,
}

impl State {
    pub(crate) fn is_done(&self) -> bool {
        match self {
            Self::Ranks(state) => state.is_done(),
            Self::Tree(state) => state.is_done(),
            Self::Direct => true,
        }
    }

    /// What has been found, with no work.
    pub(crate) fn findings(&self) -> Self {
        match self {
            Self::Ranks(state) => Self::Ranks(state.findings()),
            Self::Tree(state) => Self::Tree(state.findings()),
            Self::Direct => Self::Direct,
        }
    }

    /// Takes away about one of `parts` equal parts of the work, with a copy of the findings. One part is all.
    pub(crate) fn split_off(&mut self, parts: usize) -> Self {
        match self {
            Self::Ranks(state) => Self::Ranks(state.split_off(parts)),
            Self::Tree(state) if parts > 1 => Self::Tree(state.split_off(parts)),
            _ => std::mem::replace(self, self.findings()),
        }
    }

    /// Takes in the work and the findings of another part of the same search.
    pub(crate) fn absorb(&mut self, other: Self) -> Result<()> {
        match (self, other) {
            (Self::Ranks(state), Self::Ranks(other)) => state.absorb(other),
            (Self::Tree(state), Self::Tree(other)) => state.absorb(other),
            (Self::Direct, Self::Direct) => {}
            _ => return Err(mixed_methods()),
        }
        Ok(())
    }
}

/// `exact` chooses between its two ways by a rounded figure, on which unlike machines could disagree.
fn mixed_methods() -> Error {
    Error::Failed(
        "parts of the search were split in different ways; run them all with ‹method=exhaustive›".into(),
    )
}

/// One of several parts of a search that together make up the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse::<u32>().ok()?, count.parse().ok()?)));
        match numbers {
            Some((index, count)) if (1..=count).contains(&index) => {
                Ok(Self { index: index as usize, count: count as usize })
            }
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
    ) -> Result<Self> {
        let refuse = |need| Err(Error::Usage(format!("‹checkpoint›, ‹shard› and ‹mpi› need {need}")));
        let Goal::Count(count) = goal else { return refuse("‹m›, and cannot go with ‹at_least›") };
        if !matches!(options.method, Method::Exact | Method::Exhaustive) {
            return refuse("‹method=exact› or exhaustive");
        }
        let problem = Problem::new(system, options, context, Default::default())?.with_count(count)?;
        require_convergence(system, context)?;
        Ok(Self { problem })
    }

    /// The number of nodes in a set.
    pub(crate) fn count(&self) -> usize {
        self.problem.count()
    }

    /// Whether the time is up, or the search is cancelled.
    pub(crate) fn is_stopped(&self) -> bool {
        self.problem.stop().is_some()
    }

    /// A shard with nothing done yet. Which sets it holds depends on the problem alone.
    pub(crate) fn begin(&self, shard: Shard) -> Result<State> {
        let (problem, index, exact) =
            (&self.problem, shard.index - 1, self.problem.options.method == Method::Exact);
        Ok(if exact && problem.metric() == Metric::Trace {
            State::Direct
        } else if exact && !exact::enumerates(problem)? {
            State::Tree(exact::begin(problem, index, shard.count)?)
        } else {
            State::Ranks(exhaustive::begin(problem, None, index, shard.count)?)
        })
    }

    /// Whether a state that was read from a file can belong to this search.
    pub(crate) fn admits(&self, state: &State) -> bool {
        match state {
            State::Ranks(state) => exhaustive::admits(&self.problem, state),
            State::Tree(state) => state.fits(&self.problem),
            State::Direct => self.problem.metric() == Metric::Trace,
        }
    }

    /// Works on `state` for as long as `pause` says, and gives the name of the back end.
    pub(crate) fn run(&self, state: &mut State, pause: Pause<State>) -> Result<String> {
        /// Runs a method on its own kind of state, which is wrapped for the time of each pause.
        macro_rules! run {
            ($kind:path, $own:expr, $run:path) => {
                $run(&self.problem, $own, &mut |own| {
                    let mut wrapped = $kind(std::mem::replace(own, own.findings()));
                    let until = pause(&mut wrapped);
                    let $kind(back) = wrapped else { return Err(mixed_methods()) };
                    *own = back;
                    until
                })
            };
        }
        match state {
            State::Ranks(own) => run!(State::Ranks, own, exhaustive::run),
            State::Tree(own) => run!(State::Tree, own, exact::run).map(|()| "cpu".into()),
            State::Direct => Ok("cpu".into()),
        }
    }

    /// The answer so far. That of one shard among several proves nothing about the others.
    pub(crate) fn answer(&self, state: State, shard: Shard, backend: String) -> Result<Placement> {
        let done = state.is_done();
        let mut outcome = match state {
            State::Ranks(state) => exhaustive::outcome(&self.problem, &state),
            State::Tree(state) => exact::outcome(&self.problem, &state),
            State::Direct => solve(&self.problem)?,
        };
        outcome.subsets = outcome.subsets.filter(|_| self.problem.options.method == Method::Exhaustive);
        if !done {
            outcome.status = self.problem.stop().unwrap_or(Status::TimeLimit);
        }
        if shard.count > 1 {
            outcome.bound = None;
            outcome.status = if done { Status::Heuristic } else { outcome.status };
        }
        answer::answer(&self.problem, Outcome { backend, ..outcome })
    }
}
