//! The initial state that explains some measurements: steering's dual.

use super::motion::{rounded, widen};
use super::task::{Question, Task, admit_horizon};
use super::wide;
use crate::linalg::array::norm;
use crate::lyapunov::Equation;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::Real;
use crate::{
    Context, Error, Horizon, Inputs, Kind, Matrix, Metric, MetricsOptions, Quantity, Result, System, metrics,
};

/// The residual of the normal equations at which an iteration needs no dense method behind it.
const CONVERGED: f64 = 1e-13;

/// An initial state, with how far it can be trusted.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// x(0). Where the sensors leave it open, the shortest of the states that fit best.
    pub state: Vec<f64>,
    /// The norm of what the state leaves unexplained, relative to that of the measurements.
    pub misfit: f64,
    /// Whether the measurements determine the state; unknown only on a very large network.
    pub observable: Option<bool>,
    /// How many dimensions of it they determine.
    pub rank: Option<usize>,
    /// 1/√λmin: noise of norm 1 in the measurements moves the state by at most this.
    pub noise_gain: Option<Quantity>,
    /// A bound on the norm of the state's error, if the measurements are exact but for their rounding.
    pub error: Option<f64>,
    /// The method that gave the state.
    pub method: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

/// The x(0) that fits y(t) = Bᵀx(t) and x(t+1) = A x(t) best, in least squares.
///
/// `measurements` has one row for each t from 0, and one column a sensor. Its rows give the horizon, and
/// the question is one of observation whether or not the system says so.
///
/// # Errors
/// If the measurements do not fit the sensors or a finite horizon, or are not finite.
pub fn estimate(
    system: &System,
    sensors: &Inputs,
    measurements: &Matrix,
    context: &Context,
) -> Result<Estimate> {
    system.require_discrete_state("estimating a state")?;
    check_shape(system, sensors, measurements)?;
    let mut system = system.with_span(Horizon::Steps(measurements.rows() as u64).into());
    system.observe = true;
    let steps = admit_horizon(&system, 2 * sensors.count(), context)?;
    let input_rows = sensors.rows(system.size())?;
    let equation = Equation::new(&system, context)?;
    let task = Task::new(&equation, &input_rows, steps);
    let question = Question::Estimate { measurements: measurements.0.as_ref() };
    let (mut found, iterated) = solve(&task, question)?;
    if !found.state.iter().all(|x| x.is_finite()) {
        return Err(Error::NoAnswer("the state that fits overflows a double; add sensors".into()));
    }

    let motion = task.motion()?;
    let (fitted, size) = (motion.read(&widen(&found.state))?, measurements.0.norm_l2());
    let gap =
        |k: usize| DoubleDouble::exact(measurements[(steps - 1 - k % steps, k / steps)]) - fitted.entries[k];
    let gaps: Vec<f64> = (0..fitted.entries.len()).map(|k| gap(k).rounded()).collect();
    found.misfit = if size > 0.0 { norm(&gaps) / size } else { 0.0 };
    if found.observable != Some(false) {
        let gradient =
            if iterated { norm(&rounded(&question.residual(&motion, Some(&fitted))?)) } else { 0.0 };
        weigh_noise(&task, sensors, &mut found)?;
        let rounding = f64::EPSILON + steps as f64 * task.scale::<DoubleDouble>()?.error.rounded();
        let gain = found.noise_gain.as_ref().and_then(|gain| Some(gain.value()? * (1.0 + gain.rel_error())));
        let error = gain.map(|gain| gain * (rounding * size + gain * gradient) + 1e-13 * norm(&found.state));
        found.error = error.filter(|error| error.is_finite());
    }
    if let Some(error) =
        found.error.filter(|&error| error > context.tolerance().max(1e-12) * norm(&found.state))
    {
        found.notes.push(format!(
            "the sensors barely see some directions, so rounding alone may move the state by {error:.1e}; add sensors"
        ));
    }
    Ok(found)
}

fn check_shape(system: &System, sensors: &Inputs, measurements: &Matrix) -> Result<()> {
    let (rows, columns, count) = (measurements.rows(), measurements.columns(), sensors.count());
    let fault = if columns != count || rows == 0 {
        format!(
            "the measurements are {rows} × {columns}, but need one row a step and one column for each of {count} sensors"
        )
    } else if system.steps().is_some_and(|steps| steps != rows as u64) {
        format!("the measurements have {rows} rows, but the horizon is {}; leave ‹horizon› out", system.span)
    } else if !measurements.0.norm_l2().is_finite() {
        "a measurement is too large or is not a number".into()
    } else {
        return Ok(());
    };
    Err(Error::Usage(fault))
}

/// The state and the rank, and whether an iteration gave them.
fn solve(task: &Task, question: Question) -> Result<(Estimate, bool)> {
    let n = task.system.size();
    let found = |state, rank: Option<usize>, method: &str| Estimate {
        state,
        misfit: 0.0,
        observable: rank.map(|rank| rank == n),
        rank,
        noise_gain: None,
        error: None,
        method: method.into(),
        notes: Vec::new(),
    };
    let mut iterated = None;
    if task.iterates_first() {
        let solution = task.iterate(&task.gap(question)?, usize::MAX)?;
        if solution.residual <= CONVERGED || !task.dense_fits() {
            return Ok((found(solution.x, None, "conjugate gradients"), true));
        }
        iterated = Some(solution);
    }
    if let Some(state) = task.refine(question)? {
        return Ok((found(state, Some(n), "refined factor"), false));
    }
    let reach = task.equation.reach(task.input_rows)?;
    let rank = reach.rank;
    let (mut estimate, inexact) = match wide::exact(task, question, &reach)? {
        Some(solved) => {
            (found(solved.answer, Some(rank), &format!("pivoted factor, {}", solved.width)), false)
        }
        None => {
            let solution = iterated.map_or_else(|| task.iterate(&task.gap(question)?, usize::MAX), Ok)?;
            (found(solution.x, Some(rank), "conjugate gradients"), true)
        }
    };
    if rank < n {
        estimate.notes.push(format!(
            "the sensors see only {rank} of {n} dimensions, so the state is not determined: this is the shortest one \
             that fits"
        ));
    }
    Ok((estimate, inexact))
}

/// Fills in the noise gain from λmin, or says why there is none.
fn weigh_noise(task: &Task, sensors: &Inputs, found: &mut Estimate) -> Result<()> {
    let options = MetricsOptions { only: Some(Metric::LambdaMin), ..MetricsOptions::default() };
    let context =
        task.context.clone().with_digits(if found.rank.is_some() { task.context.digits.min(12) } else { 2 });
    let least = match metrics(task.system, sensors, &options, &context) {
        Ok(metrics) => {
            found.observable = found.observable.or(metrics.controllable);
            found.rank = found.rank.or(metrics.rank);
            metrics.lambda_min.filter(|least| least.kind() == Kind::Value && !least.is_zero())
        }
        Err(Error::TooLarge(_) | Error::Failed(_)) => None,
        Err(error) => return Err(error),
    };
    let energy = least.and_then(|least| least.reciprocal());
    found.noise_gain = energy.map(|energy| Quantity::from_log10(energy.log10() / 2.0, energy.rel_error()));
    if found.noise_gain.is_none() {
        found.notes.push("λmin is zero or too small to resolve, so the error of the state is unknown".into());
    }
    Ok(())
}
