//! Finds the best half of a ring's nodes, with proof, and sets it beside what no choice can beat.
//!
//! `cargo run --release --example place`

use netgram::{Context, Goal, Network, PlaceOptions, Status, System, SystemOptions, bounds, place};

fn main() -> netgram::Result<()> {
    let system = System::new(Network::generate("ring:n=24,rho=0.5")?, &SystemOptions::default())?;
    let context = Context::default();

    let best = place(&system, Goal::Count(12), &PlaceOptions::default(), &context)?;
    assert_eq!(best.status, Status::Optimal);
    println!("positions {:?}", best.nodes);

    let limit = bounds(&system, 12, &context)?.lambda_min_upper;
    if let (Some(found), Some(limit)) = (best.objective, limit) {
        println!("λmin is {found}, where the eigenvalues alone allow {limit}");
    }
    Ok(())
}
