//! GraphML. Nested graphs are flattened.

use std::borrow::Cow;
use std::collections::HashMap;

use super::graph::{Edge, Graph, Node};
use super::text::excerpt;
use super::xml::{self, Element, Visitor};
use super::{Content, Format, Parsed, Request};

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

impl Visitor for Reader<'_> {
    fn start(&mut self, element: &Element) -> Result<(), String> {
        let offset = Some(element.offset);
        let get = |name| element.get(name);
        let opened = match (&*element.name, self.open.last()) {
            ("graphml", None) => Open::Other,
            ("html", None) => return Err("this is a web page, not a network; download the raw file".into()),
            ("graph", parent) => {
                self.graphs += usize::from(!matches!(parent, Some(Open::Node(_) | Open::Edge(_))));
                if self.graphs > 1 {
                    return Err("a second graph starts; keep one a file".into());
                }
                let declared = element.direction("edgedefault")?;
                self.undeclared_direction |= declared.is_none();
                Open::Graph(declared.unwrap_or(false))
            }
            (root, None) => {
                return Err(format!("this is XML with the root {}, not GraphML or GEXF", excerpt(root)));
            }
            ("node", Some(Open::Graph(_))) => {
                self.graph.nodes.push(Node { offset, id: get("id")?, ..Node::default() });
                Open::Node(self.graph.nodes.len() - 1)
            }
            ("edge", Some(&Open::Graph(default))) => {
                let directed = element.direction("directed")?.or(Some(default));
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
            Some(Open::Key(..)) => self.graph.default_attribute(&name, value.into()),
            Some(&mut Open::Node(node)) => self.graph.nodes[node].attribute(&name, value.into()),
            _ => {}
        }
    }
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let mut reader = Reader { graph: Graph::new(text, request.options), ..Reader::default() };
    xml::walk(text, &mut reader)?;
    let mut content = reader.graph.finish(Format::Graphml, request)?;
    if reader.undeclared_direction {
        content
            .warn("the graph has no edgedefault, so edges that do not say otherwise were read as undirected");
    }
    Ok(content)
}
