//! PSS/E raw files of revisions 29 to 35, as the buses and branches that MATPOWER's `psse2mpc` makes of them.
//!
//! After three lines of titles come sections of records, each ended by a record `0`.

use std::collections::HashMap;

use super::matpower::{self, Branch, Bus, ISOLATED};
use super::number::Decimal;
use super::{Content, Fault, Format, Parsed};

/// The lines that are no comments, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| !line.trim_start().starts_with("@!"))
}

/// A line that starts with 0 or 1 and the base power, and some other sign of the format.
pub(super) fn recognise(head: &str) -> bool {
    let mut lines = lines(head).map(|(_, line)| line);
    let first = lines.next().unwrap_or_default();
    let starts_case = matches!(fields(first)[..], ["0" | "1", base, ..] if base.parse::<f64>().is_ok());
    let is_bus = |line: &str| {
        line.split(',').count() > 6
            && line.split(',').nth(1).is_some_and(|name| name.trim().starts_with('\''))
    };
    starts_case
        && (first.contains("PSS")
            || lines.nth(2).is_some_and(is_bus)
            || head.to_uppercase().contains("END OF BUS DATA"))
}

/// The fields of a line. Commas or spaces separate them, quotes enclose names, and a slash starts a comment.
fn fields(line: &str) -> Vec<&str> {
    let mut fields = Vec::new();
    let mut rest = line.trim();
    while !rest.is_empty() && !rest.starts_with('/') {
        let (field, later) = match rest.strip_prefix(['\'', '"']) {
            Some(quoted) => quoted.split_once(&rest[..1]).unwrap_or((quoted, "")),
            None => rest
                .split_at(rest.find(|c: char| c.is_whitespace() || ",/".contains(c)).unwrap_or(rest.len())),
        };
        fields.push(field.trim());
        let later = later.trim_start();
        rest = later.strip_prefix(',').unwrap_or(later).trim_start();
    }
    fields
}

struct Record<'a> {
    line: usize,
    fields: Vec<&'a str>,
}

impl Record<'_> {
    /// The number in a field, from 0. One that is left out takes its default, if it has one.
    fn number(&self, index: usize, default: Option<f64>) -> Parsed<f64> {
        match (self.fields.get(index).copied().unwrap_or_default(), default) {
            ("", Some(default)) => Ok(default),
            (field, _) => (Decimal::Point.finite(field)).map_err(|cause| {
                Fault::at(self.line, format!("field {} of this PSS/E record: {cause}", index + 1))
            }),
        }
    }

    /// A bus number, which a minus sign may mark as the metered end.
    fn bus(&self, index: usize) -> Parsed<f64> {
        self.number(index, None).map(f64::abs)
    }
}

struct Reader<'a, L> {
    lines: L,
    /// In MVA.
    base_power: f64,
    /// In kV, by the bits of the number of the bus.
    base_voltages: HashMap<u64, f64>,
    buses: Vec<(Option<usize>, Bus)>,
    labels: Vec<&'a str>,
    branches: Vec<(Option<usize>, Branch)>,
    /// The number of the last bus that was added as the centre of a transformer with three windings.
    last_star: f64,
    /// A record `Q` has ended the file.
    has_quit: bool,
}

impl<'a, L: Iterator<Item = (usize, &'a str)>> Reader<'a, L> {
    fn line(&mut self) -> Parsed<Record<'a>> {
        let mut records = self.lines.by_ref().map(|(line, text)| Record { line, fields: fields(text) });
        Ok(records
            .find(|record| !record.fields.is_empty())
            .ok_or("the PSS/E file is truncated: a section never ends")?)
    }

    /// Hands the first line of each record of the next section to `read`.
    fn section(&mut self, read: impl Fn(&mut Self, &Record<'a>) -> Parsed<()>) -> Parsed<()> {
        while !self.has_quit {
            let record = self.line()?;
            match record.fields[0] {
                "0" => break,
                "Q" | "q" => self.has_quit = true,
                _ => read(self, &record)?,
            }
        }
        Ok(())
    }

    fn bus(&mut self, record: &Record<'a>) -> Parsed<()> {
        let number = record.number(0, None)?;
        self.buses.push((Some(record.line), [number, record.number(3, Some(1.0))?]));
        self.labels.push(record.fields.get(1).copied().unwrap_or_default());
        self.base_voltages.insert(number.to_bits(), record.number(2, Some(0.0))?);
        self.last_star = self.last_star.max(10f64.powi(number.to_string().len() as i32));
        Ok(())
    }

    /// A line or a switch, with its reactance and its status in these fields.
    fn branch(&mut self, record: &Record, reactance: usize, status: usize) -> Parsed<()> {
        let branch = [
            record.bus(0)?,
            record.bus(1)?,
            record.number(reactance, None)?,
            record.number(status, Some(1.0))?,
        ];
        self.branches.push((Some(record.line), branch));
        Ok(())
    }

    /// Two windings are a branch. Three are a star of branches around a new bus.
    fn transformer(&mut self, record: &Record) -> Parsed<()> {
        let count = if record.number(2, Some(0.0))? == 0.0 { 2 } else { 3 };
        let impedances = self.line()?;
        let windings: Vec<Record> = (0..count).map(|_| self.line()).collect::<Parsed<_>>()?;
        let status = record.number(11, Some(1.0))?;
        let between = |k: usize| self.reactance(record, &impedances, &windings[k], k);
        let line = Some(record.line);
        if count == 2 {
            self.branches.push((line, [record.bus(0)?, record.bus(1)?, between(0)?, status]));
            return Ok(());
        }
        let pairs = [between(0)?, between(1)?, between(2)?];
        self.last_star += 1.0;
        self.buses.push((line, [self.last_star, if status == 0.0 { ISOLATED } else { 1.0 }]));
        self.labels.push("");
        // The status 4, 2 or 3 takes out the first, the second or the third winding.
        for (k, out) in [4.0, 2.0, 3.0].into_iter().enumerate() {
            let reactance = (pairs[k] + pairs[(k + 2) % 3] - pairs[(k + 1) % 3]) / 2.0;
            self.branches.push((line, [record.bus(k)?, self.last_star, reactance, f64::from(status != out)]));
        }
        Ok(())
    }

    /// The reactance from winding k to the next, per unit on the bases of the system.
    fn reactance(&self, record: &Record, impedances: &Record, winding: &Record, k: usize) -> Parsed<f64> {
        let given = impedances.number(3 * k + 1, None)?;
        let base_power = impedances.number(3 * k + 2, Some(self.base_power))?;
        let on_winding_bases = match record.number(5, Some(1.0))? {
            2.0 => given,
            // The record holds the load loss in watts and the size of the impedance.
            3.0 => {
                (given.powi(2) - (1e-6 * impedances.number(3 * k, Some(0.0))? / base_power).powi(2)).sqrt()
            }
            _ => return Ok(given),
        };
        let nominal = winding.number(1, Some(0.0))?;
        let base_voltage =
            self.base_voltages.get(&record.bus(k)?.to_bits()).filter(|&&base| base > 0.0 && nominal > 0.0);
        let reactance =
            on_winding_bases * base_voltage.map_or(1.0, |base| (nominal / base).powi(2)) * self.base_power
                / base_power;
        if !reactance.is_finite() {
            return Err(Fault::at(impedances.line, "these values give the transformer no real reactance"));
        }
        Ok(reactance)
    }
}

pub(super) fn read(text: &str) -> Parsed<Content> {
    let mut lines = lines(text);
    let (line, first) = lines.next().ok_or("the file is empty")?;
    let case = Record { line, fields: fields(first) };
    // The revision has had a field since 31. Before, a comment such as `PSS/E-29.0` may give it.
    let in_comment = first.split_once("E-").and_then(|(_, rest)| rest.get(..2)?.parse().ok());
    let revision =
        case.number(2, in_comment.or(Some(if text.contains("FIXED SHUNT") { 33.0 } else { 30.0 })))?;
    if !(29.0..36.0).contains(&revision) || text.contains("TRANSFORMER ADJUSTMENT") {
        return Err("only revisions 29 to 35 of PSS/E's raw format are read; save the case as one of them, \
                    or convert an older one with MATPOWER's psse2mpc('FILE.raw', 'grid.m')"
            .into());
    }
    let mut lines = lines.skip(2).peekable();
    let starts_settings =
        |line: &str| line.trim_start().starts_with(char::is_alphabetic) || line.contains("SYSTEM-WIDE");
    let has_settings = revision >= 34.0 && lines.peek().is_some_and(|(_, line)| starts_settings(line));
    let mut reader = Reader {
        lines,
        base_power: case.number(1, Some(100.0))?,
        base_voltages: HashMap::new(),
        buses: Vec::new(),
        labels: Vec::new(),
        branches: Vec::new(),
        last_star: 0.0,
        has_quit: false,
    };
    if has_settings {
        reader.section(|_, _| Ok(()))?;
    }
    reader.section(Reader::bus)?;
    // Loads, fixed shunts since revision 31, and generators.
    for _ in 0..if revision < 31.0 { 2 } else { 3 } {
        reader.section(|_, _| Ok(()))?;
    }
    reader.section(|reader, record| reader.branch(record, 4, if revision < 34.0 { 13 } else { 23 }))?;
    if revision >= 34.0 {
        reader.section(|reader, record| reader.branch(record, 3, 16))?;
    }
    reader.section(Reader::transformer)?;
    let labels = reader.labels.iter().map(|label| matpower::label(label)).collect();
    let mut content = matpower::grid(&reader.buses, &reader.branches, labels)?;
    content.origin.format = Format::Psse.name();
    Ok(content.detail(format!("revision {revision}")))
}
