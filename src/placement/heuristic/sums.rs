//! The Gramian of a set in doubles, from that of a set that differs in a few nodes.

use std::sync::OnceLock;

use faer::Mat;

use super::tuning::{MOST_KEPT, MOST_UPDATES};
use crate::Context;
use crate::lyapunov::Operator;
use crate::sync::once;

/// The Gramian of some nodes.
pub(super) struct Sum {
    pub(super) w: Mat<f64>,
    /// Rising.
    nodes: Vec<usize>,
    /// Since it was last summed afresh.
    updates: usize,
}

impl Sum {
    pub(super) fn is_stale(&self) -> bool {
        self.updates >= MOST_UPDATES
    }
}

pub(super) struct Sums<'a> {
    operator: &'a Operator,
    /// The Gramian of each node once it is met, where that is dear and there is room. Otherwise empty.
    kept: Vec<OnceLock<Mat<f64>>>,
}

impl<'a> Sums<'a> {
    /// For a network of `n` nodes.
    pub(super) fn new(operator: &'a Operator, n: usize, context: &Context) -> Self {
        let doubles = n as f64 * (operator.dimension() as f64).powi(2);
        let keeps = !operator.is_modal() && doubles <= MOST_KEPT && context.fits(2.0 * doubles);
        Self { operator, kept: (0..if keeps { n } else { 0 }).map(|_| OnceLock::new()).collect() }
    }

    /// The Gramian of `nodes`, rising.
    pub(super) fn of(&self, nodes: Vec<usize>, near: Option<&Sum>) -> Sum {
        let outside = |some: &[usize], others: &[usize]| -> Vec<usize> {
            some.iter().copied().filter(|node| others.binary_search(node).is_err()).collect()
        };
        if let Some(near) = near {
            let added = outside(&nodes, &near.nodes);
            let removed = outside(&near.nodes, &nodes);
            if self.is_cheap(added.len() + removed.len(), nodes.len()) {
                let mut w = near.w.clone();
                self.add(&mut w, &added, 1.0);
                self.add(&mut w, &removed, -1.0);
                return Sum { w, nodes, updates: near.updates + 1 };
            }
        }
        Sum { w: self.afresh(&nodes), nodes, updates: 0 }
    }

    /// Whether so many `changes` cost less than a sum of `count` nodes. The steps of a Smith iteration cost nearly the
    /// same for any number.
    fn is_cheap(&self, changes: usize, count: usize) -> bool {
        if self.operator.is_modal() {
            2 * changes + 100 < count
        } else {
            changes <= 4 || !self.kept.is_empty() && changes <= 16
        }
    }

    fn afresh(&self, nodes: &[usize]) -> Mat<f64> {
        self.operator.gramian(nodes, &vec![1.0; nodes.len()])
    }

    fn add(&self, w: &mut Mat<f64>, nodes: &[usize], sign: f64) {
        let mut add = |term: &Mat<f64>| {
            faer::zip!(&mut *w, term).for_each(|faer::unzip!(sum, term)| *sum += sign * *term);
        };
        if self.kept.is_empty() && !nodes.is_empty() {
            return add(&self.afresh(nodes));
        }
        nodes.iter().flat_map(|&node| once(&self.kept[node], || Ok(self.afresh(&[node])))).for_each(add);
    }
}
