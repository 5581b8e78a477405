//! The settings of one point: the arguments of the study, with one value of each axis put in.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;
use serde_json::json;

use super::args::{Args, StudyMethod};
use crate::cli::commands::place::Criteria;
use crate::cli::files::Files;
use crate::cli::global::{Global, parse_seconds};
use crate::cli::network::partition;
use crate::cli::text::spelt;
use crate::network::Family;
use crate::runtime::grid::Amount;
use crate::runtime::point::Question;
use crate::{Error, Goal, Method, Metric, Network, Partition, PlaceOptions, Result, Time};

/// The settings of the dynamics and of the machine. A change in one of them, or in the family, ends all sharing.
pub(super) const OF_THE_SYSTEM: [&str; 12] = [
    "horizon",
    "time",
    "model",
    "offset",
    "step",
    "damping",
    "curing",
    "infection",
    "seed",
    "backend",
    "threads",
    "digits",
];
pub(super) const OF_THE_QUESTION: [&str; 6] = ["m", "at-least", "method", "nodes", "partition", "time-limit"];

#[derive(Clone)]
pub(super) struct Settings {
    pub(super) args: Args,
    pub(super) global: Global,
    pub(super) family: Option<Family>,
    /// A horizon that depends on n.
    pub(super) horizon_share: Option<Amount>,
    pub(super) method: StudyMethod,
}

fn parsed<T: FromStr<Err: fmt::Display>>(value: &str) -> Result<T, String> {
    value.parse().map_err(|error: T::Err| error.to_string())
}

fn chosen<T: ValueEnum>(value: &str) -> Result<T, String> {
    let known = || T::value_variants().iter().map(spelt).collect::<Vec<_>>().join(", ");
    T::from_str(value, false).map_err(|_| format!("expected one of {}", known()))
}

fn within<T: FromStr + PartialOrd + fmt::Display>(value: &str, low: T, high: T) -> Result<T, String> {
    let number = value.parse().ok().filter(|number| *number >= low && *number <= high);
    number.ok_or_else(|| format!("expected a whole number from {low} to {high}"))
}

impl Settings {
    pub(super) fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.try_set(name, value).map_err(|cause| Error::Usage(format!("--vary {name}={value}: {cause}")))
    }

    fn try_set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let args = &mut self.args;
        let text = Some(value.to_owned());
        match name {
            "m" => args.count = Some(parsed(value)?),
            "at-least" => args.at_least = Some(parsed(value)?),
            "method" => self.method = parsed(value)?,
            "nodes" => args.nodes = text,
            "partition" => args.partition = text,
            "time-limit" => args.time_limit = Some(parse_seconds(value)?),
            "horizon" if value.ends_with('%') || value.starts_with('n') => {
                self.horizon_share = Some(parsed(value)?)
            }
            "horizon" => args.system.horizon = parsed(value)?,
            "time" => args.system.time = chosen(value)?,
            "model" => args.system.model = Some(chosen(value)?),
            "offset" => args.system.offset = Some(parsed(value)?),
            "step" => args.system.step = Some(parsed(value)?),
            "damping" => args.system.damping = text,
            "curing" => args.system.curing = text,
            "infection" => args.system.infection = text,
            "backend" => self.global.backend = chosen(value)?,
            "threads" => self.global.threads = Some(within(value, 1, 4096)?),
            "digits" => self.global.digits = within(value, 1, 300)?,
            "seed" => {
                self.global.seed = parsed(value)?;
                if let Some(family) = self.family.as_mut().filter(|family| family.takes("seed")) {
                    family.set(name, value).map_err(|error| error.to_string())?;
                }
            }
            _ => {
                let others = || [&OF_THE_QUESTION[..], &OF_THE_SYSTEM].concat().join(", ");
                let Some(family) = &mut self.family else {
                    return Err(format!("for a file, what can vary is {}", others()));
                };
                let unknown = |error| format!("{error}; what else can vary is {}", others());
                family.set(name, value).map_err(unknown)?;
            }
        }
        Ok(())
    }

    /// Why the method cannot run with these settings, if it cannot.
    pub(super) fn lack(&self) -> Option<&'static str> {
        let Args { count, at_least, nodes, partition, criteria, .. } = &self.args;
        let sized = count.is_some() || at_least.is_some() || nodes.is_some() || partition.is_some();
        match self.method {
            StudyMethod::Place(_) if count.is_some() && at_least.is_some() => {
                Some("either m or at-least, not both")
            }
            StudyMethod::Place(_) if !sized => {
                Some("-m, --at-least or --vary m=…; or give --nodes or --partition")
            }
            StudyMethod::Given if nodes.is_none() => Some("--nodes"),
            StudyMethod::Boundary | StudyMethod::GainBound if partition.is_none() => Some("--partition"),
            StudyMethod::GainBound if criteria.metric != Metric::LambdaMin => Some("--metric lambda-min"),
            _ => None,
        }
    }

    pub(super) fn question(&self, network: &Network, files: &Files) -> Result<Question> {
        let args = &self.args;
        let nodes = || files.node_list(args.nodes.as_deref().unwrap_or_default(), network);
        let clusters = || {
            let text = args.partition.as_deref().unwrap_or_default();
            match text.strip_prefix("blocks:").and_then(|size| size.parse::<Amount>().ok()) {
                Some(size) => Ok(Partition::Blocks(size.of(network.size()))),
                None => partition(text, network, files),
            }
        };
        Ok(match self.method {
            StudyMethod::Given => Question::Given(nodes()?),
            StudyMethod::Boundary => Question::Boundary(clusters()?),
            StudyMethod::GainBound => Question::Guarantee(clusters()?),
            StudyMethod::Place(_) => match (args.count, args.at_least) {
                (Some(count), _) => Question::Place(Goal::Count(count.of(network.size()))),
                (_, Some(least)) => Question::Place(Goal::AtLeast(least)),
                _ if args.nodes.is_some() => Question::Place(Goal::Count(nodes()?.len())),
                _ => Question::PlaceAsBoundary(clusters()?),
            },
        })
    }

    /// The first repeat draws what `place` draws with the same seed.
    pub(super) fn options(&self, network: &Network, repeat: u32, files: &Files) -> Result<PlaceOptions> {
        Ok(PlaceOptions {
            method: if let StudyMethod::Place(method) = self.method { method } else { Method::default() },
            time_limit: self.args.time_limit,
            seed: self.global.seed.wrapping_add(u64::from(repeat) << 32),
            ..self.args.criteria.options(network, files)?
        })
    }

    /// Everything that the answer depends on but the content of files. Journals store its hash, so it must
    /// stay as it is: a setting that is added may appear in it only when it is given.
    pub(super) fn identity(&self) -> String {
        let Self { args, global, .. } = self;
        let system = &args.system;
        let amount = |amount: Option<Amount>| {
            amount.map(|amount| match amount {
                Amount::Count(count) => json!(count),
                Amount::Share(share) => json!({ "share": share }),
            })
        };
        let identity = json!([
            [self.method.to_string(), spelt(&args.criteria.metric), spelt(&global.backend)],
            [amount(args.count), amount(self.horizon_share)],
            [&args.nodes, &args.partition, &args.criteria.require, &args.criteria.forbid],
            [&system.damping, &system.curing, &system.infection],
            [args.at_least, args.time_limit.map(|limit| limit.as_secs_f64()), system.offset, system.step],
            [args.no_bound, system.observe, system.random_weights],
            [system.horizon.steps(), Some(u64::from(global.digits)), Some(global.seed)],
            system.model,
            self.family.as_ref().map(|family| (family.to_string(), system.network.reshaping())),
        ]);
        let outputs = (&system.output_nodes, &system.outputs);
        match (system.time, system.horizon.duration(), outputs) {
            (Time::Discrete, None, (None, None)) => identity.to_string(),
            added => json!([identity, added]).to_string(),
        }
    }

    /// The files named by `@FILE`, and those of the labels and the outputs.
    pub(super) fn files(&self) -> impl Iterator<Item = &str> {
        let Args { nodes, partition, criteria: Criteria { require, forbid, .. }, system, .. } = &self.args;
        let texts = [
            nodes,
            partition,
            require,
            forbid,
            &system.damping,
            &system.curing,
            &system.infection,
            &system.output_nodes,
        ];
        texts
            .into_iter()
            .filter_map(|text| text.as_deref()?.strip_prefix('@'))
            .chain(system.network.labels.as_deref())
            .chain(system.outputs.as_deref().and_then(|path| path.to_str()))
    }
}
