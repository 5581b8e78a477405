//! Σ_τ ‖A^τ b‖² for many sparse vectors b: the trace of each one's Gramian.
//!
//! Sixteen vectors walk together, one a SIMD lane, over just the nodes that they have reached. On a lattice or
//! a road network that is a small ball, so the cost grows with n and not with its square.

use pulp::{Arch, Simd, WithSimd};

use super::powers::{Powers, Truncation};
use crate::graph;
use crate::linalg::Sparse;
use crate::linalg::panel::Line;

pub(super) const LANES: usize = 16;

pub(super) type Lanes = Line<LANES>;

pub(super) const ONES: Lanes = Line([1.0; LANES]);

/// How a walk sums its series.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    steps: usize,
    /// For a symmetric A and a series as good as infinite: 1 − ‖A‖₂, and the relative error to stop at.
    quadrature: Option<(f64, f64)>,
    /// What the truncation and the quadrature leave out.
    pub(super) rel_error: f64,
}

impl Plan {
    pub(super) fn new(powers: &Powers, series: Truncation, tolerance: f64) -> Self {
        let gap = 1.0 - powers.ratio.sqrt();
        let quadrature =
            (powers.symmetric && series.tail > 0.0 && gap > 0.0).then_some((gap, 0.25 * tolerance));
        Self {
            steps: series.steps,
            quadrature,
            rel_error: series.tail + quadrature.map_or(0.0, |rule| rule.1),
        }
    }
}

/// bᵀ(I − `sign`·A)⁻¹b as conjugate gradients would find it, from the coefficients of a Lanczos run.
#[derive(Clone, Copy)]
struct Resolvent {
    sign: f64,
    sum: f64,
    /// The square of the residual. What `sum` lacks is at most this over 1 − ‖A‖₂.
    residual: f64,
    carried: f64,
}

impl Resolvent {
    fn add(&mut self, alpha: f64, beta_square: f64) {
        let pivot = 1.0 - self.sign * alpha - self.carried;
        self.sum += self.residual / pivot;
        self.carried = beta_square / pivot;
        self.residual *= self.carried / pivot;
    }
}

/// `out[k]` ← `factor`·(row `rows[k]` of A)·x − `keep`·`out[k]`, where node j's lanes are `x[slots[j]]`.
pub(super) struct Step<'a> {
    pub(super) a: &'a Sparse,
    pub(super) rows: &'a [u32],
    pub(super) slots: &'a [u32],
    pub(super) x: &'a [Lanes],
    pub(super) out: &'a mut [Lanes],
    pub(super) factor: Lanes,
    pub(super) keep: Lanes,
}

impl WithSimd for Step<'_> {
    /// The sum of the squares of `out`.
    type Output = Lanes;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Lanes {
        let (starts, columns, values) = (self.a.indptr(), self.a.indices(), self.a.data());
        let (starts, mut squares) = (starts.raw_storage(), Lanes::default());
        for (&row, out) in self.rows.iter().zip(self.out) {
            let (entries, mut sum) = (starts[row as usize]..starts[row as usize + 1], Lanes::default());
            for (&j, &value) in columns[entries.clone()].iter().zip(&values[entries]) {
                let x = S::as_simd_f64s(&self.x[self.slots[j] as usize].0).0;
                for (sum, &x) in S::as_mut_simd_f64s(&mut sum.0).0.iter_mut().zip(x) {
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(value), x, *sum);
                }
            }
            for lane in 0..LANES {
                out.0[lane] = self.factor.0[lane] * sum.0[lane] - self.keep.0[lane] * out.0[lane];
                squares.0[lane] += out.0[lane] * out.0[lane];
            }
        }
        squares
    }
}

/// One thread's scratch. Slot 0 holds zeros, and stands for every node that has not been reached.
pub(super) struct Walker<'a> {
    a: &'a Sparse,
    forward: &'a Sparse,
    slots: Vec<u32>,
    reached: Vec<u32>,
    current: Vec<Lanes>,
    previous: Vec<Lanes>,
    /// How many of the nodes reached have had their arcs followed.
    expanded: usize,
    /// The entries that a step reads, and that the walk has read.
    step_work: usize,
    work: usize,
}

impl<'a> Walker<'a> {
    pub(super) fn new(a: &'a Sparse, forward: &'a Sparse) -> Self {
        let slots = vec![0; a.rows()];
        let [current, previous] = Default::default();
        Self { a, forward, slots, reached: Vec::new(), current, previous, expanded: 0, step_work: 0, work: 0 }
    }

    /// Gives `node` a slot if it has none.
    fn reach(&mut self, node: usize) {
        if self.slots[node] != 0 {
            return;
        }
        self.reached.push(node as u32);
        self.slots[node] = self.reached.len() as u32;
        self.current.push(Lanes::default());
        self.previous.push(Lanes::default());
        self.step_work += 1 + graph::row(self.a, node).0.len();
    }

    /// Puts up to [`LANES`] rows of `starts` in the lanes, and gives their squared lengths.
    fn start(&mut self, starts: &Sparse, panel: &[usize]) -> Lanes {
        self.reached.drain(..).for_each(|node| self.slots[node as usize] = 0);
        for lanes in [&mut self.current, &mut self.previous] {
            lanes.clear();
            lanes.push(Lanes::default());
        }
        (self.expanded, self.step_work, self.work) = (0, 0, 0);
        let mut squares = Lanes::default();
        for (lane, &start) in panel.iter().enumerate() {
            let (nodes, values) = graph::row(starts, start);
            for (&node, &value) in nodes.iter().zip(values) {
                self.reach(node);
                self.current[self.slots[node] as usize].0[lane] = value;
                squares.0[lane] += value * value;
            }
        }
        squares
    }

    /// Makes `factor`·A·current − `keep`·previous the current vectors, and gives their squared lengths.
    fn step(&mut self, factor: Lanes, keep: Lanes) -> Lanes {
        for place in std::mem::replace(&mut self.expanded, self.reached.len())..self.expanded {
            for &node in graph::row(self.forward, self.reached[place] as usize).0 {
                self.reach(node);
            }
        }
        let (a, rows, slots, x) = (self.a, &self.reached, &self.slots, &self.current);
        let squares =
            Arch::new().dispatch(Step { a, rows, slots, x, out: &mut self.previous[1..], factor, keep });
        std::mem::swap(&mut self.current, &mut self.previous);
        self.work += self.step_work;
        squares
    }

    /// The traces of up to [`LANES`] rows of `starts`, and the work they took.
    pub(super) fn walk(&mut self, starts: &Sparse, panel: &[usize], plan: &Plan) -> (Lanes, usize) {
        let mut sums = self.start(starts, panel);
        if let Some((gap, tolerance)) = plan.quadrature {
            return (self.by_quadrature(sums, plan.steps, gap * tolerance), self.work);
        }
        for _ in 1..plan.steps {
            let squares = self.step(ONES, Lanes::default());
            sums = sums.plus(squares);
            if squares.0 == [0.0; LANES] {
                break;
            }
        }
        (sums, self.work)
    }

    /// The series is the mean of bᵀ(I ∓ A)⁻¹b. Gauss quadrature from a Lanczos run in each lane gives both in
    /// far fewer steps (Golub and Meurant 1994), and a few eigenvalues near 1, such as hubs make, hardly slow it.
    fn by_quadrature(&mut self, squares: Lanes, steps: usize, residual_share: f64) -> Lanes {
        let inverse = |x: f64| if x > f64::MIN_POSITIVE.sqrt() { x.recip() } else { 0.0 };
        let pair = |residual| [1.0, -1.0].map(|sign| Resolvent { sign, sum: 0.0, residual, carried: 0.0 });
        let (mut rules, mut lengths, mut earlier) =
            (squares.0.map(pair), squares.0.map(f64::sqrt), [0.0; LANES]);
        for _ in 0..steps {
            let factor = lengths.map(inverse);
            self.step(Line(factor), Line(std::array::from_fn(|lane| lengths[lane] * earlier[lane])));
            let (alphas, squares) = orthogonalise(&mut self.current, &self.previous, &factor);
            for (lane, pair) in rules.iter_mut().enumerate() {
                pair.iter_mut().for_each(|rule| rule.add(alphas[lane], squares[lane]));
            }
            if rules.iter().flatten().all(|rule| rule.residual <= residual_share * rule.sum) {
                break;
            }
            (lengths, earlier) = (squares.map(f64::sqrt), factor);
        }
        Line(rules.map(|[one, other]| one.sum.midpoint(other.sum)))
    }
}

/// Takes from `y` its components along the unit vectors `factor`·`x`. Gives those, and the squared lengths left.
fn orthogonalise(y: &mut [Lanes], x: &[Lanes], factor: &[f64; LANES]) -> ([f64; LANES], [f64; LANES]) {
    let (mut alphas, mut squares) = ([0.0; LANES], [0.0; LANES]);
    for (y, x) in y.iter().zip(x) {
        (0..LANES).for_each(|lane| alphas[lane] += y.0[lane] * x.0[lane]);
    }
    (0..LANES).for_each(|lane| alphas[lane] *= factor[lane]);
    let shares: [f64; LANES] = std::array::from_fn(|lane| alphas[lane] * factor[lane]);
    for (y, x) in y.iter_mut().zip(x) {
        for lane in 0..LANES {
            y.0[lane] -= shares[lane] * x.0[lane];
            squares[lane] += y.0[lane] * y.0[lane];
        }
    }
    (alphas, squares)
}
