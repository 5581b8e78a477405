//! Average controllability: tr W_k, which is entry k of the diagonal of Σ_τ (Aᵀ)^τ A^τ.

use std::time::{Duration, Instant};

use crate::gramian::matrix_free::{Traces, largest_traces, node_traces};
use crate::linalg::Sparse;
use crate::lyapunov::{Accuracy, Equation};
use crate::system::stability::require_convergence;
use crate::{Context, Error, Result, System};

/// How long wider arithmetic may take.
const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Up to this size the dense sum takes milliseconds, and gives every digit.
const SMALL: usize = 300;

/// Past this size the dense sum takes many minutes.
const LARGEST_DENSE: usize = 10_000;

/// The entries that sparse walks may read before estimates are preferred: about a minute's worth.
const WALK_WORK: f64 = 3e10;

/// One value a node.
pub(crate) fn average_controllability(system: &System, context: &Context) -> Result<Traces> {
    of_nodes(system, &Vec::from_iter(0..system.size()), context)
}

/// The nodes that may be among the `count` of the largest value, rising.
pub(super) fn shortlist(system: &System, count: usize, context: &Context) -> Result<Vec<usize>> {
    /// Up to this size every node's value takes a few seconds at most.
    const QUICK: usize = 3000;
    match (system.size() > QUICK && !system.is_quotient() && !system.is_continuous())
        .then(|| largest_traces(system, count, context))
    {
        None | Some(Err(Error::TooLarge(_) | Error::NoAnswer(_))) => Ok((0..system.size()).collect()),
        Some(found) => found,
    }
}

/// One value for each of some `nodes`, by whichever is cheaper of a dense sum and sparse walks from each node. Where both cost
/// too much, the values are stochastic estimates.
pub(super) fn of_nodes(system: &System, nodes: &[usize], context: &Context) -> Result<Traces> {
    require_convergence(system, context)?;
    let n = system.size();
    let dense = n <= LARGEST_DENSE && context.fits(7.0 * (n as f64).powi(2));
    if !dense || (n > SMALL && !system.is_quotient() && !context.backends.insists_on_device()) {
        // An entry of a walk takes about as long as a hundred operations of a matrix product.
        let budget = if dense { 0.3 * (n as f64).powi(3) } else { WALK_WORK };
        match node_traces(system, nodes, budget, !dense, context) {
            Ok(Some(traces)) => return Ok(traces),
            Err(error) if !dense || !matches!(error, Error::TooLarge(_)) => return Err(error),
            _ => {}
        }
    }
    Ok(densely(system, context)?.of(nodes))
}

/// The adjoint equation with an input at every node has the wanted diagonal.
fn densely(system: &System, context: &Context) -> Result<Traces> {
    let adjoint = Equation::new(&system.transposed(), context)?;
    let overflow =
        || Error::NoAnswer("the state overflows a double within the horizon; shorten it or rescale".into());
    let may_grow = match system.span.duration() {
        Some(duration) => 2.0 * adjoint.norm_bound() * duration > f64::MAX.ln(),
        None => adjoint.norm_bound() > 1.0,
    };
    if may_grow && 2.0 * adjoint.growth()? > f64::MAX.log10() {
        return Err(overflow());
    }
    let accuracy = Accuracy::Diagonal(context.tolerance().max(1e-15));
    match adjoint.solve(&Sparse::eye(system.size()), accuracy, Instant::now().checked_add(TIME_LIMIT)) {
        Ok(found) => Ok(Traces { values: found.diagonal(), rel_error: found.rel_error, estimated: false }),
        Err(Error::NoAnswer(_)) => Err(overflow()),
        Err(error) => Err(error),
    }
}
