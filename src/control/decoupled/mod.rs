//! Decoupled control: each cluster steers itself, and its boundary nodes cancel the pull of the others.
//!
//! Cluster i applies u_i = v_i − Σ_{j≠i} B_iᵀ A_ij x_j, where v_i is its own least-energy input (Pasqualetti,
//! Zampieri and Bullo 2014). Every node that another cluster pulls on must be controlled.

pub(crate) mod cluster;
mod gains;
mod law;
mod moebius;
mod plan;
mod wide;
mod worst;

use faer::Mat;

use super::clusters::Partition;
use crate::{Context, Error, Quantity, Result, System};
pub use gains::Coupling;
use gains::Gains;
use law::Law;
pub use plan::DecoupleOptions;
pub(super) use plan::SMALL_MISS;
use plan::{Plan, Scope};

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
    let mut plan = Plan::new(system, partition, options, Scope::Energies, context)?;
    let mut notes = std::mem::take(&mut plan.notes);
    let energies = energies(&plan);
    let error = energies.iter().map(Quantity::rel_error).fold(0.0, f64::max);
    let largest = energies.iter().max_by(|a, b| a.log10().total_cmp(&b.log10()));
    let largest = largest.cloned().unwrap_or(Quantity::ZERO).with_error(error);
    if system.is_quotient() {
        notes.push(
            "the decoupled law steers every node, so its energies include the all-ones direction".into(),
        );
    }
    let gains = Gains::new(&plan, context)?;
    let gain_bound = gains.gain_bound(&energies, &largest, context)?;
    let coupling_bound = gains.coupling_bound(energies.len(), &largest);
    if let Err(index) = gains.resolvent {
        let name = plan.name(index, system);
        notes.push(format!("{name} is unstable or within rounding of it, so the two bounds do not apply"));
    } else if gain_bound.is_none() || coupling_bound.is_none() {
        notes.push(
            "a gain between clusters overflows a double, so a bound is missing; rescale the weights".into(),
        );
    }
    let worst = match plan.clusters.len() {
        1 => Ok(largest),
        _ if options.bounds_only => Err(Error::Failed("it was not asked for".into())),
        _ => worst::worst_energy(system, &plan, &largest, context),
    };
    if let Err(Error::TooLarge(reason) | Error::Failed(reason)) = &worst {
        notes.push(format!("there is no worst energy: {reason}"));
    }
    context.monitor.check()?;
    Ok(Decoupling {
        nodes: plan.nodes(),
        clusters: plan.clusters,
        boundary: plan.boundary,
        energies,
        couplings: gains.couplings,
        gain_bound,
        coupling_bound,
        worst_energy: worst.ok(),
        notes,
    })
}

fn energies(plan: &Plan) -> Vec<Quantity> {
    (0..plan.clusters.len()).filter_map(|index| plan.cluster(index).energy.clone()).collect()
}

/// The cluster of every node, and for each of some `nodes` the Λ of its cluster.
pub(crate) fn cluster_energies(
    system: &System,
    partition: &Partition,
    nodes: &[usize],
    context: &Context,
) -> Result<(Vec<usize>, Vec<Quantity>)> {
    let plan = Plan::new(system, partition, &DecoupleOptions::default(), Scope::EnergiesOf(nodes), context)?;
    let mut by_label = vec![Quantity::ZERO; system.size()];
    plan.clusters
        .iter()
        .zip(energies(&plan))
        .for_each(|(members, energy)| by_label[plan.labels[members[0]]] = energy);
    let found = nodes.iter().map(|&node| by_label[plan.labels[node]].clone()).collect();
    Ok((plan.labels, found))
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
    let plan = Plan::new(system, partition, options, Scope::Law, context)?;
    context.monitor.progress("steering clusters", None)?;
    let input = Law::new(&plan, steps, context)?.input(from, target);
    context.monitor.check()?;
    if !input.norm_l2().is_finite() {
        return Err(Error::NoAnswer("the input overflows a double; shorten the horizon or rescale".into()));
    }
    Ok(DecoupledInput { nodes: plan.nodes(), clusters: plan.clusters, input, notes: plan.notes })
}
