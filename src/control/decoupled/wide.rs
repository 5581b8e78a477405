//! The worst energy in wider arithmetic, with the law as dense matrices built from the exact weights.
//!
//! Each round doubles the width, and the number of steps up to the horizon. The change from one round to the next
//! measures the error of the earlier, and so bounds that of the later. A round takes about 6Tn³ multiplications.

use super::plan::Plan;
use crate::linalg::array::{Array, largest};
use crate::linalg::spectral::{dominant_error, largest_eigenvalue};
use crate::lyapunov::factor_of_pair;
use crate::monitor::Check;
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::{Context, Quantity, Result, System};

/// About how many seconds a round may take.
const ROUND_SECONDS: f64 = 3.0;

/// For clusters that settle in about `settling` steps. None unless two rounds can be afforded, and agree.
pub(super) fn worst_energy(
    system: &System,
    plan: &Plan,
    settling: f64,
    context: &Context,
) -> Result<Option<Quantity>> {
    let n = system.size() as f64;
    let check = &|| context.monitor.progress("the worst energy, in wider arithmetic", None);
    let rounding = dominant_error(system.size());
    let horizon = plan.horizon.steps().map_or(f64::INFINITY, |steps| steps as f64);
    let lengths = std::iter::successors(Some(settling.max(n)), |steps| Some(2.0 * steps));
    let affordable = |&(width, steps): &(Width, f64)| {
        let numbers = steps * n * n;
        6.0 * n * numbers * width.seconds() <= ROUND_SECONDS && context.fits(numbers * width.doubles())
    };
    let rounds = Width::ALL.into_iter().skip(1).zip(lengths.map(|steps| steps.min(horizon)));
    let rounds: Vec<(Width, f64)> = rounds.take_while(affordable).collect();
    let mut earlier: Option<Quantity> = None;
    for &(width, steps) in rounds.iter().filter(|_| rounds.len() > 1) {
        let found = at_width!(width, T => energy::<T>(system, plan, steps as usize, check))?;
        if let (Some(earlier), Some(found)) = (&earlier, &found) {
            let ratio = earlier.reciprocal().and_then(|inverse| inverse.times(found).value());
            let change = ratio.map_or(f64::INFINITY, |ratio| (ratio - 1.0).abs());
            if change <= (context.tolerance() / 2.0).max(4.0 * rounding) {
                return Ok(Some(found.clone().with_error(change + found.rel_error())));
            }
        }
        earlier = found;
    }
    Ok(None)
}

/// λmax(UᵀU) at a horizon of `steps`. None if this arithmetic overflows, or finds a cluster's Gramian singular.
fn energy<T: Real>(system: &System, plan: &Plan, steps: usize, check: Check) -> Result<Option<Quantity>> {
    let n = system.size();
    // A = own − cancel, where `own` has the blocks of the clusters.
    let mut own = Array::diagonal(n, T::exact(plan.dynamics.shift));
    let mut cancel = Array::zeros(n, n);
    for (&entry, (i, j)) in &system.sparse_step(system.wide_scale::<T>(&plan.dynamics, check)?.value) {
        if plan.labels[i] == plan.labels[j] {
            own[(i, j)] = own[(i, j)] + entry;
        } else {
            cancel[(i, j)] = -entry;
        }
    }
    // BBᵀ serves for B, and leaves each input in the row of its node.
    let mut inputs = Array::zeros(n, n);
    plan.nodes().into_iter().for_each(|node| inputs[(node, node)] = T::exact(1.0));
    let Some(lower) = factor_of_pair(own.clone(), &inputs, steps as u64, check)? else { return Ok(None) };
    if (0..n).any(|i| lower[(i, i)].is_zero()) {
        return Ok(None);
    }
    let half = lower.invert_lower();
    let adjoint = own.transposed();
    let costates = std::iter::successors(Some(half.transposed().times(&half)), |p| Some(adjoint.times(p)));
    let own_inputs: Vec<Array<T>> = costates.take(steps).map(|costate| inputs.times(&costate)).collect();
    let mut state = Array::zeros(n, n);
    let mut form = Array::zeros(n, n);
    for own_input in own_inputs.iter().rev() {
        check()?;
        let mut input = cancel.times(&state);
        input.add(own_input);
        form.add(&input.transposed().times(&input));
        state = own.times(&state);
        state.add(own_input);
    }
    if !form.is_finite() || largest(&form.entries).is_zero() {
        return Ok(None);
    }
    let exponent = largest(&form.entries).exponent();
    form.scale(|_, _| -exponent);
    let found = largest_eigenvalue(form.rounded().view().to_owned(), false, check)?;
    Ok(Some(Quantity::scaled(found.value, exponent, found.error)))
}
