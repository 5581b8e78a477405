//! A sparse matrix laid out for many products with single vectors.
//!
//! Rows come in blocks whose results stay in the first-level cache. Within a block, each well-filled diagonal
//! is a band that needs no indices and runs on SIMD lanes: all of a lattice, and the chains of a road
//! network. The other entries are grouped by how many a row has, so that the inner loops' lengths repeat.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::network::graph;
use crate::numeric::Sparse;

const BLOCK: usize = 1024;

/// A diagonal is a band once it has an entry in one row of this many.
const BAND_FILL: usize = 4;

/// Below this many entries and rows, waking the pool costs more than it saves.
const PARALLEL_WORK: usize = 1 << 17;

enum Weights {
    /// One weight throughout.
    Same(f64),
    /// One weight where the flag is 1, and zero elsewhere: an unweighted network, in an eighth of the space.
    Flagged(f64, Vec<u8>),
    Each(Vec<f64>),
}

struct Band {
    /// The row within the block, and the column, of the first entry.
    row: usize,
    column: usize,
    length: usize,
    weights: Weights,
}

#[derive(Default)]
struct Block {
    bands: Vec<Band>,
    /// How many entries outside the bands a row has, and how many such rows follow in `rows`.
    groups: Vec<(usize, usize)>,
    rows: Vec<u16>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

/// What a product is added to.
#[derive(Clone, Copy)]
pub(super) enum Onto<'a> {
    Zero,
    Output,
    /// The output, where the flag is 1.
    Flagged(&'a [u8]),
}

pub(super) struct Packed {
    blocks: Vec<Block>,
    shape: (usize, usize),
    parallel: bool,
}

impl Band {
    /// From its entries `(row in the block, column, value)`, rising.
    fn new(entries: &[(usize, usize, f64)]) -> Self {
        let (row, column, first) = entries[0];
        let length = entries[entries.len() - 1].0 + 1 - row;
        let mut values = vec![0.0; length];
        entries.iter().for_each(|entry| values[entry.0 - row] = entry.2);
        let weights = match entries.iter().all(|entry| entry.2 == first) {
            true if entries.len() == length => Weights::Same(first),
            true => Weights::Flagged(first, values.iter().map(|&value| u8::from(value != 0.0)).collect()),
            false => Weights::Each(values),
        };
        Self { row, column, length, weights }
    }

    #[inline(always)]
    fn add_product(&self, x: &[f64], y: &mut [f64]) {
        let pairs = y[self.row..][..self.length].iter_mut().zip(&x[self.column..][..self.length]);
        match &self.weights {
            &Weights::Same(weight) => pairs.for_each(|(y, x)| *y += weight * x),
            Weights::Flagged(weight, flags) => {
                let weight = *weight;
                pairs.zip(flags).for_each(|((y, &x), &flag)| *y += kept(weight * x, flag));
            }
            Weights::Each(weights) => pairs.zip(weights).for_each(|((y, x), weight)| *y += weight * x),
        }
    }
}

/// `value` if `flag` is 1 and zero if it is 0, with no branch.
#[inline(always)]
fn kept(value: f64, flag: u8) -> f64 {
    f64::from_bits(value.to_bits() & u64::from(flag).wrapping_neg())
}

/// The offsets, column minus row, of the diagonals that a sample of these rows finds well filled.
fn band_offsets(a: &Sparse, rows: std::ops::Range<usize>) -> Vec<usize> {
    /// Prime, so that the sample does not fall in step with a lattice.
    const STRIDE: usize = 13;
    let sample = rows.step_by(STRIDE);
    let least = sample.len().div_ceil(BAND_FILL).max(2);
    let mut offsets: Vec<usize> =
        sample.flat_map(|i| graph::row(a, i).0.iter().map(move |j| j.wrapping_sub(i))).collect();
    offsets.sort_unstable();
    offsets.chunk_by(|x, y| x == y).filter(|run| run.len() >= least).map(|run| run[0]).collect()
}

impl Block {
    fn new(a: &Sparse, first: usize) -> Self {
        let rows = first..a.rows().min(first + BLOCK);
        let offsets = band_offsets(a, rows.clone());
        let (mut bands, mut rest) = (vec![Vec::new(); offsets.len()], Vec::new());
        for i in rows {
            let (columns, values) = graph::row(a, i);
            for (&j, &value) in columns.iter().zip(values) {
                let home =
                    offsets.binary_search(&j.wrapping_sub(i)).map_or(&mut rest, |band| &mut bands[band]);
                home.push((i - first, j, value));
            }
        }
        let mut rows: Vec<_> = rest.chunk_by(|one, other| one.0 == other.0).collect();
        rows.sort_by_key(|row| row.len());
        let entries = || rows.iter().copied().flatten();
        Self {
            bands: bands.iter().map(|entries| Band::new(entries)).collect(),
            groups: rows.chunk_by(|x, y| x.len() == y.len()).map(|run| (run[0].len(), run.len())).collect(),
            rows: rows.iter().map(|row| row[0].0 as u16).collect(),
            columns: entries().map(|entry| entry.1 as u32).collect(),
            values: entries().map(|entry| entry.2).collect(),
        }
    }

    /// Adds the product with the entries outside the bands. Left scalar: gathers are no faster.
    #[inline(never)]
    fn add_scattered(&self, x: &[f64], y: &mut [f64]) {
        let (mut row, mut entry) = (0, 0);
        for &(length, count) in &self.groups {
            let rows = &self.rows[row..row + count];
            let (columns, values) = (&self.columns[entry..], &self.values[entry..]);
            match length {
                1 => add_rows(1, rows, columns, values, x, y),
                2 => add_rows(2, rows, columns, values, x, y),
                3 => add_rows(3, rows, columns, values, x, y),
                4 => add_rows(4, rows, columns, values, x, y),
                _ => add_rows(length, rows, columns, values, x, y),
            }
            (row, entry) = (row + count, entry + length * count);
        }
    }
}

#[inline(always)]
fn add_rows(length: usize, rows: &[u16], columns: &[u32], values: &[f64], x: &[f64], y: &mut [f64]) {
    for ((&row, columns), values) in
        rows.iter().zip(columns.chunks_exact(length)).zip(values.chunks_exact(length))
    {
        y[usize::from(row)] +=
            columns.iter().zip(values).map(|(&j, value)| value * x[j as usize]).sum::<f64>();
    }
}

/// One block's product, compiled for each instruction set.
struct Product<'a> {
    block: &'a Block,
    first: usize,
    x: &'a [f64],
    y: &'a mut [f64],
    onto: Onto<'a>,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { block, first, x, y, onto } = self;
        match onto {
            Onto::Zero => y.fill(0.0),
            Onto::Output => {}
            Onto::Flagged(flags) => {
                y.iter_mut().zip(&flags[first..]).for_each(|(y, &flag)| *y = kept(*y, flag))
            }
        }
        for band in &block.bands {
            band.add_product(x, y);
        }
        block.add_scattered(x, y);
    }
}

impl Packed {
    /// `a` must have fewer than 2³² columns.
    pub(super) fn new(a: &Sparse) -> Self {
        let blocks =
            (0..a.rows().div_ceil(BLOCK)).into_par_iter().map(|k| Block::new(a, k * BLOCK)).collect();
        Self { blocks, shape: a.shape(), parallel: a.nnz() + a.rows() >= PARALLEL_WORK }
    }

    /// y ← `onto` + A·x. Each row's terms are added in one order, whatever the threads.
    pub(super) fn multiply(&self, x: &[f64], y: &mut [f64], onto: Onto) {
        assert_eq!((y.len(), x.len()), self.shape);
        let arch = Arch::new();
        let job = |(k, y)| arch.dispatch(Product { block: &self.blocks[k], first: k * BLOCK, x, y, onto });
        if self.parallel {
            y.par_chunks_mut(BLOCK).enumerate().with_min_len(8).for_each(job);
        } else {
            y.chunks_mut(BLOCK).enumerate().for_each(job);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;
    use crate::numeric::random::Random;
    use crate::numeric::vector;

    #[test]
    fn every_kind_of_band_and_row_gives_the_plain_product() {
        let (mut random, n) = (Random::new(5), 2 * BLOCK + 77);
        let mut entries = Vec::new();
        for i in 0..n {
            entries.extend([(i, (i + 1) % n, 0.5), (i, i, random.normal())]);
            entries.extend((random.below(3) > 0).then_some((i, (i + n - 40) % n, -2.0)));
            entries.extend((0..i % 7).map(|_| (i, random.below(n), random.normal())));
        }
        let a = Network::from_entries(n, entries).unwrap().weights;
        let x: Vec<f64> = (0..n).map(|_| random.normal()).collect();
        let flags: Vec<u8> = (0..n).map(|_| random.below(2) as u8).collect();
        let mut expected = vec![0.0; n];
        vector::multiply(&a, &x, &mut expected);
        for (onto, share) in
            [(Onto::Zero, &vec![0; n]), (Onto::Output, &vec![1; n]), (Onto::Flagged(&flags), &flags)]
        {
            let mut y = vec![3.0; n];
            Packed::new(&a).multiply(&x, &mut y, onto);
            assert!((0..n).all(|i| (y[i] - expected[i] - 3.0 * f64::from(share[i])).abs() < 1e-13));
        }
    }
}
