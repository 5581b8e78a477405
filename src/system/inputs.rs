//! The input matrix B.

use crate::linalg::{Matrix, Sparse};
use crate::{Error, Result};

/// Where inputs enter the network, or under observation what the sensors read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Inputs {
    /// One input at each of these positions.
    Nodes(Vec<usize>),
    /// A general B, with one row a node and one column an input.
    Matrix(Matrix),
}

impl Inputs {
    /// The number of inputs, m.
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Nodes(nodes) => nodes.len(),
            Self::Matrix(b) => b.columns(),
        }
    }

    /// Bᵀ for a network of `n` nodes: one sparse row an input.
    pub(crate) fn rows(&self, n: usize) -> Result<Sparse> {
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        match self {
            Self::Nodes(nodes) => {
                if let Some(k) = nodes.iter().find(|&&k| k >= n) {
                    return Err(Error::Usage(format!("there is no position {k} in a network of {n} nodes")));
                }
                (starts, columns, values) =
                    ((0..=nodes.len()).collect(), nodes.clone(), vec![1.0; nodes.len()]);
            }
            Self::Matrix(b) => {
                if b.rows() != n {
                    return Err(Error::Usage(format!(
                        "B has {} rows, but the network has {n} nodes",
                        b.rows()
                    )));
                }
                for input in 0..b.columns() {
                    for (i, &value) in b.column(input).iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                        columns.push(i);
                        values.push(value);
                    }
                    starts.push(columns.len());
                }
                if !values.iter().all(|value| value.is_finite()) {
                    return Err(Error::Usage("B has an entry that is not a finite number".into()));
                }
            }
        }
        Ok(Sparse::new((self.count(), n), starts, columns, values))
    }
}
