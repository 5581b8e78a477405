//! The arguments that name a network, its dynamics and its inputs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::builder::BoolishValueParser;
use serde_json::{Value, json};

use super::files::{Files, Held, Weights};
use super::global::Run;
use super::text::output_names;
use crate::formats::{self, Decimal, Format};
use crate::network::Family;
use crate::system::Span;
use crate::{
    Error, Inputs, Model, Network, Outputs, Partition, PerNode, ReadOptions, Result, Symmetrize, System,
    SystemOptions, Time,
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

    /// The options for reading, and whether any of them is about the inside of a file.
    pub(super) fn options(&self, files: &Files) -> (ReadOptions, bool) {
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
            ..ReadOptions::default()
        };
        let about_a_file = options != ReadOptions::default();
        options.blanks_as_zero = self.blanks_as_zero;
        options.labels = self.labels.as_ref().map(PathBuf::from).filter(|path| files.held(path).is_none());
        options.transpose = self.transpose;
        options.undirected = self.undirected;
        options.symmetrize = self.symmetrize;
        options.binary = self.binary;
        (options, about_a_file)
    }

    pub(super) fn load(&self, run: &Run) -> Result<Network> {
        let network = self.read(&self.network, run)?;
        network.warnings().iter().for_each(|warning| run.console.note(warning));
        Ok(network)
    }

    /// The network that `source` names, by these options.
    pub(super) fn read(&self, source: &str, run: &Run) -> Result<Network> {
        let (options, about_a_file) = self.options(&run.files);
        let network = match (run.files.held(source.as_ref()), family(source)?) {
            (Some(Held::Weights(weights)), _) => return self.of_weights(weights, run),
            (Some(Held::Stack(stack)), _) => {
                let index =
                    self.slice.and_then(|slice| slice.checked_sub(1)).filter(|&index| index < stack.len());
                let fault = || {
                    Error::Usage(format!(
                        "this is a stack of networks; choose one with ‹slice›, from 1 to {}",
                        stack.len()
                    ))
                };
                return Self { slice: None, ..self.clone() }
                    .of_weights(&stack[index.ok_or_else(fault)?], run);
            }
            (_, Some(_)) if about_a_file || self.blanks_as_zero => {
                return Err(no_file(&format!("{source} is a family")));
            }
            (_, Some(family)) => options.adjust(family.build(run.global.seed, &run.context)?)?,
            _ => Network::read_within(Path::new(source), &options, &run.context)?,
        };
        self.labelled(network, &run.files)
    }

    /// The network of some weights in memory.
    pub(super) fn of_weights(&self, weights: &Weights, run: &Run) -> Result<Network> {
        let (options, about_a_file) = self.options(&run.files);
        if about_a_file {
            return Err(no_file("the network is no file"));
        }
        self.labelled(options.adjust(weights.network(self.blanks_as_zero)?)?, &run.files)
    }

    /// With the labels that are in memory, if they are.
    pub(super) fn labelled(&self, mut network: Network, files: &Files) -> Result<Network> {
        if let Some(path) = self.labels.as_deref().map(Path::new).filter(|path| files.held(path).is_some()) {
            let labels = files.node_texts(path, &network)?;
            network.names = Arc::new(Arc::unwrap_or_clone(network.names).with_labels(labels));
        }
        Ok(network)
    }

    /// The family that is named, unless a file is.
    pub(super) fn family(&self) -> Result<Option<Family>> {
        family(&self.network)
    }
}

fn family(source: &str) -> Result<Option<Family>> {
    (Family::is_meant(source) && !Path::new(source).is_file()).then(|| source.parse()).transpose()
}

fn no_file(cause: &str) -> Error {
    Error::Usage(format!(
        "{cause}; of the options for reading, only --labels, --transpose, --undirected, --symmetrize and --binary apply"
    ))
}

#[derive(clap::Args, Clone, Debug)]
pub(super) struct SystemArgs {
    #[command(flatten)]
    pub(super) network: NetworkArgs,
    /// How the weights become dynamics [default: matrix, or swing for a MATPOWER case]
    #[arg(long, value_enum, help_heading = "Dynamics")]
    pub(super) model: Option<Model>,
    /// Whether the state moves in steps or flows
    #[arg(long, value_enum, default_value_t, help_heading = "Dynamics")]
    pub(super) time: Time,
    /// The number of steps, a length of continuous time, or `inf`
    #[arg(
        long,
        value_name = "T",
        default_value = "inf",
        allow_negative_numbers = true,
        help_heading = "Dynamics"
    )]
    pub(super) horizon: Span,
    /// Ask only about the states of these nodes
    #[arg(long, value_name = "LIST", help_heading = "Dynamics")]
    pub(super) output_nodes: Option<String>,
    /// Ask only about y = Cx, for a matrix C with one row an output
    #[arg(long, value_name = "FILE", conflicts_with = "output_nodes", help_heading = "Dynamics")]
    pub(super) outputs: Option<PathBuf>,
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
            text.as_deref().map(|text| per_node(name, text, &network, &run.files)).transpose()
        };
        let outputs = match (&self.output_nodes, &self.outputs) {
            (Some(list), _) => Some(Outputs::Nodes(run.files.node_list(list, &network)?)),
            (_, Some(path)) => Some(Outputs::Matrix(read_outputs(path, network.size(), &run.files)?)),
            _ => None,
        };
        let options = SystemOptions {
            model: self.model,
            time: self.time,
            horizon: self.horizon.horizon(),
            duration: self.horizon.duration(),
            outputs,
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

/// C. A vector has no orientation, and is one output.
fn read_outputs(path: &Path, n: usize, files: &Files) -> Result<crate::Matrix> {
    let c = files.matrix(path, |path| formats::read_system_matrix(path, "C"))?;
    Ok(if (c.rows(), c.columns()) == (n, 1) && n > 1 { c.transpose() } else { c })
}

pub(super) fn per_node(name: &str, text: &str, network: &Network, files: &Files) -> Result<PerNode> {
    if let Some(path) = text.strip_prefix('@') {
        return files.node_values(Path::new(path), network).map(PerNode::Each);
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

/// Reads the value of `--partition`.
pub(super) fn partition(text: &str, network: &Network, files: &Files) -> Result<Partition> {
    let Some(path) = text.strip_prefix('@') else { return text.parse() };
    let mut numbers = HashMap::new();
    let texts = files.node_texts(Path::new(path), network)?.into_iter().enumerate();
    Ok(Partition::Labels(texts.map(|(node, text)| *numbers.entry(text).or_insert(node)).collect()))
}

/// Writes a state as one column under `heading`, with a row for each node or output.
pub(super) fn write_state(
    path: &Path,
    state: &[f64],
    system: &System,
    heading: &str,
    files: &Files,
) -> Result<()> {
    let column = faer::MatRef::from_column_major_slice(state, state.len(), 1);
    files.write_matrix(path, column, Some(&output_names(system)), Some(&[heading.into()]))
}

#[derive(clap::Args, Clone, Debug)]
#[group(multiple = false)]
pub(super) struct InputArgs {
    /// The control nodes: `all`, @FILE, or items such as 3,8,10-20,1-118/2
    #[arg(long, value_name = "LIST")]
    pub(super) nodes: Option<String>,
    /// A general input matrix B, one row a node, in place of --nodes. With --observe, a state-space file gives its C
    #[arg(long, value_name = "FILE")]
    pub(super) inputs: Option<PathBuf>,
}

impl InputArgs {
    /// The inputs, or if the network is to be observed the sensors.
    pub(super) fn load(&self, network: &Network, observe: bool, files: &Files) -> Result<Inputs> {
        match (&self.nodes, &self.inputs) {
            (Some(list), _) => files.node_list(list, network).map(Inputs::Nodes),
            (_, Some(path)) if observe => files.matrix(path, formats::read_sensors).map(Inputs::Matrix),
            (_, Some(path)) => {
                files.matrix(path, |path| formats::read_system_matrix(path, "B")).map(Inputs::Matrix)
            }
            _ => Err(Error::Usage(
                "name the control nodes with --nodes, or give a matrix with --inputs".into(),
            )),
        }
    }
}
