//! Choosing control nodes: maximise a metric of W = Σ_{k∈K} W_k over the sets K of a given size.
//!
//! A *node* is a position in the network, and a *pick* is an index into the nodes that are free to be chosen.
//! The *objective* of a set is log₁₀ of its metric, negated for tr W⁻¹ so that higher is always better. Its
//! *score* is the same thing on the scale of the rounded Gramians (see [`crate::backend::Screening`]).

mod answer;
mod bound;
pub(crate) mod branch_and_cut;
mod candidates;
mod clock;
pub(crate) mod enumerate;
mod fewest;
mod gramians;
mod heuristic;
mod method;
mod objective;
mod options;
mod problem;
mod queue;
mod ranked;
#[cfg(feature = "cli")]
pub(crate) mod resumable;
mod terms;

pub use options::{Goal, Method, PlaceOptions, Placement, RankedSet, Status};
pub(crate) use problem::Shared;

use crate::system::stability::require_convergence;
use crate::{Context, Result, System};
use problem::Problem;

/// Chooses control nodes, or under observation sensors.
///
/// A search that runs out of time or is cancelled still answers, with its best set and a valid bound.
///
/// # Errors
/// If the goal or the constraints cannot be met, the horizon is infinite and the network unstable, or the
/// method needs more memory than the context allows.
pub fn place(system: &System, goal: Goal, options: &PlaceOptions, context: &Context) -> Result<Placement> {
    place_sharing(system, goal, options, context, &Shared::default())
}

/// As [`place`], with the work that earlier calls have left in `shared`.
pub(crate) fn place_sharing(
    system: &System,
    goal: Goal,
    options: &PlaceOptions,
    context: &Context,
    shared: &Shared,
) -> Result<Placement> {
    let problem = Problem::new(system, options, context, shared)?;
    match goal {
        Goal::Count(count) => {
            let problem = problem.with_count(count)?;
            require_convergence(system, context)?;
            answer::answer(&problem, method::solve(&problem)?)
        }
        Goal::AtLeast(level) => fewest::fewest(&problem, level),
    }
}
