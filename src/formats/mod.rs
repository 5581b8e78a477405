//! Reading and writing files.
// PENDING(files): all of this file is a stand-in; keep the signatures.

use std::io::Write;
use std::path::Path;

use faer::MatRef;

use crate::{Error, Matrix, Network, Result};

/// How to read a network.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {}

fn pending<T>() -> Result<T> {
    Err(Error::Usage("PENDING(files)".into()))
}

impl Network {
    /// Reads a network from a file.
    pub fn read(_path: impl AsRef<Path>, _options: &ReadOptions) -> Result<Self> {
        pending()
    }
}

/// A dense matrix of any shape, such as B or a table of measurements.
pub(crate) fn read_matrix(_path: &Path) -> Result<Matrix> {
    pending()
}

/// One number a node: a row, a column, or pairs of name and value.
pub(crate) fn read_node_values(_path: &Path, _network: &Network) -> Result<Vec<f64>> {
    pending()
}

/// One text a node, such as its cluster: a row, a column, or pairs of name and text.
pub(crate) fn read_node_texts(_path: &Path, _network: &Network) -> Result<Vec<String>> {
    pending()
}

/// The positions, rising, of the nodes that a file lists.
pub(crate) fn read_node_list(_path: &Path, _network: &Network) -> Result<Vec<usize>> {
    pending()
}

/// Fails unless [`write_matrix`] knows the extension and the folder exists: call it before a long job.
pub(crate) fn check_matrix_path(_path: &Path) -> Result<()> {
    Ok(())
}

/// Writes `.npy`, `.mtx` or `.csv`, by extension. A CSV takes the names as headers.
pub(crate) fn write_matrix(
    _path: &Path,
    _matrix: MatRef<f64>,
    _row_names: Option<&[String]>,
    _column_names: Option<&[String]>,
) -> Result<()> {
    pending()
}

/// Writes a file whole or not at all.
pub(crate) fn write_whole(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    let mut bytes = Vec::new();
    write(&mut bytes).and_then(|()| std::fs::write(path, bytes)).map_err(|source| Error::output(path, source))
}

/// Text as a CSV field that a spreadsheet keeps as text.
pub(crate) fn csv_text(text: &str) -> String {
    text.to_owned()
}

/// Text with its control characters escaped, safe for a terminal and for SVG.
pub(crate) fn printable(text: &str) -> String {
    text.to_owned()
}
