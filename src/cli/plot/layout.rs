//! Places nodes in the plane so that distances there follow distances in the network.

use faer::Mat;

use crate::Result;
use crate::graph::{Graph, Subgraph, traversal};
use crate::linalg::dense;
use crate::scalar::random::Random;

pub(super) type Point = [f64; 2];

const PIVOTS: usize = 24;

/// A component of up to this many nodes is refined over all its pairs.
const REFINED: usize = 1500;

/// A point for each node, with edges about 1 long. Components stand side by side, the largest first.
pub(super) fn layout(graph: &Graph) -> Result<Vec<Point>> {
    let mut pieces = Subgraph::whole(graph.clone()).split(&graph.components());
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.nodes.len()));
    let drawings = pieces.iter().map(|piece| component(&piece.graph)).collect::<Result<Vec<_>>>()?;
    let boxes: Vec<(Point, Point)> = drawings.iter().map(|points| extent(points)).collect();
    let area: f64 = boxes.iter().map(|(_, size)| (size[0] + 1.0) * (size[1] + 1.0)).sum();
    let (width, mut corner, mut bottom) = (1.3 * area.sqrt(), [0.0, 0.0], 0.0f64);
    let mut points = vec![[0.0; 2]; graph.size()];
    for ((piece, drawing), (low, size)) in pieces.iter().zip(drawings).zip(boxes) {
        if corner[0] + size[0] > width {
            corner = [0.0, bottom];
        }
        for (&node, point) in piece.nodes.iter().zip(drawing) {
            points[node] = [0, 1].map(|axis| point[axis] - low[axis] + corner[axis]);
        }
        corner[0] += size[0] + 1.0;
        bottom = bottom.max(corner[1] + size[1] + 1.0);
    }
    Ok(points)
}

/// The lowest corner and the size of the box around some points.
pub(super) fn extent(points: &[Point]) -> (Point, Point) {
    let low = [0, 1].map(|axis| points.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min));
    (low, [0, 1].map(|axis| points.iter().map(|point| point[axis] - low[axis]).fold(0.0, f64::max)))
}

fn hops(graph: &Graph, root: usize) -> Vec<f64> {
    let distances = traversal::distances(graph.size(), &[root], |node| graph.neighbours(node));
    distances.into_iter().map(|hops| hops.map_or(f64::INFINITY, f64::from)).collect()
}

fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

fn component(graph: &Graph) -> Result<Vec<Point>> {
    let n = graph.size();
    if n <= 2 {
        return Ok((0..n).map(|node| [node as f64, 0.0]).collect());
    }
    let mut points = classical_scaling(graph)?;
    let total: f64 = graph.pairs().map(|(i, j)| distance(points[i], points[j])).sum();
    let mean_edge = (total + f64::MIN_POSITIVE) / graph.pairs().count() as f64;
    // Twins start on one point, and need a nudge to part.
    let mut random = Random::new(0);
    points.as_flattened_mut().iter_mut().for_each(|x| *x = *x / mean_edge + 0.1 * random.uniform());
    if n <= REFINED {
        reduce_stress(graph, &mut points);
    }
    Ok(points)
}

/// Pivot MDS (Brandes and Pich 2006): the two principal axes of the doubly centred squared distances to a few
/// nodes that lie far apart.
fn classical_scaling(graph: &Graph) -> Result<Vec<Point>> {
    let (n, k) = (graph.size(), PIVOTS.min(graph.size()));
    let (mut table, mut nearest) = (Mat::zeros(n, k), vec![f64::INFINITY; n]);
    for pivot in 0..k {
        let hops = hops(graph, (0..n).max_by(|&a, &b| nearest[a].total_cmp(&nearest[b])).unwrap_or(0));
        let mean = hops.iter().map(|hop| hop * hop).sum::<f64>() / n as f64;
        for (node, hop) in hops.into_iter().enumerate() {
            (table[(node, pivot)], nearest[node]) = (hop * hop - mean, nearest[node].min(hop));
        }
    }
    for node in 0..n {
        let mean = table.row(node).sum() / k as f64;
        (0..k).for_each(|pivot| table[(node, pivot)] -= mean);
    }
    let (values, axes) = dense::symmetric_eigen(dense::product(table.transpose(), table.as_ref()).as_ref())?;
    let coordinates = dense::product(table.as_ref(), axes.subcols(k - 2, 2));
    let scales = [k - 1, k - 2].map(|axis| values[axis].max(1e-6 * values[k - 1]).powf(-0.25));
    Ok((0..n).map(|node| [coordinates[(node, 1)] * scales[0], coordinates[(node, 0)] * scales[1]]).collect())
}

/// Stress majorisation (Gansner, Koren and North 2004), a node at a time, with weights of 1/distance².
fn reduce_stress(graph: &Graph, points: &mut [Point]) {
    let n = graph.size();
    let wanted: Vec<Vec<f64>> = (0..n).map(|node| hops(graph, node)).collect();
    for _ in 0..(50_000_000 / (n * n)).min(300) {
        for i in 0..n {
            let (mut sum, mut weights) = ([0.0; 2], 0.0);
            for j in (0..n).filter(|&j| j != i) {
                let weight = wanted[i][j].powi(-2);
                let stretch = wanted[i][j] / distance(points[i], points[j]).max(1e-9);
                (0..2).for_each(|axis| {
                    sum[axis] += weight * (points[j][axis] + stretch * (points[i][axis] - points[j][axis]))
                });
                weights += weight;
            }
            points[i] = sum.map(|x| x / weights);
        }
    }
}
