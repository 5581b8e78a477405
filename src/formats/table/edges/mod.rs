//! A table with one edge a row: plain, SNAP, KONECT, Gephi, NetworkX, or a data frame of pandas or R.

mod columns;
mod plain;

pub(super) use columns::Chooser;

use super::cells::{Row, Rows, SPACES};
use super::dialect::Table;
use super::preamble::Preamble;
use crate::formats::graph::truth;
use crate::formats::node_index::NodeIndex;
use crate::formats::number::{Decimal, is_number, whole};
use crate::formats::text::{cell_name, excerpt};
use crate::formats::{Content, Fault, Format, Parsed, Request};
use crate::network::Names;
use crate::network::entries::Entries;
use crate::network::origin::Direction;
use columns::Columns;

/// The edges of a list, as entries of S.
#[derive(Default)]
struct Edges {
    entries: Entries,
    lines: usize,
    /// What the column `Type` has said.
    direction: Option<Direction>,
    weighted: bool,
}

/// The keys and values of a dictionary such as `{'weight': np.float64(0.5), 'colour': 'red'}`.
fn attributes(dictionary: &str) -> impl Iterator<Item = (&str, &str)> {
    dictionary.split([',', '{', '}']).filter_map(|item| {
        let (key, value) = item.split_once(':')?;
        let value = value.rsplit('(').next()?;
        Some((key.trim_matches([' ', '\'', '"']), value.trim_matches([' ', ')', '\'', '"'])))
    })
}

/// Reads a list of any form, row by row.
struct Reader<'a> {
    columns: &'a Columns,
    request: &'a Request<'a>,
    decimal: Decimal,
    /// What joins the cells of a dictionary again.
    separator: String,
    /// What goes before the names of sources and of targets, which are apart in a bipartite KONECT file.
    prefixes: [&'static str; 2],
    nodes: NodeIndex,
    edges: Edges,
    /// A numeric attribute in the dictionaries that is not the weight.
    unused: Option<String>,
}

impl Reader<'_> {
    fn node(&mut self, row: &Row, end: usize) -> Result<usize, String> {
        let name = cell_name(row.cell([self.columns.ends.0, self.columns.ends.1][end]));
        match self.prefixes[end] {
            _ if name.is_empty() => Err(format!("this edge has no {}", ["source", "target"][end])),
            "" => self.nodes.position(name),
            prefix => self.nodes.position(format!("{prefix}{name}").into()),
        }
    }

    /// The weight that a row gives, if it gives one.
    fn weight(&mut self, row: &Row, is_loop: bool) -> Result<Option<f64>, String> {
        let parse = |cell: &str| self.request.blanks().weight(self.decimal, cell, is_loop);
        let Some(start) = self.columns.dictionary else {
            return self.columns.weight.map(|column| parse(row.cell(column))).transpose();
        };
        let dictionary = row.cells.get(start..).unwrap_or_default().join(&self.separator);
        let name = self.request.options.weight.as_deref().unwrap_or("weight");
        let weight = attributes(&dictionary)
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| parse(value));
        if weight.is_none() && self.unused.is_none() {
            self.unused =
                attributes(&dictionary).find(|(_, value)| is_number(value)).map(|(key, _)| excerpt(key));
        }
        weight.transpose()
    }

    fn edge(&mut self, row: &Row) -> Result<(), String> {
        let from = self.node(row, 0)?;
        let to = self.node(row, 1)?;
        let weight =
            self.weight(row, from == to).map_err(|cause| format!("the weight of this edge: {cause}"))?;
        let mut directed = true;
        if let Some(kind) = self.columns.kind.map(|column| row.cell(column)) {
            directed = truth(kind)
                .ok_or_else(|| format!("an edge is Directed or Undirected, not {}", excerpt(kind)))?;
            self.edges.direction = Some(Direction::with(self.edges.direction, directed));
        }
        self.edges.entries.link(from, to, weight.unwrap_or(1.0), directed);
        self.edges.weighted |= weight.is_some();
        self.edges.lines += 1;
        Ok(())
    }

    fn read(
        mut self,
        mut rows: Rows,
        has_header: bool,
        warnings: &mut Vec<String>,
    ) -> Parsed<(Names, Edges)> {
        let Columns { ends, weight, dictionary, width, .. } = *self.columns;
        let limits = self.request.limits;
        let needed = ends.0.max(ends.1).max(weight.unwrap_or(0));
        let mut row = Row::default();
        let mut ambiguous = None;
        rows.keep_comments = true;
        while rows.next(&mut row)? && !limits.monitor.cancelled() {
            let fits = (row.extent() <= width || dictionary.is_some()) && row.cells.len() > needed;
            // A list with a header row comes from a spreadsheet or a data frame, which write no comments.
            let is_data = has_header && fits;
            if row.like_comment && fits {
                ambiguous.get_or_insert((row.line, is_data));
            }
            if row.like_comment && !is_data {
                continue;
            } else if !fits {
                return Err(row.ragged(width));
            }
            self.edge(&row).map_err(|cause| Fault::at(row.line, cause))?;
            limits.reserve(16.0 * self.edges.lines as f64 + self.nodes.bytes())?;
        }
        warnings.extend(ambiguous.map(|(line, is_data)| match is_data {
            true => format!("line {line} starts like a comment but was read as an edge; a space after the mark makes it one"),
            false => format!("line {line} was read as a comment; if it is an edge, put its first name in quotes"),
        }));
        match (&self.request.options.weight, self.unused) {
            _ if self.edges.weighted || dictionary.is_none() => {}
            (Some(name), _) => return Err(format!("no edge has the attribute `{name}`").into()),
            (None, Some(name)) => warnings.push(format!(
                "every weight is 1; to take them from the attribute {name}, pass ‹weight=NAME›"
            )),
            (None, None) => {}
        }
        let (names, warning) = self.nodes.into_names(&mut self.edges.entries);
        warnings.extend(warning);
        Ok((names, self.edges))
    }
}

pub(super) fn read(table: &Table, preamble: &Preamble, request: &Request) -> Parsed<Content> {
    let options = request.options;
    let mut chooser = Chooser::new(table, preamble, options);
    let columns = chooser.choose()?;
    let mut warnings = std::mem::take(&mut chooser.warnings);
    let header_row = preamble.header.as_ref().and_then(|header| header.row);
    let (shape, weights) = preamble.konect.as_ref().map_or(("", ""), |(shape, weights)| (shape, weights));

    let mut decimal = Decimal::Point;
    let may_be_plain = shape != "bip" && options.decimal != Some(Decimal::Comma);
    let plain = may_be_plain.then(|| plain::read(table, chooser.body, &columns, request.limits)).flatten();
    let (names, mut edges) = match plain {
        Some((names, entries)) => (
            names,
            Edges { lines: entries.len(), entries, direction: None, weighted: columns.weight.is_some() },
        ),
        None => {
            let rows = header_row.map_or_else(|| Ok(table.rows(0)), |row| table.rows_after(row))?;
            decimal = options
                .decimal
                .map_or_else(|| table.decimal_mark(rows.clone(), columns.weight.as_slice()), Ok)?;
            let reader = Reader {
                columns: &columns,
                request,
                decimal,
                separator: char::from(table.separator).into(),
                prefixes: if shape == "bip" { ["L", "R"] } else { [""; 2] },
                nodes: NodeIndex::default(),
                edges: Edges::default(),
                unused: None,
            };
            reader.read(rows, header_row.is_some(), &mut warnings)?
        }
    };
    match &preamble.header {
        None if options.header.is_none() => {
            warnings.extend(header_warning(table, &columns, &names, &edges));
            if options.format.is_none() {
                warnings.extend(size_line_warning(&table.sample[0], &names, &edges)?);
            }
        }
        Some(header) if header.is_short && !table.is_quoted(&table.sample[header_row.unwrap_or(0)]) => {
            warnings.push("the header is one name short, so column 1 was read as row names".into());
        }
        _ => {}
    }
    warnings.extend(count_warning(preamble, &names, &edges));

    // Where KONECT allows several edges between two nodes, each line is one of them.
    let undirected = preamble.directed == Some(false) && columns.kind.is_none();
    let multiple = ["positive", "dynamic", "multi"].iter().any(|word| weights.starts_with(word));
    if undirected && multiple {
        edges.entries.mirror(1.0);
    }
    let direction = edges.direction.unwrap_or(Direction::with(None, !undirected));
    let mut content = Content::graph(Format::Edges, names, edges.entries, direction);
    content.fill_in = undirected && !multiple;
    content.oriented = preamble.directed.is_some() || columns.kind.is_some();
    content.origin.columns = Some(chooser.record(&columns));
    content.origin.weights = edges.weighted.then(|| match columns.weight {
        Some(column) => format!("column {}", column + 1),
        None => "the attributes".into(),
    });
    content.origin.details.extend(preamble.konect.is_some().then(|| format!("KONECT {shape} {weights}")));
    content.origin.warnings = warnings;
    table.describe(&mut content, header_row.unwrap_or(0), decimal);
    Ok(content)
}

/// A first row that was read as an edge may have been a header.
fn header_warning(table: &Table, columns: &Columns, names: &Names, edges: &Edges) -> Option<String> {
    let row = &table.sample[0];
    let touches =
        |node: u32| edges.entries.iter().filter(|entry| entry.row == node || entry.column == node).count();
    let is_lone = |column| names.find(row.cell(column)).is_some_and(|node| touches(node as u32) == 1);
    let is_unknown = !row.filled().any(is_number) && is_lone(columns.ends.0) && is_lone(columns.ends.1);
    // pandas numbers the columns that have no names. It writes no comments, and seldom spaces.
    let is_numbered = row.filled().zip(0..).all(|(cell, number)| cell == number.to_string());
    let is_from_pandas = table.comments.is_empty() && (table.separator != SPACES || row.extent() > 2);
    (edges.lines > 1 && (is_unknown || (is_numbered && is_from_pandas))).then(|| {
        format!(
            "line {} was read as an edge; if it is a header pass ‹header=yes›, and otherwise ‹header=no›",
            row.line
        )
    })
}

/// A first row that was read as an edge may have counted the nodes and the edges.
fn size_line_warning(row: &Row, names: &Names, edges: &Edges) -> Parsed<Option<String>> {
    let rest = (edges.lines as u64).checked_sub(1).filter(|&rest| rest > 0);
    let is_last = || names.find(row.cell(0)).is_some_and(|node| node + 1 == names.len());
    match [0, 1, 2].map(|column| whole(row.cell(column))) {
        [Some(rows), Some(columns), entries @ Some(_)] if rows == columns && entries == rest && is_last() => {
            let cause = "this looks like the size line of a Matrix Market file with no banner; add one";
            Err(Fault::at(row.line, format!("{cause}, or if it is an edge pass ‹format=edges›")))
        }
        [Some(nodes), count @ Some(3..), None]
            if count == rest && nodes.saturating_add(2) >= names.len() as u64 =>
        {
            Ok(Some(format!(
                "line {} was read as an edge; if it counts the nodes and edges, remove it",
                row.line
            )))
        }
        _ => Ok(None),
    }
}

fn count_warning(preamble: &Preamble, names: &Names, edges: &Edges) -> Option<String> {
    let lines = edges.lines as u64;
    let n = names.len() as u64;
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
