//! Envelope Cholesky, for the Laplacian of a connected graph that can be ordered into a narrow band.

use super::traversal::{level_order, places};
use super::undirected::Graph;

/// The Cholesky factor of a Laplacian whose last node, in reverse Cuthill–McKee order, is grounded.
/// Each row is stored from its first nonzero to the diagonal, where it holds the reciprocal.
pub(super) struct Envelope {
    order: Vec<usize>,
    starts: Vec<usize>,
    values: Vec<f64>,
}

impl Envelope {
    /// None if factoring would take more than `budget` multiplications.
    pub(super) fn new(graph: &Graph, budget: f64) -> Option<Self> {
        let mut order = level_order(graph.size(), |node| graph.neighbours(node));
        order.reverse();
        let places = places(&order);
        order.pop();

        let mut starts = vec![0];
        let mut work = 0.0;
        for (i, &node) in order.iter().enumerate() {
            let width = i + 1 - graph.edges(node).fold(i, |first, (j, _)| first.min(places[j]));
            starts.push(starts[i] + width);
            work += (width * width) as f64 / 2.0;
            if work > budget {
                return None;
            }
        }
        let mut envelope = Self { values: vec![0.0; starts[order.len()]], order, starts };
        (0..envelope.order.len()).for_each(|i| envelope.factor_row(i, graph, &places));
        Some(envelope)
    }

    fn factor_row(&mut self, i: usize, graph: &Graph, places: &[usize]) {
        let node = self.order[i];
        let (above, row) = self.values[..self.starts[i + 1]].split_at_mut(self.starts[i]);
        let (last, first) = (row.len() - 1, i + 1 - row.len());
        for (j, weight) in graph.edges(node).filter(|&(j, _)| places[j] < i) {
            row[places[j] - first] = -weight;
        }
        for k in 0..last {
            let other = &above[self.starts[first + k]..self.starts[first + k + 1]];
            let (end, shared) = (other.len() - 1, k.min(other.len() - 1));
            row[k] = (row[k] - dot(&row[k - shared..k], &other[end - shared..end])) * other[end];
        }
        // A very light edge can cancel a pivot; its floor only makes that edge a little heavier.
        let degree = graph.degree(node);
        row[last] = (degree - dot(&row[..last], &row[..last])).max(f64::EPSILON * degree).sqrt().recip();
    }

    /// Replaces `b`, whose entries sum to zero, by a solution of L x = b.
    pub(super) fn solve(&self, b: &mut [f64], work: &mut Vec<f64>) {
        work.clear();
        work.extend(self.order.iter().map(|&node| b[node]));
        let row = |i: usize| {
            let (before, diagonal) = (self.starts[i], self.starts[i + 1] - 1);
            (&self.values[before..diagonal], self.values[diagonal])
        };
        for i in 0..work.len() {
            let (row, reciprocal) = row(i);
            work[i] = (work[i] - dot(row, &work[i - row.len()..i])) * reciprocal;
        }
        b.fill(0.0);
        for i in (0..work.len()).rev() {
            let (row, reciprocal) = row(i);
            let x = work[i] * reciprocal;
            b[self.order[i]] = x;
            work[i - row.len()..i].iter_mut().zip(row).for_each(|(rest, entry)| *rest -= entry * x);
        }
    }
}

/// Four running sums in a fixed order, so that every processor cuts a graph in the same place.
#[inline]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}
