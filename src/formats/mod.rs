//! Reading and writing files: one file a format, and one sniffer for tables.
//!
//! A reader turns bytes into a [`Content`], or into a [`Fault`] that says where and why it could not.

mod arrays;
mod content;
mod gml;
mod graph;
mod graphml;
mod matlab;
mod matpower;
mod matrix_market;
mod number;
mod numpy;
mod pajek;
mod per_node;
mod scan;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod write;

use std::path::Path;
use std::sync::Arc;

pub use number::Decimal;
pub(crate) use per_node::{read_node_list, read_node_texts, read_node_values};
pub(crate) use text::{csv_text, printable};
pub(crate) use write::{check_folder, check_matrix_path, write_matrix, write_network, write_whole};

use crate::{Context, Error, Matrix, Network, Result};
use content::Content;
use source::Limits;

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
        Arc::make_mut(&mut network.origin)
            .changes
            .extend(asked.iter().filter(|pair| pair.0).map(|pair| pair.1));
        if self.transpose {
            network = network.transposed();
        }
        if self.undirected {
            network = network.undirected()?;
        }
        Ok(if self.binary { network.binary() } else { network })
    }
}

/// What is wrong with a file, and where.
#[derive(Clone, Debug)]
struct Fault {
    line: Option<usize>,
    cause: String,
}

type Parsed<T> = Result<T, Fault>;

impl Fault {
    fn at(line: usize, cause: impl ToString) -> Self {
        Self { line: Some(line), cause: cause.to_string() }
    }

    fn of_file(self, path: &Path) -> Error {
        let path = if path == "-" { Path::new("standard input") } else { path };
        Error::input(path, self.line, self.cause)
    }
}

impl<T: Into<String>> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self { line: None, cause: cause.into() }
    }
}

impl Network {
    /// Reads a network from a file, or from standard input if the path is `-`.
    ///
    /// The format is told from the content, never from the extension. See [`Network::warnings`] too.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged or ambiguous, or holds no square matrix of finite real numbers.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::read_within(path.as_ref(), options, &Context::default())
    }

    pub(crate) fn read_within(path: &Path, options: &ReadOptions, context: &Context) -> Result<Self> {
        let limits = Limits::new(context);
        let whole =
            || source::load(path, &limits).and_then(|bytes| parse(bytes, options, Want::Network, &limits));
        let content = stream(path, options, context).map_or_else(whole, Ok);
        // A parser that is cancelled just stops short.
        context.monitor.check()?;
        let network = content.and_then(|content| content.into_network(options, &limits));
        options.reshape(network.map_err(|fault| fault.of_file(path))?)
    }
}

/// A long list of edges, read without holding its text. None for any other file, or at the least irregularity:
/// reading it whole then copes with that, or says what it is.
fn stream(path: &Path, options: &ReadOptions, context: &Context) -> Option<Content> {
    let ((head, tail), mut limits) = (source::head(path)?, Limits::new(context));
    limits.tail = Some(tail);
    let content = parse(head.into_bytes(), options, Want::Network, &limits).ok()?;
    limits.tail?.is_read.into_inner().then_some(content)
}

/// What a file is read for, which settles what a table or a choice of arrays means.
#[derive(Clone, Copy, PartialEq)]
enum Want {
    Network,
    AnyMatrix,
}

fn parse(bytes: Vec<u8>, options: &ReadOptions, want: Want, limits: &Limits) -> Parsed<Content> {
    let content = match options.format.or_else(|| binary_format(&bytes)) {
        Some(Format::Npy) => numpy::read_npy(&bytes)?,
        Some(Format::Npz) => numpy::read_npz(&bytes, options, want, limits)?,
        Some(Format::Mat) => matlab::read(&bytes, options, want, limits)?,
        _ => {
            let (text, warning) = text::decode(bytes)?;
            let mut content = parse_text(&text, options, want, limits)?;
            content.origin.warnings.extend(warning.filter(|_| content.names.is_some()));
            content
        }
    };
    content.check_options(options)?;
    Ok(content)
}

fn parse_text(text: &str, options: &ReadOptions, want: Want, limits: &Limits) -> Parsed<Content> {
    match options.format.or_else(|| text_format(text)) {
        Some(Format::Mtx) => matrix_market::read(text, limits),
        Some(Format::Matpower) => matpower::read(text),
        Some(Format::Pajek) => pajek::read(text, limits),
        Some(Format::Gml) => gml::read(text, options),
        Some(Format::Graphml) => graphml::read(text, options),
        _ => table::read(text, options, want, limits),
    }
}

fn binary_format(bytes: &[u8]) -> Option<Format> {
    match bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Format::Npy),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Format::Npz),
        _ => matlab::recognise(bytes).then_some(Format::Mat),
    }
}

/// The format that a text announces; none for a table.
fn text_format(text: &str) -> Option<Format> {
    let head = &text[..text.floor_char_boundary(1 << 16)];
    let first = head.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with(['%', '#']));
    let first = first.unwrap_or_default();
    if matrix_market::recognise(head) {
        Some(Format::Mtx)
    } else if graphml::recognise(first) {
        Some(Format::Graphml)
    } else if pajek::recognise(first) {
        Some(Format::Pajek)
    } else if matpower::recognise(first, head) {
        Some(Format::Matpower)
    } else {
        gml::recognise(head).then_some(Format::Gml)
    }
}

/// A dense matrix of any shape, such as B or a table of measurements.
pub(crate) fn read_matrix(path: &Path) -> Result<Matrix> {
    let limits = Limits::new(&Context::default());
    let read = |bytes| parse(bytes, &ReadOptions::default(), Want::AnyMatrix, &limits)?.into_matrix(&limits);
    source::load(path, &limits).and_then(read).map_err(|fault| fault.of_file(path))
}

/// The text of a file, however it was saved.
#[cfg(feature = "cli")]
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let decoded = source::load(path, &Limits::new(&Context::default())).and_then(text::decode);
    decoded.map(|(text, _)| text).map_err(|fault| fault.of_file(path))
}
