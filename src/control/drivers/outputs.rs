//! Few nodes that control some outputs, by exact rank.
//!
//! What a set reaches among the outputs is the sum of what its nodes do, so this rank is submodular too. Each node's
//! subspace is found once, and the greedy choice is then made in the small space of the outputs.

use crate::monitor::Monitor;
use crate::scalar::modular::{Combination, Echelon, PRIMES, Vector};
use crate::system::kalman::Kalman;
use crate::{Inputs, Result, System};

/// The multiplications that one choice may spend on nodes not yet seen, beyond the first that adds anything.
const ROUND_WORK: f64 = 2e8;

/// The `candidates` that are added to the `required` nodes, in order, and the dimensions that they leave out of reach.
pub(super) fn for_outputs(
    system: &System,
    required: &[usize],
    candidates: &[usize],
    monitor: &Monitor,
) -> Result<(Vec<usize>, usize)> {
    let kalman = Kalman::new(system);
    let dimension = system.dimension();
    let seen = |nodes: &[usize]| {
        let rows = Inputs::Nodes(nodes.to_vec()).rows(system.size())?;
        Result::Ok(kalman.seen(&rows, monitor)?.unwrap_or_default())
    };
    let most = seen(&[required, candidates].concat())?.len();
    let mut span = Echelon { basis: seen(required)? };
    let mut sum = Combination::new(dimension, PRIMES[0]);
    let mut open: Vec<(usize, Option<Vec<Vector>>)> = candidates.iter().map(|&node| (node, None)).collect();
    let mut nodes = Vec::new();
    while span.basis.len() < most {
        let known = span.basis.len();
        let mut best = (0, Vec::new());
        let mut work = 0.0;
        for (node, own) in &mut open {
            if own.is_none() && (work < ROUND_WORK || best.1.is_empty()) {
                *own = Some(seen(&[*node])?);
                work += (system.size() as f64).powi(3) / 3.0;
            }
            for vector in own.iter().flatten() {
                sum.add(1, vector);
                span.insert(&mut sum);
            }
            let added = span.basis.split_off(known);
            if added.is_empty() {
                own.iter_mut().for_each(Vec::clear);
            } else if added.len() > best.1.len() {
                best = (*node, added);
            }
            if known + best.1.len() == most {
                break;
            }
            monitor.check()?;
        }
        if best.1.is_empty() {
            break;
        }
        nodes.push(best.0);
        span.basis.extend(best.1);
    }
    Ok((nodes, dimension - span.basis.len()))
}
