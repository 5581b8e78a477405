//! Few nodes that control a system, by exact rank.
//!
//! The rank is submodular in the set of nodes, so always taking the node that adds most is within a logarithmic factor
//! of the fewest, and no polynomial method can promise much better (Olshevsky, "Minimal controllability problems",
//! 2014). A gain never grows, so one that was found earlier is a bound, and most need no second look. Once most of the
//! state is reached the search moves to the small quotient by that part.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::outputs::for_outputs;
use crate::monitor::Monitor;
use crate::scalar::modular::Vector;
use crate::system::kalman::{Kalman, Krylov};
use crate::{Result, System};

/// The multiplications that one choice may spend on comparing nodes, beyond the first that adds anything.
const ROUND_WORK: f64 = 5e7;

/// Nodes in the order of their choice, and the dimensions that they leave out of reach.
#[derive(Clone, Debug)]
pub(crate) struct Chosen {
    pub(crate) nodes: Vec<usize>,
    pub(crate) deficit: usize,
}

/// Adds `candidates` to the `required` nodes until none raises the rank. Of equal ones the earlier wins. The required
/// nodes are not listed in the answer.
pub(crate) fn choose(
    system: &System,
    required: &[usize],
    candidates: &[usize],
    monitor: &Monitor,
) -> Result<Chosen> {
    if system.outputs.is_some() {
        return for_outputs(system, required, candidates, monitor)
            .map(|(nodes, deficit)| Chosen { nodes, deficit });
    }
    let units = |nodes: &[usize]| {
        nodes.iter().map(|&node| [(node, 1)].into_iter().collect()).collect::<Vec<Vector>>()
    };
    // By the Cayley–Hamilton theorem, a horizon of n steps is as good as any.
    let steps = system.steps().filter(|&steps| steps < system.size() as u64);
    let mut krylov = Kalman::new(system).krylov(0);
    krylov.grow(&units(required), steps, monitor)?;
    let mut inputs = units(candidates);
    let most = steps.map_or(usize::MAX, |steps| steps as usize);
    let mut gains: BinaryHeap<_> = (0..candidates.len()).map(|place| (most, Reverse(place))).collect();
    let mut nodes = Vec::new();
    while krylov.deficit() > 0 {
        if steps.is_none() && krylov.rank() > krylov.deficit() {
            krylov = krylov.into_quotient(&mut inputs, monitor)?;
        }
        let Some(place) = take_best(&mut krylov, &inputs, &mut gains, steps, monitor)? else { break };
        nodes.push(candidates[place]);
    }
    Ok(Chosen { nodes, deficit: krylov.deficit() })
}

/// Adds the input that raises the rank most, of those that there is time to try. `gains` holds a bound for each.
fn take_best(
    krylov: &mut Krylov,
    inputs: &[Vector],
    gains: &mut BinaryHeap<(usize, Reverse<usize>)>,
    steps: Option<u64>,
    monitor: &Monitor,
) -> Result<Option<usize>> {
    let known = krylov.rank();
    let deficit = krylov.deficit();
    let mut best: Option<(usize, Vec<Vector>)> = None;
    let mut tried = Vec::new();
    let mut work = 0.0;
    while let Some(&(bound, Reverse(place))) = gains.peek() {
        let gain = best.as_ref().map_or(0, |best| best.1.len());
        if bound.min(deficit) <= gain || gain > 0 && work > ROUND_WORK {
            break;
        }
        gains.pop();
        match steps {
            Some(steps) => krylov.grow_within(&inputs[place], steps, monitor)?,
            None => _ = krylov.grow(&inputs[place..=place], None, monitor)?,
        }
        let added = krylov.span.basis.split_off(known);
        work += (steps.unwrap_or(added.len() as u64) + 1) as f64
            * (known + added.len() + 8) as f64
            * (known + deficit) as f64;
        tried.push((added.len(), Reverse(place)));
        if added.len() > gain {
            best = Some((place, added));
        }
    }
    let Some((place, added)) = best else { return Ok(None) };
    gains.extend(tried.into_iter().filter(|&(gain, other)| gain > 0 && other.0 != place));
    krylov.span.basis.extend(added);
    Ok(Some(place))
}
