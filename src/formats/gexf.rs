//! GEXF, as Gephi and NetworkX write it. Nested nodes are flattened, and times are ignored.

use std::borrow::Cow;
use std::collections::HashMap;

use super::graph::{Edge, Graph, Node};
use super::xml::{self, Element, Visitor};
use super::{Content, Format, Parsed, Request};

/// An element that is open.
enum Open<'a> {
    /// The declarations of the attributes of edges.
    EdgeAttributes,
    /// One of them, with its title.
    Attribute(Cow<'a, str>),
    /// Its default value.
    Default(String),
    Edge(Edge<'a>),
    Other,
}

struct Reader<'a> {
    graph: Graph<'a>,
    /// The titles of the attributes of edges, by their ids.
    titles: HashMap<Cow<'a, str>, Cow<'a, str>>,
    open: Vec<Open<'a>>,
}

impl Visitor for Reader<'_> {
    fn start(&mut self, element: &Element) -> Result<(), String> {
        let offset = Some(element.offset);
        let opened = match (&*element.name, &mut self.open[..]) {
            ("gexf", []) => Open::Other,
            (_, []) => return Err("the root of this XML is not `gexf`".into()),
            ("graph", _) => {
                self.graph.default.directed = element.direction("defaultedgetype")?;
                Open::Other
            }
            ("attributes", _) if element.get("class")?.is_some_and(|class| class == "edge") => {
                Open::EdgeAttributes
            }
            ("attribute", [.., Open::EdgeAttributes]) => {
                let id = element.get("id")?.unwrap_or_default();
                let title = element.get("title")?.unwrap_or(id.clone());
                self.titles.insert(id, title.clone());
                Open::Attribute(title)
            }
            ("default", [.., Open::Attribute(_)]) => Open::Default(String::new()),
            ("node", _) => {
                let label = element.get("label")?.unwrap_or_default();
                self.graph.nodes.push(Node { offset, id: element.get("id")?, label });
                Open::Other
            }
            ("edge", _) => {
                let mut edge = Edge { offset, directed: element.direction("type")?, ..Edge::default() };
                edge.source = element.get("source")?;
                edge.target = element.get("target")?;
                if let Some(weight) = element.get("weight")? {
                    self.graph.attribute(&mut edge, "weight", weight);
                }
                Open::Edge(edge)
            }
            ("attvalue", [.., Open::Edge(edge), _]) => {
                let id = element.get("for")?.or(element.get("id")?).unwrap_or_default();
                let title = self.titles.get(&id).unwrap_or(&id);
                let earlier = edge.weights.clone();
                self.graph.attribute(edge, title, element.get("value")?.unwrap_or_default());
                let is_timed = element.get("start")?.or(element.get("timestamp")?).is_some();
                if is_timed && earlier.iter().any(Option::is_some) && earlier != edge.weights {
                    return Err(
                        "the weight of this edge changes with time; export the graph at one time".into()
                    );
                }
                Open::Other
            }
            _ => Open::Other,
        };
        self.open.push(opened);
        Ok(())
    }

    fn text(&mut self, text: &str) {
        if let Some(Open::Default(value)) = self.open.last_mut() {
            *value += text;
        }
    }

    fn end(&mut self) {
        match (self.open.pop(), self.open.last()) {
            (Some(Open::Edge(edge)), _) => self.graph.edges.push(edge),
            (Some(Open::Default(value)), Some(Open::Attribute(title))) => {
                self.graph.default_attribute(title, value.into())
            }
            _ => {}
        }
    }
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let mut reader =
        Reader { graph: Graph::new(text, request.options), titles: HashMap::new(), open: Vec::new() };
    xml::walk(text, &mut reader)?;
    let mut graph = reader.graph;
    // The format gives an edge the weight 1 unless it says otherwise, and Gephi relies on that.
    if request.options.weight.is_none() && graph.edges.iter().any(|edge| edge.weights[0].is_some()) {
        graph.default.weights[0].get_or_insert("1".into());
    }
    graph.finish(Format::Gexf, request)
}
