//! The Gramian of a few outputs of a large network, a column from each product with W.

use faer::Mat;

use super::extremes::upper_bound;
use super::powers::Powers;
use super::product::Product;
use super::rounding::Rounding;
use crate::gramian::question::Metrics;
use crate::linalg::spectral::dominant_error;
use crate::linalg::{Sparse, dense};
use crate::{Context, Quantity, Result};

/// Up to this many outputs take no more products than an iteration would.
pub(super) const FEW: usize = 200;

/// Fills in what is not yet `found`. False if λmin is lost in the error, and has only a bound.
pub(super) fn add_metrics(
    found: &mut Metrics,
    powers: &mut Powers,
    input_rows: &Sparse,
    context: &Context,
) -> Result<bool> {
    let series = powers.truncate(f64::EPSILON, &context.monitor)?;
    let rounding = Rounding::new(powers, input_rows, series, &context.monitor)?;
    let product = Product { powers, input_rows, steps: series.steps };
    let p = product.dimension();
    let (w, backend) = product.run("the Gramian of the outputs", p, context, &mut |apply| {
        let mut w = Mat::zeros(p, p);
        let units = Mat::<f64>::identity(p, p);
        (0..p).try_for_each(|j| apply(units.col_as_slice(j), w.col_as_slice_mut(j))).map(|()| w)
    })?;
    found.backend = backend;
    let (values, vectors) = dense::into_symmetric_eigen(w)?;
    // By Weyl's inequality no eigenvalue moves by more than the norm of the error.
    let share = rounding.error(1.0, p)? + series.tail + dominant_error(p);
    let error = share * rounding.ceiling.unwrap_or(f64::INFINITY);
    let relative = |value: f64, error: f64| error / (value - error) + rounding.of_scale;
    let quantity = |value: f64, error: f64| match value > 2.0 * error {
        true => Quantity::new(value, relative(value, error)),
        false => upper_bound(Quantity::new((value.max(0.0) + error).min(f64::MAX), 0.0)),
    };
    found.lambda_max = Some(quantity(values[p - 1], error));
    found.trace = Some(quantity(values.iter().sum(), p as f64 * error));
    if found.lambda_min.is_some() {
        return Ok(true);
    }
    found.lambda_min = Some(quantity(values[0], error));
    if values[0] <= 2.0 * error {
        return Ok(false);
    }
    let of_det: f64 = values.iter().map(|&value| relative(value, error)).sum();
    found.controllable = Some(true);
    found.det = Some(Quantity::from_log10(values.iter().map(|value| value.log10()).sum(), of_det.exp_m1()));
    found.trace_inverse =
        Some(Quantity::new(values.iter().map(|value| value.recip()).sum(), relative(values[0], error)));
    found.hardest_target = Some(vectors.col_as_slice(0).to_vec());
    Ok(true)
}
