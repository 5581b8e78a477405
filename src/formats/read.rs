//! From a path to a network or a matrix: tells the format and calls its reader.

use std::path::Path;
use std::sync::Arc;

use super::archive::{self, Archive};
use super::{Content, Format, Limits, Parsed, Purpose, ReadOptions, Request};
use super::{foreign, gdf, gexf, gml, graphml, json, labels, matlab, matpower, matrix_market, metis, numpy};
use super::{pajek, psse, rutherford_boeing, source, table, text, tvb, ucinet, workbook, xml};
use crate::{Context, Error, Matrix, Network, Result};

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
        options.adjust(network.map_err(|fault| fault.of_file(path))?)
    }
}

impl ReadOptions {
    /// Applies the options that hold for any network, wherever it comes from.
    pub(crate) fn adjust(&self, mut network: Network) -> Result<Network> {
        if self.undirected && self.symmetrize.is_some() {
            return Err(Error::Usage("‹undirected› and ‹symmetrize› exclude each other".into()));
        }
        let mut origin = Arc::unwrap_or_clone(std::mem::take(&mut network.origin));
        if let Some(path) = &self.labels {
            let (labels, warning) =
                read_with(path, |bytes, limits| labels::read(&label_text(bytes, limits)?, &network.names))?;
            network.names = Arc::new(Arc::unwrap_or_clone(network.names).with_labels(labels));
            origin.warnings.extend(warning);
        }
        if self.transpose {
            network = network.transposed();
            origin.changes.push("transposed");
        }
        if self.undirected {
            network = network.undirected().map_err(|error| {
                Error::Usage(format!("{error}; ‹symmetrize› in place of ‹undirected› joins them"))
            })?;
            origin.changes.push("undirected");
        }
        if let Some(rule) = self.symmetrize {
            network = network.symmetrized(rule)?;
            origin.changes.push(rule.description());
        }
        if self.binary {
            network = network.binary();
            origin.changes.push("binary");
        }
        Ok(Network { origin: Arc::new(origin), ..network })
    }
}

fn label_text(bytes: Vec<u8>, limits: &Limits) -> Parsed<String> {
    match binary_format(&bytes) {
        None => Ok(text::decode(bytes)?.0),
        Some(Format::Npy) => numpy::read_strings(&bytes),
        Some(Format::Workbook) => Ok(workbook::only_sheet(&bytes, limits)?.text),
        Some(Format::Mat) => {
            Err("labels are not read from a MAT-file; save them with writecell(labels(:), 'labels.txt')"
                .into())
        }
        Some(_) => Err("labels are not read from an archive; save them as text, one a line".into()),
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
    let content = match (request.options.format, binary_format(&bytes)) {
        // A sheet may be said to be any kind of table.
        (
            None | Some(Format::Matrix | Format::Edges | Format::Adjlist | Format::Sif),
            Some(Format::Workbook),
        )
        | (Some(Format::Workbook), _) => workbook::read(&bytes, request)?,
        (asked, found) => match asked.or(found) {
            Some(Format::Npy) => numpy::read_npy(&bytes, request)?,
            Some(Format::Npz) => numpy::read_npz(&bytes, request)?,
            Some(Format::Mat) => matlab::read(&bytes, request)?,
            Some(Format::Tvb) => tvb::read(&bytes, request)?,
            _ => parse_text(bytes, request)?,
        },
    };
    content.check_options(request.options)?;
    Ok(content)
}

fn parse_text(bytes: Vec<u8>, request: &Request) -> Parsed<Content> {
    let (text, warning) = text::decode(bytes)?;
    let format = match request.options.format {
        None => text_format(&text, request.purpose)?,
        format => format,
    };
    let mut content = match format {
        Some(Format::Mtx) => matrix_market::read(&text, request),
        Some(Format::Rb) => rutherford_boeing::read(&text, request),
        Some(Format::Matpower) => matpower::read(&text),
        Some(Format::Psse) => psse::read(&text),
        Some(Format::Pajek) => pajek::read(&text, request),
        Some(Format::Dl) => ucinet::read(&text, request),
        Some(Format::Metis) => metis::read(&text),
        Some(Format::Gml) => gml::read(&text, request),
        Some(Format::Graphml) => graphml::read(&text, request),
        Some(Format::Gexf) => gexf::read(&text, request),
        Some(Format::Gdf) => gdf::read(&text, request),
        Some(Format::Json) => json::read(&text, request),
        _ => table::read(&text, request),
    }?;
    content.origin.warnings.extend(warning.filter(|_| content.names.is_some()));
    Ok(content)
}

pub(super) fn binary_format(bytes: &[u8]) -> Option<Format> {
    if bytes.starts_with(b"\x93NUMPY") {
        Some(Format::Npy)
    } else if bytes.starts_with(workbook::COMPOUND_FILE) {
        Some(Format::Workbook)
    } else if archive::recognise(bytes) {
        Some(match Archive::open(bytes) {
            Ok(archive) if workbook::recognise(&archive) => Format::Workbook,
            Ok(archive) if tvb::recognise(&archive) => Format::Tvb,
            _ => Format::Npz,
        })
    } else {
        matlab::recognise(bytes).then_some(Format::Mat)
    }
}

/// The format that a text announces; none for a table.
fn text_format(text: &str, purpose: Purpose) -> Parsed<Option<Format>> {
    let head = &text[..text.floor_char_boundary(1 << 16)];
    let first = text::content_lines(head).next().map_or("", |(_, line)| line);
    if let Some(cause) = foreign::by_text(head) {
        return Err(cause.into());
    }
    let signs: [(Format, &dyn Fn() -> bool); 12] = [
        (Format::Mtx, &|| matrix_market::recognise(head)),
        (Format::Gexf, &|| xml::recognise(first) && head.contains("<gexf")),
        (Format::Graphml, &|| xml::recognise(first)),
        (Format::Json, &|| json::recognise(head)),
        (Format::Pajek, &|| pajek::recognise(first)),
        (Format::Gdf, &|| gdf::recognise(first)),
        (Format::Dl, &|| ucinet::recognise(head)),
        (Format::Matpower, &|| matpower::recognise(first, head)),
        (Format::Psse, &|| psse::recognise(head)),
        (Format::Gml, &|| gml::recognise(head)),
        (Format::Rb, &|| rutherford_boeing::recognise(head)),
        (Format::Metis, &|| purpose == Purpose::Network && metis::recognise(text)),
    ];
    Ok(signs.into_iter().find(|(_, is_there)| is_there()).map(|(format, _)| format))
}

pub(super) fn parse_matrix(bytes: Vec<u8>, purpose: Purpose, limits: &Limits) -> Parsed<Matrix> {
    parse(bytes, &Request { options: &ReadOptions::default(), purpose, limits })?.into_matrix(limits)
}

/// A dense matrix of any shape, such as a table of measurements.
pub(crate) fn read_matrix(path: &Path) -> Result<Matrix> {
    read_with(path, |bytes, limits| parse_matrix(bytes, Purpose::AnyMatrix, limits))
}

/// A matrix of a state-space model, such as B. A file that holds several arrays gives the one of that name.
pub(crate) fn read_system_matrix(path: &Path, name: &'static str) -> Result<Matrix> {
    read_with(path, |bytes, limits| parse_matrix(bytes, Purpose::SystemMatrix(name), limits))
}

/// Cᵀ, with one row a node: the transposed C of a state-space model, or else the matrix as it is stored.
pub(crate) fn read_sensors(path: &Path) -> Result<Matrix> {
    read_with(path, |bytes, limits| {
        let purpose = Purpose::SystemMatrix("C");
        let content = parse(bytes, &Request { options: &ReadOptions::default(), purpose, limits })?;
        let name = content.origin.details.iter().find_map(|detail| detail.strip_prefix("variable "));
        let is_c = name.is_some_and(|name| name == "C" || name.ends_with(".C"));
        content.into_matrix(limits).map(|matrix| if is_c { matrix.transpose() } else { matrix })
    })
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
