//! Judges a general input matrix on a small directed network, and prints the result as JSON.
//!
//! `cargo run --release --example metrics`

use netgram::{Context, Inputs, Matrix, MetricsOptions, Network, System, SystemOptions, metrics};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // (i, j, weight) is the pull of node j on node i.
    let network = Network::from_entries(3, [(0, 0, 0.5), (1, 0, 0.25), (2, 1, 0.25), (0, 2, -0.125)])?;
    let system = System::new(network, &SystemOptions::default())?;

    // One input, which drives the first node and half as much the last.
    let inputs = Inputs::Matrix(Matrix::from_rows(&[[1.0], [0.0], [0.5]])?);
    let context = Context::default().with_digits(12);
    let found = metrics(&system, &inputs, &MetricsOptions::default(), &context)?;
    println!("{}", serde_json::to_string_pretty(&found)?);
    Ok(())
}
