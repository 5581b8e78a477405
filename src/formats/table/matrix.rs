//! A table that is a matrix, with or without a header and row names.

use std::collections::{HashMap, HashSet};

use super::cells::{Row, Rows};
use super::column::{Column, counts_up};
use super::dialect::{SAMPLE, Table};
use super::vocabulary::{folded, is_row_number, key};
use crate::formats::number::{Blanks, Decimal, is_blank, is_numeric, whole};
use crate::formats::text::{cell_name, excerpt};
use crate::formats::{Content, Fault, Format, Parsed, Purpose, Request};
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

/// The cells of a row after those `skipped`, if they are whole numbers that all differ, as ids are.
fn ids(row: &Row, skipped: usize) -> Option<Vec<u64>> {
    let ids: Vec<u64> =
        row.cells.get(skipped..row.extent())?.iter().map(|cell| whole(cell)).collect::<Option<_>>()?;
    (ids.iter().collect::<HashSet<_>>().len() == ids.len()).then_some(ids)
}

/// Whether clearly most columns from `first` on have fractions, beside which whole numbers stand out.
fn has_fractions(rows: &[Row], first: usize) -> bool {
    let columns = || (first..rows.first().map_or(0, Row::extent)).map(|k| Column::of(rows, k));
    2 * columns().filter(|column| column.has_fractions()).count() > columns().count() + 1
}

fn has_blank_diagonal(rows: &[Row]) -> bool {
    rows.iter().enumerate().all(|(k, row)| is_blank(row.cell(k)))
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
    // A symmetric matrix with a blank diagonal also has a blank corner, and its first row in its first column.
    let are_names = || match ids(header, 1) {
        Some(ids) => header.cell(0).is_empty() || ids.is_sorted(),
        None => header.has_text(),
    };
    width > 2 && cornered && names().count() + 1 == width && (!has_blank_diagonal(rows) || are_names())
}

/// Whether the first row and column, under a number in the corner, could be the ids of the nodes.
fn may_have_ids(rows: &[Row]) -> bool {
    let Some(ids) = ids(&rows[0], 1).filter(|ids| ids.len() > 1) else { return false };
    let body = &rows[1..];
    let first = Column::of(body, 0);
    let cells = || body.iter().flat_map(|row| row.filled().skip(1));
    let least = ids.iter().min().copied().unwrap_or(0);
    let stand_out = cells().any(|cell| whole(cell).is_none())
        || cells().all(|cell| whole(cell).is_some_and(|weight| weight < least));
    first.is_distinct()
        && first.values().all(|cell| whole(cell).is_some_and(|id| ids.contains(&id)))
        && (stand_out || (ids.len() > 2 && ids.is_sorted()))
}

/// The rows and the column of a matrix with several lines of names.
pub(super) struct StackedNames {
    header: usize,
    first: usize,
    name_column: usize,
}

/// Finds the names where more stands above them or to their left, as in DSI Studio's connectograms and under
/// pandas' nested indices: they are the last header row, and repeat it in the last column before the numbers.
pub(super) fn stacked_names(table: &Table) -> Option<StackedNames> {
    const MOST_LEVELS: usize = 3;
    let rows = &table.sample;
    let at = |header: usize, name_column: usize| {
        let top = rows.get(header)?;
        // pandas gives the names of the levels of its index a row of their own.
        let first = header
            + 1
            + usize::from(
                rows.get(header + 1)?.extent() <= name_column + 1
                    && rows[header + 1].cell(name_column) != top.cell(name_column + 1),
            );
        let body = &rows[first..];
        let n = table.width.checked_sub(name_column + 1).filter(|&n| n > 1)?;
        let repeats = body
            .iter()
            .zip(name_column + 1..)
            .all(|(row, k)| !top.cell(k).is_empty() && row.cell(name_column) == top.cell(k));
        let is_square = body.len() == n.min(SAMPLE - first)
            || (body.len() < n && rows.len() + table.titles.len() == SAMPLE);
        let corner = top.cell(name_column);
        let are_names = Column::of(body, name_column).is_text() || !(corner.is_empty() || is_numeric(corner));
        let is_stacked = (name_column > 0 || first > header + 1) && repeats && are_names;
        // A frame that was read and saved again has gained a column of row numbers.
        let is_resaved = name_column > 0
            && (0..=name_column).all(|k| is_row_number(top.cell(k)))
            && Column::of(body, 0).counts_up();
        ((is_stacked || is_resaved) && is_square && !Column::of(body, name_column + 1).is_text())
            .then_some(StackedNames { header, first, name_column })
    };
    (0..MOST_LEVELS).rev().find_map(|header| (0..MOST_LEVELS).find_map(|name_column| at(header, name_column)))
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
    /// Says that numbers were taken for names.
    warning: Option<&'static str>,
    width: usize,
}

/// The rows of the sample that hold the header, if there is one, and the first numbers.
fn find_header(table: &Table, request: &Request) -> Parsed<(Option<usize>, usize)> {
    let rows = &table.sample[..];
    let width = table.width;
    match request.options.header {
        Some(true) => return Ok((Some(0), 1)),
        Some(false) => return Ok((None, 0)),
        None => {}
    }
    let Some(data) = first_data_row(rows).filter(|&data| data <= 8) else {
        return Err(Fault::at(rows[0].line, "no row of numbers starts here or soon after"));
    };
    let text_header = (0..data).rev().find(|&index| rows[index].filled().count() + 1 >= width);
    let top = &rows[data];
    let is_numbered = has_numeric_header(&rows[data..], width)
        || match request.purpose {
            // What pandas writes for a frame without its index, or the ids of regions above a square.
            Purpose::Network => {
                let are_ids = ids(top, 0).is_some_and(|ids| {
                    counts_up(top.filled())
                        || (width > 3 && (ids.is_sorted() || has_fractions(&rows[data..], 0)))
                });
                are_ids && table.rows(data).count(width + 2) == width + 1
            }
            // What pandas writes for a series.
            _ => width == 2 && top.cells[..] == ["", "0"],
        };
    let header = is_numbered.then_some(data).or(text_header);
    Ok((header, header.map_or(data, |header| header + 1)))
}

impl Layout {
    fn stacked(table: &Table, StackedNames { header, first, name_column }: StackedNames) -> Self {
        let columns: Vec<usize> = (name_column + 1..table.width).collect();
        let column_names =
            columns.iter().map(|&k| cell_name(table.sample[header].cell(k)).into_owned()).collect();
        Self {
            header: Some(header),
            first,
            name_column: Some(name_column),
            columns,
            column_names,
            width: table.width,
            ..Self::default()
        }
    }

    fn of(table: &Table, request: &Request) -> Parsed<Self> {
        if let Some(names) = stacked_names(table) {
            return Ok(Self::stacked(table, names));
        }
        let (header, first) = find_header(table, request)?;
        let width = table.width;
        let top = header.map(|header| &table.sample[header]);
        let body = &table.sample[first..];
        let is_text = |column| Column::of(body, column).is_text();
        let cornerless = top.is_some_and(|top| top.extent() + 1 == width && !top.cell(0).is_empty());
        let named_by_corner = top.is_some_and(|top| {
            let recurs = |row: &Row| top.filled().skip(1).any(|name| name == row.cell(0));
            let numbered_rows = top.has_text() && body.iter().all(recurs);
            cornerless || CORNERS.contains(&&*key(top.cell(0))) || numbered_rows
        });
        let is_told = request.options.header == Some(true);
        let is_index = || {
            let column = Column::of(body, 0);
            let are_ids = column.counts_up() || (column.is_whole() && has_fractions(body, 1));
            let are_names = column.is_distinct() && (is_told || (width > 3 && are_ids));
            request.purpose == Purpose::Network && are_names && table.rows(first).count(width) + 1 == width
        };
        let mut warning = None;
        let name_column = match (is_text(0), is_text(width - 1)) {
            _ if width == 1 => None,
            (true, _) => Some(0),
            (false, true) if top.is_some_and(|top| CORNERS.contains(&&*key(top.cell(width - 1)))) => {
                Some(width - 1)
            }
            _ if named_by_corner => Some(0),
            _ if is_index() => {
                warning = (!is_told)
                    .then_some("the first column was read as the ids of the nodes, since the rest is square");
                Some(0)
            }
            _ => None,
        };
        let may_be_weights = |top: &Row| {
            !top.has_text()
                && !counts_up(top.filled())
                && (name_column.is_none() || has_blank_diagonal(&table.sample))
        };
        if !is_told && top.is_some_and(may_be_weights) {
            warning =
                Some("the first row was read as the ids of the nodes; if it holds weights, pass ‹header=no›");
        }
        let shift = usize::from(cornerless && name_column == Some(0));
        if let Some(top) = top.filter(|top| top.extent() + shift > width) {
            return Err(body.first().map_or(top.ragged(width), |row| row.ragged(top.extent())));
        }
        let mut layout = Self { header, first, name_column, width, warning, ..Self::default() };
        for column in (0..width).filter(|&column| Some(column) != name_column) {
            let name = top.map(|top| cell_name(top.cell(column - shift)).into_owned());
            let all_text = is_text(column) && !body.iter().any(|row| is_numeric(row.cell(column)));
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
    fn read(mut rows: Rows, layout: &Layout, decimal: Decimal, request: &Request) -> Parsed<Self> {
        let limits = request.limits;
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
                let value = request.blanks().weight(decimal, cell, j == body.rows).map_err(fault)?;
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
    let Request { options, purpose, .. } = *request;
    let mut layout = Layout::of(table, request)?;
    let mut rows = table.rows(layout.first);
    let named = layout.header.is_some() || layout.name_column.is_some();
    if options.blanks_as_zero && !named {
        rows = table.verbatim();
        layout.width = table.sample[0].cells.len() + table.margin;
        layout.columns = (0..layout.width).collect();
    }
    let decimal = options.decimal.map_or_else(|| table.decimal_mark(rows.clone(), &layout.columns), Ok)?;
    let body = Body::read(rows, &layout, decimal, request)?;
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
            let remedy = if request.blanks() == Blanks::Optional {
                "if empty means no edge, pass ‹blanks_as_zero›"
            } else {
                "fill it"
            };
            return Err(Fault::at(line, format!("column {column} is empty; {remedy}")));
        }
        content.warn("a triangle or the diagonal is empty, and was read as zeros");
    }
    if !named && options.header.is_none() && purpose == Purpose::Network && may_have_ids(&table.sample) {
        content.warn("the first row and column were read as weights; if they hold the ids of the nodes pass ‹header=yes›, and otherwise ‹header=no›");
    }
    content.origin.warnings.extend(layout.warning.map(String::from));
    if !layout.ignored.is_empty() {
        content.warn(format!("columns of text were left out: {}", layout.ignored.join(", ")));
    }
    if let Some((line, name)) = body.row_names.last().filter(|last| is_total(&last.1))
        && content.rows == content.columns + 1
        && purpose == Purpose::Network
    {
        return Err(Fault::at(*line, format!("the row {} holds totals; remove it", excerpt(name))));
    }
    if purpose == Purpose::Network {
        content.check_square()?;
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
