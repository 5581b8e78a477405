//! Text into rows of cells: the separator, quotes, comments and margins.

use std::borrow::Cow;

use crate::formats::number::{DecimalEvidence, is_number, is_numeric};
use crate::formats::{Content, Decimal, Fault, Parsed};

/// The rows that the layout of a table is told from.
const SAMPLE: usize = 64;
/// As a separator: any run of white space.
pub(super) const SPACES: u8 = b' ';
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
    at: usize,
    line: usize,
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
    fn new(text: &'a str, separator: u8) -> Self {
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
            let length = match separator {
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

/// A table whose separator is known.
pub(crate) struct Table<'a> {
    pub(super) text: &'a str,
    pub(crate) separator: u8,
    pub(super) margin: usize,
    /// The comments before the first row, each with its mark.
    pub(super) comments: Vec<&'a str>,
    /// The first rows, after any titles. There is at least one.
    pub(super) sample: Vec<Row<'a>>,
    /// The lines that were passed over as titles.
    pub(super) titles: Vec<usize>,
    /// The usual number of cells in a row.
    pub(crate) width: usize,
}

impl<'a> Table<'a> {
    pub(crate) fn new(text: &'a str) -> Parsed<Self> {
        let hint = text.lines().next().and_then(separator_hint);
        Self::with_separator(text, hint.unwrap_or_else(|| guess_separator(text)))
    }

    pub(crate) fn with_separator(text: &'a str, separator: u8) -> Parsed<Self> {
        let mut sample = Rows::new(text, separator).take(SAMPLE)?;
        let first = sample.first().ok_or("the file is empty: it holds no row of data")?;
        if first.cell(0).starts_with(['[', '{']) && !first.cell(0).ends_with([']', '}']) {
            let cause = "JSON and bracketed lists are not read; save the table as CSV";
            return Err(Fault::at(first.line, cause));
        }
        let comments = text[..first.offset].lines().map(str::trim).filter(|line| is_comment(line)).collect();
        let titles = sample.drain(..count_titles(&sample, separator)).map(|row| row.line).collect();
        let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let margin = sample.iter().map(indent).min().unwrap_or(0);
        sample.iter_mut().for_each(|row| drop(row.cells.drain(..margin)));
        Ok(Self { text, separator, margin, comments, width: usual_width(&sample), sample, titles })
    }

    /// The rows from number `first` of the sample to the end of the file.
    pub(crate) fn rows(&self, first: usize) -> Rows<'a> {
        let (at, line) = self.sample.get(first).map_or((self.text.len(), 0), |row| (row.offset, row.line));
        Rows { at, line, margin: self.margin, ..Rows::new(self.text, self.separator) }
    }

    /// The rows below number `header` of the sample, with the comments that come first among them.
    pub(super) fn rows_after(&self, header: usize) -> Parsed<Rows<'a>> {
        let mut rows = self.rows(header);
        rows.next(&mut Row::default())?;
        Ok(rows)
    }

    /// Every row with every cell, for a table in which emptiness means something.
    pub(super) fn verbatim(&self) -> Rows<'a> {
        let rows = if self.titles.is_empty() { Rows::new(self.text, self.separator) } else { self.rows(0) };
        Rows { margin: 0, keep_empty: true, ..rows }
    }

    /// The decimal mark of the numbers in some rising columns of `rows`.
    pub(super) fn decimal_mark(&self, mut rows: Rows<'a>, columns: &[usize]) -> Parsed<Decimal> {
        // Between commas, only a number in quotes can hold one.
        let sign = if self.separator == b',' { b'"' } else { b',' };
        let body = &self.text.as_bytes()[self.sample[0].offset..];
        let needed = !columns.is_empty() && memchr::memchr(sign, body).is_some();
        let mut evidence = DecimalEvidence::default();
        let mut row = Row::default();
        while needed && rows.next(&mut row)? {
            let present = columns.iter().take_while(|&&column| column < row.cells.len());
            present.for_each(|&column| evidence.see(row.line, row.cell(column)));
        }
        evidence.mark(self.separator == b';')
    }

    /// Records how the table was read, given that its header or data starts at row `first` of the sample.
    pub(super) fn describe(&self, content: &mut Content, first: usize, decimal: Decimal) {
        let skipped = self.titles.iter().copied().chain(self.sample[..first].iter().map(|row| row.line));
        match &skipped.map(|line| line.to_string()).collect::<Vec<_>>()[..] {
            [] => {}
            [line] => content.warn(format!("line {line} was passed over as a title")),
            lines => content.warn(format!("lines {} were passed over as titles", lines.join(", "))),
        }
        if decimal == Decimal::Comma {
            content.origin.details.push("decimal commas".into());
        }
    }

    pub(super) fn separator_name(&self) -> &'static str {
        match self.separator {
            b',' => "commas",
            b';' => "semicolons",
            b'\t' => "tabs",
            b'|' => "bars",
            _ => "spaces",
        }
    }
}

/// Whether most of what a column holds is not numbers.
pub(super) fn mostly_text(rows: &[Row], column: usize) -> bool {
    let cells = || rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
    2 * cells().filter(|cell| !is_numeric(cell)).count() > cells().count()
}

/// The commonest number of cells, without the empty columns at the right.
fn usual_width(rows: &[Row]) -> usize {
    let count = |length: &usize| rows.iter().filter(|row| row.cells.len() == *length).count();
    // Of equally common widths the last wins, since titles come first.
    let commonest = rows.iter().map(|row| row.cells.len()).max_by_key(count).unwrap_or(0);
    commonest.min(rows.iter().map(Row::extent).max().unwrap_or(0))
}

/// The number of leading rows that are titles. A title has text and another width than the table. It also stands
/// above an empty row, or is a single cell, or is a sentence above a table of numbers and spaces.
fn count_titles(rows: &[Row], separator: u8) -> usize {
    let width = usual_width(rows);
    let odd = rows.iter().take(8).take_while(|row| row.has_text() && row.extent() != width).count();
    let odd = odd.min(rows.len() - 1);
    let apart = (1..=odd).rev().find(|&next| rows[next].after_blank && rows[next - 1].extent() + 1 != width);
    let apart = apart.unwrap_or(0);
    let words = separator == SPACES && !rows[odd..].iter().any(Row::has_text);
    let is_title = |row: &&Row| row.extent() == 1 || (words && row.extent() > width);
    apart + rows[apart..odd].iter().take_while(is_title).count()
}

/// Excel's `sep=;`.
fn separator_hint(line: &str) -> Option<u8> {
    let (key, mark) = line.strip_suffix('\r').unwrap_or(line).split_at_checked("sep=".len())?;
    (key.eq_ignore_ascii_case("sep=") && mark.len() == 1).then(|| mark.as_bytes()[0])
}

/// The separator that gives rows of numbers, or else the first that splits most rows.
fn guess_separator(text: &str) -> u8 {
    let split = |separator| (separator, Rows::new(text, separator).take(SAMPLE / 4).unwrap_or_default());
    let candidates = [b'\t', b';', b',', b'|', SPACES].map(split);
    // Titles come first, so only the later rows are tested.
    let most = |rows: &[Row], test: &dyn Fn(&Row) -> bool| {
        let later = &rows[rows.len() / 2..];
        !later.is_empty() && 2 * later.iter().filter(|row| test(row)).count() > later.len()
    };
    let (tabbed, spaced) = (&candidates[0].1, &candidates[4].1);
    let width = usual_width(tabbed);
    let aligned = (1..width)
        .any(|column| tabbed.iter().all(|row| row.cell(column).is_empty()) && !tabbed[0].cell(0).is_empty())
        && tabbed.iter().flat_map(Row::filled).all(|cell| !cell.contains(' '));
    let dictionaries = most(spaced, &|row| row.cell(2).starts_with('{'));
    if aligned || dictionaries {
        return SPACES;
    }
    let numeric =
        |row: &Row| row.cells.len() > 1 && !row.has_text() && !row.filled().any(|cell| cell.contains(' '));
    // In `a b 0,5` the comma belongs to the number.
    let decimal_commas = most(spaced, &|row| row.cells.len() > 2)
        && spaced.iter().flat_map(Row::filled).all(|cell| !cell.contains(',') || is_number(cell));
    let splits = |(separator, rows): &&(u8, Vec<Row>)| {
        most(rows, &|row| row.cells.len() > 1) && !(*separator == b',' && decimal_commas)
    };
    let numbers = candidates.iter().find(|(_, rows)| most(rows, &numeric));
    // Choosing a separator under which a quote is faulty makes the reader report that quote.
    let faulty = || candidates.iter().find(|(_, rows)| rows.is_empty());
    numbers.or_else(|| candidates.iter().find(splits)).or_else(faulty).map_or(SPACES, |candidate| candidate.0)
}
