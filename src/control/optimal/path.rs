//! One optimal path: its input and its states at even times, and the energy of each input.

use faer::Mat;

use super::cost::Reference;
use super::ends::Ends;
use super::interval::{Boundary, Tree};
use super::precision::{Figure, Level, Verdict, refine};
use super::problem::Problem;
use crate::linalg::array::{Array, absorb, norm};
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::system::Dynamics;
use crate::{Error, Quantity, Result};

pub(in crate::control) struct Path {
    /// One row a time. Discrete time has no input at its end.
    pub(in crate::control) input: Mat<f64>,
    pub(in crate::control) states: Mat<f64>,
    pub(in crate::control) energy: Quantity,
    pub(in crate::control) input_energies: Vec<f64>,
    /// The distance from the target to what can be reached.
    pub(in crate::control) shortfall: f64,
    /// The dimensions that can be.
    pub(in crate::control) rank: usize,
    pub(in crate::control) method: String,
    pub(in crate::control) notes: Vec<String>,
}

/// Where a path starts and ends.
#[derive(Clone, Copy)]
pub(in crate::control) struct Request<'a> {
    pub(in crate::control) from: &'a [f64],
    /// Of the outputs, if there are any.
    pub(in crate::control) target: &'a [f64],
    /// The whole last state, if that is known.
    pub(in crate::control) last: Option<&'a [f64]>,
    /// The intervals between the samples.
    pub(in crate::control) units: usize,
}

struct Reading {
    input: Mat<f64>,
    states: Mat<f64>,
    energy: Figure,
    input_energies: Vec<f64>,
    shortfall: f64,
}

struct Job<'a> {
    problem: &'a Problem<'a>,
    dynamics: Dynamics,
    request: Request<'a>,
    /// R, and the constants that make r of it.
    references: Array<f64>,
    constants: Vec<f64>,
    rank: usize,
}

/// The optimal path to the target or, if that is out of reach, to the nearest one that is not.
pub(in crate::control) fn path(problem: &Problem, request: Request) -> Result<Path> {
    let Problem { system, context, .. } = problem;
    let n = system.size();
    context.reserve("the samples of the path", 12.0 * (request.units + 1) as f64 * n as f64)?;
    let (of_start, of_end) = problem.reference.shares();
    let parts = match (problem.reference, request.last) {
        (Reference::State(state), _) => vec![(&state[..], 1.0)],
        (_, None) if of_end > 0.0 => {
            return Err(Error::Usage(
                "this ‹reference› needs a target with a value for every node, not only for the outputs"
                    .into(),
            ));
        }
        (_, last) => [(request.from, of_start), (last.unwrap_or_default(), of_end)]
            .into_iter()
            .filter(|part| part.1 > 0.0)
            .collect(),
    };
    let references = Array::from_fn(n, parts.len(), |i, j| parts[j].0[i]);
    let constants = parts.iter().map(|part| part.1).collect();
    let dynamics = system.dynamics(&context.monitor)?;
    let job = Job { problem, dynamics, request, references, constants, rank: problem.rank()? };
    let length = norm(request.target).max(norm(request.from));
    let mut best: Option<Path> = None;
    let mut judge = |level: &Level<Reading>| {
        let plain = level.plain;
        let change = |own: &Mat<f64>, other: &Mat<f64>| match other - own {
            change if change.is_all_finite() => change.norm_max() / own.norm_max().max(f64::MIN_POSITIVE),
            _ => f64::INFINITY,
        };
        let mut error = level.error(&|other| plain.energy.distance(other.energy));
        let mut of_samples = level.error(&|other| change(&plain.input, &other.input));
        // An input that is lost in the rounding of wide arithmetic, beside the states that it joins, is none at all.
        let is_lost = |other: &Reading| other.input.norm_max() / length.max(f64::MIN_POSITIVE);
        let is_idle = level.width >= Width::EIGHT_WORDS
            && error > 1.0
            && is_lost(plain) + level.error(&is_lost) < 1e-120
            || plain.energy.is_zero()
                && level.error(&|other| f64::from(!other.energy.is_zero())) == 0.0
                && length == 0.0;
        if is_idle {
            error = 0.0;
            of_samples = 0.0;
        }
        let of_states = level.error(&|other| change(&plain.states, &other.states));
        let of_shortfall =
            level.error(&|other| (other.shortfall - plain.shortfall).abs() / length.max(f64::MIN_POSITIVE));
        let worst = error.max(of_samples).max(of_states).max(of_shortfall);
        if Level::<Reading>::is_trusted(worst) {
            let mut notes = Vec::new();
            if is_idle && length > 0.0 {
                notes.push("the state reaches the target by itself, to over a hundred digits".into());
            }
            let kept = f64::from(!is_idle);
            best = Some(Path {
                input: &plain.input * kept,
                states: plain.states.clone(),
                energy: if is_idle { Quantity::ZERO } else { plain.energy.size(error) },
                input_energies: plain.input_energies.iter().map(|energy| kept * energy).collect(),
                shortfall: plain.shortfall,
                rank: job.rank,
                method: level.method(),
                notes,
            });
        }
        // An input that no double can hold has no samples to agree on, however wide the arithmetic is.
        let overflows = Level::<Reading>::is_trusted(error) && !plain.input.is_all_finite();
        if overflows { Verdict::Enough } else { level.verdict(worst) }
    };
    let run = |width: Width, run: usize, check: Check| at_width!(width, T => job.run::<T>(run, check));
    match (refine(problem, &run, &mut judge)?, best) {
        (obstacle, Some(mut path)) => {
            path.notes.extend(obstacle.map(|obstacle| format!("the path lacks digits: {obstacle}")));
            Ok(path)
        }
        (Some(obstacle), None) => Err(Error::TooLarge(obstacle)),
        (None, None) => Err(Error::NoAnswer(
            "the input overflows a double; add control nodes, or ask `transitions` for its energy".into(),
        )),
    }
}

impl Job<'_> {
    fn run<T: Real>(&self, run: usize, check: Check) -> Result<Reading> {
        let Self { problem, dynamics, request, .. } = self;
        let system = problem.system;
        let noise = &mut Noise::new(run);
        let data = problem.extended::<T>(dynamics, &self.references, noise, check)?;
        let tree = Tree::new(data, dynamics.shift, system.span, request.units as u64, noise, check)?;
        let column = |values: &[f64]| Array::from_fn(values.len(), 1, |i, _| T::exact(values[i]));
        let given = (column(&[request.from, &self.constants].concat()), column(request.target));
        let ends = Ends::new(tree.whole(), system.outputs.as_deref(), self.rank, given, noise, check)?;
        let mut energies = vec![T::ZERO; problem.input_rows.rows()];
        for block in tree.input_blocks(&tree.leaves(&ends.boundary, &narrowed, check)?, check)? {
            (0..block.columns()).for_each(|j| {
                energies.iter_mut().zip(block.column(j)).for_each(|(sum, &u)| *sum = *sum + u * u)
            });
        }
        noise.shake(&mut energies);
        let (input, states) = self.samples(&tree, &ends.boundary, check)?;
        Ok(Reading {
            input,
            states,
            energy: Figure::new(energies.iter().fold(T::ZERO, |sum, &energy| sum + energy)),
            input_energies: energies.iter().map(|energy| energy.rounded()).collect(),
            shortfall: norm(&ends.shortfall.entries).rounded(),
        })
    }

    /// The input and the states, by halving the horizon down to the intervals between the samples.
    fn samples<T: Real>(
        &self,
        tree: &Tree<T>,
        ends: &Boundary<T>,
        check: Check,
    ) -> Result<(Mat<f64>, Mat<f64>)> {
        let units = self.request.units;
        let unit = &tree.intervals[tree.unit];
        // The solutions on each interval, with the sample at which each of them starts.
        let mut pending = vec![(Boundary::empty(ends.state.rows()), Vec::new()); tree.intervals.len()];
        pending[tree.intervals.len() - 1] = (ends.clone(), vec![0]);
        for place in (tree.unit + 1..tree.intervals.len()).rev() {
            check()?;
            let (own, starts) = pending.swap_remove(place);
            let mut offset = 0;
            for (part, ends) in tree.split(place, &own).iter().flatten() {
                pending[*part].0.append(ends);
                pending[*part].1.extend(starts.iter().map(|start| start + offset));
                offset += (tree.intervals[*part].leaves / unit.leaves) as usize;
            }
        }
        let (own, starts) = &pending[tree.unit];
        let is_continuous = self.problem.system.is_continuous();
        let mut inputs =
            tree.input(&if is_continuous { unit.first_costate(own) } else { own.costate.clone() });
        inputs.append(&tree.input(&ends.costate));
        let mut states = own.state.clone();
        states.append(&tree.whole().last_state(ends));
        let mut columns = vec![units; units + 1];
        starts.iter().enumerate().for_each(|(column, &start)| columns[start] = column);
        let input = Mat::from_fn(units + usize::from(is_continuous), inputs.rows(), |t, k| {
            inputs[(k, columns[t])].rounded()
        });
        Ok((
            input,
            Mat::from_fn(units + 1, self.problem.system.size(), |t, node| {
                states[(node, columns[t])].rounded()
            }),
        ))
    }
}

/// Solutions with the same second moments, and so the same energies, in no more columns than rows.
fn narrowed<T: Real>(ends: Boundary<T>) -> Boundary<T> {
    let size = 2 * ends.state.rows();
    if ends.state.columns() <= 2 * size {
        return ends;
    }
    let mut lower = Array::zeros(size, size);
    absorb(&mut lower, ends.stacked());
    Boundary::unstacked(&lower)
}
