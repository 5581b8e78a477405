//! How many eigenvalues of A lie within each radius μ, erring always on the safe side.
//!
//! In continuous time they are those of a Cayley transform of A, which has the same Gramian at an infinite horizon.

use faer::c64;

use super::zolotarev::Mode;
use crate::graph;
use crate::linalg::eigenbasis::Eigenbasis;
use crate::linalg::lanczos::{End, Lanczos, random_start};
use crate::linalg::sparse_cholesky::Pattern;
use crate::linalg::{Sparse, dense, slicing, vector};
use crate::system::spectrum::{Symmetrised, symmetrise};
use crate::system::{Dynamics, Form};
use crate::{Context, Result, System};

/// Without symmetry, the eigenvectors on one side of a gap are trusted to span an invariant subspace only if
/// the gap is this many times the error of the eigenvalues. That subspace then moves so little that
/// [`SUBSPACE_SLACK`] covers it.
const GAP: f64 = 1e4;
const SUBSPACE_SLACK: f64 = 1.0 + 1e-7;

/// At least `count` eigenvalues have |λ| ≤ μ.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    /// ln μ², which keeps its digits when μ is within 1e-10 of 1.
    pub(super) log_square: f64,
    pub(super) count: usize,
}

/// On an invariant subspace of each level's dimension, ‖A^τ‖ ≤ `condition`·μ^τ.
#[derive(Clone, Debug)]
pub(super) struct Levels {
    pub(super) levels: Vec<Level>,
    pub(super) condition: f64,
    /// The logarithm of the most by which the transform scales the square of an input on those subspaces.
    pub(super) log_gain: f64,
    /// The eigenvalues that surely decay, by falling real part, where they were computed.
    pub(super) modes: Vec<Mode>,
}

impl Levels {
    /// From the eigenvalues of the step, each with its error. A symmetric A has no `condition`.
    fn of_values(
        values: impl Iterator<Item = (c64, f64)>,
        dynamics: &Dynamics,
        condition: Option<f64>,
    ) -> Self {
        let values: Vec<(c64, f64)> = values.collect();
        if dynamics.form() != Form::Continuous {
            return Self::of_discrete(values, dynamics.shift, condition);
        }
        // Any pole will do. This one gives the slowest and the fastest mode the same modulus.
        let sizes =
            || values.iter().filter(|(value, error)| value.re + error < 0.0).map(|(value, _)| value.norm());
        let pole = sizes().fold(f64::MAX, f64::min).sqrt() * sizes().fold(f64::MIN_POSITIVE, f64::max).sqrt();
        let transform = |&(value, error): &(c64, f64)| match (pole - value).norm() - error {
            // This far to the right, it only matters that the image lies outside the unit circle.
            distance if distance < pole / 2.0 => (c64::from(2.0), 0.0),
            distance => {
                let image = 2.0 * value / (pole - value);
                (image, 2.0 * pole * error / distance.powi(2) + 8.0 * f64::EPSILON * image.norm())
            }
        };
        let found = Self::of_discrete(values.iter().map(transform).collect(), 1.0, condition);
        let modes = found.modes.iter().map(|mode| mode.transformed(pole)).collect();
        Self { log_gain: (2.0 / pole).ln() + 8.0 * f64::EPSILON, modes, ..found }
    }

    /// From the eigenvalues of a discrete A − `shift`·I.
    fn of_discrete(mut values: Vec<(c64, f64)>, shift: f64, condition: Option<f64>) -> Self {
        let modes = modes(&mut values, shift, condition.is_none());
        let moved = |value: c64, by: f64| {
            let modulus = (value + shift).norm() + by;
            if shift == 0.0 || !(0.5..2.0).contains(&modulus) {
                return 2.0 * modulus.max(0.0).ln();
            }
            (2.0 * value.re + value.norm_sqr() + by * (2.0 * modulus - by)).ln_1p()
        };
        let highest = |(value, error): (c64, f64)| moved(value, 2.0 * error);
        values.sort_by(|&one, &other| highest(one).total_cmp(&highest(other)));
        let apart = |count: usize| {
            let next = values.get(count).filter(|_| condition.is_some());
            next.is_none_or(|&(next, error)| moved(next, -GAP * error) > moved(values[count - 1].0, 0.0))
        };
        let level = |count: usize| Level { log_square: highest(values[count - 1]), count };
        let levels = (1..=values.len()).filter(|&count| apart(count)).map(level).collect();
        Self {
            levels,
            condition: condition.map_or(1.0, |condition| condition * SUBSPACE_SLACK),
            log_gain: 0.0,
            modes,
        }
    }

    /// From intervals around the eigenvalues of a symmetric A, if its factors are sparse enough to find them in about
    /// this many multiplications.
    pub(super) fn sliced(dynamics: &Dynamics, work: f64, context: &Context) -> Result<Option<Self>> {
        /// Fewer cuts say too little, and more add nothing.
        const CUTS: (usize, usize) = (200, 50_000);
        let step = dynamics.step();
        let Some(pattern) = Pattern::new(&step, (work / 8.0) as usize / CUTS.0) else { return Ok(None) };
        let cuts = (work / pattern.work()) as usize;
        if cuts < CUTS.0 {
            return Ok(None);
        }
        let radius = graph::squared_norm_bound(&step).sqrt() * (1.0 + 1e-9);
        let mut intervals = slicing::enclose(&pattern, radius, cuts.min(CUTS.1), &context.monitor)?;
        // The largest eigenvalue is the one that a quotient leaves out.
        intervals.truncate(step.rows() - usize::from(dynamics.quotient));
        let data = (radius + dynamics.leak) * (dynamics.scale_error + 4.0 * f64::EPSILON);
        let values = intervals.into_iter().map(|(middle, error)| (middle.into(), error + data));
        Ok(Some(Self::of_values(values, dynamics, None)))
    }

    /// From all the eigenvalues of a symmetric A.
    pub(super) fn symmetric(dynamics: &Dynamics) -> Result<Self> {
        let values = dense::symmetric_eigenvalues(dynamics.dense_step().as_ref())?;
        let error = symmetric_error(&values, dynamics);
        Ok(Self::of_values(values.into_iter().map(|value| (value.into(), error)), dynamics, None))
    }

    /// From all the eigenvalues of an A that a diagonal scaling makes symmetric, if one does.
    pub(super) fn scaled(dynamics: &Dynamics) -> Result<Option<Self>> {
        let Some((similar, condition)) = symmetric_form(&dynamics.step()) else { return Ok(None) };
        let mut values = dense::symmetric_eigenvalues(dense::from_sparse(&similar.matrix).as_ref())?;
        let error = symmetric_error(&values, dynamics)
            + similar.mismatch * graph::squared_norm_bound(&similar.matrix).sqrt();
        if dynamics.quotient {
            let from_one = |&k: &usize| (values[k] - f64::from(dynamics.form() == Form::Plain)).abs();
            let one = (0..values.len()).min_by(|i, j| from_one(i).total_cmp(&from_one(j)));
            values.remove(one.unwrap_or(0));
        }
        let values = values.into_iter().map(|value| (value.into(), error));
        Ok(Some(Self::of_values(values, dynamics, Some(condition))))
    }

    /// From all the eigenvalues and eigenvectors of A, unless it is defective.
    pub(super) fn general(dynamics: &Dynamics) -> Result<Option<Self>> {
        let step = dynamics.dense_step();
        let Some(basis) = Eigenbasis::new(step.as_ref())? else { return Ok(None) };
        let (condition, data) = (
            basis.condition()?,
            (dynamics.scale_error + 2.0 * f64::EPSILON) * (step.norm_l2() + dynamics.leak),
        );
        let error = condition * ((step.nrows() as f64).sqrt() * basis.residual + data);
        Ok(Some(Self::of_values(
            basis.values.into_iter().map(|value| (value, error)),
            dynamics,
            Some(condition),
        )))
    }

    /// Without eigenvalues, for an A that is symmetric or can be scaled to be. The squares of the eigenvalues
    /// sum to those of the entries, so fewer than ‖A‖²_F / μ² of them exceed μ; and none exceeds ρ(A).
    pub(super) fn counted(system: &System, dynamics: &Dynamics, context: &Context) -> Result<Option<Self>> {
        const LEVELS: usize = 256;
        if system.is_continuous() {
            return Ok(None);
        }
        let (a, n) = (dynamics.matrix(), system.size());
        let (entries, condition) = if dynamics.is_symmetric() {
            (vector::dot(a.data(), a.data()), 1.0)
        } else {
            let Some((similar, condition)) = symmetric_form(&a) else { return Ok(None) };
            (vector::dot(similar.matrix.data(), similar.matrix.data()), condition * SUBSPACE_SLACK)
        };
        let entries = entries * (1.0 + 1e-9 + 2.0 * dynamics.scale_error);
        let level =
            |beyond: usize| Level { log_square: (entries / (beyond + 1) as f64).ln(), count: n - beyond };
        let mut levels: Vec<Level> = (1..LEVELS).rev().map(|k| level(n * k / LEVELS)).collect();
        levels.retain(|level| level.log_square < 0.0);
        if !dynamics.quotient {
            let log_square = 2.0 * system.spectral_radius(&context.monitor)?.high().next_up().ln();
            levels.retain(|level| level.log_square < log_square);
            levels.push(Level { log_square, count: n });
        }
        Ok(Some(Self { levels, condition, log_gain: 0.0, modes: Vec::new() }))
    }
}

/// The eigenvalues that surely decay. Without symmetry, those that are too close to be told apart may share a Jordan
/// block, so each of them is taken to be anywhere in their cluster.
fn modes(values: &mut [(c64, f64)], shift: f64, symmetric: bool) -> Vec<Mode> {
    values.sort_by(|one, other| other.0.re.total_cmp(&one.0.re).then(other.0.im.total_cmp(&one.0.im)));
    let n = values.len() as f64;
    let mut earlier = None;
    let mode = |&(value, error): &(c64, f64)| {
        let gap = 1.0 - shift - value;
        let reach = GAP * n.sqrt() * error;
        let is_isolated = symmetric
            || values.iter().filter(|other| (other.0 - value).norm_sqr() <= reach * reach).count() == 1;
        let error = if symmetric {
            error
        } else if is_isolated {
            2.0 * error
        } else {
            n * reach
        };
        let is_first = earlier.replace(gap) != Some(gap);
        Mode::new(gap, error + (1.0 - shift) * f64::EPSILON, is_isolated && is_first)
    };
    values.iter().filter_map(mode).collect()
}

fn symmetric_error(values: &[f64], dynamics: &Dynamics) -> f64 {
    let norm = values.iter().fold(0.0, |most, value| value.abs().max(most));
    // Projecting on the quotient rounds relative to the eigenvalue that it removes.
    let norm = if dynamics.quotient && dynamics.form() == Form::Plain {
        norm.max(1.0)
    } else {
        norm + dynamics.leak
    };
    norm * (dynamics.scale_error + (8.0 + values.len() as f64) * f64::EPSILON)
}

/// The symmetric form of `a`, and the condition number of the scaling.
fn symmetric_form(a: &Sparse) -> Option<(Symmetrised, f64)> {
    let similar = symmetrise(a)?;
    let logs = || similar.log_scales.iter().copied();
    let condition = (logs().fold(f64::MIN, f64::max) - logs().fold(f64::MAX, f64::min)).exp();
    condition.is_finite().then_some((similar, condition))
}

/// ln a² from above, where a is the least modulus of an eigenvalue of a symmetric A: a Ritz value of A² − I.
pub(super) fn least_log_square(dynamics: &Dynamics, context: &Context) -> Result<f64> {
    const STEPS: usize = 100;
    let (step, shift) = (dynamics.step(), dynamics.shift);
    let mut once = vec![0.0; step.rows()];
    let mut apply = |x: &[f64], y: &mut [f64]| {
        vector::multiply(&step, x, &mut once);
        vector::multiply(&step, &once, y);
        if shift == 0.0 {
            vector::combine(y, 1.0, -1.0, x, None);
        } else {
            vector::combine(y, 1.0, 2.0, &once, None);
        }
        context.monitor.progress("least eigenvalue", None)
    };
    let least = Lanczos::new(random_start(step.rows(), 0)).extreme(&mut apply, End::Least, 1e-9, STEPS)?;
    let data = 2.0 * dynamics.scale_error * (1.0 + least.value).abs();
    Ok((least.value + 2.0 * least.rounding + data).max(f64::EPSILON - 1.0).ln_1p())
}

/// ln λmin from above with an input at every node, for a symmetric A in continuous time: the integral of e^{2at} for
/// a Ritz value a, which is at least the least eigenvalue.
pub(super) fn log_least_integral(
    dynamics: &Dynamics,
    duration: Option<f64>,
    context: &Context,
) -> Result<f64> {
    const STEPS: usize = 200;
    let step = dynamics.step();
    let mut apply = |x: &[f64], y: &mut [f64]| {
        vector::multiply(&step, x, y);
        context.monitor.progress("least eigenvalue", None)
    };
    let least = Lanczos::new(random_start(step.rows(), 0)).extreme(&mut apply, End::Least, 1e-9, STEPS)?;
    let data = (dynamics.scale_error + 4.0 * f64::EPSILON) * dynamics.magnitude();
    let rate = 2.0 * (least.value + 2.0 * least.rounding + data);
    let exponent = rate * duration.unwrap_or(f64::INFINITY);
    Ok(match duration {
        Some(duration) if exponent.abs() < f64::EPSILON => duration.ln() + f64::EPSILON,
        _ => exponent.max(0.0) + (-(-exponent.abs()).exp_m1()).ln() - rate.abs().ln(),
    })
}
