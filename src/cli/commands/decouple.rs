//! `netgram decouple`.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::global::Run;
use crate::cli::network::{SystemArgs, partition};
use crate::cli::plot;
use crate::cli::report::Report;
use crate::cli::text::{names, quantity_text, role};
use crate::{Coupling, DecoupleOptions, Decoupling, Network, Quantity, Result, decouple};

/// The text report lists each cluster up to this many.
const LISTED: usize = 16;

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram decouple ring:n=24,rho=0.5 --partition blocks:4 --horizon 30")]
pub(in crate::cli) struct Args {
    /// blocks:SIZE, fiedler:CLUSTERS, louvain, louvain:MAXSIZE, or @FILE with a label for each node
    #[arg(long, value_name = "P")]
    partition: String,
    /// Exactly these control nodes [default: the boundary nodes, and more where a cluster needs them]
    #[arg(long, value_name = "LIST")]
    nodes: Option<String>,
    /// Add control nodes until each cluster, steered in doubles, misses by less than this
    #[arg(long, value_name = "EPS", conflicts_with = "nodes", allow_negative_numbers = true)]
    miss: Option<f64>,
    /// Skip the worst energy, which takes most of the time on a large network
    #[arg(long)]
    bounds_only: bool,
    /// Draw the network with its clusters and control nodes, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    system: SystemArgs,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    args.plot.as_deref().map(|path| run.files.check_picture_path(path)).transpose()?;
    let system = args.system.load(run)?;
    let (network, digits) = (system.network(), run.global.digits);
    let nodes = args.nodes.as_deref().map(|list| run.files.node_list(list, network)).transpose()?;
    let options = DecoupleOptions { nodes, miss: args.miss, bounds_only: args.bounds_only };
    let found = decouple(&system, &partition(&args.partition, network, &run.files)?, &options, &run.context)?;
    let role = role(&system);
    if let Some(path) = &args.plot {
        let title = format!("{} clusters, {} {role}", found.clusters.len(), found.nodes.len());
        run.files
            .write_picture(path, &plot::draw_network(network, &found.nodes, &found.clusters, &title)?)?;
    }

    let mut report = Report::about(&system);
    let added = found.nodes.iter().filter(|node| found.boundary.binary_search(node).is_err());
    let hardest = found.energies.iter().max_by(|a, b| a.log10().total_cmp(&b.log10()));
    let floor = found.gain_bound.as_ref().and_then(|bound| bound.reciprocal());
    report
        .clusters(network, &found.clusters)
        .nodes(role, network, &found.nodes)
        .field("added_nodes", names(network, &added.copied().collect::<Vec<_>>()))
        .quantity("cluster_energy", "hardest cluster", hardest, digits)
        .quantity("worst_energy", "worst energy", found.worst_energy.as_ref(), digits)
        .quantity("gain_bound", "gain bound", found.gain_bound.as_ref(), digits)
        .quantity("coupling_bound", "coupling bound", found.coupling_bound.as_ref(), digits)
        .quantity("lambda_min_lower", "λmin at least", floor.as_ref(), digits)
        .field("lambda", &found.energies)
        .notes(&found.notes);
    report.fields.insert("couplings".into(), couplings(&found.couplings));
    if found.clusters.len() <= LISTED {
        list_clusters(&mut report, network, &found, digits);
    }
    Ok(report)
}

/// Γ and Δ off the diagonal, as four lists of one length.
fn couplings(couplings: &[Coupling]) -> Value {
    let list = |entry: fn(&Coupling) -> Value| couplings.iter().map(entry).collect::<Value>();
    let mut lists = json!({});
    lists["to"] = list(|coupling| coupling.to.into());
    lists["from"] = list(|coupling| coupling.from.into());
    lists["gamma"] = list(|coupling| coupling.gain.into());
    lists["delta"] = list(|coupling| coupling.norm.into());
    lists
}

fn list_clusters(report: &mut Report, network: &Network, found: &Decoupling, digits: u32) {
    let mut rows =
        vec![["first node", "nodes", "inputs", "Λ", "largest Γ", "largest Δ"].map(String::from).to_vec()];
    for (index, nodes) in found.clusters.iter().enumerate() {
        let largest = |entry: fn(&Coupling) -> Option<f64>| {
            let mut into = found.couplings.iter().filter(|coupling| coupling.to == index);
            let most = into.try_fold(0.0, |most, coupling| Some(entry(coupling)?.max(most)));
            most.map_or("none".into(), |most| format!("{:.3}", Quantity::new(most.min(f64::MAX), 0.0)))
        };
        rows.push(vec![
            network.name(nodes[0]),
            nodes.len().to_string(),
            nodes.iter().filter(|node| found.nodes.binary_search(node).is_ok()).count().to_string(),
            quantity_text(&found.energies[index], digits),
            largest(|coupling| coupling.gain),
            largest(|coupling| Some(coupling.norm)),
        ]);
    }
    report.text("").table(&rows, false);
}
