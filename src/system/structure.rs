//! What the pattern of a network proves about control, whatever its weights, in about linear time.

use super::{Dynamics, Settings, System};
use crate::graph::{self, neighbours};
use crate::linalg::Sparse;

const NONE: usize = usize::MAX;

/// How many arcs lie between the inputs and each node; none for a node that they never reach.
pub(crate) fn distances(a: &Sparse, input_rows: &Sparse) -> Vec<Option<u32>> {
    let (forward, mut distances, mut queue) = (graph::transposed(a), vec![None; a.rows()], Vec::new());
    let mut reach = |node: usize, distance: u32, queue: &mut Vec<(usize, u32)>| {
        if distances[node].is_none() {
            distances[node] = Some(distance);
            queue.push((node, distance));
        }
    };
    input_rows.indices().iter().for_each(|&node| reach(node, 0, &mut queue));
    let mut head = 0;
    while let Some(&(node, distance)) = queue.get(head) {
        neighbours(&forward, node).for_each(|next| reach(next, distance + 1, &mut queue));
        head += 1;
    }
    distances
}

impl System {
    /// A lower bound on the number of inputs that control the system: one for each strong component that no
    /// arc enters, and one for each row of M − cI that a matching leaves out.
    pub(crate) fn inputs_needed(&self, dynamics: &Dynamics) -> usize {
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
    /// Control needs [M − cI, B] to have full rank for every c, and a rank is at most the size of a largest
    /// matching. The c that cancels most of the diagonal is tried.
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
        let matched = largest_matching(&starts, &columns, n + input_rows.rows());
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

/// The size of a largest matching of rows to columns, by Pothen and Fan's depth-first searches. Those of
/// one round share their marks, and rounds scan in alternate directions.
fn largest_matching(starts: &[usize], columns: &[usize], width: usize) -> usize {
    let rows = starts.len() - 1;
    let (mut owners, mut marks) = (vec![NONE; width], vec![NONE; width]);
    // A column never becomes free again, so each row looks for a free one only once over.
    let mut unlooked = starts[..rows].to_vec();
    let mut free: Vec<usize> = (0..rows).collect();
    free.sort_by_key(|&row| starts[row + 1] - starts[row]);
    // Each row on the path, how many of its columns were tried, and the column that led to it.
    let mut path: Vec<(usize, usize, usize)> = Vec::new();
    for round in 0.. {
        let before = free.len();
        free.retain(|&first| {
            path.push((first, 0, NONE));
            while let Some((row, tried, _)) = path.last_mut() {
                let (start, end) = (starts[*row], starts[*row + 1]);
                let rest = &columns[unlooked[*row]..end];
                unlooked[*row] += rest.iter().take_while(|&&column| owners[column] != NONE).count();
                if unlooked[*row] < end {
                    let mut column = columns[unlooked[*row]];
                    for (row, _, entry) in path.drain(..).rev() {
                        (owners[column], column) = (row, entry);
                    }
                    return false;
                }
                if *tried == end - start {
                    path.pop();
                    continue;
                }
                let column = columns[if round % 2 == 0 { start + *tried } else { end - 1 - *tried }];
                *tried += 1;
                if std::mem::replace(&mut marks[column], round) != round {
                    path.push((owners[column], 0, column));
                }
            }
            true
        });
        if free.len() == before {
            break;
        }
    }
    rows - free.len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    fn by_trial(rows: &[Vec<usize>], taken: u32) -> usize {
        let Some((row, rest)) = rows.split_first() else { return 0 };
        let free = row.iter().filter(|&&column| taken >> column & 1 == 0);
        free.map(|column| 1 + by_trial(rest, taken | 1 << column)).fold(by_trial(rest, taken), usize::max)
    }

    #[test]
    fn the_matching_is_a_largest_one() {
        for seed in 0..200 {
            let mut random = Random::new(seed);
            let rows: Vec<Vec<usize>> =
                (0..8).map(|_| (0..random.below(4)).map(|_| random.below(8)).collect()).collect();
            let starts: Vec<usize> = (0..=8).map(|i| rows[..i].iter().map(Vec::len).sum()).collect();
            assert_eq!(largest_matching(&starts, &rows.concat(), 8), by_trial(&rows, 0), "{rows:?}");
        }
    }
}
