//! What every reader gives, and how it becomes a network or a matrix.

use std::sync::Arc;

use faer::Mat;

use super::{Fault, Format, Limits, Parsed, ReadOptions};
use crate::network::Names;
use crate::network::entries::{Entries, MOST_NODES};
use crate::network::origin::{Direction, Origin};
use crate::{Matrix, Model, Network};

/// A size that a file merely declares may exceed what its entries account for by this much.
const MOST_UNUSED: usize = 20_000_000;

pub(super) struct Content {
    pub(super) format: Format,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// Within the shape.
    pub(super) entries: Entries,
    /// Of the rows; none for 1 to n.
    pub(super) names: Option<Names>,
    pub(super) origin: Origin,
    /// The entries are undirected edges that may be listed once or both ways.
    pub(super) fill_in: bool,
    /// The file says which way its arcs point, so a single triangle is no sign of a mistake.
    pub(super) direction_declared: bool,
}

impl Content {
    /// A matrix, taken as stored.
    pub(super) fn matrix(format: Format, rows: usize, columns: usize, entries: Entries) -> Self {
        let origin = Origin {
            format: format!("{format:?}").to_lowercase(),
            weights: Some("the entries".into()),
            ..Origin::default()
        };
        Self {
            format,
            rows,
            columns,
            entries,
            names: None,
            origin,
            fill_in: false,
            direction_declared: false,
        }
    }

    /// A graph whose arcs are already entries of S.
    pub(super) fn graph(format: Format, names: Names, entries: Entries, direction: Direction) -> Self {
        let mut content = Self::matrix(format, names.len(), names.len(), entries);
        (content.names, content.direction_declared) = (Some(names), true);
        (content.origin.direction, content.origin.weights) = (direction, None);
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
        use Format::{Edges, Gml, Graphml, Mat, Matrix, Npz};
        let given: [(&str, bool, &[Format]); 3] = [
            ("‹variable›", options.variable.is_some(), &[Mat, Npz]),
            ("‹weight›", options.weight.is_some(), &[Edges, Gml, Graphml]),
            ("‹decimal›", options.decimal.is_some(), &[Edges, Matrix]),
        ];
        match given.iter().find(|(_, given, formats)| *given && !formats.contains(&self.format)) {
            Some((flag, ..)) => {
                Err(format!("{flag} does not apply to the format {}", self.origin.format).into())
            }
            None => Ok(()),
        }
    }

    pub(super) fn into_network(mut self, options: &ReadOptions, limits: &Limits) -> Parsed<Network> {
        let (n, count) = (self.rows, self.entries.len());
        if n != self.columns {
            let hint =
                if self.format == Format::Matrix { "; for an edge list pass ‹format=edges›" } else { "" };
            return Err(format!(
                "the matrix is {n} × {}, but a network needs a square one{hint}",
                self.columns
            )
            .into());
        }
        if n == 0 {
            return Err("the network is empty: it has no nodes".into());
        }
        check_declared(n, count)?;
        limits.reserve(32.0 * count as f64 + 8.0 * n as f64)?;
        let (weights, repeats) = std::mem::take(&mut self.entries).assemble(n);
        let mut network = Network::numbered(weights);
        if let Some(names) = self.names.take() {
            network.names = Arc::new(names);
        }
        network.check_finite()?;
        if self.fill_in {
            network =
                network.undirected().map_err(|error| format!("the header says undirected, but {error}"))?;
        }
        let mirrored = self.origin.direction == Direction::Undirected && !self.fill_in;
        self.origin.repeated_arcs = if mirrored { repeats.lower } else { repeats.all };
        if self.format == Format::Matpower {
            network.default_model = Model::Swing;
        } else {
            self.suspect(&network, options);
        }
        Ok(Network { origin: Arc::new(self.origin), ..network })
    }

    /// Warns of what is legal but seldom meant.
    fn suspect(&mut self, network: &Network, options: &ReadOptions) {
        match self.origin.repeated_arcs {
            0 => {}
            _ if options.binary => {}
            1 => self.warn("1 repeated arc was added to its earlier weight"),
            count => self.warn(format!("{count} repeated arcs were added to their earlier weights")),
        }
        let above = network.entries().any(|(i, j, _)| j > i);
        let below = network.entries().any(|(i, j, _)| j < i);
        if above != below && !self.direction_declared && !options.undirected {
            let sign = match self.format {
                Format::Edges => "no edge is listed both ways".into(),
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
        for entry in self.entries.iter() {
            let (row, column) = (entry.row as usize, entry.column as usize);
            matrix[(row, column)] += entry.value;
            if !matrix[(row, column)].is_finite() {
                return Err(
                    format!("row {}, column {} is {}", row + 1, column + 1, matrix[(row, column)]).into()
                );
            }
        }
        Ok(Matrix(matrix))
    }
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
pub(super) fn check_declared(n: usize, entries: usize) -> Result<(), Fault> {
    if n > MOST_UNUSED + 2 * entries {
        let cause = format!("the file declares {n} nodes for {entries} entries");
        return Err(format!("{cause}, past the limit of {MOST_UNUSED} nodes without an edge").into());
    }
    Ok(())
}
