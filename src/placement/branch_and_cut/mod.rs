//! The optimum, with proof.
//!
//! λmin(W) > t exactly when W − tI has a Cholesky factor. So the search for λmin is a series of [`feasibility`]
//! problems, "do m nodes exceed t?", each solved by branch and cut (Padberg and Rinaldi, 1991) on
//!
//! ```text
//! minimise Σx  over x ∈ {0, 1}ⁿ  subject to  Σ x_k·vᵀW_k v > t  for every unit vector v.
//! ```
//!
//! A search by [`cores`] runs beside it, on the same problem.
//!
//! det W and tr W⁻¹ are searched by branch and cut on a [`master`] problem, or on dense networks by branch and bound on
//! their [`convex`] relaxation. For every metric, [`omitting`] takes over where its end is in sight. Each takes exponential time
//! at worst, and has a set and a valid bound wherever it is stopped.

mod bisection;
mod branching;
mod chains;
mod convex;
mod cores;
mod cut;
mod dive;
mod feasibility;
mod loss;
mod master;
mod model;
mod neighbourhoods;
mod omitting;
mod regions;
mod sat;
mod schedule;
mod separate;
mod simplex;
mod state;
mod symmetry;
#[cfg(test)]
mod tests;
mod tree;
pub(super) mod tuning;

use super::bound::relaxation;
use super::heuristic;
use super::objective::signed;
use super::problem::{Outcome, Problem};
use super::terms::Terms;
use crate::{Error, Result, Status};
pub(super) use feasibility::fewest;
use model::Model;
pub(super) use schedule::run;
pub(crate) use state::{State, Subtree};
use symmetry::Symmetry;

/// What the search needs of a problem.
pub(super) fn model<'a>(problem: &'a Problem) -> Result<Model<'a>> {
    let objective = problem.objective()?;
    let out_of_range = || Error::Failed("the Gramians lie outside the range of a double".into());
    Ok(Model {
        problem,
        terms: Terms::new(objective.gramians.ok_or_else(out_of_range)?),
        objective,
        symmetry: Symmetry::new(problem.system, &problem.candidates),
        neighbours: Default::default(),
        clock: problem.clock,
        seed: problem.options.seed,
    })
}

/// Shard `index`, from 0, of `count`, with a greedy incumbent and nothing closed.
pub(super) fn begin(problem: &Problem, model: &Model, index: usize, count: usize) -> Result<State> {
    let incumbent = heuristic::start(problem, &model.terms)?;
    let open = model.symmetry.shard(index, count);
    let mut state =
        State { incumbent, objective: f64::NEG_INFINITY, bound: f64::INFINITY, open, divided: count > 1 };
    let start = state.incumbent.clone();
    model.offer(&mut state, start)?;
    if state.objective == f64::NEG_INFINITY && model.objective.is_hopeless()? {
        state.open.clear();
    }
    let relaxed =
        problem.rounded()?.and_then(|rounded| relaxation(rounded, &problem.candidates, problem.metric()));
    state.tighten(relaxed.unwrap_or(f64::INFINITY));
    Ok(state)
}

/// What a search has found, if `state` holds all of its open work.
pub(super) fn outcome(problem: &Problem, state: &State) -> Outcome {
    let status = if state.is_done() { Status::Optimal } else { problem.clock.status() };
    let bound = state.best_bound() + problem.tolerance() * std::f64::consts::LOG10_E;
    let bound = bound.is_finite().then(|| signed(problem.metric(), bound));
    Outcome { bound, ..problem.outcome(&state.incumbent, status) }
}
