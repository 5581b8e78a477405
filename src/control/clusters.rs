//! Ways to cut a network into clusters.

use std::collections::HashMap;
use std::str::FromStr;

use crate::graph::{Graph, Grouping, louvain, recursive_bisection};
use crate::linalg::Sparse;
use crate::{Context, Error, Result};

/// How a network is cut into clusters. The graph methods work on |A| + |Aᵀ|, and draw nothing at random.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Partition {
    /// Runs of this many consecutive nodes; the last may be shorter.
    Blocks(usize),
    /// This many clusters, by splitting the largest by the signs of its Fiedler vector again and again.
    Fiedler(usize),
    /// Louvain's communities, of at most this many nodes if a number is given.
    Louvain(Option<usize>),
    /// One label a node; nodes with equal labels share a cluster.
    Labels(Vec<usize>),
}

/// Reads `blocks:SIZE`, `fiedler:CLUSTERS`, `louvain` or `louvain:MAXSIZE`.
impl FromStr for Partition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once(':').map(|(name, number)| (name, number.parse())) {
            None if text == "louvain" => Ok(Self::Louvain(None)),
            Some(("louvain", Ok(cap @ 1..))) => Ok(Self::Louvain(Some(cap))),
            Some(("blocks", Ok(size @ 1..))) => Ok(Self::Blocks(size)),
            Some(("fiedler", Ok(count @ 1..))) => Ok(Self::Fiedler(count)),
            _ => Err(Error::Usage(format!(
                "a partition is blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE or @FILE, with a whole \
                 number of at least 1; not `{text}`"
            ))),
        }
    }
}

impl Partition {
    /// The cluster of each node of the matrix `a`. Clusters are numbered in the order of their first nodes.
    pub(crate) fn apply(&self, a: &Sparse, context: &Context) -> Result<Grouping> {
        let n = a.rows();
        match *self {
            Self::Blocks(0) | Self::Fiedler(0) | Self::Louvain(Some(0)) => {
                Err(Error::Usage("a partition needs a size or a count of at least 1".into()))
            }
            Self::Fiedler(count) if count > n => {
                Err(Error::Usage(format!("cannot make {count} clusters from a network of size {n}")))
            }
            Self::Labels(ref labels) if labels.len() != n => {
                Err(Error::Usage(format!("the partition has {} labels for {n} nodes", labels.len())))
            }
            Self::Blocks(size) => Ok(Grouping::from_labels((0..n).map(|node| node / size).collect())),
            Self::Fiedler(count) => recursive_bisection(graph_of(a, context)?, count, &context.monitor),
            Self::Louvain(cap) => louvain(&graph_of(a, context)?, cap.unwrap_or(n), &context.monitor),
            Self::Labels(ref labels) => {
                let mut firsts = HashMap::new();
                let first_with_label = |node: usize| *firsts.entry(labels[node]).or_insert(node);
                Ok(Grouping::from_labels((0..n).map(first_with_label).collect()))
            }
        }
    }
}

/// The graph of `a`, if it fits in memory along with its contractions and parts.
pub(crate) fn graph_of(a: &Sparse, context: &Context) -> Result<Graph> {
    if u32::try_from(a.rows()).is_err() {
        return Err(Error::TooLarge(format!("clustering takes fewer than 2³² nodes, not {}", a.rows())));
    }
    context.reserve("clustering", 8.0 * a.nnz() as f64 + 12.0 * a.rows() as f64)?;
    Ok(Graph::of(a))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    fn clusters(partition: &str, network: &Network) -> Vec<Vec<usize>> {
        let partition: Partition = partition.parse().unwrap();
        partition.apply(&network.weights, &Context::default()).unwrap().members()
    }

    #[test]
    fn both_methods_find_cliques_joined_in_a_ring() {
        let inside = (0..20).flat_map(|i| (i / 5 * 5..i).map(move |j| (i, j, 1.0)));
        let between = (0..4).map(|k| (5 * k, (5 * k + 19) % 20, -1.0));
        let network = Network::from_entries(20, inside.chain(between)).unwrap();
        assert_eq!(clusters("louvain", &network), clusters("blocks:5", &network));
        assert_eq!(clusters("fiedler:4", &network), clusters("blocks:5", &network));
    }

    #[test]
    fn counts_and_caps_hold_on_a_disconnected_network() {
        let star = (1..12).map(|leaf| (0, leaf, 1.0));
        let network = Network::from_entries(20, star.chain((13..18).map(|k| (k, k - 1, 1e-200)))).unwrap();
        for k in 1..=20 {
            assert_eq!(clusters(&format!("fiedler:{k}"), &network).len(), k);
            assert!(clusters(&format!("louvain:{k}"), &network).iter().all(|cluster| cluster.len() <= k));
        }
    }
}
