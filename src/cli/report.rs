//! A command's answer, as text for people and as JSON for programs.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value};

use super::progress::Console;
use crate::formats::printable;
use crate::{Network, Quantity, System};

/// The version of the JSON that commands print. Fields may be added within a version.
const FORMAT_VERSION: u32 = 1;

enum Line {
    Row(String, String),
    Text(String),
}

/// Writes one JSON value.
type Writer = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + Send>;

#[derive(Default)]
pub(super) struct Report {
    pub(super) fields: Map<String, Value>,
    long_fields: Vec<(&'static str, Writer)>,
    lines: Vec<Line>,
    notes: Vec<String>,
    silent: bool,
    /// The exit status.
    pub(super) status: u8,
}

impl Report {
    /// Prints nothing, not even as JSON.
    pub(super) fn silent() -> Self {
        Self { silent: true, ..Self::default() }
    }

    /// Starts with the size and model of a system.
    pub(super) fn about(system: &System) -> Self {
        let mut report = Self::default();
        let question = if system.observe { ", observed" } else { "" };
        let horizon =
            system.horizon.steps().map_or("infinite horizon".into(), |steps| format!("horizon {steps}"));
        report
            .field("n", system.size())
            .field("dimension", system.dimension())
            .field("model", system.model())
            .field("horizon", system.horizon.steps().map_or(Value::from("inf"), Value::from))
            .field("observe", system.observe)
            .row(
                "network",
                format!("{} nodes, {} model, {horizon}{question}", system.size(), system.model()),
            );
        report
    }

    /// A JSON field.
    pub(super) fn field(&mut self, name: &str, value: impl Serialize) -> &mut Self {
        self.fields.insert(name.into(), serde_json::to_value(value).unwrap_or(Value::Null));
        self
    }

    /// A JSON field with an entry for each node, which is written as it is printed and never held as a tree.
    pub(super) fn long_field(
        &mut self,
        name: &'static str,
        write: impl Fn(&mut dyn Write) -> io::Result<()> + Send + 'static,
    ) {
        self.long_fields.push((name, Box::new(write)));
    }

    /// A JSON field for a count that may be too large for [`Value`].
    pub(super) fn count(&mut self, name: &'static str, count: Option<u128>) -> &mut Self {
        match count {
            Some(count) if count > u64::MAX.into() => {
                self.long_field(name, move |out| write!(out, "{count}"))
            }
            _ => _ = self.field(name, count),
        }
        self
    }

    /// A row of the text report. Rows line up.
    pub(super) fn row(&mut self, label: &str, value: impl Display) -> &mut Self {
        self.lines.push(Line::Row(label.into(), value.to_string()));
        self
    }

    /// A free line of the text report.
    pub(super) fn text(&mut self, line: impl Display) -> &mut Self {
        self.lines.push(Line::Text(line.to_string()));
        self
    }

    /// A field, and a row if there is a value.
    pub(super) fn quantity(
        &mut self,
        name: &str,
        label: &str,
        value: Option<&Quantity>,
        digits: u32,
    ) -> &mut Self {
        if let Some(value) = value {
            self.row(label, quantity_text(value, digits));
        }
        self.field(name, value)
    }

    /// The `nodes` field, with `labels` where the network has them, and a row.
    pub(super) fn nodes(&mut self, label: &str, network: &Network, nodes: &[usize]) -> &mut Self {
        self.field("nodes", names(network, nodes));
        if nodes.iter().any(|&k| network.label(k).is_some()) {
            self.field("labels", nodes.iter().map(|&k| network.label(k)).collect::<Vec<_>>());
        }
        self.row(label, nodes_text(network, nodes))
    }

    pub(super) fn notes(&mut self, notes: &[String]) -> &mut Self {
        self.notes.extend_from_slice(notes);
        self
    }

    /// Says the report's own notes, and lists them in the JSON with those said along the way.
    pub(super) fn gather_notes(&mut self, console: &Console) {
        self.notes.drain(..).for_each(|note| console.note(&note));
        self.field("notes", console.notes()).field("format_version", FORMAT_VERSION);
    }

    pub(super) fn print(&self, json: bool, out: &mut impl Write) -> io::Result<()> {
        if self.silent {
            return Ok(());
        }
        let mut out = io::BufWriter::new(out);
        if json {
            let object = serde_json::to_vec(&self.fields)?;
            out.write_all(&object[..object.len() - 1])?;
            for (name, write) in &self.long_fields {
                write!(out, ",\"{name}\":")?;
                write(&mut out)?;
            }
            writeln!(out, "}}")?;
            return out.flush();
        }
        let widths = self.lines.iter().map(|line| match line {
            Line::Row(label, _) => label.chars().count(),
            Line::Text(_) => 0,
        });
        let width = widths.max().unwrap_or(0);
        for line in &self.lines {
            match line {
                Line::Row(label, value) => writeln!(out, "{label:width$}  {}", printable(value))?,
                Line::Text(text) => writeln!(out, "{}", printable(text))?,
            }
        }
        out.flush()
    }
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
