//! The matrix-free Gramian, arranged for the cache.
//!
//! Nodes are renumbered if that lays more arcs beside the diagonal. Then, since W joins no nodes more than
//! 2(T − 1) arcs apart, a long thin network is cut into overlapping tiles that each sweep within the cache.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;

use super::sweeps::{Scratch, Sweeps};
use crate::backend::{Operator, Series};
use crate::graph::{self, rearranged, transposed};
use crate::linalg::Sparse;
use crate::{Error, Result};

/// Smaller networks fit in the cache as they are.
const LEAST_ARRANGED: usize = 1 << 14;

/// The numbers that a tile keeps: about half of a second-level cache.
const TILE_NUMBERS: usize = 1 << 16;

pub(super) struct Arranged {
    /// The node at each position, if they are renumbered, and room for two vectors in that order.
    order: Option<(Vec<usize>, [Vec<f64>; 2])>,
    layout: Layout,
    pub(super) mixing: Option<Mat<f64>>,
}

enum Layout {
    Whole {
        sweeps: Box<Sweeps>,
        spare: Vec<f64>,
        scratch: Scratch,
    },
    /// Each gives `size` entries of the product, but for the last.
    Tiles {
        tiles: Vec<Tile>,
        size: usize,
    },
}

struct Tile {
    /// The nodes around its own, rising, and how many of them come before its own.
    halo: Vec<usize>,
    before: usize,
    sweeps: Sweeps,
}

/// The share of the entries off the diagonal that lie right beside it, in the order of these `places`.
fn beside_diagonal(a: &Sparse, place: impl Fn(usize) -> usize) -> f64 {
    let beside = |i: usize| graph::row(a, i).0.iter().filter(|&&j| place(i).abs_diff(place(j)) == 1).count();
    (0..a.rows()).map(beside).sum::<usize>() as f64 / a.nnz().max(1) as f64
}

/// A depth-first order, which follows chains of nodes, if it is much the better. Gives each node's place too.
fn better_order(a: &Sparse) -> Option<(Vec<usize>, Vec<usize>)> {
    const GAIN: f64 = 0.25;
    let (n, given) = (a.rows(), beside_diagonal(a, |node| node));
    if n < LEAST_ARRANGED || given + GAIN > (2.0 * n as f64 / a.nnz() as f64).min(1.0) {
        return None;
    }
    let (mut order, mut places, mut waiting) = (Vec::with_capacity(n), vec![usize::MAX; n], Vec::new());
    for first in 0..n {
        waiting.push(first);
        while let Some(node) = waiting.pop() {
            if places[node] == usize::MAX {
                places[node] = order.len();
                order.push(node);
                waiting.extend(graph::row(a, node).0.iter().filter(|&&next| places[next] == usize::MAX));
            }
        }
    }
    (beside_diagonal(a, |node| places[node]) > given + GAIN).then_some((order, places))
}

/// The nodes outside `own` within `depth` arcs either way, rising; none if they are over an eighth as many.
fn halo(a: &Sparse, transpose: &Sparse, own: Range<usize>, depth: usize, size: usize) -> Option<Vec<usize>> {
    let (mut halo, mut frontier) = (std::collections::BTreeSet::new(), own.clone().collect::<Vec<_>>());
    for _ in 0..depth {
        let around =
            frontier.iter().flat_map(|&i| graph::row(a, i).0.iter().chain(graph::row(transpose, i).0));
        frontier = around.copied().filter(|j| !own.contains(j) && halo.insert(*j)).collect();
        if 8 * halo.len() > size {
            return None;
        }
    }
    Some(halo.into_iter().collect())
}

impl Layout {
    fn new(job: &Series) -> Self {
        let transpose = Some(transposed(job.a)).filter(|transpose| transpose != job.a);
        Self::tiles(job, transpose.as_ref()).unwrap_or_else(|| Self::Whole {
            sweeps: Box::new(Sweeps::new(job, transpose.as_ref())),
            spare: vec![0.0; job.a.rows()],
            scratch: Scratch::default(),
        })
    }

    /// None unless each input acts on one node and the tiles overlap little.
    fn tiles(job: &Series, transpose: Option<&Sparse>) -> Option<Self> {
        let (n, size) = (job.a.rows(), (TILE_NUMBERS / (job.steps + 2)).max(64 * job.steps));
        if n < LEAST_ARRANGED.max(2 * size) || job.input_rows.outer_iterator().any(|row| row.nnz() > 1) {
            return None;
        }
        let inputs_of = transposed(job.input_rows);
        let tile = |index: usize| {
            let own = index * size..n.min((index + 1) * size);
            let halo = halo(job.a, transpose.unwrap_or(job.a), own.clone(), 2 * (job.steps - 1), size)?;
            let before = halo.partition_point(|&node| node < own.start);
            let nodes = [&halo[..before], &own.clone().collect::<Vec<_>>(), &halo[before..]].concat();
            let place = |j| {
                if own.contains(&j) { Some(before + j - own.start) } else { nodes.binary_search(&j).ok() }
            };
            let part = |matrix: &Sparse, rows: &[usize]| rearranged(matrix, rows, nodes.len(), place);
            let inputs: Vec<usize> =
                nodes.iter().flat_map(|&node| graph::row(&inputs_of, node).0).copied().collect();
            let job = Series { a: &part(job.a, &nodes), input_rows: &part(job.input_rows, &inputs), ..*job };
            let sweeps = Sweeps::new(&job, transpose.map(|transpose| part(transpose, &nodes)).as_ref());
            Some(Tile { halo, before, sweeps })
        };
        Some(Self::Tiles {
            tiles: (0..n.div_ceil(size)).into_par_iter().map(tile).collect::<Option<_>>()?,
            size,
        })
    }

    fn apply(&mut self, x: &[f64], y: &mut [f64], mixing: Option<&Mat<f64>>) {
        match self {
            Self::Whole { sweeps, spare, scratch } => {
                y.copy_from_slice(x);
                sweeps.apply(y, spare, scratch, mixing);
            }
            Self::Tiles { tiles, size } => {
                let parts = tiles.par_iter().zip(x.par_chunks(*size)).zip(y.par_chunks_mut(*size));
                let share = tiles.len().div_ceil(4 * rayon::current_num_threads());
                let room = || (Vec::new(), Vec::new(), Scratch::default());
                parts.with_min_len(share).for_each_init(room, |(local, spare, scratch), ((tile, own), y)| {
                    let (before, after) = tile.halo.split_at(tile.before);
                    local.clear();
                    local.extend(before.iter().map(|&node| x[node]));
                    local.extend_from_slice(own);
                    local.extend(after.iter().map(|&node| x[node]));
                    spare.resize(local.len(), 0.0);
                    tile.sweeps.apply(local, spare, scratch, mixing);
                    y.copy_from_slice(&local[before.len()..][..own.len()]);
                });
            }
        }
    }
}

impl Arranged {
    pub(super) fn new(job: &Series) -> Result<Self> {
        let (n, m) = (job.a.rows(), job.input_rows.rows());
        if u32::try_from(n.max(m)).is_err() {
            return Err(Error::TooLarge("the sparse product takes fewer than 2³² nodes".into()));
        }
        let Some((order, places)) = better_order(job.a) else {
            return Ok(Self { order: None, layout: Layout::new(job), mixing: None });
        };
        let mut inputs: Vec<usize> = (0..m).collect();
        inputs.sort_by_key(|&input| graph::row(job.input_rows, input).0.first().map(|&node| places[node]));
        let moved = |matrix: &Sparse, rows: &[usize]| rearranged(matrix, rows, n, |j| Some(places[j]));
        let layout = Layout::new(&Series {
            a: &moved(job.a, &order),
            input_rows: &moved(job.input_rows, &inputs),
            ..*job
        });
        Ok(Self { order: Some((order, [vec![0.0; n], vec![0.0; n]])), layout, mixing: None })
    }
}

impl Operator for Arranged {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        // From inside the pool, each product is shared out without putting this thread to sleep.
        rayon::scope(|_| match &mut self.order {
            None => self.layout.apply(x, y, self.mixing.as_ref()),
            Some((order, [moved, image])) => {
                moved.iter_mut().zip(&*order).for_each(|(entry, &node)| *entry = x[node]);
                self.layout.apply(moved, image, self.mixing.as_ref());
                image.iter().zip(&*order).for_each(|(&entry, &node)| y[node] = entry);
            }
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Backend;
    use crate::backend::reference::Reference;
    use crate::scalar::random::Random;
    use crate::{Inputs, Matrix, Network};

    #[test]
    fn agrees_with_the_reference() {
        let (mut random, n) = (Random::new(2), 31);
        let arcs = (0..90).map(|_| (random.below(n), random.below(n), 0.4 * random.normal()));
        let a = Network::from_entries(n, arcs).unwrap().weights;
        let x: Vec<f64> = (0..n).map(|_| random.normal()).collect();
        let general = Inputs::Matrix(Matrix::from_fn(n, 3, |_, _| random.normal()));
        let sets = [vec![], vec![4, 9], (3..n).collect(), (0..n).chain([5]).collect()];
        for inputs in sets.map(Inputs::Nodes).into_iter().chain([general]) {
            for steps in [1, 2, 7] {
                let job = Series { a: &a, input_rows: &inputs.rows(n).unwrap(), steps };
                let (mut found, mut expected) = (vec![9.0; n], vec![0.0; n]);
                Arranged::new(&job).unwrap().apply(&x, &mut found).unwrap();
                Reference.operator(&job).unwrap().apply(&x, &mut expected).unwrap();
                assert!((0..n).all(|i| (found[i] - expected[i]).abs() < 1e-11), "{inputs:?}, {steps} steps");
            }
        }
    }

    #[test]
    fn renumbering_and_tiles_leave_the_product_as_it_is() {
        let (mut random, n) = (Random::new(3), LEAST_ARRANGED + 99);
        let mut nodes: Vec<usize> = (0..n).collect();
        random.shuffle(&mut nodes);
        let ring = (0..n).flat_map(|k| [(k, (k + 1) % n), ((k + 1) % n, k)]);
        let a = Network::from_entries(n, ring.map(|(i, j)| (nodes[i], nodes[j], random.uniform())))
            .unwrap()
            .weights;
        let x: Vec<f64> = (0..n).map(|_| random.normal()).collect();
        for stride in [1, 5] {
            let input_rows = &Inputs::Nodes((9..n).step_by(stride).collect()).rows(n).unwrap();
            let job = Series { a: &a, input_rows, steps: 8 };
            let (mut arranged, mut found, mut expected) =
                (Arranged::new(&job).unwrap(), x.clone(), x.clone());
            assert!(arranged.order.is_some() && matches!(arranged.layout, Layout::Tiles { .. }));
            arranged.apply(&x, &mut found).unwrap();
            Sweeps::new(&job, Some(&transposed(&a))).apply(
                &mut expected,
                &mut x.clone(),
                &mut Scratch::default(),
                None,
            );
            assert!((0..n).all(|i| (found[i] - expected[i]).abs() < 1e-10));
        }
    }
}
