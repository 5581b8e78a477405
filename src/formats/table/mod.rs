//! Tables of text, and the one place that tells a matrix from an edge list.

pub(super) mod cells;
mod edges;
mod header;
mod matrix;

use super::number::{Decimal, Evidence, is_numeric, whole};
use super::{Content, Format, Limits, Parsed, ReadOptions, Want};
use cells::{Row, Rows, Table};
use header::Preamble;

pub(super) fn read(text: &str, options: &ReadOptions, want: Want, limits: &Limits) -> Parsed<Content> {
    let table = Table::new(text)?;
    if table.width > 2 && table.sample.len() == 1 && !table.sample[0].filled().any(is_numeric) {
        return Err("the table is empty: it has a header but no row of data".into());
    }
    let preamble = Preamble::of(&table);
    let (format, doubt) = match (options.format, want) {
        (Some(format), _) => (format, None),
        (None, Want::AnyMatrix) => (Format::Matrix, None),
        (None, Want::Network) => guess(&table, &preamble),
    };
    let mut content = match format {
        Format::Edges => edges::read(&table, &preamble, options, limits)?,
        _ => matrix::read(&table, options, want, limits).map_err(|mut fault| {
            if want == Want::Network && mostly_text(&table.sample, 1) && !fault.cause.contains("‹format") {
                fault.cause += "; for an edge list pass ‹format=edges›";
            }
            fault
        })?,
    };
    content.origin.details.insert(0, format!("separated by {}", table.separator_name()));
    content.origin.warnings.extend(doubt);
    Ok(content)
}

/// The format of a table, and a warning where the other one would fit too.
fn guess(table: &Table, preamble: &Preamble) -> (Format, Option<String>) {
    let (rows, width) = (&table.sample[..], table.width);
    if preamble.promises_edges() || has_named_ends(rows, width) || rows[0].cell(2).starts_with('{') {
        return (Format::Edges, None);
    }
    let (headed, column) = (rows[0].has_text(), |index| header::key(rows[0].cell(index)));
    let data = &rows[usize::from(headed)..];
    let numbered_ends = data.iter().all(|row| (0..2).all(|column| whole(row.cell(column)).is_some()));
    let indexed = headed && data.len() + 1 == width && matrix::CORNERS.contains(&&*column(0));
    if !(2..=3).contains(&width) || !numbered_ends || indexed || matrix::has_numeric_header(rows, width) {
        return (Format::Matrix, None);
    }
    let doubt = |taken: &str, other: &str| {
        let shape = format!("this {} × {width} table was read as {taken}", data.len());
        Some(format!("{shape}, but could be {other}; ‹format=matrix› or ‹format=edges› settles it"))
    };
    match data.len() {
        _ if ["weight", "value", "w"].contains(&&*column(2)) => (Format::Edges, None),
        count if count == width => (Format::Matrix, doubt("a matrix", "an edge list")),
        count if count == width + 1 && matrix::counts_up(&rows[0]) => {
            (Format::Edges, doubt("an edge list", "a matrix under a row of column numbers"))
        }
        count if count < width => (Format::Edges, doubt("an edge list", "a matrix that lacks a row")),
        _ => (Format::Edges, None),
    }
}

/// Whether the first two columns both hold names, as no matrix has them. A narrow table may mix in numbers.
fn has_named_ends(rows: &[Row], width: usize) -> bool {
    let body = &rows[usize::from(rows.len() > 1)..];
    let data = &rows[matrix::first_data_row(rows).unwrap_or(rows.len())..];
    let has_text = |rows: &[Row], column| {
        rows.iter().map(|row| row.cell(column)).any(|cell| !cell.is_empty() && !is_numeric(cell))
    };
    // In a matrix with row names, text in the second column is a slip; the names then head the columns too.
    let headed = body.iter().all(|row| rows[0].filled().any(|name| name == row.cell(0)));
    (0..2).all(|column| mostly_text(body, column))
        || (width <= 3 && !headed && has_text(rows, 0) && has_text(data, 1))
}

/// Whether most of what a column holds is not numbers.
fn mostly_text(rows: &[Row], column: usize) -> bool {
    let cells = || rows.iter().map(|row| row.cell(column)).filter(|cell| !cell.is_empty());
    2 * cells().filter(|cell| !is_numeric(cell)).count() > cells().count()
}

/// The decimal mark of the numbers in some columns.
fn decimal_mark<'a>(
    table: &Table<'a>,
    mut rows: Rows<'a>,
    columns: &[usize],
    options: &ReadOptions,
) -> Parsed<Decimal> {
    if let Some(decimal) = options.decimal {
        return Ok(decimal);
    }
    let (mut evidence, mut row) = (Evidence::default(), Row::default());
    let needed = !columns.is_empty() && table.may_hold_commas();
    while needed && rows.next(&mut row)? {
        let present = columns.iter().take_while(|&&column| column < row.cells.len());
        present.for_each(|&column| evidence.see(row.line, row.cell(column)));
    }
    evidence.verdict(table.separator == b';')
}

/// Says what a reader made of the top of a table, whose header or data starts at row `first` of the sample.
fn describe(content: &mut Content, table: &Table, first: usize, decimal: Decimal) {
    let skipped = table.titles.iter().copied().chain(table.sample[..first].iter().map(|row| row.line));
    match &skipped.map(|line| line.to_string()).collect::<Vec<_>>()[..] {
        [] => {}
        [line] => content.warn(format!("line {line} was passed over as a title")),
        lines => content.warn(format!("lines {} were passed over as titles", lines.join(", "))),
    }
    if decimal == Decimal::Comma {
        content.origin.details.push("decimal commas".into());
    }
}
