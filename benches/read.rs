//! Reading edges in no order, as Matrix Market and as an edge list, at two sizes that show the scaling.

use std::io::{BufWriter, Write};

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use netgram::{Network, ReadOptions};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use tempfile::NamedTempFile;

/// Ten edges a node. The Matrix Market file has weights of sixteen digits, and the list has none.
fn sample(edges: u64, matrix_market: bool) -> std::io::Result<NamedTempFile> {
    let (file, n, mut random) = (NamedTempFile::new()?, edges / 10, Xoshiro256PlusPlus::seed_from_u64(1));
    let mut out = BufWriter::new(file.reopen()?);
    if matrix_market {
        writeln!(out, "%%MatrixMarket matrix coordinate real general\n{n} {n} {edges}")?;
    }
    for _ in 0..edges {
        write!(out, "{} {}", 1 + random.next_u64() % n, 1 + random.next_u64() % n)?;
        if matrix_market {
            write!(out, " {:e}", random.next_u64() as f64 / u64::MAX as f64)?;
        }
        writeln!(out)?;
    }
    out.flush().map(|()| file)
}

fn read(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("read");
    group.sample_size(10);
    for (name, matrix_market) in [("mtx", true), ("edges", false)] {
        for edges in [1_000_000, 10_000_000] {
            let mut file = None;
            group.throughput(Throughput::Elements(edges));
            group.bench_function(BenchmarkId::new(name, edges), |bencher| {
                let file = file.get_or_insert_with(|| sample(edges, matrix_market).expect("there is room"));
                bencher
                    .iter(|| Network::read(file.path(), &ReadOptions::default()).expect("it is well formed"))
            });
        }
    }
    group.finish();
}

criterion_group!(benches, read);
criterion_main!(benches);
