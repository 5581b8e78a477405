//! A transition from one state to another, and what simulating an input for it shows.

use faer::Mat;

use super::motion::{difference, rounded, widen};
use super::task::Task;
use crate::control::decoupled::SMALL_MISS;
use crate::control::optimal::require_state;
use crate::linalg::array::{largest, norm};
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::{Context, Cost, Error, Matrix, Quantity, Result, System};

/// The settings of [`steer`](crate::steer) and [`steer_decoupled`](crate::steer_decoupled).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SteerOptions {
    /// The initial state; by default zero.
    pub from: Option<Vec<f64>>,
    /// Keeps the state at every step.
    pub trajectory: bool,
    /// For [`steer`](crate::steer): comes as close as it can to a target that it would refuse, or miss widely.
    pub nearest: bool,
    /// For [`steer`](crate::steer): what a path costs. By default its energy alone.
    pub cost: Cost,
    /// In continuous time: at how many even times from 0 to T the input is given. By default 1001.
    pub samples: Option<usize>,
}

/// An input, and what simulating it shows.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Steering {
    /// One row a step, or a sample of continuous time, and one column an input.
    pub input: Matrix,
    /// The node of each column; none for a general B.
    pub nodes: Option<Vec<usize>>,
    /// Σ‖u(t)‖² of `input`, or ∫‖u(t)‖² of the signal that it samples.
    pub energy: Quantity,
    /// The energy of each column; infinite past the range of a double.
    pub input_energies: Vec<f64>,
    /// ‖x(T) − target‖ / ‖target‖, by simulating `input` in double-double or wider. For a zero target the divisor
    /// is the norm of the initial state. Samples of continuous time are joined by polynomials of degree 5.
    pub miss: f64,
    /// x(0) to x(T), one row a step or a sample, if they were asked for.
    pub trajectory: Option<Matrix>,
    /// The clusters of the decoupled law.
    pub clusters: Vec<Vec<usize>>,
    /// The method that gave the input.
    pub method: String,
    /// Where it ran.
    pub backend: String,
    /// Reasons and remarks. A miss over 1e-8 has its cause here.
    pub notes: Vec<String>,
}

/// An input, and how it was found.
pub(super) struct Found {
    pub(super) input: Mat<f64>,
    pub(super) method: String,
    pub(super) backend: String,
    pub(super) notes: Vec<String>,
    /// Why the input may miss by more than its own rounding explains.
    pub(super) shortfall: Option<&'static str>,
}

/// Where steering starts and ends.
#[derive(Clone, Copy)]
pub(super) struct Transition<'a> {
    pub(super) from: &'a [f64],
    /// Of the outputs, if there are any.
    pub(super) target: &'a [f64],
    /// What a miss is relative to.
    pub(super) length: f64,
    /// The miss that counts as reaching the target.
    pub(super) tolerance: f64,
}

impl<'a> Transition<'a> {
    pub(super) fn new(
        system: &System,
        from: &'a [f64],
        target: &'a [f64],
        options: &SteerOptions,
        context: &Context,
    ) -> Result<Self> {
        let n = system.size();
        if system.outputs.is_some() && target.len() != system.dimension() {
            let count = target.len();
            let outputs = system.dimension();
            return Err(Error::Usage(format!(
                "the target has {count} values for {outputs} outputs of {n} nodes"
            )));
        }
        require_state("target", target, if system.outputs.is_some() { target.len() } else { n })?;
        require_state("initial state", from, n)?;
        if options.trajectory {
            context.reserve("the trajectory", 3.0 * system.steps().unwrap_or(0) as f64 * n as f64)?;
        }
        let length = [norm(target), norm(from)].into_iter().find(|&length| length > 0.0).unwrap_or(1.0);
        Ok(Self { from, target, length, tolerance: context.tolerance().max(1e-12) })
    }

    /// The miss in the arithmetic `T`, and how far rounding may have moved it. The miss includes what the error of
    /// the scale of A could add, and is infinite after an overflow.
    fn simulate_in<T: Real>(
        &self,
        task: &Task,
        input: &Mat<f64>,
        mut trajectory: Option<&mut Mat<f64>>,
    ) -> Result<(f64, f64)> {
        let scale = task.scale::<T>()?;
        let signal = &|t, k| T::exact(input[(t, k)]);
        let mut peak = T::ZERO;
        let end = task.motion_at(scale.value).run(self.from, signal, &mut |t, state| {
            peak = largest(&[peak, largest(state)]);
            if let Some(states) = &mut trajectory {
                state.iter().enumerate().for_each(|(node, x)| states[(t, node)] = x.rounded());
            }
        })?;
        let end = task.system.read(end);
        let distance = |other: &[T]| {
            let gap = rounded(&difference(&end, other));
            if gap.iter().all(|x| x.is_finite()) { norm(&gap) / self.length } else { f64::INFINITY }
        };
        let mut of_scale = 0.0;
        if !scale.error.is_zero() {
            let motion = task.motion_at(scale.value + scale.value * scale.error);
            of_scale = distance(&task.system.read(motion.run(self.from, signal, &mut |_, _| {})?));
        }
        let rounding = peak.scaled(16 - T::BITS).rounded() / self.length;
        let could_shrink = if task.has_wide_scale::<T>() { of_scale } else { 0.0 };
        Ok((distance(&widen(self.target)) + of_scale, rounding + could_shrink))
    }

    /// The miss, in the first arithmetic whose own rounding is far below it.
    fn simulate(&self, task: &Task, input: &Mat<f64>, mut trajectory: Option<&mut Mat<f64>>) -> Result<f64> {
        /// The seconds that a simulation in wider arithmetic than double-double may take.
        const PATIENCE: f64 = 10.0;
        let work = task.steps as f64 * (task.dynamics.core.nnz() + task.system.size()) as f64;
        let mut known = f64::INFINITY;
        for width in Width::ALL
            .into_iter()
            .skip(1)
            .take_while(|&width| width <= Width::DOUBLE_DOUBLE || work * width.seconds() < PATIENCE)
        {
            let (miss, error) =
                at_width!(width, T => self.simulate_in::<T>(task, input, trajectory.as_deref_mut()))?;
            if !miss.is_finite() || error <= 1e-2 * miss + 1e-14 {
                return Ok(miss);
            }
            known = miss + error;
        }
        Ok(known)
    }

    pub(super) fn miss(&self, task: &Task, input: &Mat<f64>) -> Result<f64> {
        self.simulate(task, input, None)
    }

    /// Simulates an input, and explains a large miss.
    pub(super) fn report(&self, task: &Task, found: Found, keep: bool) -> Result<Steering> {
        let Found { input, method, backend, mut notes, shortfall } = found;
        let start = |t, node: usize| if t == 0 { self.from[node] } else { 0.0 };
        let mut trajectory = keep.then(|| Mat::from_fn(task.steps + 1, self.from.len(), start));
        let miss = self.simulate(task, &input, trajectory.as_mut())?;
        let norms: Vec<f64> = (0..input.ncols()).map(|k| norm(input.col_as_slice(k))).collect();
        let size = norm(&norms);
        if !miss.is_finite() || !size.is_finite() {
            return Err(Error::NoAnswer(
                "the input, or the motion under it, overflows a double; add control nodes, or if the network is \
                 unstable shorten the horizon"
                    .into(),
            ));
        }
        notes.extend(self.remarks(miss, size, shortfall));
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

    /// What a `miss` is relative to, and why it is large, for an input of this `size`.
    pub(super) fn remarks(&self, miss: f64, size: f64, shortfall: Option<&str>) -> Vec<String> {
        let mut notes = Vec::new();
        if self.target.iter().all(|&x| x == 0.0) && self.from.iter().any(|&x| x != 0.0) {
            notes.push("the target is zero, so the miss is relative to the initial state".into());
        }
        if miss > SMALL_MISS {
            let cause = shortfall.map_or_else(|| self.rounding_cause(size, miss), String::from);
            notes.push(format!("the input misses its target by {miss:.1e}: {cause}"));
        }
        notes
    }

    /// The refusal of a target at this `distance` from what can be reached.
    pub(super) fn unreachable(&self, reason: &str, qualifier: &str, distance: f64) -> Error {
        Error::NoAnswer(format!(
            "the target is unreachable: {reason}, and its distance from the nearest reachable state is \
             {qualifier}{distance:.6e} ({:.3e} relative); add control nodes, lengthen the horizon, or steer to that state with ‹nearest›",
            distance / self.length
        ))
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
