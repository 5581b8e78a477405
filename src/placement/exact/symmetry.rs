//! Relabellings of the network that change no metric, found by exact comparison of its data.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::cut::Cut;
use super::state::Subtree;
use crate::linalg::dense;
use crate::placement::Problem;
use crate::system::Settings;

/// Any of the automorphisms are sound without the rest, so the search for them may stop anywhere.
const MOST_AUTOMORPHISMS: usize = 512;
const MOST_STEPS: usize = 200_000;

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
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Graph {
    /// Nodes of one colour have the same settings and constraints, and see the same colours around them.
    fn new(problem: &Problem) -> Self {
        let sparse = &*problem.system.network().weights;
        let (weights, n) = (dense::from_sparse(sparse), sparse.rows());
        let settings = |node: usize| match &*problem.system.settings {
            Settings::Swing { damping, .. } => [damping[node], 0.0],
            Settings::Sis { curing, infection, .. } => [curing[node], infection[node]],
            Settings::Matrix | Settings::Scaled { .. } | Settings::Consensus => [0.0; 2],
        };
        let role = |node| [&problem.required, &problem.free].map(|nodes| nodes.binary_search(&node).is_ok());
        let own = |node| (role(node), settings(node).map(f64::to_bits), weights[(node, node)].to_bits());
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
        let (w, n) = (&self.weights, self.colours.len());
        let (mut order, mut links) = (Vec::new(), vec![Some(0); n]);
        while let Some(next) = (0..n).rev().filter(|&k| links[k].is_some()).max_by_key(|&k| links[k]) {
            order.push(next);
            links[next] = None;
            for (k, count) in links.iter_mut().enumerate() {
                *count = count.map(|count| count + usize::from(w[(k, next)] != 0.0 || w[(next, k)] != 0.0));
            }
        }
        let (mut found, mut images, mut used, mut from) =
            (Vec::new(), Vec::<usize>::new(), vec![false; n], 0);
        for _ in 0..MOST_STEPS {
            let fits = |node: usize, image: usize| {
                let same = |(&a, &b): (&usize, &usize)| {
                    w[(node, a)] == w[(image, b)] && w[(a, node)] == w[(b, image)]
                };
                !used[image]
                    && self.colours[node] == self.colours[image]
                    && order.iter().zip(&images).rev().all(same)
            };
            if let Some(image) =
                order.get(images.len()).and_then(|&node| (from..n).find(|&image| fits(node, image)))
            {
                images.push(image);
                (used[image], from) = (true, 0);
                continue;
            }
            if images.len() == n {
                let mut map = vec![0; n];
                order.iter().zip(&images).for_each(|(&node, &image)| map[node] = image);
                found.push(map);
            }
            let Some(last) = images.pop().filter(|_| found.len() < MOST_AUTOMORPHISMS) else { break };
            (used[last], from) = (false, last + 1);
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
    pub(super) fn new(problem: &Problem) -> Self {
        let mut graph = Graph::new(problem);
        let n = graph.colours.len();
        let twins: Vec<Vec<usize>> =
            (0..n).map(|a| (0..n).filter(|&b| graph.are_twins(a, b)).collect()).collect();
        graph.colours =
            number((0..n).map(|k| (graph.colours[k], twins[k].partition_point(|&twin| twin < k))));
        let in_picks =
            |map: &Vec<usize>| problem.picks(&problem.free.iter().map(|&node| map[node]).collect::<Vec<_>>());
        let automorphisms =
            graph.automorphisms().iter().map(in_picks).filter(|map| !map.is_sorted()).collect();
        Self { twins: problem.free.iter().map(|&node| problem.picks(&twins[node])).collect(), automorphisms }
    }

    /// The whole search.
    pub(super) fn root(&self) -> Subtree {
        Subtree {
            fixed: vec![None; self.twins.len()],
            symmetries: (0..self.automorphisms.len()).collect(),
            share: 1.0,
            bound: None,
        }
    }

    pub(super) fn images(&self, cut: &Cut) -> impl Iterator<Item = Cut> {
        self.automorphisms.iter().map(|map| cut.permuted(map))
    }

    /// The subtrees without and with an open `pick`. A set with another open pick of its orbit has an
    /// equal with this one, so the side without it loses the whole orbit.
    pub(super) fn split(&self, mut subtree: Subtree, pick: usize) -> [Subtree; 2] {
        subtree.share /= 2.0;
        let (mut without, mut with) = (subtree.clone(), subtree);
        let images = with.symmetries.iter().map(|&map| self.automorphisms[map][pick]).chain([pick]);
        let twins = images.flat_map(|image| &self.twins[image]);
        let orbit: Vec<usize> = twins.copied().filter(|&k| with.fixed[k].is_none()).collect();
        orbit.iter().for_each(|&k| without.fixed[k] = Some(false));
        let keeps = |map: &[usize]| orbit.iter().all(|&k| without.fixed[map[k]] == Some(false));
        without.symmetries.retain(|&map| keeps(&self.automorphisms[map]));
        with.fixed[pick] = Some(true);
        with.symmetries.retain(|&map| self.automorphisms[map][pick] == pick);
        [without, with]
    }
}
