//! A weighted undirected graph, with its subgraphs and contractions.

use super::components::Grouping;
use super::pattern::transposed;
use crate::linalg::Sparse;

/// Symmetric positive weights in compressed rows, with no loops.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    starts: Vec<usize>,
    targets: Vec<u32>,
    weights: Vec<f64>,
}

impl Graph {
    /// A weight this far below the largest is raised to it, which keeps every quotient of weights finite.
    const LEAST_WEIGHT: f64 = 1e-60;

    fn with_capacity(nodes: usize, arcs: usize) -> Self {
        let mut starts = Vec::with_capacity(nodes + 1);
        starts.push(0);
        Self { starts, targets: Vec::with_capacity(arcs), weights: Vec::with_capacity(arcs) }
    }

    /// Adds to the arc from the open row to `target`. `slots` remembers where each target last went.
    fn add(&mut self, target: usize, weight: f64, slots: &mut [usize]) {
        let slot = &mut slots[target];
        if (self.starts[self.size()]..self.targets.len()).contains(slot) {
            self.weights[*slot] += weight;
        } else {
            *slot = self.targets.len();
            self.targets.push(target as u32);
            self.weights.push(weight);
        }
    }

    fn end_row(&mut self) {
        self.starts.push(self.targets.len());
    }

    /// |a| + |aᵀ| off the diagonal, over the largest entry of |a|.
    pub(crate) fn of(a: &Sparse) -> Self {
        let largest = a.data().iter().fold(0.0, |most, value| value.abs().max(most));
        let mut graph = Self::with_capacity(a.rows(), a.nnz());
        let mut slots = vec![usize::MAX; a.rows()];
        for (i, (row, column)) in a.outer_iterator().zip(transposed(a).outer_iterator()).enumerate() {
            for (j, value) in row.iter().chain(column.iter()).filter(|&(j, &value)| j != i && value != 0.0) {
                graph.add(j, (value.abs() / largest).max(Self::LEAST_WEIGHT), &mut slots);
            }
            graph.end_row();
        }
        graph
    }

    pub(crate) fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The neighbours of a node, with the weight of each edge.
    #[inline(always)]
    pub(crate) fn edges(&self, node: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        let span = self.starts[node]..self.starts[node + 1];
        self.targets[span.clone()].iter().map(|&j| j as usize).zip(self.weights[span].iter().copied())
    }

    pub(super) fn degree(&self, node: usize) -> f64 {
        self.weights[self.starts[node]..self.starts[node + 1]].iter().sum()
    }

    pub(crate) fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        self.edges(node).map(|(j, _)| j)
    }

    /// Each edge once, with its lower end first.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.size()).flat_map(|i| self.neighbours(i).filter(move |&j| i < j).map(move |j| (i, j)))
    }

    pub(crate) fn components(&self) -> Grouping {
        Grouping::from_edges(self.size(), self.pairs())
    }

    /// The graph with one node a group.
    pub(super) fn contract(&self, groups: &Grouping) -> Self {
        // The members of each group, as a linked list: most groups are too small to be worth a vector.
        let mut first = vec![None; groups.count];
        let mut next = vec![None; self.size()];
        for (i, &label) in groups.labels.iter().enumerate().rev() {
            next[i] = first[label].replace(i as u32);
        }
        let mut coarse = Self::with_capacity(groups.count, self.targets.len() / 2);
        let mut slots = vec![usize::MAX; groups.count];
        for (group, head) in first.into_iter().enumerate() {
            for member in std::iter::successors(head, |&member| next[member as usize]) {
                for (j, weight) in self.edges(member as usize).filter(|&(j, _)| groups.labels[j] != group) {
                    coarse.add(groups.labels[j], weight, &mut slots);
                }
            }
            coarse.end_row();
        }
        coarse
    }
}

/// Some nodes of a larger graph, rising, and the graph that they induce.
pub(crate) struct Subgraph {
    pub(crate) nodes: Vec<usize>,
    pub(crate) graph: Graph,
}

impl Subgraph {
    pub(crate) fn whole(graph: Graph) -> Self {
        Self { nodes: (0..graph.size()).collect(), graph }
    }

    /// The subgraph of each group.
    pub(crate) fn split(&self, groups: &Grouping) -> Vec<Self> {
        let places = groups.places();
        let induced = |members: Vec<usize>| {
            let arcs = members.iter().map(|&i| self.graph.edges(i).len()).sum();
            let mut graph = Graph::with_capacity(members.len(), arcs);
            for &i in &members {
                for (j, weight) in self.graph.edges(i).filter(|&(j, _)| groups.labels[j] == groups.labels[i])
                {
                    graph.targets.push(places[j] as u32);
                    graph.weights.push(weight);
                }
                graph.end_row();
            }
            Self { nodes: members.into_iter().map(|i| self.nodes[i]).collect(), graph }
        };
        groups.members().into_iter().map(induced).collect()
    }
}
