//! The metrics of a sparse symmetric network with an input at every node, at an infinite horizon.
//!
//! There W⁻¹ = I − A² is itself sparse, so its Cholesky factor gives every metric with no dense matrix: det W from the
//! pivots, tr W from n solves, and the two ends of the spectrum by Lanczos steps on an inverse.

use rayon::prelude::*;

use super::question::Metrics;
use crate::linalg::lanczos::{End, Lanczos, random_start};
use crate::linalg::panel::{Line, WIDTH};
use crate::linalg::sparse_cholesky::{Factors, Pattern};
use crate::linalg::{Sparse, vector};
use crate::scalar::real::Real;
use crate::{Context, Quantity, Result, System, graph};

/// The most entries of the factor, times n: a few seconds of solves.
const MOST_WORK: f64 = 1e10;

const MOST_STEPS: usize = 2000;

/// None if this is not such a question, the factor would be too dense, or doubles do not give the digits.
pub(super) fn metrics(system: &System, input_rows: &Sparse, context: &Context) -> Result<Option<Metrics>> {
    let n = system.size();
    let is_unit = |row: sprs::CsVecView<f64>| row.data() == [1.0];
    let selects_all = input_rows.rows() == n
        && input_rows.outer_iterator().all(is_unit)
        && graph::transposed(input_rows).outer_iterator().all(is_unit);
    let is_plain = !system.is_continuous() && system.outputs.is_none();
    if !selects_all || !is_plain || system.steps().is_some() || system.is_quotient() {
        return Ok(None);
    }
    let dynamics = system.dynamics(&context.monitor)?;
    let most_entries = (MOST_WORK / n as f64).min((n * n / 50) as f64);
    let paths: f64 = dynamics.core.outer_iterator().map(|row| (row.nnz() as f64).powi(2)).sum();
    if paths > 4.0 * most_entries || !context.fits(16.0 * most_entries) || !dynamics.is_symmetric() {
        return Ok(None);
    }
    let step = dynamics.step();
    let linear = if dynamics.shift == 0.0 { Sparse::eye(n) } else { step.map(|value| -2.0 * value) };
    let inverse = &linear - &(&step * &step);
    let Some(pattern) = Pattern::new(&inverse, most_entries as usize) else { return Ok(None) };
    let Some(factors) = pattern.factor(0.0, 1.0, &mut |_| {}) else { return Ok(None) };
    // The error of W⁻¹, in the 2-norm.
    let size = graph::squared_norm_bound(&step);
    let terms = size + if dynamics.shift == 0.0 { 1.0 } else { size.sqrt() };
    let error = 2.0 * (system.data_error(&dynamics) + f64::sum_error((paths / n as f64) as usize)) * terms
        + factors.backward_error();

    let tolerance = context.tolerance() / 4.0;
    let (lambda_max, of_largest, _) = largest_of_inverse(&pattern, &factors, tolerance, context)?;
    let Some((least, of_least, target)) = largest_eigenvalue(&inverse, &pattern, tolerance, context)? else {
        return Ok(None);
    };
    let trace = trace_of_inverse(&factors, n, context)?;
    let trace_inverse: f64 = inverse.diag_iter().flatten().sum();
    let rounding = f64::sum_error(n);
    let log_det = -factors.log_det();
    let found = Metrics {
        controllable: Some(true),
        rank: Some(n),
        lambda_min: Some(Quantity::new(least.recip(), of_least + 2.0 * error / least)),
        lambda_max: Some(Quantity::new(lambda_max, of_largest + 2.0 * error * lambda_max)),
        trace: Some(Quantity::new(trace, rounding + 4.0 * error * lambda_max)),
        det: Some(Quantity::from_log10(
            log_det / std::f64::consts::LN_10,
            2.0 * error * trace + rounding * log_det.abs(),
        )),
        trace_inverse: Some(Quantity::new(trace_inverse, rounding + n as f64 * error / trace_inverse)),
        hardest_target: Some(target),
        method: "sparse inverse".into(),
        backend: "cpu".into(),
        ..Metrics::default()
    };
    let figures = [&found.lambda_min, &found.lambda_max, &found.trace, &found.det, &found.trace_inverse];
    let has_digits = figures.into_iter().flatten().all(|figure| figure.rel_error() <= context.tolerance());
    Ok(has_digits.then_some(found))
}

/// The largest eigenvalue of the inverse of a factored matrix, its relative error, and its eigenvector.
fn largest_of_inverse(
    pattern: &Pattern,
    factors: &Factors,
    tolerance: f64,
    context: &Context,
) -> Result<(f64, f64, Vec<f64>)> {
    let mut panel = Vec::new();
    let mut solve = |x: &[f64], y: &mut [f64]| {
        factors.solve_vector(x, y, &mut panel);
        context.monitor.progress("Lanczos iteration", None)
    };
    let mut lanczos = Lanczos::new(random_start(pattern.places.len(), 0));
    let ritz = lanczos.extreme(&mut solve, End::Largest, tolerance, MOST_STEPS)?;
    let vector = lanczos.eigenvector_within(&mut solve, End::Largest, MOST_STEPS)?;
    Ok((
        ritz.value,
        (ritz.error + ritz.rounding) / ritz.value,
        pattern.places.iter().map(|&place| vector[place]).collect(),
    ))
}

/// The same for a positive definite G itself, by shift and invert, since the top of its spectrum is crowded.
fn largest_eigenvalue(
    g: &Sparse,
    pattern: &Pattern,
    tolerance: f64,
    context: &Context,
) -> Result<Option<(f64, f64, Vec<f64>)>> {
    const ROUGH_STEPS: usize = 300;
    let mut multiply = |x: &[f64], y: &mut [f64]| {
        vector::multiply(g, x, y);
        context.monitor.check()
    };
    let below =
        Lanczos::new(random_start(g.rows(), 0)).extreme(&mut multiply, End::Largest, 0.0, ROUGH_STEPS)?.value;
    // A shift is above the spectrum exactly if its factor exists.
    for margin in [1e-6, 1e-5, 1e-4, 1e-3, 1e-2] {
        let shift = below * (1.0 + margin);
        if let Some(factors) = pattern.factor(shift, -1.0, &mut |_| {}) {
            let (inverse, error, vector) =
                largest_of_inverse(pattern, &factors, tolerance / margin, context)?;
            let value = shift - inverse.recip();
            return Ok(Some((
                value,
                (error / inverse + factors.backward_error()) / value + f64::EPSILON,
                vector,
            )));
        }
    }
    Ok(None)
}

fn trace_of_inverse(factors: &Factors, n: usize, context: &Context) -> Result<f64> {
    let panel = |x: &mut Vec<Line>, first: usize| {
        context.monitor.progress("the trace", None)?;
        let lanes = (first..n.min(first + WIDTH)).enumerate();
        x.fill(Line::default());
        lanes.clone().for_each(|(lane, i)| x[i].0[lane] = 1.0);
        factors.solve(x);
        Ok(lanes.map(|(lane, i)| x[i].0[lane]).sum())
    };
    let sums: Result<Vec<f64>> =
        (0..n).into_par_iter().step_by(WIDTH).map_init(|| vec![Line::default(); n], panel).collect();
    Ok(sums?.into_iter().sum())
}

#[cfg(test)]
mod tests {
    use crate::{Context, Inputs, Model, Network, System, SystemOptions};

    #[test]
    fn agrees_with_the_dense_methods_with_and_without_a_shift() {
        for model in [Model::Scaled, Model::Sis] {
            let options = SystemOptions { model: Some(model), ..Default::default() };
            let system = System::new(Network::generate("path:n=400,weight=0.4").unwrap(), &options).unwrap();
            let inputs = Inputs::Nodes((0..400).rev().collect());
            let context = Context::default();
            let sparse = super::metrics(&system, &inputs.rows(400).unwrap(), &context).unwrap().unwrap();
            let dense = crate::metrics(&system, &inputs, &Default::default(), &context).unwrap();
            let figures = |found: crate::Metrics| {
                [found.lambda_min, found.lambda_max, found.trace, found.det, found.trace_inverse]
            };
            for (one, other) in
                figures(sparse).into_iter().flatten().zip(figures(dense).into_iter().flatten())
            {
                let distance = (one.log10() - other.log10()).abs() * std::f64::consts::LN_10;
                assert!(distance <= one.rel_error() + other.rel_error() + 1e-12, "{one} is not {other}");
            }
        }
    }
}
