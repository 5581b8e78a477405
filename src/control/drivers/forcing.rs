//! Nodes that control a system whatever its nonzero weights are, in about linear time: a zero forcing set.
//!
//! If a node can be moved alone, and so can all but one of the nodes that it pulls on, then so can that one, a step
//! later. Nodes from which this rule reaches all others therefore control the network (Monshizadeh, Zhang and Camlibel,
//! "Zero forcing sets and controllability of dynamical systems defined on graphs", 2014).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::{neighbours, transposed};
use crate::linalg::Sparse;

struct Forcing<'a> {
    core: &'a Sparse,
    /// Row k holds the nodes that node k pulls on.
    forward: Sparse,
    allowed: &'a [bool],
    /// After how many steps each node can be moved alone, where that is known.
    depths: Vec<Option<u64>>,
    /// How many of the other nodes that each one pulls on have no depth.
    open: Vec<usize>,
    /// By how many more control nodes it would take for a node to force another.
    queue: BinaryHeap<Reverse<(usize, usize)>>,
    chosen: Vec<usize>,
}

impl Forcing<'_> {
    fn cost(&self, node: usize) -> usize {
        self.open[node].saturating_sub(1) + usize::from(self.depths[node].is_none())
    }

    fn targets(&self, node: usize) -> impl Iterator<Item = usize> {
        neighbours(&self.forward, node).filter(move |&other| other != node)
    }

    fn settle(&mut self, node: usize, depth: u64) {
        self.depths[node] = Some(depth);
        for source in neighbours(self.core, node).filter(|&source| source != node) {
            self.open[source] -= 1;
            self.queue.push(Reverse((self.cost(source), source)));
        }
        self.queue.push(Reverse((self.cost(node), node)));
    }

    fn control(&mut self, node: usize) {
        if self.depths[node].is_none() && self.allowed[node] {
            self.chosen.push(node);
            self.settle(node, 0);
        }
    }

    /// Controls what it takes for `node` to force another, if that is allowed and comes within the `horizon`.
    fn force_from(&mut self, node: usize, horizon: u64) {
        let mut open: Vec<usize> = self.targets(node).filter(|&other| self.depths[other].is_none()).collect();
        // The one that is forced is one that cannot be controlled, or else the one with the most left to force.
        open.sort_by_key(|&other| (!self.allowed[other], self.open[other]));
        let Some(forced) = open.pop() else { return };
        let depth =
            1 + self.targets(node).chain([node]).filter_map(|other| self.depths[other]).max().unwrap_or(0);
        open.extend(self.depths[node].is_none().then_some(node));
        if depth < horizon && open.iter().all(|&other| self.allowed[other]) {
            open.into_iter().for_each(|other| self.control(other));
            self.settle(forced, depth);
        }
    }
}

/// A small zero forcing set of `allowed` nodes for the pattern of `core`, beside the `required` ones, which are not
/// listed. Also gives whether they do force every node within the `horizon`.
pub(super) fn zero_forcing(
    core: &Sparse,
    required: &[usize],
    allowed: &[bool],
    horizon: Option<u64>,
) -> (Vec<usize>, bool) {
    let n = core.rows();
    let mut state = Forcing {
        core,
        forward: transposed(core),
        allowed,
        depths: vec![None; n],
        open: Vec::new(),
        queue: BinaryHeap::new(),
        chosen: Vec::new(),
    };
    state.open = (0..n).map(|node| state.targets(node).count()).collect();
    state.queue = (0..n).map(|node| Reverse((state.cost(node), node))).collect();
    required.iter().for_each(|&node| state.settle(node, 0));
    // Nothing can force a node that nothing pulls on.
    (0..n)
        .filter(|&node| neighbours(core, node).all(|source| source == node))
        .for_each(|node| state.control(node));
    let mut rest = 0..n;
    loop {
        while let Some(Reverse((cost, node))) = state.queue.pop() {
            if cost == state.cost(node) {
                state.force_from(node, horizon.unwrap_or(u64::MAX));
            }
        }
        let Some(node) = rest.find(|&node| state.depths[node].is_none() && allowed[node]) else { break };
        state.control(node);
    }
    let is_complete = state.depths.iter().all(Option::is_some);
    (state.chosen, is_complete)
}
