//! The limits that no placement can beat.
//!
//! Most rest on one argument (Pasqualetti, Zampieri and Bullo 2014).
//! In k steps, m inputs span at most km directions. So a subspace of dimension d
//! that Aᵀ keeps to itself holds a direction which feels no input for k = ⌈d/m⌉ − 1 steps, and if powers shrink
//! there as c·μ^τ, that direction gathers at most c²·Σ_{τ=k}^{T−1} μ^{2τ}.

mod levels;
mod limits;
mod zolotarev;

pub use limits::{Bounds, Limit, NodesNeeded};
pub(crate) use limits::{Effort, Limits};

use crate::{Context, Error, Result, System};

/// What λmin no choice of `m` nodes can beat.
///
/// # Errors
/// If `m` is not between 1 and n, or the horizon is infinite and the system unstable.
pub fn bounds(system: &System, m: usize, context: &Context) -> Result<Bounds> {
    let n = system.size();
    if !(1..=n).contains(&m) {
        return Err(Error::Usage(format!("‹m› must be between 1 and the network's {n} nodes, not {m}")));
    }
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
    if !(at_least > 0.0 && at_least.is_finite()) {
        return Err(Error::Usage(format!("‹at_least› must be a positive number, not {at_least}")));
    }
    Limits::new(system, Effort::Full, context)?.nodes_needed(at_least.log10())
}
