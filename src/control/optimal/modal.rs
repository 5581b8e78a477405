//! The energies of a symmetric network with an input at every node and the same weight on each.
//!
//! Its modes then share nothing, and each is a [`Scalar`] problem. An energy is a quadratic form in the start, the target
//! and the reference, whose blocks are functions of A. A short Chebyshev series gives those from a few products with the
//! states. Where they vary too much for that, all pairs cost one eigendecomposition.

use std::f64::consts::PI;

use faer::{Accum, Mat, MatRef};

use super::cost::{Reference, Weight};
use super::pairs::{Outcome, Pairs};
use super::problem::Problem;
use super::scalar::{Form, Scalar, distance, size};
use crate::linalg::array::{Array, largest, norm};
use crate::linalg::dense;
use crate::linalg::spectral::dominant_error;
use crate::scalar::noise::LARGEST_ERROR;
use crate::system::spectrum::iterated_radius;
use crate::system::{Dynamics, Settings};
use crate::{Quantity, Result, graph};

/// In discrete time a mode takes a pass over the steps, and past this many doubling is quicker.
const MOST_STEPS: u64 = 1000;

/// The points at which a form is interpolated, and the terms that may be kept. Those between show how it converges.
const POINTS: usize = 48;
const MOST_TERMS: usize = 36;

/// The function of A as a sum Σ form ⊗ Pₘ, for matrices Pₘ of norm 1 at most.
struct Expansion {
    forms: Vec<Form>,
    products: Products,
    /// Of an entry of a form, for states of unit length.
    error: f64,
}

/// The products xᵢᵀPₘxⱼ of the states.
enum Products {
    /// Pₘ projects on an eigenvector, and row m holds the states' parts along that.
    Parts(Mat<f64>),
    /// Pₘ is a Chebyshev polynomial of A.
    Moments(Vec<Mat<f64>>),
}

/// None if the series would be long, or cost more than the eigenvectors.
fn by_series(
    problem: &Problem,
    scalar: Scalar,
    core: MatRef<f64>,
    states: MatRef<f64>,
) -> Result<Option<Expansion>> {
    let n = core.nrows();
    if 3 * states.ncols() > n {
        return Ok(None);
    }
    let (system, monitor) = (problem.system, &problem.context.monitor);
    let (centre, scale, scale_error, norm) = match *system.settings {
        Settings::Scaled { offset, .. } => {
            let radius = iterated_radius(&system.network().weights, monitor)?;
            let scale = 1.0 / (offset + radius.value);
            (-f64::from(system.is_continuous()), scale, scale * radius.error + f64::EPSILON, radius.high())
        }
        _ => {
            let Dynamics { shift, scale, scale_error, core, .. } = system.dynamics(monitor)?;
            (shift, scale, scale_error, graph::squared_norm_bound(&core).sqrt())
        }
    };
    let reach = scale * norm * (1.0 + 2.0 * scale_error + dominant_error(n));
    let cosines: Vec<f64> = (0..4 * POINTS).map(|k| (PI * k as f64 / (2 * POINTS) as f64).cos()).collect();
    let cosine = |degree: usize, point: usize| cosines[degree * (2 * point + 1) % (4 * POINTS)];
    let values: Vec<Form> = (0..POINTS).map(|point| scalar.form(centre + reach * cosine(1, point))).collect();
    let coefficient = |degree: usize| -> Form {
        let weight = if degree == 0 { 1.0 } else { 2.0 } / POINTS as f64;
        let entry =
            |a: usize, b: usize| (0..POINTS).map(|k| values[k][a][b] * cosine(degree, k)).sum::<f64>();
        std::array::from_fn(|a| std::array::from_fn(|b| weight * entry(a, b)))
    };
    let mut forms: Vec<Form> = (0..POINTS).map(coefficient).collect();
    let rounding = scalar.error() * values.iter().map(size).fold(0.0, f64::max);
    let terms = forms.iter().rposition(|form| size(form) > rounding).map_or(1, |last| last + 1);
    if terms > MOST_TERMS || !reach.is_normal() || !rounding.is_normal() {
        return Ok(None);
    }
    let tail: f64 = forms.drain(terms..).map(|form| size(&form)).sum();
    // Tₘ has a slope of m² at most (Markov), which bounds the effect of each product's rounding too.
    let slope: f64 = forms.iter().enumerate().map(|(m, form)| (1 + m * m) as f64 * size(form)).sum();
    let of_matrix = 2.0 * dominant_error(n) + scale_error + f64::EPSILON * centre.abs() / reach;

    let (mut earlier, mut current) = (Mat::zeros(n, states.ncols()), states.to_owned());
    let mut moments = vec![dense::product(states.transpose(), states)];
    for degree in 1..terms {
        monitor.check()?;
        let factor = if degree == 1 { 1.0 } else { 2.0 } * scale / reach;
        earlier *= -1.0;
        dense::multiply_into(earlier.as_mut(), Accum::Add, core, current.as_ref(), factor);
        std::mem::swap(&mut earlier, &mut current);
        moments.push(dense::product(states.transpose(), current.as_ref()));
    }
    let error = 2.0 * tail + (4 + terms) as f64 * rounding + slope * of_matrix;
    Ok(Some(Expansion { forms, products: Products::Moments(moments), error }))
}

fn by_eigenvectors(
    problem: &Problem,
    scalar: Scalar,
    core: Mat<f64>,
    states: MatRef<f64>,
) -> Result<Expansion> {
    let system = problem.system;
    let n = core.nrows();
    problem.context.monitor.progress("eigenvectors", None)?;
    let (values, vectors) = dense::into_symmetric_eigen(core)?;
    let radius = largest(&values);
    // The scaled model takes its radius from these same eigenvalues.
    let (scale, shift) = match *system.settings {
        Settings::Scaled { offset, .. } => (1.0 / (offset + radius), -f64::from(system.is_continuous())),
        _ => system.dynamics(&problem.context.monitor).map(|dynamics| (dynamics.scale, dynamics.shift))?,
    };
    let of_rates = 2.0 * dominant_error(n) * scale * radius + f64::EPSILON * shift.abs();
    let rates: Vec<f64> = values.iter().map(|value| shift + scale * value).collect();
    let forms: Vec<Form> = rates.iter().map(|&rate| scalar.form(rate)).collect();
    // A function of A changes by at most its steepest divided difference times the change in A (Daleckii and Krein).
    let nudge = 1e-4 / system.span.length();
    let slope = |i: usize| {
        let across = rates.get(i + 1).map(|next| next - rates[i]).filter(|&gap| gap > nudge);
        let nudge = nudge.max(1e-9 * rates[i].abs());
        (distance(&scalar.form(rates[i] + nudge), &forms[i]) / nudge)
            .max(across.map_or(0.0, |gap| distance(&forms[i + 1], &forms[i]) / gap))
    };
    let steepest = (0..n).map(slope).fold(0.0, f64::max);
    let error = 2.0 * steepest * of_rates
        + (2.0 * dominant_error(n) + scalar.error()) * forms.iter().map(size).fold(0.0, f64::max);
    Ok(Expansion { forms, products: Products::Parts(dense::product(vectors.transpose(), states)), error })
}

impl Expansion {
    /// Every pair of the `states`, the last of which is the fixed part of the reference.
    fn outcomes(&self, problem: &Problem, states: &Array<f64>) -> Vec<Outcome> {
        let k = states.columns() - 1;
        let lengths: Vec<f64> = (0..=k).map(|j| norm(states.column(j))).collect();
        let (of_start, of_end) = problem.reference.shares();
        let with_reference = |x: [f64; 3]| [x[0], x[1], x[2] + of_start * x[0] + of_end * x[1]];
        let outcome = |pair: usize| {
            let ends = [pair / k, pair % k, k];
            let term = |(m, form): (usize, &Form)| {
                let rows = ends.map(|i| {
                    with_reference(ends.map(|j| match &self.products {
                        Products::Parts(parts) => parts[(m, i)] * parts[(m, j)],
                        Products::Moments(moments) => moments[m][(i, j)],
                    }))
                });
                let column = |b: usize| with_reference(rows.map(|row| row[b])).into_iter().zip(form[b]);
                (0..3).flat_map(column).map(|(product, entry)| product * entry).sum::<f64>()
            };
            let energy: f64 = self.forms.iter().enumerate().map(term).sum();
            let length = (1.0 + of_start) * lengths[ends[0]] + (1.0 + of_end) * lengths[ends[1]] + lengths[k];
            let lost = self.error * length * length;
            if length == 0.0 {
                Outcome::Energy(Quantity::ZERO)
            } else if energy.is_normal() && lost.is_normal() && lost < LARGEST_ERROR * energy {
                Outcome::Energy(Quantity::new(energy, lost / (energy - lost)))
            } else {
                Outcome::Unknown
            }
        };
        (0..k * k).map(outcome).collect()
    }
}

/// Every pair of the `states`, with a derived error. Where this is no such problem, all are unknown.
pub(in crate::control) fn by_modes(
    problem: &Problem,
    states: &Array<f64>,
    with_shares: bool,
) -> Result<Pairs> {
    let system = problem.system;
    let n = system.size();
    let pairs =
        |outcomes, method: &str| Ok(Pairs { outcomes, shares: None, method: method.into(), obstacle: None });
    let unknown = || pairs(vec![Outcome::Unknown; states.columns().pow(2)], "");
    let weight = match &problem.weight {
        Weight::Zero => 0.0,
        Weight::Diagonal(weights) if weights.iter().all(|&weight| weight == weights[0]) => {
            weights[0] / problem.input_weight
        }
        _ => return unknown(),
    };
    let is_modal =
        system.outputs.is_none() && system.steps().is_none_or(|steps| steps <= MOST_STEPS) && !with_shares;
    if !is_modal || !problem.controls_every_node() || !problem.context.fits(5.0 * (n * n) as f64) {
        return unknown();
    }
    let core = dense::from_sparse(&system.pattern().core);
    if core != core.transpose() || !core.is_all_finite() {
        return unknown();
    }
    let scalar = Scalar { weight, span: system.span };
    let fixed = |i: usize, _| if let Reference::State(state) = problem.reference { state[i] } else { 0.0 };
    let mut states = states.clone();
    states.append(&Array::from_fn(n, 1, fixed));
    let has_digits =
        |found: &Vec<Outcome>| found.iter().all(|one| one.error() <= problem.context.tolerance());
    let series = by_series(problem, scalar, core.as_ref(), states.view())?;
    match series.map(|series| series.outcomes(problem, &states)).filter(has_digits) {
        Some(outcomes) => pairs(outcomes, "Chebyshev series"),
        None => pairs(
            by_eigenvectors(problem, scalar, core, states.view())?.outcomes(problem, &states),
            "eigenvectors",
        ),
    }
}
