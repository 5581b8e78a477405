//! Relabellings of the network that change no metric, for orbital branching (Ostrowski, Linderoth, Rossi and
//! Smriglio, 2011). They are found by colour refinement and backtracking, with exact comparison of the data.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use super::cut::Cut;
use super::state::Subtree;
use super::tuning::*;
use crate::System;
use crate::graph::{row, transposed};
use crate::linalg::dense;
use crate::placement::candidates::{Candidates, positions};
use crate::system::Settings;

/// All in picks.
pub(super) struct Symmetry {
    /// For each pick, those that it can simply trade places with, itself included.
    twins: Vec<Vec<usize>>,
    /// The image of each pick. They keep twins in order, and the identity is left out.
    automorphisms: Vec<Vec<usize>>,
}

struct Graph {
    weights: faer::Mat<f64>,
    colours: Vec<u64>,
}

fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(value)
}

impl Graph {
    /// Nodes of one colour have the same settings, constraints and outputs, and see the same colours around them.
    fn new(system: &System, candidates: &Candidates) -> Self {
        let sparse = &*system.network().weights;
        let weights = dense::from_sparse(sparse);
        let n = sparse.rows();
        let settings = |node: usize| match &*system.settings {
            Settings::Swing { damping, .. } => [damping[node], 0.0],
            Settings::Sis { curing, infection, .. } => [curing[node], infection[node]],
            Settings::Matrix | Settings::Scaled { .. } | Settings::Consensus => [0.0; 2],
        };
        let role = |node| [&candidates.required, &candidates.free].map(|nodes| nodes.contains(&node));
        // Exchanging two output nodes only reorders the outputs. A general C must keep its columns.
        let columns =
            system.outputs.as_ref().map(|outputs| (transposed(&outputs.rows), outputs.nodes.is_some()));
        let reading = |node| {
            columns.as_ref().map(|(columns, are_nodes)| {
                let (outputs, weights) = row(columns, node);
                let entry = |(&output, weight): (&usize, &f64)| {
                    (if *are_nodes { 0 } else { output }, weight.to_bits())
                };
                outputs.iter().zip(weights).map(entry).collect::<Vec<_>>()
            })
        };
        let own = |node| {
            (role(node), reading(node), settings(node).map(f64::to_bits), weights[(node, node)].to_bits())
        };
        let mut colours = number((0..n).map(own));
        loop {
            let mut around = vec![0u64; n];
            for (&weight, (i, j)) in sparse {
                around[i] = around[i].wrapping_add(hash((0, weight.to_bits(), colours[j])));
                around[j] = around[j].wrapping_add(hash((1, weight.to_bits(), colours[i])));
            }
            let refined = number(colours.iter().zip(around));
            if refined == colours {
                return Self { weights, colours };
            }
            colours = refined;
        }
    }

    fn are_twins(&self, a: usize, b: usize) -> bool {
        let w = &self.weights;
        let alike = |k: usize| k == a || k == b || (w[(a, k)] == w[(b, k)] && w[(k, a)] == w[(k, b)]);
        self.colours[a] == self.colours[b] && w[(a, b)] == w[(b, a)] && (0..w.nrows()).all(alike)
    }

    /// Backtracking, through the nodes in an order that keeps each next to one that is placed.
    fn automorphisms(&self) -> Vec<Vec<usize>> {
        let w = &self.weights;
        let n = self.colours.len();
        let mut order = Vec::new();
        let mut links = vec![Some(0); n];
        while let Some(next) = (0..n).rev().filter(|&k| links[k].is_some()).max_by_key(|&k| links[k]) {
            order.push(next);
            links[next] = None;
            for (k, count) in links.iter_mut().enumerate() {
                *count = count.map(|count| count + usize::from(w[(k, next)] != 0.0 || w[(next, k)] != 0.0));
            }
        }
        let mut found = Vec::new();
        let mut images = Vec::<usize>::new();
        let mut used = vec![false; n];
        let mut from = 0;
        for _ in 0..AUTOMORPHISM_STEPS {
            let fits = |node: usize, image: usize| {
                let same = |(&a, &b)| w[(node, a)] == w[(image, b)] && w[(a, node)] == w[(b, image)];
                let alike = !used[image] && self.colours[node] == self.colours[image];
                alike && order.iter().zip(&images).rev().all(same)
            };
            let next = order.get(images.len()).and_then(|&node| (from..n).find(|&image| fits(node, image)));
            if let Some(image) = next {
                images.push(image);
                used[image] = true;
                from = 0;
                continue;
            }
            if images.len() == n {
                let mut map = vec![0; n];
                order.iter().zip(&images).for_each(|(&node, &image)| map[node] = image);
                found.push(map);
            }
            let Some(last) = images.pop().filter(|_| found.len() < MOST_AUTOMORPHISMS) else { break };
            used[last] = false;
            from = last + 1;
        }
        found
    }
}

/// Numbers the distinct keys in the order in which they first appear.
fn number<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Vec<u64> {
    let mut numbers = HashMap::new();
    keys.map(|key| {
        let next = numbers.len() as u64;
        *numbers.entry(key).or_insert(next)
    })
    .collect()
}

impl Symmetry {
    pub(super) fn new(system: &System, candidates: &Candidates) -> Self {
        let mut graph = Graph::new(system, candidates);
        let n = graph.colours.len();
        let twins: Vec<Vec<usize>> =
            (0..n).map(|a| (0..n).filter(|&b| graph.are_twins(a, b)).collect()).collect();
        graph.colours =
            number((0..n).map(|k| (graph.colours[k], twins[k].partition_point(|&twin| twin < k))));
        let free = || candidates.free.iter().copied();
        let in_picks = |map: Vec<usize>| candidates.picks(&free().map(|node| map[node]).collect::<Vec<_>>());
        let maps = graph.automorphisms().into_iter().map(in_picks).filter(|map| !map.is_sorted());
        Self {
            twins: free().map(|node| candidates.picks(&twins[node])).collect(),
            automorphisms: maps.collect(),
        }
    }

    /// The automorphisms that it knows, beside exchanges of twins.
    pub(super) fn len(&self) -> usize {
        self.automorphisms.len()
    }

    /// The whole search.
    pub(super) fn root(&self) -> Subtree {
        let symmetries = (0..self.automorphisms.len()).collect();
        Subtree { symmetries, ..Subtree::new(vec![None; self.twins.len()]) }
    }

    /// The subtrees of shard `index`, from 0, of `count`: every so many, after branching on the first picks.
    pub(super) fn shard(&self, index: usize, count: usize) -> Vec<Subtree> {
        let mut open = vec![self.root()];
        for pick in 0..self.twins.len() {
            if count > 1 && open.len() < SUBTREES_A_SHARD * count {
                let split = |subtree: Subtree| match subtree.fixed[pick] {
                    None => self.split(subtree, pick).to_vec(),
                    Some(_) => vec![subtree],
                };
                open = open.into_iter().flat_map(split).collect();
            }
        }
        open.into_iter().skip(index).step_by(count).collect()
    }

    /// Whether these numbers, which may come from a file, are all those of automorphisms.
    pub(super) fn has_all(&self, numbers: &[usize]) -> bool {
        numbers.iter().all(|&number| number < self.automorphisms.len())
    }

    /// Some of the images of a cut: the more, the shorter it is.
    pub(super) fn images(&self, cut: &Cut) -> impl Iterator<Item = Cut> {
        let copies = (IMAGE_BUDGET / cut.terms.len().pow(2).max(1)).max(2);
        self.automorphisms.iter().take(copies).map(|map| cut.permuted(map))
    }

    /// Each pick that has a later twin, with the next of those.
    pub(super) fn successive_twins(&self) -> impl Iterator<Item = (usize, usize)> {
        let next =
            |(pick, twins): (usize, &Vec<usize>)| Some((pick, *twins.iter().find(|&&twin| twin > pick)?));
        self.twins.iter().enumerate().filter_map(next)
    }

    /// The open picks that a subtree cannot tell from an open `pick`, rising.
    fn orbit(&self, subtree: &Subtree, pick: usize) -> Vec<usize> {
        let images = subtree.symmetries.iter().map(|&map| self.automorphisms[map][pick]).chain([pick]);
        let twins = images.flat_map(|image| &self.twins[image]);
        let mut orbit: Vec<usize> = twins.copied().filter(|&k| subtree.fixed[k].is_none()).collect();
        orbit.sort_unstable();
        orbit.dedup();
        orbit
    }

    /// Splits the largest subtrees on their largest orbits, for a search that cannot use automorphisms itself.
    pub(super) fn used_up(&self, mut open: Vec<Subtree>, choose: usize) -> Vec<Subtree> {
        let mut plain = Vec::new();
        let size = |subtree: &Subtree| subtree.log10_sets(choose);
        while plain.len() + open.len() < MOST_ORBITAL
            && let Some(largest) = (0..open.len()).max_by(|&a, &b| size(&open[a]).total_cmp(&size(&open[b])))
        {
            let subtree = open.remove(largest);
            let picks =
                positions(&subtree.fixed, None).into_iter().filter(|_| !subtree.symmetries.is_empty());
            match picks.map(|pick| (self.orbit(&subtree, pick).len(), pick)).max() {
                Some((2.., pick)) => {
                    open.extend(self.split(subtree, pick).into_iter().filter(|side| size(side).is_finite()))
                }
                _ => plain.push(subtree),
            }
        }
        plain.extend(open);
        plain
    }

    /// The subtrees without and with an open `pick`. A set with another open pick of its orbit has an
    /// equal with this one, so the side without it loses the whole orbit.
    pub(super) fn split(&self, mut subtree: Subtree, pick: usize) -> [Subtree; 2] {
        subtree.share /= 2.0;
        let mut without = subtree.clone();
        let mut with = subtree;
        let orbit = self.orbit(&with, pick);
        orbit.iter().for_each(|&k| without.fixed[k] = Some(false));
        let keeps = |map: &[usize]| orbit.iter().all(|&k| without.fixed[map[k]] == Some(false));
        without.symmetries.retain(|&map| keeps(&self.automorphisms[map]));
        with.fixed[pick] = Some(true);
        with.symmetries.retain(|&map| self.automorphisms[map][pick] == pick);
        [without, with]
    }
}
