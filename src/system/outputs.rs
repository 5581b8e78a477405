//! The output matrix C.

use crate::linalg::{Matrix, Sparse};
use crate::{Error, Inputs, Network, Result};

/// The part y = Cx of the state that is to be controlled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outputs {
    /// The states of the nodes at these positions, in this order.
    Nodes(Vec<usize>),
    /// A general C, with one row an output and one column a node.
    Matrix(Matrix),
}

/// Outputs that fit their network.
#[derive(Debug)]
pub(crate) struct Readout {
    /// C.
    pub(crate) rows: Sparse,
    /// The node that each row reads, if they were given as nodes.
    pub(crate) nodes: Option<Vec<usize>>,
}

impl Readout {
    pub(super) fn new(outputs: &Outputs, network: &Network) -> Result<Self> {
        let n = network.size();
        let refuse = |cause: String| Err(Error::Usage(cause));
        let found = match outputs {
            Outputs::Nodes(nodes) => {
                let rows = Inputs::Nodes(nodes.clone()).rows(n)?;
                let mut is_listed = vec![false; n];
                if let Some(&node) = nodes.iter().find(|&&node| std::mem::replace(&mut is_listed[node], true))
                {
                    return refuse(format!("‹output_nodes› lists node {} twice", network.name(node)));
                }
                Self { rows, nodes: Some(nodes.clone()) }
            }
            Outputs::Matrix(c) if c.columns() != n => {
                let hint = if c.rows() == n { "; it may be transposed" } else { "" };
                return refuse(format!(
                    "C is {} × {}, but ‹outputs› needs a row for each output and a column for each of the {n} nodes{hint}",
                    c.rows(),
                    c.columns()
                ));
            }
            Outputs::Matrix(c) if !c.0.is_all_finite() => {
                return refuse("C has an entry that is not a finite number".into());
            }
            Outputs::Matrix(c) => Self { rows: Inputs::Matrix(c.transpose()).rows(n)?, nodes: None },
        };
        if found.count() == 0 { refuse("there must be at least one output".into()) } else { Ok(found) }
    }

    pub(crate) fn count(&self) -> usize {
        self.rows.rows()
    }

    /// An upper bound on ‖C‖₂².
    pub(crate) fn squared_norm(&self) -> f64 {
        let frobenius = crate::linalg::vector::norm(self.rows.data()).powi(2) * (1.0 + f64::EPSILON * 64.0);
        crate::graph::squared_norm_bound(&self.rows).min(frobenius)
    }
}
