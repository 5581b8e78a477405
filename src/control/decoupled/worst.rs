//! The energy of the law's own hardest unit target: ‖U‖₂², for its map U from a target to the input.
//!
//! Lanczos finds that from products with UᵀU in doubles. A cluster's own input v errs by the relative error of its
//! factor, and the law subtracts the pull of the states that v leads to. So an error of v returns, enlarged by the
//! response of the cluster, which is huge in one that is unstable or far from normal. Where that costs
//! digits, [`wide`] takes over if the network is small enough.

use super::cluster::Cluster;
use super::law::Law;
use super::moebius::Mapped;
use super::plan::Plan;
use super::wide;
use crate::backend::cpu::Cpu;
use crate::backend::{Backend, Series};
use crate::graph;
use crate::linalg::lanczos::{Apply, End, Lanczos, random_start};
use crate::linalg::vector;
use crate::{Context, Error, Horizon, Quantity, Result, System};

/// Operations that the iteration may take in all, though never fewer products than `FEWEST_PRODUCTS`.
const BUDGET: f64 = 2e10;
const FEWEST_PRODUCTS: f64 = 300.0;

/// Operations that a single product may take.
const LARGEST_PRODUCT: f64 = 4e9;

/// Nobody waits a minute for a dozen nodes, so under this many nodes it may take only its share of those.
const SMALL: f64 = 100.0;

/// An infinite horizon whose signals last longer than this is shortened by a Möbius map.
const LONG: f64 = 512.0;

/// A result with a larger relative error than this is not given.
const MOST_ERROR: f64 = 0.1;

/// The worst energy, where `hardest` is the largest energy of a cluster by itself.
pub(super) fn worst_energy(
    system: &System,
    plan: &Plan,
    hardest: &Quantity,
    context: &Context,
) -> Result<Quantity> {
    // Cutting off the start of a signal at this share of its norm changes the energy at second order, given
    // one more step: a state pulls on the next input before it has decayed at all.
    let tail = if system.size() < 20_000 { 1e-9 } else { (context.tolerance().sqrt() / 30.0).max(1e-9) };
    let settling = 1.0 + plan.kinds.iter().map(|kind| settling_steps(kind, tail)).fold(1.0, f64::max);
    let found = in_doubles(plan, hardest, settling, tail, context);
    if found.as_ref().is_ok_and(|found| found.rel_error() <= context.tolerance()) {
        return found;
    }
    wide::worst_energy(system, plan, settling, context)?.map_or(found, Ok)
}

/// How many steps before the end hold all of a cluster's input but a share `tail`.
fn settling_steps(cluster: &Cluster, tail: f64) -> f64 {
    let powers = &cluster.factor.powers;
    let small = tail / cluster.factor.condition;
    match powers.iter().position(|&(_, norm)| norm <= small.max(f64::EPSILON / 16.0)) {
        None => f64::INFINITY,
        // The norms of a symmetric matrix's powers are log-convex, so they lie under their chords.
        Some(level @ 1..)
            if cluster.block.is_symmetric() && (f64::MIN_POSITIVE..=small).contains(&powers[level].1) =>
        {
            let (early, above) = powers[level - 1];
            let (late, below) = powers[level];
            (early + (late - early) * (above / small).ln() / (above / below).ln()).ceil()
        }
        Some(level) => powers[level].0,
    }
}

/// The error of U in doubles, as a share of the root of the hardest cluster's energy.
fn error_of_law(plan: &Plan) -> f64 {
    let response = |kind: &Cluster| {
        // A finite horizon ends at up to the square of the last power that the factor saw.
        let powers = &kind.factor.powers;
        let end = powers.last().map_or(1.0, |last| last.1 * last.1);
        kind.error()
            * kind.factor.memory()
            * powers.iter().fold(end.max(1.0), |most, power| power.1.max(most))
    };
    // ‖A_out‖₂ is at most the larger of its row and column sums.
    let mut sums = vec![[0.0; 2]; plan.labels.len()];
    for i in 0..sums.len() {
        for (j, value) in plan.outside(i) {
            sums[i][0] += value.abs();
            sums[j][1] += value.abs();
        }
    }
    let pull = sums.as_flattened().iter().copied().fold(0.0, f64::max);
    plan.kinds.iter().map(|kind| kind.error() + pull * response(kind)).max_by(f64::total_cmp).unwrap_or(0.0)
}

fn in_doubles(
    plan: &Plan,
    hardest: &Quantity,
    settling: f64,
    tail: f64,
    context: &Context,
) -> Result<Quantity> {
    let unresolved = || {
        Error::Failed(
            "a cluster is too ill-conditioned for doubles; ‹miss=1e-8› adds the nodes it needs".into(),
        )
    };
    let n = plan.labels.len();
    let error = error_of_law(plan);
    let scale = hardest.value().filter(|_| error <= MOST_ERROR).ok_or_else(unresolved)?;
    let largest = |work: f64, product: &mut Apply| {
        let most = (BUDGET / work).clamp(FEWEST_PRODUCTS, 2e4);
        let mut done = 0.0;
        let mut apply = |x: &[f64], y: &mut [f64]| {
            context.monitor.progress("finding the worst energy", Some(done / most))?;
            done += 1.0;
            product(x, y)?;
            vector::scale(y, scale.recip());
            context.monitor.check()
        };
        let tolerance = context.tolerance().max(error) / 2.0;
        Lanczos::new(random_start(n, 0)).extreme(&mut apply, End::Largest, tolerance, most as usize)
    };
    let ritz = if plan.horizon == Horizon::Infinite && settling > LONG {
        let entries: f64 = plan.clusters.iter().map(|nodes| (nodes.len() as f64).powi(2)).sum();
        affordable(64.0 * entries, n)?;
        context.reserve("the worst energy", 16.0 * entries)?;
        let Mapped { a, entry, outputs, steps } = Mapped::new(plan, settling, tail, context)?;
        let work = affordable(4.0 * steps * entries, n)?;
        context.reserve("the worst energy", 16.0 * entries + steps * outputs.rows() as f64)?;
        let mut gramian = Cpu.operator(&Series { a: &a, input_rows: &outputs, steps: steps as usize })?;
        let exit = graph::transposed(&entry);
        let mut weighted = vec![0.0; n];
        largest(work, &mut |x, y| {
            vector::multiply(&entry, x, y);
            gramian.apply(y, &mut weighted)?;
            vector::multiply(&exit, &weighted, y);
            Ok(())
        })?
    } else {
        let steps = plan.horizon.steps().map_or(settling, |steps| settling.min(steps as f64));
        let work = affordable(Law::work(plan, steps), n)?;
        let mut law = Law::new(plan, steps as usize, context)?;
        largest(work, &mut |x, y| {
            law.energy_product(x, y);
            Ok(())
        })?
    };
    // The Ritz value is the energy over the hardest cluster's, and may be below 1.
    let share = error / ritz.value.sqrt();
    let rounding = (share <= MOST_ERROR).then_some(share * (2.0 + share)).ok_or_else(unresolved)?;
    let value = Quantity::new(ritz.value, ritz.error / ritz.value + rounding + 100.0 * tail * tail);
    Ok(value.times(&Quantity::new(scale, 0.0)))
}

/// The operations of one product on `n` nodes, unless they are too many.
fn affordable(work: f64, n: usize) -> Result<f64> {
    if work <= LARGEST_PRODUCT * (n as f64 / SMALL).clamp(0.1, 1.0) {
        return Ok(work);
    }
    Err(Error::TooLarge("the clusters settle too slowly to follow the law over this horizon".into()))
}
