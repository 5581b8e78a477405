//! The files that options name, and the values in memory that a calling program may put in their place.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use faer::MatRef;

use crate::formats::{self, States};
use crate::linalg::dense::sparse_from_rows;
use crate::network::Names;
use crate::runtime::stored::hash::{hash_file, hash_text};
use crate::sync::lock;
use crate::{Error, Matrix, Network, Result};

/// What stands in for a file.
#[derive(Debug)]
pub enum Held {
    /// A network.
    Weights(Weights),
    /// Several networks.
    Stack(Vec<Weights>),
    /// Numbers, perhaps with a name for each column.
    Table(Matrix, Option<Vec<String>>),
    /// Names of nodes, or a label for each node.
    Texts(Vec<String>),
    /// Nothing yet: what is written here is kept.
    Wanted,
}

/// The weights of a network of `n` nodes.
#[derive(Debug)]
pub struct Weights {
    /// Its size.
    pub n: usize,
    /// Its values.
    pub entries: Entries,
    /// The names of its nodes. By default they are their positions, from 0.
    pub names: Option<Vec<String>>,
}

/// The values of a matrix.
#[derive(Debug)]
pub enum Entries {
    /// All of them, row by row.
    Rows(Vec<f64>),
    /// Rows, columns and values. Repeats add up.
    Triplets(Vec<(usize, usize, f64)>),
}

/// What a command has written.
#[derive(Debug)]
pub enum Written {
    /// Numbers.
    Table(Matrix),
    /// A picture, as SVG.
    Picture(String),
}

impl Weights {
    /// With `blanks_as_zero`, NaN is no edge, and nor is infinity on the diagonal.
    pub(super) fn network(&self, blanks_as_zero: bool) -> Result<Network> {
        let n = self.n;
        let kept =
            |&(i, j, weight): &(usize, usize, f64)| !(blanks_as_zero && formats::is_blank(i == j, weight));
        let mut network = match &self.entries {
            Entries::Rows(rows) if n == 0 || n.checked_mul(n) != Some(rows.len()) => {
                return Err(Error::Usage("a network needs a square matrix with at least one row".into()));
            }
            Entries::Rows(rows) if rows.iter().all(|weight| weight.is_finite()) => {
                Network::numbered(sparse_from_rows(n, rows))
            }
            Entries::Rows(rows) => {
                let entries = rows.iter().enumerate().map(|(k, &weight)| (k / n, k % n, weight));
                return Self { entries: Entries::Triplets(entries.collect()), names: self.names.clone(), n }
                    .network(blanks_as_zero);
            }
            Entries::Triplets(entries) => {
                if let Some((i, j, weight)) =
                    entries.iter().copied().filter(kept).find(|entry| !entry.2.is_finite())
                {
                    let remedy = if formats::is_blank(i == j, weight) {
                        "; if that means no edge, pass ‹blanks_as_zero›"
                    } else {
                        ""
                    };
                    return Err(Error::Usage(format!("the weight at [{i}, {j}] is {weight}{remedy}")));
                }
                Network::from_entries(n, entries.iter().copied().filter(kept))?
            }
        };
        network.names = Arc::new(match &self.names {
            Some(names) if names.len() == n => Names::texts(names.clone()),
            Some(names) => {
                return Err(Error::Usage(format!("there are {} names for {n} nodes", names.len())));
            }
            None => Names::integers((0..n as u32).collect()),
        });
        Ok(network)
    }
}

#[derive(Default)]
pub(super) struct Files {
    held: HashMap<String, Held>,
    /// By path, if a calling program wants to have it.
    written: Option<Mutex<HashMap<String, Written>>>,
}

fn misplaced(path: &Path, wanted: &str) -> Error {
    Error::input(path, None, format!("expected {wanted}"))
}

impl Files {
    pub(super) fn holding(held: HashMap<String, Held>) -> Self {
        Self { held, written: Some(Mutex::default()) }
    }

    pub(super) fn take_written(&self) -> HashMap<String, Written> {
        self.written.as_ref().map(|written| std::mem::take(&mut *lock(written))).unwrap_or_default()
    }

    pub(super) fn held(&self, path: &Path) -> Option<&Held> {
        self.held.get(path.to_str()?)
    }

    /// The SHA-256 of what a path names.
    pub(super) fn hash(&self, path: &Path) -> Result<String> {
        self.held(path).map_or_else(|| hash_file(path), |held| Ok(hash_text(&format!("{held:?}"))))
    }

    /// A matrix that `read` would take from a file.
    pub(super) fn matrix(&self, path: &Path, read: impl FnOnce(&Path) -> Result<Matrix>) -> Result<Matrix> {
        match self.held(path) {
            Some(Held::Table(matrix, _)) if matrix.0.is_all_finite() => Ok(matrix.clone()),
            Some(Held::Table(..)) => Err(Error::input(path, None, "it has a value that is NaN or infinite")),
            Some(_) => Err(misplaced(path, "an array of numbers")),
            None => read(path),
        }
    }

    /// One number a node.
    pub(super) fn node_values(&self, path: &Path, network: &Network) -> Result<Vec<f64>> {
        if self.held(path).is_none() {
            return formats::read_node_values(path, network);
        }
        let matrix = self.matrix(path, formats::read_matrix)?;
        match matrix.0.shape() {
            (_, 1) => Ok(matrix.column(0).to_vec()),
            (1, _) => Ok(matrix.row(0)),
            _ => Err(misplaced(path, "one number for each node")),
        }
    }

    /// One text a node.
    pub(super) fn node_texts(&self, path: &Path, network: &Network) -> Result<Vec<String>> {
        match self.held(path) {
            Some(Held::Texts(texts)) if texts.len() == network.size() => Ok(texts.clone()),
            Some(_) => Err(misplaced(path, &format!("a label for each of the {} nodes", network.size()))),
            None => formats::read_node_texts(path, network),
        }
    }

    /// The positions of `all`, `@FILE` or items such as `3,8,10-20,1-118/2`. They rise, unless a calling program lists them.
    pub(super) fn node_list(&self, list: &str, network: &Network) -> Result<Vec<usize>> {
        let Some(path) = list.strip_prefix('@').map(Path::new) else { return network.select(list) };
        let find = |name: &String| {
            network.names.find(name).ok_or_else(|| Error::input(path, None, network.names.unknown(name)))
        };
        match self.held(path) {
            Some(Held::Texts(names)) => {
                let mut is_listed = vec![false; network.size()];
                let mut nodes = names.iter().map(find).collect::<Result<Vec<_>>>()?;
                nodes.retain(|&node| !std::mem::replace(&mut is_listed[node], true));
                Ok(nodes)
            }
            Some(_) => Err(misplaced(path, "a list of nodes")),
            None => formats::read_node_list(path, network),
        }
    }

    pub(super) fn states(&self, path: &Path, network: &Network) -> Result<States> {
        match self.held(path) {
            Some(Held::Table(_, names)) => {
                States::of_columns(self.matrix(path, formats::read_matrix)?, names.clone(), network.size())
                    .map_err(|cause| Error::input(path, None, cause))
            }
            Some(_) => Ok(States::of_labels(&self.node_texts(path, network)?)),
            None => formats::read_states(path, network),
        }
    }

    /// Fails unless a matrix can be written there: call it before a long job.
    pub(super) fn check_matrix_path(&self, path: &Path) -> Result<()> {
        self.held(path).map_or_else(|| formats::check_matrix_path(path), |_| Ok(()))
    }

    /// The same for a picture.
    pub(super) fn check_picture_path(&self, path: &Path) -> Result<()> {
        self.held(path).map_or_else(|| formats::check_picture_path(path), |_| Ok(()))
    }

    /// Whether `path` is a file to write too.
    pub(super) fn keep(&self, path: &Path, content: impl FnOnce() -> Written) -> bool {
        if let Some(written) = &self.written {
            lock(written).insert(path.to_string_lossy().into_owned(), content());
        }
        self.held(path).is_none()
    }

    /// A CSV takes the names as headers.
    pub(super) fn write_matrix(
        &self,
        path: &Path,
        matrix: MatRef<f64>,
        rows: Option<&[String]>,
        columns: Option<&[String]>,
    ) -> Result<()> {
        let is_file = self.keep(path, || Written::Table(Matrix(matrix.to_owned())));
        if is_file { formats::write_matrix(path, matrix, rows, columns) } else { Ok(()) }
    }

    pub(super) fn write_picture(&self, path: &Path, svg: &str) -> Result<()> {
        let is_file = self.keep(path, || Written::Picture(svg.into()));
        if is_file { formats::write_whole(path, |out| out.write_all(svg.as_bytes())) } else { Ok(()) }
    }
}
