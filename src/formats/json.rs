//! Graphs in JSON: the node-link form of NetworkX and D3, and the elements of Cytoscape.js.

use std::borrow::Cow;

use serde_json::{Map, Value};

use super::graph::{Edge, Graph, Node};
use super::source::MOST_DEPTH;
use super::{Content, Fault, Format, Parsed, Request};

pub(super) fn recognise(head: &str) -> bool {
    head.trim_start().strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'))
}

/// The text with quotes around `NaN` and `Infinity`, which Python writes though JSON has no such words.
fn standardised(text: &str) -> Parsed<String> {
    let mut standard = String::with_capacity(text.len());
    let mut copied = 0;
    let mut depth = 0usize;
    let mut in_string = false;
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => drop(bytes.next()),
            _ if in_string || at < copied => {}
            b'[' | b'{' if depth == MOST_DEPTH => {
                return Err(
                    format!("lists and objects are nested past the limit of {MOST_DEPTH} levels").into()
                );
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            b'N' | b'I' | b'-' => {
                if let Some(word) =
                    ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| text[at..].starts_with(word))
                {
                    standard.extend([&text[copied..at], "\"", word, "\""]);
                    copied = at + word.len();
                }
            }
            _ => {}
        }
    }
    Ok(standard + &text[copied..])
}

/// A string as it is, and anything else as JSON: an id may be a number or a list.
fn text_of(value: &Value) -> Cow<'_, str> {
    value.as_str().map_or_else(|| value.to_string().into(), Cow::Borrowed)
}

/// The attributes of a node or an edge. Cytoscape keeps them in `data`.
fn attributes(item: &Value) -> Parsed<&Map<String, Value>> {
    let nested = item.get("data").filter(|_| item.get("id").is_none() && item.get("source").is_none());
    Ok(nested
        .and_then(Value::as_object)
        .or(item.as_object())
        .ok_or("a node or an edge is not a JSON object")?)
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    /// About how many bytes of memory a byte of JSON takes once it is parsed.
    const EXPANSION: f64 = 16.0;
    request.limits.reserve(EXPANSION * text.len() as f64)?;
    let root: Value = serde_json::from_str(&standardised(text)?)
        .map_err(|error| Fault::at(error.line(), format!("the JSON is malformed or truncated: {error}")))?;
    let lists = root.get("elements").unwrap_or(&root);
    let list = |name: &str| lists.get(name)?.as_array();
    let Some((nodes, edges)) = list("nodes").zip(list("edges").or(list("links"))) else {
        let cause = "this JSON has no lists `nodes` and `edges` or `links`";
        return Err(format!("{cause}; from NetworkX, save what networkx.node_link_data gives").into());
    };

    let mut graph = Graph::new(text, request.options);
    graph.default.directed = root.get("directed").and_then(Value::as_bool);
    for item in nodes {
        let mut node = Node::default();
        for (key, value) in attributes(item)?.iter().filter(|(_, value)| !value.is_null()) {
            match &**key {
                "id" => node.id = Some(text_of(value)),
                _ => node.attribute(key, text_of(value)),
            }
        }
        graph.nodes.push(node);
    }
    for item in edges {
        let mut edge = Edge::default();
        for (key, value) in attributes(item)? {
            match &**key {
                "source" | "from" => edge.source = Some(text_of(value)),
                "target" | "to" => edge.target = Some(text_of(value)),
                _ => graph.attribute(&mut edge, key, text_of(value)),
            }
        }
        graph.edges.push(edge);
    }
    // D3 may give the ends as positions in the list of nodes, which then need no ids.
    let has_numeric_ends = edges.iter().all(|edge| edge["source"].is_u64() && edge["target"].is_u64());
    let has_numeric_id = |node: &Node| node.id.as_ref().is_some_and(|id| id.parse::<f64>().is_ok());
    let by_position = has_numeric_ends && !edges.is_empty() && !graph.nodes.iter().any(has_numeric_id);
    for (position, node) in graph.nodes.iter_mut().enumerate() {
        if by_position {
            node.label = node.id.replace(position.to_string().into()).unwrap_or(node.label.clone());
        } else if node.id.is_none() {
            node.id = Some(node.label.clone());
        }
    }
    let is_declared = graph.default.directed.is_some();
    let mut content = graph.finish(Format::Json, request)?;
    if !is_declared {
        content.warn("the graph does not say `\"directed\": true`, so its edges were read as undirected");
    }
    Ok(content)
}
