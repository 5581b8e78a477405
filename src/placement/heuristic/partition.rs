//! The paper's Algorithm 1: split the least controllable cluster, and control the boundary of the split.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::control::clusters::graph_of;
use crate::control::decoupled::cluster::{RESOLVED, block, factor_of, system_of};
use crate::control::{modal_controllability, stand_in};
use crate::gramian::Evaluator;
use crate::graph::{Subgraph, bisect};
use crate::linalg::dense;
use crate::placement::candidates::{Candidates, positions};
use crate::placement::problem::Outcome;
use crate::system::stability::require_convergence;
use crate::system::{Dynamics, Span};
use crate::{Context, Horizon, Metric, Result, Status, System, Time};

/// Past this many nodes, a Gramian that doubles cannot resolve is not worth wider arithmetic.
const LARGE_NETWORK: usize = 20_000;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Free,
    Control,
    Forbidden,
}

/// Least controllable first; then the cluster with more nodes to spare; then the one with the first node.
type Priority = (i64, Reverse<usize>, usize);

struct Cluster {
    piece: Subgraph,
    roles: Vec<Role>,
    priority: Priority,
    /// What it splits into, once that has been worked out.
    parts: Option<Vec<Cluster>>,
}

impl Cluster {
    fn count(&self, role: Role) -> usize {
        self.roles.iter().filter(|&&other| other == role).count()
    }
}

/// Splits clusters, and measures how controllable each is.
struct Splitter<'a> {
    dynamics: Dynamics,
    span: Span,
    /// A cluster larger than this counts as uncontrollable without a look at its Gramian.
    largest: usize,
    context: &'a Context,
}

/// The search starts from one cluster. The cluster whose own Gramian has the least λmin is split into its
/// components, or if it is connected by the signs of its Fiedler vector, and the nodes that the other side
/// pulls on become control nodes. A single node cannot split, and is controlled itself. The first split that
/// would take too many is not made; the rest is filled by modal controllability within clusters, one node at
/// a time to the least controllable. The nodes need not control the network.
pub(super) fn partition(system: &System, candidates: &Candidates, context: &Context) -> Result<Outcome> {
    let n = system.size();
    let count = candidates.count();
    let mut roles = vec![Role::Forbidden; n];
    candidates.free.iter().for_each(|&node| roles[node] = Role::Free);
    candidates.required.iter().for_each(|&node| roles[node] = Role::Control);
    let dynamics = Dynamics { quotient: false, ..system.dynamics(&context.monitor)? };
    let piece = Subgraph::whole(graph_of(&dynamics.core, context)?);
    let whole = Cluster { piece, roles, priority: (i64::MIN, Reverse(n), 0), parts: None };
    let largest = (2e8 / n as f64).sqrt().clamp(32.0, 200.0) as usize;
    let splitter = Splitter { dynamics, span: system.span, largest, context: &context.inner() };
    let chosen = candidates.required.len();
    let mut search = Search { splitter, open: BTreeMap::new(), closed: Vec::new(), chosen, count, context };
    search.file(whole);
    search.split()?;
    let mut notes = search.fill()?;
    if search.open.values().filter(|cluster| cluster.roles.len() > largest).nth(1).is_some() {
        notes.push(format!("clusters of over {largest} nodes were taken in order of size, not of λmin"));
    }
    let mut nodes = Vec::with_capacity(count);
    let mut clusters = Vec::new();
    for Cluster { piece, roles, .. } in search.closed.into_iter().chain(search.open.into_values()) {
        nodes.extend(positions(&roles, Role::Control).into_iter().map(|k| piece.nodes[k]));
        clusters.push(piece.nodes);
    }
    nodes.sort_unstable();
    clusters.sort_unstable();
    Ok(Outcome { clusters, notes, ..Outcome::new(nodes, Status::Heuristic) })
}

struct Search<'a> {
    splitter: Splitter<'a>,
    /// The clusters that still have a free node.
    open: BTreeMap<Priority, Cluster>,
    closed: Vec<Cluster>,
    chosen: usize,
    count: usize,
    context: &'a Context,
}

impl Search<'_> {
    fn file(&mut self, cluster: Cluster) {
        if cluster.roles.contains(&Role::Free) {
            self.open.insert(cluster.priority, cluster);
        } else {
            self.closed.push(cluster);
        }
    }

    /// A split depends on its cluster alone, so those next in line are worked out ahead, in parallel.
    fn look_ahead(&mut self) -> Result<()> {
        let share = self.chosen as f64 / self.count as f64;
        self.context.monitor.progress("splitting clusters", Some(share))?;
        let ahead = (self.open.len() / 16).min((self.count - self.chosen) / 16).clamp(1, 256);
        let next: Vec<&mut Cluster> =
            self.open.values_mut().take(ahead).filter(|next| next.parts.is_none()).collect();
        next.into_par_iter().try_for_each(|cluster| {
            cluster.parts = Some(self.splitter.split(cluster)?);
            Ok(())
        })
    }

    fn split(&mut self) -> Result<()> {
        while self.chosen < self.count {
            if self.open.values().next().is_some_and(|weakest| weakest.parts.is_none()) {
                self.look_ahead()?;
            }
            let Some((_, mut weakest)) = self.open.pop_first() else { break };
            let parts = weakest.parts.take().unwrap_or_default();
            let controls: usize = parts.iter().map(|part| part.count(Role::Control)).sum();
            let chosen = self.chosen + controls - weakest.count(Role::Control);
            if chosen > self.count {
                self.file(weakest);
                break;
            }
            self.chosen = chosen;
            parts.into_iter().for_each(|part| self.file(part));
        }
        Ok(())
    }

    fn fill(&mut self) -> Result<Vec<String>> {
        let mut queues = BTreeMap::<usize, Vec<usize>>::new();
        let mut notes = Vec::new();
        while self.chosen < self.count {
            let share = self.chosen as f64 / self.count as f64;
            self.context.monitor.progress("filling clusters", Some(share))?;
            let Some((_, mut weakest)) = self.open.pop_first() else { break };
            let first = weakest.piece.nodes[0];
            let mut queue =
                queues.remove(&first).map_or_else(|| self.splitter.modal_queue(&weakest, &mut notes), Ok)?;
            if let Some(node) = queue.pop() {
                weakest.roles[node] = Role::Control;
                self.chosen += 1;
            }
            weakest.priority.1 = Reverse(queue.len());
            if !self.open.is_empty() {
                weakest.priority.0 = self.splitter.level(&weakest.piece.nodes, &weakest.roles)?;
            }
            queues.insert(first, queue);
            self.file(weakest);
        }
        Ok(notes)
    }
}

impl Splitter<'_> {
    fn block(&self, nodes: &[usize]) -> Dynamics {
        block(&self.dynamics, nodes, |node| nodes.binary_search(&node).ok())
    }

    fn cluster(&self, piece: Subgraph, roles: Vec<Role>) -> Result<Cluster> {
        let free = roles.iter().filter(|&&role| role == Role::Free).count();
        let level = if free > 0 { self.level(&piece.nodes, &roles)? } else { 0 };
        Ok(Cluster { priority: (level, Reverse(free), piece.nodes[0]), piece, roles, parts: None })
    }

    fn split(&self, cluster: &Cluster) -> Result<Vec<Cluster>> {
        self.context.monitor.check()?;
        let Subgraph { nodes, graph } = &cluster.piece;
        let mut roles = cluster.roles.clone();
        let mut groups = graph.components();
        if nodes.len() == 1 {
            roles[0] = Role::Control;
        } else if groups.count == 1 {
            groups = bisect(graph, self.dynamics.core.rows())?;
            for (i, role) in roles.iter_mut().enumerate().filter(|entry| *entry.1 == Role::Free) {
                let pulls =
                    |j: usize| self.dynamics.core.get(nodes[i], nodes[j]).is_some_and(|&value| value != 0.0);
                if graph.edges(i).any(|(j, _)| groups.labels[j] != groups.labels[i] && pulls(j)) {
                    *role = Role::Control;
                }
            }
        }
        let parts = cluster.piece.split(&groups).into_iter().zip(groups.members());
        parts
            .map(|(piece, members)| self.cluster(piece, members.iter().map(|&k| roles[k]).collect()))
            .collect()
    }

    /// log₁₀ λmin of a cluster by itself, in millionths, so that rounding does not break ties.
    fn level(&self, nodes: &[usize], roles: &[Role]) -> Result<i64> {
        let controls = positions(roles, Role::Control);
        if controls.is_empty() || nodes.len() > self.largest {
            return Ok(i64::MIN);
        }
        let block = self.block(nodes);
        if block.time == Time::Continuous {
            let mut system = System::from_matrix(block.step(), block.time, self.span);
            if require_convergence(&system, self.context).is_err() {
                system.span = Span::Duration(nodes.len() as f64 / block.magnitude().max(f64::EPSILON));
            }
            return self.graded_level(&system, &controls);
        }
        let monitor = &self.context.monitor;
        let mut horizon = self.span.horizon();
        let mut factor = factor_of(&block, &controls, horizon, monitor)?;
        if factor.is_none() {
            // A cluster that is not stable by itself is measured over as many steps as it has nodes.
            horizon = Horizon::Steps(nodes.len() as u64);
            factor = factor_of(&block, &controls, horizon, monitor)?;
        }
        let Some(factor) = factor else { return Ok(0) };
        if factor.error() > RESOLVED && self.dynamics.core.rows() <= LARGE_NETWORK {
            return self.graded_level(&system_of(&block, horizon), &controls);
        }
        Ok((-2e6 * dense::spectral_norm(factor.inverse.as_ref())?.log10()).round() as i64)
    }

    /// The same, however small it is.
    fn graded_level(&self, cluster: &System, controls: &[usize]) -> Result<i64> {
        let evaluator = Evaluator::new(cluster, self.context)?;
        if evaluator.rank(controls)? < cluster.size() {
            return Ok(i64::MIN);
        }
        Ok((1e6 * evaluator.estimate(controls, Metric::LambdaMin)?).round() as i64)
    }

    /// The free nodes of a cluster, with the largest modal controllability last.
    fn modal_queue(&self, cluster: &Cluster, notes: &mut Vec<String>) -> Result<Vec<usize>> {
        let system = system_of(&self.block(&cluster.piece.nodes), self.span.horizon());
        let modal = modal_controllability(&system, self.context)?;
        if let Some(reason) = modal.fallback.filter(|_| notes.is_empty()) {
            notes.push(format!(
                "a cluster was filled by {} in place of modal controllability: {reason}",
                stand_in(&system)
            ));
        }
        // Scores are compared to ten digits, so that rounding does not break ties.
        let unit = 1e-10 * modal.values.iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
        let mut free = positions(&cluster.roles, Role::Free);
        free.sort_by_key(|&k| ((modal.values[k] / unit).round() as i64, Reverse(k)));
        Ok(free)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;
    use crate::scalar::random::Random;

    #[test]
    fn a_ring_is_cut_into_equal_arcs() {
        let ring = Network::generate("ring:n=16,rho=0.5").unwrap();
        let system = System::new(ring, &Default::default()).unwrap();
        let found = partition(
            &system,
            &Candidates { required: vec![], free: (0..16).collect(), choose: 8 },
            &Context::default(),
        )
        .unwrap();
        assert_eq!(found.nodes, [0, 3, 4, 7, 8, 11, 12, 15]);
        assert_eq!(found.clusters.len(), 4);
    }

    #[test]
    fn ends_with_every_count_on_directed_and_disconnected_networks() {
        for seed in 0..8 {
            let n = 9 + seed as usize;
            let mut random = Random::new(seed);
            let arcs = [n / 2, n, 3 * n][seed as usize % 3];
            let mut entries: Vec<_> =
                (0..arcs).map(|_| (random.below(n), random.below(n), 0.15 * random.normal())).collect();
            if seed % 2 == 0 {
                entries.extend(entries.clone().into_iter().map(|(i, j, weight)| (j, i, weight)));
            }
            let horizon = if seed < 4 { Horizon::Infinite } else { Horizon::Steps(5) };
            let system = System::from_matrix(
                (*Network::from_entries(n, entries).unwrap().weights).clone(),
                Time::Discrete,
                horizon.into(),
            );
            for count in 1..=n {
                let (required, forbidden) =
                    if count < n && seed > 4 { (&[2][..], &[5][..]) } else { (&[][..], &[][..]) };
                let free = (0..n).filter(|k| !required.contains(k) && !forbidden.contains(k)).collect();
                let candidates =
                    Candidates { required: required.to_vec(), free, choose: count - required.len() };
                let found = partition(&system, &candidates, &Context::default()).unwrap();
                assert_eq!(found.nodes.len(), count);
                assert!(
                    required.iter().all(|k| found.nodes.contains(k))
                        && !forbidden.iter().any(|k| found.nodes.contains(k))
                );
                let mut all = found.clusters.concat();
                all.sort_unstable();
                assert!(all.into_iter().eq(0..n));
            }
        }
    }
}
