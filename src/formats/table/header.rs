//! The header of an edge list: a row, or a comment, that names the columns.

use super::cells::{Row, SPACES};
use super::column::Column;
use super::dialect::{SAMPLE, Table};
use super::vocabulary::{NamedPair, Naming, folded, is_row_id, is_weight, named_pairs};
use crate::formats::ReadOptions;
use crate::formats::number::is_numeric;

pub(super) struct Header {
    /// Its row in the sample; none for a comment.
    pub(super) row: Option<usize>,
    pub(super) names: Vec<String>,
    /// The source and the target, if the names tell them.
    pub(super) ends: Option<NamedPair>,
    /// It has no cell above the first column, as R's `write.table` has none above the row names.
    pub(super) is_short: bool,
}

impl Header {
    pub(super) fn find(table: &Table, options: &ReadOptions) -> Option<Self> {
        /// Rows of text that may stand above the header, such as the names of groups of columns.
        const MOST_ABOVE: usize = 3;
        match options.header {
            Some(true) => return Some(Self::in_row(table, 0)),
            Some(false) => return None,
            None => {}
        }
        let most_above = if table.width == 2 { 0 } else { MOST_ABOVE };
        let above =
            table.sample.iter().take_while(|row| !row.filled().any(is_numeric)).take(most_above).count();
        let mut rows = (0..table.sample.len().min(above + 1)).map(|row| Self::in_row(table, row));
        rows.find(|header| header.has_asked_name(options) || header.names_ends(table))
            .or_else(|| Self::in_comment(table, options))
            .or_else(|| Some(Self::in_row(table, 0)).filter(|header| header.differs_from_data(table)))
    }

    /// The rows of the sample that hold data.
    pub(super) fn body<'t, 'a>(&self, table: &'t Table<'a>) -> &'t [Row<'a>] {
        &table.sample[self.row.map_or(0, |row| row + 1)..]
    }

    /// Whether the names leave no doubt that the table is an edge list.
    pub(super) fn declares_edges(&self) -> bool {
        self.ends.as_ref().is_some_and(|ends| matches!(ends.naming, Naming::Direction | Naming::Span))
    }

    fn new(table: &Table, row: Option<usize>, names: Vec<String>) -> Self {
        let mut header = Self { row, names, ends: None, is_short: false };
        let body = header.body(table);
        header.ends = named_pairs(&header.names).into_iter().find(|pair| header.holds_ends(pair, body));
        header
    }

    fn in_row(table: &Table, index: usize) -> Self {
        let row = &table.sample[index];
        let names = || row.cells[..row.extent()].iter().map(|cell| cell.to_string());
        let column = |k| Column::of(&table.sample[index + 1..], k);
        let has_row_names = column(0).is_whole() || (table.is_quoted(row) && !column(0).overlaps(column(1)));
        if row.cells.len() + 1 == table.width && has_row_names && column(0).is_distinct() {
            let header = Self::new(table, Some(index), [String::new()].into_iter().chain(names()).collect());
            let (source, target) = header.ends.as_ref().map_or((1, 2), |ends| ends.columns);
            if !column(source).has_fractions() && !column(target).has_fractions() {
                return Self { is_short: true, ..header };
            }
        }
        Self::new(table, Some(index), names().collect())
    }

    /// A last comment such as `# FromNodeId ToNodeId`. It must not be a sentence that happens to fit.
    fn in_comment(table: &Table, options: &ReadOptions) -> Option<Self> {
        let comment = table.comments.iter().rfind(|comment| comment.contains(char::is_alphanumeric))?;
        let line = comment.trim_start_matches(['#', '%']);
        let mut rows =
            [table.separator, b'\t', b',', b';', SPACES].into_iter().flat_map(|mark| Row::of(line, mark));
        let row = rows.find(|row| row.extent() == table.width)?;
        let header =
            Self::new(table, None, row.cells[..table.width].iter().map(|cell| cell.to_string()).collect());
        let adjacent = |ends: &NamedPair| ends.columns.0.abs_diff(ends.columns.1) == 1;
        (header.declares_edges()
            || header.ends.as_ref().is_some_and(adjacent)
            || header.has_asked_name(options))
        .then_some(header)
    }

    /// Whether the values under a pair of names bear out that they are the ends.
    fn holds_ends(&self, pair: &NamedPair, body: &[Row]) -> bool {
        let (source, target) = pair.columns;
        let column = |k| Column::of(body, k);
        // A matrix may have nodes called `source` and `target`, which then name its rows too.
        let names_a_row = column(0).values().any(|name| name == self.names[source]);
        let mut earlier = (0..source.min(target)).filter(|&k| !is_row_id(&self.names[k])).map(column);
        let earlier_ends =
            earlier.next().zip(earlier.next()).filter(|(first, second)| first.overlaps(*second));
        let has_fractions = column(source).has_fractions() || column(target).has_fractions();
        match pair.naming {
            _ if names_a_row && column(target).values().all(is_numeric) => false,
            Naming::Direction => !(has_fractions && body.len() == self.names.len().min(SAMPLE - 1)),
            Naming::Span => earlier_ends.is_none_or(|(first, _)| !first.is_text()),
            _ if has_fractions => false,
            Naming::CountedNodes => true,
            _ => earlier_ends.is_none_or(|(first, _)| first.has_fractions()),
        }
    }

    fn has_asked_name(&self, options: &ReadOptions) -> bool {
        let asked = [&options.source_column, &options.target_column, &options.weight].into_iter().flatten();
        asked
            .filter(|name| !is_numeric(name))
            .any(|name| self.names.iter().any(|own| own.eq_ignore_ascii_case(name)))
    }

    fn is_text(&self) -> bool {
        // pandas calls the values of a series `0`.
        let named = self.names.strip_suffix(&["0".to_owned()]).filter(|rest| rest.len() > 1);
        !named.filter(|_| self.ends.is_some()).unwrap_or(&self.names).iter().any(|name| is_numeric(name))
    }

    /// Whether this row names the ends, and is not an edge between nodes with such names.
    fn names_ends(&self, table: &Table) -> bool {
        let Some(NamedPair { naming, columns: (source, target), stem }) = &self.ends else { return false };
        let body = self.body(table);
        let nodes = || Column::of(body, *source).values().chain(Column::of(body, *target).values());
        if self.declares_edges() {
            let recurs = nodes().any(|node| node == self.names[*source] || node == self.names[*target]);
            return self.is_text() || (*naming == Naming::Direction && !body.is_empty() && !recurs);
        }
        // As `BRCA1` and `BRCA2` are.
        let is_symbol = stem.len() < 6
            && !["gene", "node"].contains(&&**stem)
            && !self.names[*source].contains(char::is_lowercase);
        let resembles = |node: &str| match &**stem {
            "" => node.chars().count() == 1,
            // R's names for columns that have none.
            "v" | "x" => folded(node).strip_prefix(stem).is_some_and(is_numeric),
            _ => stem.len() <= 2 || is_symbol || folded(node).contains(stem),
        };
        self.differs_from_data(table)
            || (self.row == Some(0) && self.is_text() && !body.is_empty() && !nodes().any(resembles))
    }

    /// Whether this row, whatever its words, cannot be one more row of the data below it.
    fn differs_from_data(&self, table: &Table) -> bool {
        let body = self.body(table);
        let column = |k| Column::of(body, k);
        let filled = || self.names.iter().filter(|name| !name.is_empty());
        let has_corner = self.names.len() > 2 && self.names[0].is_empty();
        // pandas numbers the columns that have no names.
        if filled().zip(0..).all(|(name, number)| *name == number.to_string()) {
            let holds_names = |k| column(k).is_text() && !column(k).values().any(is_numeric);
            return !body.is_empty() && (has_corner || (holds_names(0) && holds_names(1)));
        }
        let over_numbers = |k: usize| !self.names[k].is_empty() && column(k).is_numeric();
        let recurs = || {
            body.iter().flat_map(Row::filled).any(|cell| self.names.iter().take(3).any(|name| name == cell))
        };
        let has_known_name =
            || self.names.len() > 2 && (is_row_id(&self.names[0]) || filled().any(|name| is_weight(name)));
        !body.is_empty()
            && self.is_text()
            && ((0..self.names.len()).any(over_numbers) || (has_known_name() && !recurs()))
    }
}
