//! The walk over an XML document that GraphML and GEXF share. No entity of a document type is ever expanded.

use std::borrow::Cow;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::graph::truth;
use super::source::MOST_DEPTH;
use super::text::{excerpt, line_of};
use super::{Fault, Parsed};

pub(super) fn recognise(first_line: &str) -> bool {
    let start = first_line.chars().take(12).collect::<String>().to_lowercase();
    ["<?xml", "<graph", "<!", "<html", "<gexf"].iter().any(|opening| start.starts_with(opening))
}

/// The start tag of an element.
pub(super) struct Element<'a> {
    /// In lower case, without its namespace.
    pub(super) name: String,
    /// Where in the text it stands.
    pub(super) offset: usize,
    tag: BytesStart<'a>,
}

impl Element<'_> {
    pub(super) fn get<'t>(&self, name: &str) -> Result<Option<Cow<'t, str>>, String> {
        for attribute in self.tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            if attribute.key.into_inner().eq_ignore_ascii_case(name) {
                return Ok(Some(unescape(&attribute.value).map_err(malformed)?.into_owned().into()));
            }
        }
        Ok(None)
    }

    /// Whether an attribute says that edges are directed.
    pub(super) fn direction(&self, name: &str) -> Result<Option<bool>, String> {
        let parse =
            |text: Cow<str>| truth(&text).ok_or_else(|| format!("{name} cannot be {}", excerpt(&text)));
        self.get(name)?.map(parse).transpose()
    }
}

pub(super) trait Visitor {
    fn start(&mut self, element: &Element) -> Result<(), String>;
    fn text(&mut self, text: &str);
    fn end(&mut self);
}

fn malformed(error: impl std::fmt::Display) -> String {
    format!("the XML is malformed or truncated: {error}")
}

pub(super) fn walk(text: &str, visitor: &mut impl Visitor) -> Parsed<()> {
    let mut reader = quick_xml::Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut depth = 0;
    loop {
        let offset = reader.buffer_position() as usize;
        let fault = |cause: String| Fault::at(line_of(text.as_bytes(), offset), cause);
        match reader.read_event().map_err(malformed).map_err(fault)? {
            Event::Start(_) if depth > MOST_DEPTH => {
                return Err(fault(format!("elements are nested past the limit of {MOST_DEPTH} levels")));
            }
            Event::Start(tag) => {
                depth += 1;
                let name = tag.local_name().into_inner().to_ascii_lowercase();
                visitor.start(&Element { name, offset, tag }).map_err(fault)?;
            }
            Event::End(_) => {
                depth = depth.saturating_sub(1);
                visitor.end();
            }
            Event::Text(text) => visitor.text(&text),
            Event::CData(text) => visitor.text(&text),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", &*name);
                visitor.text(&unescape(&reference).unwrap_or(Cow::Borrowed(&reference)));
            }
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err(fault("the file is truncated: an element is never closed".into())),
            _ => {}
        }
    }
}
