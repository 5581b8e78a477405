//! Tables of text, and the one place that tells a matrix from a list of edges or of successors.

mod cells;
mod column;
mod dialect;
mod edges;
mod header;
mod lists;
mod matrix;
mod preamble;
mod vocabulary;

pub(super) use cells::{Row, Rows, SPACES, WHOLE_LINES};
pub(super) use column::Column;
pub(super) use dialect::Table;
pub(super) use vocabulary::folded;

use super::number::{is_numeric, whole};
use super::{Content, Fault, Format, Parsed, Purpose, ReadOptions, Request};
use column::{could_be_ends, counts_up};
use edges::Chooser;
use preamble::Preamble;
use vocabulary::{Naming, is_row_id, key};

pub(super) fn read(text: &str, request: &Request) -> Parsed<Content> {
    let table = Table::new(text)?;
    let mut content = read_table(&table, request)?;
    if matches!(content.format, Format::Matrix | Format::Edges) {
        content.origin.details.insert(0, format!("separated by {}", table.separator_name()));
    }
    Ok(content)
}

pub(super) fn read_table(table: &Table, request: &Request) -> Parsed<Content> {
    let preamble = Preamble::of(table, request.options);
    let is_guessed = request.options.format.is_none() && request.purpose == Purpose::Network;
    let (format, doubt) = match request.options.format {
        _ if is_guessed => guess(table, &preamble, request.options),
        format => (format.unwrap_or(Format::Matrix), None),
    };
    let is_header_alone =
        table.width > 2 && table.sample.len() == 1 && !table.sample[0].filled().any(is_numeric);
    let outcome = match format {
        Format::Adjlist | Format::Sif => lists::read(table.text, format, request.limits),
        _ if is_header_alone && !has_dictionaries(table) => {
            return Err("the table is empty: it has a header but no row of data".into());
        }
        Format::Edges => edges::read(table, &preamble, request),
        _ => matrix::read(table, request),
    };
    let mut content = outcome.map_err(|fault| {
        let names_remedy = fault.cause.contains('›');
        match (is_guessed && !names_remedy).then(|| other_format(table, &preamble, format, request)).flatten()
        {
            Some(remedy) => Fault { cause: format!("{}; {remedy}", fault.cause), ..fault },
            None => fault,
        }
    })?;
    content.origin.warnings.extend(doubt);
    Ok(content)
}

/// Whether a header names two columns as the ends of edges.
pub(super) fn names_ends(table: &Table, options: &ReadOptions) -> bool {
    Preamble::of(table, options).header.is_some_and(|header| header.ends.is_some())
}

fn has_dictionaries(table: &Table) -> bool {
    table.sample.iter().take(2).any(|row| row.cell(2).starts_with('{'))
}

/// The format of a table, and a warning where another would fit too.
fn guess(table: &Table, preamble: &Preamble, options: &ReadOptions) -> (Format, Option<String>) {
    let rows = &table.sample[..];
    let is_asked = options.source_column.is_some() || options.target_column.is_some();
    if is_asked || preamble.declares_edges() {
        (Format::Edges, None)
    } else if matrix::stacked_names(table).is_some() {
        (Format::Matrix, None)
    } else if let Some(list) = preamble.header.is_none().then(|| lists::recognise(table)).flatten() {
        list
    } else if has_dictionaries(table)
        || starts_with_names(rows, table.width)
        || has_other_ends(table, preamble, options)
    {
        (Format::Edges, None)
    } else {
        let has_header_row = preamble.header.as_ref().is_some_and(|header| header.row == Some(0));
        guess_by_shape(table, options.header.unwrap_or(has_header_row || rows[0].has_text()), options)
    }
}

/// Tells a narrow table of numbers from a small matrix.
fn guess_by_shape(table: &Table, has_header: bool, options: &ReadOptions) -> (Format, Option<String>) {
    let rows = &table.sample[..];
    let width = table.width;

    let name = |column| key(rows[0].cell(column));
    let data = &rows[usize::from(has_header)..];
    let numbered_ends = data.iter().all(|row| (0..2).all(|column| whole(row.cell(column)).is_some()));
    let has_row_names =
        has_header && (matrix::CORNERS.contains(&&*name(0)) || rows[0].cells.len() + 1 == width);
    let is_named_matrix =
        (has_row_names && data.len() + 1 == width) || matrix::has_numeric_header(rows, width);
    if !(2..=3).contains(&width) || !numbered_ends || is_named_matrix {
        return (Format::Matrix, None);
    }
    let doubt = |taken: &str, other: &str| {
        let shape = format!("this {} × {width} table was read as {taken}", data.len());
        Some(format!("{shape}, but could be {other}; ‹format=matrix› or ‹format=edges› settles it"))
    };
    let recurs = |id| rows[1..].iter().flat_map(Row::filled).any(|cell| cell == id);
    let may_be_ids = !has_header
        && (counts_up(rows[0].filled()) || rows[0].filled().all(|id| whole(id).is_some() && !recurs(id)));
    let has_text_column = whole(rows[0].cell(0)).is_some() && Column::of(rows, 2).is_text();
    match data.len() {
        _ if has_text_column || ["weight", "value", "w"].contains(&&*name(2)) => (Format::Edges, None),
        count if count == width => (Format::Matrix, doubt("a matrix", "an edge list")),
        count if count == width + 1 && options.header.is_none() && may_be_ids => {
            (Format::Edges, doubt("an edge list", "a matrix under a row of column numbers"))
        }
        count if count < width => (Format::Edges, doubt("an edge list", "a matrix that lacks a row")),
        _ => (Format::Edges, None),
    }
}

/// Whether the first two columns both hold names, as no matrix has them. A narrow table may mix in numbers.
fn starts_with_names(rows: &[Row], width: usize) -> bool {
    let body = &rows[usize::from(rows.len() > 1)..];
    let data = &rows[matrix::first_data_row(rows).unwrap_or(rows.len())..];
    let has_text = |rows: &[Row], column| !Column::of(rows, column).values().all(is_numeric);
    // If the first column repeats the header, this is a matrix with row names and a mistyped number.
    let is_matrix = body.iter().all(|row| rows[0].filled().any(|name| name == row.cell(0)));
    (0..2).all(|column| Column::of(body, column).is_text())
        || (width <= 3 && !is_matrix && has_text(rows, 0) && has_text(data, 1))
}

/// Whether the table has ends under names that pair up, or after a column of ids, and is not square.
fn has_other_ends(table: &Table, preamble: &Preamble, options: &ReadOptions) -> bool {
    let chooser = Chooser::new(table, preamble, options);
    let ends = chooser.likely_ends();
    let column = |k| Column::of(chooser.body, k);
    let first = ends.0.min(ends.1);
    let names = preamble.header.as_ref().map_or(&[][..], |header| &header.names);
    let names_rows =
        column(0).is_text() && column(0).values().any(|cell| names.iter().any(|name| name == cell));
    let naming = preamble.header.as_ref().and_then(|header| Some(header.ends.as_ref()?.naming));
    let are_names = column(ends.0).is_text() && column(ends.1).is_text();
    let numbers_after = (ends.0.max(ends.1) + 1..table.width).filter(|&k| !column(k).is_text()).count();
    let are_indexed = !names.is_empty()
        && first > 0
        && numbers_after <= 1
        && (column(0).is_whole() || column(0).is_serial());
    if names_rows || !(naming.is_some() || are_names || are_indexed) || !could_be_ends(chooser.body, ends) {
        return false;
    }
    let is_certain = (are_names && column(ends.0).overlaps(column(ends.1)))
        || (naming == Some(Naming::CountedNodes) && table.width > 3);
    is_certain
        || match excess_rows(table, chooser.body) {
            // The first column may number the rows.
            -1 => false,
            0 => first > 0 && column(0).is_whole() && names.first().is_none_or(|name| is_row_id(name)),
            _ => true,
        }
}

/// How many more rows of data there are than columns of numbers. Counting stops at 2.
fn excess_rows(table: &Table, body: &[Row]) -> isize {
    let numeric = (0..table.width).filter(|&k| !Column::of(body, k).is_text()).count();
    table.rows(table.sample.len() - body.len()).count(numeric + 2) as isize - numeric as isize
}

/// The options under which a table that failed as `tried` can be read, if it looks the part. They are tried first.
fn other_format(table: &Table, preamble: &Preamble, tried: Format, request: &Request) -> Option<String> {
    let chooser = Chooser::new(table, preamble, request.options);
    let reads_as_edges = |binary| {
        let options = ReadOptions { format: Some(Format::Edges), binary, ..request.options.clone() };
        edges::read(table, preamble, &Request { options: &options, ..*request }).is_ok()
    };
    let ends = chooser.likely_ends();
    let is_nearly_square = || excess_rows(table, chooser.body).abs() <= isize::from(table.width > 3);
    if tried != Format::Adjlist && preamble.header.is_none() && lists::may_list_successors(table) {
        Some(
            "if this is an adjacency list, with a node and its successors in each row, pass ‹format=adjlist›"
                .into(),
        )
    } else if let Some(cause) = chooser.missing_end() {
        Some(cause)
    } else if tried != Format::Matrix || is_nearly_square() {
        None
    } else if chooser.may_number_rows() && could_be_ends(chooser.body, (1, 2)) {
        Some(format!("for an edge list, {}", chooser.row_number_remedy()))
    } else if !could_be_ends(chooser.body, ends) || (preamble.header.is_none() && ends != (0, 1)) {
        None
    } else if reads_as_edges(request.options.binary) {
        Some("for an edge list pass ‹format=edges›".into())
    } else {
        reads_as_edges(true).then(|| "for an edge list pass ‹format=edges›, with ‹weight› or ‹binary›".into())
    }
}
