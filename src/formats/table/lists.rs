//! Tables with a node and all its successors in a row: adjacency lists, and Cytoscape's SIF, which has the kind of
//! interaction between the two.

use std::collections::HashSet;

use super::cells::{Row, Rows, SPACES};
use super::column::Column;
use super::dialect::{SAMPLE, Table};
use super::vocabulary::folded;
use crate::formats::node_index::NodeIndex;
use crate::formats::number::{is_numeric, whole};
use crate::formats::text::{cell_name, excerpt};
use crate::formats::{Content, Fault, Format, Limits, Parsed};
use crate::network::entries::Entries;
use crate::network::origin::Direction;

/// The format of a table that has no header, if it is one of these, and a warning if that is a guess.
pub(super) fn recognise(table: &Table) -> Option<(Format, Option<String>)> {
    let rows = &table.sample;
    let guess = |name: &str| format!("this was read as {name}; ‹format› settles it");
    let holds_weights = |k| {
        Column::of(rows, k).has_fractions()
            || (Column::of(rows, k).is_numeric() && Column::of(rows, 0).is_text())
    };
    let has_attributes = Column::of(rows, 2).has_fractions() || rows[0].cell(2).starts_with('{');
    // NetworkX writes the command, the time and the name of the graph above its lists.
    if table.comments.get(1).is_some_and(|comment| comment.starts_with("# GMT ")) && !has_attributes {
        Some((Format::Adjlist, None))
    } else if is_relation(rows) && !holds_weights(3) {
        Some((
            Format::Sif,
            (!has_known_relations(rows)).then(|| guess("SIF, with the kind of interaction in column 2")),
        ))
    } else {
        let lengths: HashSet<usize> = rows.iter().map(Row::extent).collect();
        (lengths.len() > 2 && may_list_successors(table))
            .then(|| (Format::Adjlist, Some(guess("an adjacency list"))))
    }
}

fn has_known_relations(rows: &[Row]) -> bool {
    const CODES: [&str; 8] = ["pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"];
    const VERBS: [&str; 7] =
        ["interacts", "activates", "inhibits", "represses", "regulates", "controls", "binds"];
    Column::of(rows, 1)
        .values()
        .all(|cell| CODES.contains(&cell) || VERBS.iter().any(|verb| folded(cell).starts_with(verb)))
}

/// Whether the second column says how the nodes in the first and the third interact.
pub(super) fn is_relation(rows: &[Row]) -> bool {
    let [sources, relations, targets] = [0, 1, 2].map(|k| Column::of(rows, k));
    let is_apart = !relations.overlaps(sources) && !relations.overlaps(targets);
    let has_targets = targets.values().count() == relations.values().count() && !targets.has_fractions();
    let joins_nodes =
        targets.is_text() && (sources.overlaps(targets) || 4 * relations.set().len() <= targets.set().len());
    let is_attributes = targets.values().any(|cell| cell.starts_with('{'));
    relations.is_text()
        && is_apart
        && has_targets
        && !is_attributes
        && (has_known_relations(rows) || joins_nodes)
}

/// Whether each row could be a node of its own, followed by other nodes.
pub(super) fn may_list_successors(table: &Table) -> bool {
    let rows = &table.sample;
    let nodes = Column::of(rows, 0);
    let is_list = |row: &Row| {
        let is_name = |cell: &str| whole(cell).is_some() || !is_numeric(cell);
        row.filled().all(is_name) && row.filled().collect::<HashSet<_>>().len() == row.extent()
    };
    if rows.len() < 3 || !nodes.is_distinct() || !rows.iter().all(is_list) {
        return false;
    }
    // In a long file, the rows of most successors lie beyond the sample.
    if rows.len() == SAMPLE && nodes.is_whole() {
        return nodes.counts_up();
    }
    let known: HashSet<&str> = rows.iter().flat_map(|row| row.filled().take(2)).collect();
    let later = || rows.iter().flat_map(|row| row.filled().skip(2));
    let found = later().filter(|cell| known.contains(cell)).count();
    found > 0 && (rows.len() == SAMPLE || 4 * found >= 3 * later().count())
}

pub(super) fn read(text: &str, format: Format, limits: &Limits) -> Parsed<Content> {
    // Rows may have any length, so one that a separator splits is enough.
    let splits = |&mark: &u8| {
        Rows::new(text, mark).take(SAMPLE).is_ok_and(|rows| rows.iter().any(|row| row.extent() > 1))
    };
    let mut rows = Rows::new(text, [b'\t', b';', b','].into_iter().find(splits).unwrap_or(SPACES));
    let first_target = if format == Format::Sif { 2 } else { 1 };
    let mut nodes = NodeIndex::default();
    let mut entries = Entries::default();
    let mut arcs = 0.0;
    let mut row = Row::default();
    while rows.next(&mut row)? && !limits.monitor.cancelled() {
        let fault = |cause: String| Fault::at(row.line, cause);
        if row.cell(0).is_empty() {
            return Err(fault("this row starts with no node".into()));
        } else if format == Format::Sif && row.extent() == 2 {
            return Err(fault(format!("the interaction {} has no target", excerpt(row.cell(1)))));
        } else if row.cell(1).starts_with('{') {
            return Err(fault(MULTILINE.into()));
        }
        let source = nodes.position(cell_name(row.cell(0))).map_err(fault)?;
        for cell in row.cells.iter().skip(first_target).filter(|cell| !cell.is_empty()) {
            entries.link(source, nodes.position(cell_name(cell)).map_err(fault)?, 1.0, true);
            arcs += 1.0;
        }
        limits.reserve(16.0 * arcs + nodes.bytes())?;
    }
    let (names, warning) = nodes.into_names(&mut entries);
    let mut content = Content::graph(format, names, entries, Direction::Directed);
    content.oriented = false;
    content.origin.warnings.extend(warning);
    Ok(content)
}

const MULTILINE: &str = "NetworkX's multiline adjacency lists are not read; \
    load it with networkx.read_multiline_adjlist and save it with networkx.write_graphml";
