//! The linear map from BBᵀ to W and its adjoint, in doubles, with the work that all sets of nodes share done once.
//!
//! A symmetric A keeps its modes, and a solve then costs n²m. Any other keeps the powers of its Smith iteration. Where
//! the errors of those would outweigh the rounding of a solve, they are found in double-double.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use super::enclosure::Size;
use super::equation::Equation;
use super::modal::Modes;
use super::offload::Offload;
use super::recorded::{Recorded, Whole};
use crate::backend::{Kept, Step};
use crate::linalg::Sparse;
use crate::linalg::dense::{add_congruence, mirror_lower, product};
use crate::monitor::Monitor;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::random::Random;
use crate::scalar::real::Real;
use crate::{Context, Inputs, Result};

/// Up to this size double-double takes a fraction of a second.
const MOST_REFINED: usize = 300;

/// It is worth that where it would make the error this many times smaller.
const WORTH_REFINING: f64 = 16.0;

/// Works in an orthonormal basis of its own, unless it gives the Gramians of outputs.
pub(crate) struct Operator {
    /// The input column of each node.
    inputs: Kept,
    /// C, if there are outputs.
    readout: Option<Mat<f64>>,
    solver: Solver,
    /// Only a [plain](Self::plain) operator leaves the CPU.
    pub(crate) device: Offload,
    /// The largest entry of the Gramian of all the nodes that are allowed.
    pub(crate) largest: f64,
    /// What the rounding of each row goes by: the diagonal of that Gramian, or more.
    pub(super) diagonal: Vec<f64>,
    /// A bound on the 2-norm of the error of the Gramian of any of those, or of any shares of them.
    pub(crate) error: f64,
}

enum Solver {
    /// W is BBᵀ times the `kernel`, entry by entry. The rest is [`Modes::powers`].
    Modal {
        kernel: Mat<f64>,
        weights: Vec<f64>,
        powers: Vec<Vec<f64>>,
    },
    Smith(Recorded),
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
    /// Its solves run on a back end of the `context`.
    pub(crate) fn plain(equation: &Equation, allowed: &[usize], context: &Context) -> Result<Option<Self>> {
        /// High powers of a Gramian within this range still fit in a double.
        const RANGE: std::ops::Range<f64> = 1e-100..1e100;
        let rows = &Inputs::Nodes(allowed.to_vec()).rows(equation.system.size())?;
        /// About how many solves a search makes.
        const SOLVES: f64 = 200.0;
        let Some((found, _)) =
            Self::in_doubles(equation, rows)?.filter(|found| RANGE.contains(&found.0.largest))
        else {
            return Ok(None);
        };
        // Among the modes a solve is one product, and moving its result would take a device as long.
        let steps = if let Solver::Smith(recorded) = &found.solver { recorded.steps.len() } else { 0 };
        let flops = SOLVES * 3.0 * steps as f64 * (equation.dimension() as f64).powi(3);
        Ok(Some(Self { device: Offload::new(context, flops)?, ..found }))
    }

    fn in_doubles(equation: &Equation, rows: &Sparse) -> Result<Option<(Self, f64)>> {
        match equation.symmetric {
            true => Ok(Self::modal(equation, &*equation.modes(0)?, rows)),
            false => Self::smith::<f64>(equation, rows),
        }
    }

    /// The operator, and the part of its error that comes from rounding a solve.
    fn modal(equation: &Equation, modes: &Modes, rows: &Sparse) -> Option<(Self, f64)> {
        let span = equation.system.span;
        let n = equation.dimension();
        let w = modes.gramian(rows, span);
        let norm = Size::of(w.as_ref()).norm;
        let error = modes.enclosure(rows, span, norm).error().norm;
        let (weights, powers) = modes.powers(span);
        let solver =
            Solver::Modal { kernel: Mat::from_fn(n, n, |i, j| modes.kernel(i, j, span)), weights, powers };
        let whole = Whole { w, error, rounding: 16.0 * f64::sum_error(n) * norm };
        let inputs = modes.vectors.transpose().to_owned();
        (!equation.is_infinite() || modes.is_stable())
            .then(|| Self::assembled(equation, inputs, solver, whole))
    }

    /// As [`Self::modal`], with powers that are found in the arithmetic `T`.
    fn smith<T: Real>(equation: &Equation, rows: &Sparse) -> Result<Option<(Self, f64)>> {
        Ok(Recorded::new::<T>(equation, rows)?.map(|(recorded, whole)| {
            let inputs = equation.dynamics.dense_inputs(&Sparse::eye(equation.system.size()));
            Self::assembled(equation, inputs, Solver::Smith(recorded), whole)
        }))
    }

    fn assembled(equation: &Equation, inputs: Mat<f64>, solver: Solver, whole: Whole) -> (Self, f64) {
        let Whole { w, error, rounding } = whole;
        let size = Size::of(w.as_ref());
        let mut found = Self {
            inputs: Kept::new(inputs),
            readout: None,
            solver,
            device: Offload::default(),
            largest: size.entry,
            diagonal: diagonal(&w),
            error,
        };
        let Some(outputs) = equation.outputs() else { return (found, rounding) };
        let mut c = Mat::zeros(outputs.count(), w.nrows());
        for (&value, (output, node)) in &outputs.rows {
            (0..w.nrows()).for_each(|k| c[(output, k)] += value * found.inputs.matrix[(k, node)]);
        }
        found.diagonal = c.row_iter().map(|row| row.squared_norm_l2() * size.entry).collect();
        found.readout = Some(c);
        found.largest = Size::of(found.seen(w).as_ref()).entry;
        let of_products = 4.0 * f64::sum_error(equation.dimension()) * size.norm;
        found.error = outputs.squared_norm() * (error + of_products);
        (found, outputs.squared_norm() * (rounding + of_products))
    }

    /// CWCᵀ, or with no outputs W.
    fn seen(&self, w: Mat<f64>) -> Mat<f64> {
        let Some(c) = &self.readout else { return w };
        let mut seen = Mat::zeros(c.nrows(), c.nrows());
        add_congruence(&mut seen, c.as_ref(), w.as_ref());
        seen
    }

    /// The order of a Gramian.
    pub(crate) fn dimension(&self) -> usize {
        self.readout.as_ref().unwrap_or(&self.inputs.matrix).nrows()
    }

    /// Each node, or each output, as a column in the basis of a Gramian. Their outer products add up to I.
    pub(crate) fn coordinates(&self) -> Mat<f64> {
        self.readout
            .as_ref()
            .map_or_else(|| self.inputs.matrix.clone(), |c| Mat::identity(c.nrows(), c.nrows()))
    }

    /// Whether the cost of a Gramian is in proportion to its inputs.
    pub(crate) fn is_modal(&self) -> bool {
        matches!(self.solver, Solver::Modal { .. })
    }

    /// The sum of the Gramians of these nodes, each times its share.
    pub(crate) fn gramian(&self, nodes: &[usize], shares: &[f64]) -> Mat<f64> {
        let roots: Vec<f64> = shares.iter().map(|share| share.sqrt()).collect();
        let b = Mat::from_fn(self.inputs.matrix.nrows(), nodes.len(), |i, j| {
            roots[j] * self.inputs.matrix[(i, nodes[j])]
        });
        self.seen(match &self.solver {
            Solver::Modal { kernel, .. } => entrywise(self.device.outer(b.as_ref()), kernel),
            Solver::Smith(recorded) => recorded.gramian(b, &self.device),
        })
    }

    /// The Gramian of each of these nodes alone.
    pub(crate) fn node_gramians(&self, nodes: &[usize], monitor: &Monitor) -> Result<Vec<Mat<f64>>> {
        let p = self.dimension();
        match (&self.solver, &self.readout) {
            (Solver::Modal { kernel, .. }, Some(c)) if 2 * p < c.ncols() => {
                self.by_rows(kernel, c, nodes, monitor)
            }
            (Solver::Smith(_), Some(_)) if p * p < nodes.len() => self.by_entries(nodes, monitor),
            _ => {
                let one = |&node: &usize| monitor.check().map(|()| self.gramian(&[node], &[1.0]));
                nodes.par_iter().with_min_len(64).map(one).collect()
            }
        }
    }

    /// With few outputs no W is formed: a node with the input g has (C·diag g)·K·(C·diag g)ᵀ, at 2n²p operations.
    fn by_rows(
        &self,
        kernel: &Mat<f64>,
        c: &Mat<f64>,
        nodes: &[usize],
        monitor: &Monitor,
    ) -> Result<Vec<Mat<f64>>> {
        /// About the columns at which a product runs at its peak.
        const PANEL: usize = 256;
        let (p, n) = c.shape();
        let mut found = Vec::new();
        for group in nodes.chunks(PANEL.div_ceil(p)) {
            monitor.check()?;
            let weighted = Mat::from_fn(n, p * group.len(), |i, j| {
                c[(j % p, i)] * self.inputs.matrix[(i, group[j / p])]
            });
            let mixed = product(kernel.as_ref(), weighted.as_ref());
            found.extend((0..group.len()).map(|k| {
                let mut w = product(weighted.subcols(k * p, p).transpose(), mixed.subcols(k * p, p));
                mirror_lower(w.as_mut());
                w
            }));
        }
        Ok(found)
    }

    /// One adjoint solve gives one entry of every node's Gramian.
    fn by_entries(&self, nodes: &[usize], monitor: &Monitor) -> Result<Vec<Mat<f64>>> {
        let p = self.dimension();
        let mut found = vec![Mat::zeros(p, p); nodes.len()];
        for (i, j) in (0..p).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            monitor.check()?;
            let half = |a: usize, b: usize| 0.5 * f64::from((a, b) == (i, j));
            let entries = self.gradient(&Mat::from_fn(p, p, |a, b| half(a, b) + half(b, a)));
            for (w, &node) in found.iter_mut().zip(nodes) {
                w[(i, j)] = entries[node];
                w[(j, i)] = entries[node];
            }
        }
        Ok(found)
    }

    /// tr(G·W_k) for each node k, from one solve of the adjoint equation.
    pub(crate) fn gradient(&self, weights: &Mat<f64>) -> Vec<f64> {
        let source = self.readout.as_ref().map_or_else(
            || weights.clone(),
            |c| {
                let mut source = Mat::zeros(c.ncols(), c.ncols());
                add_congruence(&mut source, c.transpose(), weights.as_ref());
                source
            },
        );
        let adjoint = match &self.solver {
            Solver::Modal { kernel, .. } => entrywise(source, kernel),
            Solver::Smith(recorded) => recorded.adjoint(&source, &self.device),
        };
        let seen = product(adjoint.as_ref(), self.inputs.matrix.as_ref());
        (0..seen.ncols()).map(|k| seen.col(k).transpose() * self.inputs.matrix.col(k)).collect()
    }

    /// A row for each node, such that the product of rows j and k estimates bⱼᵀYbₖ, where Y solves the adjoint equation
    /// for XXᵀ. In particular the squared length of row k estimates tr(XᵀW_kX).
    ///
    /// It is the square-root Smith iteration with [X, PX] replaced by X + PXΩ for a random rotation Ω of mean zero, so
    /// a step costs only n² for each column, and nothing is squared that cancels. X has an even number of columns.
    pub(crate) fn adjoint_sketch(&self, source: Mat<f64>, random: &mut Random) -> Mat<f64> {
        let source =
            self.readout.as_ref().map_or_else(|| source.clone(), |c| product(c.transpose(), source.as_ref()));
        let mut x = source.clone();
        match &self.solver {
            Solver::Modal { weights, powers, .. } => {
                x = row_scaled(x, weights);
                for powers in powers {
                    let moved = row_scaled(x.clone(), powers);
                    add_rotated(&mut x, &moved, random);
                }
            }
            Solver::Smith(Recorded { gains, steps }) => {
                if let Some((first, rest)) = gains.split_first() {
                    x = product(first.transpose(), source.as_ref());
                    rest.iter().for_each(|gain| {
                        add_rotated(&mut x, &product(gain.transpose(), source.as_ref()), random)
                    });
                }
                for step in steps {
                    let moved = self.device.times(step.matrix(), true, x.as_ref());
                    if matches!(step, Step::Advance(_)) {
                        x.clone_from(&source);
                    }
                    add_rotated(&mut x, &moved, random);
                }
            }
        }
        self.device.times(&self.inputs, true, x.as_ref())
    }

    /// Vectors of the state, from node coordinates to the operator's basis.
    pub(super) fn enter(&self, vectors: MatRef<f64>) -> Mat<f64> {
        product(self.inputs.matrix.as_ref(), vectors)
    }
}

fn row_scaled(mut x: Mat<f64>, factors: &[f64]) -> Mat<f64> {
    (0..x.ncols())
        .for_each(|j| x.col_as_slice_mut(j).iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor));
    x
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
