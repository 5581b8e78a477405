//! What a reader is asked to do.

use std::path::PathBuf;

use super::number::Blanks;
use super::{Decimal, Limits};
use crate::Symmetrize;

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
    /// Gephi's GEXF
    Gexf,
    /// Gephi's GDF
    Gdf,
    /// Node-link JSON of NetworkX or D3
    #[cfg_attr(feature = "cli", value(alias = "node-link"))]
    Json,
    /// A workbook of Excel or LibreOffice
    #[cfg_attr(feature = "cli", value(aliases = ["xlsx", "xls", "ods", "excel"]))]
    Workbook,
    /// A connectivity archive of The Virtual Brain
    Tvb,
    /// A table with a node and its successors in each row
    #[cfg_attr(feature = "cli", value(alias = "adjacency-list"))]
    Adjlist,
    /// Cytoscape's simple interaction format
    Sif,
    /// UCINET's DL
    #[cfg_attr(feature = "cli", value(alias = "ucinet"))]
    Dl,
    /// A METIS graph
    Metis,
    /// A Rutherford-Boeing or Harwell-Boeing matrix
    #[cfg_attr(feature = "cli", value(aliases = ["hb", "rutherford-boeing", "harwell-boeing"]))]
    Rb,
    /// A PSS/E raw file
    #[cfg_attr(feature = "cli", value(alias = "raw"))]
    Psse,
}

impl Format {
    pub(super) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// How to read a network. The default tells everything from the file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Overrides the guess at the format.
    pub format: Option<Format>,
    /// The array to take from a MATLAB or `.npz` file.
    pub variable: Option<String>,
    /// The matrix to take from an array of three dimensions, or from a DL file with several, from 1.
    pub slice: Option<usize>,
    /// The sheet to take from a workbook, by its name or its number from 1.
    pub sheet: Option<String>,
    /// Whether the first row of a table is a header.
    pub header: Option<bool>,
    /// The column of an edge list that holds the sources, by its name or its number from 1.
    pub source_column: Option<String>,
    /// The column that holds the targets.
    pub target_column: Option<String>,
    /// The column or attribute that holds the weights of the edges.
    pub weight: Option<String>,
    /// The decimal mark of a table.
    pub decimal: Option<Decimal>,
    /// Reads as 0 each weight that is empty, NaN or marked as missing, or infinite on the diagonal.
    pub blanks_as_zero: bool,
    /// A file with a label for each node.
    pub labels: Option<PathBuf>,
    /// Reverses every arc.
    pub transpose: bool,
    /// Fills in each missing direction, and averages opposite weights that differ only by rounding.
    pub undirected: bool,
    /// Joins opposite weights, however they differ.
    pub symmetrize: Option<Symmetrize>,
    /// Sets every nonzero weight to 1, last of all.
    pub binary: bool,
}

/// What a file is read for, which settles what a table or a choice of arrays means.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Network,
    AnyMatrix,
    /// The matrix of this name, such as B, if the file holds a state-space model.
    SystemMatrix(&'static str),
}

/// What every reader is given besides the content of the file.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) purpose: Purpose,
    pub(super) limits: &'a Limits,
}

impl Request<'_> {
    pub(super) fn blanks(&self) -> Blanks {
        match self.purpose {
            Purpose::Network if self.options.blanks_as_zero => Blanks::Zero,
            Purpose::Network => Blanks::Optional,
            _ => Blanks::Refused,
        }
    }
}
