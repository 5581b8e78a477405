//! Pajek networks: `*Vertices`, then sections of arcs, edges, lists or a matrix.

use super::content::{check_declared, check_shape};
use super::number::{Blanks, Decimal, is_number, whole};
use super::text::{content_lines, excerpt};
use super::{Content, Fault, Format, Parsed, Request};
use crate::network::entries::Entries;
use crate::network::origin::Direction;
use crate::network::{Names, clean_name};

pub(super) fn recognise(first_line: &str) -> bool {
    let word =
        first_line.strip_prefix('*').and_then(|rest| rest.split_whitespace().next()).unwrap_or_default();
    ["vertices", "network", "description"].contains(&&*word.to_lowercase())
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Section {
    #[default]
    Start,
    Vertices,
    Pairs {
        directed: bool,
    },
    Lists {
        directed: bool,
    },
    /// With the number of cells read.
    Matrix(u64),
    /// A partition or vector of a project file, which has a `*Vertices` of its own.
    Other,
}

#[derive(Default)]
struct Reader {
    blanks: Blanks,
    section: Section,
    n: usize,
    /// In a two-mode network, the number of vertices of the first mode.
    first_mode: Option<usize>,
    labels: Vec<(usize, String)>,
    entries: Entries,
    direction: Option<Direction>,
    weighted: bool,
}

impl Reader {
    /// The rows and columns of a `*Matrix`.
    fn matrix_shape(&self) -> (u64, u64) {
        let (rows, columns) = self.first_mode.map_or((self.n, self.n), |first| (first, self.n - first));
        (rows as u64, columns as u64)
    }

    fn close_section(&self) -> Result<(), String> {
        let (rows, columns) = self.matrix_shape();
        match self.section {
            Section::Matrix(cells) if cells < rows * columns => {
                Err(format!("the matrix is truncated: it has {cells} of {rows} × {columns} entries"))
            }
            _ => Ok(()),
        }
    }

    fn heading(&mut self, line: &str) -> Result<(), String> {
        self.close_section()?;
        let mut words = line.split_whitespace();
        self.section = match (&*words.next().unwrap_or_default().to_lowercase(), self.section) {
            ("network", Section::Start) => Section::Start,
            ("description", section) => section,
            ("partition" | "vector" | "permutation" | "cluster", _) | ("vertices", Section::Other) => {
                Section::Other
            }
            ("vertices", Section::Start) => {
                let mut count = || words.next().and_then(whole).and_then(|count| usize::try_from(count).ok());
                self.n = count().ok_or("`*Vertices` needs the number of vertices")?;
                self.first_mode = count().filter(|&first| first > 0 && first < self.n);
                check_shape(self.n, self.n)?;
                Section::Vertices
            }
            ("network" | "vertices", _) => return Err("a second network starts; keep one a file".into()),
            (_, Section::Start) => return Err("expected `*Vertices` first".into()),
            ("arcs", _) => Section::Pairs { directed: true },
            ("edges", _) => Section::Pairs { directed: false },
            ("arcslist", _) => Section::Lists { directed: true },
            ("edgeslist", _) => Section::Lists { directed: false },
            ("matrix", _) => Section::Matrix(0),
            (other, _) => return Err(format!("the section {} is unknown", excerpt(other))),
        };
        Ok(())
    }

    fn vertex(&self, word: Option<&str>) -> Result<usize, String> {
        let word = word.ok_or("an edge needs two vertices; the file may be truncated")?;
        let number = whole(word).filter(|number| (1..=self.n as u64).contains(number));
        let beyond =
            || format!("the vertex {} is out of range: they run from 1 to {}", excerpt(word), self.n);
        Ok(number.ok_or_else(beyond)? as usize - 1)
    }

    fn link(&mut self, from: usize, to: usize, weight: f64, directed: bool) {
        self.direction = Some(Direction::with(self.direction, directed));
        self.entries.link(from, to, weight, directed);
    }

    fn line(&mut self, line: &str) -> Result<(), String> {
        let mut words = line.split_whitespace();
        match self.section {
            Section::Start => return Err("expected `*Vertices` first".into()),
            Section::Other => {}
            Section::Vertices => {
                let vertex = self.vertex(words.next())?;
                let rest = line.split_once(char::is_whitespace).map_or("", |(_, rest)| rest.trim_start());
                let label = rest.strip_prefix('"').map_or(words.next(), |quoted| quoted.split('"').next());
                self.labels.push((vertex, clean_name(label.unwrap_or_default()).into_owned()));
            }
            Section::Pairs { directed } => {
                let (from, to) = (self.vertex(words.next())?, self.vertex(words.next())?);
                // Drawing attributes, such as `c Blue`, and time spans may stand in place of a weight.
                let followed = words.clone().nth(1).is_some();
                let is_keyword =
                    |word: &str| word.len() <= 4 && word.starts_with(char::is_alphabetic) && !is_number(word);
                let weight =
                    words.next().filter(|word| !(word.starts_with('[') || (followed && is_keyword(word))));
                self.weighted |= weight.is_some();
                let weight =
                    weight.map_or(Ok(1.0), |word| self.blanks.weight(Decimal::Point, word, from == to))?;
                self.link(from, to, weight, directed);
            }
            Section::Lists { directed } => {
                let from = self.vertex(words.next())?;
                for word in words {
                    self.link(from, self.vertex(Some(word))?, 1.0, directed);
                }
            }
            Section::Matrix(read) => return self.matrix_cells(read, line),
        }
        Ok(())
    }

    /// In a `*Matrix`, row u and column v hold the arc u → v.
    fn matrix_cells(&mut self, mut read: u64, line: &str) -> Result<(), String> {
        let (rows, columns) = self.matrix_shape();
        for word in line.split_whitespace() {
            if read == rows * columns {
                return Err(format!("the matrix has more than {rows} × {columns} entries"));
            }
            let (from, to) =
                ((read / columns) as usize, (read % columns) as usize + self.first_mode.unwrap_or(0));
            let weight = self.blanks.weight(Decimal::Point, word, from == to)?;
            if weight != 0.0 {
                self.link(from, to, weight, self.first_mode.is_none());
            }
            read += 1;
        }
        (self.section, self.weighted) = (Section::Matrix(read), true);
        Ok(())
    }
}

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let mut reader = Reader { blanks: request.blanks(), ..Reader::default() };
    for (number, line) in content_lines(text) {
        let outcome = match line.strip_prefix('*') {
            Some(heading) => reader.heading(heading),
            None => reader.line(line),
        };
        outcome.map_err(|cause| Fault::at(number, cause))?;
    }
    reader.close_section()?;
    if reader.section == Section::Vertices {
        return Err(
            "no `*Arcs` or `*Edges` follows the vertices: the file is truncated, or a partition".into()
        );
    }
    check_declared(reader.n, reader.entries.len())?;
    let mut labels = Vec::new();
    if !reader.labels.is_empty() {
        request.limits.reserve(24.0 * reader.n as f64)?;
        labels.resize(reader.n, String::new());
        reader.labels.into_iter().for_each(|(vertex, label)| labels[vertex] = label);
    }
    let names = Names::numbered(reader.n).with_labels(labels);
    let direction = reader.direction.unwrap_or(Direction::Undirected);
    let mut content = Content::graph(Format::Pajek, names, reader.entries, direction);
    content.origin.weights = reader.weighted.then(|| "the value of each line".into());
    Ok(content)
}
