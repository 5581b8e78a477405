//! Transposing the weights, and making them symmetric or binary.

use std::sync::Arc;

use super::Network;
use super::entries::Entries;
use crate::linalg::Sparse;
use crate::{Error, Result};

impl Network {
    /// The network with every arc reversed.
    #[must_use]
    pub fn transposed(self) -> Self {
        let weights = self.weights.transpose_view().to_csr();
        self.with_weights(weights)
    }

    /// The network with each missing direction filled in.
    ///
    /// # Errors
    /// If two opposite arcs have unequal weights.
    pub fn undirected(self) -> Result<Self> {
        let mut entries = Entries::default();
        for (i, j, weight) in self.entries() {
            entries.push(i, j, weight);
            match self.weights.get(j, i) {
                None => entries.push(j, i, weight),
                Some(&back) if back == weight => {}
                Some(back) => {
                    let (from, to) = (self.name(j), self.name(i));
                    return Err(Error::Usage(format!(
                        "the network cannot be made undirected, as opposite weights are unequal: \
                         {from} → {to} has {weight} and {to} → {from} has {back}"
                    )));
                }
            }
        }
        let weights = entries.assemble(self.size()).0;
        Ok(self.with_weights(weights))
    }

    /// The network with every nonzero weight set to 1.
    #[must_use]
    pub fn binary(mut self) -> Self {
        Arc::make_mut(&mut self.weights).data_mut().fill(1.0);
        self
    }

    fn with_weights(self, weights: Sparse) -> Self {
        Self { weights: Arc::new(weights), ..self }
    }
}
