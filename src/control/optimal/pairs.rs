//! The energy between every pair of some states, from one solve.
//!
//! An optimal path is linear in its two ends. So each state is solved for once as a start and once as a target, and the
//! energy of a pair is a quadratic form in those solutions.

use faer::Mat;

use super::cost::Reference;
use super::ends::Ends;
use super::interval::{Boundary, Tree};
use super::precision::{Figure, Level, Verdict, refine};
use super::problem::Problem;
use crate::linalg::array::{Array, norm};
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::system::Dynamics;
use crate::{Kind, Quantity, Result};

/// A target this near to what can be reached, relative to its size, is taken to differ only by its rounding.
const REACHED: f64 = 1e-12;

/// What is known of one transition.
#[derive(Clone, Debug)]
pub(in crate::control) enum Outcome {
    Energy(Quantity),
    /// With the distance that is left, relative to the size of the target.
    Unreachable(f64),
    Unknown,
}

impl Outcome {
    pub(in crate::control) fn error(&self) -> f64 {
        match self {
            Self::Energy(energy) if energy.kind() == Kind::Value => energy.rel_error(),
            Self::Energy(_) | Self::Unreachable(_) => 0.0,
            Self::Unknown => f64::INFINITY,
        }
    }
}

pub(in crate::control) struct Pairs {
    /// From state i to state j, at i·k + j.
    pub(in crate::control) outcomes: Vec<Outcome>,
    /// For least energy, if they were asked for: (W⁺d)∘d, one column a pair.
    pub(in crate::control) shares: Option<Mat<f64>>,
    pub(in crate::control) method: String,
    /// Why some lack digits.
    pub(in crate::control) obstacle: Option<String>,
}

/// What one run found for one pair.
struct Reading {
    energy: Figure,
    /// What the energies of its two parts add up to, which its rounding goes by.
    terms: Figure,
    /// Relative to the target, or to where the state would drift.
    shortfall: f64,
}

struct Readings {
    pairs: Vec<Reading>,
    shares: Option<Mat<f64>>,
}

struct Job<'a> {
    problem: &'a Problem<'a>,
    dynamics: Dynamics,
    /// One a column.
    states: &'a Array<f64>,
    rank: usize,
    with_shares: bool,
}

/// Improves on the pairs that are `known`, until all have their digits.
pub(in crate::control) fn by_doubling(
    problem: &Problem,
    states: &Array<f64>,
    with_shares: bool,
    mut known: Pairs,
) -> Result<Pairs> {
    let dynamics = problem.system.dynamics(&problem.context.monitor)?;
    let job = Job { problem, dynamics, states, rank: problem.rank()?, with_shares };
    let run = |width: Width, run: usize, check: Check| at_width!(width, T => job.run::<T>(run, check));
    let mut vanished = vec![0; known.outcomes.len()];
    let mut last = None;
    let mut judge = |level: &Level<Readings>| {
        let is_new = last.replace(level.width) != Some(level.width);
        let mut verdict = Verdict::Enough;
        for (pair, outcome) in known.outcomes.iter_mut().enumerate() {
            if outcome.error() > level.tolerance {
                vanished[pair] += usize::from(is_new && has_vanished(level, pair));
                let (found, own) = assess(level, pair, vanished[pair]);
                verdict = if own > verdict { own } else { verdict };
                if found.error() < outcome.error() {
                    *outcome = found;
                    known.method = level.method();
                }
            }
        }
        known.shares.clone_from(&level.plain.shares);
        verdict
    };
    known.obstacle = refine(problem, &run, &mut judge)?;
    Ok(known)
}

/// How far the noise has moved an energy, and its size, relative to its terms.
fn beside_terms(level: &Level<Readings>, pair: usize) -> f64 {
    let Reading { energy, terms, .. } = level.plain.pairs[pair];
    energy.over(terms).abs()
        + level.error(&|other| (other.pairs[pair].energy.over(terms) - energy.over(terms)).abs())
}

/// Whether terms that have their digits cancel down to the rounding of this arithmetic.
fn has_vanished(level: &Level<Readings>, pair: usize) -> bool {
    let terms = level.plain.pairs[pair].terms;
    let of_terms = level.error(&|other| terms.distance(other.pairs[pair].terms));
    let energy = level.plain.pairs[pair].energy;
    of_terms <= level.tolerance && level.error(&|other| energy.distance(other.pairs[pair].energy)) > 1.0
}

/// What a level shows of a pair, whose energy has `vanished` at so many widths.
fn assess(level: &Level<Readings>, pair: usize, vanished: usize) -> (Outcome, Verdict) {
    /// No arithmetic can show that an energy is exactly zero, so after this many it is given a bound.
    const MOST_VANISHED: usize = 3;
    let Reading { energy, terms, shortfall } = level.plain.pairs[pair];
    let doubt = level.error(&|other| (other.pairs[pair].shortfall - shortfall).abs());
    if shortfall > REACHED + doubt && doubt <= 1e-2 * shortfall {
        return (Outcome::Unreachable(shortfall), Verdict::Enough);
    } else if (shortfall + doubt).is_nan() || doubt > REACHED || shortfall > 2.0 * REACHED {
        return (Outcome::Unknown, Verdict::Widen);
    }
    let error = level.error(&|other| energy.distance(other.pairs[pair].energy));
    if Level::<Readings>::is_trusted(error) {
        return (Outcome::Energy(energy.size(error)), level.verdict(error));
    }
    // Only a double can underflow, so in wider arithmetic there is truly nothing to do.
    if terms.is_zero() && level.width >= Width::FOUR_WORDS {
        return (Outcome::Energy(Quantity::ZERO), Verdict::Enough);
    }
    let share = beside_terms(level, pair).max(f64::MIN_POSITIVE);
    if vanished >= MOST_VANISHED && share.is_finite() {
        let bound = terms.size(0.0).times(&Quantity::new(2.0 * share, 0.0));
        return (Outcome::Energy(bound.with_error(1e-3).with_kind(Kind::UpperBound)), Verdict::Enough);
    }
    (Outcome::Unknown, Verdict::Widen)
}

impl Job<'_> {
    /// R, and the extended first states and the targets of the 2k solutions: k starts, then k ends.
    fn basis<T: Real>(&self) -> (Array<f64>, Array<T>, Array<T>) {
        let Self { problem, states, .. } = self;
        let n = states.rows();
        let k = states.columns();
        let (of_start, of_end) = problem.reference.shares();
        let references = match problem.reference {
            Reference::Zero => Array::zeros(n, 0),
            Reference::State(state) => Array::from_fn(n, 1, |i, _| state[i]),
            _ => (*states).clone(),
        };
        let constant = |row: usize, j: usize| match problem.reference {
            Reference::State(_) => f64::from(j < k),
            _ => f64::from(row == j % k) * if j < k { of_start } else { of_end },
        };
        let first = |i: usize, j: usize| match (i.checked_sub(n), j < k) {
            (Some(row), _) => constant(row, j),
            (None, true) => states[(i, j)],
            (None, false) => 0.0,
        };
        let from = Array::from_fn(n + references.columns(), 2 * k, |i, j| T::exact(first(i, j)));
        let mut targets = Array::zeros(problem.system.dimension(), 2 * k);
        for j in 0..k {
            let state: Vec<T> = states.column(j).iter().map(|&x| T::exact(x)).collect();
            targets.column_mut(k + j).copy_from_slice(&problem.system.read(state));
        }
        (references, from, targets)
    }

    fn run<T: Real>(&self, run: usize, check: Check) -> Result<Readings> {
        let Self { problem, dynamics, .. } = self;
        let system = problem.system;
        let noise = &mut Noise::new(run);
        let (references, from, targets) = self.basis::<T>();
        let data = problem.extended::<T>(dynamics, &references, noise, check)?;
        let tree = Tree::new(data, dynamics.shift, system.span, 1, noise, check)?;
        let ends = Ends::new(
            tree.whole(),
            system.outputs.as_deref(),
            self.rank,
            (from, targets.clone()),
            noise,
            check,
        )?;
        let mut form = match problem.is_least_energy() {
            true => ends.multiplier.transposed().times(&ends.gap),
            false => energy_form(&tree, &ends.boundary, check)?,
        };
        noise.shake(&mut form.entries);
        let k = self.states.columns();
        let pairs = || (0..k).flat_map(|i| (k..2 * k).map(move |j| (i, j)));
        let sum = |columns: &Array<T>, (i, j): (usize, usize)| -> Vec<T> {
            columns.column(i).iter().zip(columns.column(j)).map(|(&x, &y)| x + y).collect()
        };
        let reading = |(i, j): (usize, usize)| {
            let size = Figure::new(norm(targets.column(j)) + norm(&sum(&ends.drift, (i, j))));
            Reading {
                energy: Figure::new(form[(i, i)] + form[(i, j)] + form[(j, i)] + form[(j, j)]),
                terms: Figure::new(form[(i, i)].abs() + form[(j, j)].abs()),
                shortfall: Figure::new(norm(&sum(&ends.shortfall, (i, j)))).over(size),
            }
        };
        let shares = (self.with_shares && run == 0).then(|| {
            let mut shares = Mat::zeros(targets.rows(), k * k);
            for (column, pair) in pairs().enumerate() {
                let terms = sum(&ends.multiplier, pair).into_iter().zip(sum(&ends.gap, pair));
                shares
                    .col_as_slice_mut(column)
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(share, (x, y))| *share = (x * y).rounded());
            }
            shares
        });
        Ok(Readings { pairs: pairs().map(reading).collect(), shares })
    }
}

/// The products ∫uᵢ·uⱼ of the inputs of some solutions.
fn energy_form<T: Real>(tree: &Tree<T>, ends: &Boundary<T>, check: Check) -> Result<Array<T>> {
    let size = ends.state.rows();
    let count = ends.state.columns();
    // Each solution is followed to every shortest interval, unless that would be more columns than the form itself has.
    if tree.whole().leaves * count as f64 <= 8.0 * size as f64 {
        return leaf_form(tree, &tree.leaves(ends, &|all| all, check)?, count, check);
    }
    let identity = Boundary::unstacked(&Array::identity(2 * size));
    let mut forms = vec![leaf_form(tree, &identity, 2 * size, check)?];
    let congruence = |form: &Array<T>, ends: &Boundary<T>| {
        let both = ends.stacked();
        both.transposed().times(&form.times(&both))
    };
    for place in 1..tree.intervals.len() {
        check()?;
        let mut form = Array::zeros(2 * size, 2 * size);
        for (part, map) in tree.split(place, &identity).iter().flatten() {
            form.add(&congruence(&forms[*part], map));
        }
        forms.push(form);
    }
    Ok(congruence(&forms[forms.len() - 1], ends))
}

/// The same over some shortest intervals, each of which has `count` columns in a row.
fn leaf_form<T: Real>(tree: &Tree<T>, ends: &Boundary<T>, count: usize, check: Check) -> Result<Array<T>> {
    let mut form = Array::zeros(count, count);
    for block in tree.input_blocks(ends, check)? {
        let m = block.rows();
        let tall =
            Array::from_fn(m * (block.columns() / count), count, |i, j| block[(i % m, i / m * count + j)]);
        form.add(&tall.transposed().times(&tall));
    }
    Ok(form)
}
