//! W x = b for a positive semidefinite operator W.

use super::lanczos::Apply;
use super::vector::{combine, dot, norm};
use crate::Result;

pub(crate) struct Solution {
    pub(crate) x: Vec<f64>,
    /// ‖b − W x‖ / ‖b‖, from a product of its own.
    pub(crate) residual: f64,
}

/// Conjugate gradients from zero, until the relative residual is within `tolerance` or `max_steps` are
/// taken. The caller judges the residual that comes back.
///
/// The iterates are smoothed so that the residual never grows. Where b lies outside the range of W, it
/// therefore tends to b's distance from that range. The cost is one product a step, and six vectors.
pub(crate) fn solve(apply: &mut Apply, b: &[f64], tolerance: f64, max_steps: usize) -> Result<Solution> {
    let (n, length) = (b.len(), norm(b));
    let (mut smoothed, mut iterate, mut product) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
    if length == 0.0 {
        return Ok(Solution { x: smoothed, residual: 0.0 });
    }
    let (mut residual, mut direction) = (b.to_vec(), b.to_vec());
    let (mut square, mut direction_square) = (length * length, length * length);
    let (mut smoothed_square, mut largest_curvature, mut steps) = (square, 0.0f64, 0);
    while steps < max_steps && smoothed_square.sqrt() > tolerance * length {
        apply(&direction, &mut product)?;
        steps += 1;
        let curvature = dot(&direction, &product);
        largest_curvature = largest_curvature.max(curvature / direction_square);
        if !curvature.is_finite() || curvature <= f64::EPSILON * largest_curvature * direction_square {
            break;
        }
        combine(&mut iterate, 1.0, square / curvature, &direction, None);
        let next_square = combine(&mut residual, 1.0, -square / curvature, &product, None);
        direction_square = combine(&mut direction, next_square / square, 1.0, &residual, None);
        square = next_square;
        // The residuals are orthogonal, so the best mean of the iterates weighs each by 1/‖r‖².
        let share = smoothed_square / (smoothed_square + square);
        combine(&mut smoothed, 1.0 - share, share, &iterate, None);
        smoothed_square = share * square;
    }
    apply(&smoothed, &mut product)?;
    let residual = combine(&mut product, -1.0, 1.0, b, None).sqrt() / length;
    Ok(Solution { x: smoothed, residual })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve_diagonal(values: &[f64]) -> Solution {
        let mut apply = |x: &[f64], y: &mut [f64]| {
            (0..x.len()).for_each(|i| y[i] = values[i] * x[i]);
            Ok(())
        };
        solve(&mut apply, &vec![1.0; values.len()], 1e-12, 99).unwrap()
    }

    #[test]
    fn solves_a_definite_system() {
        let values: Vec<f64> = (1..=100).map(f64::from).collect();
        let found = solve_diagonal(&values);
        assert!(found.residual < 2e-12);
        assert!(found.x.iter().zip(&values).all(|(x, value)| (x * value - 1.0).abs() < 1e-10));
    }

    #[test]
    fn gives_the_distance_of_a_target_out_of_range() {
        let values: Vec<f64> = (0..100).map(f64::from).collect();
        assert!((solve_diagonal(&values).residual - 0.1).abs() < 1e-6);
    }
}
