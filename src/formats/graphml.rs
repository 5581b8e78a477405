//! GraphML. Nested graphs are flattened, and no entity of a document type is ever expanded.

use std::borrow::Cow;
use std::collections::HashMap;

use quick_xml::events::{BytesStart, Event};

use super::graph::{Edge, Graph, Node, truth};
use super::source::MOST_DEPTH;
use super::text::excerpt;
use super::{Content, Format, Parsed, ReadOptions};

pub(super) fn recognise(first_line: &str) -> bool {
    let start: String = first_line.chars().take(12).collect::<String>().to_lowercase();
    ["<?xml", "<graph", "<!", "<html", "<gexf"].iter().any(|opening| start.starts_with(opening))
}

/// An element that is open.
enum Open<'a> {
    /// With the direction of its edges.
    Graph(bool),
    /// With its place among the nodes.
    Node(usize),
    Edge(Edge<'a>),
    /// The declaration of an attribute: its name, and whether edges have it.
    Key(String, bool),
    /// A value, with the name of its attribute.
    Data(String, String),
    Other,
}

#[derive(Default)]
struct Reader<'a> {
    graph: Graph<'a>,
    /// The names of the attributes, by their ids.
    keys: HashMap<String, String>,
    open: Vec<Open<'a>>,
    graphs: usize,
    undeclared_direction: bool,
}

fn malformed(error: impl std::fmt::Display) -> String {
    format!("the XML is malformed or truncated: {error}")
}

fn attribute<'a>(element: &BytesStart, name: &str) -> Result<Option<Cow<'a, str>>, String> {
    for attribute in element.attributes().with_checks(false) {
        let attribute = attribute.map_err(malformed)?;
        if attribute.key.into_inner().eq_ignore_ascii_case(name) {
            let value = quick_xml::escape::unescape(&attribute.value).map_err(malformed)?;
            return Ok(Some(value.into_owned().into()));
        }
    }
    Ok(None)
}

fn direction(element: &BytesStart, name: &str) -> Result<Option<bool>, String> {
    let parse = |text: Cow<str>| truth(&text).ok_or_else(|| format!("{name} cannot be {}", excerpt(&text)));
    attribute(element, name)?.map(parse).transpose()
}

impl<'a> Reader<'a> {
    fn start(&mut self, element: &BytesStart, offset: usize) -> Result<(), String> {
        let name = element.local_name().into_inner().to_ascii_lowercase();
        let get = |name| attribute(element, name);
        let opened = match (&*name, self.open.last()) {
            _ if self.open.len() > MOST_DEPTH => {
                return Err(format!("elements are nested past the limit of {MOST_DEPTH} levels"));
            }
            ("graphml", None) => Open::Other,
            ("html", None) => return Err("this is a web page, not a network; download the raw file".into()),
            ("graph", parent) => {
                self.graphs += usize::from(!matches!(parent, Some(Open::Node(_) | Open::Edge(_))));
                if self.graphs > 1 {
                    return Err("a second graph starts; keep one a file".into());
                }
                let declared = direction(element, "edgedefault")?;
                self.undeclared_direction |= declared.is_none();
                Open::Graph(declared.unwrap_or(false))
            }
            (_, None) => return Err(format!("this is XML with the root {}, not GraphML", excerpt(&name))),
            ("node", Some(Open::Graph(_))) => {
                self.graph.nodes.push(Node { offset, id: get("id")?, ..Node::default() });
                Open::Node(self.graph.nodes.len() - 1)
            }
            ("edge", Some(&Open::Graph(default))) => {
                let directed = direction(element, "directed")?.or(Some(default));
                let mut edge = Edge { offset, directed, ..Edge::default() };
                edge.source = get("source")?;
                edge.target = get("target")?;
                if let Some(weight) = get("weight")? {
                    self.graph.attribute(&mut edge, "weight", weight);
                }
                Open::Edge(edge)
            }
            ("hyperedge", _) => return Err("a hyperedge has no place in a weight matrix".into()),
            ("key", _) => {
                let id = get("id")?.unwrap_or_default().into_owned();
                let name = get("attr.name")?.map_or_else(|| id.clone(), Cow::into_owned);
                self.keys.insert(id, name.clone());
                let of_edges = |owner: Cow<str>| ["edge", "all"].contains(&&*owner.to_lowercase());
                Open::Key(name, get("for")?.is_none_or(of_edges))
            }
            ("default", Some(Open::Key(name, true))) => Open::Data(name.clone(), String::new()),
            ("data", _) => {
                let id = get("key")?.unwrap_or_default();
                Open::Data(self.keys.get(&*id).cloned().unwrap_or_else(|| id.into_owned()), String::new())
            }
            // Where yEd keeps the label.
            ("nodelabel", _) => Open::Data("label".into(), String::new()),
            _ => Open::Other,
        };
        self.open.push(opened);
        Ok(())
    }

    fn text(&mut self, text: &str) {
        if let Some(Open::Data(_, value)) = self.open.last_mut() {
            *value += text;
        }
    }

    fn end(&mut self) {
        let (name, value) = match self.open.pop() {
            Some(Open::Edge(edge)) => return self.graph.edges.push(edge),
            Some(Open::Data(name, value)) => (name, value),
            _ => return,
        };
        match self.open.iter_mut().rev().find(|open| !matches!(open, Open::Data(..) | Open::Other)) {
            Some(Open::Edge(edge)) => self.graph.attribute(edge, &name, value.into()),
            Some(Open::Key(..)) => {
                let mut default = std::mem::take(&mut self.graph.default);
                self.graph.attribute(&mut default, &name, value.into());
                self.graph.default = default;
            }
            Some(&mut Open::Node(node)) => self.graph.nodes[node].attribute(&name, value.into()),
            _ => {}
        }
    }

    /// Takes in one event, and tells whether there are more.
    fn take(&mut self, event: Event, offset: usize) -> Result<bool, String> {
        match event {
            Event::Start(element) => self.start(&element, offset)?,
            Event::Empty(element) => self.start(&element, offset).map(|()| self.end())?,
            Event::End(_) => self.end(),
            Event::Text(text) => self.text(&text),
            Event::CData(text) => self.text(&text),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", &*name);
                self.text(&quick_xml::escape::unescape(&reference).unwrap_or(Cow::Borrowed(&reference)));
            }
            Event::Eof if self.open.is_empty() => return Ok(false),
            Event::Eof => return Err("the file is truncated: an element is never closed".into()),
            _ => {}
        }
        Ok(true)
    }
}

pub(super) fn read(text: &str, options: &ReadOptions) -> Parsed<Content> {
    let mut reader = Reader { graph: Graph::new(text, options), ..Reader::default() };
    let mut xml = quick_xml::Reader::from_str(text);
    loop {
        let offset = xml.buffer_position() as usize;
        let more = xml.read_event().map_err(malformed).and_then(|event| reader.take(event, offset));
        if !more.map_err(|cause| reader.graph.fault(offset, cause))? {
            break;
        }
    }
    let mut content = reader.graph.finish(Format::Graphml, options)?;
    if reader.undeclared_direction {
        content
            .warn("the graph has no edgedefault, so edges that do not say otherwise were read as undirected");
    }
    Ok(content)
}
