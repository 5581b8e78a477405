//! The spectral radius of a strongly connected matrix with no symmetric form.

use faer::Mat;

use super::radius::{Radius, STAGE, WORK};
use crate::Result;
use crate::linalg::lanczos::random_start;
use crate::linalg::{Sparse, dense, vector};
use crate::monitor::Monitor;
use crate::scalar::random::Random;

/// Up to this size, all the eigenvalues cost about as much as an iteration is allowed.
const DENSE_SIZE: usize = 600;

/// Up to this size they are still worth their time where the iteration stalls, as on a long cycle.
const RESCUE_SIZE: usize = 1500;

/// What a change between two estimates is multiplied by to bound the error of either.
const SAFETY: f64 = 8.0;

pub(super) fn radius(a: &Sparse, nonnegative: bool, monitor: &Monitor) -> Result<Radius> {
    let n = a.rows();
    let work = WORK.min(20.0 * (n as f64).powi(3) + 1e5);
    let steps = ((work / (a.nnz() + 4 * n) as f64) as usize).max(200);
    // Gives the iteration's estimate, unless all the eigenvalues are the better buy.
    let iterated = |start: Vec<f64>| {
        let found = (n > DENSE_SIZE).then(|| krylov_radius(a, start, steps, monitor)).transpose()?;
        Ok::<_, crate::Error>(found.filter(|found| n > RESCUE_SIZE || found.error <= 1e-10 * found.value))
    };
    if !nonnegative {
        return iterated(random_start(n, 0))?.map_or_else(|| dense_radius(a), Ok);
    }
    let (range, perron) = perron_range(a, steps, monitor)?;
    if range.error <= 1e-13 * range.value {
        return Ok(range);
    }
    if let Some(found) = iterated(perron.clone())? {
        return Ok(found.within(range));
    }
    // Scaling by a vector near the Perron vector makes the radius well conditioned.
    let mut balanced = a.clone();
    for (i, mut row) in balanced.outer_iterator_mut().enumerate() {
        row.iter_mut().for_each(|(j, value)| *value *= perron[j] / perron[i]);
    }
    Ok(dense_radius(&balanced)?.within(range))
}

/// For any positive x, the radius lies between the least and the largest (Ax)ᵢ/xᵢ. The power method closes
/// that range, shifted so that a periodic network converges and a heavy diagonal does not slow it.
fn perron_range(a: &Sparse, steps: usize, monitor: &Monitor) -> Result<(Radius, Vec<f64>)> {
    /// Keeps x positive where the Perron vector underflows.
    const FLOOR: f64 = 1e-200;
    /// Steps without gain after which a range near rounding is final.
    const PATIENCE: usize = 20;
    let n = a.rows();
    let diagonal = (0..n).map(|i| a.get(i, i).copied().unwrap_or(0.0)).fold(f64::INFINITY, f64::min);
    let longest_row = a.outer_iterator().map(|row| row.nnz()).max().unwrap_or(0);
    let rounding = 0.5 * (longest_row + 2) as f64 * f64::EPSILON;
    let (mut x, mut y) = (vec![1.0; n], vec![0.0; n]);
    let (mut low, mut high, mut last_gain) = (0.0f64, f64::INFINITY, 0);
    for step in 0..steps {
        monitor.progress(STAGE, None)?;
        vector::multiply(a, &x, &mut y);
        let ratios = y.iter().zip(&x).map(|(y, x)| y / x);
        let (least, most) = ratios.fold((f64::INFINITY, 0.0f64), |(l, m), r| (l.min(r), m.max(r)));
        if least > low || most < high {
            (low, high, last_gain) = (low.max(least), high.min(most), step);
        }
        if high - low <= 2.0 * f64::EPSILON * high
            || (high - low <= 1e-13 * high && step > last_gain + PATIENCE)
        {
            break;
        }
        let growth = y.iter().sum::<f64>() / x.iter().sum::<f64>() - diagonal;
        let shift = 0.25 * growth.max(f64::EPSILON * diagonal) - diagonal;
        let length = vector::combine(&mut x, shift, 1.0, &y, None).sqrt();
        x.iter_mut().for_each(|entry| *entry = (*entry / length).max(FLOOR));
    }
    Ok((Radius::between(low.min(high) * (1.0 - rounding), high.max(low) * (1.0 + rounding)), x))
}

fn largest_modulus(a: &Mat<f64>) -> Result<f64> {
    Ok(dense::eigenvalues(a.as_ref())?.iter().fold(0.0, |most, z| z.norm().max(most)))
}

/// The error is measured by perturbing the matrix as rounding does, which exposes a defective eigenvalue.
fn dense_radius(a: &Sparse) -> Result<Radius> {
    let (full, n) = (dense::from_sparse(a), a.rows());
    let (value, mut random) = (largest_modulus(&full)?, Random::new(0));
    let size = 8.0 * f64::EPSILON * full.norm_l2() / (n as f64).sqrt();
    let mut change = size;
    for _ in 0..2 {
        let nearby = Mat::from_fn(n, n, |i, j| full[(i, j)] + size * random.normal());
        change = change.max((largest_modulus(&nearby)? - value).abs());
    }
    Ok(Radius { value, error: SAFETY * change })
}

/// The power method leaves the outermost eigenvectors in `x`, and Arnoldi's method tells them apart. The
/// error is measured by how the estimate moves as the number of steps doubles, twice.
fn krylov_radius(a: &Sparse, mut x: Vec<f64>, steps: usize, monitor: &Monitor) -> Result<Radius> {
    let (mut y, mut estimates, mut taken) = (x.clone(), Vec::new(), 0);
    loop {
        for _ in 0..taken.max(32) {
            monitor.progress(STAGE, None)?;
            vector::multiply(a, &x, &mut y);
            std::mem::swap(&mut x, &mut y);
            vector::normalise(&mut x);
        }
        taken += taken.max(32);
        estimates.push(largest_modulus(&hessenberg(a, &x))?);
        if let [.., first, second, value] = estimates[..] {
            let change = (value - second).abs().max((value - first).abs());
            if change <= 1e-13 * value || 2 * taken > steps {
                return Ok(Radius { value, error: SAFETY * change.max(1e-14 * value) });
            }
        }
    }
}

/// The projection of `a` on a short Krylov space.
fn hessenberg(a: &Sparse, start: &[f64]) -> Mat<f64> {
    const SIZE: usize = 20;
    let (mut basis, mut h) = (vec![start.to_vec()], Mat::zeros(SIZE + 1, SIZE));
    loop {
        let (j, mut next) = (basis.len() - 1, vec![0.0; start.len()]);
        vector::multiply(a, &basis[j], &mut next);
        let length = vector::norm(&next);
        for (i, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let share = vector::dot(earlier, &next);
            vector::combine(&mut next, 1.0, -share, earlier, None);
            h[(i, j)] += share;
        }
        h[(j + 1, j)] = vector::normalise(&mut next);
        if j + 1 == SIZE || h[(j + 1, j)] <= 1e-14 * length {
            return h.submatrix(0, 0, j + 1, j + 1).to_owned();
        }
        basis.push(next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    #[test]
    fn the_iteration_finds_a_complex_pair() {
        let (mut random, n) = (Random::new(3), 80);
        let arcs = (0..400).map(|_| (random.below(n), random.below(n), random.normal()));
        let a = Network::from_entries(n, arcs.chain([(0, 1, 9.0), (1, 0, -9.0)])).unwrap().weights;
        let found = krylov_radius(&a, random_start(n, 0), 4000, &Monitor::default()).unwrap();
        let expected = dense_radius(&a).unwrap();
        assert!((found.value - expected.value).abs() <= found.error + expected.error && found.error < 1e-10);
    }
}
