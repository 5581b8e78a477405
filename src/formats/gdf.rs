//! GDF, which Gephi writes: a table of nodes under `nodedef>`, then one of edges under `edgedef>`.

use std::borrow::Cow;

use super::graph::{Edge, Graph, Node, truth};
use super::{Content, Format, Parsed, Request};

/// What follows `keyword` at the start of a line.
fn after<'a>(keyword: &str, line: &'a str) -> Option<&'a str> {
    let (start, rest) = line.split_at_checked(keyword.len())?;
    start.eq_ignore_ascii_case(keyword).then_some(rest)
}

pub(super) fn recognise(first_line: &str) -> bool {
    after("nodedef>", first_line).is_some()
}

/// The cells of a line, which may stand in single or double quotes.
fn cells(mut line: &str) -> Vec<&str> {
    let mut cells = Vec::new();
    loop {
        line = line.trim_start();
        let quote = line.chars().next().filter(|c| ['\'', '"'].contains(c));
        let ends_cell = |at: &usize| matches!(line[at + 1..].trim_start().bytes().next(), None | Some(b','));
        let close =
            quote.and_then(|quote| line.match_indices(quote).skip(1).map(|(at, _)| at).find(ends_cell));
        let start = close.unwrap_or(0);
        let comma = line[start..].find(',').map(|at| start + at);
        cells.push(close.map_or(line[..comma.unwrap_or(line.len())].trim(), |close| &line[1..close]));
        match comma {
            Some(comma) => line = &line[comma + 1..],
            None => return cells,
        }
    }
}

/// The name and the default value in a declaration such as `weight DOUBLE default 1`.
fn declaration(cell: &str) -> (&str, &str) {
    let words = || cell.split_whitespace();
    let default = words().skip_while(|word| !word.eq_ignore_ascii_case("default")).nth(1);
    (words().next().unwrap_or_default(), default.unwrap_or_default())
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let mut graph = Graph::new(text, request.options);
    let mut columns = Vec::new();
    let mut in_edges = false;
    let mut next_offset = 0;
    for line in text.split_inclusive('\n') {
        let offset = Some(next_offset);
        next_offset += line.len();
        let line = line.trim();
        if let Some(declarations) = after("nodedef>", line).or(after("edgedef>", line)) {
            columns = cells(declarations).into_iter().map(declaration).collect();
            in_edges = !recognise(line);
            continue;
        } else if line.is_empty() || line.starts_with("# ") {
            continue;
        }
        let cells = cells(line);
        if cells.iter().skip(columns.len()).any(|cell| !cell.is_empty()) {
            return Err(graph.fault(offset, "this row has more cells than its GDF header declares"));
        }
        let value = |k: usize| cells.get(k).copied().filter(|cell| !cell.is_empty()).unwrap_or(columns[k].1);
        let fields = (0..columns.len()).map(|k| (columns[k].0, value(k))).filter(|field| !field.1.is_empty());
        let cell = |k: usize| cells.get(k).map(|&cell| Cow::Borrowed(cell));
        if !in_edges {
            let mut node = Node { offset, id: cell(0), ..Node::default() };
            fields.skip(1).for_each(|(name, value)| node.attribute(name, value.into()));
            graph.nodes.push(node);
            continue;
        }
        let mut edge = Edge { offset, source: cell(0), target: cell(1), ..Edge::default() };
        for (name, value) in fields.skip(2) {
            match name.eq_ignore_ascii_case("directed") {
                true => {
                    edge.directed =
                        Some(truth(value).ok_or_else(|| graph.fault(offset, "`directed` is true or false"))?)
                }
                false => graph.attribute(&mut edge, name, value.into()),
            }
        }
        graph.edges.push(edge);
    }
    if !in_edges {
        return Err("no `edgedef>` follows the nodes: the GDF file is truncated".into());
    }
    graph.finish(Format::Gdf, request)
}
