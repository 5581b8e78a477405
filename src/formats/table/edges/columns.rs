//! The one place that decides which columns of an edge list hold the source, the target and the weight.
//!
//! An option decides first, then the names in the header, and then the values.

use crate::formats::number::whole;
use crate::formats::table::cells::Row;
use crate::formats::table::column::Column;
use crate::formats::table::dialect::Table;
use crate::formats::table::lists::{is_relation, may_list_successors};
use crate::formats::table::preamble::Preamble;
use crate::formats::table::vocabulary::{self, WEIGHTS, is_row_id, is_row_number, key};
use crate::formats::text::excerpt;
use crate::formats::{Parsed, ReadOptions};
use crate::network::origin::{ColumnChoice, EdgeColumns};

/// Where the parts of an edge are.
pub(super) struct Columns {
    /// The source and the target.
    pub(super) ends: (usize, usize),
    pub(super) weight: Option<usize>,
    /// The column that says `Directed` or `Undirected`.
    pub(super) kind: Option<usize>,
    /// The column at which a Python dictionary of attributes starts.
    pub(super) dictionary: Option<usize>,
    pub(super) width: usize,
}

/// What the choice is made from.
pub(crate) struct Chooser<'a> {
    table: &'a Table<'a>,
    preamble: &'a Preamble,
    options: &'a ReadOptions,
    /// Empty if there is no header.
    names: &'a [String],
    /// The rows of the sample that hold data.
    pub(crate) body: &'a [Row<'a>],
    width: usize,
    pub(super) warnings: Vec<String>,
}

impl<'a> Chooser<'a> {
    pub(crate) fn new(table: &'a Table<'a>, preamble: &'a Preamble, options: &'a ReadOptions) -> Self {
        let header = preamble.header.as_ref();
        let names = header.map_or(&[][..], |header| &header.names);
        let body = header.map_or(&table.sample[..], |header| header.body(table));
        let width = if names.is_empty() { table.width.max(2) } else { names.len().max(2) };
        Self { table, preamble, options, names, body, width, warnings: Vec::new() }
    }

    pub(super) fn choose(&mut self) -> Parsed<Columns> {
        let ends = self.ends()?;
        let says_direction =
            |cell: &str| ["directed", "undirected", "mutual"].contains(&&*cell.to_lowercase());
        let kind = (0..self.names.len()).find(|&k| match &*key(&self.names[k]) {
            "directed" => true,
            "type" => self.column(k).values().any(says_direction),
            _ => false,
        });
        let last_end = ends.0.max(ends.1);
        let dictionary =
            Some(last_end + 1).filter(|&k| self.column(k).values().take(2).any(|cell| cell.starts_with('{')));
        let mut columns = Columns { ends, weight: None, kind, dictionary, width: self.width };
        let is_other = |k: &usize| ![Some(ends.0), Some(ends.1), kind].contains(&Some(*k));
        let others: Vec<usize> = (0..self.width).filter(is_other).collect();
        // Under a header, a dictionary is one column among others, and serves only if it is the last.
        columns.dictionary = dictionary.filter(|&k| self.names.len() <= k + 1);
        if columns.dictionary.is_none() {
            columns.weight = self.weight(ends, &others)?;
        }
        Ok(columns)
    }

    /// The choice, for the record.
    pub(super) fn record(&self, columns: &Columns) -> EdgeColumns {
        let choice = |k: usize| ColumnChoice {
            number: k + 1,
            name: self.name(k).filter(|name| !name.is_empty()).map(String::from),
        };
        EdgeColumns {
            source: choice(columns.ends.0),
            target: choice(columns.ends.1),
            weight: columns.weight.map(choice),
        }
    }

    fn column(&self, index: usize) -> Column<'a> {
        Column::of(self.body, index)
    }

    fn name(&self, index: usize) -> Option<&'a str> {
        self.names.get(index).map(String::as_str)
    }

    /// A column as a message names it.
    fn called(&self, index: usize) -> String {
        match self.name(index) {
            None | Some("") => format!("column {}", index + 1),
            Some(name) => format!("the column {}", excerpt(name)),
        }
    }

    /// The column that an option gives by its name, or else by its number.
    fn asked(&self, wanted: &str) -> Parsed<usize> {
        let exact = self.names.iter().position(|name| name == wanted);
        let named = exact.or_else(|| self.names.iter().position(|name| name.eq_ignore_ascii_case(wanted)));
        let numbered = || (0..self.width).find(|k| wanted == (k + 1).to_string());
        named.or_else(numbered).ok_or_else(|| {
            let names: Vec<String> = self
                .names
                .iter()
                .filter(|name| !name.is_empty())
                .take(20)
                .map(|name| excerpt(name))
                .collect();
            let or_name = if names.is_empty() { "" } else { " or one of " };
            let width = self.width;
            format!(
                "there is no column `{wanted}`; give a number from 1 to {width}{or_name}{}",
                names.join(", ")
            )
            .into()
        })
    }

    fn ends(&mut self) -> Parsed<(usize, usize)> {
        let asked = |option: &Option<String>| option.as_deref().map(|wanted| self.asked(wanted)).transpose();
        let (source, target) = self.likely_ends();
        let ends = match (asked(&self.options.source_column)?, asked(&self.options.target_column)?) {
            (Some(asked), Some(other)) => (asked, other),
            (Some(asked), None) => (asked, if asked == target { source } else { target }),
            (None, Some(asked)) => (if asked == source { target } else { source }, asked),
            (None, None) => {
                self.check_unnamed_ends((source, target))?;
                (source, target)
            }
        };
        if ends.0 == ends.1 {
            return Err("‹source_column› and ‹target_column› name the same column".into());
        }
        Ok(ends)
    }

    fn named_ends(&self) -> Option<(usize, usize)> {
        Some(self.preamble.header.as_ref()?.ends.as_ref()?.columns)
    }

    /// The ends that the header names, or else the first two columns that can hold nodes.
    pub(crate) fn likely_ends(&self) -> (usize, usize) {
        /// The ends are not looked for further to the right.
        const MOST_COLUMNS: usize = 8;
        if let Some(ends) = self.named_ends() {
            return ends;
        }
        let mut candidates: Vec<usize> = (0..self.width.min(MOST_COLUMNS)).collect();
        let mut settled = 0;
        while settled < 2 && self.preamble.konect.is_none() {
            let tested = candidates[settled];
            let may_be_end =
                |k| !self.column(k).has_fractions() && !self.name(k).is_some_and(vocabulary::is_property);
            let mut others = candidates.iter().copied().filter(|&k| k != tested && may_be_end(k));
            match others.next().zip(others.next()) {
                Some(others) if self.holds_no_nodes(tested, others) => drop(candidates.remove(settled)),
                _ => settled += 1,
            }
        }
        (candidates[0], candidates[1])
    }

    /// Whether a column is no end, given the two that would be the ends without it.
    fn holds_no_nodes(&self, index: usize, others: (usize, usize)) -> bool {
        let column = self.column(index);
        let first = self.column(others.0);
        let second = self.column(others.1);
        let name = self.name(index);
        // pandas leaves both levels of a nested index unnamed.
        let is_nested_index = self.name(others.0) == Some("");
        if name.is_some_and(vocabulary::is_property) || (index == 1 && is_relation(self.body)) {
            return true;
        } else if column.has_fractions() {
            return !column.overlaps(first) || column.values().any(|cell| cell.contains(['.', ',']));
        } else if !column.is_distinct() || index > others.0 || is_nested_index {
            return false;
        } else if name.is_some_and(is_row_number) && column.is_whole() {
            return name != Some("X") || self.name(others.0) != Some("Y");
        } else if first.is_text() != second.is_text() {
            return false;
        }
        let named_as_id = name.is_some_and(is_row_id);
        match column.is_text() {
            true if column.overlaps(first) => false,
            true => {
                named_as_id
                    || (self.body.len() > 2
                        && first.overlaps(second)
                        && (first.is_text() || column.is_serial()))
            }
            false => named_as_id || (first.is_text() && (column.counts_up() || first.overlaps(second))),
        }
    }

    /// Refuses ends that cannot be right, and warns of those that may not be.
    fn check_unnamed_ends(&mut self, (source, target): (usize, usize)) -> Parsed<()> {
        const REMEDY: &str = "‹source_column› and ‹target_column› choose others";
        if self.named_ends().is_some() {
            return Ok(());
        }
        if let Some(end) =
            [source, target].into_iter().find(|&k| self.name(k).is_some_and(vocabulary::is_weight))
        {
            let cause =
                format!("an edge list needs columns for a source and a target besides {}", self.called(end));
            return Err(
                format!("{cause}; if that holds nodes, pass ‹source_column› and ‹target_column›").into()
            );
        }
        let is_expected = |name| is_row_number(name) || vocabulary::is_weight(name);
        let passed_over = (0..target).any(|k| k != source && !self.name(k).is_some_and(is_expected));
        let names = |k, end: usize| self.name(k).is_some_and(|name| vocabulary::names_end(name)[end]);
        let may_list_nodes = self.name(target).is_some_and(|name| ["label", "name"].contains(&&*key(name)));
        if passed_over || may_list_nodes || names(source, 1) || names(target, 0) {
            let taken = format!(
                "{} was read as the source and {} as the target",
                self.called(source),
                self.called(target)
            );
            self.warnings.push(format!("{taken}; {REMEDY}"));
        } else if source == 0 && self.may_number_rows() {
            self.warnings.push(format!("column 1 was read as the source; {}", self.row_number_remedy()));
        }
        Ok(())
    }

    /// Whether the first column could just as well number the rows, with the ends in the next two.
    pub(crate) fn may_number_rows(&self) -> bool {
        let third = self.column(2);
        let holds_nodes = third.is_whole() && third.set().len() > 2 && third.overlaps(self.column(1));
        let is_described = self.preamble.konect.is_some() || self.name(2).is_some_and(vocabulary::is_weight);
        let first = self.column(0);
        let are_ids =
            first.is_whole() && first.is_distinct() && (self.width > 3 || !first.overlaps(self.column(1)));
        (first.counts_up() || are_ids) && holds_nodes && !is_described
    }

    /// What is wrong with a header that names one end of the edges and has no column for the other.
    pub(crate) fn missing_end(&self) -> Option<String> {
        let mut others =
            self.names.iter().filter(|name| !vocabulary::is_property(name) && !is_row_number(name));
        let only = others
            .next()
            .filter(|name| others.next().is_none() && vocabulary::names_end(name).contains(&true))?;
        Some(format!("as an edge list, it lacks a second end beside {}", excerpt(only)))
    }

    pub(crate) fn row_number_remedy(&self) -> String {
        let option =
            |k: usize| self.name(k).filter(|name| !name.is_empty()).map_or((k + 1).to_string(), String::from);
        format!(
            "if column 1 only numbers the rows, pass ‹source_column={}› ‹target_column={}›",
            option(1),
            option(2)
        )
    }

    fn weight(&mut self, ends: (usize, usize), others: &[usize]) -> Parsed<Option<usize>> {
        if let Some(wanted) = &self.options.weight {
            let column = self.asked(wanted)?;
            if !others.contains(&column) {
                return Err(format!(
                    "{} is an end of the edges, so it cannot hold the weights",
                    self.called(column)
                )
                .into());
            }
            return Ok(Some(column));
        }
        if self.names.is_empty() {
            return self.unnamed_weight(ends, others);
        }
        let starts = |k: usize, word: &str| key(&self.names[k]).starts_with(word);
        let name_of = |k: usize| self.name(k).unwrap_or_default();
        let others: Vec<usize> = others.iter().copied().filter(|&k| k < self.names.len()).collect();
        if let Some(column) =
            WEIGHTS.iter().find_map(|word| others.iter().copied().find(|&k| starts(k, word)))
        {
            return Ok(Some(column).filter(|&k| !(self.options.binary && self.column(k).is_text())));
        }
        let may_weigh = |&k: &usize| {
            let column = self.column(k);
            let is_first = k < ends.0.min(ends.1);
            let numbers_rows = match is_row_id(name_of(k)) {
                true => column.is_whole() && column.is_distinct() && (is_first || column.counts_up()),
                false => {
                    is_first
                        && self.body.len() > 3
                        && column.counts_up()
                        && !vocabulary::is_property(name_of(k))
                }
            };
            // As `source_degree` does beside `source`.
            let describes_end =
                |end: usize| name_of(end).len() > 2 && name_of(k).starts_with(&format!("{}_", name_of(end)));
            let is_other =
                vocabulary::is_no_weight(name_of(k)) || describes_end(ends.0) || describes_end(ends.1);
            !column.is_text() && column.values().next().is_some() && !numbers_rows && !is_other
        };
        let numeric: Vec<usize> = others.iter().copied().filter(may_weigh).collect();
        match numeric[..] {
            [] => {
                let is_time = |&k: &usize| vocabulary::is_time(name_of(k)) && self.column(k).is_numeric();
                if let Some(called) = others.iter().copied().find(is_time).map(|k| self.called(k)) {
                    self.warn_of_weight(format!(
                        "every weight is 1; if {called} holds weights, pass ‹weight=NAME›"
                    ));
                }
                Ok(None)
            }
            [column] => {
                self.warn_of_weight(format!(
                    "{} was read as weights; ‹binary› drops it",
                    self.called(column)
                ));
                Ok(Some(column))
            }
            _ if self.options.binary => Ok(None),
            _ => {
                let list: Vec<String> = numeric.iter().take(20).map(|&k| excerpt(name_of(k))).collect();
                Err(format!(
                    "any of the columns {} could hold the weights; pass ‹weight=NAME› or ‹binary›",
                    list.join(", ")
                )
                .into())
            }
        }
    }

    /// With no header, the weight follows the ends, unless fractions stand before or between them.
    fn unnamed_weight(&mut self, ends: (usize, usize), others: &[usize]) -> Parsed<Option<usize>> {
        let is_later = |k: usize| k > ends.0.max(ends.1);
        let mut candidates =
            others.iter().copied().filter(|&k| is_later(k) || self.column(k).has_fractions());
        let Some(index) = candidates.next() else { return Ok(None) };
        let has_more = candidates.clone().next().is_some();
        let numeric = candidates.find(|&k| self.column(k).is_numeric());
        let column = self.column(index);
        let called = self.called(index);
        let is_guessed = self.options.format.is_none() && self.options.source_column.is_none();
        let successors = is_guessed && self.preamble.konect.is_none() && may_list_successors(self.table);
        let is_time = |cell| whole(cell).is_some_and(|time| (500_000_000..2_500_000_000).contains(&time));
        if column.is_text() {
            let remedy = match numeric {
                _ if successors => "for an adjacency list pass ‹format=adjlist›".into(),
                _ if self.options.binary => return Ok(None),
                Some(k) => format!("pass ‹binary› to leave it out, or ‹weight={}›", k + 1),
                None => "pass ‹binary› to leave it out".into(),
            };
            return Err(format!("{called} holds text, not weights; {remedy}").into());
        } else if successors {
            let doubt = "for an adjacency list pass ‹format=adjlist›, and otherwise ‹format=edges›";
            self.warnings.push(format!("{called} was read as weights, but could hold nodes; {doubt}"));
        } else if !has_more && column.values().all(is_time) {
            self.warn_of_weight(format!(
                "{called} was read as weights, but looks like times; ‹binary› drops it"
            ));
        } else if has_more && self.preamble.konect.is_none() {
            self.warn_of_weight(format!(
                "{called} was read as weights and later ones were left out; see ‹weight›"
            ));
        }
        Ok(Some(index))
    }

    fn warn_of_weight(&mut self, warning: String) {
        if !self.options.binary {
            self.warnings.push(warning);
        }
    }
}
