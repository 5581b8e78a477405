//! Metrics of a Gramian that is never formed: Krylov methods on its product with vectors.
//!
//! Time and memory grow with edges × horizon. Every error has three parts: the iteration's own, the tail of the
//! series ([`powers`]) and the rounding of the products ([`rounding`]).

mod costate;
mod estimates;
mod extremes;
mod outputs;
mod powers;
mod product;
mod rounding;
mod structural;
mod uniformisation;
mod walker;
mod walks;

pub(crate) use costate::Costate;
pub(crate) use structural::obstacle;
pub(crate) use walks::Traces;

use std::time::Instant;

use estimates::Sampling;
use extremes::{Extremes, Wanted, extremes, upper_bound};
use powers::Powers;
use product::Product;
use rounding::Rounding;
use structural::Structural;

use super::{Metrics, MetricsOptions};
use crate::linalg::lanczos::End;
use crate::linalg::{Sparse, vector};
use crate::{Context, Error, Kind, Metric, Quantity, Result, System};

/// A smaller B would underflow, since the iterations square the entries of W.
const LEAST_INPUT: f64 = 1e-60;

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
    let Structural { obstacle, unreached, delay, a } = Structural::new(system, &dynamics, input_rows);
    let powers = Powers::new(system, dynamics, a, &context.monitor)?;
    let found = Metrics { method: "matrix-free".into(), backend: "cpu".into(), ..Metrics::default() };
    let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let mut job = Job {
        powers,
        input_rows,
        options,
        sampling: Sampling { seed: options.seed, deadline },
        context,
        found,
    };
    if let Some(obstacle) = obstacle {
        job.found.controllable = Some(false);
        (job.found.lambda_min, job.found.det) = (Some(Quantity::ZERO), Some(Quantity::ZERO));
        job.found.hardest_target = unreached.map(|node| {
            (0..system.outputs.as_ref().map_or(system.size(), |outputs| outputs.count()))
                .map(|k| f64::from(k == node))
                .collect()
        });
        job.found.notes.push(format!("{obstacle}; the exact rank is not computed at this size"));
    } else {
        job.bound_by_delay(delay);
    }
    match job.iterate() {
        // A proof stands even if the rest is out of reach.
        Err(Error::TooLarge(reason)) if job.found.lambda_min.is_some() && job.wants_inverse() => {
            job.found.notes.push(format!("some figures are left out: {reason}"));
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
    sampling: Sampling,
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
        if vector::norm(self.input_rows.data()) < LEAST_INPUT {
            return Err(Error::TooLarge("B is too small for sparse products in doubles; rescale it".into()));
        }
        if self.powers.outputs.as_ref().is_some_and(|outputs| outputs.count() <= outputs::FEW) {
            if !outputs::add_metrics(&mut self.found, &mut self.powers, self.input_rows, self.context)? {
                let bound = self.found.lambda_min.take();
                bound.into_iter().for_each(|bound| self.unresolved(bound));
            }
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
        let lacks_digits =
            |value: &Quantity| value.kind() == Kind::Value && value.rel_error() > self.context.tolerance();
        if self.found.lambda_min.iter().chain(&self.found.lambda_max).any(lacks_digits) {
            self.found.notes.push(format!(
                "{} Lanczos steps gave fewer digits than were asked for; the errors say how many. A ‹time_limit› \
                 allows more steps, and ‹solver=dense› is not limited by rounding",
                ends.lanczos.coefficients().steps()
            ));
        }
        let product = Product { powers: &self.powers, input_rows: self.input_rows, steps: ends.series.steps };
        if resolved && (self.wants(Metric::Det) || self.wants(Metric::TraceInverse)) {
            let estimates = estimates::inverse(product, &ends, self.sampling, self.context)?;
            self.found.notes.push(match &estimates {
                None => "W is too ill-conditioned to estimate det and tr W⁻¹ at this size".into(),
                Some(found) => format!(
                    "det and tr W⁻¹ are stochastic estimates (‹seed›); log₁₀ det is {:.2} ± {:.2}",
                    found.det.log10(),
                    found.det_decades
                ),
            });
            if let Some(found) = estimates {
                self.found.det = Some(found.det);
                self.found.trace_inverse = Some(found.trace_inverse);
            }
        }
        if resolved && self.options.only.is_none() {
            // A run that fell short of its digits has not singled out one direction, so a rougher one will do.
            let settled = ends.least.quantity().rel_error() <= self.context.tolerance();
            let steps = ends.lanczos.coefficients().steps();
            let steps = if settled { steps } else { steps.min(product.budget() / 4) };
            let (target, _) = product.run("hardest target", steps, self.context, &mut |apply| {
                ends.lanczos.eigenvector_within(apply, End::Least, steps)
            })?;
            let is_of_state = self.powers.outputs.is_none();
            self.found.hardest_target =
                Some(if is_of_state { self.powers.dynamics.in_nodes(target) } else { target });
        }
        Ok(())
    }

    fn trace(&mut self) -> Result<Quantity> {
        let Self { powers, input_rows, sampling, context, found, .. } = self;
        let series = powers.truncate(trace_tail(context), &context.monitor)?;
        let rounding = Rounding::new(powers, input_rows, series, &context.monitor)?;
        let trace = if let Some(each) = walks::exact(powers, series, input_rows, TRACE_WORK, context)? {
            // The sum itself might overflow.
            let count = each.values.len() as f64;
            let mean: f64 = each.values.iter().map(|value| value / count).sum();
            Quantity::new(mean, each.rel_error + count * f64::EPSILON).times(&Quantity::new(count, 0.0))
        } else {
            found.notes.push("the trace is a stochastic estimate (‹seed›)".into());
            let product = Product { powers, input_rows, steps: series.steps };
            let estimate = estimates::trace(product, *sampling, context)?;
            if let Some(ceiling) = rounding.ceiling {
                let lost = (series.tail + rounding.error(1.0, 1)?) * ceiling * product.dimension() as f64;
                let error = estimate.rel_error() + rounding.of_scale + lost / estimate.value().unwrap_or(0.0);
                return Ok(estimate.with_error(error.min(f64::MAX)));
            }
            let error = estimate.rel_error() + series.tail;
            estimate.with_error(error)
        };
        let gain_square = trace.value().unwrap_or(f64::MAX) / vector::norm(input_rows.data()).powi(2);
        let error = trace.rel_error() + rounding.error(gain_square, 1)? + rounding.of_scale;
        Ok(trace.with_error(error))
    }
}

fn trace_tail(context: &Context) -> f64 {
    (0.25 * context.tolerance()).max(f64::EPSILON)
}

/// The nodes that may be among the `count` of the largest tr W_k, rising, by a quick stochastic estimate.
pub(crate) fn largest_traces(system: &System, count: usize, context: &Context) -> Result<Vec<usize>> {
    /// A node is dropped only if it is this many margins behind, since there are many chances to drop a wrong one.
    const MARGINS: f64 = 2.0;
    let mut powers = Powers::of(system, &context.monitor)?;
    let series = powers.truncate(1e-4, &context.monitor)?;
    let (traces, margins) = walks::estimated(&powers, series, TRACE_WORK / 16.0, context)?;
    // The true values of the likely leaders are a far sharper cutoff than their estimates.
    let mut leaders = Vec::from_iter(0..system.size());
    leaders.sort_by(|&one, &other| traces.values[other].total_cmp(&traces.values[one]));
    leaders.truncate(count.saturating_mul(2).saturating_add(16));
    let starts = crate::Inputs::Nodes(leaders).rows(system.size())?;
    let mut known =
        walks::exact(&powers, series, &starts, TRACE_WORK, context)?.map_or(Vec::new(), |found| found.values);
    known.sort_by(|one, other| other.total_cmp(one));
    let cutoff = known.get(count.max(1) - 1).map_or(0.0, |value| value * (1.0 - 4.0 * series.tail - 1e-6));
    Ok((0..system.size()).filter(|&k| traces.values[k] + MARGINS * margins[k] >= cutoff).collect())
}

/// tr W_k for each of some `nodes`, if that reads at most `budget` entries and rounding leaves the digits. Otherwise none
/// or, with `estimate`, the best that can be had: fewer digits, or stochastic estimates.
pub(crate) fn node_traces(
    system: &System,
    nodes: &[usize],
    budget: f64,
    estimate: bool,
    context: &Context,
) -> Result<Option<Traces>> {
    let every_node = Sparse::eye(system.size());
    if system.is_continuous() {
        return estimate.then(|| Ok(estimated_traces(system, &every_node, context)?.of(nodes))).transpose();
    }
    let mut powers = Powers::of(system, &context.monitor)?;
    let series = powers.truncate(trace_tail(context), &context.monitor)?;
    let mut traces = match walks::exact(
        &powers,
        series,
        &crate::Inputs::Nodes(nodes.to_vec()).rows(system.size())?,
        budget,
        context,
    )? {
        Some(traces) => traces,
        None if estimate => walks::estimated(&powers, series, TRACE_WORK, context)?.0.of(nodes),
        None => return Ok(None),
    };
    let rounding = Rounding::new(&mut powers, &every_node, series, &context.monitor)?;
    // The bound is largest for the least trace.
    let error = rounding.error(traces.values.iter().copied().fold(f64::MAX, f64::min), 1)?;
    traces.rel_error += error + rounding.of_scale;
    Ok((estimate || error <= context.tolerance()).then_some(traces))
}

/// Every tr W_k, as the diagonal of the adjoint Gramian of `every_node`.
fn estimated_traces(system: &System, every_node: &Sparse, context: &Context) -> Result<Traces> {
    const TAIL: f64 = 1e-6;
    let mut powers = Powers::of(&system.transposed(), &context.monitor)?;
    let series = powers.truncate(TAIL, &context.monitor)?;
    let rounding = Rounding::new(&mut powers, every_node, series, &context.monitor)?;
    let lost = (series.tail + rounding.error(1.0, 1)?) * rounding.ceiling.unwrap_or(f64::INFINITY);
    let found = estimates::diagonal(
        Product { powers: &powers, input_rows: every_node, steps: series.steps },
        context,
    )?;
    let rel_error = found.iter().map(|(value, margin)| (margin + lost) / value.max(0.0)).fold(0.0, f64::max);
    if rel_error >= 1.0 {
        return Err(Error::TooLarge(
            "random probes give no digit of it at this size; shorten the ‹horizon›".into(),
        ));
    }
    Ok(Traces { values: found.iter().map(|entry| entry.0).collect(), rel_error, estimated: true })
}

/// An upper bound on λmin with an input at every node, from a short iteration.
pub(crate) fn all_nodes_bound(system: &System, context: &Context) -> Result<f64> {
    let mut powers = Powers::of(system, &context.monitor)?;
    let wanted = Wanted { least: true, largest: false, time_limit: None };
    let rough = context.clone().with_digits(2);
    Ok(extremes(&mut powers, &Sparse::eye(system.size()), wanted, 0, &rough)?.least.high)
}
