//! The extreme eigenvalues of a symmetric operator, by the Lanczos recurrence.
//!
//! It keeps four vectors and does not reorthogonalise: lost orthogonality only repeats eigenvalues that
//! have converged, which does the extreme ones no harm. An eigenvector costs a second run.

use super::vector;
pub(crate) use crate::linalg::tridiagonal::{End, Ritz, Tridiagonal};
use crate::scalar::random::Random;
use crate::{Error, Result};

/// Sets its second argument to the operator times its first, the same way each time. It is also the
/// place to report progress, and to stop by failing.
pub(crate) type Apply<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<()> + 'a;

/// The chance that a random start has less of an extreme eigenvector than the error bound assumes.
const UNLUCKY_START: f64 = 1e-3;

pub(crate) struct Lanczos {
    start: Vec<f64>,
    previous: Vec<f64>,
    current: Vec<f64>,
    next: Vec<f64>,
    coefficients: Tridiagonal,
}

/// A start vector for [`Lanczos::new`].
pub(crate) fn random_start(n: usize, seed: u64) -> Vec<f64> {
    let mut random = Random::stream(seed, 0x1a2c);
    (0..n).map(|_| random.uniform() - 0.5).collect()
}

impl Lanczos {
    /// From a random vector, which may have been projected on an invariant subspace. It must not be zero.
    pub(crate) fn new(start: Vec<f64>) -> Self {
        let weight = UNLUCKY_START.powi(2) / start.len() as f64;
        Self::with_weight(start, weight)
    }

    /// From a vector whose direction has a squared component of at least `weight` along the eigenvector
    /// that is wanted. The error bound then leaves nothing to chance.
    pub(crate) fn with_weight(mut start: Vec<f64>, weight: f64) -> Self {
        vector::normalise(&mut start);
        Self::from_unit(start, weight)
    }

    fn from_unit(start: Vec<f64>, weight: f64) -> Self {
        let (previous, next) = (vec![0.0; start.len()], vec![0.0; start.len()]);
        let coefficients = Tridiagonal { weight, ..Tridiagonal::default() };
        Self { current: start.clone(), start, previous, next, coefficients }
    }

    pub(crate) fn coefficients(&self) -> &Tridiagonal {
        &self.coefficients
    }

    fn step(&mut self, apply: &mut Apply) -> Result<()> {
        apply(&self.current, &mut self.next)?;
        let beta = self.coefficients.beside.last().copied().unwrap_or(0.0);
        let alpha = vector::combine(&mut self.next, 1.0, -beta, &self.previous, Some(&self.current));
        let beta = vector::combine(&mut self.next, 1.0, -alpha, &self.current, None).sqrt();
        if !beta.is_finite() {
            return Err(Error::Failed("a product overflows a double; rescale or shorten the horizon".into()));
        }
        self.coefficients.push(alpha, beta);
        std::mem::swap(&mut self.previous, &mut self.current);
        std::mem::swap(&mut self.current, &mut self.next);
        if beta > 0.0 {
            vector::scale(&mut self.current, beta.recip());
        }
        Ok(())
    }

    /// Steps until `done`, which is asked every few steps, or until there have been `max_steps` in all.
    pub(crate) fn run(
        &mut self,
        apply: &mut Apply,
        max_steps: usize,
        done: &mut dyn FnMut(&Tridiagonal) -> bool,
    ) -> Result<&Tridiagonal> {
        let mut next_look = 2;
        while self.coefficients.steps() < max_steps.max(1) && !self.coefficients.is_complete() {
            self.step(apply)?;
            let steps = self.coefficients.steps();
            if steps >= next_look {
                if done(&self.coefficients) {
                    break;
                }
                next_look = steps + 2 + steps / 32;
            }
        }
        Ok(&self.coefficients)
    }

    /// The eigenvalue at one end, to a relative `tolerance` if `max_steps` allow.
    pub(crate) fn extreme(
        &mut self,
        apply: &mut Apply,
        end: End,
        tolerance: f64,
        max_steps: usize,
    ) -> Result<Ritz> {
        Ok(self.run(apply, max_steps, &mut |so_far| so_far.ritz(end).settled(tolerance))?.ritz(end))
    }

    /// The unit Ritz vector of the run's first `steps`, at least one. It repeats their products.
    pub(crate) fn eigenvector_within(&self, apply: &mut Apply, end: End, steps: usize) -> Result<Vec<f64>> {
        let mut leading = self.coefficients.clone();
        leading.diagonal.truncate(steps);
        leading.beside.truncate(steps);
        let shares = leading.eigenvector(end);
        let needed = shares.iter().rposition(|share| share.abs() > f64::EPSILON).unwrap_or(0);
        let (mut again, mut sum) = (Self::from_unit(self.start.clone(), 1.0), self.start.clone());
        vector::scale(&mut sum, shares[0]);
        for &share in &shares[1..=needed] {
            again.step(apply)?;
            vector::combine(&mut sum, 1.0, share, &again.current, None);
        }
        vector::normalise(&mut sum);
        Ok(sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diagonal(values: &[f64]) -> impl FnMut(&[f64], &mut [f64]) -> Result<()> {
        move |x, y| {
            (0..x.len()).for_each(|i| y[i] = values[i] * x[i]);
            Ok(())
        }
    }

    #[test]
    fn finds_both_ends_and_their_vectors() {
        let values: Vec<f64> = (0..200).map(|i| f64::from(i) - 50.0).collect();
        for (end, place) in [(End::Least, 0), (End::Largest, 199)] {
            let mut lanczos = Lanczos::new(random_start(200, 1));
            let found = lanczos.extreme(&mut diagonal(&values), end, 1e-10, 1000).unwrap();
            assert!(found.settled(1e-10) && (found.value - values[place]).abs() <= found.error);
            assert!(
                lanczos
                    .eigenvector_within(&mut diagonal(&values), end, lanczos.coefficients.steps())
                    .unwrap()[place]
                    .abs()
                    > 1.0 - 1e-9
            );
        }
    }

    #[test]
    fn the_error_covers_an_eigenvalue_that_hides_below_a_cluster() {
        let mut values: Vec<f64> = (0..500).map(|i| if i % 2 == 0 { 1.0 } else { f64::from(i) }).collect();
        values[0] = 0.99;
        for steps in [1, 3, 10, 30, 100, 300] {
            let mut lanczos = Lanczos::new(random_start(500, steps as u64));
            let found = lanczos.extreme(&mut diagonal(&values), End::Least, 0.0, steps).unwrap();
            assert!((found.value - 0.99).abs() <= found.error, "{found:?} after {steps} steps");
        }
    }

    #[test]
    fn a_multiple_of_the_identity_takes_one_step() {
        for value in [0.0, 3.0] {
            let mut lanczos = Lanczos::new(random_start(9, 0));
            let found = lanczos.extreme(&mut diagonal(&[value; 9]), End::Least, 1e-12, 50).unwrap();
            assert!((found.value - value).abs() <= found.error && found.error < 1e-13);
            let unit = lanczos
                .eigenvector_within(&mut diagonal(&[value; 9]), End::Least, lanczos.coefficients.steps())
                .unwrap();
            assert!((vector::norm(&unit) - 1.0).abs() < 1e-12);
        }
    }
}
