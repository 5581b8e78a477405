//! `netgram bounds`.

use serde::Serialize;
use serde_json::{Map, json};

use crate::cli::global::Run;
use crate::cli::hints::with_flags;
use crate::cli::network::SystemArgs;
use crate::cli::report::Report;
use crate::cli::text::quantity_text;
use crate::{Error, Limit, Result};

#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  netgram bounds ring:n=20,rho=0.75 -m 4
  netgram bounds brain.npy --model scaled --at-least 1e-6")]
pub(in crate::cli) struct Args {
    #[command(flatten)]
    goal: GoalArgs,
    #[command(flatten)]
    system: SystemArgs,
}

#[derive(clap::Args, Debug)]
#[group(required = true, multiple = false)]
struct GoalArgs {
    /// Bound the λmin of every set of this many nodes
    #[arg(short, value_name = "M")]
    m: Option<usize>,
    /// Count the nodes that any set needs for λmin ≥ EPS
    #[arg(long, value_name = "EPS", allow_negative_numbers = true)]
    at_least: Option<f64>,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let (system, digits) = (args.system.load(run)?, run.global.digits);
    let mut report = Report::about(&system);
    let (condition, notes) = match (args.goal.m, args.goal.at_least) {
        (Some(m), _) => {
            let found = crate::bounds(&system, m, &run.context)?;
            let label = format!("λmin with {m} node{} is at most", if m == 1 { "" } else { "s" });
            report.field("m", m);
            report.quantity("lambda_min_upper", &label, found.lambda_min_upper.as_ref(), digits);
            list(&mut report, &found.limits, |value| quantity_text(value, digits));
            if found.lambda_min_upper.is_none() {
                report.notes(&["none of the limits applies; a finite --horizon always has one".into()]);
            }
            (found.eigenvector_condition, found.notes)
        }
        (_, Some(at_least)) => {
            let found = crate::nodes_needed(&system, at_least, &run.context)?;
            report.field("at_least", at_least).field("nodes_needed", found.count);
            report.row(&format!("nodes needed for λmin ≥ {at_least:e}"), format!("at least {}", found.count));
            list(&mut report, &found.limits, usize::to_string);
            (found.eigenvector_condition, found.notes)
        }
        _ => return Err(Error::Usage("give -m or --at-least".into())),
    };
    if let Some(condition) = condition.filter(|&condition| condition > 1.0) {
        let text = if condition < 1e4 { format!("{condition:.3}") } else { format!("{condition:.3e}") };
        report.row("cond V", text);
    }
    report.field("eigenvector_condition", condition).notes(&notes);
    Ok(report)
}

/// A row for each limit, and the `limits` field.
fn list<T: Serialize>(report: &mut Report, limits: &[Limit<T>], show: impl Fn(&T) -> String) {
    let mut by_name = Map::new();
    for Limit { name, value, mu, reason } in limits {
        let reason = reason.as_ref().map(with_flags);
        let text = match (value, mu) {
            (Some(value), Some(mu)) => format!("{}  (μ = {})", show(value), radius_text(*mu)),
            (Some(value), None) => show(value),
            (None, _) => format!("none: {}", reason.as_deref().unwrap_or_default()),
        };
        report.row(&format!("  {}", name.replace('_', " ")), text);
        by_name.insert((*name).into(), json!({ "bound": value, "mu": mu, "reason": reason }));
    }
    if let Some(Limit { reason: Some(reason), .. }) = limits.first() {
        report.notes(&[format!("the eigenvalue count does not apply: {reason}")]);
    }
    report.field("limits", by_name);
}

fn radius_text(mu: f64) -> String {
    match 1.0 - mu {
        gap if gap > 0.0 && gap < 1e-4 => format!("1 − {gap:.3e}"),
        _ if mu < 1e6 => format!("{mu:.6}"),
        _ => format!("{mu:.6e}"),
    }
}
