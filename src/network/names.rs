//! Node names and lists of nodes.
// PENDING(files): all of this file is a minimal stand-in; keep the signatures.

use super::Network;
use crate::{Error, Result};

#[derive(Debug)]
pub(crate) enum Names {
    /// 1 to n.
    Numbered(usize),
}

impl Network {
    /// The name of the node at `position`.
    pub fn name(&self, position: usize) -> String {
        (position + 1).to_string()
    }

    /// The label of the node at `position`, where the file gives one besides its name.
    pub fn label(&self, _position: usize) -> Option<&str> {
        None
    }

    /// The positions, rising, of `all` or of a list such as `3,8,10-20,1-118/2`.
    pub fn select(&self, list: &str) -> Result<Vec<usize>> {
        if list == "all" {
            return Ok((0..self.size()).collect());
        }
        let number = |text: &str| text.parse::<usize>().map_err(|_| Error::Usage(format!("no node {text}")));
        let mut nodes = Vec::new();
        for item in list.split(',') {
            let (span, step) = item.split_once('/').unwrap_or((item, "1"));
            let (low, high) = span.split_once('-').unwrap_or((span, span));
            nodes.extend(
                (number(low)?..=number(high)?.min(self.size())).step_by(number(step)?).map(|k| k - 1),
            );
        }
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }
}
