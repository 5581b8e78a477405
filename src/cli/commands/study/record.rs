//! The table of a study, and the journal from which it is rebuilt after a kill.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::sweep::Plan;
use crate::cli::text::spelt;
use crate::formats::{self, csv_text};
use crate::runtime::grid::Axis;
use crate::runtime::stored::journal::Journal;
use crate::runtime::stored::v1::{Figure, Row};
use crate::{Error, Result};

/// The columns after those of the axes.
const COLUMNS: &str = "n,m,horizon,method,seed,repeat,metric,value,log10,rel_error,bound,paper_bound,paper_nodes,\
                       status,seconds,backend,nodes,note";

pub(super) struct Record {
    journal: Journal,
    path: PathBuf,
    /// The table, to which each row is added as it comes.
    table: File,
    rows: Vec<Option<Row>>,
}

/// The column of an axis; none where a fixed column says the same.
fn column_of(plan: &Plan, axis: usize) -> Option<String> {
    let Axis { name, values, .. } = &plan.axes[axis];
    let plain = values.iter().all(|value| value.parse::<u64>().is_ok() || value == "inf");
    match &**name {
        "method" | "seed" => None,
        "n" | "m" | "horizon" if plain => None,
        "n" | "m" | "horizon" | "backend" | "nodes" => Some(format!("{name}_asked")),
        _ => Some(name.replace('-', "_")),
    }
}

fn line(plan: &Plan, point: usize, row: &Row) -> String {
    let point = &plan.points[point];
    let asked = |name| plan.value(&point.choices, name).map(str::to_owned);
    let text = |value: &str| if value.parse::<f64>().is_ok() { value.to_owned() } else { csv_text(value) };
    let figure = |figure: &Option<Figure>| figure.as_ref().map(|figure| figure.text.clone());
    let fixed = [
        row.n.map(|n| n.to_string()).or_else(|| asked("n")),
        row.m.map(|m| m.to_string()).or_else(|| asked("m")),
        Some(row.horizon.clone()).filter(|horizon| !horizon.is_empty()).or_else(|| asked("horizon")),
        asked("method"),
        asked("seed").or_else(|| Some(plan.base.global.seed.to_string())),
        Some((point.repeat + 1).to_string()),
        Some(spelt(&plan.base.args.criteria.metric)),
        figure(&row.value),
        row.value.as_ref().map(|value| value.log10().to_string()),
        row.value.as_ref().map(|value| format!("{:e}", rounded_up(value.rel_error))),
        figure(&row.bound),
        figure(&row.paper_bound),
        row.paper_nodes.map(|count| count.to_string()),
        Some(row.status.clone()),
        Some(format!("{:.6}", row.seconds)),
        Some(row.backend.clone()),
        Some(row.nodes.join(", ")),
        Some(row.note.clone()),
    ];
    let varied = (0..plan.axes.len()).filter(|&axis| column_of(plan, axis).is_some());
    let varied = varied.map(|axis| text(&plan.axes[axis].values[point.choices[axis]]));
    varied.chain(fixed.map(|cell| text(&cell.unwrap_or_default()))).collect::<Vec<_>>().join(",") + "\n"
}

/// An error in two digits, and no smaller than it was.
fn rounded_up(error: f64) -> f64 {
    format!("{:.1e}", 1.05 * error).parse().unwrap_or(error)
}

fn write_table(plan: &Plan, rows: &[Option<Row>], path: &Path) -> Result<()> {
    formats::write_whole(path, |out| {
        let varied: String =
            (0..plan.axes.len()).filter_map(|axis| column_of(plan, axis)).map(|name| name + ",").collect();
        writeln!(out, "{varied}{COLUMNS}")?;
        let mut done = rows.iter().enumerate().filter_map(|(point, row)| Some((point, row.as_ref()?)));
        done.try_for_each(|(point, row)| out.write_all(line(plan, point, row).as_bytes()))
    })
}

impl Record {
    pub(super) fn open(plan: &Plan, path: &Path, fresh: bool) -> Result<Self> {
        formats::check_folder(path)?;
        let mut journal = Journal::open(&path.with_added_extension("journal"), "netgram-study")?;
        if fresh {
            journal.forget(&plan.points.iter().map(|point| &*point.id).collect::<Vec<_>>())?;
        }
        let rows: Vec<Option<Row>> =
            plan.points.iter().map(|point| serde_json::from_str(journal.get(&point.id)?).ok()).collect();
        write_table(plan, &rows, path)?;
        let table = File::options().append(true).open(path).map_err(|source| Error::output(path, source))?;
        Ok(Self { journal, path: path.to_owned(), table, rows })
    }

    pub(super) fn pending(&self) -> Vec<usize> {
        (0..self.rows.len()).filter(|&point| self.rows[point].is_none()).collect()
    }

    /// Points may come in any order. One that failed is not kept for the next run, which tries it again.
    pub(super) fn add(&mut self, plan: &Plan, point: usize, row: Row) -> Result<()> {
        if !row.has_failed() {
            let object = serde_json::to_string(&row).map_err(|error| Error::Failed(error.to_string()))?;
            self.journal.record(&plan.points[point].id, &object)?;
        }
        self.table
            .write_all(line(plan, point, &row).as_bytes())
            .map_err(|source| Error::output(&self.path, source))?;
        self.rows[point] = Some(row);
        Ok(())
    }

    /// Writes the table in the order of the points, and gives their rows.
    pub(super) fn close(self, plan: &Plan) -> Result<Vec<Option<Row>>> {
        drop(self.table);
        write_table(plan, &self.rows, &self.path)?;
        self.journal.close().map(|()| self.rows)
    }
}
