//! Metrics of a Gramian that is never formed. Time and memory grow with edges × horizon.

mod estimates;
mod extremes;
mod least_energy;
mod powers;
mod product;
mod proofs;
mod walker;
mod walks;

pub(crate) use least_energy::least_energy;
pub(crate) use proofs::obstacle;
pub(crate) use walks::Traces;

use extremes::{Extremes, Wanted, extremes, upper_bound};
use powers::Powers;
use product::Product;
use proofs::Reach;

use super::{Metrics, MetricsOptions};
use crate::linalg::Sparse;
use crate::linalg::lanczos::End;
use crate::{Context, Error, Metric, Quantity, Result, System};

/// The entries that the walks for an exact trace may read, sixteen lanes at a time: a few seconds' worth.
const TRACE_WORK: f64 = 1e9;

/// The metrics of the inputs whose Bᵀ is `input_rows`.
pub(crate) fn metrics(
    system: &System,
    input_rows: &Sparse,
    options: &MetricsOptions,
    context: &Context,
) -> Result<Metrics> {
    let dynamics = system.dynamics(&context.monitor)?;
    let Reach { obstacle, stranded, delay, a } = Reach::new(system, &dynamics, input_rows);
    let powers = Powers::new(system, &dynamics, a, &context.monitor)?;
    drop(dynamics);
    let found = Metrics { method: "matrix-free".into(), backend: "cpu".into(), ..Metrics::default() };
    let mut job = Job { powers, input_rows, options, context, found };
    if let Some(obstacle) = obstacle {
        job.found.controllable = Some(false);
        (job.found.lambda_min, job.found.det) = (Some(Quantity::ZERO), Some(Quantity::ZERO));
        job.found.hardest_target =
            stranded.map(|node| (0..system.size()).map(|k| f64::from(k == node)).collect());
        job.found.notes.push(format!("{obstacle}; the exact rank is not computed at this size"));
    } else {
        job.bound_by_delay(delay);
    }
    match job.iterate() {
        // A proof stands even if the rest is out of reach.
        Err(Error::TooLarge(reason)) if job.found.lambda_min.is_some() && job.wants_inverse() => {
            job.found.notes.push(format!("λmax and the trace are left out: {reason}"));
        }
        Err(Error::Interrupted) if job.found.lambda_min.is_some() => {
            job.found.notes.push("interrupted, so some figures lack digits or are missing".into());
        }
        outcome => outcome?,
    }
    if job.found.controllable == Some(true) {
        job.found.rank = Some(system.dimension());
    }
    Ok(job.found)
}

struct Job<'a> {
    powers: Powers,
    input_rows: &'a Sparse,
    options: &'a MetricsOptions,
    context: &'a Context,
    found: Metrics,
}

impl Job<'_> {
    fn wants(&self, metric: Metric) -> bool {
        self.options.only.is_none_or(|only| only == metric)
    }

    /// Whether anything is wanted that depends on the small eigenvalues.
    fn wants_inverse(&self) -> bool {
        self.options.only != Some(Metric::Trace)
    }

    /// A direction that feels no input for `delay` steps gathers at most the series' tail from there on. Where
    /// that is below rounding, no iteration could say more.
    fn bound_by_delay(&mut self, delay: u64) {
        let ratio = self.powers.ratio;
        let inputs = crate::graph::squared_norm_bound(self.input_rows);
        let log10 = delay as f64 * ratio.log10() - (1.0 - ratio).log10();
        if ratio < 1.0 && log10.is_finite() && log10 < f64::EPSILON.log10() && inputs.is_normal() {
            self.unresolved(upper_bound(Quantity::from_log10(log10 + inputs.log10(), 0.0)));
            self.found.notes.push(format!("some direction feels no input for {delay} steps"));
        }
    }

    fn unresolved(&mut self, bound: Quantity) {
        self.found.lambda_min = Some(bound);
        self.found.notes.push(
            "the matrix-free iteration cannot tell λmin from zero, so it has only an upper bound, and \
             controllability, rank, det and tr W⁻¹ are unknown; add control nodes"
                .into(),
        );
    }

    fn iterate(&mut self) -> Result<()> {
        if self.input_rows.nnz() == 0 {
            (self.found.lambda_max, self.found.trace) = (Some(Quantity::ZERO), Some(Quantity::ZERO));
            return Ok(());
        }
        let least = self.found.lambda_min.is_none() && self.wants_inverse();
        let wanted =
            Wanted { least, largest: self.options.only.is_none(), time_limit: self.options.time_limit };
        if wanted.least || wanted.largest {
            let ends = extremes(&mut self.powers, self.input_rows, wanted, self.options.seed, self.context)?;
            self.record(ends, wanted)?;
        }
        if self.wants(Metric::Trace) {
            self.found.trace = Some(self.trace()?);
        }
        Ok(())
    }

    fn record(&mut self, ends: Extremes, wanted: Wanted) -> Result<()> {
        self.found.backend.clone_from(&ends.backend);
        self.found.lambda_max = wanted.largest.then(|| ends.largest.quantity());
        let resolved = wanted.least && ends.least.is_resolved();
        if resolved {
            (self.found.controllable, self.found.lambda_min) = (Some(true), Some(ends.least.quantity()));
        } else if wanted.least {
            self.unresolved(ends.least.quantity());
        }
        let errors = [&self.found.lambda_min, &self.found.lambda_max].into_iter().flatten();
        if errors
            .filter(|value| value.kind() == crate::Kind::Value)
            .any(|v| v.rel_error() > self.context.tolerance())
        {
            self.found.notes.push(format!(
                "{} Lanczos steps gave fewer digits than were asked for; the errors say how many, and a ‹time_limit› \
                 allows more steps",
                ends.lanczos.coefficients().steps()
            ));
        }
        if resolved && (self.wants(Metric::Det) || self.wants(Metric::TraceInverse)) {
            self.estimate_inverse(&ends)?;
        }
        if resolved && self.options.only.is_none() {
            let product =
                Product { powers: &self.powers, input_rows: self.input_rows, steps: ends.cut.steps };
            // A run that fell short of its digits has not singled out one direction, so a rougher one will do.
            let settled = ends.least.quantity().rel_error() <= self.context.tolerance();
            let steps = ends.lanczos.coefficients().steps();
            let steps = if settled { steps } else { steps.min(product.budget() / 4) };
            let (target, _) = product.run("hardest target", steps, self.context, &mut |apply| {
                ends.lanczos.eigenvector_within(apply, End::Least, steps)
            })?;
            self.found.hardest_target = Some(product.in_nodes(&target));
        }
        Ok(())
    }

    fn estimate_inverse(&mut self, ends: &Extremes) -> Result<()> {
        let product = Product { powers: &self.powers, input_rows: self.input_rows, steps: ends.cut.steps };
        let note = match estimates::inverse(product, ends, self.options.seed, self.context)? {
            None => "W is too ill-conditioned to estimate det and tr W⁻¹ at this size".into(),
            Some(found) => {
                let (log10, decades) = (found.det.log10(), found.det_decades);
                (self.found.det, self.found.trace_inverse) = (Some(found.det), Some(found.trace_inverse));
                format!(
                    "det and tr W⁻¹ are stochastic estimates (‹seed›); log₁₀ det is {log10:.2} ± {decades:.2}"
                )
            }
        };
        self.found.notes.push(note);
        Ok(())
    }

    fn trace(&mut self) -> Result<Quantity> {
        let cut = self.powers.cut(trace_tail(self.context), &self.context.monitor)?;
        if let Some(each) = walks::exact(&self.powers, cut, self.input_rows, TRACE_WORK, self.context)? {
            let count = each.values.len() as f64;
            let mean: f64 = each.values.iter().map(|value| value / count).sum();
            return Ok(
                Quantity::new(mean, each.rel_error + count * f64::EPSILON).times(&Quantity::new(count, 0.0))
            );
        }
        let product = Product { powers: &self.powers, input_rows: self.input_rows, steps: cut.steps };
        self.found.notes.push("the trace is a stochastic estimate (‹seed›)".into());
        estimates::trace(product, cut.tail, self.options.seed, self.context)
    }
}

fn trace_tail(context: &Context) -> f64 {
    (0.25 * context.tolerance()).max(f64::EPSILON)
}

/// tr W_k for every node k, if that reads at most `budget` entries. Otherwise none or, with `estimate`,
/// stochastic estimates.
pub(crate) fn node_traces(
    system: &System,
    budget: f64,
    estimate: bool,
    context: &Context,
) -> Result<Option<Traces>> {
    let dynamics = system.dynamics(&context.monitor)?;
    let mut powers = Powers::new(system, &dynamics, dynamics.matrix(), &context.monitor)?;
    let cut = powers.cut(trace_tail(context), &context.monitor)?;
    match walks::exact(&powers, cut, &Sparse::eye(system.size()), budget, context)? {
        None if estimate => walks::estimated(&powers, cut, TRACE_WORK, context).map(Some),
        found => Ok(found),
    }
}

/// An upper bound on λmin with an input at every node, from a short iteration.
pub(crate) fn all_nodes_bound(system: &System, context: &Context) -> Result<f64> {
    let dynamics = system.dynamics(&context.monitor)?;
    let mut powers = Powers::new(system, &dynamics, dynamics.matrix(), &context.monitor)?;
    let (wanted, rough) =
        (Wanted { least: true, largest: false, time_limit: None }, context.clone().with_digits(2));
    Ok(extremes(&mut powers, &Sparse::eye(system.size()), wanted, 0, &rough)?.least.high)
}
