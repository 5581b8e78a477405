//! Choosing control nodes.

mod answer;
mod bound;
mod exact;
mod exhaustive;
mod fewest;
mod gramians;
mod heuristic;
mod options;
mod partition;
mod problem;
mod ranked;
#[cfg(feature = "cli")]
mod resumable;
mod strips;
mod tangent;

use std::sync::Arc;

pub use options::{Goal, Method, PlaceOptions, Placement, RankedSet, Status};
pub(crate) use problem::Shared;
#[cfg(feature = "cli")]
pub(crate) use resumable::{Search, Shard, State};

use crate::gramian::require_convergence;
use crate::{Context, Metric, Result, System};
use partition::{Partitioned, partition};
use problem::{Outcome, Problem};

/// Chooses control nodes, or under observation sensors.
///
/// A search that runs out of time or is cancelled still answers, with its best set and a valid bound.
///
/// # Errors
/// If the goal or the constraints cannot be met, the horizon is infinite and the network unstable, or the
/// method needs more memory than the context allows.
pub fn place(system: &System, goal: Goal, options: &PlaceOptions, context: &Context) -> Result<Placement> {
    place_sharing(system, goal, options, context, &Arc::default())
}

/// As [`place`], with the work that earlier calls have left in `shared`.
pub(crate) fn place_sharing(
    system: &System,
    goal: Goal,
    options: &PlaceOptions,
    context: &Context,
    shared: &Arc<Shared>,
) -> Result<Placement> {
    let problem = Problem::new(system, options, context, shared.clone())?;
    match goal {
        Goal::Count(count) => {
            let problem = problem.with_count(count)?;
            require_convergence(system, context)?;
            answer::answer(&problem, solve(&problem)?)
        }
        Goal::AtLeast(level) => fewest::fewest(&problem, level),
    }
}

fn solve(problem: &Problem) -> Result<Outcome> {
    match problem.options.method {
        Method::Exact | Method::Local | Method::Greedy if problem.metric() == Metric::Trace => {
            ranked::trace(problem)
        }
        Method::Exact => exact::exact(problem),
        Method::Exhaustive => exhaustive::exhaustive(problem, None),
        Method::Local => heuristic::local(problem),
        Method::Greedy => heuristic::greedy(problem),
        Method::Modal => ranked::modal(problem),
        Method::Trace => ranked::trace(problem),
        Method::Random => Ok(ranked::random(problem)),
        Method::Partition => {
            let Problem { system, options, context, .. } = problem;
            let Partitioned { nodes, clusters, notes } =
                partition(system, problem.count(), &problem.required, &options.forbid, context)?;
            Ok(Outcome { clusters, notes, ..Outcome::new(nodes, Status::Heuristic) })
        }
    }
}
