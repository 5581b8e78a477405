//! A table with one edge a row: plain, SNAP, KONECT, Gephi or networkx.

mod layout;
mod plain;

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::cells::{Row, Rows, Table};
use super::header::Preamble;
use crate::formats::graph::truth;
use crate::formats::number::{Decimal, whole};
use crate::formats::text::{cell_name, excerpt};
use crate::formats::{Content, Fault, Format, Limits, Parsed, ReadOptions, Request};
use crate::network::Names;
use crate::network::entries::{Entries, MOST_NODES};
use crate::network::origin::Direction;
use layout::Layout;

/// Arcs between positions, as entries of S.
struct EdgeList {
    names: Names,
    entries: Entries,
    lines: usize,
    /// What the column `Type` has said.
    direction: Option<Direction>,
    weighted: bool,
    decimal: Decimal,
}

impl EdgeList {
    fn new(names: Names, entries: Entries, weighted: bool, decimal: Decimal) -> Self {
        Self { names, lines: entries.len(), entries, direction: None, weighted, decimal }
    }
}

/// The value of a key in a dictionary such as `{'weight': 0.5}`.
fn dictionary_value(row: &Row, name: &str) -> Option<String> {
    let text = row.cells.get(2..)?.join(" ");
    let value = text.split_once(&format!("'{name}':"))?.1.split([',', '}']).next()?;
    Some(value.rsplit('(').next()?.trim_matches([' ', ')', '\'']).into())
}

/// The reading of any list. Nodes are numbered as they first come up.
struct Reader<'a> {
    layout: &'a Layout,
    options: &'a ReadOptions,
    /// What goes before the names of sources and of targets, which are apart in a bipartite KONECT file.
    prefixes: [&'static str; 2],
    positions: HashMap<String, u32>,
    list: EdgeList,
}

impl Reader<'_> {
    fn node(&mut self, row: &Row, end: usize) -> Result<usize, String> {
        let mut name = cell_name(row.cell([self.layout.ends.0, self.layout.ends.1][end]));
        if name.is_empty() {
            return Err(format!("this edge has no {}", ["source", "target"][end]));
        } else if !self.prefixes[end].is_empty() {
            name = format!("{}{name}", self.prefixes[end]).into();
        }
        if let Some(&position) = self.positions.get(&*name) {
            return Ok(position as usize);
        }
        let position = self.positions.len();
        if position == MOST_NODES {
            return Err("there are too many nodes".into());
        }
        self.positions.insert(name.into_owned(), position as u32);
        Ok(position)
    }

    fn edge(&mut self, row: &Row) -> Result<(), String> {
        let (from, to, layout) = (self.node(row, 0)?, self.node(row, 1)?, self.layout);
        let inside = layout
            .dictionaries
            .then(|| dictionary_value(row, self.options.weight.as_deref().unwrap_or("weight")));
        let written =
            layout.weight.map(|column| row.cell(column)).or(inside.as_ref().and_then(Option::as_deref));
        let weight = written.map_or(Ok(1.0), |cell| self.list.decimal.finite(cell));
        let weight = weight.map_err(|cause| format!("the weight of this edge: {cause}"))?;
        let mut directed = true;
        if let Some(kind) = layout.kind.map(|column| row.cell(column)) {
            let known = truth(kind).or(kind.eq_ignore_ascii_case("mutual").then_some(false));
            directed =
                known.ok_or_else(|| format!("an edge is Directed or Undirected, not {}", excerpt(kind)))?;
            self.list.direction = Some(Direction::with(self.list.direction, directed));
        }
        self.list.entries.link(from, to, weight, directed);
        self.list.weighted |= written.is_some();
        self.list.lines += 1;
        Ok(())
    }

    fn read(&mut self, mut rows: Rows, warnings: &mut Vec<String>, limits: &Limits) -> Parsed<()> {
        let (layout, mut row, mut ambiguous) = (self.layout, Row::default(), None);
        let needed = layout.ends.0.max(layout.ends.1).max(layout.weight.unwrap_or(0));
        rows.keep_comments = true;
        while rows.next(&mut row)? && !limits.monitor.cancelled() {
            let fits = (row.extent() <= layout.width || layout.dictionaries) && row.cells.len() > needed;
            // A list with a header row comes from a spreadsheet or a data frame, which write no comments.
            let is_data = layout.first > 0 && fits;
            if row.like_comment && fits {
                ambiguous.get_or_insert((row.line, is_data));
            }
            if row.like_comment && !is_data {
                continue;
            } else if !fits {
                return Err(row.ragged(layout.width));
            }
            self.edge(&row).map_err(|cause| Fault::at(row.line, cause))?;
            limits.reserve(16.0 * self.list.lines as f64 + 100.0 * self.positions.len() as f64)?;
        }
        warnings.extend(ambiguous.map(|(line, is_data)| match is_data {
            true => format!("line {line} starts like a comment but was read as an edge; a space after the mark makes it one"),
            false => format!("line {line} was read as a comment; if it is an edge, put its first name in quotes"),
        }));
        Ok(())
    }

    /// Names that are all numbers are put in their order.
    fn finish(self, warnings: &mut Vec<String>) -> EdgeList {
        let (mut names, mut list) = (vec![String::new(); self.positions.len()], self.list);
        self.positions.into_iter().for_each(|(name, position)| names[position as usize] = name);
        let padded = |name: &str| matches!(name.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let Some(ids) =
            names.iter().map(|name| whole(name).filter(|_| !padded(name))).collect::<Option<Vec<u64>>>()
        else {
            warnings.extend(odd_names(&names));
            return EdgeList { names: Names::texts(names), ..list };
        };
        let mut rising = ids.clone();
        rising.sort_unstable();
        rising.dedup();
        let places: Vec<u32> =
            ids.iter().map(|id| rising.partition_point(|other| other < id) as u32).collect();
        list.entries.relocate(|row, column| (places[row as usize], places[column as usize]));
        EdgeList { names: Names::texts(rising.iter().map(u64::to_string).collect()), ..list }
    }
}

/// A warning about names that look mistyped.
fn odd_names(names: &[String]) -> Option<String> {
    let words: Vec<&String> = names.iter().filter(|name| whole(name).is_none()).collect();
    if (1..=2).contains(&words.len()) && names.len() > 2 * words.len() {
        return Some(format!("{} was read as a node, though most nodes are numbers", excerpt(words[0])));
    }
    let mut seen = HashMap::new();
    names.iter().find_map(|name| {
        let folded: String = name.trim_end_matches('.').nfkc().flat_map(char::to_lowercase).collect();
        let pair = format!("{} and {}", excerpt(seen.insert(folded, name)?), excerpt(name));
        Some(format!("{pair} were read as two nodes; if they are one, spell them alike"))
    })
}

pub(super) fn read(table: &Table, preamble: &Preamble, request: &Request) -> Parsed<Content> {
    let Request { options, limits, .. } = *request;
    let mut layout = Layout::of(table, preamble, options)?;
    let mut warnings = std::mem::take(&mut layout.warnings);
    let (shape, weights) = preamble.konect.as_ref().map_or(("", ""), |(shape, weights)| (shape, weights));
    let quick = shape != "bip" && options.decimal != Some(Decimal::Comma);
    let mut list = match quick.then(|| plain::read(table, &layout, limits)).flatten() {
        Some((names, entries)) => EdgeList::new(names, entries, layout.weight.is_some(), Decimal::Point),
        None => {
            let rows = if layout.first > 0 { table.rows_after(layout.top)? } else { table.rows(0) };
            let guess = || table.decimal_mark(rows.clone(), layout.weight.as_slice());
            let list = EdgeList::new(
                Names::numbered(0),
                Entries::default(),
                false,
                options.decimal.map_or_else(guess, Ok)?,
            );
            let prefixes = if shape == "bip" { ["L", "R"] } else { [""; 2] };
            let mut reader = Reader { layout: &layout, options, prefixes, positions: HashMap::new(), list };
            reader.read(rows, &mut warnings, limits)?;
            reader.finish(&mut warnings)
        }
    };
    if layout.names.is_empty() && options.format.is_none() {
        warnings.extend(first_row_warning(&table.sample[0], &list)?);
    }
    warnings.extend(count_warning(preamble, &list));

    // Where KONECT allows several edges between two nodes, each line is one of them.
    let undirected = preamble.directed == Some(false) && layout.kind.is_none();
    let multiple = ["positive", "dynamic", "multi"].iter().any(|word| weights.starts_with(word));
    if undirected && multiple {
        list.entries.mirror(1.0);
    }
    let direction = list.direction.unwrap_or(Direction::with(None, !undirected));
    let mut content = Content::graph(Format::Edges, list.names, list.entries, direction);
    content.fill_in = undirected && !multiple;
    content.oriented = preamble.directed.is_some() || layout.kind.is_some();
    content.origin.weights = list.weighted.then(|| match layout.weight {
        Some(column) => format!("column {}", column + 1),
        None => "the attributes".into(),
    });
    content.origin.details.extend(preamble.konect.is_some().then(|| format!("KONECT {shape} {weights}")));
    content.origin.warnings = warnings;
    table.describe(&mut content, layout.top, list.decimal);
    Ok(content)
}

/// A first row that was read as an edge may have been counts, or a header.
fn first_row_warning(row: &Row, list: &EdgeList) -> Parsed<Option<String>> {
    let (counts, n) = ([0, 1, 2].map(|column| whole(row.cell(column))), list.names.len() as u64);
    let rest = Some(list.lines as u64 - 1).filter(|&rest| rest > 0);
    let is_last = |column| list.names.find(row.cell(column)) == Some(list.names.len() - 1);
    let touches = |node: usize| {
        list.entries.iter().filter(|entry| [entry.row, entry.column].contains(&(node as u32))).count()
    };
    let lone = |column| list.names.find(row.cell(column)).is_some_and(|node| touches(node) == 1);
    let doubt = match counts {
        [Some(rows), Some(columns), entries]
            if rows == columns && rest.is_some() && entries == rest && is_last(0) =>
        {
            let cause = "this looks like the size line of a Matrix Market file with no banner; add one, or pass ‹format=edges›";
            return Err(Fault::at(row.line, cause));
        }
        [Some(nodes), edges @ Some(3..), None] if edges == rest && nodes + 2 >= n => {
            "if it counts the nodes and edges, remove it"
        }
        [None, None, _] if row.extent() == 2 && rest.is_some() && lone(0) && lone(1) => {
            "if it is a header, call the columns source and target"
        }
        _ => return Ok(None),
    };
    Ok(Some(format!("line {} was read as an edge; {doubt}", row.line)))
}

fn count_warning(preamble: &Preamble, list: &EdgeList) -> Option<String> {
    let (lines, n) = (list.lines as u64, list.names.len() as u64);
    match (preamble.declared_edges, preamble.declared_nodes) {
        (Some(edges), _) if edges > lines => {
            Some(format!("the header counts {edges} edges but the file lists {lines}; it may be truncated"))
        }
        (_, Some(nodes)) if nodes > n => {
            Some(format!("the header counts {nodes} nodes, but only the {n} that have an edge were read"))
        }
        _ => None,
    }
}
