//! The energies of one network or of many, as text, as JSON and as files.

use std::path::Path;

use faer::Mat;
use serde_json::{Map, Value, json};

use crate::cli::files::Written;
use crate::cli::global::Run;
use crate::cli::hints::with_flags;
use crate::cli::report::Report;
use crate::cli::text::short;
use crate::{Comparison, Error, Kind, Matrix, Quantity, Result, Transitions, formats};

/// The text report lists the tables of this many networks, and for more gives their mean.
const MOST_LISTED: usize = 4;

pub(super) struct Answer {
    pub(super) about: Report,
    pub(super) states: Vec<String>,
    pub(super) found: Transitions,
}

pub(super) struct Subject {
    pub(super) name: String,
    pub(super) answer: Result<Answer>,
}

type Energies = Vec<Vec<Option<Quantity>>>;

/// A figure of a comparison, by its field and its heading.
type Statistic = (&'static str, &'static str, fn(&Comparison) -> Option<f64>);

const STATISTICS: [Statistic; 5] = [
    ("mean", "mean of the nulls", |nulls| nulls.mean),
    ("sd", "standard deviation of the nulls", |nulls| nulls.sd),
    ("p_value", "p-value, two-sided", |nulls| Some(nulls.p_value)),
    ("p_lower", "", |nulls| Some(nulls.p_lower)),
    ("p_upper", "", |nulls| Some(nulls.p_upper)),
];

/// Each cell of a table that has one, through `show`.
fn cells<T, U>(table: &[Vec<Option<T>>], show: impl Fn(&T) -> Option<U>) -> Vec<Vec<Option<U>>> {
    table.iter().map(|row| row.iter().map(|cell| cell.as_ref().and_then(&show)).collect()).collect()
}

/// A double for a file, where NaN stands for none. A bound is none.
fn number(energy: Option<&Quantity>) -> f64 {
    let value = |energy: &Quantity| energy.value().unwrap_or(10f64.powf(energy.log10()));
    energy.filter(|energy| energy.kind() != Kind::UpperBound).map_or(f64::NAN, value)
}

fn show(report: &mut Report, title: &str, states: &[String], table: Vec<Vec<Option<String>>>) {
    let states = || states.iter().map(|name| formats::printable(name));
    let head = ["from \\ to".into()].into_iter().chain(states()).collect();
    let line = |(name, row): (String, Vec<Option<String>>)| {
        [name].into_iter().chain(row.into_iter().map(|cell| cell.unwrap_or("none".into()))).collect()
    };
    let lines: Vec<Vec<String>> = [head].into_iter().chain(states().zip(table).map(line)).collect();
    report.text("").text(title).table(&lines, false);
}

fn show_energies(report: &mut Report, title: &str, states: &[String], energy: &Energies, digits: u32) {
    show(report, title, states, cells(energy, |energy| Some(format!("{energy:.*}", digits as usize))));
}

impl Answer {
    pub(super) fn pair_names(&self) -> Vec<String> {
        self.states
            .iter()
            .flat_map(|from| self.states.iter().map(move |to| format!("{from} to {to}")))
            .collect()
    }

    fn fields(&self) -> Map<String, Value> {
        let nulls = self.found.nulls.as_ref().map(|nulls| {
            let field = |(name, _, figure): Statistic| (name.to_owned(), json!(cells(nulls, figure)));
            Map::from_iter(STATISTICS.map(field))
        });
        let fields = [
            ("states", json!(self.states)),
            ("energy", json!(self.found.energy)),
            ("nulls", json!(nulls)),
            ("method", json!(self.found.method)),
        ];
        fields.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    fn show(&self, report: &mut Report, title: &str, digits: u32) {
        show_energies(report, title, &self.states, &self.found.energy, digits);
        for (_, heading, figure) in STATISTICS.into_iter().filter(|statistic| !statistic.1.is_empty()) {
            if let Some(nulls) = &self.found.nulls {
                show(
                    report,
                    heading,
                    &self.states,
                    cells(nulls, |nulls| figure(nulls).map(|x| short(x, digits.min(4)))),
                );
            }
        }
    }
}

pub(super) fn report_one(answer: &mut Answer, run: &Run) -> Report {
    let mut report = std::mem::take(&mut answer.about);
    report.fields.extend(answer.fields());
    report.field("backend", "cpu").row("method", &answer.found.method).notes(&answer.found.notes);
    answer.show(&mut report, "energy", run.global.digits);
    report
}

fn answers(subjects: &[Subject]) -> impl Iterator<Item = (&String, &Answer)> {
    subjects.iter().filter_map(|subject| Some((&subject.name, subject.answer.as_ref().ok()?)))
}

/// Fails only if no network has an answer.
pub(super) fn report_many(subjects: &mut Vec<Subject>, run: &Run) -> Result<Report> {
    let states = answers(subjects).next().map(|first| first.1.states.clone());
    for subject in subjects
        .iter_mut()
        .filter(|subject| subject.answer.as_ref().is_ok_and(|own| Some(&own.states) != states.as_ref()))
    {
        subject.answer = Err(Error::Usage("its states are not those of the first network".into()));
    }
    let answered = answers(subjects).count();
    if answered == 0 {
        run.context.monitor.check()?;
        let fault = |subject: Subject| {
            subject.answer.err().map(|error| format!("no network has an answer; {}: {error}", subject.name))
        };
        return Err(Error::NoAnswer(
            subjects.drain(..).find_map(fault).unwrap_or("there is no network".into()),
        ));
    }
    let first = subjects.first_mut().and_then(|first| first.answer.as_mut().ok());
    let mut report = first.map(|first| std::mem::take(&mut first.about)).unwrap_or_default();
    let mut objects = Vec::new();
    for Subject { name, answer } in &*subjects {
        let mut object = Map::from_iter([("name".into(), json!(name))]);
        let notes: Vec<String> =
            answer.iter().flat_map(|answer| &answer.found.notes).map(with_flags).collect();
        match answer {
            Ok(answer) => object.extend(answer.fields()),
            Err(Error::Interrupted) => {
                object.extend([("states".into(), json!(states)), ("energy".into(), Value::Null)])
            }
            Err(error) => {
                object.extend([("states".into(), json!(states)), ("energy".into(), Value::Null)]);
                run.console.note(&format!("{name} has no answer: {error}"));
            }
        }
        object.extend([
            ("error".into(), json!(answer.as_ref().err().map(with_flags))),
            ("notes".into(), json!(notes)),
        ]);
        objects.push(Value::Object(object));
    }
    let mut remarked = answers(subjects).filter(|(_, answer)| !answer.found.notes.is_empty());
    if let Some((name, answer)) = remarked.next() {
        let others = Some(remarked.count())
            .filter(|&count| count > 0)
            .map(|count| format!(" ({count} more networks have notes)"));
        run.console.note(&format!("{name}: {}{}", answer.found.notes.join("; "), others.unwrap_or_default()));
    }
    report
        .field("states", states)
        .field("failed", subjects.len() - answered)
        .fields
        .insert("networks".into(), objects.into());
    report.row("networks", format!("{answered} of {} answered", subjects.len()));
    if answered <= MOST_LISTED {
        answers(subjects).for_each(|(name, answer)| {
            answer.show(&mut report, &format!("energy of {name}"), run.global.digits)
        });
    } else if let Some((states, energy)) = typical(subjects) {
        show_energies(
            &mut report,
            "geometric mean of the energies (--out or --json gives each)",
            states,
            &energy,
            run.global.digits,
        );
    }
    Ok(report)
}

/// The states, and the geometric mean of each energy that every network with an answer has.
pub(super) fn typical(subjects: &[Subject]) -> Option<(&[String], Energies)> {
    let (_, first) = answers(subjects).next()?;
    let k = first.states.len();
    let mean = |i: usize, j: usize| {
        let own = answers(subjects)
            .map(|(_, answer)| answer.found.energy[i][j].as_ref().filter(|own| own.kind() == Kind::Value));
        let own: Vec<&Quantity> = own.collect::<Option<_>>()?;
        let log10 = own.iter().map(|energy| energy.log10()).sum::<f64>() / own.len() as f64;
        Some(Quantity::from_log10(log10, own.iter().map(|energy| energy.rel_error()).fold(0.0, f64::max)))
    };
    Some((&first.states, (0..k).map(|i| (0..k).map(|j| mean(i, j)).collect()).collect()))
}

pub(super) fn write_one(path: &Path, answer: &Answer, run: &Run) -> Result<()> {
    let k = answer.states.len();
    let table = Mat::from_fn(k, k, |i, j| number(answer.found.energy[i][j].as_ref()));
    run.files.write_matrix(path, table.as_ref(), Some(&answer.states), Some(&answer.states))
}

/// A table with a row for each network and a column for each pair. In `.npy` it has the shape (networks, k, k).
pub(super) fn write_many(path: &Path, subjects: &[Subject], run: &Run) -> Result<()> {
    let Some((_, first)) = answers(subjects).next() else { return Ok(()) };
    let k = first.states.len();
    let energy = |row: usize, pair: usize| {
        subjects[row].answer.as_ref().ok()?.found.energy[pair / k][pair % k].as_ref()
    };
    let table = Mat::from_fn(subjects.len(), k * k, |row, pair| number(energy(row, pair)));
    if !run.files.keep(path, || Written::Table(Matrix(table.clone()))) {
        return Ok(());
    }
    let names: Vec<String> = subjects.iter().map(|subject| subject.name.clone()).collect();
    formats::write_stack(path, table.as_ref(), &names, &first.pair_names())
}
