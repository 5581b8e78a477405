//! METIS graphs: the numbers of nodes and edges, and then on line k the neighbours of node k.

use std::collections::HashSet;

use super::{Content, Fault, Format, Parsed};
use crate::network::Names;
use crate::network::entries::{Entries, MOST_NODES};
use crate::network::origin::Direction;

/// The format has no signature, but no other table of integers passes its checks by chance. Most fail in a few lines.
pub(super) fn recognise(text: &str) -> bool {
    read(text).is_ok_and(|content| content.entries.len() > 0)
}

fn integers(line: &str) -> Option<Vec<u64>> {
    line.split_ascii_whitespace().map(|word| word.parse().ok()).collect()
}

pub(super) fn read(text: &str) -> Parsed<Content> {
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.starts_with('%'));
    let (line, header) = lines.find(|(_, line)| !line.trim().is_empty()).ok_or("the file is empty")?;
    // The digits of `code` say whether there are sizes of nodes, weights of nodes and weights of edges.
    let (n, edges, code, node_weights) = match integers(header).as_deref() {
        Some(&[n, edges]) => (n, edges, 0, 1),
        Some(&[n, edges, code]) => (n, edges, code, 1),
        Some(&[n, edges, code, node_weights]) => (n, edges, code, node_weights.max(1)),
        _ => (0, 0, 0, 0),
    };
    if !(1..=MOST_NODES as u64).contains(&n) || ![0, 1, 10, 11, 100, 101, 110, 111].contains(&code) {
        return Err(Fault::at(line, "a METIS file starts with the numbers of nodes and edges"));
    }
    let leading = (code / 100).saturating_add(code / 10 % 10 * node_weights) as usize;
    let weighted = code % 10 == 1;
    let mut entries = Entries::default();
    // The edges that have been listed at their first end only.
    let mut pending = HashSet::new();
    for node in 1..=n {
        let (line, text) = lines
            .next()
            .ok_or_else(|| format!("the file is truncated: it lists {} of {n} nodes", node - 1))?;
        let numbers =
            integers(text).ok_or_else(|| Fault::at(line, "a METIS file holds only whole numbers"))?;
        for link in numbers.get(leading..).unwrap_or_default().chunks(1 + usize::from(weighted)) {
            let neighbour = link[0];
            let weight = if weighted { link.get(1).copied() } else { Some(1) };
            let weight = weight.ok_or_else(|| Fault::at(line, "the last neighbour has no weight"))?;
            let is_valid = match neighbour {
                _ if neighbour < node => pending.remove(&(neighbour, node, weight)),
                _ => node < neighbour && neighbour <= n && pending.insert((node, neighbour, weight)),
            };
            if !is_valid {
                let cause =
                    format!("the neighbour {neighbour} is out of range, repeated or not listed both ways");
                return Err(Fault::at(line, cause));
            }
            entries.push(node as usize - 1, neighbour as usize - 1, weight as f64);
        }
    }
    if let Some((line, _)) = lines.find(|(_, line)| !line.trim().is_empty()) {
        return Err(Fault::at(line, format!("more lines follow the {n} nodes")));
    } else if !pending.is_empty() || entries.len() as u64 / 2 != edges {
        return Err(format!("the file does not list each of its {edges} edges both ways").into());
    }
    let mut content =
        Content::graph(Format::Metis, Names::numbered(n as usize), entries, Direction::Undirected);
    content.origin.weights = weighted.then(|| "the number after each neighbour".into());
    Ok(content)
}
