//! How a network was read.

/// Which way the entries of a source were taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Direction {
    /// A matrix: row i, column j is the pull of j on i.
    #[default]
    AsStored,
    /// An arc u → v sets `S[v][u]`.
    Directed,
    /// An edge sets both.
    Undirected,
    /// There are arcs and edges.
    Mixed,
}

impl Direction {
    /// That of a graph so far, once it gains an arc or an undirected edge.
    pub(crate) fn with(so_far: Option<Self>, directed: bool) -> Self {
        let added = if directed { Self::Directed } else { Self::Undirected };
        if so_far.is_none_or(|so_far| so_far == added) { added } else { Self::Mixed }
    }
}

/// A column of a table.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct ColumnChoice {
    /// From 1.
    pub(crate) number: usize,
    pub(crate) name: Option<String>,
}

/// The columns that an edge list was read from.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct EdgeColumns {
    pub(crate) source: ColumnChoice,
    pub(crate) target: ColumnChoice,
    pub(crate) weight: Option<ColumnChoice>,
}

/// The decisions that a reader took.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub(crate) struct Origin {
    /// The name of the format in lower case, or `family`.
    pub(crate) format: String,
    /// The variant of the format: its version, separator, variable and so on.
    pub(crate) details: Vec<String>,
    pub(crate) direction: Direction,
    pub(crate) columns: Option<EdgeColumns>,
    /// Where the weights come from; none if the source has none and each is 1.
    pub(crate) weights: Option<String>,
    /// How many arcs were added to an earlier one.
    pub(crate) repeated_arcs: usize,
    /// What was then done to the matrix, on request.
    pub(crate) changes: Vec<&'static str>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}
