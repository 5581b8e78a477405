//! The linear map from BBᵀ to W, and its adjoint, with the work that all node sets share done once.

use faer::{Accum, Mat, MatRef};

use crate::linalg::dense::{self, product};
use crate::{Context, Error, Horizon, Result};

/// A power whose square is below this adds nothing that a double can hold.
const NEGLIGIBLE_POWER: f64 = 1e-9;
/// More doublings than any ρ < 1 that a double can tell from 1 needs, even after a step of 1e-30.
const MOST_DOUBLINGS: usize = 200;

/// Works in a basis of its own, which no metric can tell from the state's.
pub(super) struct Propagator {
    /// The input column of each node.
    inputs: Mat<f64>,
    route: Route,
}

enum Route {
    /// For a symmetric A. In the basis `vectors`, W is BBᵀ times `kernel`, entry by entry.
    Modal { vectors: Mat<f64>, kernel: Mat<f64> },
    /// W grows from one step to the horizon by the bits of T.
    Doubling(Vec<Move>),
}

/// From the sum W of k steps of a source Q.
struct Move {
    /// A^k for W + P W Pᵀ, or A for Q + A W Aᵀ.
    power: Mat<f64>,
    doubles: bool,
}

impl Propagator {
    /// For A = `shift`·I + `step`, which must be stable if the horizon is infinite.
    pub(super) fn new(
        shift: f64,
        step: Mat<f64>,
        inputs: Mat<f64>,
        symmetric: bool,
        horizon: Horizon,
        context: &Context,
    ) -> Result<Self> {
        if !symmetric {
            return Ok(Self { inputs, route: Route::Doubling(moves(shift, step, horizon, context)?) });
        }
        let (values, vectors) = dense::symmetric_eigen(step.as_ref())?;
        let d = values.len();
        let kernel = Mat::from_fn(d, d, |i, j| geometric_sum(shift, values[i], values[j], horizon));
        let inputs = product(vectors.transpose(), inputs.as_ref());
        Ok(Self { inputs, route: Route::Modal { vectors, kernel } })
    }

    pub(super) fn dimension(&self) -> usize {
        self.inputs.nrows()
    }

    /// The sum of the Gramians of these nodes, each times its share.
    pub(super) fn gramian(&self, nodes: &[usize], shares: &[f64]) -> Mat<f64> {
        let (d, roots) = (self.dimension(), shares.iter().map(|share| share.sqrt()).collect::<Vec<_>>());
        let b = Mat::from_fn(d, nodes.len(), |i, j| roots[j] * self.inputs[(i, nodes[j])]);
        match &self.route {
            Route::Modal { kernel, .. } => entrywise(outer(b.as_ref()), kernel),
            Route::Doubling(moves) => {
                // A factor is cheaper to move than its square, until it is as wide as it is tall.
                let (mut factor, mut moves) = (b.clone(), &moves[..]);
                while let Some((next, rest)) = moves.split_first().filter(|_| 2 * factor.ncols() <= d) {
                    let moved = product(next.power.as_ref(), factor.as_ref());
                    let kept = if next.doubles { &factor } else { &b };
                    (factor, moves) = (faer::concat![[kept, moved]], rest);
                }
                sum(moves, outer(factor.as_ref()), &outer(b.as_ref()), false)
            }
        }
    }

    /// tr(G·W_k) for each node k, from one solve of the adjoint equation.
    pub(super) fn gradient(&self, weights: &Mat<f64>) -> Vec<f64> {
        let summed = match &self.route {
            Route::Modal { kernel, .. } => entrywise(weights.clone(), kernel),
            Route::Doubling(moves) => sum(moves, weights.clone(), weights, true),
        };
        let seen = product(summed.as_ref(), self.inputs.as_ref());
        (0..seen.ncols()).map(|k| seen.col(k).transpose() * self.inputs.col(k)).collect()
    }

    /// BᵀGB, for the B of every node.
    pub(super) fn at_nodes(&self, weights: &Mat<f64>) -> Mat<f64> {
        let mut seen = Mat::zeros(self.inputs.ncols(), self.inputs.ncols());
        add_congruence(&mut seen, self.inputs.transpose(), weights.as_ref());
        seen
    }

    /// A matrix of this basis, in the coordinates of the state.
    pub(super) fn in_state(&self, w: Mat<f64>) -> Mat<f64> {
        let Route::Modal { vectors, .. } = &self.route else { return w };
        let mut turned = Mat::zeros(w.nrows(), w.nrows());
        add_congruence(&mut turned, vectors.as_ref(), w.as_ref());
        turned
    }
}

/// Σ_{τ<T} (λμ)^τ for λ = `shift` + `a` and μ = `shift` + `b`, without cancellation near λμ = 1.
fn geometric_sum(shift: f64, a: f64, b: f64, horizon: Horizon) -> f64 {
    let excess = if shift == 0.0 { a.mul_add(b, -1.0) } else { a + b + a * b };
    match horizon.steps().map(|steps| steps as f64) {
        None => -1.0 / excess,
        Some(steps) if excess == 0.0 => steps,
        Some(steps) if excess > -0.5 => (steps * excess.ln_1p()).exp_m1() / excess,
        Some(steps) => (((shift + a) * (shift + b)).powf(steps) - 1.0) / excess,
    }
}

fn moves(shift: f64, step: Mat<f64>, horizon: Horizon, context: &Context) -> Result<Vec<Move>> {
    let d = step.nrows();
    let shifted = |e: &Mat<f64>| Mat::from_fn(d, d, |i, j| e[(i, j)] + if i == j { shift } else { 0.0 });
    let times = |e: &Mat<f64>, f: &Mat<f64>| product(e.as_ref(), f.as_ref()) + (e + f) * shift;
    let (mut moves, mut increment) = (Vec::new(), step.clone());
    let bits = horizon.steps().map_or(MOST_DOUBLINGS, |steps| steps.ilog2() as usize);
    for bit in (0..bits).rev() {
        context.monitor.check()?;
        context.reserve("holding the powers of A", (moves.len() + 8) as f64 * (d * d) as f64)?;
        let power = shifted(&increment);
        if power.norm_l2() < NEGLIGIBLE_POWER {
            return Ok(moves);
        }
        moves.push(Move { power, doubles: true });
        increment = times(&increment, &increment);
        if horizon.steps().is_some_and(|steps| steps >> bit & 1 == 1) {
            moves.push(Move { power: shifted(&step), doubles: false });
            increment = times(&increment, &step);
        }
    }
    match horizon {
        Horizon::Steps(_) => Ok(moves),
        Horizon::Infinite => {
            Err(Error::Failed("the powers of A do not decay in double precision; give a ‹horizon›".into()))
        }
    }
}

fn sum(moves: &[Move], mut w: Mat<f64>, source: &Mat<f64>, transposed: bool) -> Mat<f64> {
    for Move { power, doubles } in moves {
        let mut next = if *doubles { w.clone() } else { source.clone() };
        add_congruence(&mut next, if transposed { power.transpose() } else { power.as_ref() }, w.as_ref());
        w = next;
    }
    w
}

/// `out` += P W Pᵀ, for symmetric `out` and W.
fn add_congruence(out: &mut Mat<f64>, p: MatRef<f64>, w: MatRef<f64>) {
    dense::multiply_lower_into(out.as_mut(), Accum::Add, product(p, w).as_ref(), p.transpose(), 1.0);
    dense::mirror_lower(out.as_mut());
}

/// ZZᵀ.
pub(super) fn outer(z: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(z.nrows(), z.nrows());
    dense::multiply_lower_into(out.as_mut(), Accum::Add, z, z.transpose(), 1.0);
    dense::mirror_lower(out.as_mut());
    out
}

fn entrywise(mut w: Mat<f64>, kernel: &Mat<f64>) -> Mat<f64> {
    for j in 0..w.ncols() {
        w.col_as_slice_mut(j).iter_mut().zip(kernel.col_as_slice(j)).for_each(|(w, k)| *w *= k);
    }
    w
}
