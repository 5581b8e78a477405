//! What a set of inputs can do, and at what energy.

use std::time::{Duration, Instant};

use super::adaptive::{Findings, MOST_DIGITS, TAIL, refine};
use super::figures::Figure;
use super::question::{Metrics, MetricsOptions, Solver, TIME_LIMIT};
use super::solver::QUICK_DENSE;
use crate::linalg::Sparse;
use crate::linalg::array::largest;
use crate::lyapunov::{Equation, Graded};
use crate::scalar::width::{Width, at_width};
use crate::system::kalman::Reach;
use crate::{Context, Error, Inputs, Result, System};

/// A dense Gramian is not begun if it would end this long after a time limit.
const OVERTIME: Duration = Duration::from_secs(1);

/// Whether `inputs` control the system, and at what energy.
///
/// Controllability and rank are exact. Each metric comes from the cheapest method that gives the digits of the
/// `context`, however far below rounding it lies, and carries its error.
///
/// ```
/// use netgram::{Context, Inputs, Network, System, metrics};
///
/// let chain = System::new(Network::generate("chain:n=600,weight=0.5")?, &Default::default())?;
/// let found = metrics(&chain, &Inputs::Nodes(vec![0]), &Default::default(), &Context::default())?;
/// assert_eq!(found.lambda_min.unwrap().to_string(), "2.323086e-361");
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If the horizon is infinite and the inputs reach a mode that does not decay, or the job does not fit.
pub fn metrics(
    system: &System,
    inputs: &Inputs,
    options: &MetricsOptions,
    context: &Context,
) -> Result<Metrics> {
    let input_rows = inputs.rows(system.size())?;
    let dense = || dense_metrics(system, &input_rows, options, context);
    let found = super::solver::solve(system, &input_rows, options, context, &dense)?;
    Ok(Metrics { hardest_target: found.hardest_target.map(with_largest_entry_positive), ..found })
}

fn dense_metrics(
    system: &System,
    input_rows: &Sparse,
    options: &MetricsOptions,
    context: &Context,
) -> Result<Metrics> {
    let equation = Equation::new(system, context)?;
    let figures = options.only.map_or(Figure::ALL.to_vec(), |metric| vec![metric.into()]);
    let limit = options.time_limit.unwrap_or(TIME_LIMIT);
    if options.solver == Solver::Auto && options.time_limit.is_some() && system.size() > QUICK_DENSE {
        let seconds = equation.forming_seconds(equation.method(input_rows.rows(), TAIL)?, input_rows.rows());
        let due = Instant::now().checked_add(limit.saturating_add(OVERTIME));
        context.until(due).monitor.afford("the dense Gramian", seconds)?;
    }
    let mut found = refine(&equation, input_rows, &figures, limit)?;
    if found.reach.is_none() && !figures.iter().any(|figure| figure.needs_inverse()) {
        found.reach = Some(equation.reach(input_rows)?);
    }
    if matches!(found.obstacle, Some(Error::Interrupted)) && found.figures.iter().all(Option::is_none) {
        return Err(Error::Interrupted);
    }
    let rank = found.reach.as_ref().map_or(system.dimension(), |reach| reach.seen);
    let mut notes = remarks(&found, &figures, rank == system.dimension(), context);
    if let Some(reach) =
        found.reach.as_ref().filter(|_| options.unreachable_target && rank < system.dimension())
    {
        match unreachable_target(&equation, input_rows, reach, Instant::now().checked_add(limit)) {
            Err(Error::TooLarge(cause)) => notes.push(format!("no unreachable target was found: {cause}")),
            target => found.target = Some(target?),
        }
    }
    let [lambda_min, trace_inverse, det, trace, lambda_max] = found.figures;
    Ok(Metrics {
        controllable: Some(rank == system.dimension()),
        rank: Some(rank),
        lambda_min,
        lambda_max,
        trace,
        det,
        trace_inverse,
        hardest_target: found.target,
        unreachable: found.reach.map(|reach| reach.unreachable).unwrap_or_default(),
        method: if found.method.is_empty() { "modular rank".into() } else { found.method },
        backend: found.backend,
        notes,
    })
}

/// Why a figure is missing, or lacks digits.
fn remarks(found: &Findings, figures: &[Figure], controllable: bool, context: &Context) -> Vec<String> {
    let mut notes = Vec::new();
    let is_undefined = |figure: &Figure| *figure == Figure::TraceInverse && !controllable;
    if figures.iter().any(is_undefined) {
        notes.push("trace_inverse is undefined, since the Gramian is singular".into());
    }
    if context.digits > MOST_DIGITS {
        notes.push(format!("no more than {MOST_DIGITS} digits are given"));
    }
    if let Some(obstacle) = &found.obstacle {
        let state = |figure: &Figure| match &found.figures[*figure as usize] {
            None => Some(format!("{} is unknown", figure.name())),
            Some(value) if value.rel_error() <= context.tolerance() => None,
            Some(value) => {
                Some(format!("{} has {} digits", figure.name(), -value.rel_error().log10() as u32))
            }
        };
        let short: Vec<String> =
            figures.iter().filter(|figure| !is_undefined(figure)).filter_map(state).collect();
        if !short.is_empty() {
            notes.push(format!(
                "{} digits are out of reach ({}): {obstacle}",
                context.digits,
                short.join(", ")
            ));
        }
    }
    notes
}

fn with_largest_entry_positive(mut target: Vec<f64>) -> Vec<f64> {
    // Entries that tie but for rounding must not decide the sign.
    let nearly_largest = 0.999 * largest(&target);
    if target.iter().find(|x| x.abs() >= nearly_largest).is_some_and(|&x| x < 0.0) {
        target.iter_mut().for_each(|x| *x = 0.0 - *x);
    }
    target
}

/// A unit vector orthogonal to all that the inputs reach, at the first width where noise does not move it.
fn unreachable_target(
    equation: &Equation,
    input_rows: &Sparse,
    reach: &Reach,
    deadline: Option<Instant>,
) -> Result<Vec<f64>> {
    if equation.system.outputs.is_some() {
        return Err(Error::TooLarge("it is sought only for the whole state".into()));
    }
    let check = &|| equation.context.monitor.progress("an unreachable target", None);
    let graded = Graded { equation, input_rows, reach: Some(reach), check };
    let tolerance = (equation.context.tolerance() / 100.0).clamp(4.0 * f64::EPSILON, 1e-9);
    for width in Width::ALL {
        equation.afford(width, &format!("{width} arithmetic"), deadline)?;
        let [plain, noisy] =
            [0, 1].map(|run| at_width!(width, T => graded.unreachable_part::<T>(reach.unreachable[0], run)));
        let plain = plain?;
        if plain.iter().zip(noisy?).all(|(x, y)| (x - y).abs() <= tolerance) {
            return Ok(plain);
        }
    }
    Err(Error::TooLarge("even the widest arithmetic is too narrow".into()))
}
