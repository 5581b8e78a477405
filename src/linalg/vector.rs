//! Long vectors, on all threads, with sums that do not depend on the thread count.

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::Sparse;

/// The entries that one task takes. Sums are formed a chunk at a time, whoever runs it.
const CHUNK: usize = 1 << 13;

/// Below this many entries, waking the pool costs more than it saves.
const PARALLEL_LENGTH: usize = 1 << 16;

fn chunk_dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..8 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

/// Runs `job` on each chunk of `y`, with the chunk's offset, and adds up what it returns.
fn over_chunks(y: &mut [f64], parallel: bool, job: &(dyn Fn(usize, &mut [f64]) -> f64 + Sync)) -> f64 {
    let job = |(index, chunk)| job(index * CHUNK, chunk);
    if parallel {
        y.par_chunks_mut(CHUNK).enumerate().map(job).collect::<Vec<f64>>().iter().sum()
    } else {
        y.chunks_mut(CHUNK).enumerate().map(job).sum()
    }
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    let job = |(x, y)| chunk_dot(x, y);
    if x.len() >= PARALLEL_LENGTH {
        x.par_chunks(CHUNK).zip(y.par_chunks(CHUNK)).map(job).collect::<Vec<f64>>().iter().sum()
    } else {
        x.chunks(CHUNK).zip(y.chunks(CHUNK)).map(job).sum()
    }
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

pub(crate) fn scale(x: &mut [f64], factor: f64) {
    over_chunks(x, x.len() >= PARALLEL_LENGTH, &|_, x| {
        x.iter_mut().for_each(|entry| *entry *= factor);
        0.0
    });
}

/// Scales `x` to unit length, unless it is zero, and gives the length it had.
pub(crate) fn normalise(x: &mut [f64]) -> f64 {
    let length = norm(x);
    if length > 0.0 {
        scale(x, length.recip());
    }
    length
}

/// Projects `x` off the all-ones vector.
pub(crate) fn centre(x: &mut [f64]) {
    let mean = x.chunks(CHUNK).map(|chunk| chunk.iter().sum::<f64>()).sum::<f64>() / x.len() as f64;
    x.iter_mut().for_each(|entry| *entry -= mean);
}

/// y ← `keep`·y + `add`·x. Gives the product of the result with `other`, or with itself.
pub(crate) fn combine(y: &mut [f64], keep: f64, add: f64, x: &[f64], other: Option<&[f64]>) -> f64 {
    over_chunks(y, x.len() >= PARALLEL_LENGTH, &|start, y| {
        y.iter_mut().zip(&x[start..]).for_each(|(y, x)| *y = keep * *y + add * x);
        chunk_dot(y, other.map_or(y, |other| &other[start..start + y.len()]))
    })
}

/// y = a·x.
pub(crate) fn multiply(a: &Sparse, x: &[f64], y: &mut [f64]) {
    let (starts, columns, values) = (a.indptr(), a.indices(), a.data());
    let starts = starts.raw_storage();
    over_chunks(y, a.nnz() >= PARALLEL_LENGTH, &|first, y| {
        for (entry, ends) in y.iter_mut().zip(starts[first..].windows(2)) {
            let row = columns[ends[0]..ends[1]].iter().zip(&values[ends[0]..ends[1]]);
            *entry = row.map(|(&j, value)| value * x[j]).sum();
        }
        0.0
    });
}

/// Replaces vector k by the sum of each vector j times `weights[(j, k)]`. It works on one thread, in the first cache.
pub(crate) fn mix(vectors: &mut [&mut [f64]], weights: &Mat<f64>) {
    let band = |k: usize| {
        let column = weights.col_as_slice(k);
        let first = column.iter().position(|&weight| weight != 0.0).unwrap_or(0);
        (
            first,
            &column[first..column.iter().rposition(|&weight| weight != 0.0).map_or(first, |last| last + 1)],
        )
    };
    let bands = (0..vectors.len()).map(band).collect();
    Arch::new().dispatch(Mixture { vectors, bands });
}

struct Mixture<'a, 'b> {
    vectors: &'a mut [&'b mut [f64]],
    /// For each sum, its first vector and the weights from there on.
    bands: Vec<(usize, &'a [f64])>,
}

impl WithSimd for Mixture<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const REGISTERS: usize = 8;
        let Self { vectors, bands } = self;
        let zero = [simd.splat_f64s(0.0); REGISTERS];
        let block = size_of_val(&zero) / size_of::<f64>();
        let length = vectors.first().map_or(0, |vector| vector.len());
        let mut held = vec![zero; vectors.len()];
        for start in (0..length).step_by(block) {
            let size = block.min(length - start);
            for (held, vector) in held.iter_mut().zip(&*vectors) {
                copy_block(bytemuck::cast_slice_mut(held), &vector[start..], size, block);
            }
            for (vector, &(first, band)) in vectors.iter_mut().zip(&bands) {
                let mut sum = zero;
                for (term, &weight) in held[first..].iter().zip(band) {
                    let weight = simd.splat_f64s(weight);
                    for i in 0..REGISTERS {
                        sum[i] = simd.mul_add_e_f64s(weight, term[i], sum[i]);
                    }
                }
                copy_block(&mut vector[start..], bytemuck::cast_slice(&{ sum }), size, block);
            }
        }
    }
}

/// Copies `size` entries. A whole `block` has a length that the compiler knows.
#[inline(always)]
fn copy_block(to: &mut [f64], from: &[f64], size: usize, block: usize) {
    if size == block {
        to[..block].copy_from_slice(&from[..block]);
    } else {
        copy_part(to, &from[..size]);
    }
}

/// Apart, or the two copies would be merged into one of unknown length.
#[cold]
#[inline(never)]
fn copy_part(to: &mut [f64], from: &[f64]) {
    to[..from.len()].copy_from_slice(from);
}
