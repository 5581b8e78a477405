//! The limits that no placement can beat.
//!
//! Most rest on one argument. In k steps, m inputs span at most km directions. So a subspace of dimension d
//! that Aᵀ keeps to itself holds a direction which feels no input for k = ⌈d/m⌉ − 1 steps, and if powers shrink
//! there as c·μ^τ, that direction gathers at most c²·Σ_{τ=k}^{T−1} μ^{2τ}.

mod levels;
mod limits;

pub(crate) use limits::{Effort, Limits};

use crate::{Context, Quantity, Result, System};

/// One limit: its value, or why it has none.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Limit<T> {
    /// Its name, in snake case.
    pub name: &'static str,
    /// What it allows.
    pub value: Option<T>,
    /// The radius μ that gave the value, where one is chosen.
    pub mu: Option<f64>,
    /// Why there is no value.
    pub reason: Option<String>,
}

/// Upper bounds on λmin that hold for every set of m nodes. Rounding only ever raises them.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The least of them. Only a very large network may have none.
    pub lambda_min_upper: Option<Quantity>,
    /// Each one.
    pub limits: Vec<Limit<Quantity>>,
    /// cond₂(V), for the matrix V of eigenvectors that was used.
    pub eigenvector_condition: Option<f64>,
    /// Remarks.
    pub notes: Vec<String>,
}

/// Lower bounds on the number of nodes in any set that reaches a given λmin.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct NodesNeeded {
    /// The largest of them.
    pub count: usize,
    /// Each one.
    pub limits: Vec<Limit<usize>>,
    /// cond₂(V), for the matrix V of eigenvectors that was used.
    pub eigenvector_condition: Option<f64>,
    /// Remarks.
    pub notes: Vec<String>,
}

/// What λmin no choice of `m` nodes can beat.
///
/// # Errors
/// If `m` is not between 1 and n, or the horizon is infinite and the system unstable.
pub fn bounds(system: &System, m: usize, context: &Context) -> Result<Bounds> {
    limits::check_count(system, m)?;
    // Where the pattern alone shows that λmin is zero, a minute spent on eigenvalues could add nothing.
    let settled = m < system.inputs_needed(&system.dynamics(&context.monitor)?);
    Ok(Limits::new(system, if settled { Effort::Quick } else { Effort::Full }, context)?.bounds(m))
}

/// How many nodes any choice needs for λmin ≥ `at_least`.
///
/// # Errors
/// If `at_least` is not positive, if even all the nodes fall short of it, or if the horizon is infinite and the
/// system unstable.
pub fn nodes_needed(system: &System, at_least: f64, context: &Context) -> Result<NodesNeeded> {
    limits::check_goal(at_least)?;
    Limits::new(system, Effort::Full, context)?.nodes_needed(at_least.log10())
}
