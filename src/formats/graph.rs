//! What the formats of graphs share: declared nodes, edges that name them, and attributes that may be weights.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use super::number::Decimal;
use super::text::{excerpt, line_of};
use super::{Content, Fault, Format, Parsed, ReadOptions, Request};
use crate::network::entries::Entries;
use crate::network::origin::Direction;
use crate::network::{Names, clean_name};

/// The attributes that hold weights, best first.
const WEIGHT_NAMES: [&str; 2] = ["weight", "value"];

#[derive(Default)]
pub(super) struct Node<'a> {
    /// Where in the text it stands, if that is known.
    pub(super) offset: Option<usize>,
    pub(super) id: Option<Cow<'a, str>>,
    pub(super) label: Cow<'a, str>,
}

impl<'a> Node<'a> {
    /// Takes the attribute `label`, or else `name`, for the label.
    pub(super) fn attribute(&mut self, name: &str, value: Cow<'a, str>) {
        if name.eq_ignore_ascii_case("label") || (name.eq_ignore_ascii_case("name") && self.label.is_empty())
        {
            self.label = value;
        }
    }
}

#[derive(Default)]
pub(super) struct Edge<'a> {
    pub(super) offset: Option<usize>,
    pub(super) source: Option<Cow<'a, str>>,
    pub(super) target: Option<Cow<'a, str>>,
    /// None if the default of the graph applies.
    pub(super) directed: Option<bool>,
    /// The values of the attributes that may hold weights, best first.
    pub(super) weights: [Option<Cow<'a, str>>; 2],
}

#[derive(Default)]
pub(super) struct Graph<'a> {
    text: &'a str,
    weight_names: Vec<&'a str>,
    /// Numeric attributes of edges that are not taken for weights.
    unused: BTreeSet<String>,
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) edges: Vec<Edge<'a>>,
    /// What the file declares for an edge that does not say.
    pub(super) default: Edge<'a>,
}

impl<'a> Graph<'a> {
    pub(super) fn new(text: &'a str, options: &'a ReadOptions) -> Self {
        let weight_names = options.weight.as_deref().map_or(WEIGHT_NAMES.to_vec(), |name| vec![name]);
        Self { text, weight_names, ..Self::default() }
    }

    pub(super) fn fault(&self, offset: Option<usize>, cause: impl ToString) -> Fault {
        Fault { line: offset.map(|offset| line_of(self.text.as_bytes(), offset)), cause: cause.to_string() }
    }

    /// Gives `edge` an attribute.
    pub(super) fn attribute(&mut self, edge: &mut Edge<'a>, name: &str, value: Cow<'a, str>) {
        const MOST_UNUSED: usize = 8;
        if let Some(slot) = self.weight_names.iter().position(|known| name.trim().eq_ignore_ascii_case(known))
        {
            edge.weights[slot] = Some(value);
        } else if self.unused.len() < MOST_UNUSED
            && !self.unused.contains(name)
            && !["id", "key", "label", "edge id", "networkx_key"]
                .iter()
                .any(|known| name.eq_ignore_ascii_case(known))
            && fast_float2::parse::<f64, _>(value.trim()).is_ok()
        {
            self.unused.insert(name.into());
        }
    }

    /// Gives an attribute to the edges that lack it.
    pub(super) fn default_attribute(&mut self, name: &str, value: Cow<'a, str>) {
        let mut default = std::mem::take(&mut self.default);
        self.attribute(&mut default, name, value);
        self.default = default;
    }

    fn names(&self) -> Parsed<(Vec<String>, HashMap<String, usize>)> {
        let (mut names, mut positions) = (Vec::new(), HashMap::new());
        for node in &self.nodes {
            let id = node.id.as_deref().map(clean_name).filter(|id| !id.is_empty());
            let id = id.ok_or_else(|| self.fault(node.offset, "this node has no id"))?.into_owned();
            if positions.insert(id.clone(), names.len()).is_some() {
                return Err(self.fault(node.offset, format!("two nodes have the id {}", excerpt(&id))));
            }
            names.push(id);
        }
        Ok((names, positions))
    }

    pub(super) fn finish(self, format: Format, request: &Request) -> Parsed<Content> {
        let (names, positions) = self.names()?;
        let used =
            |slot: &usize| self.edges.iter().chain([&self.default]).any(|edge| edge.weights[*slot].is_some());
        let slot = (0..self.weight_names.len()).find(used);
        let mut entries = Entries::default();
        let mut direction = None;
        let mut unweighted = 0;
        for edge in &self.edges {
            let fault = |cause: String| self.fault(edge.offset, cause);
            let end = |id: &Option<Cow<str>>, what: &str| {
                let id = id.as_deref().ok_or_else(|| fault(format!("this edge has no {what}")))?;
                let unknown = || fault(format!("the {what} {} is not a declared node", excerpt(id)));
                positions.get(&*clean_name(id)).copied().ok_or_else(unknown)
            };
            let from = end(&edge.source, "source")?;
            let to = end(&edge.target, "target")?;
            let written =
                slot.and_then(|slot| edge.weights[slot].as_ref().or(self.default.weights[slot].as_ref()));
            unweighted += usize::from(written.is_none());
            let weight = written
                .map_or(Ok(1.0), |text| request.blanks().weight(Decimal::Point, text.trim(), from == to));
            let weight = weight.map_err(|cause| fault(format!("the weight of this edge: {cause}")))?;
            let directed = edge.directed.or(self.default.directed).unwrap_or(false);
            direction = Some(Direction::with(direction, directed));
            entries.link(from, to, weight, directed);
        }
        let labels = self.nodes.iter().map(|node| clean_name(&node.label).into_owned()).collect();
        let names = Names::texts(names).with_labels(labels);
        let mut content = Content::graph(format, names, entries, direction.unwrap_or(Direction::Undirected));
        content.origin.weights = slot.map(|slot| format!("the attribute {}", self.weight_names[slot]));
        let unused = Vec::from_iter(self.unused).join(", ");
        let count = self.edges.len();
        match (slot, &request.options.weight) {
            (None, Some(name)) => {
                let known = if unused.is_empty() { "" } else { "; the numeric ones are " };
                return Err(format!("no edge has the attribute `{name}`{known}{unused}").into());
            }
            (None, None) if !unused.is_empty() => content.warn(format!(
                "every weight is 1; to take them from an attribute ({unused}), pass ‹weight=NAME›"
            )),
            (Some(_), _) if unweighted > 0 => {
                content.warn(format!("{unweighted} of {count} edges have no weight and were given 1"));
            }
            _ => {}
        }
        Ok(content)
    }
}

/// `true`, `1` and their opposites.
pub(super) fn truth(text: &str) -> Option<bool> {
    match &*text.trim().to_lowercase() {
        "1" | "true" | "directed" => Some(true),
        "0" | "false" | "undirected" | "mutual" => Some(false),
        _ => None,
    }
}
