//! The undirected graph that clusters are cut from.

use crate::linalg::Sparse;

/// Symmetric positive weights in compressed rows, with no loops.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    starts: Vec<usize>,
    targets: Vec<u32>,
    weights: Vec<f64>,
}

/// A group, numbered from 0, for each node.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    pub(crate) labels: Vec<u32>,
    pub(crate) count: usize,
}

impl Grouping {
    /// Renumbers labels, each below their number, in the order of their first nodes.
    pub(super) fn compact(mut labels: Vec<u32>) -> Self {
        let (mut numbers, mut count) = (vec![u32::MAX; labels.len()], 0);
        for label in &mut labels {
            if numbers[*label as usize] == u32::MAX {
                numbers[*label as usize] = count;
                count += 1;
            }
            *label = numbers[*label as usize];
        }
        Self { labels, count: count as usize }
    }

    /// The nodes of each group, rising.
    pub(crate) fn members(&self) -> Vec<Vec<usize>> {
        let mut members: Vec<Vec<usize>> = self.sizes().into_iter().map(Vec::with_capacity).collect();
        self.labels.iter().enumerate().for_each(|(node, &label)| members[label as usize].push(node));
        members
    }

    pub(super) fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.count];
        self.labels.iter().for_each(|&label| sizes[label as usize] += 1);
        sizes
    }

    /// The sum of `values` over each group.
    pub(super) fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.labels.iter().zip(values).for_each(|(&label, value)| sums[label as usize] += value);
        sums
    }
}

impl Graph {
    /// A weight this far below the largest is raised to it, which keeps every quotient of weights finite.
    const FAINTEST: f64 = 1e-60;

    fn with_capacity(nodes: usize, arcs: usize) -> Self {
        let mut starts = Vec::with_capacity(nodes + 1);
        starts.push(0);
        Self { starts, targets: Vec::with_capacity(arcs), weights: Vec::with_capacity(arcs) }
    }

    /// Adds to the arc from the open row to `target`. `slots` remembers where each target last went.
    fn add(&mut self, target: u32, weight: f64, slots: &mut [usize]) {
        let slot = &mut slots[target as usize];
        if (self.starts[self.size()]..self.targets.len()).contains(slot) {
            self.weights[*slot] += weight;
        } else {
            *slot = self.targets.len();
            self.targets.push(target);
            self.weights.push(weight);
        }
    }

    fn end_row(&mut self) {
        self.starts.push(self.targets.len());
    }

    /// |a| + |aᵀ| off the diagonal, over the largest entry of |a|.
    pub(crate) fn of(a: &Sparse) -> Self {
        let largest = a.data().iter().fold(0.0, |most, value| value.abs().max(most));
        let transposed = a.transpose_view().to_csr();
        let (mut graph, mut slots) = (Self::with_capacity(a.rows(), a.nnz()), vec![usize::MAX; a.rows()]);
        for (i, (row, column)) in a.outer_iterator().zip(transposed.outer_iterator()).enumerate() {
            for (j, value) in row.iter().chain(column.iter()).filter(|&(j, &value)| j != i && value != 0.0) {
                graph.add(j as u32, (value.abs() / largest).max(Self::FAINTEST), &mut slots);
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

    /// The nodes that `root` reaches, nearest first.
    pub(crate) fn breadth_first(&self, root: usize) -> Vec<u32> {
        let (mut order, mut seen) = (Vec::with_capacity(self.size()), vec![false; self.size()]);
        order.push(root as u32);
        seen[root] = true;
        let mut next = 0;
        while let Some(&node) = order.get(next) {
            for (j, _) in self.edges(node as usize) {
                if !std::mem::replace(&mut seen[j], true) {
                    order.push(j as u32);
                }
            }
            next += 1;
        }
        order
    }

    /// The connected pieces that are left when only the edges that `keep` admits count.
    pub(crate) fn pieces(&self, keep: impl Fn(usize, usize) -> bool) -> Grouping {
        fn root(parents: &mut [u32], mut node: u32) -> u32 {
            while parents[node as usize] != node {
                parents[node as usize] = parents[parents[node as usize] as usize];
                node = parents[node as usize];
            }
            node
        }
        let mut parents: Vec<u32> = (0..self.size() as u32).collect();
        for i in 0..self.size() {
            for (j, _) in self.edges(i).filter(|&(j, _)| j < i && keep(i, j)) {
                let (a, b) = (root(&mut parents, i as u32), root(&mut parents, j as u32));
                parents[a.max(b) as usize] = a.min(b);
            }
        }
        // A parent never follows its child, so one rising pass leads every node to its root.
        (0..self.size()).for_each(|i| parents[i] = parents[parents[i] as usize]);
        Grouping::compact(parents)
    }

    /// The graph that each group induces, with its nodes in their present order.
    pub(crate) fn split(&self, groups: &Grouping) -> Vec<Self> {
        let (mut sizes, mut arcs) = (vec![0u32; groups.count], vec![0; groups.count]);
        let mut places = Vec::with_capacity(self.size());
        for (i, &label) in groups.labels.iter().enumerate() {
            places.push(sizes[label as usize]);
            sizes[label as usize] += 1;
            arcs[label as usize] += self.edges(i).len();
        }
        let mut parts: Vec<Self> =
            sizes.iter().zip(arcs).map(|(&size, arcs)| Self::with_capacity(size as usize, arcs)).collect();
        for (i, &label) in groups.labels.iter().enumerate() {
            let part = &mut parts[label as usize];
            for (j, weight) in self.edges(i).filter(|&(j, _)| groups.labels[j] == label) {
                part.targets.push(places[j]);
                part.weights.push(weight);
            }
            part.end_row();
        }
        parts
    }

    /// The graph with one node a group.
    pub(super) fn contract(&self, groups: &Grouping) -> Self {
        let (mut first, mut next) = (vec![u32::MAX; groups.count], vec![u32::MAX; self.size()]);
        for (i, &label) in groups.labels.iter().enumerate().rev() {
            next[i] = std::mem::replace(&mut first[label as usize], i as u32);
        }
        let mut coarse = Self::with_capacity(groups.count, self.targets.len() / 2);
        let mut slots = vec![usize::MAX; groups.count];
        for (group, mut member) in first.into_iter().enumerate() {
            while member != u32::MAX {
                for (j, weight) in self.edges(member as usize) {
                    if groups.labels[j] as usize != group {
                        coarse.add(groups.labels[j], weight, &mut slots);
                    }
                }
                member = next[member as usize];
            }
            coarse.end_row();
        }
        coarse
    }
}
