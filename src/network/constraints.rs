//! Nodes that a choice must have, or must not.

use super::Network;
use crate::{Error, Result};

impl Network {
    /// The nodes that are required, and those that are neither required nor forbidden. Both rise.
    pub(crate) fn constrain(&self, require: &[usize], forbid: &[usize]) -> Result<(Vec<usize>, Vec<usize>)> {
        let n = self.size();
        let mut marks = vec![None; n];
        for (list, is_required) in [(require, true), (forbid, false)] {
            for &node in list {
                let Some(mark) = marks.get_mut(node) else {
                    return Err(Error::Usage(format!(
                        "there is no position {node} in a network of {n} nodes"
                    )));
                };
                if mark.replace(is_required) == Some(!is_required) {
                    return Err(Error::Usage(format!(
                        "node {} is in both ‹require› and ‹forbid›",
                        self.name(node)
                    )));
                }
            }
        }
        if marks.iter().all(|&mark| mark == Some(false)) {
            return Err(Error::Usage("‹forbid› leaves no node to choose".into()));
        }
        let marked = |mark| (0..n).filter(|&node| marks[node] == mark).collect();
        Ok((marked(Some(true)), marked(None)))
    }
}
