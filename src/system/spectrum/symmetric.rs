//! The spectral radius of a symmetric matrix, and matrices that a diagonal scaling makes symmetric.

use super::radius::{Radius, STAGE, WORK};
use crate::Result;
use crate::graph;
use crate::linalg::lanczos::{End, Lanczos, Tridiagonal, random_start};
use crate::linalg::{Sparse, dense, vector};
use crate::monitor::Monitor;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::Real;

/// Up to this size a full eigendecomposition takes milliseconds, and gives the last digit.
const DENSE_SIZE: usize = 256;

/// `range` surely holds the radius.
pub(super) fn radius(a: &Sparse, nonnegative: bool, range: Radius, monitor: &Monitor) -> Result<Radius> {
    if a.rows() <= DENSE_SIZE { dense_radius(a) } else { iterated(a, nonnegative, range, monitor) }
}

/// The same by the Lanczos iteration, which leaves the last digit or two in doubt.
pub(super) fn iterated(a: &Sparse, nonnegative: bool, range: Radius, monitor: &Monitor) -> Result<Radius> {
    let n = a.rows();
    // Without negative entries the radius has a unit eigenvector with none, whose entries sum to 1 or more.
    let (mut lanczos, ends) = if nonnegative {
        (Lanczos::with_weight(vec![1.0; n], 1.0 / n as f64), &[End::Largest][..])
    } else {
        (Lanczos::new(random_start(n, 0)), &[End::Least, End::Largest][..])
    };
    let estimate = |so_far: &Tridiagonal| {
        let radii = ends.iter().map(|&end| so_far.ritz(end));
        let radii = radii.map(|ritz| (Radius { value: ritz.value.abs(), error: ritz.error }, ritz.rounding));
        let (found, rounding) =
            radii.reduce(|one, other| (one.0.max(other.0), one.1)).unwrap_or((range, 0.0));
        (Radius { error: found.within(range).error.max(rounding), ..found }, rounding)
    };
    let mut apply = |x: &[f64], y: &mut [f64]| {
        vector::multiply(a, x, y);
        monitor.progress(STAGE, None)
    };
    let max_steps = ((WORK / (a.nnz() + 4 * n) as f64) as usize).clamp(300, 20 * n);
    let mut done = |so_far: &Tridiagonal| {
        let (found, rounding) = estimate(so_far);
        found.error <= 8.0 * rounding
    };
    Ok(estimate(lanczos.run(&mut apply, max_steps, &mut done)?).0)
}

fn dense_radius(a: &Sparse) -> Result<Radius> {
    let n = a.rows();
    let (values, vectors) = dense::symmetric_eigen(dense::from_sparse(a).as_ref())?;
    let backward = 4.0 * (n as f64).sqrt() * f64::EPSILON * values[n - 1].max(-values[0]);
    // A Rayleigh quotient errs by the square of its vector's error.
    let refined = |end: usize, next: usize| {
        let x: Vec<_> = vectors.col(end).iter().map(|&entry| DoubleDouble::exact(entry)).collect();
        let form = a
            .iter()
            .fold(DoubleDouble::ZERO, |sum, (&value, (i, j))| sum + DoubleDouble::exact(value) * x[i] * x[j]);
        let value = (form / DoubleDouble::dot(&x, &x)).rounded().abs();
        let gap = ((values[end] - values[next]).abs() - 2.0 * backward).max(backward);
        Radius { value, error: backward * (backward / gap) + 0.5 * f64::EPSILON * value }
    };
    Ok(refined(0, 1).max(refined(n - 1, n - 2)))
}

/// D⁻¹AD for a positive diagonal D that makes it symmetric.
pub(crate) struct Symmetrised {
    pub(crate) matrix: Sparse,
    /// The natural logarithm of D's diagonal.
    pub(crate) log_scales: Vec<f64>,
    /// A bound on the relative error of each entry of `matrix`.
    pub(crate) mismatch: f64,
}

/// The symmetric form of a matrix that has one, to rounding: any model of an undirected network does.
pub(crate) fn symmetrise(a: &Sparse) -> Option<Symmetrised> {
    /// More than rounding can gather along a path of a million arcs.
    const MOST_MISMATCH: f64 = 1e-12;
    let n = a.rows();
    // Each scale is a fraction and a power of two, since their products may leave the range of a double.
    let (mut scales, mut queue) = (vec![(0.0, 0i64); n], std::collections::VecDeque::new());
    let (mut matrix, mut mismatch) = (a.clone(), 0.0f64);
    for first in 0..n {
        if scales[first].0 == 0.0 {
            scales[first] = (1.0, 0);
            queue.push_back(first);
        }
        while let Some(i) = queue.pop_front() {
            let ((columns, values), start) = (graph::row(a, i), a.indptr().index(i));
            for (place, (&j, &value)) in columns.iter().zip(values).enumerate() {
                let opposite = a.get(j, i).copied().unwrap_or(0.0);
                if j == i || (value == 0.0 && opposite == 0.0) {
                    continue;
                }
                let (root, opposite_root) = (value.abs().sqrt(), opposite.abs().sqrt());
                let (fraction, shift) = libm::frexp(scales[i].0 * (opposite_root / root));
                if (value > 0.0) != (opposite > 0.0) || !fraction.is_normal() {
                    return None;
                }
                let exponent = scales[i].1 + i64::from(shift);
                if scales[j].0 == 0.0 {
                    scales[j] = (fraction, exponent);
                    queue.push_back(j);
                }
                let ratio = fraction / scales[j].0 * ((exponent - scales[j].1) as f64).exp2();
                mismatch = mismatch.max((ratio - 1.0).abs());
                if mismatch > MOST_MISMATCH {
                    return None;
                }
                matrix.data_mut()[start + place] = (root * opposite_root).copysign(value);
            }
        }
    }
    let logarithm = |&(fraction, exponent): &(f64, i64)| fraction.ln() + exponent as f64 * 2f64.ln();
    let log_scales = scales.iter().map(logarithm).collect();
    Some(Symmetrised { matrix, log_scales, mismatch: mismatch + 4.0 * f64::EPSILON })
}
