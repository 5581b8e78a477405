//! Breadth-first search, on any graph that can list the neighbours of a node.

/// Appends to `order` the nodes that `roots` reach, nearest first, and sets their distances. A node that has
/// a distance already is passed over.
fn breadth_first<I: Iterator<Item = usize>>(
    roots: &[usize],
    neighbours: impl Fn(usize) -> I,
    order: &mut Vec<usize>,
    distances: &mut [Option<u32>],
) {
    let mut head = order.len();
    order.extend(roots.iter().filter(|&&root| distances[root].replace(0).is_none()));
    while let Some(&node) = order.get(head) {
        for next in neighbours(node) {
            if distances[next].is_none() {
                distances[next] = distances[node].map(|distance| distance + 1);
                order.push(next);
            }
        }
        head += 1;
    }
}

/// How many arcs lie between the `roots` and each of `n` nodes; none for a node that they never reach.
pub(crate) fn distances<I: Iterator<Item = usize>>(
    n: usize,
    roots: &[usize],
    neighbours: impl Fn(usize) -> I,
) -> Vec<Option<u32>> {
    let mut distances = vec![None; n];
    breadth_first(roots, neighbours, &mut Vec::new(), &mut distances);
    distances
}

/// The `n` nodes of an undirected graph, in an order that keeps neighbours close (after Cuthill and McKee 1969).
/// Each component is searched from the far end of a first search, which gives more levels, and so narrower ones.
pub(crate) fn level_order<I: Iterator<Item = usize>>(
    n: usize,
    neighbours: impl Fn(usize) -> I,
) -> Vec<usize> {
    let mut order = Vec::with_capacity(n);
    let mut distances = vec![None; n];
    for first in 0..n {
        if distances[first].is_none() {
            let start = order.len();
            breadth_first(&[first], &neighbours, &mut order, &mut distances);
            let far = order[order.len() - 1];
            order.drain(start..).for_each(|node| distances[node] = None);
            breadth_first(&[far], &neighbours, &mut order, &mut distances);
        }
    }
    order
}

/// Where each node comes in an `order` of them all.
pub(crate) fn places(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &node)| places[node] = place);
    places
}
