//! Communities of high modularity, with a cap on their size.

use std::collections::VecDeque;

use super::components::Grouping;
use super::undirected::Graph;
use crate::Result;
use crate::monitor::Monitor;

/// A move must gain this share of the node's strength, so that rounding cannot make moves cycle.
const LEAST_GAIN: f64 = 1e-9;

/// The Louvain method (Blondel, Guillaume, Lambiotte and Lefebvre 2008): move nodes between communities while
/// modularity rises, merge each community into a node, and repeat.
/// No move may take a community past `cap` nodes, and every community is connected.
pub(crate) fn louvain(graph: &Graph, cap: usize, monitor: &Monitor) -> Result<Grouping> {
    let mut strengths: Vec<f64> = (0..graph.size()).map(|node| graph.degree(node)).collect();
    let mut sizes = vec![1.0; graph.size()];
    let mut labels: Vec<usize> = (0..graph.size()).collect();
    let mut coarse = None;
    loop {
        let level = coarse.as_ref().unwrap_or(graph);
        let groups = move_nodes(level, &strengths, &sizes, cap as f64, monitor)?;
        if groups.count == level.size() {
            return Ok(Grouping::from_labels(labels));
        }
        labels.iter_mut().for_each(|label| *label = groups.labels[*label]);
        (strengths, sizes) = (groups.sums(&strengths), groups.sums(&sizes));
        coarse = Some(level.contract(&groups));
    }
}

/// One level. A node is visited again only when a neighbour has moved.
fn move_nodes(
    graph: &Graph,
    strengths: &[f64],
    sizes: &[f64],
    cap: f64,
    monitor: &Monitor,
) -> Result<Grouping> {
    let (n, total) = (graph.size(), strengths.iter().sum::<f64>());
    let mut community: Vec<usize> = (0..n).collect();
    let (mut volumes, mut filled) = (strengths.to_vec(), sizes.to_vec());
    let (mut queue, mut queued): (VecDeque<usize>, _) = ((0..n).collect(), vec![true; n]);
    let (mut links, mut near, mut visits) = (vec![0.0; n], Vec::new(), 0usize);
    while let Some(node) = queue.pop_front() {
        if visits.is_multiple_of(1 << 16) {
            monitor.progress("finding communities", None)?;
        }
        visits += 1;
        queued[node] = false;
        for (j, weight) in graph.edges(node) {
            if links[community[j]] == 0.0 {
                near.push(community[j]);
            }
            links[community[j]] += weight;
        }
        let home = community[node];
        volumes[home] -= strengths[node];
        filled[home] -= sizes[node];
        let gain = |group: usize| links[group] - strengths[node] * volumes[group] / total;
        let mut best = home;
        for &group in near.iter().filter(|&&group| filled[group] + sizes[node] <= cap) {
            if gain(group) > gain(best) + LEAST_GAIN * strengths[node] {
                best = group;
            }
        }
        near.drain(..).for_each(|group| links[group] = 0.0);
        community[node] = best;
        volumes[best] += strengths[node];
        filled[best] += sizes[node];
        if best != home {
            for (j, _) in graph.edges(node).filter(|&(j, _)| community[j] != best) {
                if !std::mem::replace(&mut queued[j], true) {
                    queue.push_back(j);
                }
            }
        }
    }
    Ok(Grouping::from_edges(n, graph.pairs().filter(|&(i, j)| community[i] == community[j])))
}
