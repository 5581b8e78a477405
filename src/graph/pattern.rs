//! The pattern of a square matrix as a graph, in which a nonzero at (i, j) is an arc from j to i.

use crate::linalg::Sparse;

const UNSEEN: usize = usize::MAX;

/// A partition of the nodes.
pub(crate) struct Components {
    pub(crate) count: usize,
    /// Each node's component, from 0.
    pub(crate) labels: Vec<usize>,
}

impl Components {
    pub(crate) fn sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.count];
        self.labels.iter().for_each(|&label| sizes[label] += 1);
        sizes
    }

    /// The nodes of each component, rising.
    pub(crate) fn members(&self) -> Vec<Vec<usize>> {
        let mut members: Vec<Vec<usize>> = self.sizes().into_iter().map(Vec::with_capacity).collect();
        self.labels.iter().enumerate().for_each(|(node, &label)| members[label].push(node));
        members
    }
}

/// The columns and values of one row, with any stored zeros.
pub(crate) fn row(a: &Sparse, i: usize) -> (&[usize], &[f64]) {
    let range = a.indptr().outer_inds_sz(i);
    (&a.indices()[range.clone()], &a.data()[range])
}

/// The columns of the nonzeros of one row.
pub(crate) fn neighbours(a: &Sparse, i: usize) -> impl Iterator<Item = usize> {
    let (columns, values) = row(a, i);
    columns.iter().zip(values).filter(|entry| *entry.1 != 0.0).map(|entry| *entry.0)
}

pub(crate) fn transposed(a: &Sparse) -> Sparse {
    a.transpose_view().to_csr()
}

/// ‖a‖₁‖a‖∞, which is at least ‖a‖₂², rounded up.
pub(crate) fn squared_norm_bound(a: &Sparse) -> f64 {
    let (mut column_sums, mut largest_row) = (vec![0.0; a.cols()], 0.0f64);
    for row in a.outer_iterator() {
        row.iter().for_each(|(j, value)| column_sums[j] += value.abs());
        largest_row = largest_row.max(row.data().iter().map(|value| value.abs()).sum());
    }
    let rounding = 1.0 + (a.rows() + 4) as f64 * f64::EPSILON;
    largest_row * column_sums.into_iter().fold(0.0, f64::max) * rounding
}

/// The components when arcs are followed both ways, numbered in the order of their first nodes.
pub(crate) fn weak_components(a: &Sparse) -> Components {
    fn root(parents: &mut [usize], mut node: usize) -> usize {
        while parents[node] != node {
            parents[node] = parents[parents[node]];
            node = parents[node];
        }
        node
    }
    let mut parents: Vec<usize> = (0..a.rows()).collect();
    for i in 0..a.rows() {
        for j in neighbours(a, i) {
            let (one, other) = (root(&mut parents, i), root(&mut parents, j));
            parents[one.max(other)] = one.min(other);
        }
    }
    let (mut labels, mut count) = (vec![0; a.rows()], 0);
    for node in 0..a.rows() {
        let first = root(&mut parents, node);
        labels[node] = if first == node { count } else { labels[first] };
        count += usize::from(first == node);
    }
    Components { count, labels }
}

/// The strong components, by Tarjan's method. No arc leads to a component with a lower number.
pub(crate) fn strong_components(a: &Sparse) -> Components {
    let n = a.rows();
    let (mut labels, mut lowest) = (vec![UNSEEN; n], vec![UNSEEN; n]);
    let (mut open, mut path, mut count) = (Vec::new(), Vec::new(), 0);
    for first in 0..n {
        let mut entering = (lowest[first] == UNSEEN).then_some(first);
        loop {
            if let Some(node) = entering.take() {
                lowest[node] = open.len();
                path.push((node, open.len(), neighbours(a, node)));
                open.push(node);
            }
            let Some((node, depth, rest)) = path.last_mut() else { break };
            let (node, depth) = (*node, *depth);
            match rest.next() {
                Some(next) if lowest[next] == UNSEEN => entering = Some(next),
                Some(next) if labels[next] == UNSEEN => lowest[node] = lowest[node].min(lowest[next]),
                Some(_) => {}
                None => {
                    path.pop();
                    if lowest[node] == depth {
                        open.drain(depth..).for_each(|member| labels[member] = count);
                        count += 1;
                    } else if let Some(&(parent, ..)) = path.last() {
                        lowest[parent] = lowest[parent].min(lowest[node]);
                    }
                }
            }
        }
    }
    Components { count, labels }
}

/// The rows and columns of `nodes`, which must be rising.
pub(crate) fn submatrix(a: &Sparse, nodes: &[usize]) -> Sparse {
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for &i in nodes {
        let (row_columns, row_values) = row(a, i);
        for (j, &value) in row_columns.iter().zip(row_values).filter(|entry| *entry.1 != 0.0) {
            if let Ok(place) = nodes.binary_search(j) {
                columns.push(place);
                values.push(value);
            }
        }
        starts.push(columns.len());
    }
    Sparse::new((nodes.len(), nodes.len()), starts, columns, values)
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
