//! Decoupled control: each cluster steers itself, and its boundary nodes cancel the pull of the others.

pub(crate) mod cluster;
mod gains;
mod law;
mod plan;
mod worst;

use faer::Mat;

use super::clusters::Partition;
use crate::{Context, Error, Quantity, Result, System};
use gains::Gains;
use law::Law;
use plan::Plan;

/// The miss that steering aims to stay under, and past which any miss is explained.
pub(super) const SMALL_MISS: f64 = 1e-8;

/// Which nodes the decoupled law may use. Nodes are positions, from 0.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecoupleOptions {
    /// Exactly these control nodes, which must include the boundary nodes. By default those, and more
    /// where a cluster needs them.
    pub nodes: Option<Vec<usize>>,
    /// Adds control nodes until each cluster, steered in doubles, misses a unit target by less than this.
    /// By default [`decouple`] adds none for that, and [`steer_decoupled`](crate::steer_decoupled) aims at 1e-8.
    pub miss: Option<f64>,
    /// Skips the worst energy, which on a large network takes most of the time.
    pub bounds_only: bool,
}

/// An entry off the diagonal of Γ and of Δ. Both have a unit diagonal.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Coupling {
    /// The cluster i that is pulled on: the row.
    pub to: usize,
    /// The cluster j that pulls: the column.
    pub from: usize,
    /// Γ: the H∞ norm from the inputs of j to its pull on i. None if j is not stable.
    pub gain: Option<f64>,
    /// Δ: the 2-norm of the block of A from j to i.
    pub norm: f64,
}

/// Clusters, their control nodes, and what the decoupled law guarantees for a unit target from rest.
///
/// 1/λmin(W) ≤ `worst_energy` ≤ `gain_bound` ≤ `coupling_bound`. One that is missing has its reason in `notes`.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Decoupling {
    /// The positions in each cluster, rising.
    pub clusters: Vec<Vec<usize>>,
    /// The control nodes, rising.
    pub nodes: Vec<usize>,
    /// Those of them that another cluster pulls on.
    pub boundary: Vec<usize>,
    /// Λ: for each cluster by itself, the energy of its hardest unit target.
    pub energies: Vec<Quantity>,
    /// Γ and Δ, row by row.
    pub couplings: Vec<Coupling>,
    /// ‖Γ Λ^½‖₂².
    pub gain_bound: Option<Quantity>,
    /// ‖Λ‖∞ ‖Δ‖₁ ‖Δ‖∞ R², where R is the largest H∞ norm of a cluster's resolvent.
    pub coupling_bound: Option<Quantity>,
    /// The energy that the law spends on its own hardest unit target.
    pub worst_energy: Option<Quantity>,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

/// Cuts a network into clusters, controls their boundaries, and bounds the energy of the decoupled law.
///
/// Clusters are solved in parallel, each as a dense matrix, so the cost is linear in their number.
///
/// ```
/// use netgram::{Context, DecoupleOptions, Network, Partition, System, SystemOptions, decouple};
///
/// let system = System::new(Network::generate("ring:n=8,rho=0.5")?, &SystemOptions::default())?;
/// let found = decouple(&system, &Partition::Blocks(4), &DecoupleOptions::default(), &Context::default())?;
/// assert_eq!(found.nodes, [0, 3, 4, 7]);
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If the partition or the nodes do not fit the network, a cluster is not stable at an infinite horizon,
/// or the clusters are too large.
pub fn decouple(
    system: &System,
    partition: &Partition,
    options: &DecoupleOptions,
    context: &Context,
) -> Result<Decoupling> {
    let mut plan = Plan::new(system, partition, options, true, context)?;
    let (mut notes, energies) = (std::mem::take(&mut plan.notes), energies(&plan));
    let error = energies.iter().map(Quantity::rel_error).fold(0.0, f64::max);
    let largest = energies.iter().max_by(|a, b| a.log10().total_cmp(&b.log10()));
    let largest = largest.cloned().unwrap_or(Quantity::ZERO).with_error(error);
    if system.is_quotient() {
        notes.push(
            "the decoupled law steers every node, so its energies include the all-ones direction".into(),
        );
    }
    let gains = Gains::new(&plan, context)?;
    let gain_bound = match gains.resolvent {
        Ok(_) => gains.gain_bound(&energies, &largest, context)?,
        Err(index) => {
            let name = plan.name(index, system);
            notes
                .push(format!("{name} is unstable or within rounding of it, so the two bounds do not apply"));
            None
        }
    };
    let coupling_bound = gains.coupling_bound(energies.len(), &largest);
    if gains.resolvent.is_ok() && (gain_bound.is_none() || coupling_bound.is_none()) {
        notes.push(
            "a gain between clusters overflows a double, so a bound is missing; rescale the weights".into(),
        );
    }
    let worst = match plan.clusters.len() {
        1 => Ok(largest),
        _ if options.bounds_only => Err("it was not asked for".into()),
        _ => worst::worst_energy(&plan, 10f64.powf(largest.log10()), context)?,
    };
    let worst_energy = worst.map_err(|reason| notes.push(format!("there is no worst energy: {reason}"))).ok();
    let (nodes, Plan { clusters, boundary, .. }) = (plan.nodes(), plan);
    let couplings = gains.couplings;
    Ok(Decoupling {
        clusters,
        nodes,
        boundary,
        energies,
        couplings,
        gain_bound,
        coupling_bound,
        worst_energy,
        notes,
    })
}

fn energies(plan: &Plan) -> Vec<Quantity> {
    (0..plan.clusters.len()).filter_map(|index| plan.cluster(index).energy.clone()).collect()
}

/// The clusters and Λ of [`decouple`], with no gains.
pub(crate) fn cluster_energies(
    system: &System,
    partition: &Partition,
    context: &Context,
) -> Result<(Vec<Vec<usize>>, Vec<Quantity>)> {
    let plan = Plan::new(system, partition, &DecoupleOptions::default(), true, context)?;
    let energies = energies(&plan);
    Ok((plan.clusters, energies))
}

/// What the decoupled law applies.
pub(super) struct DecoupledInput {
    pub(super) clusters: Vec<Vec<usize>>,
    pub(super) nodes: Vec<usize>,
    /// One row a step, and one column a node.
    pub(super) input: Mat<f64>,
    pub(super) notes: Vec<String>,
}

/// The input of the decoupled law, for a system whose horizon is `steps`.
pub(super) fn decoupled_input(
    system: &System,
    partition: &Partition,
    options: &DecoupleOptions,
    (from, target, steps): (&[f64], &[f64], usize),
    context: &Context,
) -> Result<DecoupledInput> {
    let plan = Plan::new(system, partition, options, false, context)?;
    context.monitor.progress("steering clusters", None)?;
    let input = Law::new(&plan, steps, context)?.input(from, target);
    context.monitor.check()?;
    if !input.norm_l2().is_finite() {
        return Err(Error::NoAnswer("the input overflows a double; shorten the horizon or rescale".into()));
    }
    let (nodes, Plan { clusters, notes, .. }) = (plan.nodes(), plan);
    Ok(DecoupledInput { clusters, nodes, input, notes })
}
