//! Average controllability: tr W_k, which is entry k of the diagonal of Σ_τ (Aᵀ)^τ A^τ.

use faer::Mat;

use crate::backend::{Backend, Doubling, Work};
use crate::gramian::matrix_free::{Traces, node_traces};
use crate::gramian::require_convergence;
use crate::monitor::Monitor;
use crate::system::quotient;
use crate::{Context, Error, Result, System};

/// Up to this size the dense sum takes milliseconds, and gives every digit.
const SMALL: usize = 300;

/// Past this size the dense sum takes many minutes.
const LARGEST_DENSE: usize = 10_000;

/// The entries that sparse walks may read before estimates are preferred: about a minute's worth.
const WALK_WORK: f64 = 3e10;

/// One value a node, by whichever is cheaper of a dense sum and sparse walks from each node. Where both cost
/// too much, the values are stochastic estimates.
pub(crate) fn average_controllability(system: &System, context: &Context) -> Result<Traces> {
    require_convergence(system, context)?;
    let n = system.size();
    let dense = n <= LARGEST_DENSE && context.fits(7.0 * (n as f64).powi(2));
    if !dense || (n > SMALL && !system.is_quotient() && !context.backends.insists_on_device()) {
        // An entry of a walk takes about as long as a hundred operations of a matrix product.
        let budget = if dense { 0.3 * (n as f64).powi(3) } else { WALK_WORK };
        match node_traces(system, budget, !dense, context) {
            Ok(Some(traces)) => return Ok(traces),
            Err(error) if !dense || !matches!(error, Error::TooLarge(_)) => return Err(error),
            _ => {}
        }
    }
    densely(system, context)
}

/// The Gramian of Aᵀ with an input at every node has the wanted diagonal.
fn densely(system: &System, context: &Context) -> Result<Traces> {
    let dimension = system.dimension();
    if dimension == 0 {
        return Ok(Traces { values: vec![0.0], rel_error: 0.0, estimated: false });
    }
    let dynamics = system.dynamics(&context.monitor)?;
    let (step, inputs) = (dynamics.dense_step().transpose().to_owned(), Mat::identity(dimension, dimension));
    let job = Doubling { shift: dynamics.shift, step: step.as_ref(), inputs: inputs.as_ref() };
    let work = Work::Double(40.0 * (dimension as f64).powi(3));
    let sum = |backend: &dyn Backend| sum(backend, &job, system.horizon.steps(), &context.monitor);
    let (mut sum, terms) = context.run(work, sum)?.0;
    if dynamics.quotient {
        sum = quotient::lift(quotient::lift(sum.as_ref()).transpose());
    }
    // A relative change in A − shift·I compounds over the terms that matter.
    let pace = if dynamics.shift == 0.0 { 1.0 } else { step.norm_max() };
    let rounding = (dimension as f64).sqrt() * f64::EPSILON;
    let rel_error = 16.0 * rounding + terms * pace * (dynamics.scale_error + rounding);
    Ok(Traces { values: (0..system.size()).map(|k| sum[(k, k)]).collect(), rel_error, estimated: false })
}

/// Doubles along the bits of the horizon until the powers have died away. Gives the number of terms too.
fn sum(
    backend: &dyn Backend,
    job: &Doubling,
    steps: Option<u64>,
    monitor: &Monitor,
) -> Result<(Mat<f64>, f64)> {
    let overflow =
        || Error::NoAnswer("the state overflows a double within the horizon; shorten it or rescale".into());
    let (mut doubler, mut terms) = (backend.doubler(job)?, 1.0);
    let doublings = steps.map_or(f64::MAX_EXP as u32, u64::ilog2);
    for bit in (0..doublings).rev() {
        monitor.progress("average controllability", None)?;
        let growth = doubler.double()?;
        terms *= 2.0;
        if !(growth.trace.is_finite() && f64::is_finite(terms)) {
            return Err(overflow());
        }
        // Each node's sum lacks at most ‖P²‖² of itself, for the P that was just applied.
        if growth.power_norm.powi(4) <= f64::EPSILON {
            break;
        }
        if steps.is_some_and(|steps| steps >> bit & 1 == 1) {
            doubler.advance()?;
        }
    }
    Some((doubler.finish()?, terms)).filter(|(sum, _)| sum.is_all_finite()).ok_or_else(overflow)
}
