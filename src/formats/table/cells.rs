//! Text into rows of cells: quotes, comments and margins.

use std::borrow::Cow;

use crate::formats::number::is_numeric;
use crate::formats::{Fault, Parsed};

/// As a separator: any run of white space.
pub(crate) const SPACES: u8 = b' ';
/// As a separator: none, so that a line is one cell.
pub(crate) const WHOLE_LINES: u8 = b'\n';

#[derive(Clone, Default)]
pub(crate) struct Row<'a> {
    pub(crate) line: usize,
    pub(super) offset: usize,
    /// Trimmed and unquoted.
    pub(crate) cells: Vec<Cow<'a, str>>,
    pub(crate) after_blank: bool,
    /// It starts like `#tag`, which may be a comment or a name.
    pub(super) like_comment: bool,
}

impl<'a> Row<'a> {
    /// The cells of one line.
    pub(crate) fn of(line: &'a str, separator: u8) -> Parsed<Self> {
        let mut row = Self::default();
        Rows::new(line, separator).split(&mut row.cells)?;
        Ok(row)
    }

    pub(crate) fn single(line: usize, cell: String) -> Self {
        Self { line, cells: vec![cell.into()], ..Self::default() }
    }

    /// A cell, which is empty past the end of the row.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// The number of cells up to the last that is not empty.
    pub(crate) fn extent(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub(crate) fn filled(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    pub(super) fn has_text(&self) -> bool {
        self.filled().any(|cell| !is_numeric(cell))
    }

    pub(super) fn ragged(&self, width: usize) -> Fault {
        let count = if self.cells.len() < width { self.cells.len() } else { self.extent() };
        let cause =
            format!("this row has {count} cells where {width} are expected; it is ragged or truncated");
        Fault::at(self.line, cause)
    }
}

/// A reader of rows, which passes over comments and empty rows.
#[derive(Clone)]
pub(crate) struct Rows<'a> {
    text: &'a str,
    pub(super) at: usize,
    pub(super) line: usize,
    separator: u8,
    /// Empty columns to the left of the table.
    pub(super) margin: usize,
    /// Whether a row that starts like `#tag` counts.
    pub(super) keep_comments: bool,
    /// Whether a row of bare separators counts.
    pub(super) keep_empty: bool,
}

pub(super) fn is_comment(line: &str) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] =
        ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
    line.starts_with("```")
        || (line.starts_with(['#', '%']) && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error)))
}

impl<'a> Rows<'a> {
    pub(crate) fn new(text: &'a str, separator: u8) -> Self {
        Self { text, at: 0, line: 1, separator, margin: 0, keep_comments: false, keep_empty: false }
    }

    /// Fills `row` with the next row, if there is one.
    pub(crate) fn next(&mut self, row: &mut Row<'a>) -> Parsed<bool> {
        row.after_blank = false;
        while self.at < self.text.len() {
            let line = self.rest_of_line().trim_start();
            (row.line, row.offset) = (self.line, self.at);
            row.like_comment = is_comment(line);
            let name_like = || line[1..].starts_with(char::is_alphabetic);
            if separator_hint(line).is_some() || (row.like_comment && !(self.keep_comments && name_like())) {
                self.at += self.rest_of_line().len() + 1;
                self.line += 1;
                continue;
            }
            self.split(&mut row.cells)?;
            if row.extent() == 0 && !(self.keep_empty && row.cells.len() > 1) {
                row.after_blank = true;
                continue;
            }
            if row.cells.drain(..self.margin.min(row.cells.len())).any(|cell| !cell.is_empty()) {
                return Err(Fault::at(row.line, "this row starts to the left of the rows above it"));
            }
            return Ok(true);
        }
        Ok(false)
    }

    pub(crate) fn take(mut self, most: usize) -> Parsed<Vec<Row<'a>>> {
        let (mut rows, mut row) = (Vec::new(), Row::default());
        while rows.len() < most && self.next(&mut row)? {
            rows.push(std::mem::take(&mut row));
        }
        Ok(rows)
    }

    /// The number of rows before the end or a fault, up to `most`.
    pub(super) fn count(mut self, most: usize) -> usize {
        let mut row = Row::default();
        (0..most).take_while(|_| self.next(&mut row).unwrap_or(false)).count()
    }

    fn rest_of_line(&self) -> &'a str {
        let rest = &self.text[self.at..];
        &rest[..memchr::memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len())]
    }

    fn split(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Parsed<()> {
        let (bytes, separator) = (self.text.as_bytes(), self.separator);
        let is_padding =
            |byte: u8| matches!(byte, b' ' | b'\t' | b'\r') && (byte != separator || separator == SPACES);
        cells.clear();
        loop {
            self.at += bytes[self.at..].iter().take_while(|&&byte| is_padding(byte)).count();
            let rest = &bytes[self.at..];
            let remark =
                matches!(rest, [b'#' | b'%', b' ', ..]) || (cells.len() > 1 && rest.starts_with(b"#"));
            if separator == SPACES && remark {
                self.at += self.rest_of_line().len();
                break;
            }
            let quoted = if rest.first() == Some(&b'"') { Some(self.quoted()?) } else { None };
            let rest = &self.text[self.at..];
            let tuple = rest.starts_with('(').then(|| tuple_length(rest.as_bytes(), separator)).flatten();
            let length = match separator {
                _ if tuple.is_some() => tuple,
                SPACES => memchr::memchr3(b' ', b'\t', b'\n', rest.as_bytes()),
                _ => memchr::memchr2(separator, b'\n', rest.as_bytes()),
            };
            let length = length.unwrap_or(rest.len());
            let plain = rest[..length].trim();
            match quoted {
                Some(_) if !plain.is_empty() => {
                    return Err(Fault::at(self.line, "text follows a closing quote"));
                }
                Some(cell) => cells.push(cell),
                None if plain.is_empty() && separator == SPACES => {}
                None => cells.push(plain.into()),
            }
            self.at += length;
            if matches!(bytes.get(self.at), None | Some(b'\n')) {
                break;
            }
            self.at += 1;
        }
        (self.at, self.line) = (self.at + 1, self.line + 1);
        Ok(())
    }

    /// A cell in quotes, in which a quote is doubled and lines may break.
    fn quoted(&mut self) -> Parsed<Cow<'a, str>> {
        let (rest, mut end) = (&self.text[self.at + 1..], 0);
        loop {
            end += rest[end..].find('"').ok_or_else(|| Fault::at(self.line, "this quote is never closed"))?;
            if !rest[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let cell = &rest[..end];
        (self.at, self.line) = (self.at + end + 2, self.line + cell.matches('\n').count());
        Ok(if cell.contains('"') { cell.trim().replace("\"\"", "\"").into() } else { cell.trim().into() })
    }
}

/// Excel's `sep=;`.
pub(super) fn separator_hint(line: &str) -> Option<u8> {
    let (key, mark) = line.strip_suffix('\r').unwrap_or(line).split_at_checked("sep=".len())?;
    (key.eq_ignore_ascii_case("sep=") && mark.len() == 1).then(|| mark.as_bytes()[0])
}

/// The length of a cell such as `(0, 1)`, NetworkX's name for a node of a grid, which separators within
/// parentheses do not end. None if they are not closed soon.
fn tuple_length(rest: &[u8], separator: u8) -> Option<usize> {
    const LONGEST: usize = 256;
    let mut depth = 0;
    for at in 0..LONGEST {
        match rest.get(at) {
            None | Some(b'\n') => return (depth == 0).then_some(at),
            Some(b'(') => depth += 1,
            Some(b')') => depth -= 1,
            Some(&byte) if depth == 0 && (byte == separator || (separator == SPACES && byte == b'\t')) => {
                return Some(at);
            }
            Some(_) => {}
        }
    }
    None
}
