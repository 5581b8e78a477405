//! Files about the nodes of a network: lists, targets, partitions and settings.

use std::collections::HashSet;
use std::path::Path;

use super::number::{DecimalEvidence, is_number, is_numeric, whole};
use super::read::{binary_format, parse_matrix, read_with};
use super::table::{Row, Table, WHOLE_LINES};
use super::text::{self, cell_name};
use super::{Fault, Format, Limits, Parsed, Purpose, matrix_market, workbook};
use crate::network::Names;
use crate::{Network, Result};

/// What a column of node names may be called.
const NAME_HEADERS: [&str; 16] = [
    "node", "nodes", "name", "names", "id", "ids", "label", "labels", "bus", "buses", "region", "regions",
    "vertex", "vertices", "index", "x",
];

/// A cell and its line.
type Item = (usize, String);

/// The text of a file. An array in a binary format or Matrix Market becomes one number a line.
fn as_text(mut bytes: Vec<u8>, limits: &Limits) -> Parsed<String> {
    let format = binary_format(&bytes);
    if format == Some(Format::Workbook) {
        return Ok(workbook::only_sheet(&bytes, limits)?.text);
    } else if format.is_none() {
        let text = text::decode(bytes)?.0;
        if !matrix_market::recognise(&text) {
            return Ok(text);
        }
        bytes = text.into_bytes();
    }
    let matrix = parse_matrix(bytes, Purpose::AnyMatrix, limits)?;
    let shape = format!("{} × {}", matrix.rows(), matrix.columns());
    if matrix.rows().min(matrix.columns()) > 1 {
        return Err(format!("expected one row or one column, not {shape}").into());
    }
    let values = (0..matrix.columns()).flat_map(|column| matrix.column(column));
    Ok(values.map(|value| format!("{value}\n")).collect())
}

fn wrong_count(count: usize, n: usize) -> Fault {
    format!("it has {count} values, but the network has {n} nodes; give one for each").into()
}

pub(super) fn find(names: &Names, cell: &str) -> Option<usize> {
    names
        .find(&cell_name(cell))
        .or_else(|| names.find(&whole(cell).filter(|_| cell.contains('.'))?.to_string()))
}

/// The positions of cells that name every node once.
pub(super) fn permutation<'a>(
    names: &Names,
    cells: impl Iterator<Item = (usize, &'a str)>,
) -> Parsed<Vec<usize>> {
    let mut seen = vec![false; names.len()];
    let place = |(line, cell)| match find(names, cell) {
        Some(node) if !std::mem::replace(&mut seen[node], true) => Ok(node),
        Some(_) => Err(Fault::at(line, format!("the node `{cell}` comes up twice"))),
        None => Err(Fault::at(line, names.unknown(cell))),
    };
    cells.map(place).collect()
}

fn in_order(positions: &[usize], items: impl Iterator<Item = Item>) -> Vec<Item> {
    let mut ordered = vec![Item::default(); positions.len()];
    positions.iter().zip(items).for_each(|(&position, item)| ordered[position] = item);
    ordered
}

pub(super) fn is_name_header(cell: &str) -> bool {
    let lower = cell.to_lowercase();
    lower.split([' ', '_', '-']).any(|word| NAME_HEADERS.contains(&word))
}

/// One row a node, under any headers: the values alone, or beside names or pandas' row numbers.
fn from_column(rows: &[Row], width: usize, names: &Names, numeric: bool) -> Parsed<Vec<Item>> {
    let n = names.len();
    let (headers, body) = rows.split_at(rows.len().saturating_sub(n));
    let is_header = |row: &Row| {
        let others = || body.iter().filter(|other| other.line != row.line);
        let recurs = |cell| others().any(|other| other.filled().take(8).any(|other| other == cell));
        let words = !row.filled().any(|cell| is_numeric(cell) || recurs(cell) || find(names, cell).is_some());
        words || row.cell(0).is_empty() || (is_name_header(row.cell(0)) && width > 1)
    };
    let leading = rows.iter().take(4).take_while(|row| is_header(row)).count();
    let numbers =
        |column: &usize| 2 * body.iter().filter(|row| is_numeric(row.cell(*column))).count() > body.len();
    let header_in_body = leading > headers.len() && (numeric || numbers(&(width - 1)));
    if body.len() < n || leading < headers.len() || header_in_body {
        let count = rows.len() - if numeric || header_in_body { leading } else { 0 };
        return Err(wrong_count(count, n));
    }
    if let Some(row) = body.iter().find(|row| row.extent() > width) {
        return Err(Fault::at(row.line, format!("this row has more than {width} cells; it is ragged")));
    }
    let column = |index: usize| body.iter().map(move |row| (row.line, row.cell(index)));
    let items = |index| column(index).map(|(line, cell)| (line, cell.to_owned()));
    let called = |index: &usize| headers.last().is_some_and(|header| is_name_header(header.cell(*index)));
    let mut others: Vec<usize> = (0..width).collect();
    let counted = column(0).map(|cell| whole(cell.1)).eq((0..n as u64).map(Some));
    if width > 1 && counted && headers.last().is_some_and(|header| header.cell(0).is_empty()) {
        others.remove(0);
    }
    let values: Vec<usize> = others.iter().copied().filter(|index| !numeric || numbers(index)).collect();
    let named = |index: &usize| find(names, body[0].cell(*index)).is_some();
    let key = match others.iter().copied().find(|index| called(index) && named(index)) {
        _ if others.len() == 1 => return Ok(items(others[0]).collect()),
        Some(key) => key,
        // Values with remarks beside them.
        None if values == [others[0]] && !others[1..].iter().any(named) => {
            return Ok(items(values[0]).collect());
        }
        None if values == [others[0]] => others[1..].iter().copied().find(named).unwrap_or(others[0]),
        None => others[0],
    };
    let positions = permutation(names, column(key))?;
    match values.iter().filter(|&&index| index != key).collect::<Vec<_>>()[..] {
        [&index] => Ok(in_order(&positions, items(index))),
        [] => Ok(in_order(&positions, items(others[usize::from(key == others[0])]))),
        _ => Err("it has several columns of values; keep one, with or without the names".into()),
    }
}

/// One row of n values, perhaps after a caption and under the names.
fn from_row(rows: &[Row], names: &Names) -> Option<Parsed<Vec<Item>>> {
    let ((last, above), n) = (rows.split_last()?, names.len());
    let captioned = !is_numeric(last.cell(0)) || above.last().is_some_and(|header| header.cell(0).is_empty());
    let start =
        last.extent().checked_sub(n).filter(|&start| start <= usize::from(captioned) && above.len() <= 1)?;
    let items = (start..start + n).map(|index| (last.line, last.cell(index).to_owned()));
    let Some(header) = above.last() else { return Some(Ok(items.collect())) };
    let cells = || (start..start + n).map(|index| (header.line, header.cell(index)));
    let unrelated = cells().all(|(_, cell)| !is_numeric(cell) && find(names, cell).is_none());
    let counted = cells().map(|cell| whole(cell.1)).eq((0..n as u64).map(Some));
    Some(match permutation(names, cells()) {
        Ok(positions) => Ok(in_order(&positions, items)),
        Err(_) if unrelated || counted => Ok(items.collect()),
        Err(fault) => Err(fault),
    })
}

fn from_table(table: &Table, names: &Names, numeric: bool) -> Parsed<Vec<Item>> {
    let rows = table.rows(0).take(usize::MAX)?;
    match (from_column(&rows, table.width, names, numeric), from_row(&rows, names)) {
        (Err(_), Some(items)) if items.is_ok() || names.len() > 2 => items,
        (Err(_), None) if rows.len() == 1 => Err(wrong_count(table.width, names.len())),
        (items, _) => items,
    }
}

/// One cell a node, in the order of the nodes, and whether semicolons separate them.
fn items(text: &str, names: &Names, numeric: bool) -> Parsed<(Vec<Item>, bool)> {
    let table = Table::new(text)?;
    let fault = match from_table(&table, names, numeric) {
        Ok(items) => return Ok((items, table.separator == b';')),
        Err(fault) => fault,
    };
    // A single column may hold decimal commas or spaces, but faulty pairs must not pass for one.
    let rows = table.rows(0).take(usize::MAX)?;
    let data = || rows.iter().filter(|row| !numeric || is_numeric(row.cell(0)));
    let unknown = data().filter(|row| find(names, row.cell(0)).is_none()).count();
    let repeats = data().map(|row| row.cell(0)).collect::<HashSet<_>>().len() < data().count();
    let fractions =
        data().any(|row| row.extent() == 1 || row.cell(0).starts_with('-')) || (unknown > 0 && repeats);
    if (numeric && fractions) || (!numeric && table.separator == b' ' && unknown == rows.len()) {
        let whole_lines =
            Table::with_separator(text, WHOLE_LINES).and_then(|table| from_table(&table, names, numeric));
        if let Some(items) =
            whole_lines.ok().filter(|items| !numeric || items.iter().all(|item| is_number(&item.1)))
        {
            return Ok((items, false));
        }
    }
    let commas = numeric
        && table.separator == b','
        && table.width == 2
        && data().next().is_some()
        && data().all(|row| whole(row.cell(1)).is_some());
    let hint = if commas { "; the rows were read as name,value, so write decimals with a point" } else { "" };
    Err(Fault { cause: fault.cause + hint, ..fault })
}

/// One number a node: a row, a column, or pairs of name and value.
pub(crate) fn read_node_values(path: &Path, network: &Network) -> Result<Vec<f64>> {
    read_with(path, |bytes, limits| {
        let (items, semicolons) = items(&as_text(bytes, limits)?, &network.names, true)?;
        let mut evidence = DecimalEvidence::default();
        items.iter().for_each(|(line, cell)| evidence.see(*line, cell));
        let decimal = evidence.mark(semicolons)?;
        let value = |(line, cell): &Item| decimal.finite(cell).map_err(|cause| Fault::at(*line, cause));
        items.iter().map(value).collect()
    })
}

/// One text a node, such as its cluster: a row, a column, or pairs of name and text.
pub(crate) fn read_node_texts(path: &Path, network: &Network) -> Result<Vec<String>> {
    let text = |(line, cell): Item| match whole(&cell) {
        _ if cell.is_empty() => Err(Fault::at(line, "a value is missing")),
        Some(number) if cell.contains(".0") => Ok(number.to_string()),
        _ => Ok(cell_name(&cell).into_owned()),
    };
    read_with(path, |bytes, limits| {
        items(&as_text(bytes, limits)?, &network.names, false)?.0.into_iter().map(text).collect()
    })
}

/// The positions, rising, of the nodes that a file lists.
pub(crate) fn read_node_list(path: &Path, network: &Network) -> Result<Vec<usize>> {
    read_with(path, |bytes, limits| node_list(&as_text(bytes, limits)?, &network.names))
}

fn node_list(text: &str, names: &Names) -> Parsed<Vec<usize>> {
    let mut nodes = Vec::new();
    let lines: Vec<&str> = text.lines().map(str::trim).collect();
    let is_blank = |line: &str| line.trim_matches([',', ';', '\t', ' ']).is_empty();
    for (index, &line) in lines.iter().enumerate().filter(|(_, line)| !is_blank(line)) {
        let Err(cause) = list_line(line, names).map(|found| nodes.extend(found)) else { continue };
        let is_title = lines.get(index + 1).is_some_and(|next| is_blank(next)) && line.contains(' ');
        let is_header = is_name_header(line.trim_matches(['"', ',', ';']))
            && !line.contains(|c: char| c.is_ascii_digit());
        let is_comment = line.starts_with(['#', '%', '`']) || line.starts_with("sep=");
        let is_preamble = nodes.is_empty()
            && (is_title || is_header)
            && line.split([',', ';', ' ']).all(|word| names.find(word).is_none());
        if !is_comment && !is_preamble {
            return Err(Fault::at(index + 1, cause));
        }
    }
    if nodes.is_empty() {
        return Err("it lists no node".into());
    }
    nodes.sort_unstable();
    nodes.dedup();
    Ok(nodes)
}

/// The nodes on one line, which may be a single name with spaces or commas in it.
fn list_line(line: &str, names: &Names) -> Result<Vec<usize>, String> {
    if let Some(node) = find(names, line) {
        return Ok(vec![node]);
    }
    let bare = line.split(" #").next().unwrap_or(line).trim_matches(['[', ']']);
    let split_at = |separator| {
        let mut found = Vec::new();
        for cell in Row::of(bare, separator).map_err(|fault| fault.cause)?.filled() {
            match find(names, cell) {
                Some(node) => found.push(node),
                None if cell == "all" => found.extend(0..names.len()),
                None => names.gather(cell, &mut found)?,
            }
        }
        Ok(found)
    };
    let separator = [b'\t', b';', b','].into_iter().find(|mark| bare.as_bytes().contains(mark));
    split_at(separator.unwrap_or(WHOLE_LINES)).or_else(|cause| split_at(b' ').map_err(|_| cause))
}
