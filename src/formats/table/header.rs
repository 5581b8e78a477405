//! What the comments and the header row of an edge list say.

use super::cells::{Row, Table};
use crate::formats::number::{is_numeric, whole};

/// The names that the two ends of an edge go by, as [`key`] spells them.
const ENDS: [(&[&str], &[&str]); 6] = [
    (
        &["source", "src", "from", "origin", "start", "tail"],
        &["target", "tgt", "to", "dst", "dest", "destination", "end", "head"],
    ),
    (&["pre", "presynaptic"], &["post", "postsynaptic"]),
    (&["sender"], &["receiver", "recipient"]),
    (&["fbus"], &["tbus"]),
    (&["ego"], &["alter"]),
    (&["parent", "regulator"], &["child", "target"]),
];

/// A name in lower case, without spaces or punctuation.
pub(super) fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A folded column name, without a word that only says "node".
pub(super) fn key(name: &str) -> String {
    let mut key = folded(name);
    for filler in ["id", "name", "node", "vertex"] {
        let bare = key.strip_suffix(filler).or_else(|| key.strip_prefix(filler));
        key = bare.filter(|bare| bare.len() > 1).map_or(key.clone(), str::to_owned);
    }
    key
}

/// The columns of the source and the target.
fn ends(names: &[String]) -> Option<(usize, usize)> {
    let keys: Vec<String> = names.iter().map(|name| key(name)).collect();
    let find = |words: &[&str]| words.iter().find_map(|word| keys.iter().position(|key| key == word));
    ENDS.iter().find_map(|(sources, targets)| find(sources).zip(find(targets)))
}

/// Column names that tell the source from the target.
pub(super) struct Header {
    /// Its row in the sample; none for a comment.
    pub(super) row: Option<usize>,
    pub(super) names: Vec<String>,
    pub(super) ends: (usize, usize),
}

#[derive(Default)]
pub(super) struct Preamble {
    pub(super) header: Option<Header>,
    /// Whether the comments say that the graph is directed, or that it is not.
    pub(super) directed: Option<bool>,
    /// The first line of a KONECT file: `sym`, `asym` or `bip`, and the kind of weights.
    pub(super) konect: Option<(String, String)>,
    pub(super) declared_nodes: Option<u64>,
    pub(super) declared_edges: Option<u64>,
}

impl Preamble {
    pub(super) fn of(table: &Table) -> Self {
        let mut preamble =
            Self { header: header_row(table).or_else(|| header_comment(table)), ..Self::default() };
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
        self.header.is_some()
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

fn header_row(table: &Table) -> Option<Header> {
    let all_text = |row: &&Row| !row.filled().any(is_numeric);
    let leading = table.sample.iter().take(if table.width == 2 { 1 } else { 4 }).take_while(all_text);
    leading.enumerate().find_map(|(index, row)| {
        let names: Vec<String> = row.cells[..row.extent()].iter().map(|cell| cell.to_string()).collect();
        let ends = ends(&names)?;
        // A matrix or a list may have nodes called `source` and `target`, which then come up again.
        let below = &table.sample[index + 1..];
        let recurs = |column: usize| below.iter().any(|row| row.cell(0) == names[column]);
        let numbers = |column: usize| {
            below.iter().all(|row| row.cell(column).is_empty() || is_numeric(row.cell(column)))
        };
        let is_matrix = recurs(ends.0) && numbers(ends.1);
        (!is_matrix).then_some(Header { row: Some(index), names, ends })
    })
}

/// A last comment such as `# FromNodeId ToNodeId`.
fn header_comment(table: &Table) -> Option<Header> {
    let line = table.comments.last()?.trim_start_matches(['#', '%']);
    let names: Vec<String> =
        line.split([' ', '\t', ',', ';']).filter(|name| !name.is_empty()).map(String::from).collect();
    let ends = ends(&names).filter(|_| names.len() == table.width)?;
    Some(Header { row: None, names, ends })
}
