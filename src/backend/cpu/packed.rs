//! A sparse matrix laid out for many products with single vectors.
//!
//! Rows come in blocks whose results stay in the first-level cache. Within a block, each well-filled diagonal
//! is a band that needs no indices and runs on SIMD lanes: all of a lattice, and the chains of a road
//! network. The other entries are grouped by how many a row has, so that the inner loops' lengths repeat.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::graph;
use crate::linalg::Sparse;

const BLOCK: usize = 1024;

/// The rows whose sums stay in registers while every band adds to them.
const STRIP: usize = 32;

/// A diagonal is a band once it has an entry in one row of this many.
const BAND_FILL: usize = 4;

/// Below this many entries and rows, waking the pool costs more than it saves.
const PARALLEL_WORK: usize = 1 << 17;

/// One bit a row.
pub(super) struct Flags(Vec<u8>);

#[repr(align(64))]
struct Factors([[f64; 8]; 256]);

/// The bits of each byte, as zeros and ones to multiply by.
static FACTORS: Factors = {
    let (mut table, mut entry) = ([[0.0; 8]; 256], 0);
    while entry < 256 * 8 {
        table[entry / 8][entry % 8] = ((entry / 8) >> (entry % 8) & 1) as f64;
        entry += 1;
    }
    Factors(table)
};

impl Flags {
    pub(super) fn new(rows: usize, is_set: impl Fn(usize) -> bool) -> Self {
        let mut bytes = vec![0; rows.div_ceil(8)];
        (0..rows).for_each(|row| bytes[row / 8] |= u8::from(is_set(row)) << (row % 8));
        Self(bytes)
    }

    #[inline(always)]
    fn factor(&self, row: usize) -> f64 {
        f64::from(self.0[row / 8] >> (row % 8) & 1)
    }

    #[inline(always)]
    fn strip(&self, row: usize) -> [&'static [f64; 8]; STRIP / 8] {
        let bytes = &self.0[row / 8..][..STRIP / 8];
        std::array::from_fn(|k| &FACTORS.0[usize::from(bytes[k])])
    }

    /// Sets the entries of `x` that have no flag to zero.
    pub(super) fn mask(&self, x: &mut [f64]) {
        for (x, &byte) in x.chunks_mut(8).zip(&self.0) {
            x.iter_mut().zip(&FACTORS.0[usize::from(byte)]).for_each(|(x, factor)| *x *= factor);
        }
    }
}

enum Weights {
    /// One weight throughout.
    Same(f64),
    /// One weight where the flag is set, and zero elsewhere: an unweighted network, at a bit a row.
    Flagged(f64, Flags),
    Each(Vec<f64>),
}

struct Band {
    /// The column in its first row.
    column: usize,
    weights: Weights,
}

struct Block {
    /// The rows of the block that the bands span: whole strips.
    banded: Range<usize>,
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
    /// The output, where the flag is set.
    Flagged(&'a Flags),
}

pub(super) struct Packed {
    blocks: Vec<Block>,
    shape: (usize, usize),
    parallel: bool,
}

impl Weights {
    fn new(values: Vec<f64>) -> Self {
        let weight = values.iter().copied().find(|&value| value != 0.0).unwrap_or(0.0);
        if values.iter().all(|&value| value == weight) {
            Self::Same(weight)
        } else if values.iter().all(|&value| value == weight || value == 0.0) {
            Self::Flagged(weight, Flags::new(values.len(), |row| values[row] != 0.0))
        } else {
            Self::Each(values)
        }
    }
}

/// The values of a strip of rows, by the flags' bytes.
type Strip = [[f64; 8]; STRIP / 8];

#[inline(always)]
fn strip(values: &[f64], start: usize) -> &Strip {
    &values[start..start + STRIP].as_chunks().0.as_chunks().0[0]
}

/// sums += factors·x, in the widest registers there are. The compiler does not find them by itself here.
#[inline(always)]
fn add_terms<S: Simd>(simd: S, sums: &mut [f64; 8], factors: &[f64; 8], weight: Option<f64>, x: &[f64; 8]) {
    let (sums, factors, x) = (S::as_mut_simd_f64s(sums).0, S::as_simd_f64s(factors).0, S::as_simd_f64s(x).0);
    for k in 0..sums.len() {
        let factor = match weight {
            Some(weight) => simd.mul_f64s(factors[k], simd.splat_f64s(weight)),
            None => factors[k],
        };
        sums[k] = simd.add_f64s(sums[k], simd.mul_f64s(factor, x[k]));
    }
}

impl Band {
    /// Adds this band's terms to the strip of rows that starts at its own `row`.
    #[inline(always)]
    fn add_product<S: Simd>(&self, simd: S, row: usize, x: &[f64], sums: &mut Strip) {
        let x = strip(x, self.column + row);
        match &self.weights {
            &Weights::Same(weight) => {
                for k in 0..sums.len() {
                    add_terms(simd, &mut sums[k], &[1.0; 8], Some(weight), &x[k]);
                }
            }
            Weights::Flagged(weight, flags) => {
                let factors = flags.strip(row);
                for k in 0..sums.len() {
                    add_terms(simd, &mut sums[k], factors[k], Some(*weight), &x[k]);
                }
            }
            Weights::Each(weights) => {
                let weights = strip(weights, row);
                for k in 0..sums.len() {
                    add_terms(simd, &mut sums[k], &weights[k], None, &x[k]);
                }
            }
        }
    }
}

/// The diagonals that a sample of these rows finds well filled, and that stay inside the matrix throughout.
/// Each is named by its column in the first row.
fn band_columns(a: &Sparse, rows: Range<usize>) -> Vec<usize> {
    /// Prime, so that the sample does not fall in step with a lattice.
    const STRIDE: usize = 13;
    let sample = rows.clone().step_by(STRIDE);
    let least = sample.len().div_ceil(BAND_FILL).max(2);
    let diagonals = |i: usize| graph::row(a, i).0.iter().filter_map(move |j| j.checked_sub(i - rows.start));
    let mut columns: Vec<usize> = sample.flat_map(diagonals).filter(|j| j + rows.len() <= a.cols()).collect();
    columns.sort_unstable();
    columns.chunk_by(|x, y| x == y).filter(|run| run.len() >= least).map(|run| run[0]).collect()
}

impl Block {
    fn new(a: &Sparse, first: usize) -> Self {
        let end = a.rows().min(first + BLOCK);
        // A band next to the diagonal would leave the matrix in its first or its last row.
        let start = if first == 0 { STRIP.min(end) } else { 0 };
        let banded = start..(end.min(a.rows() - 1) - first) / STRIP * STRIP;
        let banded = if banded.is_empty() { 0..0 } else { banded };
        let columns = band_columns(a, first + banded.start..first + banded.end);
        let (mut bands, mut rest) = (vec![vec![0.0; banded.len()]; columns.len()], Vec::new());
        for row in 0..end - first {
            let (row_columns, values) = graph::row(a, first + row);
            let place = row.wrapping_sub(banded.start);
            for (&j, &value) in row_columns.iter().zip(values) {
                match columns.binary_search(&j.wrapping_sub(place)) {
                    Ok(band) if banded.contains(&row) => bands[band][place] = value,
                    _ => rest.push((row, j, value)),
                }
            }
        }
        let mut rows: Vec<_> = rest.chunk_by(|one, other| one.0 == other.0).collect();
        rows.sort_by_key(|row| row.len());
        let entries = || rows.iter().copied().flatten();
        let band = |(column, values)| Band { column, weights: Weights::new(values) };
        Self {
            banded,
            bands: columns.into_iter().zip(bands).map(band).collect(),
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
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { block, first, x, y, onto } = self;
        for row in (0..block.banded.start).chain(block.banded.end..y.len()) {
            y[row] = match onto {
                Onto::Zero => 0.0,
                Onto::Output => y[row],
                Onto::Flagged(flags) => y[row] * flags.factor(first + row),
            };
        }
        let strips: &mut [Strip] = y[block.banded.clone()].as_chunks_mut().0.as_chunks_mut().0;
        for (index, y) in strips.iter_mut().enumerate() {
            let mut sums = Strip::default();
            let factors = match onto {
                Onto::Zero => None,
                Onto::Output => Some([&[1.0; 8]; STRIP / 8]),
                Onto::Flagged(flags) => Some(flags.strip(first + block.banded.start + index * STRIP)),
            };
            if let Some(factors) = factors {
                for k in 0..sums.len() {
                    add_terms(simd, &mut sums[k], factors[k], None, &y[k]);
                }
            }
            for band in &block.bands {
                band.add_product(simd, index * STRIP, x, &mut sums);
            }
            for k in 0..sums.len() {
                S::as_mut_simd_f64s(&mut y[k]).0.copy_from_slice(S::as_simd_f64s(&sums[k]).0);
            }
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
    use crate::linalg::vector;
    use crate::scalar::random::Random;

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
        let bits = Flags::new(n, |row| flags[row] == 1);
        let mut expected = vec![0.0; n];
        vector::multiply(&a, &x, &mut expected);
        for (onto, share) in
            [(Onto::Zero, &vec![0; n]), (Onto::Output, &vec![1; n]), (Onto::Flagged(&bits), &flags)]
        {
            let mut y = vec![3.0; n];
            Packed::new(&a).multiply(&x, &mut y, onto);
            assert!((0..n).all(|i| (y[i] - expected[i] - 3.0 * f64::from(share[i])).abs() < 1e-13));
        }
    }
}
