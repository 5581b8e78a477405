//! The Fiedler vector: the eigenvector of a connected graph's Laplacian for its second eigenvalue.
//!
//! A graph that orders into a narrow band is factored, and Lanczos on the inverse converges in a few
//! steps. Any other is contracted until it does, and the vector is smoothed on the way back.

use faer::Mat;

use super::envelope::{Envelope, dot};
use super::graph::{Graph, Grouping};
use crate::Result;
use crate::linalg::dense;
use crate::scalar::random::Random;

/// An entry this far below the largest counts as zero, and joins the side of the first node.
const ZERO: f64 = 1e-7;

/// Signs often cut a few nodes off a well-connected graph, and a thousand such cuts would each cost a solve
/// on all of it. So in a graph of over `LARGE` nodes each side gets at least one node in `LOPSIDED`.
const LARGE: usize = 1000;
const LOPSIDED: usize = 8;

const SWEEPS: usize = 6;
const MOST_STEPS: usize = 64;

/// How much each cut may cost, which depends on the size of the whole network alone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// Multiplications a node, for the factor.
    work: f64,
    /// The relative residual at which Lanczos stops.
    residual: f64,
}

impl Effort {
    pub(crate) fn for_network(n: usize) -> Self {
        let n = n as f64;
        Self { work: (2e11 / (n * n)).max(60.0), residual: if n <= 2e4 { 1e-10 } else { 1e-2 } }
    }
}

/// The two sides that the signs of the Fiedler vector give a connected graph of two nodes or more.
pub(crate) fn bisect(graph: &Graph, effort: Effort) -> Result<Grouping> {
    let n = graph.size();
    // Where the eigenvalue is repeated, the start picks the vector: a ramp, which favours a cut between
    // low and high positions, and noise, so that no symmetry can hide the eigenvector.
    let mut random = Random::new(0);
    let start = (0..n).map(|i| (i as f64 + 0.2 * random.uniform()) / n as f64).collect();
    let vector = fiedler_vector(graph, &vec![1.0; n], start, effort)?;
    let floor = ZERO * vector.iter().fold(0.0, |most, x| x.abs().max(most));
    let sign = vector.iter().find(|x| x.abs() > floor).map_or(1.0, |x| x.signum());
    let mut labels: Vec<u32> = vector.iter().map(|x| u32::from(sign * x < -floor)).collect();
    let (fewest, below) =
        (if n > LARGE { n / LOPSIDED } else { 1 }, labels.iter().filter(|&&side| side == 1).count());
    let wanted = below.clamp(fewest, n - fewest);
    if wanted != below {
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| (sign * vector[a]).total_cmp(&(sign * vector[b])));
        order.iter().enumerate().for_each(|(place, &node)| labels[node] = u32::from(place < wanted));
    }
    Ok(Grouping { labels, count: 2 })
}

/// The second eigenvector of L x = λ·diag(`masses`)·x.
fn fiedler_vector(graph: &Graph, masses: &[f64], start: Vec<f64>, effort: Effort) -> Result<Vec<f64>> {
    if let Some(envelope) = Envelope::new(graph, effort.work * graph.size() as f64) {
        return inverse_lanczos(&envelope, masses, start, effort.residual);
    }
    let groups = aggregate(graph);
    let coarse_masses = groups.sums(masses);
    let weighted: Vec<f64> = start.iter().zip(masses).map(|(x, mass)| x * mass).collect();
    let coarse_start = groups.sums(&weighted).iter().zip(&coarse_masses).map(|(x, mass)| x / mass).collect();
    let shrink = graph.size() as f64 / groups.count as f64;
    let effort = Effort { work: effort.work * shrink.sqrt(), ..effort };
    let coarse = fiedler_vector(&graph.contract(&groups), &coarse_masses, coarse_start, effort)?;
    let mut vector: Vec<f64> = groups.labels.iter().map(|&label| coarse[label as usize]).collect();
    smooth(graph, masses, &mut vector);
    Ok(vector)
}

/// Groups of two nodes or more: a free node takes up to three free neighbours over heavy edges, or else
/// joins its heaviest neighbour. A graph that would collapse to one node keeps its last apart.
fn aggregate(graph: &Graph) -> Grouping {
    const FREE: u32 = u32::MAX;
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
                labels[j] = node as u32;
                taken += 1;
            }
        }
        labels[node] = if taken > 0 { node as u32 } else { labels[heaviest] };
    }
    let mut groups = Grouping::compact(labels);
    if groups.count == 1 {
        groups.labels[graph.size() - 1] = 1;
        groups.count = 2;
    }
    groups
}

/// Gauss–Seidel sweeps, which remove the steps that interpolation leaves, and then the mean.
fn smooth(graph: &Graph, masses: &[f64], vector: &mut [f64]) {
    let reciprocals: Vec<f64> = (0..graph.size()).map(|node| graph.degree(node).recip()).collect();
    for _ in 0..SWEEPS {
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
    let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
    loop {
        basis.extend_from_slice(&next);
        weigh(&mut next);
        envelope.solve(&mut next, &mut work);
        weigh(&mut next);
        diagonal.push(dot(&basis[basis.len() - n..], &next));
        orthogonalise(&mut next, &basis);
        let (steps, rest) = (diagonal.len(), normalise(&mut next));
        let spent = steps >= MOST_STEPS.min(n - 1) || rest.is_nan() || rest <= 1e-10 * diagonal[0];
        if spent || steps.is_multiple_of(4) {
            let entry = |i: usize, j: usize| match i.wrapping_sub(j) {
                0 => diagonal[i],
                1 => beside[j],
                _ => 0.0,
            };
            let (values, vectors) = dense::symmetric_eigen(Mat::from_fn(steps, steps, entry).as_ref())?;
            let top = vectors.col_as_slice(steps - 1);
            if spent || rest * top[steps - 1].abs() <= residual * values[steps - 1] {
                let entry = |i: usize| (0..steps).map(|k| top[k] * basis[(k + 1) * n + i]).sum::<f64>();
                return Ok((0..n).map(|i| entry(i) / roots[i]).collect());
            }
        }
        beside.push(rest);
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
            let signs: Vec<u32> =
                (0..n).map(|i| u32::from(vectors[(i, 1)] * vectors[(0, 1)] < 0.0)).collect();
            assert_eq!(bisect(&graph, Effort::for_network(n)).unwrap().labels, signs);
        }
    }

    #[test]
    fn a_large_graph_is_not_peeled_a_node_at_a_time() {
        let star = (1..1200).map(|leaf| (0, leaf, if leaf == 7 { 1e-3 } else { 1.0 }));
        let graph = Graph::of(&Network::from_entries(1200, star).unwrap().weights);
        assert_eq!(bisect(&graph, Effort::for_network(1200)).unwrap().sizes().into_iter().min(), Some(150));
    }

    #[test]
    fn contraction_cuts_a_grid_across_its_length() {
        let (graph, cheap) = (grid(30, 80), Effort { work: 10.0, residual: 1e-2 });
        let labels = bisect(&graph, cheap).unwrap().labels;
        let astray = (0..2400).filter(|&k| labels[k] != u32::from(k % 80 >= 40)).count();
        assert!(astray < 120, "{astray} nodes are on the wrong side");
    }
}
