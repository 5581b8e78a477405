//! What every reader gives, and how it becomes a network or a matrix.

use std::sync::Arc;

use faer::Mat;

use super::number::BLANKS_REMEDY;
use super::{Format, Limits, Parsed, ReadOptions, Request};
use crate::network::Names;
use crate::network::entries::{Entries, Entry, MOST_NODES};
use crate::network::origin::{Direction, Origin};
use crate::{Matrix, Model, Network};

/// A size that a file merely declares may exceed what its entries account for by this much.
const MOST_UNUSED: usize = 20_000_000;

pub(super) struct Content {
    pub(super) format: Format,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// Each lies within the rows and columns.
    pub(super) entries: Entries,
    /// The names of the rows; none if they are 1 to n.
    pub(super) names: Option<Names>,
    pub(super) origin: Origin,
    /// The entries are undirected edges that may be listed once or both ways.
    pub(super) fill_in: bool,
    /// The file says which way its arcs point, so a single triangle is no sign of a mistake.
    pub(super) oriented: bool,
}

impl Content {
    /// A matrix, taken as stored.
    pub(super) fn matrix(format: Format, rows: usize, columns: usize, entries: Entries) -> Self {
        let weights = Some("the entries".into());
        let origin = Origin { format: format.name(), weights, ..Origin::default() };
        Self { format, rows, columns, entries, names: None, origin, fill_in: false, oriented: false }
    }

    /// A graph whose arcs are already entries of S.
    pub(super) fn graph(format: Format, names: Names, entries: Entries, direction: Direction) -> Self {
        let mut content = Self::matrix(format, names.len(), names.len(), entries);
        content.names = Some(names);
        content.oriented = true;
        content.origin.direction = direction;
        content.origin.weights = None;
        content
    }

    pub(super) fn detail(mut self, detail: impl ToString) -> Self {
        self.origin.details.push(detail.to_string());
        self
    }

    pub(super) fn warn(&mut self, warning: impl ToString) {
        self.origin.warnings.push(warning.to_string());
    }

    /// An option that had no effect shows that the file is not what its user takes it for.
    pub(super) fn check_options(&self, options: &ReadOptions) -> Parsed<()> {
        use Format::{Dl, Edges, Gdf, Gexf, Gml, Graphml, Json, Mat, Matrix, Npy, Npz};
        let in_workbook = self.origin.format == Format::Workbook.name();
        let given: [(&str, bool, &[Format]); 8] = [
            ("‹variable›", options.variable.is_some(), &[Mat, Npz]),
            ("‹slice›", options.slice.is_some(), &[Mat, Npy, Npz, Dl]),
            ("‹sheet›", options.sheet.is_some() && !in_workbook, &[]),
            ("‹header›", options.header.is_some(), &[Edges, Matrix]),
            ("‹source_column›", options.source_column.is_some(), &[Edges]),
            ("‹target_column›", options.target_column.is_some(), &[Edges]),
            ("‹weight›", options.weight.is_some(), &[Edges, Gdf, Gexf, Gml, Graphml, Json]),
            ("‹decimal›", options.decimal.is_some(), &[Edges, Matrix]),
        ];
        let unused = given.iter().find(|(_, given, formats)| *given && !formats.contains(&self.format));
        let format = self.format.name();
        unused.map_or(Ok(()), |(option, ..)| {
            Err(format!("{option} does not apply to the format {format}").into())
        })
    }

    pub(super) fn check_square(&self) -> Parsed<()> {
        let Self { rows, columns, .. } = self;
        if rows != columns {
            return Err(format!("the matrix is {rows} × {columns}, but a network needs a square one").into());
        }
        Ok(())
    }

    pub(super) fn into_network(mut self, request: &Request) -> Parsed<Network> {
        self.check_square()?;
        let n = self.rows;
        if n == 0 {
            return Err("the network is empty: it has no nodes".into());
        }
        check_declared(n, self.entries.len())?;
        request.limits.reserve(32.0 * self.entries.len() as f64 + 8.0 * n as f64)?;
        // The readers of text have dealt with blanks, since they know the line of each.
        let is_binary = matches!(self.format, Format::Mat | Format::Npy | Format::Npz);
        if is_binary && request.options.blanks_as_zero {
            self.entries.retain(|entry| !is_blank(entry.row == entry.column, entry.value));
        }
        let (weights, repeats) = std::mem::take(&mut self.entries).assemble(n);
        let mut network = Network::numbered(weights);
        if let Some(names) = self.names.take() {
            network.names = Arc::new(names);
        }
        network.check_finite().map_err(|cause| {
            let mut faulty = network.entries().filter(|entry| !entry.2.is_finite());
            match is_binary && faulty.all(|(i, j, weight)| is_blank(i == j, weight)) {
                true => format!("{cause}; {BLANKS_REMEDY}"),
                false => cause,
            }
        })?;
        if self.fill_in {
            network =
                network.undirected().map_err(|error| format!("the header says undirected, but {error}"))?;
        }
        let mirrored = self.origin.direction == Direction::Undirected && !self.fill_in;
        self.origin.repeated_arcs = if mirrored { repeats.lower } else { repeats.all };
        if self.format == Format::Matpower {
            network.default_model = Model::Swing;
        } else {
            self.warn_of_mistakes(&network, request.options);
        }
        Ok(Network { origin: Arc::new(self.origin), ..network })
    }

    /// Warns of what is legal but seldom meant.
    fn warn_of_mistakes(&mut self, network: &Network, options: &ReadOptions) {
        match self.origin.repeated_arcs {
            0 => {}
            _ if options.binary => {}
            1 => self.warn("1 repeated arc was added to its earlier weight"),
            count => self.warn(format!("{count} repeated arcs were added to their earlier weights")),
        }
        if options.undirected
            || options.symmetrize.is_some()
            || self.origin.direction == Direction::Undirected
        {
            return;
        } else if network.is_symmetric_but_for_rounding() {
            self.warn("the weights are symmetric but for rounding, so the network counts as directed; ‹undirected› averages them");
        }
        let above = network.entries().any(|(i, j, _)| j > i);
        let below = network.entries().any(|(i, j, _)| j < i);
        if above != below && !self.oriented {
            let sign = match self.format {
                Format::Edges | Format::Adjlist | Format::Sif | Format::Dl => {
                    "no edge is listed both ways".into()
                }
                _ => format!("only the {} triangle is filled", if above { "upper" } else { "lower" }),
            };
            self.warn(format!(
                "{sign}, so every arc points one way; if the network is undirected, pass ‹undirected›"
            ));
        }
    }

    pub(super) fn into_matrix(self, limits: &Limits) -> Parsed<Matrix> {
        if self.rows == 0 || self.columns == 0 {
            return Err("the matrix is empty".into());
        }
        check_declared(self.rows.max(self.columns), self.entries.len())?;
        limits.reserve(8.0 * self.rows as f64 * self.columns as f64)?;
        let mut matrix = Mat::<f64>::zeros(self.rows, self.columns);
        for &Entry { row, column, value } in self.entries.iter() {
            let sum = &mut matrix[(row as usize, column as usize)];
            *sum += value;
            if !sum.is_finite() {
                return Err(format!("row {}, column {} is {sum}", row + 1, column + 1).into());
            }
        }
        Ok(Matrix(matrix))
    }
}

/// Whether a weight may stand for no edge.
pub(crate) fn is_blank(on_diagonal: bool, weight: f64) -> bool {
    weight.is_nan() || (on_diagonal && weight.is_infinite())
}

/// Refuses a size that no position could be stored for.
pub(super) fn check_shape(rows: usize, columns: usize) -> Result<(), String> {
    if rows.max(columns) > MOST_NODES {
        return Err(format!(
            "the size {rows} × {columns} is past the limit of {MOST_NODES} rows and columns"
        ));
    }
    Ok(())
}

/// Refuses a size that the file only claims, before anything of that size is allocated.
pub(super) fn check_declared(n: usize, entries: usize) -> Parsed<()> {
    if n > MOST_UNUSED + 2 * entries {
        let cause = format!("the file declares {n} nodes for {entries} entries");
        return Err(format!("{cause}, past the limit of {MOST_UNUSED} nodes without an edge").into());
    }
    Ok(())
}
