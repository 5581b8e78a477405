//! Where an input of continuous time leads, if all that is known of it is its samples.
//!
//! Between two samples it is taken to be the polynomial through the nearest six, and the response to that is exact: it is
//! an exponential integrator (Hochbruck and Ostermann, "Exponential integrators", 2010). So a stiff network takes no
//! more steps than any other.

use faer::Mat;

use crate::linalg::Sparse;
use crate::linalg::array::{Array, norm, norm_bound};
use crate::linalg::exponential::Taylor;
use crate::lyapunov::Equation;
use crate::scalar::real::Real;
use crate::{Result, System};

/// The samples that each polynomial passes through.
const POINTS: usize = 6;

pub(super) struct Simulated {
    last: Vec<f64>,
    /// How far rounding may have moved it.
    rounding: f64,
}

impl Simulated {
    /// From the outputs to their `target`, at most.
    pub(super) fn distance(self, system: &System, target: &[f64]) -> f64 {
        let gain = system.outputs.as_ref().map_or(1.0, |outputs| outputs.squared_norm().sqrt());
        let gap: Vec<f64> = system.read(self.last).iter().zip(target).map(|(y, target)| y - target).collect();
        (norm(&gap) + gain * self.rounding).min(f64::MAX)
    }
}

/// About the error of those polynomials, relative to the largest sample: their highest differences.
pub(super) fn interpolation_error(input: &Mat<f64>) -> f64 {
    let of_column = |k: usize| {
        let differences = |column: Vec<f64>, _| column.windows(2).map(|pair| pair[1] - pair[0]).collect();
        crate::linalg::array::largest(
            &(0..POINTS.min(input.nrows() - 1)).fold(input.col_as_slice(k).to_vec(), differences),
        )
    };
    (0..input.ncols()).map(of_column).fold(0.0, f64::max) / (POINTS as f64).exp2() / input.norm_max()
}

/// e^{AΔ} − I, and the responses ∫ e^{A(Δ−t)} B (t/Δ)^j dt over one interval Δ, for j below `count`.
fn responses(
    equation: &Equation,
    input_rows: &Sparse,
    interval: f64,
    count: usize,
) -> Result<(Array<f64>, Vec<Array<f64>>)> {
    let check = &|| equation.context.monitor.progress("simulating", None);
    let a = Array::from_view(equation.dynamics.dense_step().as_ref());
    let taylor = Taylor::new::<f64>(norm_bound(&a).log2() + interval.log2(), 2.0);
    let h: f64 = taylor.step(interval);
    let h_a = a.multiplied(h);
    let mut term = Array::from_view(equation.dynamics.dense_inputs(input_rows).as_ref()).multiplied(h);
    let mut responses = vec![Array::zeros(term.rows(), term.columns()); count];
    // The weight of (hA)^k is j!/(j + k + 1)!.
    let mut weights = vec![1.0; count];
    for k in 0..=taylor.degree {
        for (j, (response, weight)) in responses.iter_mut().zip(&mut weights).enumerate() {
            *weight /= (j + k + 1) as f64;
            response.add_multiple(*weight, &term);
        }
        term = h_a.times(&term);
    }
    let mut increment = taylor.increment(&h_a, check)?;
    for _ in 0..taylor.doublings {
        check()?;
        let doubled = |j: usize| {
            let mut sum = increment.times(&responses[j]);
            sum.add(&responses[j]);
            // On the second half the polynomial is (1 + t/h)^j.
            (0..=j).fold(1.0, |binomial, i| {
                sum.add_multiple(binomial, &responses[i]);
                binomial * (j - i) as f64 / (i + 1) as f64
            });
            sum.multiplied(1f64.scaled(-(j as i64)))
        };
        responses = (0..count).map(doubled).collect();
        let mut square = increment.times(&increment);
        square.add_multiple(2.0, &increment);
        increment = square;
    }
    Ok((increment, responses))
}

/// The coefficients of the polynomial that is 1 at the sample `own` and 0 at the others of `count`, in the time since the
/// sample `start`.
fn lagrange(count: usize, own: usize, start: usize) -> Vec<f64> {
    (0..count).filter(|&other| other != own).fold(vec![1.0], |known, other| {
        let at = |j: usize| known.get(j).copied().unwrap_or(0.0);
        let root = other as f64 - start as f64;
        (0..=known.len())
            .map(|j| (j.checked_sub(1).map_or(0.0, at) - root * at(j)) / (own as f64 - other as f64))
            .collect()
    })
}

/// From the state `from`, under an `input` with one row a sample over this `duration`.
pub(super) fn simulate(
    equation: &Equation,
    input_rows: &Sparse,
    from: &[f64],
    input: &Mat<f64>,
    duration: f64,
) -> Result<Simulated> {
    let units = input.nrows() - 1;
    let count = POINTS.min(units + 1);
    let (increment, responses) = responses(equation, input_rows, duration / units as f64, count)?;
    let bases: Vec<Vec<Vec<f64>>> =
        (0..count).map(|start| (0..count).map(|own| lagrange(count, own, start)).collect()).collect();
    let mut pushes = Array::zeros(from.len(), units);
    for (j, response) in responses.iter().enumerate() {
        let coefficient = |k: usize, t: usize| {
            let first = t.saturating_sub((count - 1) / 2).min(units + 1 - count);
            (0..count).map(|own| bases[t - first][own][j] * input[(first + own, k)]).sum()
        };
        pushes.add(&response.times(&Array::from_fn(input.ncols(), units, coefficient)));
    }
    let mut state = from.to_vec();
    let mut peak = 0.0f64;
    for t in 0..units {
        equation.context.monitor.check()?;
        let mut change = increment.apply(&state);
        f64::add_multiple(&mut change, 1.0, pushes.column(t));
        f64::add_multiple(&mut state, 1.0, &change);
        peak = peak.max(norm(&state));
    }
    Ok(Simulated { last: state, rounding: f64::sum_error(units) * peak })
}
