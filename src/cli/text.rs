//! How nodes, numbers and choices read in reports, tables and plots.

use clap::ValueEnum;

use crate::{Metric, Network, Quantity, System};

/// A choice as the command line spells it.
pub(super) fn spelt(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

pub(super) fn metric_symbol(metric: Metric) -> &'static str {
    match metric {
        Metric::LambdaMin => "λmin",
        Metric::TraceInverse => "tr W⁻¹",
        Metric::Det => "det W",
        Metric::Trace => "tr W",
    }
}

/// What the chosen nodes of a system are called.
pub(super) fn role(system: &System) -> &'static str {
    if system.observe { "sensors" } else { "control nodes" }
}

pub(super) fn yes_or_no(answer: Option<bool>) -> &'static str {
    answer.map_or("unknown", |yes| if yes { "yes" } else { "no" })
}

pub(super) fn all_names(network: &Network) -> Vec<String> {
    (0..network.size()).map(|k| network.name(k)).collect()
}

/// The name of a row of a Gramian: that of its node, or for a general C its number.
pub(super) fn output_name(system: &System, row: usize) -> String {
    output_node(system, row).map_or_else(|| format!("y{}", row + 1), |node| system.network().name(node))
}

/// The node that a row of a Gramian stands for, if there is one.
pub(super) fn output_node(system: &System, row: usize) -> Option<usize> {
    system.outputs.as_ref().map_or(Some(row), |outputs| outputs.nodes.as_ref().map(|nodes| nodes[row]))
}

pub(super) fn output_names(system: &System) -> Vec<String> {
    let count = system.outputs.as_ref().map_or(system.size(), |outputs| outputs.count());
    (0..count).map(|row| output_name(system, row)).collect()
}

pub(super) fn names(network: &Network, nodes: &[usize]) -> Vec<String> {
    nodes.iter().map(|&k| network.name(k)).collect()
}

/// A node's name, with its label if it has one.
pub(super) fn node_text(network: &Network, node: usize) -> String {
    let name = network.name(node);
    network.label(node).map_or_else(|| name.clone(), |label| format!("{name} ({label})"))
}

/// A list of nodes, cut short where nobody would read it all.
pub(super) fn nodes_text(network: &Network, nodes: &[usize]) -> String {
    const MOST: usize = 120;
    /// Past this many, a list of every node says no more than that.
    const MOST_OF_ALL: usize = 30;
    if nodes.len() > MOST_OF_ALL && nodes.iter().copied().eq(0..network.size()) {
        return format!("all {}", nodes.len());
    }
    let shown: Vec<String> = nodes.iter().take(MOST).map(|&k| node_text(network, k)).collect();
    match nodes.len() {
        0 => "none".into(),
        count if count > MOST => format!("{}, … ({count} in all; --json lists them)", shown.join(", ")),
        _ => shown.join(", "),
    }
}

/// The digits asked for, or those that are known and the error.
pub(super) fn quantity_text(value: &Quantity, digits: u32) -> String {
    let text = value.decimal().map_or_else(|| format!("{value:.*}", digits as usize), |_| value.to_string());
    if value.kind() != crate::Kind::UpperBound && value.rel_error() > 10f64.powf(-f64::from(digits)) {
        return format!("{text} (relative error {:.1e})", value.rel_error());
    }
    text
}

/// A number to some significant digits, with no trailing zeros.
pub(super) fn short(value: f64, digits: u32) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.max(1) as usize - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A relative residual. At the level of rounding its digits say nothing, and differ between machines.
pub(super) fn residual_text(residual: f64) -> String {
    if residual < 1e-12 { "under 1e-12".into() } else { format!("{residual:.1e}") }
}

/// How far apart two values are, from their logarithms: a percentage, or past 100 % a factor.
pub(super) fn gap_text(best_log10: f64, bound_log10: f64) -> Option<String> {
    let decades = (bound_log10 - best_log10).abs();
    let ratio = 10f64.powf(decades);
    decades.is_finite().then(|| match ratio < 2.0 {
        true => format!("{:.2} %", 100.0 * (ratio - 1.0)),
        false => format!("×{:.3}", Quantity::from_log10(decades, 0.0)),
    })
}
