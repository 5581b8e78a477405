//! A factor of a semidefinite matrix, with as few columns as its numerical rank.

use faer::{Accum, Mat};

use super::dense;
use crate::Result;
use crate::monitor::Monitor;
use crate::scalar::real::Real;

/// Columns that are found between two updates of the matrix.
const BLOCK: usize = 96;

/// Z with W ≈ ZZᵀ, from the lower triangle of W, by Cholesky's method with the largest diagonal entry as each
/// pivot. It stops when no entry of what is left exceeds `least`. Costs n²k for k columns.
pub(crate) fn pivoted_cholesky(mut w: Mat<f64>, least: f64, monitor: &Monitor) -> Result<Mat<f64>> {
    let n = w.nrows();
    let mut diagonal: Vec<f64> = (0..n).map(|i| w[(i, i)]).collect();
    let (mut z, mut applied, mut pivots) = (Mat::<f64>::with_capacity(n, n), 0, Vec::new());
    while let Some(pivot) =
        (0..n).rev().filter(|&i| diagonal[i] > least).max_by(|&a, &b| diagonal[a].total_cmp(&diagonal[b]))
    {
        let mut column: Vec<f64> = (0..n).map(|i| w[(i.max(pivot), i.min(pivot))]).collect();
        for k in applied..pivots.len() {
            f64::add_multiple(&mut column, -z[(pivot, k)], z.col_as_slice(k));
        }
        pivots.iter().for_each(|&done| column[done] = 0.0);
        column[pivot] = diagonal[pivot];
        let root = diagonal[pivot].sqrt();
        for (entry, left) in column.iter_mut().zip(&mut diagonal) {
            *entry /= root;
            *left -= *entry * *entry;
        }
        diagonal[pivot] = 0.0;
        pivots.push(pivot);
        z.resize_with(n, pivots.len(), |i, _| column[i]);
        if pivots.len() == applied + BLOCK {
            monitor.progress("factoring", None)?;
            let block = z.as_ref().subcols(applied, BLOCK);
            dense::multiply_lower_into(w.as_mut(), Accum::Add, block, block.transpose(), -1.0);
            applied += BLOCK;
        }
    }
    // A file cannot hold a matrix with no columns.
    z.resize_with(n, pivots.len().max(1), |_, _| 0.0);
    Ok(z)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    #[test]
    fn finds_the_rank_across_blocks() {
        let mut random = Random::new(1);
        let x = Mat::from_fn(130, 101, |_, _| random.normal());
        let w = dense::product(x.as_ref(), x.transpose());
        let z = pivoted_cholesky(w.clone(), 1e-9, &Monitor::default()).unwrap();
        assert_eq!(z.ncols(), 101);
        assert!((dense::product(z.as_ref(), z.transpose()) - w).norm_max() < 1e-11);
    }
}
