//! The arguments of a study.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::ValueEnum;

use crate::Method;
use crate::cli::commands::place::Criteria;
use crate::cli::global::parse_seconds;
use crate::cli::network::SystemArgs;
use crate::cli::text::spelt;
use crate::runtime::grid::{Amount, Axis};

#[derive(clap::Args, Clone, Debug)]
#[command(
    after_help = "Examples:\n  netgram study ring:n=20,rho=0.75 --vary m=1:20 --method exact,trace,random\n  \
                        netgram study ring:rho=0.5 --vary n=8:64:x2 -m 25% --out rings.csv\n  \
                        netgram study chain:weight=0.5 --vary n=50:600:50 --nodes 1"
)]
pub(in crate::cli) struct Args {
    /// A setting and its values: 1:20, 0.1:0.9:0.2, 16:1024:x2 or a list. The first is the x axis
    ///
    /// NAME is m, at-least, method, nodes, partition, horizon, time, model, offset, step, damping, curing, infection,
    /// seed, backend, threads, digits, time-limit, or a setting of the family such as n or rho. Each further
    /// --vary adds curves, but for seed, which adds bands.
    #[arg(long, value_name = "NAME=VALUES", required = true)]
    pub(super) vary: Vec<Axis>,
    /// How many nodes to choose: a count, or a share of n such as 25% or n/4
    #[arg(short = 'm', long = "count", value_name = "M")]
    pub(super) count: Option<Amount>,
    /// Choose the fewest nodes whose λmin is at least this
    #[arg(long, value_name = "EPS", conflicts_with = "count")]
    pub(super) at_least: Option<f64>,
    /// A fixed set of control nodes, for the method `given`
    #[arg(long, value_name = "LIST")]
    pub(super) nodes: Option<String>,
    /// Clusters as for `decouple`, for the methods `boundary` and `gain-bound`; blocks:n/6 grows with n
    #[arg(long, value_name = "P")]
    pub(super) partition: Option<String>,
    /// One curve each: methods of `place`, or given, boundary, gain-bound [default: exact]
    #[arg(long, alias = "methods", value_name = "LIST", value_delimiter = ',')]
    pub(super) method: Vec<StudyMethod>,
    #[command(flatten)]
    pub(super) criteria: Criteria,
    /// How many sets the method `random` draws at each point
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub(super) repeats: u32,
    /// The time that each point may take
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub(super) time_limit: Option<Duration>,
    /// Leave out the paper's bound
    #[arg(long)]
    pub(super) no_bound: bool,
    /// The table. Finished points are kept beside it, in FILE.journal, and are not computed again
    #[arg(long, short, value_name = "FILE", default_value = "study.csv")]
    pub(super) out: PathBuf,
    /// The plot [default: the table's name, ending in .svg]
    #[arg(long, value_name = "FILE")]
    pub(super) plot: Option<PathBuf>,
    /// Compute every point again
    #[arg(long)]
    pub(super) fresh: bool,
    /// Share the points among the ranks that mpirun or srun started
    #[arg(long)]
    pub(super) mpi: bool,
    #[command(flatten)]
    pub(in crate::cli) system: SystemArgs,
}

/// How a point comes by its nodes and its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum StudyMethod {
    Place(Method),
    Given,
    Boundary,
    GainBound,
}

impl fmt::Display for StudyMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Place(method) => f.write_str(&spelt(method)),
            Self::Given => f.write_str("given"),
            Self::Boundary => f.write_str("boundary"),
            Self::GainBound => f.write_str("gain-bound"),
        }
    }
}

impl FromStr for StudyMethod {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let placements = Method::value_variants().iter().copied().map(Self::Place);
        let mut all = placements.chain([Self::Given, Self::Boundary, Self::GainBound]);
        let names: Vec<String> = all.clone().map(|method| method.to_string()).collect();
        all.find(|method| method.to_string() == text).ok_or(format!("the methods are {}", names.join(", ")))
    }
}
