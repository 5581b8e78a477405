//! The decoupled law on each kind of partition, its guarantees, and the least-energy input.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use netgram::{
    DecoupleOptions, Horizon, Inputs, Network, Partition, SteerOptions, System, SystemOptions, decouple,
    steer, steer_decoupled,
};

fn torus(side: usize) -> (System, Vec<f64>) {
    let mut options = SystemOptions::default();
    options.horizon = Horizon::Steps(30);
    let network = Network::generate(&format!("torus:side={side},rho=0.5")).expect("the family exists");
    let target = (0..network.size()).map(|node| (node as f64).sin()).collect();
    (System::new(network, &options).expect("the model fits"), target)
}

fn control(criterion: &mut Criterion) {
    let (context, mut group) = (support::context().with_digits(3), criterion.benchmark_group("control"));
    group.sample_size(10);
    let ((system, target), nodes, options) =
        (torus(200), DecoupleOptions::default(), SteerOptions::default());
    for (name, partition) in
        [("louvain", Partition::Louvain(Some(16))), ("fiedler", Partition::Fiedler(2500))]
    {
        group.bench_function(format!("decoupled law, {name}"), |bencher| {
            bencher.iter(|| {
                steer_decoupled(&system, &partition, &nodes, &target, &options, &context).expect("it runs")
            })
        });
        group.bench_function(format!("guarantees, {name}"), |bencher| {
            bencher.iter(|| decouple(&system, &partition, &nodes, &context).expect("it runs"))
        });
    }
    for side in [20, 200] {
        let (system, target) = torus(side);
        let inputs = Inputs::Nodes((0..side * side).filter(|node| node % 7 != 0).collect());
        group.bench_function(format!("least energy, side {side}"), |bencher| {
            bencher.iter(|| steer(&system, &inputs, &target, &options, &context).expect("it runs"))
        });
    }
    group.finish();
}

criterion_group!(benches, control);
criterion_main!(benches);
