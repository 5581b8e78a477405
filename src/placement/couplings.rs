//! How strongly each node is tied to its neighbours, which is all that the heuristics for any size look at.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::candidates::Candidates;
use crate::graph;
use crate::linalg::Sparse;
use crate::system::{Dynamics, Form, Readout};

pub(super) struct Couplings {
    /// The sizes of the entries of A − shift·I. Row u holds the nodes that pull on u.
    backward: Sparse,
    forward: Sparse,
    /// About how fast each node changes by itself. A coupling is strong or weak beside the rates at its two ends.
    pub(super) rates: Vec<f64>,
    /// The nodes that outputs read, if there are any.
    read: Vec<usize>,
}

fn off_diagonal(a: &Sparse, node: usize) -> impl Iterator<Item = (usize, f64)> {
    let (columns, values) = graph::row(a, node);
    columns
        .iter()
        .copied()
        .zip(values.iter().copied())
        .filter(move |&(other, size)| other != node && size > 0.0)
}

impl Couplings {
    pub(super) fn new(dynamics: &Dynamics, outputs: Option<&Readout>) -> Self {
        let backward = dynamics.step().map(|value| value.abs());
        let largest = backward.data().iter().fold(f64::MIN_POSITIVE, |most, &size| size.max(most));
        // With no shift a state is forgotten in one step, unless it is passed on.
        let least = if dynamics.form() == Form::Plain { 0.5 } else { f64::EPSILON * largest };
        let rates = (0..backward.rows()).map(|k| least + backward.get(k, k).unwrap_or(&0.0)).collect();
        let read = outputs.map_or(Vec::new(), |outputs| outputs.rows.indices().to_vec());
        Self { forward: graph::transposed(&backward), backward, rates, read }
    }

    pub(super) fn size(&self) -> usize {
        self.rates.len()
    }

    /// The other nodes that pull on this one, and how hard.
    pub(super) fn sources(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        off_diagonal(&self.backward, node)
    }

    /// The other nodes that this one pulls on, and how hard.
    pub(super) fn targets(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        off_diagonal(&self.forward, node)
    }

    /// Whether the surroundings of a typical node are a small part of the network.
    pub(super) fn is_sparse(&self) -> bool {
        let degree = |node| (self.sources(node).count() + self.targets(node).count()) as f64 / 2.0;
        let paths: f64 = (0..self.size()).map(|node| degree(node).powi(2)).sum();
        paths < (self.size() as f64).powi(2) / 32.0
    }

    /// The nodes within two arcs of this one, either way, some of them twice.
    pub(super) fn surroundings(&self, node: usize) -> impl Iterator<Item = usize> {
        let around = move |node| self.sources(node).chain(self.targets(node)).map(|arc| arc.0);
        around(node).flat_map(move |next| around(next).chain([next]))
    }

    /// By what factor a signal fades along a coupling of this `size`.
    pub(super) fn fading(&self, source: usize, target: usize, size: f64) -> f64 {
        (self.rates[source] + self.rates[target]) / size
    }

    /// Fills up a set with the nodes that its signals reach most faintly, one after another. This is farthest-first
    /// traversal (Gonzalez, 1985), where the length of an arc is the logarithm of its fading. With outputs, it takes
    /// the nodes that reach those most strongly.
    pub(super) fn spread(&self, candidates: &Candidates, mut picks: Vec<usize>) -> Vec<usize> {
        let Candidates { free, choose, .. } = candidates;
        let mut distances = vec![f64::INFINITY; self.size()];
        if !self.read.is_empty() {
            self.shorten(&mut distances, &self.read, &self.backward);
            picks.iter().for_each(|&pick| distances[free[pick]] = -1.0);
            let mut nearest: Vec<usize> = (0..free.len()).collect();
            nearest.sort_by(|&one, &other| distances[free[one]].total_cmp(&distances[free[other]]));
            nearest.truncate(*choose);
            nearest.sort_unstable();
            return nearest;
        }
        self.shorten(&mut distances, &candidates.nodes(&picks), &self.forward);
        let mut is_open = vec![true; free.len()];
        picks.iter().for_each(|&pick| is_open[pick] = false);
        // Doubles that are not negative are in the order of their bits.
        let key = |distances: &[f64], pick: usize| (distances[free[pick]].to_bits(), Reverse(pick));
        let open = (0..free.len()).filter(|&pick| is_open[pick]);
        let mut queue: BinaryHeap<_> = open.map(|pick| key(&distances, pick)).collect();
        while picks.len() < *choose
            && let Some(earlier @ (_, Reverse(pick))) = queue.pop()
        {
            if earlier == key(&distances, pick) {
                picks.push(pick);
                self.shorten(&mut distances, &[free[pick]], &self.forward);
            } else {
                queue.push(key(&distances, pick));
            }
        }
        picks.sort_unstable();
        picks
    }

    /// Dijkstra's algorithm along these `arcs` from some more `roots`, as far as they are the nearest.
    fn shorten(&self, distances: &mut [f64], roots: &[usize], arcs: &Sparse) {
        roots.iter().for_each(|&root| distances[root] = 0.0);
        let mut queue: BinaryHeap<_> = roots.iter().map(|&root| Reverse((0, root))).collect();
        while let Some(Reverse((bits, node))) = queue.pop() {
            if bits != distances[node].to_bits() {
                continue;
            }
            for (target, size) in off_diagonal(arcs, node) {
                let distance = distances[node] + self.fading(node, target, size).ln_1p();
                if distance < distances[target] {
                    distances[target] = distance;
                    queue.push(Reverse((distance.to_bits(), target)));
                }
            }
        }
    }
}
