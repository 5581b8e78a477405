//! The energy from each of some states to each other one, and how it compares with null networks.

use rayon::prelude::*;

use super::optimal::modal::by_modes;
use super::optimal::pairs::{Outcome, Pairs, by_doubling};
use super::optimal::{Cost, Problem, require_state};
use crate::linalg::array::Array;
use crate::scalar::random::Random;
use crate::{Context, Error, Inputs, Matrix, Null, Quantity, Result, System};

/// The settings of [`transitions`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TransitionOptions {
    /// What a path costs. By default its energy alone.
    pub cost: Cost,
    /// How many null networks to compare each energy with. By default none.
    pub nulls: usize,
    /// What those keep of the network.
    pub null: Null,
    /// Their seed.
    pub seed: u64,
    /// For least energy: also gives each node's share of it.
    pub shares: bool,
}

/// The energies between some states.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Transitions {
    /// Σ‖u‖², or ∫‖u‖², of the optimal input: row i, column j goes from state i to state j. One that is missing has its
    /// reason in `notes`.
    pub energy: Vec<Vec<Option<Quantity>>>,
    /// How each compares with the null networks, if there were any.
    pub nulls: Option<Vec<Vec<Option<Comparison>>>>,
    /// (W⁺d)∘d, where d is the way from where the state would drift to the target. It has a row for each node or output,
    /// and for k states column i·k + j sums to the energy from i to j. Its entries can be negative.
    pub shares: Option<Matrix>,
    /// The method that gave the energies.
    pub method: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

/// One energy beside those of the null networks.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The nulls that gave an answer. One that cannot make the transition has an infinite energy.
    pub count: usize,
    /// The mean of their energies, if all are finite.
    pub mean: Option<f64>,
    /// Their sample standard deviation.
    pub sd: Option<f64>,
    /// (1 + the nulls that need no more energy) / (1 + `count`): small if the network is unusually cheap.
    pub p_lower: f64,
    /// The same for those that need no less.
    pub p_upper: f64,
    /// Twice the smaller of those, and at most 1.
    pub p_value: f64,
}

/// The energy of the optimal input from each of some `states`, one a column, to each other one. With outputs, only those
/// need end as in the target state.
///
/// ```
/// use netgram::{Context, Inputs, Matrix, Network, System, SystemOptions, Time, transitions};
///
/// let mut options = SystemOptions::default();
/// options.time = Time::Continuous;
/// options.duration = Some(0.5);
/// let system = System::new(Network::from_entries(1, [])?, &options)?;
/// let states = Matrix::from_rows(&[[0.0, 3.0]])?;
/// let found = transitions(&system, &Inputs::Nodes(vec![0]), &states, &Default::default(), &Context::default())?;
/// assert_eq!(found.energy[0][1].as_ref().unwrap().to_string(), "18.00000");
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If the horizon is infinite, a state has the wrong length or is not finite, or a weight is negative.
pub fn transitions(
    system: &System,
    inputs: &Inputs,
    states: &Matrix,
    options: &TransitionOptions,
    context: &Context,
) -> Result<Transitions> {
    let k = states.columns();
    if k == 0 {
        return Err(Error::Usage("‹states› holds no state".into()));
    }
    (0..k).try_for_each(|j| {
        require_state(&format!("state in column {}", j + 1), states.column(j), system.size())
    })?;
    context.reserve(
        "the table of transitions",
        64.0 * (k * k) as f64 + f64::from(options.shares) * (k * k * system.size()) as f64,
    )?;
    let states = &Array::from_view(states.0.as_ref());
    let problem = Problem::new(system, inputs, &options.cost, context)?;
    if options.shares && !problem.is_least_energy() {
        return Err(Error::Usage(
            "‹shares› are those of least energy, so they take no ‹state_weight›".into(),
        ));
    }
    let Pairs { outcomes, mut shares, method, obstacle } = solve(&problem, states, options.shares)?;
    if let Some(obstacle) =
        obstacle.as_ref().filter(|_| outcomes.iter().all(|outcome| matches!(outcome, Outcome::Unknown)))
    {
        return Err(Error::TooLarge(obstacle.clone()));
    }
    let mut notes = remarks(&outcomes, k, obstacle);
    let energy: Vec<Option<Quantity>> = outcomes.iter().map(energy_of).collect();
    if let Some(shares) = &mut shares {
        (0..k * k)
            .filter(|&pair| energy[pair].is_none())
            .for_each(|pair| shares.col_as_slice_mut(pair).fill(f64::NAN));
    }
    let nulls =
        (options.nulls > 0).then(|| compare(&problem, inputs, states, &energy, options)).transpose()?;
    let fewest = nulls.iter().flatten().flatten().map(|found| found.count).min();
    if let Some(fewest) = fewest.filter(|&fewest| fewest < options.nulls) {
        notes.push(format!("as few as {fewest} of the {} null networks gave an answer", options.nulls));
    }
    Ok(Transitions {
        energy: energy.chunks(k).map(<[_]>::to_vec).collect(),
        nulls: nulls.map(|nulls| nulls.chunks(k).map(<[_]>::to_vec).collect()),
        shares: shares.map(Matrix),
        method,
        notes,
    })
}

fn solve(problem: &Problem, states: &Array<f64>, with_shares: bool) -> Result<Pairs> {
    let found = by_modes(problem, states, with_shares)?;
    if found.outcomes.iter().all(|outcome| outcome.error() <= problem.context.tolerance()) {
        return Ok(found);
    }
    by_doubling(problem, states, with_shares, found)
}

fn energy_of(outcome: &Outcome) -> Option<Quantity> {
    if let Outcome::Energy(energy) = outcome { Some(energy.clone()) } else { None }
}

/// Why some energies are missing, or lack digits.
fn remarks(outcomes: &[Outcome], k: usize, obstacle: Option<String>) -> Vec<String> {
    let distance = |(pair, outcome): (usize, &Outcome)| match outcome {
        Outcome::Unreachable(distance) => Some((pair, *distance)),
        _ => None,
    };
    let unreachable: Vec<(usize, f64)> = outcomes.iter().enumerate().filter_map(distance).collect();
    let mut notes = Vec::from_iter(
        obstacle.map(|obstacle| format!("some energies are missing or lack digits: {obstacle}")),
    );
    if let Some((pair, distance)) = unreachable.first() {
        notes.push(format!(
            "{} of the {} transitions are unreachable, so they have no energy: from state {} to state {}, for one, the \
             nearest that the inputs reach is off by {distance:.1e} of the target; add control nodes",
            unreachable.len(),
            k * k,
            pair / k + 1,
            pair % k + 1
        ));
    }
    if outcomes.iter().filter_map(energy_of).any(|energy| energy.kind() == crate::Kind::UpperBound) {
        notes.push("some states reach their target by themselves, to as many digits as were tried, so their energy has only a bound".into());
    }
    notes
}

/// What the null networks have shown of one pair so far, with Welford's running mean and sum of squares.
#[derive(Clone, Default)]
struct Tally {
    count: usize,
    lower: usize,
    upper: usize,
    mean: f64,
    squares: f64,
}

impl Tally {
    fn add(&mut self, null: &Outcome, own: &Quantity) {
        let (log10, error) = match null {
            Outcome::Energy(energy) => (energy.log10(), energy.rel_error()),
            Outcome::Unreachable(_) => (f64::INFINITY, 0.0),
            Outcome::Unknown => return,
        };
        // Energies that agree within their errors count on both sides.
        let slack = error + own.rel_error();
        self.count += 1;
        self.lower += usize::from(log10 <= own.log10() + slack);
        self.upper += usize::from(log10 >= own.log10() - slack);
        let value = energy_of(null).and_then(|energy| energy.value()).unwrap_or(f64::NAN);
        let change = value - self.mean;
        self.mean += change / self.count as f64;
        self.squares += change * (value - self.mean);
    }

    fn comparison(&self) -> Comparison {
        let [p_lower, p_upper] =
            [self.lower, self.upper].map(|extreme| (1 + extreme) as f64 / (1 + self.count) as f64);
        Comparison {
            count: self.count,
            mean: Some(self.mean).filter(|mean| mean.is_finite() && self.count > 0),
            sd: Some((self.squares / (self.count as f64 - 1.0)).sqrt())
                .filter(|sd| sd.is_finite() && self.count > 1),
            p_lower,
            p_upper,
            p_value: (2.0 * p_lower.min(p_upper)).min(1.0),
        }
    }
}

fn compare(
    problem: &Problem,
    inputs: &Inputs,
    states: &Array<f64>,
    own: &[Option<Quantity>],
    options: &TransitionOptions,
) -> Result<Vec<Option<Comparison>>> {
    let Problem { system, context, .. } = problem;
    let draws = options.null.draws(system.network(), context)?;
    let inner = &context.shared_among_threads();
    let null = |index: usize| {
        let network = draws.draw(Random::stream(options.seed, (1 << 32) + index as u64));
        let found = system
            .with_network(network)
            .and_then(|system| solve(&Problem::new(&system, inputs, &options.cost, inner)?, states, false));
        match found {
            Err(Error::NoAnswer(_) | Error::Failed(_)) => Ok(Vec::new()),
            found => found.and_then(|found| inner.monitor.check().map(|()| found.outcomes)),
        }
    };
    let mut tallies = vec![Tally::default(); own.len()];
    // They are tallied in their order, so that the threads do not change the rounding.
    let batch = 32 * rayon::current_num_threads();
    for first in (0..options.nulls).step_by(batch) {
        context.monitor.progress("null networks", Some(first as f64 / options.nulls as f64))?;
        let found: Vec<Vec<Outcome>> =
            (first..options.nulls.min(first + batch)).into_par_iter().map(null).collect::<Result<_>>()?;
        for outcomes in found {
            for ((tally, null), own) in tallies.iter_mut().zip(&outcomes).zip(own) {
                own.iter().for_each(|own| tally.add(null, own));
            }
        }
    }
    Ok(tallies.iter().zip(own).map(|(tally, own)| own.as_ref().map(|_| tally.comparison())).collect())
}
