//! What the values in one column of a table's first rows suggest about its meaning.

use std::collections::HashSet;

use super::cells::Row;
use crate::formats::number::{is_number, is_numeric, whole};

#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    rows: &'a [Row<'a>],
    index: usize,
}

impl<'a> Column<'a> {
    pub(crate) fn of(rows: &'a [Row<'a>], index: usize) -> Self {
        Self { rows, index }
    }

    /// The cells that are not empty.
    pub(crate) fn values(self) -> impl Iterator<Item = &'a str> {
        self.rows.iter().map(move |row| row.cell(self.index)).filter(|cell| !cell.is_empty())
    }

    pub(crate) fn set(self) -> HashSet<&'a str> {
        self.values().collect()
    }

    /// Whether most values are not numbers.
    pub(crate) fn is_text(self) -> bool {
        2 * self.values().filter(|cell| !is_numeric(cell)).count() > self.values().count()
    }

    /// Whether there are values, and all are numbers.
    pub(crate) fn is_numeric(self) -> bool {
        self.values().next().is_some() && self.values().all(is_numeric)
    }

    pub(crate) fn is_whole(self) -> bool {
        self.rows.iter().all(|row| whole(row.cell(self.index)).is_some())
    }

    /// Whether it holds numbers of which some are negative or not whole, as ids seldom are.
    pub(crate) fn has_fractions(self) -> bool {
        !self.is_text() && self.values().any(|cell| is_number(cell) && whole(cell).is_none())
    }

    /// Whether every row has a value of its own.
    pub(crate) fn is_distinct(self) -> bool {
        self.set().len() == self.rows.len()
    }

    /// Whether it is 0, 1, 2, … or 1, 2, 3, …
    pub(crate) fn counts_up(self) -> bool {
        counts_up(self.rows.iter().map(|row| row.cell(self.index)))
    }

    /// Whether it is one word with a number after it, as in `line1`, `line2`, …
    pub(crate) fn is_serial(self) -> bool {
        let stem = |cell: &'a str| cell.trim_end_matches(|c: char| c.is_ascii_digit());
        self.is_distinct() && self.values().map(stem).collect::<HashSet<_>>().len() == 1
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        !self.set().is_disjoint(&other.set())
    }
}

/// Whether some cells are 0, 1, 2, … or 1, 2, 3, …
pub(super) fn counts_up<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    (0..2).any(|first| cells.clone().zip(first..).all(|(cell, number)| whole(cell) == Some(number)))
}

/// Whether two columns could be the ends of edges: ids or names, with few loops and few pairs repeated.
pub(super) fn could_be_ends(rows: &[Row], (source, target): (usize, usize)) -> bool {
    let pairs = rows.iter().map(|row| (row.cell(source), row.cell(target)));
    let arcs: HashSet<_> =
        pairs.filter(|(from, to)| from != to && !from.is_empty() && !to.is_empty()).collect();
    3 * arcs.len() > rows.len() && [source, target].iter().all(|&end| !Column::of(rows, end).has_fractions())
}
