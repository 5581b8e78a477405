//! A table that is a matrix, with or without a header and row names.

use std::collections::HashMap;

use super::cells::{Row, Rows, Table, mostly_text};
use super::header::{folded, key};
use crate::formats::number::{Decimal, is_numeric, whole};
use crate::formats::text::{cell_name, excerpt};
use crate::formats::{Content, Fault, Format, Limits, Parsed, Purpose, Request};
use crate::network::Names;
use crate::network::entries::Entries;

/// What stands above the row names, as [`key`] spells it.
pub(super) const CORNERS: [&str; 10] =
    ["", "id", "node", "name", "label", "index", "unnamed0", "region", "bus", "nan"];

/// The first row of which at least half is numbers.
pub(super) fn first_data_row(rows: &[Row]) -> Option<usize> {
    rows.iter()
        .position(|row| 2 * row.filled().filter(|cell| is_numeric(cell)).count() >= row.filled().count())
}

/// Whether a row is 0, 1, 2, … or 1, 2, 3, …
pub(super) fn counts_up(row: &Row) -> bool {
    (0..2).any(|first| row.filled().map(whole).eq((first..first + row.extent() as u64).map(Some)))
}

/// Whether the first row names the columns by numbers, as its corner and the row names show.
pub(super) fn has_numeric_header(rows: &[Row], width: usize) -> bool {
    let [header, next, ..] = rows else { return false };
    let cornerless = header.extent() + 1 == width;
    let names = || header.filled().skip(usize::from(!cornerless && !header.cell(0).is_empty()));
    let recurs = |row: &Row| names().any(|name| name == row.cell(0));
    let all_recur = rows[1..].iter().all(recurs);
    let plausible = || names().all(|name| whole(name).is_some() || !is_numeric(name));
    let cornered = match header.cell(0) {
        "" => all_recur || (plausible() && (recurs(next) || !is_numeric(next.cell(0)))),
        _ if cornerless => plausible() && (all_recur || !is_numeric(next.cell(0))),
        corner => all_recur && (!is_numeric(corner) || corner.eq_ignore_ascii_case("nan")),
    };
    width > 2 && cornered && names().count() + 1 == width
}

/// Where the parts of a matrix are.
#[derive(Default)]
struct Layout {
    /// The rows of the sample that hold the header and the first numbers.
    header: Option<usize>,
    first: usize,
    name_column: Option<usize>,
    /// The columns of numbers, rising, and their names if there is a header.
    columns: Vec<usize>,
    column_names: Vec<String>,
    /// The names of the columns of text, which are left out.
    ignored: Vec<String>,
    width: usize,
}

fn find_header(table: &Table, purpose: Purpose) -> Parsed<(Option<usize>, usize)> {
    let (rows, width) = (&table.sample[..], table.width);
    let Some(data) = first_data_row(rows).filter(|&data| data <= 8) else {
        let cause = "no row of numbers starts here or soon after; for an edge list pass ‹format=edges›";
        return Err(Fault::at(rows[0].line, cause));
    };
    let text_header = (0..data).rev().find(|&index| rows[index].filled().count() + 1 >= width);
    let numbered = || {
        // What pandas writes for a series, and for a frame without its index.
        let series = purpose == Purpose::AnyMatrix && width == 2 && rows[data].cells[..] == ["", "0"];
        let count = || table.rows(data).take(width + 2).map_or(0, |rows| rows.len());
        has_numeric_header(&rows[data..], width)
            || series
            || (purpose == Purpose::Network && counts_up(&rows[data]) && count() == width + 1)
    };
    let header = numbered().then_some(data).or(text_header);
    Ok((header, header.map_or(data, |header| header + 1)))
}

impl Layout {
    fn of(table: &Table, purpose: Purpose) -> Parsed<Self> {
        let ((header, first), width) = (find_header(table, purpose)?, table.width);
        let (top, body) = (header.map(|header| &table.sample[header]), &table.sample[first..]);
        let cornerless = top.is_some_and(|top| top.extent() + 1 == width && !top.cell(0).is_empty());
        let named_by_corner = top.is_some_and(|top| {
            let recurs = |row: &Row| top.filled().skip(1).any(|name| name == row.cell(0));
            let numbered_rows = top.has_text() && body.iter().all(recurs);
            cornerless || CORNERS.contains(&&*key(top.cell(0))) || numbered_rows
        });
        let name_column = match (mostly_text(body, 0), mostly_text(body, width - 1)) {
            _ if width == 1 => None,
            (true, _) => Some(0),
            (false, true) if top.is_some_and(|top| CORNERS.contains(&&*key(top.cell(width - 1)))) => {
                Some(width - 1)
            }
            _ => named_by_corner.then_some(0),
        };
        let shift = usize::from(cornerless && name_column == Some(0));
        if let Some(top) = top.filter(|top| top.extent() + shift > width) {
            return Err(body.first().map_or(top.ragged(width), |row| row.ragged(top.extent())));
        }
        let mut layout = Self { header, first, name_column, width, ..Self::default() };
        for column in (0..width).filter(|&column| Some(column) != name_column) {
            let name = top.map(|top| cell_name(top.cell(column - shift)).into_owned());
            let all_text = mostly_text(body, column) && !body.iter().any(|row| is_numeric(row.cell(column)));
            match name {
                Some(name) if all_text && body.len() > 1 => layout.ignored.push(name),
                _ => {
                    layout.columns.push(column);
                    layout.column_names.extend(name);
                }
            }
        }
        Ok(layout)
    }
}

/// The cells of a matrix.
#[derive(Default)]
struct Body {
    entries: Entries,
    rows: usize,
    /// With their lines.
    row_names: Vec<(usize, String)>,
    /// The first empty cell: its line and column.
    blank: Option<(usize, usize)>,
    /// For the lower triangle, the diagonal and the upper triangle: whether it has blanks, and numbers.
    parts: [(bool, bool); 3],
}

impl Body {
    fn read(mut rows: Rows, layout: &Layout, decimal: Decimal, limits: &Limits) -> Parsed<Self> {
        let (mut body, mut row, mut stored) = (Self::default(), Row::default(), 0.0);
        while rows.next(&mut row)? && !limits.monitor.cancelled() {
            if row.extent() > layout.width
                || layout.columns.last().is_some_and(|&last| row.cells.len() <= last)
            {
                return Err(row.ragged(layout.width));
            }
            body.row_names.extend(
                layout.name_column.map(|column| (row.line, cell_name(row.cell(column)).into_owned())),
            );
            for (j, &column) in layout.columns.iter().enumerate() {
                let (cell, part) =
                    (row.cell(column), &mut body.parts[(j.cmp(&body.rows) as i8 + 1) as usize]);
                if cell.is_empty() {
                    part.0 = true;
                    body.blank.get_or_insert((row.line, column + 1));
                    continue;
                }
                part.1 = true;
                let fault = |cause| Fault::at(row.line, format!("column {}: {cause}", column + 1));
                let value = decimal.finite(cell).map_err(fault)?;
                if value != 0.0 {
                    body.entries.push(body.rows, j, value);
                    stored += 16.0;
                }
            }
            limits.reserve(stored)?;
            body.rows += 1;
        }
        Ok(body)
    }
}

pub(super) fn read(table: &Table, request: &Request) -> Parsed<Content> {
    let Request { options, purpose, limits } = *request;
    let mut layout = Layout::of(table, purpose)?;
    let mut rows = table.rows(layout.first);
    let named = layout.header.is_some() || layout.name_column.is_some();
    if options.blanks_as_zero && !named {
        rows = table.verbatim();
        layout.width = table.sample[0].cells.len() + table.margin;
        layout.columns = (0..layout.width).collect();
    }
    let decimal = options.decimal.map_or_else(|| table.decimal_mark(rows.clone(), &layout.columns), Ok)?;
    let body = Body::read(rows, &layout, decimal, limits)?;
    let mut content = Content::matrix(Format::Matrix, body.rows, layout.columns.len(), body.entries);
    table.describe(&mut content, layout.header.unwrap_or(layout.first), decimal);
    if let Some((line, column)) = body.blank.filter(|_| !options.blanks_as_zero) {
        // Without names, an empty first row or last column could not be seen.
        let whole_parts = body.parts.iter().all(|&(blanks, numbers)| !(blanks && numbers));
        if !(whole_parts
            && layout.header.is_some()
            && layout.name_column.is_some()
            && purpose == Purpose::Network)
        {
            let remedy = if purpose == Purpose::Network {
                "if empty means no edge, pass ‹blanks_as_zero›"
            } else {
                "fill it"
            };
            return Err(Fault::at(line, format!("column {column} is empty; {remedy}")));
        }
        content.warn("a triangle or the diagonal is empty, and was read as zeros");
    }
    let rows_count_up = table.sample.iter().zip(0..).all(|(row, index)| whole(row.cell(0)) == Some(index));
    if !named && table.width > 3 && rows_count_up && counts_up(&table.sample[0]) {
        content
            .warn("the first row and column were read as numbers; if they name the nodes, empty the corner");
    }
    if !layout.ignored.is_empty() {
        content.warn(format!("columns of text were left out: {}", layout.ignored.join(", ")));
    }
    if let Some((line, name)) = body.row_names.last().filter(|last| is_total(&last.1))
        && content.rows == content.columns + 1
        && purpose == Purpose::Network
    {
        return Err(Fault::at(*line, format!("the row {} holds totals; remove it", excerpt(name))));
    }
    if purpose == Purpose::Network && content.rows == content.columns {
        let line = layout.header.map_or(0, |header| table.sample[header].line);
        let column_names = layout.column_names.into_iter().map(|name| (line, name)).collect();
        name_nodes(&mut content, body.row_names, column_names)?;
    }
    Ok(content)
}

/// Names with their lines.
type NameList = Vec<(usize, String)>;

fn positions(names: &NameList, spell: fn(&str) -> String) -> Parsed<HashMap<String, usize>> {
    let mut positions = HashMap::new();
    for (position, (line, name)) in names.iter().enumerate() {
        if name.is_empty() {
            return Err(Fault::at(*line, format!("node {} has no name", position + 1)));
        } else if positions.insert(spell(name), position).is_some() {
            let cause = format!("two nodes have the name {}; make them differ", excerpt(name));
            return Err(Fault::at(*line, cause));
        }
    }
    Ok(positions)
}

/// A name as it survives a change of case and R's repairs to column names.
fn loosely(name: &str) -> String {
    let repaired =
        name.strip_prefix(['X', 'V']).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    folded(repaired.unwrap_or(name))
}

fn is_total(name: &str) -> bool {
    ["total", "totals", "sum", "grandtotal", "all"].contains(&&*loosely(name))
}

/// Takes the names of the rows or of the columns. Where there are both, columns follow the order of the rows.
fn name_nodes(content: &mut Content, rows: NameList, columns: NameList) -> Parsed<()> {
    let exact = (positions(&rows, str::to_owned)?, positions(&columns, str::to_owned)?);
    let mut names = if rows.is_empty() { &columns } else { &rows };
    if !rows.is_empty() && !columns.is_empty() {
        let mut places: Vec<Option<usize>> =
            columns.iter().map(|name| exact.0.get(&name.1).copied()).collect();
        if let (Ok(loose), Ok(_), true) =
            (positions(&rows, loosely), positions(&columns, loosely), places.contains(&None))
        {
            places = columns.iter().map(|name| loose.get(&loosely(&name.1)).copied()).collect();
        }
        let moved = places.iter().enumerate().any(|(j, place)| place.is_some_and(|place| place != j));
        let numbers = |names: &NameList| names.iter().all(|name| whole(&name.1).is_some());
        match places.iter().position(Option::is_none) {
            None if moved => {
                let place = |column: u32| places[column as usize].map_or(column, |place| place as u32);
                content.entries.relocate(|row, column| (row, place(column)));
                content.origin.details.push("columns put in the order of the rows".into());
            }
            None => {}
            Some(j) if moved => {
                let cause = format!(
                    "the column {} has no row of that name, and the others are in another order",
                    excerpt(&columns[j].1)
                );
                return Err(Fault::at(columns[j].0, cause));
            }
            Some(_) if numbers(&rows) && !numbers(&columns) => names = &columns,
            Some(_) if numbers(&columns) && !numbers(&rows) => {}
            Some(j) => content.warn(format!(
                "column {} is named {} but its row is {}; columns were taken to be in the order of the rows",
                j + 1,
                excerpt(&columns[j].1),
                excerpt(&rows[j].1)
            )),
        }
    }
    if let Some((_, last)) = names.last() {
        if is_total(last) {
            content.warn(format!(
                "the last node is called {}; if it holds totals, remove its row and column",
                excerpt(last)
            ));
        }
        content.names = Some(Names::texts(names.iter().map(|name| name.1.clone()).collect()));
    }
    Ok(())
}
