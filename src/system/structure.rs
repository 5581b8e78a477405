//! What the pattern of a network proves about control, whatever its weights, in about linear time.

use super::{Dynamics, Settings, System};
use crate::graph::{self, neighbours};
use crate::linalg::Sparse;

/// How many arcs lie between the inputs and each node; none for a node that they never reach.
pub(crate) fn distances(a: &Sparse, input_rows: &Sparse) -> Vec<Option<u32>> {
    let forward = graph::transposed(a);
    graph::traversal::distances(a.rows(), input_rows.indices(), |node| neighbours(&forward, node))
}

impl System {
    /// A lower bound on the number of inputs that control the system: one for each strong component that no
    /// arc enters, and one for each row of M − cI that a matching leaves out. Of outputs it can say nothing.
    pub(crate) fn inputs_needed(&self, dynamics: &Dynamics) -> usize {
        if self.outputs.is_some() {
            return 1;
        }
        let unmatched = self.unmatched(dynamics, &Sparse::zero((0, self.size())));
        if dynamics.quotient {
            return unmatched.max(1);
        }
        let components = graph::strong_components(&dynamics.core);
        let (labels, mut entered) = (&components.labels, vec![false; components.count]);
        for i in 0..self.size() {
            entered[labels[i]] |= neighbours(&dynamics.core, i).any(|j| labels[j] != labels[i]);
        }
        unmatched.max(entered.iter().filter(|&&entered| !entered).count())
    }

    /// A lower bound on the number of directions that these inputs cannot reach.
    ///
    /// Control needs [M − cI, B] to have full rank for every c, and a rank is at most the size of a maximum
    /// matching (the Hautus test, on the pattern). The c that cancels most of the diagonal is tried.
    pub(crate) fn unmatched(&self, dynamics: &Dynamics, input_rows: &Sparse) -> usize {
        let n = self.size();
        let diagonal: Vec<Option<f64>> = (0..n).map(|i| self.exact_diagonal(dynamics, i)).collect();
        let mut known: Vec<f64> = diagonal.iter().flatten().copied().collect();
        known.sort_unstable_by(f64::total_cmp);
        let Some(run) = known.chunk_by(|x, y| x == y).max_by_key(|run| run.len()) else { return 0 };
        let (inputs, mut starts, mut columns) = (graph::transposed(input_rows), vec![0], Vec::new());
        for i in 0..n {
            columns.extend(neighbours(&inputs, i).map(|input| n + input));
            columns.extend((diagonal[i] != Some(run[0])).then_some(i));
            columns.extend(graph::row(&dynamics.core, i).0.iter().filter(|&&j| j != i));
            starts.push(columns.len());
        }
        let matched = graph::maximum_matching(&starts, &columns, n + input_rows.rows());
        (n - matched).saturating_sub(dynamics.quotient.into())
    }

    /// M's diagonal entry, where the model gives it with no rounding.
    fn exact_diagonal(&self, dynamics: &Dynamics, i: usize) -> Option<f64> {
        let weights = &self.network.weights;
        let exact = match &*self.settings {
            Settings::Matrix | Settings::Scaled { .. } => true,
            Settings::Consensus | Settings::Sis { .. } => weights.get(i, i).is_none(),
            Settings::Swing { damping, .. } => {
                damping[i] == 1.0 && neighbours(weights, i).filter(|&j| j != i).count() <= 1
            }
        };
        exact.then(|| dynamics.core.get(i, i).map_or(0.0, |entry| entry + 0.0))
    }
}
