//! The matrix-free Gramian: λmin by Lanczos on lattices, and on a network with no locality.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use netgram::{
    Horizon, Inputs, Metric, MetricsOptions, Model, Network, Solver, System, SystemOptions, metrics,
};

fn lambda_min(criterion: &mut Criterion) {
    let (context, mut group) = (support::context().with_digits(3), criterion.benchmark_group("operator"));
    group.sample_size(10);
    let (mut dynamics, mut options) = (SystemOptions::default(), MetricsOptions::default());
    (dynamics.model, dynamics.horizon) = (Some(Model::Scaled), Horizon::Steps(20));
    (options.only, options.solver) = (Some(Metric::LambdaMin), Solver::MatrixFree);
    for family in [
        "ring:n=100000,rho=1",
        "torus:side=300,rho=1",
        "small-world:n=100000,seed=1",
        "random:n=100000,seed=1",
    ] {
        let network = Network::generate(family).expect("the family exists");
        let inputs = Inputs::Nodes((0..network.size()).filter(|node| node % 47 != 0).collect());
        let system = System::new(network, &dynamics).expect("the model fits");
        group.bench_function(family, |bencher| {
            bencher.iter(|| metrics(&system, &inputs, &options, &context).expect("it runs"))
        });
    }
    group.finish();
}

criterion_group!(benches, lambda_min);
criterion_main!(benches);
