//! The Graph Modelling Language: keys, each followed by a value or by a list in brackets.

use std::borrow::Cow;

use super::graph::{Edge, Graph, Node, truth};
use super::source::MOST_DEPTH;
use super::text::{excerpt, line_of};
use super::{Content, Fault, Format, Parsed, Request};

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
}

enum Value<'a> {
    /// A list has opened, and its pairs come next.
    List,
    Text(Cow<'a, str>),
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
}

impl<'a> Reader<'a> {
    fn fault(&self, cause: impl ToString) -> Fault {
        Fault::at(line_of(self.text.as_bytes(), self.at), cause)
    }

    fn token(&mut self) -> Parsed<Option<Token<'a>>> {
        let mut rest = self.text[self.at..].trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, later)| later.trim_start());
        }
        let Some(first) = rest.chars().next() else {
            return Ok(None);
        };
        self.at = self.text.len() - rest.len();
        let (token, length) = match first {
            '[' => (Token::Open, 1),
            ']' => (Token::Close, 1),
            '"' => {
                let unclosed = || self.fault("this quote is never closed; the file may be truncated");
                let end = rest[1..].find('"').ok_or_else(unclosed)?;
                (Token::Quoted(&rest[1..=end]), end + 2)
            }
            _ => {
                let end = rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c)).unwrap_or(rest.len());
                (Token::Word(&rest[..end]), end)
            }
        };
        self.at += length;
        Ok(Some(token))
    }

    /// The next pair of the current list; none at its end.
    fn pair(&mut self) -> Parsed<Option<(&'a str, Value<'a>)>> {
        const TRUNCATED: &str = "the file is truncated: a list is never closed";
        let key = match self.token()? {
            None if self.depth == 0 => return Ok(None),
            None => return Err(self.fault(TRUNCATED)),
            Some(Token::Close) if self.depth > 0 => {
                self.depth -= 1;
                return Ok(None);
            }
            Some(Token::Word(key)) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => key,
            Some(_) => return Err(self.fault("expected a key, such as `node`, `edge` or `id`")),
        };
        let value = match self.token()? {
            Some(Token::Open) if self.depth == MOST_DEPTH => {
                return Err(self.fault(format!("lists are nested past the limit of {MOST_DEPTH} levels")));
            }
            Some(Token::Open) => {
                self.depth += 1;
                Value::List
            }
            Some(Token::Word(word)) => Value::Text(word.into()),
            Some(Token::Quoted(text)) => {
                Value::Text(quick_xml::escape::unescape(text).unwrap_or(text.into()))
            }
            Some(Token::Close) => return Err(self.fault(format!("the key {} has no value", excerpt(key)))),
            None => return Err(self.fault(TRUNCATED)),
        };
        Ok(Some((key, value)))
    }

    /// Hands over the plain pairs of the current list, and passes over the lists in it.
    fn fields(&mut self, field: &mut dyn FnMut(&'a str, Cow<'a, str>)) -> Parsed<()> {
        while let Some((key, value)) = self.pair()? {
            match value {
                Value::Text(text) => field(key, text),
                Value::List => self.skip()?,
            }
        }
        Ok(())
    }

    fn skip(&mut self) -> Parsed<()> {
        self.fields(&mut |_, _| {})
    }

    fn graph(&mut self, graph: &mut Graph<'a>) -> Parsed<()> {
        while let Some((key, value)) = self.pair()? {
            let offset = Some(self.at);
            match value {
                Value::List if key.eq_ignore_ascii_case("node") => {
                    let mut node = Node { offset, ..Node::default() };
                    self.fields(&mut |key, text| match key {
                        _ if key.eq_ignore_ascii_case("id") => node.id = Some(text),
                        _ => node.attribute(key, text),
                    })?;
                    graph.nodes.push(node);
                }
                Value::List if key.eq_ignore_ascii_case("edge") => {
                    let mut edge = Edge { offset, ..Edge::default() };
                    self.fields(&mut |key, text| match key {
                        _ if key.eq_ignore_ascii_case("source") => edge.source = Some(text),
                        _ if key.eq_ignore_ascii_case("target") => edge.target = Some(text),
                        _ if key.eq_ignore_ascii_case("directed") => edge.directed = truth(&text),
                        // gv2gml writes an empty text for an attribute that only other edges have.
                        _ if text.is_empty() => {}
                        _ => graph.attribute(&mut edge, key, text),
                    })?;
                    graph.edges.push(edge);
                }
                Value::List => self.skip()?,
                Value::Text(text) if key.eq_ignore_ascii_case("directed") => {
                    graph.default.directed =
                        Some(truth(&text).ok_or_else(|| self.fault("`directed` is 0 or 1"))?);
                }
                Value::Text(_) => {}
            }
        }
        Ok(())
    }
}

pub(super) fn recognise(head: &str) -> bool {
    let mut reader = Reader { text: head, at: 0, depth: 0 };
    let mut pairs = std::iter::from_fn(|| reader.pair().ok().flatten()).take(16);
    pairs.any(|(key, value)| key.eq_ignore_ascii_case("graph") && matches!(value, Value::List))
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let (mut reader, mut found) = (Reader { text, at: 0, depth: 0 }, None);
    while let Some((key, value)) = reader.pair()? {
        match value {
            Value::List if !key.eq_ignore_ascii_case("graph") => reader.skip()?,
            Value::List if found.is_some() => {
                return Err(reader.fault("a second graph starts; keep one a file"));
            }
            Value::List => reader.graph(found.insert(Graph::new(text, request.options)))?,
            Value::Text(_) => {}
        }
    }
    found.ok_or("there is no `graph [` in it")?.finish(Format::Gml, request)
}
