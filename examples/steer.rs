//! Moves the middle of a path by one unit in twelve steps, from its two ends, with the least energy.
//!
//! `cargo run --release --example steer`

use netgram::{Context, Horizon, Inputs, Network, SteerOptions, System, SystemOptions, steer};

fn main() -> netgram::Result<()> {
    let mut options = SystemOptions::default();
    options.horizon = Horizon::Steps(12);
    let system = System::new(Network::generate("path:n=5,weight=0.4")?, &options)?;

    let ends = Inputs::Nodes(vec![0, 4]);
    let target = [0.0, 0.0, 1.0, 0.0, 0.0];
    let found = steer(&system, &ends, &target, &SteerOptions::default(), &Context::default())?;
    for step in 0..found.input.rows() {
        println!("u({step}) = {:.4?}", found.input.row(step));
    }
    println!("energy {}, miss {:.0e}", found.energy, found.miss);
    Ok(())
}
