//! UCINET's DL: keywords, then `data:` and one or more matrices or lists. Row u and column v hold the arc u → v.

use super::content::{check_declared, check_shape};
use super::node_index::NodeIndex;
use super::number::{Decimal, whole};
use super::text::{excerpt, line_of};
use super::{Content, Fault, Format, Parsed, Request};
use crate::network::entries::Entries;
use crate::network::origin::Direction;
use crate::network::{Names, clean_name};

/// The words of a text, which may stand in quotes. Those of the header also end at `=` and `:`.
fn words<'a>(text: &'a str, marks: &'a str) -> impl Iterator<Item = &'a str> {
    text.split('"').enumerate().flat_map(move |(index, piece)| {
        let is_quoted = index % 2 == 1;
        piece
            .split(move |c: char| !is_quoted && (c.is_whitespace() || marks.contains(c)))
            .filter(|word| !word.is_empty())
    })
}

pub(super) fn recognise(head: &str) -> bool {
    let words: Vec<String> = words(head, ",=:").take(8).map(str::to_lowercase).collect();
    let is_size = |pair: &[String]| ["n", "nr", "nc"].contains(&&*pair[0]) && whole(&pair[1]).is_some();
    words.first().is_some_and(|word| word == "dl") && words.windows(2).any(is_size)
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Layout {
    #[default]
    FullMatrix,
    UpperHalf,
    LowerHalf,
    EdgeList,
    NodeList,
}

#[derive(Default)]
struct Header<'a> {
    n: usize,
    matrices: usize,
    layout: Layout,
    lacks_diagonal: bool,
    labels: Vec<&'a str>,
    /// The data name the nodes by their labels.
    embedded: bool,
}

impl<'a> Header<'a> {
    fn parse(text: &'a str) -> Result<Self, String> {
        let mut header = Self { matrices: 1, ..Self::default() };
        let mut words = words(text, ",=:").skip(1).peekable();
        let mut of_matrices = false;
        while let Some(word) = words.next() {
            let mut value = || words.next().unwrap_or_default().to_lowercase();
            let count = |text: String| text.parse::<usize>().map_err(|_| format!("`{word}` needs a number"));
            match &*word.to_lowercase() {
                "n" => header.n = count(value())?,
                "nm" => header.matrices = count(value())?,
                "diagonal" | "diag" => header.lacks_diagonal = value() == "absent",
                "format" => {
                    header.layout = match &*value() {
                        "fullmatrix" | "fm" => Layout::FullMatrix,
                        "upperhalf" | "uh" => Layout::UpperHalf,
                        "lowerhalf" | "lh" => Layout::LowerHalf,
                        "edgelist1" | "el1" | "edgelist" => Layout::EdgeList,
                        "nodelist1" | "nl1" | "nodelist" => Layout::NodeList,
                        other => return Err(unread(&format!("the DL format {}", excerpt(other)))),
                    }
                }
                "row" | "col" | "column" => {}
                "level" | "matrix" => of_matrices = true,
                "labels" if words.next_if(|word| word.eq_ignore_ascii_case("embedded")).is_some() => {
                    header.embedded = true
                }
                "labels" if std::mem::take(&mut of_matrices) => {
                    words.by_ref().take(header.matrices).for_each(drop)
                }
                "labels" => header.labels = words.by_ref().take(header.n).collect(),
                "nr" | "nc" => return Err(unread("a two-mode DL file")),
                _ => return Err(unread(&format!("the DL keyword {}", excerpt(word)))),
            }
        }
        check_shape(header.n, header.n).map(|()| header)
    }
}

fn unread(what: &str) -> String {
    format!("{what} is not read; export the network from UCINET in Pajek's format")
}

struct Reader<'a> {
    header: Header<'a>,
    request: &'a Request<'a>,
    labels: NodeIndex,
    entries: Entries,
}

impl Reader<'_> {
    fn node(&mut self, word: &str) -> Result<usize, String> {
        let position = match self.header.embedded {
            true => Some(self.labels.position(clean_name(word))?),
            false => word.parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
        };
        let n = self.header.n;
        position
            .filter(|&position| position < n)
            .ok_or_else(|| format!("{} is not one of the {n} nodes", excerpt(word)))
    }

    fn link(&mut self, from: usize, to: usize, cell: &str) -> Result<(), String> {
        let weight = self.request.blanks().weight(Decimal::Point, cell, from == to)?;
        if weight != 0.0 {
            self.entries.link(from, to, weight, self.is_directed());
        }
        Ok(())
    }

    fn is_directed(&self) -> bool {
        !matches!(self.header.layout, Layout::UpperHalf | Layout::LowerHalf)
    }

    /// Reads the next matrix in place of the last.
    fn matrix<'w>(&mut self, words: &mut impl Iterator<Item = &'w str>) -> Result<(), String> {
        let Header { n, layout, lacks_diagonal, embedded, .. } = self.header;
        let mut next = || words.next().ok_or("the file is truncated: the matrix lacks entries");
        self.entries = Entries::default();
        let mut columns = Vec::new();
        while embedded && columns.len() < n {
            columns.push(self.node(next()?)?);
        }
        for row in 0..n {
            let from = if embedded { self.node(next()?)? } else { row };
            let span = match layout {
                Layout::UpperHalf => row..n,
                Layout::LowerHalf => 0..row + 1,
                _ => 0..n,
            };
            for column in span.filter(|&column| column != row || !lacks_diagonal) {
                self.link(from, columns.get(column).copied().unwrap_or(column), next()?)?;
            }
        }
        Ok(())
    }

    fn list_line(&mut self, line: &str) -> Result<(), String> {
        let words: Vec<&str> = words(line, ",").collect();
        let Some((first, rest)) = words.split_first() else { return Ok(()) };
        let from = self.node(first)?;
        let (targets, weight) = match rest {
            _ if self.header.layout == Layout::NodeList => (rest, "1"),
            [] | [_] => (rest, "1"),
            [_, weight] => (&rest[..1], *weight),
            _ => return Err("an edge is a source, a target and perhaps a weight".into()),
        };
        targets.iter().try_for_each(|target| self.node(target).and_then(|to| self.link(from, to, weight)))
    }
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let keyword = text.as_bytes().windows(5).position(|word| word.eq_ignore_ascii_case(b"data:"));
    let keyword = keyword.ok_or("this UCINET DL file has no `data:`; it may be truncated")?;
    let data = &text[keyword + "data:".len()..];
    let header = Header::parse(&text[..keyword])?;
    let Header { n, matrices, layout, .. } = header;
    check_declared(n, data.len())?;
    let slice =
        request.options.slice.or((matrices == 1).then_some(1)).filter(|slice| (1..=matrices).contains(slice));
    let slice = slice.filter(|_| n > 0).ok_or_else(|| match n {
        0 => "the network is empty: it has no nodes".into(),
        _ => format!(
            "this UCINET DL file holds {matrices} networks; choose one with ‹slice›, from 1 to {matrices}"
        ),
    })?;
    let mut reader = Reader { header, request, labels: NodeIndex::default(), entries: Entries::default() };
    for label in &reader.header.labels {
        reader.labels.position(clean_name(label))?;
    }
    if matches!(layout, Layout::EdgeList | Layout::NodeList) {
        // A line `!` ends each list.
        let mut list = 1;
        for (number, line) in (line_of(text.as_bytes(), keyword)..).zip(data.lines()) {
            if line.trim() == "!" {
                list += 1;
            } else if list == slice {
                reader.list_line(line).map_err(|cause| Fault::at(number, cause))?;
            }
        }
        if list < slice {
            return Err(format!("the file is truncated: it holds {list} of {matrices} lists").into());
        }
    } else {
        let mut words = words(data, ",").filter(|&word| word != "!");
        (0..slice.min(data.len() + 1)).try_for_each(|_| reader.matrix(&mut words))?;
        if slice == matrices && words.next().is_some() {
            return Err(format!("the matrix has more entries than {n} nodes give").into());
        }
    }
    check_declared(n, reader.entries.len())?;
    let direction = Direction::with(None, reader.is_directed());
    let mut labels = match reader.header.embedded {
        true => reader.labels.into_list(),
        false => reader.header.labels.iter().map(|label| clean_name(label).into_owned()).collect(),
    };
    if !labels.is_empty() {
        request.limits.reserve(24.0 * n as f64)?;
        labels.resize(n, String::new());
    }
    let mut content =
        Content::graph(Format::Dl, Names::numbered(n).with_labels(labels), reader.entries, direction);
    content.oriented = false;
    content.origin.weights = (layout != Layout::NodeList).then(|| "the entries".into());
    content.origin.details.extend((matrices > 1).then(|| format!("network {slice} of {matrices}")));
    Ok(content)
}
