//! How a table is written: its separator, decimal mark, titles and margin.

use super::cells::{Row, Rows, SPACES, is_comment, separator_hint};
use crate::formats::number::{DecimalEvidence, is_number};
use crate::formats::{Content, Decimal, Fault, Parsed};

/// The number of rows that the layout of a table is told from.
pub(super) const SAMPLE: usize = 64;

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
            let cause = "bracketed lists, as in JSON, are not read as tables; save the table as CSV";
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
        let mut rows = Rows::new(self.text, self.separator);
        rows.at = at;
        rows.line = line;
        rows.margin = self.margin;
        rows
    }

    /// The rows below number `header` of the sample, with the comments that come first among them.
    pub(super) fn rows_after(&self, header: usize) -> Parsed<Rows<'a>> {
        let mut rows = self.rows(header);
        rows.next(&mut Row::default())?;
        Ok(rows)
    }

    /// Every row with every cell, for a table in which emptiness means something.
    pub(super) fn verbatim(&self) -> Rows<'a> {
        let mut rows =
            if self.titles.is_empty() { Rows::new(self.text, self.separator) } else { self.rows(0) };
        rows.margin = 0;
        rows.keep_empty = true;
        rows
    }

    pub(super) fn is_quoted(&self, row: &Row) -> bool {
        self.text[row.offset..].starts_with('"')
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
    let dictionaries = candidates.iter().find(|(_, rows)| most(rows, &|row| row.cell(2).starts_with('{')));
    if aligned {
        return SPACES;
    } else if let Some((separator, _)) = dictionaries {
        return *separator;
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
