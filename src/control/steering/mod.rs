//! Inputs that reach a target, and initial states that explain measurements.

mod estimate;
mod least_energy;
mod motion;
mod sampled;
mod task;
mod through_path;
mod transition;
mod wide;

pub use estimate::{Estimate, estimate};
pub use transition::{SteerOptions, Steering};

use super::decoupled::{SMALL_MISS, decoupled_input};
use super::optimal::Problem;
use crate::lyapunov::Equation;
use crate::{Context, DecoupleOptions, Error, Inputs, Partition, Result, System};
use least_energy::least_energy;
use task::{Task, admit_horizon};
use transition::{Found, Transition};

/// The input of least energy from one state to another: u(t) = Bᵀ(Aᵀ)^{T−t−1} W⁺ (target − A^T·from).
///
/// With a [cost](SteerOptions::cost) on the path it is the input of least cost, and in continuous time it is sampled. With
/// outputs the `target` is theirs, or else a whole state whose outputs are to be met.
///
/// The inputs need not control the network, so long as they reach the target to the context's digits.
/// Large networks use conjugate gradients, and ill-conditioned ones wider arithmetic.
///
/// ```
/// use netgram::{Context, Horizon, Inputs, Network, SteerOptions, System, SystemOptions, steer};
///
/// let mut options = SystemOptions::default();
/// options.horizon = Horizon::Steps(3);
/// let system = System::new(Network::generate("chain:n=3,weight=0.5")?, &options)?;
/// let (head, target) = (Inputs::Nodes(vec![0]), [0.0, 0.0, 1.0]);
/// let found = steer(&system, &head, &target, &SteerOptions::default(), &Context::default())?;
/// assert_eq!(found.input.column(0), [4.0, 0.0, 0.0]);
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If the horizon is infinite, a state has the wrong length, or the target is out of reach, in which case
/// the message gives its distance.
pub fn steer(
    system: &System,
    inputs: &Inputs,
    target: &[f64],
    options: &SteerOptions,
    context: &Context,
) -> Result<Steering> {
    if options.samples.is_some() && !system.is_continuous() {
        return Err(Error::Usage(
            "‹samples› belongs to ‹time=continuous›; discrete time has one row a step".into(),
        ));
    }
    let problem = Problem::new(system, inputs, &options.cost, context)?;
    let is_whole =
        target.len() == system.size() && (system.outputs.is_none() || target.len() != system.dimension());
    let last = is_whole.then_some(target);
    let seen = last.map(|last| system.read(last.to_vec()));
    let rest = vec![0.0; system.size()];
    let from = options.from.as_deref().unwrap_or(&rest);
    let transition = Transition::new(system, from, seen.as_deref().unwrap_or(target), options, context)?;
    let nodes = if let Inputs::Nodes(nodes) = inputs { Some(nodes.clone()) } else { None };
    if system.is_continuous() || system.outputs.is_some() || !problem.is_least_energy() {
        return Ok(Steering { nodes, ..through_path::steer(&problem, transition, last, options)? });
    }
    let steps = admit_horizon(system, inputs.count(), context)?;
    let equation = Equation::new(system, context)?;
    let task = Task::new(&equation, &problem.input_rows, steps);
    let found = least_energy(&task, transition, options.nearest)?;
    Ok(Steering { nodes, ..transition.report(&task, found, options.trajectory)? })
}

/// The input of the decoupled law: each cluster takes its own least-energy input, and its boundary nodes
/// cancel the pull of the other clusters. The cost is linear in the number of clusters.
///
/// # Errors
/// If the horizon is infinite, a state has the wrong length, or as [`decouple`](crate::decouple) fails.
pub fn steer_decoupled(
    system: &System,
    partition: &Partition,
    control: &DecoupleOptions,
    target: &[f64],
    options: &SteerOptions,
    context: &Context,
) -> Result<Steering> {
    system.require_discrete_state("decoupled control")?;
    if system.steps().is_some()
        && !Problem::new(system, &Inputs::Nodes(Vec::new()), &options.cost, context)?.is_least_energy()
    {
        return Err(Error::Usage("the decoupled law takes no ‹state_weight›".into()));
    }
    let rest = vec![0.0; system.size()];
    let transition =
        Transition::new(system, options.from.as_deref().unwrap_or(&rest), target, options, context)?;
    let steps = admit_horizon(system, 1, context)?;
    let control = DecoupleOptions { miss: control.miss.or(Some(SMALL_MISS)), ..control.clone() };
    let law = decoupled_input(system, partition, &control, (transition.from, target, steps), context)?;
    let input_rows = Inputs::Nodes(law.nodes.clone()).rows(system.size())?;
    let equation = Equation::new(system, context)?;
    let task = Task::new(&equation, &input_rows, steps);
    let method = "decoupled law".into();
    let found = Found { input: law.input, method, backend: "cpu".into(), notes: law.notes, shortfall: None };
    let steering = transition.report(&task, found, options.trajectory)?;
    Ok(Steering { nodes: Some(law.nodes), clusters: law.clusters, ..steering })
}
