//! Tables of text, and the one place that tells a matrix from an edge list.

pub(super) mod cells;
mod edges;
mod header;
mod matrix;

use super::number::{is_numeric, whole};
use super::{Content, Format, Parsed, Purpose, Request};
use cells::{Row, Table, mostly_text};
use header::Preamble;

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let table = Table::new(text)?;
    if table.width > 2 && table.sample.len() == 1 && !table.sample[0].filled().any(is_numeric) {
        return Err("the table is empty: it has a header but no row of data".into());
    }
    let preamble = Preamble::of(&table);
    let (format, doubt) = match (request.options.format, request.purpose) {
        (Some(format), _) => (format, None),
        (None, Purpose::AnyMatrix) => (Format::Matrix, None),
        (None, Purpose::Network) => guess(&table, &preamble),
    };
    let mut content = match format {
        Format::Edges => edges::read(&table, &preamble, request)?,
        _ => matrix::read(&table, request).map_err(|mut fault| {
            if request.purpose == Purpose::Network
                && mostly_text(&table.sample, 1)
                && !fault.cause.contains("‹format")
            {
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
    if preamble.declares_edges() || has_named_ends(rows, width) || rows[0].cell(2).starts_with('{') {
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
    // If the first column repeats the header, this is a matrix with row names and a mistyped number.
    let headed = body.iter().all(|row| rows[0].filled().any(|name| name == row.cell(0)));
    (0..2).all(|column| mostly_text(body, column))
        || (width <= 3 && !headed && has_text(rows, 0) && has_text(data, 1))
}
