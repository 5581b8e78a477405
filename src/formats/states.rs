//! A file of states: one row a node and one column a state, or one label a node.

use std::collections::HashSet;
use std::path::Path;

use super::number::{DecimalEvidence, is_number, is_numeric, whole};
use super::per_node::{find, is_name_header, permutation, read_node_texts};
use super::read::{binary_format, parse_matrix, read_with};
use super::table::{Row, Table};
use super::{Fault, Format, Limits, Parsed, Purpose, matrix_market, numpy, text, workbook};
use crate::network::Names;
use crate::{Error, Matrix, Network, Result};

/// More different labels than this are taken for a mistake.
const MOST_LABELS: usize = 2000;

/// Some states, with their names.
pub(crate) struct States {
    pub(crate) names: Vec<String>,
    /// One row a node.
    pub(crate) matrix: Matrix,
}

impl States {
    /// From one column a state.
    pub(crate) fn of_columns(matrix: Matrix, names: Option<Vec<String>>, n: usize) -> Result<Self, String> {
        let matrix = if (matrix.rows(), matrix.columns()) == (1, n) { matrix.transpose() } else { matrix };
        if matrix.rows() != n {
            let hint = if matrix.columns() == n { "; it may be transposed" } else { "" };
            return Err(format!(
                "the states have {} rows, but the network has {n} nodes: give one row a node and one column a state{hint}",
                matrix.rows()
            ));
        }
        let names = names.filter(|names| names.len() == matrix.columns());
        Ok(Self {
            names: names.unwrap_or_else(|| (1..=matrix.columns()).map(|j| j.to_string()).collect()),
            matrix,
        })
    }

    /// The same, unless it is a single column of whole numbers that repeat, which are labels.
    fn of_table(matrix: Matrix, names: Option<Vec<String>>, n: usize) -> Result<Self, String> {
        let found = Self::of_columns(matrix, names, n)?;
        let column = found.matrix.column(0);
        let labels: Vec<String> = column.iter().map(|value| (value + 0.0).to_string()).collect();
        let are_whole = found.names.len() == 1 && column.iter().all(|value| value.fract() == 0.0);
        let are_labels =
            are_whole && (2..n.min(MOST_LABELS + 1)).contains(&labels.iter().collect::<HashSet<_>>().len());
        Ok(if are_labels { Self::of_labels(&labels) } else { found })
    }

    /// One unit state for each label, spread evenly over its nodes. Numbers rise, and words keep their order.
    pub(crate) fn of_labels(labels: &[String]) -> Self {
        let mut names: Vec<String> = Vec::new();
        let mut seen = HashSet::new();
        names.extend(labels.iter().filter(|&label| seen.insert(label)).cloned());
        if names.iter().all(|name| name.parse::<i64>().is_ok()) {
            names.sort_by_key(|name| name.parse::<i64>().unwrap_or(0));
        }
        let size =
            |name: &String| (labels.iter().filter(|&label| label == name).count() as f64).sqrt().recip();
        let sizes: Vec<f64> = names.iter().map(size).collect();
        let matrix =
            Matrix::from_fn(
                labels.len(),
                names.len(),
                |i, j| if labels[i] == names[j] { sizes[j] } else { 0.0 },
            );
        Self { names, matrix }
    }
}

pub(crate) fn read_states(path: &Path, network: &Network) -> Result<States> {
    if let Some(states) = read_with(path, |bytes, limits| parse_states(bytes, &network.names, limits))? {
        return Ok(states);
    }
    let labels = read_node_texts(path, network)?;
    let numbers = labels.iter().filter(|label| is_numeric(label)).count();
    if let Some(flaw) = labels
        .iter()
        .find(|label| !is_numeric(label) || label.eq_ignore_ascii_case("nan"))
        .filter(|_| 2 * numbers > labels.len())
    {
        return Err(Error::input(path, None, format!("`{flaw}` is not a number, as the other values are")));
    }
    let distinct = labels.iter().collect::<HashSet<_>>().len();
    if distinct > MOST_LABELS {
        return Err(Error::input(
            path,
            None,
            format!("it has {distinct} different labels, which would each be a state"),
        ));
    }
    Ok(States::of_labels(&labels))
}

/// None for a file whose values are words.
fn parse_states(bytes: Vec<u8>, names: &Names, limits: &Limits) -> Parsed<Option<States>> {
    let n = names.len();
    let text = match binary_format(&bytes) {
        Some(Format::Workbook) => workbook::only_sheet(&bytes, limits)?.text,
        Some(format) => {
            if let Some(strings) = (format == Format::Npy).then(|| numpy::read_strings(&bytes).ok()).flatten()
            {
                let labels: Vec<String> =
                    strings.lines().map(|line| line.trim_matches('"').to_owned()).collect();
                let fault =
                    || format!("it has {} labels, but the network has {n} nodes", labels.len()).into();
                return (labels.len() == n).then(|| Some(States::of_labels(&labels))).ok_or_else(fault);
            }
            return Ok(Some(States::of_table(parse_matrix(bytes, Purpose::AnyMatrix, limits)?, None, n)?));
        }
        None => text::decode(bytes)?.0,
    };
    if matrix_market::recognise(&text) {
        return Ok(Some(States::of_table(
            parse_matrix(text.into_bytes(), Purpose::AnyMatrix, limits)?,
            None,
            n,
        )?));
    }
    let table = Table::new(&text)?;
    let rows = table.rows(0).take(usize::MAX)?;
    let ends_in_number = |row: &&Row| row.filled().last().is_some_and(is_numeric);
    if 2 * rows.iter().filter(ends_in_number).count() <= rows.len() && rows.len() != 2 || rows.is_empty() {
        return Ok(None);
    }
    from_rows(&rows, table.separator == b';', names).map(Some)
}

/// Numbers, perhaps under the names of the states and beside those of the nodes.
fn from_rows(rows: &[Row], semicolons: bool, names: &Names) -> Parsed<States> {
    let n = names.len();
    let is_word = |cell: &str| !is_numeric(cell) && !is_number(cell);
    let has_header = rows.len() > 1
        && (rows.len() == n + 1 && rows[0].cell(0).is_empty()
            || rows[0].filled().last().is_some_and(is_word));
    // pandas heads its columns 0, 1, 2 when they have no names.
    let is_counted =
        rows.len() == n + 1 && rows[0].filled().map(whole).eq((0..rows[0].extent() as u64).map(Some));
    let (header, body) = rows.split_at(usize::from(has_header || is_counted));
    let width = body.iter().map(Row::extent).max().unwrap_or(0);
    let corner = header.first().map(|header| if header.extent() + 1 == width { "" } else { header.cell(0) });
    let has_key = width > 1
        && (body.iter().all(|row| is_word(row.cell(0)))
            || corner.is_some_and(|corner| corner.is_empty() || is_name_header(corner)));
    let first = usize::from(has_key);
    let keys = || body.iter().map(|row| (row.line, row.cell(0)));
    let is_row_number = keys().map(|key| whole(key.1)).eq((0..body.len() as u64).map(Some));
    let are_unrelated = names.are_positions() && keys().all(|key| find(names, key.1).is_none());
    let positions = match has_key && body.len() == n && !is_row_number && !are_unrelated {
        true => permutation(names, keys())?,
        false => (0..body.len()).collect(),
    };
    let mut evidence = DecimalEvidence::default();
    body.iter().for_each(|row| (first..width).for_each(|j| evidence.see(row.line, row.cell(j))));
    let decimal = evidence.mark(semicolons)?;
    let mut matrix = Matrix::zeros(body.len(), width - first);
    for (row, &node) in body.iter().zip(&positions) {
        for j in first..width {
            matrix[(node, j - first)] =
                decimal.finite(row.cell(j)).map_err(|cause| Fault::at(row.line, cause))?;
        }
    }
    let headings = header.first().map(|header| {
        let skipped = header.extent().saturating_sub(width - first);
        (skipped..header.extent()).map(|j| text::cell_name(header.cell(j)).into_owned()).collect()
    });
    Ok(States::of_table(matrix, headings, n)?)
}
