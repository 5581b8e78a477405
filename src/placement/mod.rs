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
mod control;
mod couplings;
mod draft;
pub(crate) mod enumerate;
mod evaluation;
mod fewest;
mod gramians;
mod heuristic;
mod method;
mod objective;
mod options;
mod problem;
mod ranked;
#[cfg(feature = "cli")]
pub(crate) mod resumable;
mod terms;
mod watch;

pub use options::{Goal, Method, PlaceOptions, Placement, RankedSet, Status};
pub(crate) use problem::Shared;
#[cfg(feature = "cli")]
pub(crate) use watch::STACK_BYTES;

use std::sync::Arc;

use crate::system::stability::require_convergence;
use crate::{Context, Result, System};
use draft::Draft;
use problem::{LARGEST_BRIEF, Problem};

/// Chooses control nodes, or under observation sensors.
///
/// A search that runs out of time or is cancelled still answers, with its best set and a valid bound. It does so
/// within a tenth of the time limit plus two seconds, with no objective if that could not be found in time. A thread that
/// is then inside a dense factorisation is left to end it, unless the call was made from within a [rayon] pool.
///
/// # Errors
/// If the goal or the constraints cannot be met, the horizon is infinite and the network unstable, or the
/// method needs more memory than the context allows.
pub fn place(system: &System, goal: Goal, options: &PlaceOptions, context: &Context) -> Result<Placement> {
    // Another thread would not use the caller's pool.
    let is_pooled = rayon::current_thread_index().is_some();
    if system.size() <= LARGEST_BRIEF || is_pooled && !context.owns_pool {
        return place_sharing(system, goal, options, context, &Shared::default());
    }
    let owned = (system.clone(), options.clone(), context.clone());
    watch::watch(goal, options, context, move |draft: Arc<Draft>| {
        let (system, options, context) = owned;
        let shared = Shared::default();
        pursue(Problem { draft, ..Problem::new(&system, &options, &context, &shared)? }, goal)
    })
}

/// As [`place`], with the work that earlier calls have left in `shared`.
pub(crate) fn place_sharing(
    system: &System,
    goal: Goal,
    options: &PlaceOptions,
    context: &Context,
    shared: &Shared,
) -> Result<Placement> {
    pursue(Problem::new(system, options, context, shared)?, goal)
}

fn pursue(problem: Problem, goal: Goal) -> Result<Placement> {
    match goal {
        Goal::Count(count) => {
            let mut problem = problem.with_count(count)?;
            require_convergence(problem.system, problem.context)?;
            method::prepare(&mut problem)?;
            answer::answer(&problem, method::solve(&problem)?)
        }
        Goal::AtLeast(level) => fewest::fewest(&problem, level),
    }
}
