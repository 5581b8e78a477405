//! From the rows of a study to its curves, its plot and its rates of growth.

use std::collections::BTreeMap;

use serde_json::json;

use super::sweep::Plan;
use crate::cli::plot::chart::{Chart, Mark, Scale, Series};
use crate::cli::report::Report;
use crate::cli::text::{metric_symbol, short};
use crate::runtime::grid::position;
use crate::runtime::growth::{Growth, Law, Line};
use crate::runtime::stored::v1::{Figure, Row};
use crate::{Metric, Quantity};

pub(in crate::cli) struct Results {
    pub(super) plan: Plan,
    /// One a point; none where the study was interrupted first.
    pub(in crate::cli) rows: Vec<Option<Row>>,
    pub(super) resumed: usize,
}

/// The points that differ only along the x axis and in their seeds.
pub(in crate::cli) struct Curve<'a> {
    pub(in crate::cli) name: String,
    /// The part of the name that is not the method.
    family: String,
    /// By rising x, with the repeats there.
    pub(in crate::cli) rows: Vec<(f64, Vec<&'a Row>)>,
}

impl Curve<'_> {
    /// The median and the range of something that rows have. Of two middle values it takes the lower.
    pub(in crate::cli) fn marks(&self, of: impl Fn(&Row) -> Option<f64>) -> Vec<Mark> {
        let mark = |(x, rows): &(f64, Vec<&Row>)| {
            let mut values: Vec<f64> = rows.iter().filter_map(|row| of(row)).collect();
            values.sort_by(f64::total_cmp);
            let range = (*values.first()?, *values.last()?);
            Some(Mark { x: *x, y: values[(values.len() - 1) / 2], range })
        };
        self.rows.iter().filter_map(mark).collect()
    }

    /// Of log₁₀ of the metric.
    pub(in crate::cli) fn values(&self) -> Vec<Mark> {
        self.marks(|row| row.value.as_ref().map(Figure::log10))
    }
}

impl Results {
    /// Where the values of the x axis lie, unless one of them is no number.
    fn positions(&self) -> Option<Vec<f64>> {
        self.plan.axes[0].values.iter().map(|value| position(value)).collect()
    }

    fn counts_nodes(&self) -> bool {
        self.plan.base.args.at_least.is_some() || self.plan.axes.iter().any(|axis| axis.name == "at-least")
    }

    pub(in crate::cli) fn curves(&self) -> Vec<Curve<'_>> {
        let axes = &self.plan.axes;
        let positions = self.positions();
        let apart: Vec<usize> = (1..axes.len()).filter(|&axis| axes[axis].name != "seed").collect();
        let mut groups: BTreeMap<Vec<usize>, BTreeMap<usize, Vec<&Row>>> = BTreeMap::new();
        for (point, row) in self.plan.points.iter().zip(&self.rows) {
            let curve = groups.entry(apart.iter().map(|&axis| point.choices[axis]).collect()).or_default();
            curve.entry(point.choices[0]).or_default().extend(row.iter().filter(|row| !row.has_failed()));
        }
        let curve = |(choices, rows): (Vec<usize>, BTreeMap<usize, Vec<_>>)| {
            let mut methods = Vec::new();
            let mut others = Vec::new();
            for (&axis, choice) in apart.iter().zip(choices) {
                match (&*axes[axis].name, &axes[axis].values[choice]) {
                    ("method", value) => methods.push(value.clone()),
                    (name, value) => others.push(format!("{name}={value}")),
                }
            }
            let x = |choice: usize| positions.as_ref().map_or(choice as f64, |positions| positions[choice]);
            let mut rows: Vec<_> = rows.into_iter().map(|(choice, rows)| (x(choice), rows)).collect();
            rows.sort_by(|a, b| a.0.total_cmp(&b.0));
            let name = [methods, others.clone()].concat().join(", ");
            Curve { name: if name.is_empty() { "all".into() } else { name }, family: others.join(", "), rows }
        };
        groups.into_iter().map(curve).collect()
    }

    fn x_axis(&self) -> (String, Scale) {
        let axis = &self.plan.axes[0];
        let scale = match self.positions() {
            None => Scale::Named(axis.values.clone()),
            Some(xs) => {
                let most = xs.iter().copied().fold(f64::MIN, f64::max);
                // A list such as 10,100,1000 crowds into the first tenth of a linear axis.
                let crowded = 2 * xs.iter().filter(|&&x| x <= most / 10.0).count() > xs.len();
                let positive = xs.iter().all(|&x| x > 0.0);
                if positive && (axis.geometric || crowded) { Scale::Log } else { Scale::Linear }
            }
        };
        let label = match &*axis.name {
            name if axis.values[0].ends_with('%') => format!("{name}, in % of n"),
            "m" => "control nodes, m".into(),
            "n" => "nodes, n".into(),
            name => name.into(),
        };
        (label, scale)
    }

    pub(in crate::cli) fn chart(&self) -> Chart {
        let counts = self.counts_nodes();
        let mut series = Vec::new();
        let mut bounds = Vec::<Series>::new();
        for curve in self.curves() {
            let marks = if counts { curve.marks(|row| Some(row.m? as f64)) } else { curve.values() };
            let repeated = marks.iter().any(|mark| mark.range.0 < mark.range.1);
            let name =
                if repeated { format!("{} (median and range)", curve.name) } else { curve.name.clone() };
            series.push(Series { name, marks, theory: false });
            let mut marks = match counts {
                true => curve.marks(|row| Some(row.paper_nodes? as f64)),
                false => curve.marks(|row| row.paper_bound.as_ref().map(Figure::log10)),
            };
            // Beside an exact zero the bound says nothing, and it may lie far enough down to flatten the plot.
            for zero in curve.values().iter().filter(|mark| mark.range.1 == f64::NEG_INFINITY) {
                marks.retain(|mark| mark.x != zero.x);
            }
            marks.iter_mut().for_each(|mark| *mark = Mark::at(mark.x, mark.y));
            let name = if curve.family.is_empty() {
                "the paper's bound".into()
            } else {
                format!("the paper's bound, {}", curve.family)
            };
            if !marks.is_empty() && !bounds.iter().any(|known| known.name == name || known.marks == marks) {
                bounds.push(Series { name, marks, theory: true });
            }
        }
        series.extend(bounds);
        let x = self.x_axis();
        if x.1 == Scale::Log {
            series.iter_mut().flat_map(|series| &mut series.marks).for_each(|mark| mark.x = mark.x.log10());
        }
        let y = if counts {
            ("control nodes needed".into(), Scale::Linear)
        } else {
            (metric_symbol(self.plan.base.args.criteria.metric).into(), Scale::Log)
        };
        let source = &self.plan.base.args.system.network.network;
        let file = source.rsplit('/').next().unwrap_or(source);
        let title = format!("{} against {}: {file}", y.0, self.plan.axes[0].name);
        Chart { title, x, y, series }
    }

    /// What grows, and how its logarithm comes from a row.
    fn measure(&self) -> (&'static str, fn(&Row) -> Option<f64>) {
        match self.plan.base.args.criteria.metric {
            _ if self.counts_nodes() => ("nodes needed", |row| Some((row.m? as f64).log10())),
            Metric::LambdaMin => ("worst-case energy", |row| Some(-row.value.as_ref()?.log10())),
            Metric::TraceInverse => {
                ("mean energy", |row| Some(row.value.as_ref()?.log10() - (row.n? as f64).log10()))
            }
            metric => (metric_symbol(metric), |row| Some(row.value.as_ref()?.log10())),
        }
    }

    /// Fits the medians of each curve.
    pub(super) fn report_growth(&self, report: &mut Report) {
        /// Shorter times are mostly noise.
        const SHORTEST: f64 = 1e-3;
        let (what, measure) = self.measure();
        let x = &self.plan.axes[0].name;
        let fit = |marks: Vec<Mark>| {
            self.positions().and_then(|_| Growth::of(marks.iter().map(|mark| (mark.x, mark.y))))
        };
        let mut fits = Vec::new();
        for curve in self.curves() {
            let energy = fit(curve.marks(measure));
            let time = fit(curve.marks(|row| (row.seconds >= SHORTEST).then(|| row.seconds.log10())));
            for (what, growth) in [(what, energy), ("run time", time)] {
                if let Some(growth) = growth {
                    report.row(&curve.name, format!("{what} {}", growth_text(&growth, x)));
                }
            }
            fits.push(json!({"curve": curve.name, "quantity": what, "against": x, "energy": energy, "seconds": time}));
        }
        report.field("growth", fits);
    }
}

fn growth_text(growth: &Growth, x: &str) -> String {
    let quality = |line: Line| format!("(R² {:.3})", line.r_squared);
    let best = growth.power.map_or(0.0, |power| power.r_squared).max(growth.exponential.r_squared);
    match (growth.law, growth.power) {
        (Law::Flat, _) => format!("is flat, to within {:.1} %", 100.0 * (10f64.powf(growth.decades) - 1.0)),
        _ if best < 0.5 => "follows neither a power nor an exponential".into(),
        (Law::Power, Some(power)) => format!("goes as {x}^{:.2} {}", power.slope, quality(power)),
        _ => {
            let slope = growth.exponential.slope;
            // A factor too near 1 shows better over a longer stretch.
            let stretch = if slope.abs() < 0.01 || slope.abs() > 100.0 {
                10f64.powf(-slope.abs().log10().ceil())
            } else {
                1.0
            };
            let verb = if slope > 0.0 { "grows" } else { "falls" };
            let factor = Quantity::from_log10(slope.abs() * stretch, 0.0);
            let fit = quality(growth.exponential);
            format!("{verb} by a factor of {factor:.4} as {x} rises by {} {fit}", short(stretch, 3))
        }
    }
}
