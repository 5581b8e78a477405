//! p = W⁺d in wider arithmetic, for a W that is singular or too ill-conditioned for doubles.
//!
//! The rank is known exactly, so a pivoted factor stops at the right place and no threshold decides what is
//! zero. The width grows until two widths agree.

use sprs::CsMat;

use super::motion::{Motion, difference, rounded};
use super::task::{Question, Task};
use crate::Result;
use crate::linalg::array::{Array, largest, norm};
use crate::scalar::noise::Noise;
use crate::scalar::real::{AtWidth, Real, Width};

/// Two widths agree when they differ by this much. The wider is then right to far more.
const AGREEMENT: f64 = 1e-6;

/// A width that is expected to take one core longer than this many seconds is not tried.
const PATIENCE: f64 = 90.0;

/// Damping adds this share of its largest entry to the diagonal of W, so that a direction is given up
/// about where rounding the input to doubles would swamp it.
const DAMPING: f64 = 1e-26;

pub(super) struct Solved {
    /// The input, column by column, or the costate. It may have overflowed.
    pub(super) answer: Vec<f64>,
    /// How far d lies from the range of W.
    pub(super) distance: f64,
    pub(super) width: Width,
}

/// The exact answer, for a W of this `rank`. None if the width that it needs would take too long.
pub(super) fn exact(task: &Task, question: Question, rank: usize) -> Result<Option<Solved>> {
    let mut narrower: Option<(Vec<f64>, i64)> = None;
    for width in Width::ALL.into_iter().skip(1).take_while(|&width| affordable(task, width)) {
        let Some(found) = width.run(Job { task, question, rank: Some(rank), width })? else { continue };
        let agrees = |(answer, exponent): &(Vec<f64>, i64)| {
            let other: Vec<f64> = answer.iter().map(|x| x.scaled(exponent - found.exponent)).collect();
            norm(&difference(&found.solved.answer, &other)) <= AGREEMENT * norm(&found.solved.answer)
        };
        if narrower.as_ref().is_some_and(agrees) || found.negligible {
            return Ok(Some(found.unscaled()));
        }
        narrower = Some((found.solved.answer, found.exponent));
    }
    Ok(None)
}

/// The answer for a damped W, which leaves out the directions that doubles cannot hold.
pub(super) fn damped(task: &Task, question: Question) -> Result<Option<Solved>> {
    let width = Width::DOUBLE_DOUBLE;
    if !affordable(task, width) {
        return Ok(None);
    }
    Ok(width.run(Job { task, question, rank: None, width })?.map(Scaled::unscaled))
}

/// The multiplications that W takes as a sum over every input and step, and by doubling.
fn costs(task: &Task) -> (f64, f64) {
    let (n, steps) = (task.system.size() as f64, task.steps as f64);
    (steps * task.input_rows.rows() as f64 * n * n, (1.0 + 4.0 * steps.log2()) * n.powi(3))
}

fn affordable(task: &Task, width: Width) -> bool {
    let (n, (summing, doubling)) = (task.system.size() as f64, costs(task));
    let simulation = 8.0 * task.steps as f64 * (task.dynamics.core.nnz() as f64 + n);
    let numbers = 6.0 * n * n + (task.steps * task.input_rows.rows()) as f64;
    (summing.min(doubling) + n.powi(3) / 2.0 + simulation) * width.seconds() <= PATIENCE
        && task.context.fits(numbers * width.doubles())
}

/// An answer over 2^`exponent`, so that two can be compared whatever their size.
struct Scaled {
    solved: Solved,
    exponent: i64,
    /// Whether the part of d in the range of W is lost in the rounding of even the wider widths.
    negligible: bool,
}

impl Scaled {
    fn unscaled(mut self) -> Solved {
        let exponent = if self.negligible { -1 << 20 } else { self.exponent };
        self.solved.answer.iter_mut().for_each(|x| *x = x.scaled(exponent));
        self.solved
    }
}

struct Job<'a> {
    task: &'a Task<'a>,
    question: Question<'a>,
    /// None asks for damping.
    rank: Option<usize>,
    width: Width,
}

impl AtWidth for Job<'_> {
    /// None if this width overflows, or runs out of pivots.
    type Output = Result<Option<Scaled>>;

    fn run<T: Real>(self) -> Self::Output {
        let (task, n, stage) = (self.task, self.task.system.size(), format!("solving in {}", self.width));
        let progress = |share: f64| task.context.monitor.progress(&stage, Some(share));
        let mut a = task.system.wide_step::<T>(task.dynamics, &mut Noise::new(0), &|| progress(0.0))?;
        let motion = Motion::new(task, compress(&a));
        let (inputs, (summing, doubling)) = (task.system.wide_inputs::<T>(task.input_rows), costs(task));
        let mut gramian = if summing <= doubling {
            summed(&motion, &inputs, &|share| progress(0.7 * share))?
        } else {
            a.add_to_diagonal(T::exact(task.dynamics.shift));
            doubled(&a.transposed(), &inputs, task.steps, &|share| progress(0.7 * share))?
        };
        if self.rank.is_none() {
            let size = largest(&gramian.entries);
            gramian.add_to_diagonal(if size.is_zero() { T::exact(1.0) } else { size * T::exact(DAMPING) });
        }
        let rank = self.rank.unwrap_or(n);
        let Some(factor) = Pivoted::new(&gramian, rank, &|share| progress(0.7 + 0.3 * share))? else {
            return Ok(None);
        };
        let mut overlaps = None;
        if rank < n {
            let gram = T::product(&factor.columns.transposed(), &factor.columns);
            let Some(found) = Pivoted::new(&gram, rank, &|_| progress(1.0))? else { return Ok(None) };
            overlaps = Some(found);
        }
        let project = |x: Vec<T>| match &overlaps {
            Some(overlaps) => factor.columns.apply(&overlaps.solve(factor.columns.apply_transposed(&x))),
            None => x,
        };
        let d = self.question.residual(&motion, None)?;
        let within = project(d.clone());
        let distance = norm(&difference(&d, &within)).rounded();
        let negligible =
            T::BITS > 200 && rank < n && !norm(&within).outweighs(norm(&d).scaled(-T::BITS * 3 / 4));
        let costate = project(factor.solve(within));
        let mut answer = match self.question {
            Question::Steer { .. } => motion.read(&costate)?.entries,
            Question::Estimate { .. } => costate,
        };
        if !answer.iter().all(|x| x.is_finite()) {
            return Ok(None);
        }
        let exponent = Some(largest(&answer)).filter(|size| !size.is_zero()).map_or(0, T::exponent);
        answer.iter_mut().for_each(|x| *x = x.scaled(-exponent));
        Ok(Some(Scaled {
            solved: Solved { answer: rounded(&answer), distance, width: self.width },
            exponent,
            negligible,
        }))
    }
}

fn compress<T: Real>(a: &Array<T>) -> CsMat<T> {
    let (n, mut starts, mut columns, mut values) = (a.rows(), vec![0], Vec::new(), Vec::new());
    for i in 0..n {
        for j in (0..n).filter(|&j| !a[(i, j)].is_zero()) {
            columns.push(j);
            values.push(a[(i, j)]);
        }
        starts.push(columns.len());
    }
    CsMat::new((n, n), starts, columns, values)
}

/// W as the sum of the squares of the columns A^t b, a panel of them at a time.
fn summed<T: Real>(
    motion: &Motion<T>,
    inputs: &Array<T>,
    progress: &dyn Fn(f64) -> Result<()>,
) -> Result<Array<T>> {
    let (n, count) = (inputs.rows(), inputs.columns() * motion.steps);
    let (mut sum, mut column) = (Array::zeros(n, n), vec![T::ZERO; n]);
    for first in (0..count).step_by(n) {
        progress(first as f64 / count as f64)?;
        let mut panel = Array::zeros(n, n.min(count - first));
        for (k, next) in (first..).zip(panel.columns_mut()) {
            match k % motion.steps {
                0 => next.copy_from_slice(inputs.column(k / motion.steps)),
                _ => motion.advance(&column, next),
            }
            column.copy_from_slice(next);
        }
        sum.add(&T::product(&panel, &panel.transposed()));
    }
    Ok(sum)
}

/// W by doubling the horizon, given Aᵀ.
fn doubled<T: Real>(
    transposed: &Array<T>,
    inputs: &Array<T>,
    steps: usize,
    progress: &dyn Fn(f64) -> Result<()>,
) -> Result<Array<T>> {
    let first = T::product(inputs, &inputs.transposed());
    let carried = |w: &Array<T>, right: &Array<T>, addend: &Array<T>| {
        let mut sum = T::product(&T::product(w, right).transposed(), right);
        sum.add(addend);
        sum
    };
    let (levels, mut sum, mut power) = (steps.ilog2(), first.clone(), transposed.clone());
    for bit in (0..levels).rev() {
        progress(1.0 - f64::from(bit + 1) / f64::from(levels))?;
        sum = carried(&sum, &power, &sum);
        if bit > 0 {
            power = T::product(&power, &power);
        }
        if steps >> bit & 1 == 1 {
            (sum, power) = (carried(&sum, transposed, &first), T::product(&power, transposed));
        }
    }
    Ok(sum)
}

/// W = L D Lᵀ, where column k of L is 1 at pivot k and 0 at the pivots before it.
struct Pivoted<T> {
    columns: Array<T>,
    /// The row and the value of each pivot.
    pivots: Vec<(usize, T)>,
}

impl<T: Real> Pivoted<T> {
    /// None if a pivot is not positive.
    fn new(w: &Array<T>, rank: usize, progress: &dyn Fn(f64) -> Result<()>) -> Result<Option<Self>> {
        let n = w.rows();
        let mut factor = Self { columns: Array::zeros(n, rank), pivots: Vec::with_capacity(rank) };
        let mut rest: Vec<T> = (0..n).map(|i| w[(i, i)]).collect();
        for k in 0..rank {
            progress((k as f64 / rank as f64).powi(2))?;
            let row = (0..n).fold(0, |best, i| if rest[i].outweighs(rest[best]) { i } else { best });
            let mut column = w.column(row).to_vec();
            for (j, &(_, value)) in
                factor.pivots.iter().enumerate().filter(|(j, _)| !factor.columns[(row, *j)].is_zero())
            {
                T::add_multiple(&mut column, -value * factor.columns[(row, j)], factor.columns.column(j));
            }
            factor.pivots.iter().for_each(|&(earlier, _)| column[earlier] = T::ZERO);
            let value = column[row];
            if value.is_negative() || value.is_zero() || !value.is_finite() {
                return Ok(None);
            }
            let reciprocal = T::exact(1.0) / value;
            for (i, entry) in column.into_iter().enumerate() {
                factor.columns[(i, k)] = entry * reciprocal;
                rest[i] = rest[i] - entry * factor.columns[(i, k)];
            }
            (factor.columns[(row, k)], rest[row]) = (T::exact(1.0), T::ZERO);
            factor.pivots.push((row, value));
        }
        Ok(Some(factor))
    }

    /// Some x with W x = b, for a b in the range of W.
    fn solve(&self, mut b: Vec<T>) -> Vec<T> {
        let (mut x, mut shares) = (vec![T::ZERO; b.len()], Vec::with_capacity(self.pivots.len()));
        for (k, &(row, value)) in self.pivots.iter().enumerate() {
            let share = b[row];
            T::add_multiple(&mut b, -share, self.columns.column(k));
            shares.push(share / value);
        }
        for (k, &(row, _)) in self.pivots.iter().enumerate().rev() {
            x[row] = shares[k] - T::dot(self.columns.column(k), &x);
        }
        x
    }
}
