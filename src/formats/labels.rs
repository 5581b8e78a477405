//! A file with a label for each node: a column, a row, or a look-up table with ids and coordinates beside them.

use super::number::{is_numeric, whole};
use super::table::{Column, Row, Rows, SPACES, WHOLE_LINES, folded};
use super::text::{cell_name, excerpt};
use super::{Fault, Parsed};
use crate::network::Names;

/// The words that head a column of labels, best first.
const HEADINGS: [&str; 16] = [
    "label",
    "name",
    "region",
    "roi",
    "area",
    "parcel",
    "structure",
    "acronym",
    "abbreviation",
    "atlas",
    "node",
    "vertex",
    "bus",
    "id",
    "index",
    "x",
];
/// What an atlas calls its entry 0, which is no region.
const BACKGROUNDS: [&str; 5] = ["background", "unknown", "clearlabel", "none", "medialwall"];

/// The labels in the order of the nodes, and a warning if they were not the only choice.
pub(super) fn read(text: &str, names: &Names) -> Parsed<(Vec<String>, Option<String>)> {
    let n = names.len();
    let rows = split(text, n)?;
    let (heading, mut body) = behead(&rows, n);
    let is_background = |row: &Row| row.filled().any(|cell| BACKGROUNDS.contains(&&*folded(cell)));
    let mut warning = None;
    if body.len() == n + 1 && is_background(&body[0]) {
        warning = Some(format!("line {} of the labels was passed over as the background", body[0].line));
        body = &body[1..];
    }
    if body.len() != n {
        let remedy = match body.first() {
            Some(first) if body.len() == n + 1 && heading.is_none() => {
                format!("if line {} is a heading, call it `label`", first.line)
            }
            _ => "give one for each".into(),
        };
        return Err(format!("it has {} labels, but the network has {n} nodes; {remedy}", body.len()).into());
    }

    let width = body.iter().map(Row::extent).max().unwrap_or(0);
    let column = |k| Column::of(body, k);
    // R's `write.table` puts no heading above the row names.
    let heading_of = |k: usize| {
        heading.and_then(|row| Some(row.cell(k.checked_sub(usize::from(row.cells.len() + 1 == width))?)))
    };
    let positions = |k| column(k).values().map(|cell| names.find_name(cell)).collect::<Option<Vec<usize>>>();
    let key = (0..width).find(|&k| width > 1 && column(k).is_distinct() && positions(k).is_some());
    let others = || (0..width).filter(|&k| Some(k) != key && column(k).values().next().is_some());
    let texts: Vec<usize> = others().filter(|&k| column(k).is_text()).collect();
    let preference = |&k: &usize| {
        (heading_of(k).and_then(heading_rank).unwrap_or(HEADINGS.len()), !column(k).is_distinct())
    };
    let key_as_text = key.filter(|&k| column(k).is_text());
    let chosen =
        texts.iter().copied().min_by_key(preference).or(key_as_text).or(others().next_back()).unwrap_or(0);
    let is_poor = width > 1 && preference(&chosen) == (HEADINGS.len(), true);
    if is_poor || texts.iter().filter(|k| preference(k) == preference(&chosen)).count() > 1 {
        warning = Some(format!(
            "the labels were taken from column {}, which starts with {}",
            chosen + 1,
            excerpt(body[0].cell(chosen))
        ));
    }

    // Numbers beside the labels may be another order than that of the rows, so only ids place them.
    let places =
        key.filter(|&k| k == 0 || column(k).is_text() || heading_of(k).and_then(heading_rank).is_some());
    let places = places.and_then(positions).unwrap_or_else(|| (0..n).collect());
    let mut labels = vec![String::new(); n];
    for (row, place) in body.iter().zip(places) {
        labels[place] = cell_name(row.cell(chosen)).into_owned();
        if labels[place].is_empty() {
            return Err(Fault::at(row.line, "the label is missing"));
        }
    }
    Ok((labels, warning))
}

fn words(cell: &str) -> impl Iterator<Item = String> {
    cell.split([' ', '_', '-', '.']).map(folded).filter(|word| !word.is_empty())
}

/// How well a cell fits as the heading of labels, if it has a word of one. Lower is better.
fn heading_rank(cell: &str) -> Option<usize> {
    let has = |heading: &&str| {
        words(cell).any(|word| {
            word.trim_end_matches('s').ends_with(heading) && (heading.len() > 3 || word == **heading)
        })
    };
    HEADINGS.iter().position(has).filter(|_| !cell.contains(|c: char| c.is_ascii_digit()))
}

/// The heading, if there is one, and the rows under it. Rows above it are titles.
fn behead<'r, 'a>(rows: &'r [Row<'a>], n: usize) -> (Option<&'r Row<'a>>, &'r [Row<'a>]) {
    const MOST_TITLES: usize = 8;
    let is_heading = |index: &usize| {
        let row = &rows[*index];
        let body = &rows[index + 1..];
        let is_known = |cell: &str| words(cell).all(|word| heading_rank(&word).is_some());
        let over_numbers = |k: usize| !is_numeric(row.cell(k)) && Column::of(body, k).is_numeric();
        // A label may have such a word too, so only a surplus row is taken for a heading on that alone.
        let is_surplus = body.len() == n
            && (row.filled().eq(["0"])
                || row.filled().any(|cell| heading_rank(cell).is_some() && !recurs(cell, body)));
        let is_plain = !row.filled().any(|cell| cell.len() == 1) && row.filled().all(is_known);
        is_surplus
            || (*index == 0 && is_plain)
            || (row.cells.len() > 1
                && (*index == 0 || body.len() == n)
                && (0..row.cells.len()).any(over_numbers))
    };
    let surplus = rows.len().saturating_sub(n);
    let heading =
        [surplus.saturating_sub(1), 0].into_iter().filter(|&index| index <= MOST_TITLES).find(is_heading);
    match heading {
        Some(index) => (Some(&rows[index]), &rows[index + 1..]),
        None if (1..=MOST_TITLES).contains(&surplus) && rows[surplus].after_blank => (None, &rows[surplus..]),
        None => (None, rows),
    }
}

/// Whether the word that makes `cell` look like a heading comes up in the labels too, as in `Visual area`.
fn recurs(cell: &str, body: &[Row]) -> bool {
    let has_other_words = words(cell).any(|word| heading_rank(&word).is_none());
    has_other_words
        && body.iter().flat_map(Row::filled).any(|label| heading_rank(label) == heading_rank(cell))
}

/// The rows of the file, of which there is at least one. Labels that stand in one row become a column.
fn split(text: &str, n: usize) -> Parsed<Vec<Row<'_>>> {
    // A list as Python or JSON prints it.
    let list = text
        .trim()
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
        .filter(|rest| rest.trim_start().starts_with(['"', '\'']));
    let text = list.unwrap_or(text);
    let rows_at = |separator| Rows::new(text, separator).take(usize::MAX);
    let is_table = |rows: &Vec<Row>| 2 * rows.iter().filter(|row| row.cells.len() > 1).count() > rows.len();
    let table = [b'\t', b';', b',', b'|']
        .into_iter()
        .find_map(|mark| Some((mark, rows_at(mark).ok().filter(is_table)?)));
    let rows = match table {
        Some((b',', rows)) if rows.len() >= n && has_commas_in_labels(text, &rows) => rows_at(WHOLE_LINES)?,
        Some((_, rows)) => rows,
        None => match rows_at(SPACES).ok().and_then(|rows| spaced_table(rows, text, n)) {
            Some(rows) => rows,
            None => rows_at(WHOLE_LINES)?,
        },
    };
    let last = rows.last().ok_or("the file is empty: it holds no label")?;
    if list.is_none() && (rows.len() > 2 || n <= rows.len()) {
        return Ok(rows);
    }
    let across = if list.is_some() { &rows[..] } else { std::slice::from_ref(last) };
    let mut column = Vec::new();
    for row in across {
        let cells = row.filled().map(|cell| if list.is_some() { cell.trim_matches('\'') } else { cell });
        column.extend(cells.map(|cell| Row::single(row.line, cell.to_owned())));
    }
    if column.is_empty() {
        return Err("the file is empty: it holds no label".into());
    }
    Ok(column)
}

/// Whether the commas are those of `Cingulate, left`: a space follows each, and no column holds numbers.
fn has_commas_in_labels(text: &str, rows: &[Row]) -> bool {
    let later = &rows[rows.len() / 2..];
    let is_heading =
        rows[0].filled().count() > 1 && rows[0].filled().any(|cell| heading_rank(cell).is_some());
    text.split(',').skip(1).all(|rest| rest.starts_with(' '))
        && !is_heading
        && !later.iter().all(|row| row.filled().any(is_numeric))
}

/// Rows that spaces separate, with the words of each label joined again. None if each line is just a label.
fn spaced_table<'a>(mut rows: Vec<Row<'a>>, text: &str, n: usize) -> Option<Vec<Row<'a>>> {
    if rows.len() == 1 && n > 1 {
        return Some(rows);
    }
    let body = rows.len().saturating_sub(n);
    let has_ids = rows[body..].iter().all(|row| row.cells.len() > 1 && whole(row.cell(0)).is_some());
    let start = usize::from(has_ids);
    let end =
        |row: &Row| start + 1 + row.cells.iter().skip(start + 1).take_while(|cell| !is_numeric(cell)).count();
    let has_coordinates = rows[body..].iter().all(|row| (0..3).all(|k| is_numeric(row.cell(end(row) + k))));
    if rows.is_empty() || !(has_ids || has_coordinates) {
        return None;
    }
    // A heading with a word for each column keeps them apart, as do quotes.
    let is_regular = rows.iter().all(|row| row.cells.len() == rows[body].cells.len()) && body > 0;
    if is_regular && rows[0].filled().all(|cell| !is_numeric(cell)) || text.contains('"') {
        return Some(rows);
    }
    // In `7 Area 4` the last number belongs to the label, and in `1 Precentral_L 2001` it does not.
    let ends_in_number = rows[body..].iter().all(|row| end(row) < row.cells.len());
    let stems: std::collections::HashSet<String> =
        rows[body..].iter().map(|row| row.cells[start..end(row)].join(" ")).collect();
    let drops_numbers = has_coordinates || (ends_in_number && stems.len() == rows.len() - body);
    for row in
        rows.iter_mut().filter(|row| row.cells.len() > start && (!has_ids || whole(row.cell(0)).is_some()))
    {
        let label = row.cells[start..if drops_numbers { end(row) } else { row.cells.len() }].join(" ");
        row.cells.truncate(start);
        row.cells.push(label.into());
    }
    Some(rows)
}
