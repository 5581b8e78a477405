//! The spectral radius.
//!
//! The eigenvalues of a matrix are those of its strong components, so each is taken alone. That makes the
//! radius of a chain or any other acyclic network exact, where a dense solver would lose most digits.

mod directed;
mod symmetric;

pub(crate) use symmetric::{Symmetrised, symmetrise};

use crate::graph;
use crate::linalg::Sparse;
use crate::monitor::Monitor;
use crate::network::is_symmetric;
use crate::system::System;
use crate::{Error, Result};

const STAGE: &str = "spectral radius";

/// The matrix entries that an iteration may read before it settles for a wider error: a few seconds' worth.
const WORK: f64 = 2e9;

/// A spectral radius and a bound on its absolute error.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Radius {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

impl Radius {
    fn between(low: f64, high: f64) -> Self {
        let value = low.midpoint(high);
        Self { value, error: (high - value).max(value - low) }
    }

    pub(crate) fn low(self) -> f64 {
        (self.value - self.error).max(0.0)
    }

    pub(crate) fn high(self) -> f64 {
        self.value + self.error
    }

    /// Whether an iteration could add nothing.
    fn is_sharp(self) -> bool {
        self.error <= 8.0 * f64::EPSILON * self.value
    }

    /// This estimate, improved by a range that surely holds the radius.
    fn within(self, range: Self) -> Self {
        let value = self.value.clamp(range.low(), range.high());
        let widest = (range.high() - value).max(value - range.low());
        Self { value, error: self.error.min(widest) }
    }

    fn max(self, other: Self) -> Self {
        let (larger, smaller) = if self.value >= other.value { (self, other) } else { (other, self) };
        Self { error: larger.error.max(smaller.error - (larger.value - smaller.value)), ..larger }
    }
}

/// ρ(a), as close to full precision as the matrix and a few seconds allow.
pub(crate) fn spectral_radius(a: &Sparse, monitor: &Monitor) -> Result<Radius> {
    let found = if is_symmetric(a) { of_block(a, true, monitor)? } else { of_components(a, monitor)? };
    if found.high().is_finite() {
        return Ok(found);
    }
    Err(Error::NoAnswer("the spectral radius overflows a double; rescale the weights".into()))
}

fn of_components(a: &Sparse, monitor: &Monitor) -> Result<Radius> {
    let components = graph::strong_components(a);
    if components.count == 1 {
        return of_block(a, false, monitor);
    }
    let (mut ceilings, mut radius) = (vec![0.0f64; components.count], Radius { value: 0.0, error: 0.0 });
    for (i, row) in a.outer_iterator().enumerate() {
        let label = components.labels[i];
        let inside = row.iter().filter(|&(j, _)| components.labels[j] == label);
        ceilings[label] = ceilings[label].max(inside.map(|(_, value)| value.abs()).sum());
    }
    let mut blocks: Vec<(f64, Vec<usize>)> = ceilings.into_iter().zip(components.members()).collect();
    blocks.sort_by(|one, other| other.0.total_cmp(&one.0));
    for (ceiling, nodes) in blocks {
        if ceiling <= radius.low() {
            break;
        }
        monitor.check()?;
        let block = graph::submatrix(a, &nodes);
        radius = radius.max(of_block(&block, is_symmetric(&block), monitor)?);
    }
    Ok(radius)
}

/// The radius of a matrix that is symmetric or strongly connected.
fn of_block(a: &Sparse, is_symmetric: bool, monitor: &Monitor) -> Result<Radius> {
    let largest = a.data().iter().fold(0.0, |most, value| value.abs().max(most));
    if largest == 0.0 || a.rows() == 1 {
        return Ok(Radius { value: largest, error: 0.0 });
    }
    if !(1e-30..1e30).contains(&largest) {
        // The iterations square what they meet.
        let exponent = libm::frexp(largest).1;
        let found = of_block(&a.map(|&value| libm::ldexp(value, -exponent)), is_symmetric, monitor)?;
        let [value, error] = [found.value, found.error].map(|x| libm::ldexp(x, exponent));
        return Ok(Radius { value, error });
    }
    if a.data().iter().all(|&value| value <= 0.0) {
        return of_block(&a.map(|value| -value), is_symmetric, monitor);
    }
    let nonnegative = a.data().iter().all(|&value| value >= 0.0);
    let range = row_sum_range(a, nonnegative);
    if range.is_sharp() {
        return Ok(range);
    }
    let found = if is_symmetric {
        symmetric::radius(a, nonnegative, range, monitor)?
    } else if let Some(similar) = symmetrise(a) {
        let found = of_block(&similar.matrix, true, monitor)?;
        let size = if nonnegative { found.high() } else { row_sum_range(&similar.matrix, false).high() };
        Radius { error: found.error + similar.mismatch * size, ..found }
    } else {
        directed::radius(a, nonnegative, monitor)?
    };
    Ok(found.within(range))
}

/// The radius is at most the largest absolute row sum, and without negative entries at least the smallest.
fn row_sum_range(a: &Sparse, nonnegative: bool) -> Radius {
    let (mut low, mut high) = (f64::INFINITY, 0.0f64);
    for row in a.outer_iterator() {
        let mut sum = Compensated::default();
        row.data().iter().for_each(|value| sum.add(value.abs()));
        let rounded = sum.total();
        let exact = sum.lost == 0.0;
        low = low.min(if exact { rounded } else { rounded.next_down() });
        high = high.max(if exact { rounded } else { rounded.next_up() });
    }
    Radius::between(if nonnegative { low } else { 0.0 }, high)
}

/// A sum that keeps what each addition rounds away.
#[derive(Default)]
struct Compensated {
    sum: f64,
    lost: f64,
}

impl Compensated {
    fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let taken = sum - self.sum;
        self.lost += (self.sum - (sum - taken)) + (term - taken);
        self.sum = sum;
    }

    fn add_product(&mut self, x: f64, y: f64) {
        self.add(x * y);
        self.lost += x.mul_add(y, -x * y);
    }

    fn total(&self) -> f64 {
        self.sum + self.lost
    }
}

impl System {
    /// ρ(A), on the whole state.
    pub(crate) fn spectral_radius(&self, monitor: &Monitor) -> Result<Radius> {
        let dynamics = self.dynamics(monitor)?;
        if let super::Settings::Scaled { radius, .. } = &*self.settings
            && let Some(known) = radius.get()
        {
            let value = dynamics.scale * known.value;
            return Ok(Radius { value, error: dynamics.scale * known.error + 2.0 * f64::EPSILON * value });
        }
        let found = spectral_radius(&dynamics.matrix(), monitor)?;
        Ok(match self.model() {
            crate::Model::Matrix => found,
            // These have the eigenvalue 1 by construction, however their entries round.
            crate::Model::Swing | crate::Model::Consensus
                if found.is_sharp() && found.low() <= 1.0 + 1e-15 =>
            {
                Radius { value: 1.0, error: found.error + (found.value - 1.0).abs() }
            }
            _ => Radius { error: found.error + 2.0 * f64::EPSILON * found.value, ..found },
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::Network;
    use crate::linalg::dense;
    use crate::scalar::random::Random;

    #[track_caller]
    fn assert_radius(n: usize, entries: Vec<(usize, usize, f64)>, expected: f64, tolerance: f64) {
        let a = Network::from_entries(n, entries).unwrap().weights;
        let found = spectral_radius(&a, &Monitor::default()).unwrap();
        let slack = 2.0 * f64::EPSILON * expected;
        assert!((found.value - expected).abs() <= found.error + slack, "{found:?} is not {expected}");
        assert!(found.error <= tolerance * expected, "{found:?} is too wide");
    }

    fn line(n: usize, forward: f64, back: f64) -> Vec<(usize, usize, f64)> {
        (1..n).flat_map(|i| [(i, i - 1, forward), (i - 1, i, back)]).collect()
    }

    #[test]
    fn lines_of_any_size_sign_and_imbalance() {
        for (n, forward, back) in
            [(20, 1.0, 1.0), (400, 1.0, 1.0), (400, -1.0, -1.0), (90, 4.0, 0.25), (9, 1e200, 1e200)]
        {
            let weight: f64 = f64::abs(forward).sqrt() * f64::abs(back).sqrt();
            assert_radius(n, line(n, forward, back), 2.0 * weight * (PI / (n + 1) as f64).cos(), 1e-12);
        }
    }

    #[test]
    fn a_defective_chain_is_exact() {
        assert_radius(300, line(300, 5.0, 0.0), 0.0, 0.0);
        let loops = (0..300).map(|i| (i, i, -0.5));
        assert_radius(300, line(300, 5.0, 0.0).into_iter().chain(loops).collect(), 0.5, 0.0);
    }

    #[test]
    fn a_periodic_cycle_with_a_tail() {
        let mut entries = line(12, 1.0, 0.0);
        entries.push((0, 7, 256.0));
        assert_radius(12, entries.iter().map(|&(i, j, value)| (i, j, -value)).collect(), 2.0, 1e-13);
        assert_radius(12, entries, 2.0, 1e-13);
    }

    #[test]
    fn a_defective_signed_block_admits_its_error() {
        // The companion matrix of (z − 1)³.
        assert_radius(3, vec![(0, 0, 3.0), (0, 1, -3.0), (0, 2, 1.0), (1, 0, 1.0), (2, 1, 1.0)], 1.0, 1e-3);
    }

    #[test]
    fn random_directed_networks_agree_with_a_dense_solver() {
        for seed in 0..12 {
            let (mut random, n) = (Random::new(seed), 30);
            let offset = if seed % 2 == 0 { 0.0 } else { 0.5 };
            let arcs = (0..70).map(|_| (random.below(n), random.below(n), random.uniform() - offset));
            let a = Network::from_entries(n, arcs).unwrap().weights;
            let values = dense::eigenvalues(dense::from_sparse(&a).as_ref()).unwrap();
            let expected = values.iter().fold(0.0, |most, z| z.norm().max(most));
            let found = spectral_radius(&a, &Monitor::default()).unwrap();
            assert!((found.value - expected).abs() < 1e-12 && found.error < 1e-11, "{found:?}, {expected}");
        }
    }
}
