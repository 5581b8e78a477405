//! A command's answer, as text for people and as JSON for programs.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde_json::{Map, Value};

use super::files::Files;
use super::progress::Console;
use super::text::{names, nodes_text, quantity_text};
use crate::formats::printable;
use crate::system::Span;
use crate::{Error, Inputs, Network, Quantity, System};

/// The version of the JSON that commands print. Fields may be added within a version.
const FORMAT_VERSION: u32 = 1;

pub(super) const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
pub(super) const INTERRUPTED: u8 = 130;

pub(super) fn exit_status(error: &Error) -> u8 {
    match error {
        Error::Usage(_) | Error::Input { .. } | Error::NoAnswer(_) | Error::TooLarge(_) => BAD_INPUT,
        Error::Backend(_) | Error::Failed(_) | Error::Output { .. } => FAILED,
        Error::Interrupted => INTERRUPTED,
    }
}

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
        let horizon = match system.span {
            Span::Infinite => "infinite horizon".into(),
            span => format!("horizon {span}"),
        };
        let time = if system.is_continuous() { "continuous time, " } else { "" };
        report
            .field("n", system.size())
            .field("dimension", system.dimension())
            .field("model", system.model())
            .field("horizon", system.span)
            .field("time", system.time)
            .field("observe", system.observe)
            .row(
                "network",
                format!("{} nodes, {} model, {time}{horizon}{question}", system.size(), system.model()),
            );
        if let Some(outputs) = &system.outputs {
            let network = system.network();
            let text = outputs
                .nodes
                .as_ref()
                .map_or(outputs.count().to_string(), |nodes| nodes_text(network, nodes));
            report
                .field("output_nodes", outputs.nodes.as_ref().map(|nodes| names(network, nodes)))
                .row("outputs", text);
        }
        report
    }

    /// Starts with a system and its inputs.
    pub(super) fn about_inputs(system: &System, inputs: &Inputs) -> Self {
        let mut report = Self::about(system);
        match inputs {
            Inputs::Nodes(nodes) => {
                report.nodes(if system.observe { "sensors" } else { "nodes" }, system.network(), nodes)
            }
            Inputs::Matrix(_) => report.field("nodes", ()).row("inputs", inputs.count()),
        }
        .field("inputs", inputs.count());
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

    /// A row for a file that was written, unless it was only kept in memory.
    pub(super) fn written(&mut self, label: &str, path: &Path, files: &Files) -> &mut Self {
        if files.held(path).is_none() { self.row(label, path.display()) } else { self }
    }

    /// A free line of the text report.
    pub(super) fn text(&mut self, line: impl Display) -> &mut Self {
        self.lines.push(Line::Text(line.to_string()));
        self
    }

    /// A field and a row, both called `name`.
    pub(super) fn entry(&mut self, name: &str, value: impl Serialize + Display) -> &mut Self {
        self.row(name, &value).field(name, value)
    }

    /// Lines of cells in columns, which are flush left or flush right.
    pub(super) fn table(&mut self, lines: &[Vec<String>], flush_left: bool) -> &mut Self {
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
        let pad = |(cell, &width): (&String, &usize)| {
            if flush_left { format!("{cell:<width$}  ") } else { format!("{cell:>width$}  ") }
        };
        lines.iter().fold(self, |report, line| {
            report.text(line.iter().zip(&widths).map(pad).collect::<String>().trim_end())
        })
    }

    /// The `method` and `backend` fields, and a row with both.
    pub(super) fn method(&mut self, method: &str, backend: &str) -> &mut Self {
        self.field("method", method).field("backend", backend).row("method", format!("{method} ({backend})"))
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

    /// The `clusters` field, and a row with their number and sizes.
    pub(super) fn clusters(&mut self, network: &Network, clusters: &[Vec<usize>]) -> &mut Self {
        let least = clusters.iter().map(Vec::len).min().unwrap_or(0);
        let most = clusters.iter().map(Vec::len).max().unwrap_or(0);
        let range = if least == most { least.to_string() } else { format!("{least} to {most}") };
        let lists = clusters.iter().map(|nodes| Value::from(names(network, nodes)));
        self.fields.insert("clusters".into(), lists.collect());
        self.row("clusters", format!("{} of size {range}", clusters.len()))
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

    /// Every field, for a program that takes them in memory.
    pub(super) fn into_fields(mut self) -> io::Result<Map<String, Value>> {
        for (name, write) in self.long_fields {
            let mut text = Vec::new();
            write(&mut text)?;
            // No `Value` holds a count past 64 bits, so that stays as its digits.
            // Nor can it hold the ranks in the record of a shard, which stays as its text.
            let is_text = text.iter().all(u8::is_ascii_digit) || text.starts_with(b"{");
            let value =
                if is_text { String::from_utf8_lossy(&text).into() } else { serde_json::from_slice(&text)? };
            self.fields.insert(name.into(), value);
        }
        Ok(self.fields)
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
