//! Which columns of an edge list hold what.

use crate::formats::number::{is_numeric, whole};
use crate::formats::table::cells::{Row, SPACES, Table, mostly_text};
use crate::formats::table::header::{Preamble, key};
use crate::formats::text::excerpt;
use crate::formats::{Parsed, ReadOptions};

/// How the names of columns that hold weights start, best first.
const WEIGHTS: [&str; 4] = ["weight", "edgeweight", "value", "strength"];
/// How the names of columns start that hold numbers, yet no weights.
const NOT_WEIGHTS: [&str; 9] = ["id", "key", "index", "time", "date", "year", "unix", "label", "type"];

/// Where the parts of an edge are.
pub(super) struct Layout {
    /// The rows of the sample that hold the header, or else the first edge, and the first edge.
    pub(super) top: usize,
    pub(super) first: usize,
    /// Empty where there is no header.
    pub(super) names: Vec<String>,
    pub(super) ends: (usize, usize),
    pub(super) weight: Option<usize>,
    /// The column that says `Directed` or `Undirected`.
    pub(super) kind: Option<usize>,
    pub(super) width: usize,
    /// Attributes follow the ends as a Python dictionary.
    pub(super) dictionaries: bool,
    pub(super) warnings: Vec<String>,
}

/// Whether the first row is a header, though not in words that are known for the ends of an edge.
fn has_other_header(table: &Table) -> bool {
    let (top, body) = (&table.sample[0], &table.sample[1..]);
    let over_numbers = |column| {
        !is_numeric(top.cell(column))
            && !top.cell(column).is_empty()
            && body.iter().all(|row| is_numeric(row.cell(column)))
    };
    // As in `gene1,gene2`, where no node is called anything like it.
    let (first, second) = (top.cell(0).to_lowercase(), top.cell(1).to_lowercase());
    let stem = [("1", "2"), ("a", "b")]
        .iter()
        .find_map(|(a, b)| first.strip_suffix(a).filter(|&stem| second.strip_suffix(b) == Some(stem)));
    let numbered = stem.is_some_and(|stem| {
        stem.len() > 2
            && !body.iter().any(|row| (0..2).any(|end| row.cell(end).to_lowercase().starts_with(stem)))
    });
    let all_text = !top.filled().any(is_numeric);
    !body.is_empty() && all_text && ((0..table.width).any(over_numbers) || numbered)
}

impl Layout {
    pub(super) fn of(table: &Table, preamble: &Preamble, options: &ReadOptions) -> Parsed<Self> {
        let (row, names, ends) = match &preamble.header {
            Some(header) => (header.row, header.names.clone(), header.ends),
            None if has_other_header(table) => {
                (Some(0), table.sample[0].cells.iter().map(|cell| cell.to_string()).collect(), (0, 1))
            }
            None => (None, Vec::new(), (0, 1)),
        };
        let (top, first) = row.map_or((0, 0), |row| (row, row + 1));
        let body = &table.sample[first..];
        let names_direction = |column: &usize| {
            let words = |row: &Row| {
                ["directed", "undirected", "mutual"].contains(&&*row.cell(*column).to_lowercase())
            };
            key(&names[*column]) == "directed" || (key(&names[*column]) == "type" && body.iter().any(words))
        };
        let mut layout = Self {
            kind: (0..names.len()).find(names_direction),
            width: if names.is_empty() { table.width.max(2) } else { names.len() },
            dictionaries: body.first().is_some_and(|row| row.cell(2).starts_with('{'))
                && table.separator == SPACES,
            weight: None,
            warnings: Vec::new(),
            top,
            first,
            names,
            ends,
        };
        if !layout.dictionaries {
            layout.weight = layout.find_weight(body, preamble, options)?;
        }
        Ok(layout)
    }

    fn find_weight(
        &mut self,
        body: &[Row],
        preamble: &Preamble,
        options: &ReadOptions,
    ) -> Parsed<Option<usize>> {
        let others = || {
            (0..self.width)
                .filter(|&column| ![self.ends.0, self.ends.1].contains(&column) && Some(column) != self.kind)
        };
        if let Some(wanted) = &options.weight {
            let is_wanted = |&column: &usize| {
                self.names.get(column).is_some_and(|name| name.eq_ignore_ascii_case(wanted))
                    || *wanted == (column + 1).to_string()
            };
            let cause = format!(
                "there is no column `{wanted}` beside the two ends; give its name, or its number from 1"
            );
            return Ok(Some(others().find(is_wanted).ok_or(cause)?));
        }
        if self.names.is_empty() {
            let timestamp = |row: &Row| {
                whole(row.cell(2)).is_some_and(|time| (500_000_000..2_500_000_000).contains(&time))
            };
            if self.width == 3 && body.iter().all(timestamp) {
                self.warnings
                    .push("column 3 was read as weights, but looks like times; ‹binary› drops it".into());
            } else if self.width > 3 && preamble.konect.is_none() {
                self.warnings
                    .push("column 3 was read as weights and later ones were left out; see ‹weight›".into());
            }
            return Ok((self.width > 2).then_some(2));
        }
        let starts = |column: usize, word: &str| key(&self.names[column]).starts_with(word);
        if let Some(column) = WEIGHTS.iter().find_map(|word| others().find(|&column| starts(column, word))) {
            return Ok(Some(column));
        }
        let holds_numbers = |&column: &usize| {
            !mostly_text(body, column) && body.iter().any(|row| !row.cell(column).is_empty())
        };
        let may_weigh = |&column: &usize| {
            !self.names[column].is_empty() && !NOT_WEIGHTS.iter().any(|word| starts(column, word))
        };
        let numeric: Vec<usize> = others().filter(holds_numbers).filter(may_weigh).collect();
        let list = numeric.iter().map(|&column| excerpt(&self.names[column])).collect::<Vec<_>>().join(", ");
        match numeric[..] {
            [] => Ok(None),
            [column] => {
                self.warnings.push(format!("the column {list} was read as weights; ‹binary› drops it"));
                Ok(Some(column))
            }
            _ if options.binary => Ok(None),
            _ => Err(format!(
                "any of the columns {list} could hold the weights; pass ‹weight=NAME› or ‹binary›"
            )
            .into()),
        }
    }
}
