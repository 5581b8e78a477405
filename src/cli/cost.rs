//! The arguments that say what a path costs.

use std::path::{Path, PathBuf};

use super::global::Run;
use super::network::per_node;
use crate::{Cost, Network, Reference, Result, StateWeight, formats};

#[derive(clap::Args, Debug)]
pub(super) struct CostArgs {
    /// The weight S of (x − r)ᵀS(x − r) along the path: a number, @FILE or uniform:LOW,HIGH. A file holds its diagonal, or
    /// all of it [default: 0, for the least energy]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, help_heading = "Cost")]
    state_weight: Option<String>,
    /// The weight ρ of ‖u‖²
    #[arg(
        long,
        value_name = "RHO",
        default_value_t = 1.0,
        allow_negative_numbers = true,
        help_heading = "Cost"
    )]
    input_weight: f64,
    /// The state r that the path is drawn towards: zero, from, target, midpoint or a file [default: zero]
    #[arg(long, value_name = "FILE", help_heading = "Cost")]
    reference: Option<PathBuf>,
}

impl CostArgs {
    pub(super) fn load(&self, network: &Network, run: &Run) -> Result<Cost> {
        let mut cost = Cost { input_weight: self.input_weight, seed: run.global.seed, ..Cost::default() };
        if let Some(text) = &self.state_weight {
            let whole = || {
                let matrix =
                    run.files.matrix(Path::new(text.strip_prefix('@')?), formats::read_matrix).ok()?;
                (matrix.0.shape() == (network.size(), network.size())).then_some(StateWeight::Matrix(matrix))
            };
            let diagonal = per_node("state-weight", text, network, &run.files).map(StateWeight::Diagonal);
            cost.state_weight = diagonal.or_else(|error| whole().ok_or(error))?;
        }
        if let Some(path) = &self.reference {
            cost.reference = match path.to_str().filter(|_| !path.is_file()) {
                Some("zero") => Reference::Zero,
                Some("from") => Reference::From,
                Some("target") => Reference::Target,
                Some("midpoint") => Reference::Midpoint,
                _ => Reference::State(run.files.node_values(path, network)?),
            };
        }
        if self.state_weight.is_none() && cost.reference != Reference::Zero {
            run.console.note("--reference does nothing without --state-weight");
        }
        Ok(cost)
    }
}
