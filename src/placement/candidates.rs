//! The sets that a placement may choose from.

use crate::scalar::subsets::binomial;
use crate::{Network, PlaceOptions, Result};

/// Any `choose` of the `free` nodes, together with the `required` ones. Both lists rise.
#[derive(Clone)]
pub(super) struct Candidates {
    pub(super) required: Vec<usize>,
    pub(super) free: Vec<usize>,
    pub(super) choose: usize,
}

impl Candidates {
    /// The one set of every node that is allowed.
    pub(super) fn new(network: &Network, options: &PlaceOptions) -> Result<Self> {
        let (required, free) = network.constrain(&options.require, &options.forbid)?;
        Ok(Self { required, choose: free.len(), free })
    }

    /// The number of nodes in a set, the required ones included.
    pub(super) fn count(&self) -> usize {
        self.required.len() + self.choose
    }

    /// How many sets there are, if they can be counted.
    pub(super) fn total(&self) -> Option<u128> {
        binomial(self.free.len(), self.choose)
    }

    /// The nodes, rising, of a set with these picks.
    pub(super) fn nodes(&self, picks: &[usize]) -> Vec<usize> {
        let mut nodes = self.required.clone();
        nodes.extend(picks.iter().map(|&pick| self.free[pick]));
        nodes.sort_unstable();
        nodes
    }

    /// The picks of a set with these nodes.
    pub(super) fn picks(&self, nodes: &[usize]) -> Vec<usize> {
        nodes.iter().filter_map(|node| self.free.binary_search(node).ok()).collect()
    }

    /// Every node that is not forbidden.
    pub(super) fn allowed(&self) -> Vec<usize> {
        self.nodes(&Vec::from_iter(0..self.free.len()))
    }
}

/// Where `marks` holds this `value`.
pub(super) fn positions<T: PartialEq>(marks: &[T], value: T) -> Vec<usize> {
    (0..marks.len()).filter(|&k| marks[k] == value).collect()
}
