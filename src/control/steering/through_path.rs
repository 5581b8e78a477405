//! Steering along an optimal path: in continuous time, with a weight on the state, or of outputs.

use super::sampled;
use super::task::{Task, admit_horizon};
use super::transition::{Found, SteerOptions, Steering, Transition};
use crate::control::optimal::Problem;
use crate::control::optimal::path::{Request, path};
use crate::lyapunov::Equation;
use crate::{Error, Matrix, Result};

const USUAL_SAMPLES: usize = 1001;

const NEAREST: &str = "the input leads to the nearest state that can be reached";
const COARSE: &str = "it changes too fast between its samples; the energy is that of the whole signal, and more ‹samples› follow it better";

/// `last` is the whole target state, if that is known.
pub(super) fn steer(
    problem: &Problem,
    transition: Transition,
    last: Option<&[f64]>,
    options: &SteerOptions,
) -> Result<Steering> {
    let Problem { system, context, input_rows, .. } = problem;
    let Transition { from, target, .. } = transition;
    let units = match (system.is_continuous(), options.samples.unwrap_or(USUAL_SAMPLES)) {
        (false, _) => admit_horizon(system, input_rows.rows(), context)?,
        (true, samples @ 2..) => samples - 1,
        (true, _) => return Err(Error::Usage("‹samples› must be at least 2".into())),
    };
    let mut path = path(problem, Request { from, target, last, units })?;
    let reach = format!("the inputs reach {} of {} dimensions", path.rank, system.dimension());
    let falls_short = path.shortfall > transition.tolerance * transition.length;
    if falls_short && !options.nearest {
        return Err(transition.unreachable(&reach, "", path.shortfall));
    }
    if path.rank < system.dimension() {
        path.notes.push(format!("the network is not controllable: {reach}"));
    }
    let shortfall = falls_short.then_some(NEAREST);
    let equation = Equation::new(system, context)?;
    let Some(duration) = system.span.duration() else {
        let found = Found {
            input: path.input,
            method: path.method,
            backend: "cpu".into(),
            notes: path.notes,
            shortfall,
        };
        let steering = transition.report(&Task::new(&equation, input_rows, units), found, false)?;
        return Ok(Steering { trajectory: options.trajectory.then_some(Matrix(path.states)), ..steering });
    };
    let simulated = sampled::simulate(&equation, input_rows, from, &path.input, duration)?;
    let miss = simulated.distance(system, target) / transition.length;
    let size = path.input.norm_max() * duration;
    let is_coarse = sampled::interpolation_error(&path.input) > 1e3 * f64::EPSILON;
    path.notes.extend(transition.remarks(miss, size, shortfall.or(is_coarse.then_some(COARSE))));
    Ok(Steering {
        input: Matrix(path.input),
        nodes: None,
        energy: path.energy,
        input_energies: path.input_energies,
        miss,
        trajectory: options.trajectory.then_some(Matrix(path.states)),
        clusters: Vec::new(),
        method: path.method,
        backend: "cpu".into(),
        notes: path.notes,
    })
}
