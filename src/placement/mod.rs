//! Choosing control nodes.

mod answer;
mod exhaustive;
mod gramians;
mod options;
mod partition;
mod problem;
mod propagator;
mod ranked;

pub use options::{Goal, Method, PlaceOptions, Placement, RankedSet, Status};

use crate::gramian::require_convergence;
use crate::{Context, Error, Result, System};
use problem::{Outcome, Problem};

/// Chooses control nodes, or under observation sensors.
///
/// A search that runs out of time or is cancelled still answers, with its best set and a valid bound.
///
/// # Errors
/// If the goal or the constraints cannot be met, the horizon is infinite and the network unstable, or the
/// method needs more memory than the context allows.
pub fn place(system: &System, goal: Goal, options: &PlaceOptions, context: &Context) -> Result<Placement> {
    if options.top.is_some_and(|top| top == 0 || options.method != Method::Exhaustive) {
        return Err(Error::Usage("--top lists one set or more, and needs --method exhaustive".into()));
    }
    let problem = Problem::new(system, options, context)?;
    match goal {
        Goal::Count(count) => {
            let problem = problem.with_count(count)?;
            require_convergence(system, context)?;
            answer::answer(&problem, solve(&problem)?)
        }
        Goal::AtLeast(_) => Err(Error::Failed("PENDING(lead)".into())),
    }
}

fn solve(problem: &Problem) -> Result<Outcome> {
    match problem.options.method {
        Method::Random => Ok(ranked::random(problem)),
        Method::Exhaustive => exhaustive::exhaustive(problem, None),
        _ => Err(Error::Failed("PENDING(lead)".into())),
    }
}
