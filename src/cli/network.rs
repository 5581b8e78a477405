//! The arguments that name a network, its dynamics and its inputs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use serde_json::{Value, json};

use super::global::Run;
use super::text::all_names;
use crate::formats::{self, Decimal, Format};
use crate::network::Family;
use crate::{
    Error, Horizon, Inputs, Model, Network, Partition, PerNode, ReadOptions, Result, Symmetrize, System,
    SystemOptions,
};

#[derive(clap::Args, Clone, Debug)]
pub(super) struct NetworkArgs {
    /// A file, `-` for standard input, or a family such as ring:n=24,rho=0.5
    pub(super) network: String,
    /// The format of the file [default: told from its content]
    #[arg(long, value_enum, ignore_case = true, help_heading = "Reading")]
    format: Option<Format>,
    /// The array to take from a .mat or .npz file, such as W or Problem.A
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    variable: Option<String>,
    /// The matrix to take from an array of three dimensions, from 1
    #[arg(long, value_name = "K", help_heading = "Reading")]
    slice: Option<usize>,
    /// The sheet to take from a workbook, by name or number
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    sheet: Option<String>,
    /// Whether the first row of a table is a header [default: told from its content]
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true, help_heading = "Reading")]
    header: Option<bool>,
    /// The column of an edge list that holds the sources, by name or number
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    source_column: Option<String>,
    /// The column that holds the targets
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    target_column: Option<String>,
    /// The column or attribute that holds the weights of the edges
    #[arg(long, value_name = "NAME", help_heading = "Reading")]
    weight: Option<String>,
    /// The decimal mark of a table [default: told from its numbers]
    #[arg(long, value_enum, value_name = "MARK", help_heading = "Reading")]
    decimal: Option<Decimal>,
    /// Read as 0 the weights that are empty, NaN or missing, or infinite on the diagonal
    #[arg(long, help_heading = "Reading")]
    blanks_as_zero: bool,
    /// A label for each node, in order
    #[arg(long, value_name = "FILE", help_heading = "Reading")]
    pub(super) labels: Option<String>,
    /// Reverse every arc
    #[arg(long, help_heading = "Reading")]
    transpose: bool,
    /// Fill in each missing direction
    #[arg(long, help_heading = "Reading")]
    undirected: bool,
    /// Join opposite weights, however they differ
    #[arg(long, value_enum, value_name = "RULE", conflicts_with = "undirected", help_heading = "Reading")]
    symmetrize: Option<Symmetrize>,
    /// Set every nonzero weight to 1
    #[arg(long, help_heading = "Reading")]
    binary: bool,
}

impl NetworkArgs {
    /// The flags that change the weights of a family, as they do those of a file. Study journals hash this, so
    /// a flag beyond the first three appears only when it is given.
    pub(super) fn reshaping(&self) -> Vec<Value> {
        let flags = [self.transpose, self.undirected, self.binary].map(Value::from);
        flags.into_iter().chain(self.symmetrize.map(|rule| json!(rule.description()))).collect()
    }

    pub(super) fn load(&self, run: &Run) -> Result<Network> {
        let mut options = ReadOptions {
            format: self.format,
            variable: self.variable.clone(),
            slice: self.slice,
            sheet: self.sheet.clone(),
            header: self.header,
            source_column: self.source_column.clone(),
            target_column: self.target_column.clone(),
            weight: self.weight.clone(),
            decimal: self.decimal,
            blanks_as_zero: self.blanks_as_zero,
            ..ReadOptions::default()
        };
        let about_a_file = options != ReadOptions::default();
        options.labels = self.labels.as_ref().map(PathBuf::from);
        options.transpose = self.transpose;
        options.undirected = self.undirected;
        options.symmetrize = self.symmetrize;
        options.binary = self.binary;
        let network = match self.family()? {
            Some(_) if about_a_file => {
                return Err(Error::Usage(format!(
                    "{} is a family; of the options for reading, \
                     only --labels, --transpose, --undirected, --symmetrize and --binary apply",
                    self.network
                )));
            }
            Some(family) => options.adjust(family.build(run.global.seed, &run.context)?)?,
            None => Network::read_within(Path::new(&self.network), &options, &run.context)?,
        };
        network.warnings().iter().for_each(|warning| run.console.note(warning));
        Ok(network)
    }

    /// The family that is named, unless a file is.
    pub(super) fn family(&self) -> Result<Option<Family>> {
        let is_family = Family::is_meant(&self.network) && !Path::new(&self.network).is_file();
        is_family.then(|| self.network.parse()).transpose()
    }
}

#[derive(clap::Args, Clone, Debug)]
pub(super) struct SystemArgs {
    #[command(flatten)]
    pub(super) network: NetworkArgs,
    /// How the weights become dynamics [default: matrix, or swing for a MATPOWER case]
    #[arg(long, value_enum, help_heading = "Dynamics")]
    pub(super) model: Option<Model>,
    /// The number of steps, or `inf`
    #[arg(long, value_name = "T", default_value = "inf", help_heading = "Dynamics")]
    pub(super) horizon: Horizon,
    /// Ask about observability: nodes are sensors
    #[arg(long, help_heading = "Dynamics")]
    pub(super) observe: bool,
    /// scaled: added to the spectral radius [default: 1]
    #[arg(long, value_name = "C", allow_negative_numbers = true, help_heading = "Dynamics")]
    pub(super) offset: Option<f64>,
    /// swing, sis: the time step [default: 1e-7, 1e-2]
    #[arg(long, value_name = "H", allow_negative_numbers = true, help_heading = "Dynamics")]
    pub(super) step: Option<f64>,
    /// swing: a number, @FILE or uniform:LOW,HIGH [default: 1]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, help_heading = "Dynamics")]
    pub(super) damping: Option<String>,
    /// sis: a number, @FILE or uniform:LOW,HIGH [default: 1]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, help_heading = "Dynamics")]
    pub(super) curing: Option<String>,
    /// sis: a number, @FILE or uniform:LOW,HIGH [default: 1]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, help_heading = "Dynamics")]
    pub(super) infection: Option<String>,
    /// consensus: draw the weights first, from --seed
    #[arg(long, help_heading = "Dynamics")]
    pub(super) random_weights: bool,
}

impl SystemArgs {
    pub(super) fn load(&self, run: &Run) -> Result<System> {
        self.apply(self.network.load(run)?, run)
    }

    /// Applies the model to a network that is already loaded.
    pub(super) fn apply(&self, network: Network, run: &Run) -> Result<System> {
        let setting = |name, text: &Option<String>| {
            text.as_deref().map(|text| per_node(name, text, &network)).transpose()
        };
        let options = SystemOptions {
            model: self.model,
            horizon: self.horizon,
            observe: self.observe,
            offset: self.offset,
            step: self.step,
            damping: setting("damping", &self.damping)?,
            curing: setting("curing", &self.curing)?,
            infection: setting("infection", &self.infection)?,
            random_weights: self.random_weights,
            seed: run.global.seed,
        };
        let system = System::new(network, &options)?;
        system.notes().iter().for_each(|note| run.console.note(note));
        Ok(system)
    }
}

fn per_node(name: &str, text: &str, network: &Network) -> Result<PerNode> {
    if let Some(path) = text.strip_prefix('@') {
        return formats::read_node_values(Path::new(path), network).map(PerNode::Each);
    }
    let number = |text: &str| text.trim().parse().ok();
    let setting = match text.strip_prefix("uniform:").and_then(|range| range.split_once(',')) {
        Some((low, high)) => number(low).zip(number(high)).map(|(low, high)| PerNode::Uniform(low, high)),
        None => number(text).map(PerNode::Same),
    };
    setting.ok_or_else(|| {
        Error::Usage(format!("--{name} takes a number, @FILE or uniform:LOW,HIGH; not `{text}`"))
    })
}

/// The positions, rising, of `all`, `@FILE` or items such as `3,8,10-20,1-118/2`.
pub(super) fn node_list(list: &str, network: &Network) -> Result<Vec<usize>> {
    match list.strip_prefix('@') {
        Some(path) => formats::read_node_list(Path::new(path), network),
        None => network.select(list),
    }
}

/// Reads the value of `--partition`.
pub(super) fn partition(text: &str, network: &Network) -> Result<Partition> {
    let Some(path) = text.strip_prefix('@') else { return text.parse() };
    let mut numbers = HashMap::new();
    let texts = formats::read_node_texts(Path::new(path), network)?.into_iter().enumerate();
    Ok(Partition::Labels(texts.map(|(node, text)| *numbers.entry(text).or_insert(node)).collect()))
}

/// Writes a state as one column under `heading`, with a row for each node.
pub(super) fn write_state(path: &Path, state: &[f64], network: &Network, heading: &str) -> Result<()> {
    let column = faer::MatRef::from_column_major_slice(state, state.len(), 1);
    formats::write_matrix(path, column, Some(&all_names(network)), Some(&[heading.into()]))
}

#[derive(clap::Args, Clone, Debug)]
#[group(multiple = false)]
pub(super) struct InputArgs {
    /// The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2
    #[arg(long, value_name = "LIST")]
    pub(super) nodes: Option<String>,
    /// A general input matrix B, one row a node, in place of --nodes
    #[arg(long, value_name = "FILE")]
    pub(super) inputs: Option<PathBuf>,
}

impl InputArgs {
    pub(super) fn load(&self, network: &Network) -> Result<Inputs> {
        match (&self.nodes, &self.inputs) {
            (Some(list), _) => node_list(list, network).map(Inputs::Nodes),
            (_, Some(path)) => formats::read_system_matrix(path, "B").map(Inputs::Matrix),
            _ => Err(Error::Usage(
                "name the control nodes with --nodes, or give a matrix with --inputs".into(),
            )),
        }
    }
}
