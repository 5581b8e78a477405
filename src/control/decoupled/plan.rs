//! A partition with the control nodes and the factor of every cluster.
//!
//! Clusters that are equal entry for entry are of one *kind*, which is solved once.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::cluster::{self, Cluster, Fault, Requirements};
use crate::control::clusters::Partition;
use crate::graph;
use crate::monitor::Monitor;
use crate::system::Dynamics;
use crate::{Context, Error, Horizon, Result, System};

/// Σ size³ over the kinds of cluster, past which the dense work on them would take hours.
const MOST_WORK: f64 = 5e10;

/// Up to this Σ size³ any cluster may use wider arithmetic, and past it only a small one.
const WIDE_WORK: f64 = 2e8;
const SMALL_CLUSTER: usize = 48;

/// A cluster's input misses a unit target by less than this times its condition.
const MISS_PER_CONDITION: f64 = 4.0 * f64::EPSILON;

/// The miss that steering aims to stay under, and past which any miss is explained.
pub(crate) const SMALL_MISS: f64 = 1e-8;

/// Which nodes the decoupled law may use. Nodes are positions, from 0.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecoupleOptions {
    /// Exactly these control nodes, which must include the boundary nodes. By default those, and more
    /// where a cluster needs them.
    pub nodes: Option<Vec<usize>>,
    /// Adds control nodes until each cluster, steered in doubles, misses a unit target by less than this.
    /// By default [`decouple`](crate::decouple) adds none for that, and [`steer_decoupled`](crate::steer_decoupled) aims at 1e-8.
    pub miss: Option<f64>,
    /// Skips the worst energy, which on a large network takes most of the time.
    pub bounds_only: bool,
}

pub(super) struct Plan {
    pub(super) dynamics: Dynamics,
    pub(super) horizon: Horizon,
    /// The nodes of each cluster, rising.
    pub(super) clusters: Vec<Vec<usize>>,
    /// The cluster of each node.
    pub(super) labels: Vec<usize>,
    /// The position of each node within its cluster.
    pub(super) places: Vec<usize>,
    pub(super) kinds: Vec<Cluster>,
    pub(super) kind_of: Vec<usize>,
    /// The nodes that another cluster pulls on, rising.
    pub(super) boundary: Vec<usize>,
    pub(super) notes: Vec<String>,
}

/// Which nodes are controlled from the start, and which pull on another cluster.
struct Roles {
    control: Vec<bool>,
    source: Vec<bool>,
}

/// Maps `items` in parallel, in order, with progress. The error is that of the first item to fail.
pub(super) fn map_with_progress<I: Sync, T: Send>(
    items: &[I],
    stage: &str,
    monitor: &Monitor,
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (done, first_fault) = (AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
    let size = items.len().div_ceil(512).max(1);
    let chunk = |(index, chunk): (usize, &[I])| {
        if index > first_fault.load(Ordering::Relaxed) {
            return Ok(Vec::new());
        }
        let share = done.fetch_add(chunk.len(), Ordering::Relaxed) as f64 / items.len() as f64;
        let results = monitor.progress(stage, Some(share)).and_then(|()| chunk.iter().map(&work).collect());
        results.inspect_err(|_| _ = first_fault.fetch_min(index, Ordering::Relaxed))
    };
    let chunks: Vec<Result<Vec<T>>> = items.par_chunks(size).with_max_len(1).enumerate().map(chunk).collect();
    let mut all = Vec::with_capacity(items.len());
    for chunk in chunks {
        all.append(&mut chunk?);
    }
    Ok(all)
}

/// What a plan is for.
#[derive(Clone, Copy)]
pub(super) enum Scope<'a> {
    Law,
    /// The law, and the Λ of every cluster.
    Energies,
    /// Only the Λ of the clusters of these nodes. The others are left out of the plan.
    EnergiesOf(&'a [usize]),
}

impl Plan {
    pub(super) fn new(
        system: &System,
        partition: &Partition,
        options: &DecoupleOptions,
        scope: Scope,
        context: &Context,
    ) -> Result<Self> {
        system.require_discrete_state("decoupled control")?;
        if let Some(miss) = options.miss.filter(|miss| !(miss.is_finite() && *miss > 0.0)) {
            return Err(Error::Usage(format!("‹miss› must be a positive number, not {miss}")));
        }
        let entries = system.network.weights.nnz() + 6 * system.size();
        context.reserve("decoupling", 4.0 * entries as f64)?;
        let dynamics = Dynamics { quotient: false, ..system.dynamics(&context.monitor)? };
        let grouping = partition.apply(&dynamics.core, context)?;
        let mut plan = Self {
            dynamics,
            horizon: system.span.horizon(),
            clusters: grouping.members(),
            places: grouping.places(),
            labels: grouping.labels,
            kinds: Vec::new(),
            kind_of: Vec::new(),
            boundary: Vec::new(),
            notes: Vec::new(),
        };
        let roles = plan.assign_roles(system, options.nodes.as_deref())?;
        let mut representatives = plan.sort_into_kinds(&roles);
        // This can decide a cluster's control nodes, so it must not depend on which clusters are asked about.
        let largest_wide = if plan.work(&representatives) <= WIDE_WORK { usize::MAX } else { SMALL_CLUSTER };
        if let Scope::EnergiesOf(nodes) = scope {
            let wanted: HashSet<usize> = nodes.iter().map(|&node| plan.labels[node]).collect();
            plan.clusters.retain(|members| wanted.contains(&plan.labels[members[0]]));
            plan.boundary.retain(|&node| wanted.contains(&plan.labels[node]));
            representatives = plan.sort_into_kinds(&roles);
        }
        plan.check_sizes(&representatives, context)?;
        let requirements = Requirements {
            horizon: system.span.horizon(),
            may_add: options.nodes.is_none(),
            condition: options.miss.map(|miss| miss / MISS_PER_CONDITION),
            energy: !matches!(scope, Scope::Law),
            model: system.model(),
            largest_wide,
        };
        let inner = context.inner();
        let fit = |&index: &usize| {
            plan.fit(index, &roles, &requirements, &inner).map_err(|fault| plan.explain(fault, index, system))
        };
        plan.kinds = map_with_progress(&representatives, "solving clusters", &context.monitor, fit)?;
        plan.add_notes(&requirements);
        Ok(plan)
    }

    pub(super) fn cluster(&self, index: usize) -> &Cluster {
        &self.kinds[self.kind_of[index]]
    }

    /// The entries (column, value) of a row of A that lie in other clusters.
    pub(super) fn outside(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = graph::row(&self.dynamics.core, node);
        let entries = columns.iter().zip(values).map(|(&j, value)| (j, self.dynamics.scale * value));
        entries.filter(move |&(j, value)| self.labels[j] != self.labels[node] && value != 0.0)
    }

    /// All control nodes, rising.
    pub(super) fn nodes(&self) -> Vec<usize> {
        let clusters = self.clusters.iter().enumerate();
        let mut nodes: Vec<usize> = clusters
            .flat_map(|(index, nodes)| self.cluster(index).controls.iter().map(|&k| nodes[k]))
            .collect();
        nodes.sort_unstable();
        nodes
    }

    fn assign_roles(&mut self, system: &System, given: Option<&[usize]>) -> Result<Roles> {
        let n = system.size();
        let mut roles = Roles { control: vec![false; n], source: vec![false; n] };
        for node in 0..n {
            for (source, _) in self.outside(node) {
                (roles.control[node], roles.source[source]) = (true, true);
            }
        }
        self.boundary = (0..n).filter(|&node| roles.control[node]).collect();
        let Some(given) = given else { return Ok(roles) };
        roles.control.fill(false);
        for &node in given {
            let absent = || Error::Usage(format!("there is no position {node} in a network of {n} nodes"));
            *roles.control.get_mut(node).ok_or_else(absent)? = true;
        }
        let missing: Vec<usize> =
            self.boundary.iter().copied().filter(|&node| !roles.control[node]).collect();
        if missing.is_empty() {
            return Ok(roles);
        }
        let names: Vec<String> = missing.iter().take(10).map(|&node| system.network.name(node)).collect();
        Err(Error::Usage(format!(
            "the decoupled law needs every boundary node, and ‹nodes› lacks {}{}; add them, or leave ‹nodes› out",
            names.join(", "),
            if missing.len() > 10 { format!(" and {} more", missing.len() - 10) } else { String::new() }
        )))
    }

    /// Fills in `kind_of`, and gives the first cluster of each kind.
    fn sort_into_kinds(&mut self, roles: &Roles) -> Vec<usize> {
        let (mut known, mut representatives, mut key) =
            (HashMap::<Vec<u64>, usize>::new(), Vec::new(), Vec::new());
        self.kind_of.clear();
        for (index, nodes) in self.clusters.iter().enumerate() {
            key.clear();
            for &node in nodes {
                key.push(1 << 63 | u64::from(roles.control[node]) << 1 | u64::from(roles.source[node]));
                let (columns, values) = graph::row(&self.dynamics.core, node);
                for (&j, value) in
                    columns.iter().zip(values).filter(|entry| self.labels[*entry.0] == self.labels[node])
                {
                    key.extend([self.places[j] as u64, value.to_bits()]);
                }
            }
            self.kind_of.push(known.get(&key).copied().unwrap_or_else(|| {
                known.insert(key.clone(), representatives.len());
                representatives.push(index);
                representatives.len() - 1
            }));
        }
        representatives
    }

    /// Σ size³ over these clusters.
    fn work(&self, representatives: &[usize]) -> f64 {
        representatives.iter().map(|&index| (self.clusters[index].len() as f64).powi(3)).sum()
    }

    /// Refuses clusters that are too large.
    fn check_sizes(&self, representatives: &[usize], context: &Context) -> Result<()> {
        let sizes = || representatives.iter().map(|&index| self.clusters[index].len() as f64);
        let largest = sizes().fold(0.0, f64::max);
        if self.work(representatives) > MOST_WORK {
            return Err(Error::TooLarge(format!(
                "clusters of up to {largest} nodes are too large: each is solved as a dense matrix; ask for smaller \
                 ones, as with ‹partition=louvain:16›"
            )));
        }
        let busy = rayon::current_num_threads().min(representatives.len()) as f64;
        let kept: f64 = sizes().map(|size| (size + 16.0).powi(2)).sum();
        context.reserve("solving the clusters", kept + 10.0 * busy * largest * largest)
    }

    fn fit(
        &self,
        index: usize,
        roles: &Roles,
        requirements: &Requirements,
        context: &Context,
    ) -> Result<Cluster, Fault> {
        let nodes = &self.clusters[index];
        let place = |j: usize| (self.labels[j] == self.labels[nodes[0]]).then(|| self.places[j]);
        let marked = |marks: &[bool]| (0..nodes.len()).filter(|&k| marks[nodes[k]]).collect();
        let block = cluster::block(&self.dynamics, nodes, place);
        Cluster::fit(block, marked(&roles.control), marked(&roles.source), requirements, context)
    }

    /// "the cluster of node N".
    pub(super) fn name(&self, index: usize, system: &System) -> String {
        format!("the cluster of node {}", system.network.name(self.clusters[index][0]))
    }

    fn explain(&self, fault: Fault, index: usize, system: &System) -> Error {
        let name = self.name(index, system);
        Error::NoAnswer(match (fault, self.horizon) {
            (Fault::Other(error), _) => return error,
            (Fault::Diverges, Horizon::Infinite) => format!(
                "{name} is not stable by more than rounding, so it has no Gramian at an infinite horizon; give a finite ‹horizon›, or \
                 use smaller clusters or ‹model=scaled›"
            ),
            (Fault::Diverges, horizon) => format!(
                "{name} is unstable, and grows past the range of a double in {horizon} steps; shorten the horizon \
                 or use ‹model=scaled›"
            ),
            (Fault::Uncontrollable, _) => format!(
                "{name} is not controllable from the given nodes within the horizon; leave ‹nodes› out, and the \
                 nodes it needs are added"
            ),
        })
    }

    fn add_notes(&mut self, requirements: &Requirements) {
        let count = |has: &dyn Fn(&Cluster) -> usize| {
            (0..self.clusters.len()).map(|i| has(self.cluster(i))).sum::<usize>()
        };
        let added = count(&|cluster| cluster.controls.len()) - self.boundary.len();
        let padded = count(&|cluster| usize::from(cluster.padded));
        if requirements.may_add && added > 0 {
            let also = if requirements.condition.is_some() { " and well conditioned" } else { "" };
            let nodes = if added == 1 { "node joins" } else { "nodes join" };
            let goal = format!("to make every cluster controllable{also}");
            self.notes.push(format!("{added} control {nodes} the boundary nodes, {goal}"));
        }
        let ill_conditioned = |cluster: &Cluster| cluster.factor.condition * MISS_PER_CONDITION > SMALL_MISS;
        if requirements.may_add && requirements.condition.is_none() && self.kinds.iter().any(ill_conditioned)
        {
            self.notes.push("some clusters are too ill-conditioned to be steered safely in doubles; ‹miss=1e-8› adds the \
                             nodes that `steer` would".into());
        }
        if padded > 0 {
            self.notes.push(format!(
                "{padded} clusters of over {SMALL_CLUSTER} nodes got control nodes until doubles could resolve their \
                 Gramians; fewer might control them, at a far higher energy"
            ));
        }
    }
}
