//! `netgram steer`.

use std::path::{Path, PathBuf};

use crate::cli::cost::CostArgs;
use crate::cli::global::Run;
use crate::cli::network::{InputArgs, SystemArgs, partition};
use crate::cli::plot;
use crate::cli::report::Report;
use crate::cli::text::{all_names, names, node_text, output_names, output_node, residual_text};
use crate::linalg::vector;
use crate::network::Names;
use crate::scalar::random::Random;
use crate::system::Span;
use crate::{
    DecoupleOptions, Error, Network, Result, SteerOptions, Steering, System, steer, steer_decoupled,
};

#[derive(clap::ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Law {
    /// The input of least energy, or with --state-weight of least cost
    #[default]
    MinEnergy,
    /// Each cluster steers itself, and its boundary nodes cancel the others
    Decoupled,
}

#[derive(clap::Args, Debug)]
#[command(
    after_help = "Example:\n  netgram steer ring:n=24,rho=0.5 --nodes 1-24/2 --horizon 30 --target random --out u.npy"
)]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    inputs: InputArgs,
    /// The state to reach: a file with one value a node or an output, `random` (a unit vector, from --seed) or `zero`
    #[arg(long, value_name = "FILE")]
    target: PathBuf,
    /// The initial state, in the same forms [default: zero]
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// How the input is found
    #[arg(long, value_enum, default_value_t)]
    law: Law,
    /// decoupled: blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE, or @FILE
    #[arg(long, value_name = "P")]
    partition: Option<String>,
    /// decoupled: add control nodes until each cluster misses by less than this [default: 1e-8]
    #[arg(long, value_name = "EPS", conflicts_with = "nodes", allow_negative_numbers = true)]
    miss: Option<f64>,
    /// min-energy: come as close as possible to a target that cannot be met
    #[arg(long)]
    nearest: bool,
    /// Write the input, one row a step or a sample, and one column a node: .npy, .csv or .mtx
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write the states x(0) to x(T), one row a step or a sample
    #[arg(long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
    /// Plot the input, the trajectory and the energy of each node, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// In continuous time: how many rows to write, evenly spaced from 0 to T [default: 1001]
    #[arg(long, value_name = "N")]
    samples: Option<usize>,
    #[command(flatten)]
    cost: CostArgs,
    #[command(flatten)]
    system: SystemArgs,
}

impl Args {
    /// Everything that can be refused before the network is read.
    fn check(&self, run: &Run) -> Result<()> {
        let fault = match self.law {
            _ if self.system.horizon == Span::Infinite => {
                "steer needs a finite horizon: give the number of steps, or the time, with --horizon"
            }
            _ if self.out.is_some() && self.out == self.trajectory => {
                "--out and --trajectory name the same file"
            }
            Law::MinEnergy if self.partition.is_some() || self.miss.is_some() => {
                "--partition and --miss belong to --law decoupled"
            }
            Law::Decoupled if self.partition.is_none() => {
                "--law decoupled needs --partition, such as louvain:16"
            }
            Law::Decoupled if self.inputs.inputs.is_some() || self.nearest => {
                "--inputs and --nearest belong to --law min-energy"
            }
            _ => {
                self.out
                    .iter()
                    .chain(&self.trajectory)
                    .try_for_each(|path| run.files.check_matrix_path(path))?;
                return self.plot.as_deref().map_or(Ok(()), |path| run.files.check_picture_path(path));
            }
        };
        Err(Error::Usage(fault.into()))
    }
}

/// A file, or failing that one of the words for a state. `stream` keeps two random states apart.
fn state(path: &Path, network: &Network, run: &Run, stream: u64) -> Result<Vec<f64>> {
    match path.to_str().filter(|_| !path.is_file()) {
        Some("zero") => Ok(vec![0.0; network.size()]),
        Some("random") => {
            let mut random = Random::stream(run.global.seed, stream);
            let mut state: Vec<f64> = (0..network.size()).map(|_| random.normal()).collect();
            vector::normalise(&mut state);
            Ok(state)
        }
        _ => run.files.node_values(path, network),
    }
}

/// One value for each output, or else a whole state.
fn target(path: &Path, system: &System, run: &Run) -> Result<Vec<f64>> {
    const STREAM: u64 = 20;
    if system.outputs.is_none() {
        return state(path, system.network(), run, STREAM);
    }
    let mut outputs = Network::from_entries(system.dimension(), [])?;
    outputs.names = Names::texts(output_names(system)).into();
    state(path, &outputs, run, STREAM)
        .or_else(|error| state(path, system.network(), run, STREAM).map_err(|_| error))
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    args.check(run)?;
    let system = args.system.load(run)?;
    let network = system.network();
    if system.observe {
        run.console.note(
            "under --observe this steers the dual system, Aᵀ; `estimate` recovers a state from measurements",
        );
    }
    let target = target(&args.target, &system, run)?;
    let from = args.from.as_deref().map(|path| state(path, network, run, 21)).transpose()?;
    let options = SteerOptions {
        from,
        trajectory: args.trajectory.is_some() || args.plot.is_some(),
        nearest: args.nearest,
        cost: args.cost.load(network, run)?,
        samples: args.samples,
    };
    let found = if let Some(text) = &args.partition {
        let nodes =
            args.inputs.nodes.as_deref().map(|list| run.files.node_list(list, network)).transpose()?;
        let control = DecoupleOptions { nodes, miss: args.miss, ..DecoupleOptions::default() };
        steer_decoupled(
            &system,
            &partition(text, network, &run.files)?,
            &control,
            &target,
            &options,
            &run.context,
        )?
    } else {
        steer(
            &system,
            &args.inputs.load(network, system.observe, &run.files)?,
            &target,
            &options,
            &run.context,
        )?
    };
    let columns = match &found.nodes {
        Some(nodes) => names(network, nodes),
        None => (1..=found.input.columns()).map(|input| format!("u{input}")).collect(),
    };
    if let Some(path) = &args.out {
        run.files.write_matrix(path, found.input.0.as_ref(), None, Some(&columns))?;
    }
    if let (Some(path), Some(states)) = (&args.trajectory, &found.trajectory) {
        run.files.write_matrix(path, states.0.as_ref(), None, Some(&all_names(network)))?;
    }
    if let Some(path) = &args.plot {
        let mut ends = vec![None; network.size()];
        let is_whole = target.len() != system.dimension();
        for row in 0..system.dimension() {
            output_node(&system, row)
                .into_iter()
                .for_each(|node| ends[node] = Some(target[if is_whole { node } else { row }]));
        }
        run.files
            .write_picture(path, &plot::draw_steering(&found, &columns, &ends, system.span.duration())?)?;
    }
    Ok(report(args, &system, &found, &columns, run))
}

fn report(args: &Args, system: &System, found: &Steering, columns: &[String], run: &Run) -> Report {
    let digits = run.global.digits;
    let (mut report, network) = (Report::about(system), system.network());
    report.field("law", args.law).entry("method", &found.method).field("backend", &found.backend);
    if args.law == Law::Decoupled {
        report.clusters(network, &found.clusters);
    }
    match &found.nodes {
        Some(nodes) => report.nodes("control nodes", network, nodes),
        None => report
            .field("nodes", ())
            .notes(&["the inputs are the columns of B, so there are no nodes".into()]),
    };
    report
        .quantity("energy", "energy", Some(&found.energy), digits)
        .field("node_energy", &found.input_energies)
        .field("samples", found.input.rows());
    let total: f64 = found.input_energies.iter().sum();
    if total > 0.0 && total.is_finite() {
        let billionths = |energy: &f64| (-1e9 * (energy / total)).round() as i64;
        let mut shares: Vec<(i64, usize)> = found.input_energies.iter().map(billionths).zip(0..).collect();
        shares.sort_unstable();
        let text = |&(share, k): &(i64, usize)| {
            let name =
                found.nodes.as_ref().map_or_else(|| columns[k].clone(), |nodes| node_text(network, nodes[k]));
            format!("{name}: {:.1}%", share.abs() as f64 / 1e7)
        };
        report.row("spent most at", shares.iter().take(5).map(text).collect::<Vec<_>>().join(", "));
    }
    report.field("miss", found.miss).row("miss", residual_text(found.miss)).notes(&found.notes);
    for (name, path) in [("input", &args.out), ("trajectory", &args.trajectory), ("plot", &args.plot)] {
        if let Some(path) = path {
            report.written(name, path, &run.files);
        }
    }
    report
}
