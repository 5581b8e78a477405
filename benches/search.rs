//! Exhaustive search, in subsets a second.

mod support;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use netgram::{Goal, Method, Metric, Network, PlaceOptions, System, SystemOptions, place};

const METRICS: [(&str, Metric); 3] =
    [("lambda-min", Metric::LambdaMin), ("det", Metric::Det), ("trace-inverse", Metric::TraceInverse)];

fn search(criterion: &mut Criterion, name: &str, family: &str, m: usize, metrics: &[(&str, Metric)]) {
    let system = System::new(Network::generate(family).unwrap(), &SystemOptions::default()).unwrap();
    let (context, mut group) = (support::context(), criterion.benchmark_group(name));
    let n = system.network().size() as u64;
    group
        .sample_size(10)
        .throughput(Throughput::Elements((1..=m as u64).fold(1, |count, k| count * (n + 1 - k) / k)));
    for &(label, metric) in metrics {
        let mut options = PlaceOptions::default();
        (options.method, options.metric) = (Method::Exhaustive, metric);
        group.bench_function(label, |bencher| {
            bencher.iter(|| place(&system, Goal::Count(m), &options, &context).unwrap())
        });
    }
}

fn searches(criterion: &mut Criterion) {
    // Bounds reject nearly every subtree.
    search(criterion, "pruned", "ring:n=28,rho=0.5", 14, &METRICS);
    // With so few nodes they reject next to none, so this times the factorisation.
    search(criterion, "factored", "ring:n=32,rho=0.95", 7, &METRICS[1..2]);
    search(criterion, "mixed", "torus:side=5,rho=0.5", 11, &METRICS);
    search(criterion, "below-rounding", "path:n=40,weight=0.25", 2, &METRICS[..1]);
}

/// The same det search on one single-thread rank and on two, as whole processes on this machine.
#[cfg(all(feature = "mpi", feature = "cli"))]
fn ranks(criterion: &mut Criterion) {
    const LOCAL: &str =
        "--allow-run-as-root --oversubscribe --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo";
    const JOB: &str =
        "place ring:n=31,rho=0.9 -m 9 --metric det --method exhaustive --backend cpu --threads 1 --mpi";
    let mut group = criterion.benchmark_group("ranks");
    group.sample_size(10).sampling_mode(criterion::SamplingMode::Flat);
    for ranks in ["1", "2"] {
        let mut mpirun = std::process::Command::new("mpirun");
        mpirun
            .args(LOCAL.split(' '))
            .args(["-np", ranks, env!("CARGO_BIN_EXE_netgram")])
            .args(JOB.split(' '));
        group.bench_function(ranks, |bencher| {
            bencher.iter(|| assert!(mpirun.output().unwrap().status.success()))
        });
    }
}

#[cfg(not(all(feature = "mpi", feature = "cli")))]
fn ranks(_: &mut Criterion) {}

criterion_group!(benches, searches, ranks);
criterion_main!(benches);
