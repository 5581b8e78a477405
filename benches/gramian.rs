//! The Gramian by each of its methods, and the metrics at each level of precision.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use netgram::{Horizon, Inputs, Model, Network, System, SystemOptions, gramian, metrics};

/// A system, with an input at every `stride`-th node.
fn job(family: &str, model: Model, horizon: Horizon, stride: usize) -> (System, Inputs) {
    let mut options = SystemOptions::default();
    (options.model, options.horizon) = (Some(model), horizon);
    let network = Network::generate(family).expect("the family exists");
    let inputs = Inputs::Nodes((0..network.size()).step_by(stride).collect());
    (System::new(network, &options).expect("the model fits"), inputs)
}

fn methods(criterion: &mut Criterion) {
    let (context, mut group) = (support::context(), criterion.benchmark_group("gramian"));
    group.sample_size(10);
    for (name, family, model, horizon) in [
        ("accumulation", "small-world:n=3000,seed=1", Model::Scaled, Horizon::Steps(50)),
        ("shifted solves", "scale-free:n=2000,links=1,seed=1", Model::Swing, Horizon::Infinite),
        ("eigenvectors", "torus:side=30,rho=1", Model::Swing, Horizon::Steps(1_000_000_000)),
        ("doubling", "scale-free:n=800,seed=1", Model::Consensus, Horizon::Infinite),
    ] {
        let (system, inputs) = job(family, model, horizon, 2);
        group.bench_function(name, |bencher| {
            bencher.iter(|| gramian(&system, &inputs, &Default::default(), &context).expect("it runs"))
        });
    }
    group.finish();
}

fn levels(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("metrics");
    group.sample_size(10);
    for (name, horizon, stride, digits) in [
        ("Cholesky", Horizon::Infinite, 2, 7),
        ("Cauchy form", Horizon::Infinite, 100, 7),
        ("staircase, double", Horizon::Steps(200), 100, 7),
        ("staircase, double-double", Horizon::Infinite, 100, 20),
        ("staircase, 256-bit", Horizon::Infinite, 100, 50),
    ] {
        let (system, inputs) = job("path:n=100,weight=0.25", Model::Matrix, horizon, stride);
        let context = support::context().with_digits(digits);
        group.bench_function(name, |bencher| {
            bencher.iter(|| metrics(&system, &inputs, &Default::default(), &context).expect("it runs"))
        });
    }
    group.finish();
}

criterion_group!(benches, methods, levels);
criterion_main!(benches);
