//! A sparse matrix laid out for products with panels of eight columns.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::graph::{row, traversal};
use crate::linalg::Sparse;
use crate::linalg::panel::{Line, WIDTH};

/// The rows that are computed, or skipped, together.
pub(super) const CHUNK: usize = 128;

/// A numbering of the nodes that keeps neighbours close, so that the rows which a product reads are in cache and
/// the rows which are not yet zero form an interval. Within a chunk, rows of one length come together.
pub(super) struct Order {
    pub(super) nodes: Vec<usize>,
    pub(super) places: Vec<usize>,
}

impl Order {
    pub(super) fn new(a: &Sparse, transposed: &Sparse) -> Self {
        let neighbours = |node| row(a, node).0.iter().chain(row(transposed, node).0).copied();
        let mut nodes = traversal::level_order(a.rows(), neighbours);
        for chunk in nodes.chunks_mut(CHUNK) {
            chunk.sort_by_key(|&node| [a, transposed].map(|a| row(a, node).0.len()));
        }
        Self { places: traversal::places(&nodes), nodes }
    }
}

/// The rows of one chunk.
#[derive(Default)]
pub(super) struct Chunk {
    /// How many rows in turn have how many entries.
    runs: Vec<(usize, usize)>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Chunk {
    pub(super) fn all(a: &Sparse, order: &Order) -> Vec<Self> {
        let of_nodes = |nodes: &[usize]| {
            let mut chunk = Self::default();
            for &node in nodes {
                let (columns, values) = row(a, node);
                match chunk.runs.last_mut() {
                    Some((rows, length)) if *length == values.len() => *rows += 1,
                    _ => chunk.runs.push((1, values.len())),
                }
                chunk.columns.extend(columns.iter().map(|&j| order.places[j] as u32));
                chunk.values.extend_from_slice(values);
            }
            chunk
        };
        order.nodes.chunks(CHUNK).map(of_nodes).collect()
    }

    /// The chunks that hold `own` and every row that it reads.
    pub(super) fn reads(&self, own: Range<usize>) -> Range<usize> {
        let chunks = self.columns.iter().map(|&j| j as usize / CHUNK);
        chunks.fold(own, |range, chunk| range.start.min(chunk)..range.end.max(chunk + 1))
    }

    /// `out` ← these rows times `panel`.
    pub(super) fn multiply(&self, arch: Arch, panel: &[Line], out: &mut [Line]) {
        arch.dispatch(Product { chunk: self, panel, out });
    }
}

struct Product<'a> {
    chunk: &'a Chunk,
    panel: &'a [Line],
    out: &'a mut [Line],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { chunk, panel, out } = self;
        let (mut row, mut entry) = (0, 0);
        for &(rows, length) in &chunk.runs {
            let (out, entries) = (&mut out[row..row + rows], entry..entry + rows * length);
            let (columns, values) = (&chunk.columns[entries.clone()], &chunk.values[entries.clone()]);
            // A length that is known when compiling unrolls its loop.
            match length {
                0 => out.fill(Line::default()),
                1 => multiply_run(simd, 1, columns, values, panel, out),
                2 => multiply_run(simd, 2, columns, values, panel, out),
                3 => multiply_run(simd, 3, columns, values, panel, out),
                4 => multiply_run(simd, 4, columns, values, panel, out),
                5 => multiply_run(simd, 5, columns, values, panel, out),
                _ => multiply_run(simd, length, columns, values, panel, out),
            }
            (row, entry) = (row + rows, entries.end);
        }
    }
}

#[inline(always)]
fn multiply_run<S: Simd>(
    simd: S,
    length: usize,
    columns: &[u32],
    values: &[f64],
    panel: &[Line],
    out: &mut [Line],
) {
    for ((out, columns), values) in
        out.iter_mut().zip(columns.chunks_exact(length)).zip(values.chunks_exact(length))
    {
        let mut sums = [simd.splat_f64s(0.0); WIDTH];
        for (&column, &value) in columns.iter().zip(values) {
            for (sum, &x) in sums.iter_mut().zip(S::as_simd_f64s(&panel[column as usize].0).0) {
                *sum = simd.mul_add_e_f64s(simd.splat_f64s(value), x, *sum);
            }
        }
        for (out, sum) in S::as_mut_simd_f64s(&mut out.0).0.iter_mut().zip(sums) {
            *out = sum;
        }
    }
}
