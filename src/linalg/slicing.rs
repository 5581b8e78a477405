//! Intervals that hold the eigenvalues of a sparse symmetric matrix, by spectrum slicing (Parlett, "The symmetric
//! eigenvalue problem", chapter 3). Each cut of an interval costs one sparse factorisation.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::sparse_cholesky::Pattern;
use crate::Result;
use crate::monitor::Monitor;

/// A place on the real line, known to within `error`, with this many eigenvalues `below` it.
#[derive(Clone, Copy)]
struct Cut {
    place: f64,
    error: f64,
    below: usize,
}

/// For each eigenvalue, rising, the middle and half the width of an interval that holds it. All lie within ±`radius`.
/// Of the `cuts` that may be made, each goes to the interval whose width and count have the largest product.
pub(crate) fn enclose(
    pattern: &Pattern,
    radius: f64,
    cuts: usize,
    monitor: &Monitor,
) -> Result<Vec<(f64, f64)>> {
    /// The cuts that are made together.
    const BATCH: usize = 16;
    /// Off the middle, so that a cut does not meet a simple number, at which a pivot may be zero.
    const SHARE: f64 = 0.487_123_456_789;
    let n = pattern.places.len();
    let mut made =
        vec![Cut { place: -radius, error: 0.0, below: 0 }, Cut { place: radius, error: 0.0, below: n }];
    let mut open = BinaryHeap::from([(0, 0, 1)]);
    let mut closed = Vec::new();
    while made.len() < cuts && !open.is_empty() {
        monitor.progress("eigenvalues", Some(made.len() as f64 / cuts as f64))?;
        let batch: Vec<_> = std::iter::from_fn(|| open.pop()).take(BATCH).collect();
        let cut = |&(_, low, high): &(u64, usize, usize)| {
            let width = made[high].place - made[low].place;
            let place = made[low].place + SHARE * width;
            let (below, error) = pattern.count_below(place)?;
            let is_useful = error < width / 8.0 && (made[low].below..=made[high].below).contains(&below);
            is_useful.then_some(Cut { place, error, below })
        };
        let found: Vec<Option<Cut>> = batch.par_iter().map(cut).collect();
        for (interval @ (_, low, high), cut) in batch.into_iter().zip(found) {
            let Some(cut) = cut else {
                closed.push(interval);
                continue;
            };
            made.push(cut);
            for (low, high) in [(low, made.len() - 1), (made.len() - 1, high)] {
                let weight =
                    (made[high].place - made[low].place) * (made[high].below - made[low].below) as f64;
                open.extend((made[high].below > made[low].below).then_some((weight.to_bits(), low, high)));
            }
        }
    }
    let mut intervals = vec![(0.0, radius); n];
    for (_, low, high) in closed.into_iter().chain(open) {
        let bottom = made[low].place - made[low].error;
        let top = made[high].place + made[high].error;
        intervals[made[low].below..made[high].below].fill((bottom.midpoint(top), (top - bottom) / 2.0));
    }
    Ok(intervals)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;
    use crate::linalg::dense;

    #[test]
    fn every_eigenvalue_of_a_torus_is_in_its_interval() {
        let a = Network::generate("torus:side=9,rho=1").unwrap().weights;
        let values = dense::symmetric_eigenvalues(dense::from_sparse(&a).as_ref()).unwrap();
        let found = enclose(&Pattern::new(&a, 1 << 20).unwrap(), 1.001, 300, &Monitor::default()).unwrap();
        for (value, (middle, error)) in values.into_iter().zip(found) {
            assert!((value - middle).abs() <= error && error < 1e-3, "{value} is not {middle} ± {error}");
        }
    }
}
