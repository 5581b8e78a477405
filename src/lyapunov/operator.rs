//! The linear map from BBᵀ to W and its adjoint, in doubles, with the work that all sets of nodes share done once.
//!
//! A symmetric A keeps its modes, and a solve then costs n²m. Any other keeps the powers of its Smith iteration. Where
//! the errors of those would outweigh the rounding of a solve, they are found in double-double.

use faer::{Mat, MatRef};

use super::enclosure::Size;
use super::equation::Equation;
use super::modal::Modes;
use super::smith::{self, Doubled, Iterate, Power};
use crate::linalg::Sparse;
use crate::linalg::dense::{self, add_congruence, outer, product};
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::noise::Noise;
use crate::scalar::random::Random;
use crate::scalar::real::Real;
use crate::{Context, Inputs, Result};

/// Up to this size double-double takes a fraction of a second.
const MOST_REFINED: usize = 300;

/// It is worth that where it would make the error this many times smaller.
const WORTH_REFINING: f64 = 16.0;

/// A power with a smaller norm adds nothing that a double can hold.
const NEGLIGIBLE_POWER: f64 = 1e-9;

/// Works in an orthonormal basis of its own.
pub(crate) struct Operator {
    /// The input column of each node.
    inputs: Mat<f64>,
    solver: Solver,
    /// The largest entry of the Gramian of all the nodes that are allowed.
    pub(crate) largest: f64,
    /// The diagonal of that Gramian, which the rounding of each row goes by.
    pub(super) diagonal: Vec<f64>,
    /// A bound on the 2-norm of the error of the Gramian of any of those, or of any shares of them.
    pub(crate) error: f64,
}

enum Solver {
    /// W is BBᵀ times the `kernel`, entry by entry. The `powers` are the diagonals of A, A², A⁴, …
    Modal {
        kernel: Mat<f64>,
        powers: Vec<Vec<f64>>,
    },
    Smith(Vec<Step>),
}

/// From the sum W of k terms of a source Q.
enum Step {
    /// To W + P W Pᵀ, with P = A^k.
    Double(Mat<f64>),
    /// To Q + A W Aᵀ.
    Advance(Mat<f64>),
}

impl Step {
    fn matrix(&self) -> MatRef<'_, f64> {
        let (Self::Double(matrix) | Self::Advance(matrix)) = self;
        matrix.as_ref()
    }

    fn apply(&self, w: &Mat<f64>, source: &Mat<f64>, transposed: bool) -> Mat<f64> {
        let mut next = if matches!(self, Self::Double(_)) { w } else { source }.clone();
        add_congruence(
            &mut next,
            if transposed { self.matrix().transpose() } else { self.matrix() },
            w.as_ref(),
        );
        next
    }
}

impl Operator {
    /// For any of the `allowed` nodes. A must be stable if the horizon is infinite. None if doubles cannot hold their
    /// Gramians, or lose nearly all the digits of those.
    pub(crate) fn new(equation: &Equation, allowed: &[usize]) -> Result<Option<Self>> {
        let Equation { system, dynamics, context, .. } = equation;
        let rows = &Inputs::Nodes(allowed.to_vec()).rows(system.size())?;
        let mut found = Self::in_doubles(equation, rows)?;
        let is_enough = |(found, least): &(Self, f64)| found.error <= WORTH_REFINING * least;
        if equation.dimension() <= MOST_REFINED && !found.as_ref().is_some_and(is_enough) {
            let refined = match equation.symmetric {
                true => Modes::refined(system, dynamics, &|| context.monitor.check())?
                    .and_then(|modes| Self::modal(equation, &modes, rows)),
                false => Self::smith::<DoubleDouble>(equation, rows)?,
            };
            found = refined.or(found);
        }
        let has_digits = |found: &Self| found.error.is_finite() && found.error < 1e-3 * found.largest;
        Ok(found.map(|found| found.0).filter(has_digits))
    }

    /// The same with no refinement, however wide the bound on its error is: for heuristics, which go by its rounding.
    pub(crate) fn plain(equation: &Equation, allowed: &[usize]) -> Result<Option<Self>> {
        /// High powers of a Gramian within this range still fit in a double.
        const RANGE: std::ops::Range<f64> = 1e-100..1e100;
        let rows = &Inputs::Nodes(allowed.to_vec()).rows(equation.system.size())?;
        Ok(Self::in_doubles(equation, rows)?
            .map(|found| found.0)
            .filter(|found| RANGE.contains(&found.largest)))
    }

    fn in_doubles(equation: &Equation, rows: &Sparse) -> Result<Option<(Self, f64)>> {
        match equation.symmetric {
            true => Ok(Self::modal(equation, &*equation.modes(0)?, rows)),
            false => Self::smith::<f64>(equation, rows),
        }
    }

    /// The operator, and the part of its error that comes from rounding a solve.
    fn modal(equation: &Equation, modes: &Modes, rows: &Sparse) -> Option<(Self, f64)> {
        let steps = equation.steps();
        let n = equation.dimension();
        let w = modes.gramian(rows, steps);
        let size = Size::of(w.as_ref());
        let error = modes.enclosure(rows, steps, size.norm).error().norm;
        let kernel = Mat::from_fn(n, n, |i, j| modes.kernel(i, j, steps));
        let solver = Solver::Modal { kernel, powers: modes.powers(steps) };
        let inputs = modes.vectors.transpose().to_owned();
        let found = Self { inputs, solver, largest: size.entry, diagonal: diagonal(&w), error };
        (steps.is_some() || modes.is_stable()).then_some((found, 16.0 * f64::sum_error(n) * size.norm))
    }

    /// As [`Self::modal`], with powers that are found in the arithmetic `T`.
    fn smith<T: Real>(equation: &Equation, rows: &Sparse) -> Result<Option<(Self, f64)>> {
        let Equation { system, dynamics, context, .. } = equation;
        let check = &|| context.monitor.check();
        let a = Power::new(dynamics.shift, system.wide_step::<T>(dynamics, &mut Noise::new(0), check)?);
        let source = outer(dynamics.dense_inputs(rows).as_ref());
        let n = equation.dimension();
        let error = Mat::<f64>::identity(n, n) * (f64::from(dynamics.quotient) * 2.0 * f64::sum_error(n));
        let mut state = Recorder {
            power: a.clone(),
            a: &a,
            steps: Vec::new(),
            w: source.clone(),
            source,
            error,
            context,
        };
        let Some(history) = smith::iterate(&mut state, equation.steps(), a.pace(), &|_| check())? else {
            return Ok(None);
        };
        let data = T::sum_error(n) + system.wide_scale::<T>(dynamics, check)?.error.rounded();
        let size = Size::of(state.w.as_ref());
        let rounding = Size::of(state.error.as_ref()).norm + f64::sum_error(n) * size.norm;
        let error = rounding + 2.0 * history.forward_error(a.rounding(data)).powers * size.norm;
        let inputs = dynamics.dense_inputs(&Sparse::eye(system.size()));
        let diagonal = diagonal(&state.w);
        let solver = Solver::Smith(state.steps);
        Ok(Some((Self { inputs, solver, largest: size.entry, diagonal, error }, rounding)))
    }

    /// The order of a Gramian.
    pub(crate) fn dimension(&self) -> usize {
        self.inputs.nrows()
    }

    /// The sum of the Gramians of these nodes, each times its share.
    pub(crate) fn gramian(&self, nodes: &[usize], shares: &[f64]) -> Mat<f64> {
        let n = self.dimension();
        let roots: Vec<f64> = shares.iter().map(|share| share.sqrt()).collect();
        let b = Mat::from_fn(n, nodes.len(), |i, j| roots[j] * self.inputs[(i, nodes[j])]);
        let mut steps = match &self.solver {
            Solver::Modal { kernel, .. } => return entrywise(outer(b.as_ref()), kernel),
            Solver::Smith(steps) => &steps[..],
        };
        // A factor is cheaper to move than its square, until it is as wide as it is tall.
        let mut factor = b.clone();
        while let Some((next, rest)) = steps.split_first().filter(|_| 2 * factor.ncols() <= n) {
            let kept = if matches!(next, Step::Double(_)) { &factor } else { &b };
            factor = faer::concat![[kept, product(next.matrix(), factor.as_ref())]];
            steps = rest;
        }
        let source = outer(b.as_ref());
        steps.iter().fold(outer(factor.as_ref()), |w, step| step.apply(&w, &source, false))
    }

    /// tr(G·W_k) for each node k, from one solve of the adjoint equation.
    pub(crate) fn gradient(&self, weights: &Mat<f64>) -> Vec<f64> {
        let adjoint = match &self.solver {
            Solver::Modal { kernel, .. } => entrywise(weights.clone(), kernel),
            Solver::Smith(steps) => {
                steps.iter().fold(weights.clone(), |y, step| step.apply(&y, weights, true))
            }
        };
        let seen = product(adjoint.as_ref(), self.inputs.as_ref());
        (0..seen.ncols()).map(|k| seen.col(k).transpose() * self.inputs.col(k)).collect()
    }

    /// A row for each node, such that the product of rows j and k estimates bⱼᵀYbₖ, where Y solves the adjoint equation
    /// for XXᵀ. In particular the squared length of row k estimates tr(XᵀW_kX).
    ///
    /// It is the square-root Smith iteration with [X, PX] replaced by X + PXΩ for a random rotation Ω of mean zero, so
    /// a step costs only n² for each column, and nothing is squared that cancels. X has an even number of columns.
    pub(crate) fn adjoint_sketch(&self, source: Mat<f64>, random: &mut Random) -> Mat<f64> {
        let mut x = source.clone();
        match &self.solver {
            Solver::Modal { powers, .. } => {
                for powers in powers {
                    let mut moved = x.clone();
                    for j in 0..moved.ncols() {
                        moved.col_as_slice_mut(j).iter_mut().zip(powers).for_each(|(x, power)| *x *= power);
                    }
                    add_rotated(&mut x, &moved, random);
                }
            }
            Solver::Smith(steps) => {
                for step in steps {
                    let moved = product(step.matrix().transpose(), x.as_ref());
                    if matches!(step, Step::Advance(_)) {
                        x.clone_from(&source);
                    }
                    add_rotated(&mut x, &moved, random);
                }
            }
        }
        product(self.inputs.transpose(), x.as_ref())
    }

    /// Vectors of the state, from node coordinates to the operator's basis.
    pub(super) fn enter(&self, vectors: MatRef<f64>) -> Mat<f64> {
        product(self.inputs.as_ref(), vectors)
    }
}

fn diagonal(w: &Mat<f64>) -> Vec<f64> {
    (0..w.nrows()).map(|i| w[(i, i)]).collect()
}

/// X ← X + YΩ, where Ω turns random pairs of columns by a right angle. Since Ω is skew, I + cΩ is a multiple of a
/// rotation, and many such steps do not draw the columns of X together.
fn add_rotated(x: &mut Mat<f64>, y: &Mat<f64>, random: &mut Random) {
    let mut columns: Vec<usize> = (0..x.ncols()).collect();
    random.shuffle(&mut columns);
    for &[one, other] in columns.as_chunks::<2>().0 {
        f64::add_multiple(x.col_as_slice_mut(one), 1.0, y.col_as_slice(other));
        f64::add_multiple(x.col_as_slice_mut(other), -1.0, y.col_as_slice(one));
    }
}

fn entrywise(mut w: Mat<f64>, kernel: &Mat<f64>) -> Mat<f64> {
    faer::zip!(&mut w, kernel).for_each(|faer::unzip!(w, kernel)| *w *= kernel);
    w
}

/// A Smith iteration that keeps its steps, and takes them on the Gramian of all the nodes that are allowed.
struct Recorder<'a, T> {
    a: &'a Power<T>,
    power: Power<T>,
    steps: Vec<Step>,
    source: Mat<f64>,
    w: Mat<f64>,
    /// A running bound: the rounding error of the Gramian of any of those nodes lies between ± this.
    error: Mat<f64>,
    context: &'a Context,
}

impl<T: Real> Recorder<'_, T> {
    fn take(&mut self, step: Step) -> Result<()> {
        let n = self.w.nrows();
        self.context.reserve("holding the powers of A", (self.steps.len() + 10) as f64 * (n * n) as f64)?;
        let p = step.matrix();
        let gain = p.squared_norm_l2().min(dense::one_norm(p) * dense::one_norm(p.transpose()));
        let before = self.w.norm_l2();
        self.w = step.apply(&self.w, &self.source, false);
        self.error = step.apply(&self.error, &Mat::zeros(n, n), false);
        let rounding = f64::sum_error(n) * (self.w.norm_l2() + 2.0 * gain * before);
        (0..n).for_each(|i| self.error[(i, i)] += rounding);
        self.steps.push(step);
        Ok(())
    }
}

impl<T: Real> Iterate for Recorder<'_, T> {
    fn double(&mut self) -> Result<Option<Doubled>> {
        let power = self.power.norm();
        let converged = power < NEGLIGIBLE_POWER;
        if !converged {
            self.take(Step::Double(self.power.rounded().view().to_owned()))?;
            self.power = self.power.compose(&self.power, &mut Noise::new(0));
        }
        let factor = self.w.diagonal().column_vector().norm_l1().sqrt();
        Ok((power + factor).is_finite().then_some(Doubled { power, factor, converged }))
    }

    fn advance(&mut self) -> Result<()> {
        self.power = self.power.compose(self.a, &mut Noise::new(0));
        self.take(Step::Advance(self.a.rounded().view().to_owned()))
    }
}
