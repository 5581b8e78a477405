//! Structural controllability: what the pattern of A says of a set of inputs, whatever its weights (Lin 1974).

use super::powers::series_matrix;
use crate::System;
use crate::linalg::Sparse;
use crate::system::{Dynamics, structure};

pub(super) struct Structural {
    /// Why the inputs cannot control the system, if that is plain.
    pub(super) obstacle: Option<String>,
    /// A node, or an output, that no input reaches within the horizon.
    pub(super) unreached: Option<usize>,
    /// Some direction feels no input for this many steps.
    pub(super) delay: u64,
    /// The matrix of the series, without the nodes that no input ever reaches: they take no part in W, and may be unstable.
    pub(super) a: Sparse,
}

impl Structural {
    pub(super) fn new(system: &System, dynamics: &Dynamics, input_rows: &Sparse) -> Self {
        let (n, m, mut a) =
            (system.dimension() as u64, input_rows.rows() as u64, series_matrix(system, dynamics));
        let mut delay = n.div_ceil(m.max(1)).saturating_sub(1);
        let horizon = system.steps().unwrap_or(u64::MAX);
        let distances = structure::distances(&dynamics.core, input_rows);
        let late = |node: &usize| distances[*node].is_none_or(|distance| u64::from(distance) >= horizon);
        let unreached: Vec<usize> = (0..system.size()).filter(late).collect();
        if !dynamics.quotient {
            delay = delay.max(distances.iter().flatten().max().map_or(0, |&distance| distance.into()));
            for (i, mut row) in a.outer_iterator_mut().enumerate() {
                let idle = row.iter_mut().filter(|entry| distances[i].and(distances[entry.0]).is_none());
                idle.for_each(|entry| *entry.1 = 0.0);
            }
        }
        // On the quotient one node moves with the mean of the rest, and a sensor reads that mean too.
        let allowed = match dynamics.quotient {
            true if system.observe && !dynamics.is_symmetric() && m > 0 => usize::MAX,
            quotient => usize::from(quotient),
        };
        let (link, input) = if system.observe { ("to a", "sensor") } else { ("from an", "input") };
        if system.is_continuous() || system.outputs.is_some() {
            delay = 0;
        }
        if let Some(outputs) = &system.outputs {
            let is_dark = |row: sprs::CsVecView<f64>| row.indices().iter().all(late);
            let dark = outputs.rows.outer_iterator().position(is_dark).filter(|_| !dynamics.quotient);
            let obstacle =
                dark.map(|output| format!("output {} has no path {link} {input} in time", output + 1));
            return Self { obstacle, unreached: dark, delay, a };
        }
        let obstacle = if unreached.len() > allowed {
            let within = if system.steps().is_some() { " within the horizon" } else { "" };
            let first = system.network.name(unreached[0]);
            Some(format!(
                "{} of the nodes have no path {link} {input}{within}; {first} is one",
                unreached.len()
            ))
        } else if m.saturating_mul(horizon) < n {
            Some(format!("{m} {input}s in {horizon} steps span at most {} of {n} dimensions", m * horizon))
        } else {
            let short = system.unmatched(dynamics, input_rows);
            (short > 0)
                .then(|| format!("a maximum matching shows that at least {short} more {input}s are needed"))
        };
        Self { obstacle, unreached: unreached.first().copied().filter(|_| !dynamics.quotient), delay, a }
    }
}

/// Why these inputs cannot control the system, if its pattern alone shows that.
pub(crate) fn obstacle(system: &System, dynamics: &Dynamics, input_rows: &Sparse) -> Option<String> {
    Structural::new(system, dynamics, input_rows).obstacle
}
