//! What a reader is asked to do.

use std::sync::Arc;

use super::{Decimal, Limits};
use crate::{Network, Result};

/// The formats that a network is read from. Any of them may be compressed with gzip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// A table that is a matrix: CSV, TSV or spaces, with or without names
    #[cfg_attr(feature = "cli", value(aliases = ["csv", "tsv", "dense", "adjacency"]))]
    Matrix,
    /// A table with one edge a row: SNAP, KONECT, Gephi
    #[cfg_attr(feature = "cli", value(aliases = ["edge-list", "edgelist", "snap", "konect"]))]
    Edges,
    /// Matrix Market
    #[cfg_attr(feature = "cli", value(alias = "matrix-market"))]
    Mtx,
    /// A MATPOWER case
    Matpower,
    /// A NumPy array
    Npy,
    /// NumPy arrays, or a SciPy sparse matrix
    Npz,
    /// MATLAB variables
    #[cfg_attr(feature = "cli", value(alias = "matlab"))]
    Mat,
    /// A Pajek network
    #[cfg_attr(feature = "cli", value(alias = "net"))]
    Pajek,
    /// The Graph Modelling Language
    Gml,
    /// GraphML
    Graphml,
}

/// How to read a network. The default tells everything from the file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Overrides the guess at the format.
    pub format: Option<Format>,
    /// The array to take from a MATLAB or `.npz` file.
    pub variable: Option<String>,
    /// The column or attribute that holds the weights of the edges.
    pub weight: Option<String>,
    /// The decimal mark of a table.
    pub decimal: Option<Decimal>,
    /// Reads the empty cells of a matrix as 0.
    pub blanks_as_zero: bool,
    /// Reverses every arc.
    pub transpose: bool,
    /// Fills in each missing direction.
    pub undirected: bool,
    /// Sets every nonzero weight to 1, last of all.
    pub binary: bool,
}

impl ReadOptions {
    /// Applies `transpose`, `undirected` and `binary`.
    pub(crate) fn reshape(&self, mut network: Network) -> Result<Network> {
        let asked =
            [(self.transpose, "transposed"), (self.undirected, "undirected"), (self.binary, "binary")];
        let changes = asked.into_iter().filter_map(|(is_asked, change)| is_asked.then_some(change));
        Arc::make_mut(&mut network.origin).changes.extend(changes);
        if self.transpose {
            network = network.transposed();
        }
        if self.undirected {
            network = network.undirected()?;
        }
        Ok(if self.binary { network.binary() } else { network })
    }
}

/// What a file is read for, which settles what a table or a choice of arrays means.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Network,
    AnyMatrix,
}

/// What every reader is given besides the content of the file.
pub(super) struct Request<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) purpose: Purpose,
    pub(super) limits: &'a Limits,
}
