//! What the comments and the header above an edge list say.

use super::dialect::Table;
use super::header::Header;
use crate::formats::ReadOptions;
use crate::formats::number::whole;

#[derive(Default)]
pub(crate) struct Preamble {
    pub(super) header: Option<Header>,
    /// Whether the comments say that the graph is directed, or that it is not.
    pub(super) directed: Option<bool>,
    /// The first line of a KONECT file: `sym`, `asym` or `bip`, and the kind of weights.
    pub(super) konect: Option<(String, String)>,
    pub(super) declared_nodes: Option<u64>,
    pub(super) declared_edges: Option<u64>,
}

impl Preamble {
    pub(super) fn of(table: &Table, options: &ReadOptions) -> Self {
        let mut preamble = Self { header: Header::find(table, options), ..Self::default() };
        for (index, comment) in table.comments.iter().enumerate() {
            let lower = comment.to_lowercase();
            let words: Vec<&str> =
                lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
            match words[..] {
                [shape @ ("sym" | "asym" | "bip"), weights] if index == 0 => {
                    preamble.directed = Some(shape == "asym");
                    preamble.konect = Some((shape.into(), weights.into()));
                }
                [edges, nodes, _] if index == 1 && preamble.konect.is_some() => {
                    (preamble.declared_edges, preamble.declared_nodes) = (whole(edges), whole(nodes));
                }
                ["nodes", nodes, "edges", edges] => {
                    (preamble.declared_edges, preamble.declared_nodes) = (whole(edges), whole(nodes));
                }
                _ => preamble.directed = preamble.directed.or_else(|| says_directed(&words)),
            }
        }
        preamble
    }

    pub(super) fn declares_edges(&self) -> bool {
        self.header.as_ref().is_some_and(Header::declares_edges)
            || self.konect.is_some()
            || (self.declared_edges.is_some() && self.directed.is_some())
    }
}

/// What the first `directed` or `undirected` of a comment says, with a denial before or after it.
fn says_directed(words: &[&str]) -> Option<bool> {
    let at = words.iter().position(|word| ["directed", "undirected"].contains(word))?;
    let denied = words[at.saturating_sub(2)..at].iter().any(|word| ["not", "non"].contains(word))
        || words.get(at + 1).is_some_and(|word| ["false", "no", "0"].contains(word));
    Some((words[at] == "directed") != denied)
}
