//! Inputs that reach a target, and initial states that explain measurements.

mod estimate;
mod least_energy;
mod motion;
mod task;
mod wide;

use faer::Mat;

pub use estimate::{Estimate, estimate};

use super::decoupled::{SMALL_MISS, decoupled_input};
use crate::linalg::array::norm;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::Real;
use crate::{Context, DecoupleOptions, Error, Inputs, Matrix, Partition, Quantity, Result, System};
use least_energy::{Found, least_energy};
use motion::{Motion, difference, widen};
use task::{Task, admit_horizon};

/// The settings of [`steer`] and [`steer_decoupled`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SteerOptions {
    /// The initial state; by default zero.
    pub from: Option<Vec<f64>>,
    /// Keeps the state at every step.
    pub trajectory: bool,
    /// For [`steer`]: comes as close as it can to a target that it would refuse, or miss widely.
    pub nearest: bool,
}

/// An input, and what simulating it shows.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Steering {
    /// One row a step and one column an input.
    pub input: Matrix,
    /// The node of each column; none for a general B.
    pub nodes: Option<Vec<usize>>,
    /// Σ‖u(t)‖² of `input`.
    pub energy: Quantity,
    /// The energy of each column; infinite past the range of a double.
    pub input_energies: Vec<f64>,
    /// ‖x(T) − target‖ / ‖target‖, by simulating `input` in double-double. For a zero target the divisor
    /// is the norm of the initial state.
    pub miss: f64,
    /// x(0) to x(T), one row a step, if they were asked for.
    pub trajectory: Option<Matrix>,
    /// The clusters of the decoupled law.
    pub clusters: Vec<Vec<usize>>,
    /// The route that gave the input.
    pub method: String,
    /// Where it ran.
    pub backend: String,
    /// Reasons and remarks. A miss over 1e-8 has its cause here.
    pub notes: Vec<String>,
}

/// The input of least energy from one state to another: u(t) = Bᵀ(Aᵀ)^{T−t−1} W⁺ (target − A^T·from).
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
    let rest = vec![0.0; system.size()];
    let trip = Trip::new(system, options.from.as_deref().unwrap_or(&rest), target, options, context)?;
    let (steps, input_rows) = (admit_horizon(system, inputs.count(), context)?, inputs.rows(system.size())?);
    let dynamics = system.dynamics(&context.monitor)?;
    let task = Task { system, dynamics: &dynamics, input_rows: &input_rows, steps, context };
    let nodes = if let Inputs::Nodes(nodes) = inputs { Some(nodes.clone()) } else { None };
    let found = least_energy(&task, trip, options.nearest)?;
    Ok(Steering { nodes, ..trip.judge(&task, found, options.trajectory)? })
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
    let rest = vec![0.0; system.size()];
    let trip = Trip::new(system, options.from.as_deref().unwrap_or(&rest), target, options, context)?;
    let steps = admit_horizon(system, 1, context)?;
    let control = DecoupleOptions { miss: control.miss.or(Some(SMALL_MISS)), ..control.clone() };
    let law = decoupled_input(system, partition, &control, (trip.from, target, steps), context)?;
    let input_rows = Inputs::Nodes(law.nodes.clone()).rows(system.size())?;
    let task = Task { system, dynamics: &law.dynamics, input_rows: &input_rows, steps, context };
    let (method, backend) = ("decoupled law".into(), "cpu".into());
    let found = Found { input: law.input, method, backend, notes: law.notes, shortfall: None };
    let judged = trip.judge(&task, found, options.trajectory)?;
    Ok(Steering { nodes: Some(law.nodes), clusters: law.clusters, ..judged })
}

/// Where steering starts and ends.
#[derive(Clone, Copy)]
struct Trip<'a> {
    from: &'a [f64],
    target: &'a [f64],
    /// What a miss is relative to.
    length: f64,
    /// The miss that counts as reaching the target.
    tolerance: f64,
}

impl<'a> Trip<'a> {
    fn new(
        system: &System,
        from: &'a [f64],
        target: &'a [f64],
        options: &SteerOptions,
        context: &Context,
    ) -> Result<Self> {
        let n = system.size();
        for (name, state) in [("target", target), ("initial state", from)] {
            if state.len() != n {
                return Err(Error::Usage(format!("the {name} has {} values for {n} nodes", state.len())));
            }
            if !state.iter().all(|x| x.is_finite()) || !norm(state).is_finite() {
                return Err(Error::Usage(format!(
                    "the {name} has a value that is too large or is not a number"
                )));
            }
        }
        if options.trajectory {
            context.reserve("the trajectory", 3.0 * system.horizon.steps().unwrap_or(0) as f64 * n as f64)?;
        }
        let length = [norm(target), norm(from)].into_iter().find(|&length| length > 0.0).unwrap_or(1.0);
        Ok(Self { from, target, length, tolerance: context.tolerance().max(1e-12) })
    }

    /// The miss, which is infinite after an overflow.
    fn simulate(
        &self,
        task: &Task,
        input: &Mat<f64>,
        visit: &mut dyn FnMut(usize, &[DoubleDouble]),
    ) -> Result<f64> {
        let end =
            Motion::double_double(task).run(self.from, &|t, k| DoubleDouble::exact(input[(t, k)]), visit)?;
        let gap = motion::rounded(&difference(&end, &widen(self.target)));
        Ok(if gap.iter().all(|x| x.is_finite()) { norm(&gap) / self.length } else { f64::INFINITY })
    }

    fn miss(&self, task: &Task, input: &Mat<f64>) -> Result<f64> {
        self.simulate(task, input, &mut |_, _| {})
    }

    /// Simulates an input, and explains a large miss.
    fn judge(&self, task: &Task, found: Found, keep: bool) -> Result<Steering> {
        let Found { input, method, backend, mut notes, shortfall } = found;
        let start = |t, node: usize| if t == 0 { self.from[node] } else { 0.0 };
        let mut trajectory = keep.then(|| Mat::from_fn(task.steps + 1, self.from.len(), start));
        let miss = self.simulate(task, &input, &mut |t, state| {
            if let Some(states) = &mut trajectory {
                state.iter().enumerate().for_each(|(node, x)| states[(t, node)] = x.rounded());
            }
        })?;
        let norms: Vec<f64> = (0..input.ncols()).map(|k| norm(input.col_as_slice(k))).collect();
        let size = norm(&norms);
        if !miss.is_finite() || !size.is_finite() {
            return Err(Error::NoAnswer(
                "the input, or the motion under it, overflows a double; add control nodes, or if the network is \
                 unstable shorten the horizon"
                    .into(),
            ));
        }
        if self.target.iter().all(|&x| x == 0.0) && self.from.iter().any(|&x| x != 0.0) {
            notes.push("the target is zero, so the miss is relative to the initial state".into());
        }
        if miss > SMALL_MISS {
            let cause = shortfall.map_or_else(|| self.rounding_cause(size, miss), String::from);
            notes.push(format!("the input misses its target by {miss:.1e}: {cause}"));
        }
        let root = Quantity::new(size, (input.nrows() + input.ncols()) as f64 * f64::EPSILON);
        Ok(Steering {
            input: Matrix(input),
            nodes: None,
            energy: root.times(&root),
            input_energies: norms.iter().map(|norm| norm * norm).collect(),
            miss,
            trajectory: trajectory.map(Matrix),
            clusters: Vec::new(),
            method,
            backend,
            notes,
        })
    }

    fn rounding_cause(&self, size: f64, miss: f64) -> String {
        let ratio = size / self.length;
        if miss <= 100.0 * f64::EPSILON * ratio {
            return format!(
                "it is {ratio:.1e} times as large as the target, because the Gramian is ill-conditioned or the start \
                 is far away, and a double holds only 16 digits of it; more control nodes make it smaller"
            );
        }
        "the network amplifies the rounding of the input to doubles, as an unstable or ill-conditioned one does; \
         shorten the horizon or add control nodes"
            .into()
    }
}
