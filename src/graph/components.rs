//! Partitions of the nodes, and those into connected components.

use super::pattern::neighbours;
use crate::linalg::Sparse;

const UNSEEN: usize = usize::MAX;

/// A partition of the nodes into `count` groups.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    /// Each node's group, from 0.
    pub(crate) labels: Vec<usize>,
    pub(crate) count: usize,
}

impl Grouping {
    /// Numbers the groups in the order of their first nodes. Each label must be below the number of nodes.
    pub(crate) fn from_labels(mut labels: Vec<usize>) -> Self {
        let mut numbers = vec![UNSEEN; labels.len()];
        let mut count = 0;
        for label in &mut labels {
            if numbers[*label] == UNSEEN {
                numbers[*label] = count;
                count += 1;
            }
            *label = numbers[*label];
        }
        Self { labels, count }
    }

    /// The connected components of the graph on `n` nodes with these `edges`, by union–find.
    pub(super) fn from_edges(n: usize, edges: impl Iterator<Item = (usize, usize)>) -> Self {
        fn root(parents: &mut [usize], mut node: usize) -> usize {
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        }
        let mut parents: Vec<usize> = (0..n).collect();
        edges.for_each(|(i, j)| {
            let [one, other] = [i, j].map(|node| root(&mut parents, node));
            parents[one.max(other)] = one.min(other);
        });
        // A parent never follows its child, so one rising pass leads every node to its root.
        (0..n).for_each(|node| parents[node] = parents[parents[node]]);
        Self::from_labels(parents)
    }

    pub(crate) fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.count];
        self.labels.iter().for_each(|&label| sizes[label] += 1);
        sizes
    }

    /// The nodes of each group, rising.
    pub(crate) fn members(&self) -> Vec<Vec<usize>> {
        let mut members: Vec<Vec<usize>> = self.sizes().into_iter().map(Vec::with_capacity).collect();
        self.labels.iter().enumerate().for_each(|(node, &label)| members[label].push(node));
        members
    }

    /// Each node's position among the members of its group.
    pub(crate) fn places(&self) -> Vec<usize> {
        let mut counters = vec![0..; self.count];
        self.labels.iter().filter_map(|&label| counters[label].next()).collect()
    }

    /// The sum of `values` over each group.
    pub(super) fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.labels.iter().zip(values).for_each(|(&label, value)| sums[label] += value);
        sums
    }
}

/// The components when arcs are followed both ways, numbered in the order of their first nodes.
pub(crate) fn weak_components(a: &Sparse) -> Grouping {
    Grouping::from_edges(a.rows(), (0..a.rows()).flat_map(|i| neighbours(a, i).map(move |j| (i, j))))
}

/// The strong components, in linear time (Tarjan 1972). No arc leads to a component with a lower number.
pub(crate) fn strong_components(a: &Sparse) -> Grouping {
    let mut found = Grouping { labels: vec![UNSEEN; a.rows()], count: 0 };
    // The nodes that await their component, and for each node the lowest place there that it reaches.
    let mut stack = Vec::new();
    let mut low_links = vec![UNSEEN; a.rows()];
    let mut path = Vec::new();
    for first in 0..a.rows() {
        let mut entering = (low_links[first] == UNSEEN).then_some(first);
        loop {
            if let Some(node) = entering.take() {
                low_links[node] = stack.len();
                path.push((node, stack.len(), neighbours(a, node)));
                stack.push(node);
            }
            let Some(&mut (node, depth, ref mut rest)) = path.last_mut() else { break };
            match rest.next() {
                Some(next) if low_links[next] == UNSEEN => entering = Some(next),
                Some(next) if found.labels[next] != UNSEEN => {}
                Some(next) => low_links[node] = low_links[node].min(low_links[next]),
                None => {
                    path.pop();
                    if low_links[node] == depth {
                        stack.drain(depth..).for_each(|member| found.labels[member] = found.count);
                        found.count += 1;
                    } else if let Some(&(parent, ..)) = path.last() {
                        low_links[parent] = low_links[parent].min(low_links[node]);
                    }
                }
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;
    use crate::scalar::random::Random;

    /// Whether there is a path from j to i, by Warshall's method.
    fn closure(n: usize, arc: impl Fn(usize, usize) -> bool) -> Vec<Vec<bool>> {
        let mut path: Vec<Vec<bool>> =
            (0..n).map(|i| (0..n).map(|j| i == j || arc(i, j)).collect()).collect();
        for k in 0..n {
            for (i, j) in (0..n * n).map(|pair| (pair / n, pair % n)) {
                path[i][j] |= path[i][k] && path[k][j];
            }
        }
        path
    }

    #[test]
    fn components_agree_with_the_transitive_closure() {
        for seed in 0..60 {
            let (mut random, n) = (Random::new(seed), 12);
            let arcs = (0..seed / 2).map(|_| (random.below(n), random.below(n), 1.0));
            let a = Network::from_entries(n, arcs).unwrap().weights;
            let directed = closure(n, |i, j| a.get(i, j).is_some());
            let undirected = closure(n, |i, j| directed[i][j] || directed[j][i]);
            let (strong, weak) = (strong_components(&a).labels, weak_components(&a).labels);
            for (i, j) in (0..n * n).map(|pair| (pair / n, pair % n)) {
                assert_eq!(strong[i] == strong[j], directed[i][j] && directed[j][i]);
                assert!(!directed[i][j] || strong[j] <= strong[i]);
                assert_eq!(weak[i] == weak[j], undirected[i][j]);
            }
        }
    }
}
