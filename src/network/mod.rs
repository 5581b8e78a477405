//! Weights, names and families.

mod constraints;
pub(crate) mod entries;
mod families;
mod model;
mod names;
mod nulls;
pub(crate) mod origin;
mod reshape;

pub(crate) use families::Family;
pub use model::Model;
pub(crate) use names::{Names, abridged, clean_name};
pub use nulls::Null;
pub use reshape::Symmetrize;

use std::sync::Arc;

use rayon::prelude::*;

use crate::linalg::Sparse;
use crate::{Error, Result, graph};
use entries::{Entries, MOST_NODES};
use origin::Origin;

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
    pub(crate) origin: Arc<Origin>,
}

impl Network {
    /// A network of `n` nodes, named 1 to n, from entries `(i, j, S[i][j])`. Repeated entries add up.
    ///
    /// # Errors
    /// If there is no node, a position is out of range or a weight is not finite.
    pub fn from_entries(n: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Result<Self> {
        if !(1..=MOST_NODES).contains(&n) {
            return Err(Error::Usage(format!("a network has 1 to {MOST_NODES} nodes, not {n}")));
        }
        let mut gathered = Entries::default();
        for (i, j, weight) in entries {
            if i >= n || j >= n {
                return Err(Error::Usage(format!("the entry ({i}, {j}) is outside a network of {n} nodes")));
            }
            gathered.push(i, j, weight);
        }
        let network = Self::numbered(gathered.assemble(n).0);
        network.check_finite().map_err(Error::Usage)?;
        Ok(network)
    }

    pub(crate) fn numbered(weights: Sparse) -> Self {
        let names = Arc::new(Names::numbered(weights.rows()));
        Self { weights: Arc::new(weights), names, default_model: Model::Matrix, origin: Arc::default() }
    }

    /// Finite entries may still add up to infinity.
    pub(crate) fn check_finite(&self) -> Result<(), String> {
        let (weights, finite) = (self.weights.data(), |all, weight: &f64| all & weight.is_finite());
        if weights.par_chunks(1 << 16).all(|chunk| chunk.iter().fold(true, finite)) {
            return Ok(());
        }
        let place = weights.iter().take_while(|weight| weight.is_finite()).count();
        let row = self.weights.indptr().raw_storage().partition_point(|&start| start <= place) - 1;
        let (row, column) = (self.name(row), self.name(self.weights.indices()[place]));
        Err(format!("the weight in row {row}, column {column} is {}", self.weights.data()[place]))
    }

    /// The nonzero entries `(i, j, S[i][j])`, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.weights.iter().map(|(&weight, (i, j))| (i, j, weight))
    }

    /// Likely mistakes that were noticed while the network was read.
    pub fn warnings(&self) -> &[String] {
        &self.origin.warnings
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.weights.rows()
    }

    /// The name of the node at `position`.
    ///
    /// # Panics
    /// If the names come from a file and there is no such position.
    pub fn name(&self, position: usize) -> String {
        self.names.name(position)
    }

    /// The label of the node at `position`, where the file gives one besides its name.
    pub fn label(&self, position: usize) -> Option<&str> {
        self.names.label(position)
    }

    /// The positions, rising, of `all` or of a list such as `3,8,10-20,1-118/2`.
    ///
    /// An item is a name, or else a label, or else a range, which selects the names in it that exist.
    ///
    /// # Errors
    /// If an item is none of these, or the list selects no node.
    pub fn select(&self, list: &str) -> Result<Vec<usize>> {
        self.names.select(list).map_err(Error::Usage)
    }

    /// Whether S equals its transpose exactly.
    pub fn is_symmetric(&self) -> bool {
        is_symmetric(&self.weights)
    }
}

pub(crate) fn is_symmetric(a: &Sparse) -> bool {
    let mirrored = |i: usize| {
        let (columns, values) = graph::row(a, i);
        columns.iter().zip(values).all(|(&j, &value)| i == j || a.get(j, i).copied().unwrap_or(0.0) == value)
    };
    (0..a.rows()).into_par_iter().with_min_len(1 << 12).all(mirrored)
}
