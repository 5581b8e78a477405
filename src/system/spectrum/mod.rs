//! The spectral radius.
//!
//! The eigenvalues of a matrix are those of its strong components, so each is taken alone. That makes the
//! radius of a chain or any other acyclic network exact, where a dense solver would lose most digits.

mod directed;
mod radius;
mod symmetric;
mod wide;

pub(crate) use radius::Radius;
pub(crate) use symmetric::{Symmetrised, symmetrise};
pub(crate) use wide::WideRadius;

use crate::graph;
use crate::linalg::Sparse;
use crate::monitor::{Check, Monitor};
use crate::network::is_symmetric;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::Real;
use crate::scalar::width::Width;
use crate::{Error, Result};

/// A larger relative error in doubles is the mark of an ill-conditioned eigenvalue.
const WELL_CONDITIONED: f64 = 1e-12;

/// The iterations square what they meet, so other sizes are scaled first.
const MODERATE: std::ops::Range<f64> = 1e-30..1e30;

/// ρ(a), as close to full precision as the matrix and a few seconds allow.
pub(crate) fn spectral_radius(a: &Sparse, monitor: &Monitor) -> Result<Radius> {
    let mut radius = Radius { value: 0.0, error: 0.0 };
    for_each_component(a, &mut |block, symmetric| {
        let mut found = of_block(block, symmetric, monitor)?;
        if !symmetric && found.error > WELL_CONDITIONED * found.value && found.high() > radius.low() {
            let refined = WideRadius::by_agreement(block, Width::DOUBLE, 0, &|| monitor.check())?;
            found = refined.map(WideRadius::rounded).filter(|wide| wide.error < found.error).unwrap_or(found);
        }
        radius = radius.max(found);
        monitor.check().map(|()| radius.low())
    })?;
    if radius.high().is_finite() {
        return Ok(radius);
    }
    Err(Error::NoAnswer("the spectral radius overflows a double; rescale the weights".into()))
}

/// ρ of a symmetric matrix, to a digit or two fewer, with no eigendecomposition at any size.
pub(crate) fn iterated_radius(a: &Sparse, monitor: &Monitor) -> Result<Radius> {
    let nonnegative = a.data().iter().all(|&value| value >= 0.0);
    let range = row_sum_range(a, nonnegative);
    if range.is_sharp() || !MODERATE.contains(&range.high()) {
        return spectral_radius(a, monitor);
    }
    symmetric::iterated(a, nonnegative, range, monitor)
}

/// ρ(a) to about the precision of `width`, given its value in doubles. Each of some dozens of squarings costs n³.
pub(crate) fn wide_radius(a: &Sparse, known: Radius, width: Width, check: Check) -> Result<WideRadius> {
    let mut radius = None;
    for_each_component(a, &mut |block, symmetric| {
        let rough = of_block(block, symmetric, &Monitor::default())?;
        let share = rough.error / rough.value;
        // Without cancellation, or with orthogonal eigenvectors, squaring is accurate.
        let is_benign = symmetric || block.data().iter().all(|&value| value >= 0.0);
        let found = if rough.value + 1e3 * rough.error < known.low() {
            None
        } else if is_benign || share <= WELL_CONDITIONED {
            let condition = if is_benign { 1.0 } else { (share / f64::EPSILON).powi(2).max(1.0) };
            Some(WideRadius::conditioned(block, rough, condition, width, check)?)
        } else {
            WideRadius::by_agreement(block, width, 2, check)?
        };
        radius = radius.into_iter().chain(found).reduce(WideRadius::max);
        Ok(known.low() * (1.0 - WELL_CONDITIONED))
    })?;
    Ok(radius.unwrap_or_else(|| WideRadius::from(known)))
}

/// Shows `visit` the strong components, and whether each is symmetric; a symmetric matrix is taken whole. It
/// answers with a lower bound on the radius, and components that cannot exceed that are skipped.
fn for_each_component(a: &Sparse, visit: &mut dyn FnMut(&Sparse, bool) -> Result<f64>) -> Result<()> {
    let symmetric = is_symmetric(a);
    let Some(components) = (!symmetric).then(|| graph::strong_components(a)).filter(|found| found.count > 1)
    else {
        return visit(a, symmetric).map(drop);
    };
    let mut ceilings = vec![0.0f64; components.count];
    for (i, row) in a.outer_iterator().enumerate() {
        let label = components.labels[i];
        let inside = row.iter().filter(|&(j, _)| components.labels[j] == label);
        ceilings[label] = ceilings[label].max(inside.map(|(_, value)| value.abs()).sum());
    }
    let mut blocks: Vec<(f64, Vec<usize>)> = ceilings.into_iter().zip(components.members()).collect();
    blocks.sort_by(|one, other| other.0.total_cmp(&one.0));
    let mut least = 0.0;
    for (ceiling, nodes) in blocks {
        if ceiling <= least {
            break;
        }
        let block = graph::submatrix(a, &nodes);
        least = visit(&block, is_symmetric(&block))?;
    }
    Ok(())
}

/// The radius of a matrix that is symmetric or strongly connected.
fn of_block(a: &Sparse, is_symmetric: bool, monitor: &Monitor) -> Result<Radius> {
    let largest = a.data().iter().fold(0.0, |most, value| value.abs().max(most));
    if largest == 0.0 || a.rows() == 1 {
        return Ok(Radius { value: largest, error: 0.0 });
    }
    if !MODERATE.contains(&largest) {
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
        let sum =
            row.data().iter().fold(DoubleDouble::ZERO, |sum, value| sum + DoubleDouble::exact(value.abs()));
        let rounded = sum.rounded();
        let exact = sum == DoubleDouble::exact(rounded);
        low = low.min(if exact { rounded } else { rounded.next_down() });
        high = high.max(if exact { rounded } else { rounded.next_up() });
    }
    Radius::between(if nonnegative { low } else { 0.0 }, high)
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
    fn a_defective_signed_block_gets_every_digit() {
        // The companion matrix of (z − 1)³.
        assert_radius(3, vec![(0, 0, 3.0), (0, 1, -3.0), (0, 2, 1.0), (1, 0, 1.0), (2, 1, 1.0)], 1.0, 1e-14);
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
