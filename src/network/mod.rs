//! Weights, names, families and dynamics.

mod dynamics;
mod families;
pub(crate) mod graph;
mod inputs;
mod names;
pub(crate) mod quotient;
pub(crate) mod spectrum;
pub(crate) mod structure;
mod system;
mod widened;

pub(crate) use dynamics::Dynamics;
pub use inputs::Inputs;
pub(crate) use names::Names;
pub(crate) use system::Settings;
pub use system::{Horizon, Model, PerNode, System, SystemOptions};

use std::sync::Arc;

use crate::numeric::Sparse;
use crate::{Error, Result};

/// A weight matrix S, in which `S[i][j]` is the pull of node j on node i, and the names of the nodes.
///
/// Cloning is cheap. The library refers to nodes by position, from 0.
#[derive(Clone, Debug)]
pub struct Network {
    /// Square and finite, with no stored zero.
    pub(crate) weights: Arc<Sparse>,
    pub(crate) names: Arc<Names>,
    /// The model that applies when none is chosen.
    pub(crate) default_model: Model,
}

impl Network {
    /// A network of `n` nodes, named 1 to n, from entries `(i, j, S[i][j])`. Repeated entries add up.
    ///
    /// # Errors
    /// If there is no node, a position is out of range or a weight is not finite.
    pub fn from_entries(n: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        // PENDING(files): share the readers' fast assembly, which also drops sums that cancel
        let mut triplets = sprs::TriMat::new((n, n));
        for (i, j, weight) in entries {
            if i >= n || j >= n || !weight.is_finite() {
                return Err(Error::Usage(format!("bad entry ({i}, {j}, {weight}) for {n} nodes")));
            }
            if weight != 0.0 {
                triplets.add_triplet(i, j, weight);
            }
        }
        Ok(Self::numbered(triplets.to_csr()))
    }

    pub(crate) fn numbered(weights: Sparse) -> Self {
        let names = Arc::new(Names::Numbered(weights.rows()));
        Self { weights: Arc::new(weights), names, default_model: Model::Matrix }
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.weights.rows()
    }

    /// Whether S equals its transpose exactly.
    pub fn is_symmetric(&self) -> bool {
        is_symmetric(&self.weights)
    }
}

pub(crate) fn is_symmetric(a: &Sparse) -> bool {
    a.iter().all(|(&value, (i, j))| i == j || a.get(j, i).copied().unwrap_or(0.0) == value)
}
