//! From a path to a network or a matrix: tells the format and calls its reader.

use std::path::Path;

use super::{Content, Format, Limits, Parsed, Purpose, ReadOptions, Request};
use super::{gml, graphml, matlab, matpower, matrix_market, numpy, pajek, source, table, text};
use crate::{Context, Matrix, Network, Result};

impl Network {
    /// Reads a network from a file, or from standard input if the path is `-`.
    ///
    /// The format is told from the content, never from the extension. See [`Network::warnings`] too.
    ///
    /// # Errors
    /// If the file cannot be read, is damaged or ambiguous, or holds no square matrix of finite real numbers.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::read_within(path.as_ref(), options, &Context::default())
    }

    pub(crate) fn read_within(path: &Path, options: &ReadOptions, context: &Context) -> Result<Self> {
        let limits = Limits::new(context);
        let request = Request { options, purpose: Purpose::Network, limits: &limits };
        let whole = || parse(source::load(path, &limits)?, &request);
        let content = stream(path, options, context).map_or_else(whole, Ok);
        // A parser that is cancelled just stops short.
        context.monitor.check()?;
        let network = content.and_then(|content| content.into_network(&request));
        options.reshape(network.map_err(|fault| fault.of_file(path))?)
    }
}

/// A long list of edges, read without holding its text. None for any other file, and for one with an irregular
/// line: reading it whole then accepts that line or reports it.
fn stream(path: &Path, options: &ReadOptions, context: &Context) -> Option<Content> {
    let (head, tail) = source::head(path)?;
    let mut limits = Limits::new(context);
    limits.tail = Some(tail);
    let content = parse(head, &Request { options, purpose: Purpose::Network, limits: &limits }).ok()?;
    limits.tail?.is_read.into_inner().then_some(content)
}

pub(super) fn parse(bytes: Vec<u8>, request: &Request) -> Parsed<Content> {
    let content = match request.options.format.or_else(|| binary_format(&bytes)) {
        Some(Format::Npy) => numpy::read_npy(&bytes)?,
        Some(Format::Npz) => numpy::read_npz(&bytes, request)?,
        Some(Format::Mat) => matlab::read(&bytes, request)?,
        _ => parse_text(bytes, request)?,
    };
    content.check_options(request.options)?;
    Ok(content)
}

fn parse_text(bytes: Vec<u8>, request: &Request) -> Parsed<Content> {
    let (text, warning) = text::decode(bytes)?;
    let mut content = match request.options.format.or_else(|| text_format(&text)) {
        Some(Format::Mtx) => matrix_market::read(&text, request.limits),
        Some(Format::Matpower) => matpower::read(&text),
        Some(Format::Pajek) => pajek::read(&text, request.limits),
        Some(Format::Gml) => gml::read(&text, request.options),
        Some(Format::Graphml) => graphml::read(&text, request.options),
        _ => table::read(&text, request),
    }?;
    content.origin.warnings.extend(warning.filter(|_| content.names.is_some()));
    Ok(content)
}

pub(super) fn binary_format(bytes: &[u8]) -> Option<Format> {
    match bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Format::Npy),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Format::Npz),
        _ => matlab::recognise(bytes).then_some(Format::Mat),
    }
}

/// The format that a text announces; none for a table.
fn text_format(text: &str) -> Option<Format> {
    let head = &text[..text.floor_char_boundary(1 << 16)];
    let first = text::content_lines(head).next().map_or("", |(_, line)| line);
    if matrix_market::recognise(head) {
        Some(Format::Mtx)
    } else if graphml::recognise(first) {
        Some(Format::Graphml)
    } else if pajek::recognise(first) {
        Some(Format::Pajek)
    } else if matpower::recognise(first, head) {
        Some(Format::Matpower)
    } else {
        gml::recognise(head).then_some(Format::Gml)
    }
}

pub(super) fn parse_matrix(bytes: Vec<u8>, limits: &Limits) -> Parsed<Matrix> {
    let request = Request { options: &ReadOptions::default(), purpose: Purpose::AnyMatrix, limits };
    parse(bytes, &request)?.into_matrix(limits)
}

/// A dense matrix of any shape, such as B or a table of measurements.
pub(crate) fn read_matrix(path: &Path) -> Result<Matrix> {
    read_with(path, parse_matrix)
}

/// The text of a file, however it was saved.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    read_with(path, |bytes, _| Ok(text::decode(bytes)?.0))
}

/// What `parse` makes of the content of a file, within the default limits.
pub(super) fn read_with<T>(path: &Path, parse: impl FnOnce(Vec<u8>, &Limits) -> Parsed<T>) -> Result<T> {
    let limits = Limits::new(&Context::default());
    source::load(path, &limits).and_then(|bytes| parse(bytes, &limits)).map_err(|fault| fault.of_file(path))
}
