//! Counting in clauses (Bailleux and Boufkhad, 2003).

use super::{Literal, Solver};

impl Solver {
    /// New literals, of which the one at place j is true wherever more than j of the `inputs` are. There are `most` at most.
    pub(in super::super) fn totaliser(&mut self, inputs: &[Literal], most: usize) -> Vec<Literal> {
        if inputs.len() <= 1 {
            return inputs.to_vec();
        }
        let (left, right) = inputs.split_at(inputs.len() / 2);
        let left = self.totaliser(left, most);
        let right = self.totaliser(right, most);
        let outputs = Vec::from_iter((0..inputs.len().min(most)).map(|_| self.add_variable()));
        for i in 0..=left.len() {
            for j in usize::from(i == 0)..=right.len().min(most - i) {
                let counts = left[..i].last().into_iter().chain(right[..j].last());
                let clause = Vec::from_iter(counts.map(|&count| !count).chain([outputs[i + j - 1]]));
                self.add_clause(&clause);
            }
        }
        outputs
    }
}
