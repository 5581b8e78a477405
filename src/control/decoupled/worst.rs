//! The energy of the law's own hardest unit target: the squared norm of its map, by Lanczos.

use faer::{Accum, Mat};

use super::cluster::{Cluster, RESOLVED};
use super::gains::increment;
use super::law::Law;
use super::plan::{Plan, map_with_progress};
use crate::backend::{Series, Work};
use crate::linalg::lanczos::{Apply, End, Lanczos, random_start};
use crate::linalg::{Sparse, dense, vector};
use crate::{Context, Error, Horizon, Quantity, Result};

/// Operations that the iteration may take in all, though never fewer products than `FEWEST_PRODUCTS`.
const BUDGET: f64 = 2e10;
const FEWEST_PRODUCTS: f64 = 300.0;

/// Operations that a single product may take.
const LARGEST_PRODUCT: f64 = 4e9;

/// An infinite horizon whose signals last longer than this is put on a faster clock.
const LONG: f64 = 512.0;

/// The worst energy, or why it cannot be had. `scale` is about its size.
pub(super) fn worst_energy(plan: &Plan, scale: f64, context: &Context) -> Result<Result<Quantity, String>> {
    let error = 2.0 * plan.kinds.iter().map(Cluster::error).fold(0.0, f64::max);
    if error.is_nan() || error > 100.0 * RESOLVED || !scale.is_finite() {
        return Ok(Err(
            "a cluster is too ill-conditioned for doubles; ‹miss=1e-8› adds the nodes it needs".into()
        ));
    }
    // Cutting off the start of a signal at this share of its norm changes the energy at second order.
    let n = plan.labels.len();
    let cut = if n < 20_000 { 1e-9 } else { (context.tolerance().sqrt() / 30.0).max(1e-9) };
    let lasting = plan.kinds.iter().map(|kind| lasting_steps(kind, cut)).fold(1.0, f64::max);
    let search = Search { n, scale, error: error + 100.0 * cut * cut, context };
    let found = if plan.horizon == Horizon::Infinite && lasting > LONG {
        on_a_faster_clock(plan, lasting, cut, &search)
    } else {
        let steps = plan.horizon.steps().map_or(lasting, |steps| lasting.min(steps as f64));
        search.admit(Law::work(plan, steps)).and_then(|work| {
            let mut law = Law::new(plan, steps as usize, context)?;
            search.largest(work, &mut |x, y| {
                law.energy_product(x, y);
                Ok(())
            })
        })
    };
    match found {
        Err(Error::TooLarge(reason) | Error::Failed(reason)) => Ok(Err(reason)),
        other => other.map(Ok),
    }
}

/// How many steps before the end hold all of a cluster's input but a share `cut`.
fn lasting_steps(cluster: &Cluster, cut: f64) -> f64 {
    let (powers, small) = (&cluster.factor.powers, cut / cluster.factor.condition);
    match powers.iter().position(|&(_, norm)| norm <= small.max(f64::EPSILON / 16.0)) {
        None => f64::INFINITY,
        // The norms of a symmetric matrix's powers are log-convex, so they lie under their chords.
        Some(level @ 1..)
            if cluster.block.is_symmetric() && (f64::MIN_POSITIVE..=small).contains(&powers[level].1) =>
        {
            let ((early, above), (late, below)) = (powers[level - 1], powers[level]);
            (early + (late - early) * (above / small).ln() / (above / below).ln()).ceil()
        }
        Some(level) => powers[level].0,
    }
}

struct Search<'a> {
    n: usize,
    scale: f64,
    /// The relative error of a product.
    error: f64,
    context: &'a Context,
}

impl Search<'_> {
    fn admit(&self, work: f64) -> Result<f64> {
        if work <= LARGEST_PRODUCT {
            return Ok(work);
        }
        Err(Error::TooLarge("the clusters settle too slowly to follow the law over this horizon".into()))
    }

    fn largest(&self, work: f64, product: &mut Apply) -> Result<Quantity> {
        let most = (BUDGET / work).clamp(FEWEST_PRODUCTS, 2e4);
        let mut done = 0.0;
        let mut apply = |x: &[f64], y: &mut [f64]| {
            self.context.monitor.progress("finding the worst energy", Some(done / most))?;
            done += 1.0;
            product(x, y)?;
            self.context.monitor.check()?;
            vector::scale(y, self.scale.recip());
            Ok(())
        };
        let tolerance = (self.context.tolerance() / 2.0).max(self.error / 4.0);
        let ritz = Lanczos::new(random_start(self.n, 0)).extreme(
            &mut apply,
            End::Largest,
            tolerance,
            most as usize,
        )?;
        let value = Quantity::new(ritz.value.max(0.0), ritz.error / ritz.value + self.error);
        Ok(value.times(&Quantity::new(self.scale, 0.0)))
    }
}

/// One kind of cluster on the faster clock.
struct Rescaled {
    a: Mat<f64>,
    /// From a target to the first costate.
    entry: Mat<f64>,
    /// W Aᵀ: from a costate to the state one step before.
    state: Mat<f64>,
    steps: f64,
}

impl Rescaled {
    /// With α = 1 − β: Â = (A − α)(I − αA)⁻¹, and the costate gains a factor √(1 − α²) (I − αAᵀ)⁻¹.
    fn new(cluster: &Cluster, beta: f64, cut: f64) -> Self {
        let (n, e, half) = (cluster.size(), increment(cluster), &cluster.factor.inverse);
        let affine = |diagonal: f64, factor: f64| {
            Mat::from_fn(n, n, |i, j| factor * e[(i, j)] + if i == j { diagonal } else { 0.0 })
        };
        let below = dense::inverse(affine(beta, beta - 1.0));
        let a = dense::product(affine(beta, 1.0).as_ref(), below.as_ref());
        let mut entry = Mat::zeros(n, n);
        let solve = dense::product(half.transpose(), half.as_ref());
        dense::multiply_into(
            entry.as_mut(),
            Accum::Replace,
            below.transpose(),
            solve.as_ref(),
            (beta * (2.0 - beta)).sqrt(),
        );
        let lower = dense::invert_lower(half.as_ref());
        let gramian = dense::product(lower.as_ref(), lower.transpose());
        let state = dense::product(gramian.as_ref(), affine(1.0, 1.0).transpose());
        let (mut power, mut steps) = (a.clone(), 1.0);
        while power.norm_l2() * cluster.factor.condition > cut && steps < LARGEST_PRODUCT {
            (power, steps) = (dense::product(power.as_ref(), power.as_ref()), 2.0 * steps);
        }
        Self { a, entry, state, steps }
    }
}

/// At an infinite horizon the input s steps before the end is C (Aᵀ)^s p, where A is block diagonal,
/// p = W⁻¹d and C = Bᵀ(I − A_out W Aᵀ). Its energy is pᵀGp for the Gramian G of (A, Cᵀ), which a Möbius map
/// of the unit disc leaves unchanged. A map that spreads the slow and the fast modes evenly about zero
/// turns the 10⁹ steps of a swing model into a few hundred.
fn on_a_faster_clock(plan: &Plan, lasting: f64, cut: f64, search: &Search) -> Result<Quantity> {
    let (n, context) = (search.n, search.context);
    let entries: f64 = plan.clusters.iter().map(|nodes| (nodes.len() as f64).powi(2)).sum();
    search.admit(64.0 * entries)?;
    context.reserve("the worst energy", 16.0 * entries)?;
    let fastest = plan.kinds.iter().map(|kind| increment(kind).norm_max()).fold(0.0, f64::max);
    let beta = (fastest * 50.0 / lasting).sqrt().min(1.0);
    let kinds = map_with_progress(&plan.kinds, "rescaling time", &context.monitor, |kind| {
        Ok(Rescaled::new(kind, beta, cut))
    })?;
    let steps = kinds.iter().map(|kind| kind.steps).fold(1.0, f64::max);
    let work = search.admit(4.0 * steps * entries)?;

    let row_of = |node: usize, part: fn(&Rescaled) -> &Mat<f64>| {
        let index = plan.labels[node];
        let row = part(&kinds[plan.kind_of[index]]).row(plan.places[node]);
        plan.clusters[index].iter().copied().zip(row.iter().copied())
    };
    let diagonal = |part: fn(&Rescaled) -> &Mat<f64>| -> Sparse {
        let mut matrix = sprs::TriMat::new((n, n));
        (0..n).for_each(|i| row_of(i, part).for_each(|(j, value)| matrix.add_triplet(i, j, value)));
        matrix.to_csr()
    };
    let nodes = plan.nodes();
    context.reserve("the worst energy", 16.0 * entries + steps * nodes.len() as f64)?;
    let mut outputs = sprs::TriMat::new((nodes.len(), n));
    for (input, &node) in nodes.iter().enumerate() {
        outputs.add_triplet(input, node, 1.0);
        for (source, pull) in plan.outside(node) {
            row_of(source, |kind| &kind.state)
                .for_each(|(j, value)| outputs.add_triplet(input, j, -pull * value));
        }
    }
    let (a, entry, input_rows) = (diagonal(|kind| &kind.a), diagonal(|kind| &kind.entry), outputs.to_csr());
    let exit = entry.transpose_view().to_csr();
    let series = Series { a: &a, input_rows: &input_rows, steps: steps as usize };
    let (mut costate, mut weighted) = (vec![0.0; n], vec![0.0; n]);
    let found = context.inner().run(Work::Operator(work), |backend| {
        let mut gramian = backend.operator(&series)?;
        search.largest(work, &mut |x, y| {
            vector::multiply(&entry, x, &mut costate);
            gramian.apply(&costate, &mut weighted)?;
            vector::multiply(&exit, &weighted, y);
            Ok(())
        })
    });
    Ok(found?.0)
}
