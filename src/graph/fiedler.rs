//! Spectral bisection, by the eigenvector of a connected graph's Laplacian for its second eigenvalue (Fiedler 1973).
//!
//! A graph that orders into a narrow band is factored, and Lanczos on the inverse converges in a few
//! steps. Any other is contracted until it does, and the vector is smoothed on the way back
//! (after Barnard and Simon 1994).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use faer::Mat;
use rayon::prelude::*;

use super::components::Grouping;
use super::envelope::{Envelope, dot};
use super::undirected::{Graph, Subgraph};
use crate::Result;
use crate::linalg::dense;
use crate::monitor::Monitor;
use crate::scalar::random::Random;

/// An entry this far below the largest counts as zero, and joins the side of the first node.
const ZERO: f64 = 1e-7;

/// Signs often cut a few nodes off a well-connected graph, and a thousand such cuts would each cost a solve
/// on all of it. So in a graph of over `LARGE` nodes each side gets at least one node in `MOST_IMBALANCE`.
const LARGE: usize = 1000;
const MOST_IMBALANCE: usize = 8;

const SMOOTHING_SWEEPS: usize = 6;
const MOST_LANCZOS_STEPS: usize = 64;

/// `count` clusters, by bisecting in rounds. A round takes, largest first, the clusters over two thirds the size of
/// the largest.
pub(crate) fn recursive_bisection(graph: Graph, count: usize, monitor: &Monitor) -> Result<Grouping> {
    let n = graph.size();
    let mut clusters = vec![Some(Subgraph::whole(graph))];
    let mut by_size = BinaryHeap::from([(n, Reverse(0))]);
    while let Some(&(largest, _)) = by_size.peek().filter(|_| by_size.len() < count) {
        monitor.progress("splitting clusters", Some((by_size.len() as f64).ln() / (count as f64).ln()))?;
        let wanted = count - by_size.len();
        let mut round = Vec::new();
        while let Some(&(size, Reverse(index))) = by_size.peek()
            && 3 * size > 2 * largest
            && round.len() < wanted
        {
            by_size.pop();
            round.extend(clusters[index].take());
        }
        let halve = |cluster: Subgraph| {
            monitor.check()?;
            Ok(cluster.split(&halves(&cluster.graph, n)?))
        };
        for half in round.into_par_iter().map(halve).collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            by_size.push((half.nodes.len(), Reverse(clusters.len())));
            clusters.push(Some(half));
        }
    }
    let mut labels = vec![0; n];
    for Subgraph { nodes, .. } in clusters.iter().flatten() {
        nodes.iter().for_each(|&node| labels[node] = nodes[0]);
    }
    Ok(Grouping::from_labels(labels))
}

/// Two sides: by the Fiedler vector, or as even as whole components allow.
fn halves(graph: &Graph, network_size: usize) -> Result<Grouping> {
    let components = graph.components();
    if components.count == 1 {
        return bisect(graph, network_size);
    }
    let mut largest_first: Vec<_> = components.sizes().into_iter().map(Reverse).zip(0..).collect();
    largest_first.sort_unstable();
    let mut sides = vec![0; components.count];
    let mut totals = [0, 0];
    for (Reverse(size), component) in largest_first {
        sides[component] = usize::from(totals[1] < totals[0]);
        totals[sides[component]] += size;
    }
    Ok(Grouping { labels: components.labels.iter().map(|&component| sides[component]).collect(), count: 2 })
}

/// The two sides that the signs of the Fiedler vector give a connected graph of two nodes or more. The larger
/// the network that it is part of, the more cuts there are to make, and the less is exhausted on each.
pub(crate) fn bisect(graph: &Graph, network_size: usize) -> Result<Grouping> {
    let n = graph.size();
    let work = (2e11 / (network_size as f64).powi(2)).max(60.0);
    let residual = if network_size <= 20_000 { 1e-10 } else { 1e-2 };
    // Where the eigenvalue is repeated, the start picks the vector: a ramp, which favours a cut between
    // low and high positions, and noise, so that no symmetry can hide the eigenvector.
    let mut random = Random::new(0);
    let start = (0..n).map(|i| (i as f64 + 0.2 * random.uniform()) / n as f64).collect();
    let vector = fiedler_vector(graph, &vec![1.0; n], start, work, residual)?;
    let floor = ZERO * vector.iter().fold(0.0, |most, x| x.abs().max(most));
    let sign = vector.iter().find(|x| x.abs() > floor).map_or(1.0, |x| x.signum());
    let mut labels: Vec<usize> = vector.iter().map(|x| usize::from(sign * x < -floor)).collect();
    let fewest = if n > LARGE { n / MOST_IMBALANCE } else { 1 };
    let below: usize = labels.iter().sum();
    let wanted = below.clamp(fewest, n - fewest);
    if wanted != below {
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| (sign * vector[a]).total_cmp(&(sign * vector[b])));
        order.iter().enumerate().for_each(|(place, &node)| labels[node] = usize::from(place < wanted));
    }
    Ok(Grouping { labels, count: 2 })
}

/// The second eigenvector of L x = λ·diag(`masses`)·x. A factor may take `work` multiplications a node.
fn fiedler_vector(
    graph: &Graph,
    masses: &[f64],
    start: Vec<f64>,
    work: f64,
    residual: f64,
) -> Result<Vec<f64>> {
    if let Some(envelope) = Envelope::new(graph, work * graph.size() as f64) {
        return inverse_lanczos(&envelope, masses, start, residual);
    }
    let groups = aggregate(graph);
    let coarse_masses = groups.sums(masses);
    let weighted: Vec<f64> = start.iter().zip(masses).map(|(x, mass)| x * mass).collect();
    let coarse_start = groups.sums(&weighted).iter().zip(&coarse_masses).map(|(x, mass)| x / mass).collect();
    let work = work * (graph.size() as f64 / groups.count as f64).sqrt();
    let coarse = fiedler_vector(&graph.contract(&groups), &coarse_masses, coarse_start, work, residual)?;
    let mut vector: Vec<f64> = groups.labels.iter().map(|&label| coarse[label]).collect();
    smooth(graph, masses, &mut vector);
    Ok(vector)
}

/// Groups of two nodes or more: a free node takes up to three free neighbours over heavy edges, or else
/// joins its heaviest neighbour. A graph that would collapse to one node keeps its last apart.
fn aggregate(graph: &Graph) -> Grouping {
    const FREE: usize = usize::MAX;
    let mut labels = vec![FREE; graph.size()];
    for node in 0..graph.size() {
        if labels[node] != FREE {
            continue;
        }
        let (heaviest, most) =
            graph.edges(node).fold((node, 0.0), |best, edge| if edge.1 > best.1 { edge } else { best });
        let mut taken = 0;
        for (j, weight) in graph.edges(node) {
            if labels[j] == FREE && 2.0 * weight > most && taken < 3 {
                labels[j] = node;
                taken += 1;
            }
        }
        labels[node] = if taken > 0 { node } else { labels[heaviest] };
    }
    let mut groups = Grouping::from_labels(labels);
    if groups.count == 1 {
        groups.labels[graph.size() - 1] = 1;
        groups.count = 2;
    }
    groups
}

/// Gauss–Seidel sweeps, which remove the steps that interpolation leaves, and then the mean.
fn smooth(graph: &Graph, masses: &[f64], vector: &mut [f64]) {
    let reciprocals: Vec<f64> = (0..graph.size()).map(|node| graph.degree(node).recip()).collect();
    for _ in 0..SMOOTHING_SWEEPS {
        for node in 0..graph.size() {
            let pull: f64 = graph.edges(node).map(|(j, weight)| weight * vector[j]).sum();
            vector[node] = 0.25 * vector[node] + 0.75 * pull * reciprocals[node];
        }
    }
    let mean = dot(vector, masses) / masses.iter().sum::<f64>();
    vector.iter_mut().for_each(|x| *x -= mean);
}

fn normalise(x: &mut [f64]) -> f64 {
    let norm = dot(x, x).sqrt();
    x.iter_mut().for_each(|entry| *entry /= norm);
    norm
}

/// The top eigenvector of M^½ L⁺ M^½, scaled back by M^−½. The basis starts with the null vector and is
/// kept orthogonal in full. Millions of these run, most on a few dozen nodes, so nothing here is threaded.
fn inverse_lanczos(
    envelope: &Envelope,
    masses: &[f64],
    mut next: Vec<f64>,
    residual: f64,
) -> Result<Vec<f64>> {
    let n = masses.len();
    let roots: Vec<f64> = masses.iter().map(|mass| mass.sqrt()).collect();
    let weigh = |x: &mut [f64]| x.iter_mut().zip(&roots).for_each(|(x, root)| *x *= root);
    let orthogonalise = |x: &mut [f64], basis: &[f64]| {
        for q in basis.chunks(n).rev().chain(basis.chunks(n)) {
            let overlap = dot(q, x);
            x.iter_mut().zip(q).for_each(|(x, q)| *x -= overlap * q);
        }
    };
    let (mut basis, mut work) = (roots.clone(), Vec::new());
    normalise(&mut basis);
    weigh(&mut next);
    next[0] += 1e-9;
    orthogonalise(&mut next, &basis);
    normalise(&mut next);
    let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
    loop {
        basis.extend_from_slice(&next);
        weigh(&mut next);
        envelope.solve(&mut next, &mut work);
        weigh(&mut next);
        diagonal.push(dot(&basis[basis.len() - n..], &next));
        orthogonalise(&mut next, &basis);
        let (steps, rest) = (diagonal.len(), normalise(&mut next));
        let exhausted =
            steps >= MOST_LANCZOS_STEPS.min(n - 1) || rest.is_nan() || rest <= 1e-10 * diagonal[0];
        if exhausted || steps.is_multiple_of(4) {
            let entry = |i: usize, j: usize| match i.wrapping_sub(j) {
                0 => diagonal[i],
                1 => off_diagonal[j],
                _ => 0.0,
            };
            let (values, vectors) = dense::symmetric_eigen(Mat::from_fn(steps, steps, entry).as_ref())?;
            let top = vectors.col_as_slice(steps - 1);
            if exhausted || rest * top[steps - 1].abs() <= residual * values[steps - 1] {
                let entry = |i: usize| (0..steps).map(|k| top[k] * basis[(k + 1) * n + i]).sum::<f64>();
                return Ok((0..n).map(|i| entry(i) / roots[i]).collect());
            }
        }
        off_diagonal.push(rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    fn grid(rows: usize, columns: usize) -> Graph {
        let right = (0..rows * columns).filter(|k| k % columns > 0).map(|k| (k, k - 1, 1.0));
        let down = (columns..rows * columns).map(|k| (k, k - columns, 1.0));
        Graph::of(&Network::from_entries(rows * columns, right.chain(down)).unwrap().weights)
    }

    #[test]
    fn signs_match_a_dense_eigenvector() {
        for seed in 0..10 {
            let (n, mut random) = (5 + 4 * seed as usize, Random::new(seed));
            let arcs: Vec<_> = (1..2 * n).map(|k| (k % n, random.below(k.min(n)), random.normal())).collect();
            let graph = Graph::of(&Network::from_entries(n, arcs).unwrap().weights);
            let mut laplacian = Mat::zeros(n, n);
            for i in 0..n {
                laplacian[(i, i)] = graph.degree(i);
                graph.edges(i).for_each(|(j, weight)| laplacian[(i, j)] = -weight);
            }
            let vectors = dense::symmetric_eigen(laplacian.as_ref()).unwrap().1;
            let signs: Vec<usize> =
                (0..n).map(|i| usize::from(vectors[(i, 1)] * vectors[(0, 1)] < 0.0)).collect();
            assert_eq!(bisect(&graph, n).unwrap().labels, signs);
        }
    }

    #[test]
    fn a_large_graph_is_not_peeled_a_node_at_a_time() {
        let star = (1..1200).map(|leaf| (0, leaf, if leaf == 7 { 1e-3 } else { 1.0 }));
        let graph = Graph::of(&Network::from_entries(1200, star).unwrap().weights);
        assert_eq!(bisect(&graph, 1200).unwrap().sizes().into_iter().min(), Some(150));
    }

    #[test]
    fn contraction_cuts_a_grid_across_its_length() {
        let ramp = (0..2400).map(f64::from).collect();
        let vector = fiedler_vector(&grid(30, 80), &[1.0; 2400], ramp, 10.0, 1e-2).unwrap();
        let astray = (0..2400).filter(|&k| (vector[k] * vector[0] < 0.0) != (k % 80 >= 40)).count();
        assert!(astray < 120, "{astray} nodes are on the wrong side");
    }
}
