//! Ways to cut a network into clusters.

mod envelope;
mod fiedler;
mod graph;
mod louvain;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::str::FromStr;

use rayon::prelude::*;

pub(crate) use fiedler::{Effort, bisect};
pub(crate) use graph::{Graph, Grouping};

use crate::linalg::Sparse;
use crate::monitor::Monitor;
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
        let labels = match *self {
            Self::Blocks(0) | Self::Fiedler(0) | Self::Louvain(Some(0)) => {
                return Err(Error::Usage("a partition needs a size or a count of at least 1".into()));
            }
            Self::Fiedler(count) if count > n => {
                return Err(Error::Usage(format!("cannot make {count} clusters from a network of size {n}")));
            }
            Self::Labels(ref labels) if labels.len() != n => {
                return Err(Error::Usage(format!("the partition has {} labels for {n} nodes", labels.len())));
            }
            Self::Blocks(size) => (0..n).map(|node| (node / size) as u32).collect(),
            Self::Fiedler(count) => spectral(graph_of(a, context)?, count, &context.monitor)?,
            Self::Louvain(cap) => {
                return louvain::louvain(&graph_of(a, context)?, cap.unwrap_or(n), &context.monitor);
            }
            Self::Labels(ref labels) => {
                let mut firsts = HashMap::new();
                (0..n).map(|node| *firsts.entry(labels[node]).or_insert(node as u32)).collect()
            }
        };
        Ok(Grouping::compact(labels))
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

/// Some nodes, rising, and the graph that they induce.
pub(crate) struct Piece {
    pub(crate) nodes: Vec<usize>,
    pub(crate) graph: Graph,
}

impl Piece {
    pub(crate) fn whole(graph: Graph) -> Self {
        Self { nodes: (0..graph.size()).collect(), graph }
    }

    pub(crate) fn split(&self, groups: &Grouping) -> Vec<Self> {
        let parts = groups.members().into_iter().zip(self.graph.split(groups));
        let piece = |(mut nodes, graph): (Vec<usize>, Graph)| {
            nodes.iter_mut().for_each(|node| *node = self.nodes[*node]);
            Self { nodes, graph }
        };
        parts.map(piece).collect()
    }

    /// Two halves: by the Fiedler vector, or as even as whole components allow.
    fn halve(&self, effort: Effort) -> Result<Vec<Self>> {
        let components = self.graph.pieces(|_, _| true);
        if components.count == 1 {
            return Ok(self.split(&bisect(&self.graph, effort)?));
        }
        let mut largest_first: Vec<_> = components.sizes().into_iter().map(Reverse).zip(0..).collect();
        largest_first.sort_unstable();
        let (mut sides, mut totals) = (vec![0; components.count], [0, 0]);
        for (Reverse(size), component) in largest_first {
            sides[component] = u32::from(totals[1] < totals[0]);
            totals[sides[component] as usize] += size;
        }
        let labels = components.labels.iter().map(|&component| sides[component as usize]).collect();
        Ok(self.split(&Grouping { labels, count: 2 }))
    }
}

/// Splits in rounds. A round takes, largest first, the clusters over two thirds the size of the largest.
fn spectral(graph: Graph, count: usize, monitor: &Monitor) -> Result<Vec<u32>> {
    let (n, effort) = (graph.size(), Effort::for_network(graph.size()));
    let mut pieces = vec![Some(Piece::whole(graph))];
    let mut waiting = BinaryHeap::from([(n, Reverse(0))]);
    while let Some(&(largest, _)) = waiting.peek().filter(|_| waiting.len() < count) {
        let share = (waiting.len() as f64).ln() / (count as f64).ln();
        monitor.progress("splitting clusters", Some(share))?;
        let (wanted, mut round) = (count - waiting.len(), Vec::new());
        while let Some(&(size, Reverse(index))) = waiting.peek()
            && 3 * size > 2 * largest
            && round.len() < wanted
        {
            waiting.pop();
            round.extend(pieces[index].take());
        }
        let halves = round.into_par_iter().map(|piece| monitor.check().and_then(|()| piece.halve(effort)));
        for half in halves.collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            waiting.push((half.nodes.len(), Reverse(pieces.len())));
            pieces.push(Some(half));
        }
    }
    let mut labels = vec![0; n];
    for piece in pieces.iter().flatten() {
        piece.nodes.iter().for_each(|&node| labels[node] = piece.nodes[0] as u32);
    }
    Ok(labels)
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
