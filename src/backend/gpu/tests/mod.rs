//! The conformance suite, and what is particular to GPUs, on wgpu and on the CUDA sources.

mod faults;
#[cfg(feature = "cuda")]
mod nvrtc;
mod shim;

use super::Gpu;
use super::program::Program;
use crate::backend::conformance::screening::{near_ties, search, survivors};
use crate::backend::conformance::tests::{conforms, skip};
use crate::backend::conformance::{Job, cases_of_size, probe};
use crate::backend::cpu::Cpu;
use crate::backend::{Backend, Metric, reference};
use crate::scalar::subsets::binomial;
use faults::no_failure_goes_unnoticed;

fn on_shim() -> Option<Gpu> {
    let gpu = shim::open();
    if gpu.is_none() {
        skip("the CUDA shim needs Linux with glibc, and a C++ compiler");
    }
    gpu
}

/// The first adapter with double precision.
#[cfg(feature = "wgpu")]
fn adapter() -> Option<&'static wgpu::Adapter> {
    static ADAPTERS: std::sync::LazyLock<Vec<wgpu::Adapter>> =
        std::sync::LazyLock::new(|| super::wgpu::adapters().unwrap_or_default());
    let adapter = ADAPTERS.iter().find(|adapter| adapter.features().contains(wgpu::Features::SHADER_F64));
    if adapter.is_none() {
        skip("no adapter has f64; Mesa's lavapipe will do");
    }
    adapter
}

#[cfg(feature = "wgpu")]
fn on_wgpu() -> Option<Gpu> {
    adapter().map(|adapter| super::wgpu::open(adapter).unwrap())
}

/// Makes each function a test on each device.
macro_rules! on_every_device {
    ($($test:ident),* $(,)?) => {
        mod cuda_sources {
            $(#[test]
            fn $test() {
                super::on_shim().map(super::$test);
            })*
        }
        #[cfg(feature = "wgpu")]
        mod shaders {
            $(#[test]
            fn $test() {
                super::on_wgpu().map(super::$test);
            })*
        }
    };
}

on_every_device!(
    screens,
    sums,
    conforms_within_tiny_limits,
    screens_without_doubles,
    doubles_tell_near_ties_apart,
    agrees_with_the_cpu_on_a_long_search,
    passes_over_branches_larger_than_a_window,
    factors_about_as_few_sets_as_the_cpu,
    a_kernel_that_loses_sets_is_caught,
    no_failure_goes_unnoticed,
);

fn screens(gpu: Gpu) {
    conforms(&gpu, Job::Screen);
}

fn sums(gpu: Gpu) {
    [Job::Accumulate, Job::Double, Job::Operator].into_iter().for_each(|job| conforms(&gpu, job));
}

fn conforms_within_tiny_limits(mut gpu: Gpu) {
    (gpu.limits.workgroup_bytes, gpu.limits.groups, gpu.finest_grain) = (2048, 7, 8);
    for (job, n, buffer_bytes) in [
        (Job::Screen, 17, 5000),
        (Job::Screen, 33, 8 * 33 * 33),
        (Job::Screen, 72, 8 * 72 * 72),
        (Job::Double, 17, 1024),
        (Job::Double, 72, 8 * 25 * 25),
        (Job::Double, 118, 8 * 70 * 70),
        (Job::Accumulate, 33, 1024),
        (Job::Accumulate, 72, 4096),
        (Job::Operator, 33, 8 * 40),
        (Job::Operator, 257, 8 * 270),
    ] {
        gpu.limits.buffer_bytes = buffer_bytes;
        cases_of_size(job, n).unwrap().iter().for_each(|case| case.run(&gpu).unwrap());
    }
    let refusal = probe(&gpu, Job::Screen).unwrap_err().to_string();
    assert!(refusal.contains("2160 is the limit"), "{refusal}");
}

fn screens_without_doubles(mut gpu: Gpu) {
    gpu.limits.doubles = false;
    let watched = faults::watch(gpu, |program| assert!(!format!("{program:?}").contains("Double")));
    conforms(&watched, Job::Screen);
    for job in [Job::Accumulate, Job::Double, Job::Operator] {
        assert!(probe(&watched, job).unwrap_err().to_string().contains("no double precision"));
    }
}

fn doubles_tell_near_ties_apart(gpu: Gpu) {
    for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det] {
        let mut job = near_ties(17, 8, 3);
        job.metric = metric;
        let scores: Vec<f64> = (0..56).map(|rank| reference::score(&job, rank, -1.0).unwrap()).collect();
        let best = scores.iter().copied().fold(f64::MIN, f64::max);
        let tied: Vec<u128> =
            (0..56).filter(|&rank| scores[rank as usize] > best - 1e-12 * best.abs()).collect();
        assert_eq!(survivors(&mut *gpu.screener(&job).unwrap(), 0..56, best, 100).unwrap(), tied);
        assert!(tied.len() < 8);
    }
}

/// Long enough for many batches, for some of them to overflow, and for the pool of cuts to turn over.
fn agrees_with_the_cpu_on_a_long_search(mut gpu: Gpu) {
    gpu.finest_grain = 100;
    for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det, Metric::Trace] {
        let (mut job, count) = (search(7, 21, 8, |_| 1), binomial(21, 8).unwrap());
        job.metric = metric;
        let score = |rank| reference::score(&job, rank, 0.0).unwrap();
        let threshold = (0..500).map(|sample| score(count / 500 * sample)).fold(f64::MIN, f64::max);
        let confirmed = |backend: &dyn Backend| {
            let found = survivors(&mut *backend.screener(&job).unwrap(), 0..count, threshold, 64).unwrap();
            let confirmed: Vec<_> = found.iter().copied().filter(|&rank| score(rank) > threshold).collect();
            assert!(found.len() < 2 * confirmed.len() + 20, "{metric:?}: {} survive", found.len());
            confirmed
        };
        assert_eq!(confirmed(&gpu), confirmed(&Cpu), "{metric:?}");
    }
}

fn factors_about_as_few_sets_as_the_cpu(gpu: Gpu) {
    let (job, count) = (search(7, 21, 8, |_| 1), binomial(21, 8).unwrap());
    let threshold =
        (0..500).map(|sample| reference::score(&job, count / 500 * sample, 0.0).unwrap()).fold(0.0, f64::max);
    let factored = |backend: &dyn Backend| {
        let mut screener = backend.screener(&job).unwrap();
        survivors(&mut *screener, 0..count, threshold, 1 << 20).unwrap();
        screener.factored()
    };
    let (device, cpu) = (factored(&gpu).on_device, factored(&Cpu).on_host);
    assert!((1..=3 * cpu).contains(&device), "{device} against {cpu}");
}

fn a_kernel_that_loses_sets_is_caught(gpu: Gpu) {
    let gpu = faults::skipping(gpu, |program| matches!(program, Program::Factor { order: 40, .. }));
    probe(&gpu, Job::Screen).unwrap();
    let job = search(33, 4, 2, |_| 40);
    let mut screener = gpu.screener(&job).unwrap();
    // No set reaches this threshold, so every rejection happens to be right.
    assert!(screener.screen(0..6, 2.0, 1).is_err() && screener.has_erred());
}

/// With one dimension the first cut is exact, and 10²⁹ subsets come down to the one that is best.
fn passes_over_branches_larger_than_a_window(gpu: Gpu) {
    let mut job = search(1, 100, 50, |_| 1);
    job.gramians.iter_mut().enumerate().for_each(|(k, w)| w[(0, 0)] = if k % 2 == 1 { 0.02 } else { 0.0 });
    let best = crate::scalar::subsets::rank(100, &(1..100).step_by(2).collect::<Vec<_>>());
    let threshold = reference::score(&job, best, -1.0).unwrap();
    let mut screener = gpu.screener(&job).unwrap();
    let all = binomial(100, 50).unwrap();
    assert_eq!(survivors(&mut *screener, 0..all, threshold, 10).unwrap(), [best]);
}

#[cfg(feature = "wgpu")]
#[test]
fn a_loop_that_is_cut_short_is_an_error() {
    use super::device::Launch;
    const DEPTH: usize = 1 << 17;
    let Some(gpu) = on_wgpu() else { return };
    let (ones, out) = (gpu.upload(&vec![1.0; DEPTH]).unwrap(), gpu.allocate(8).unwrap());
    let words = [1, 1, DEPTH, 1, 1, 0, 1, 1, 0];
    gpu.device.launch(&[Launch::new(Program::Product, &words, &[&ones, &ones, &ones, &out], 1)]).unwrap();
    match gpu.read::<f64>(&out, 1).unwrap()() {
        Ok(sum) => assert_eq!(sum, [DEPTH as f64]),
        Err(error) => assert!(error.to_string().contains("cut a loop short"), "{error}"),
    }
}

#[cfg(feature = "wgpu")]
#[test]
fn a_destroyed_device_and_a_refused_buffer_are_errors() {
    use super::device::Device;
    let Some(adapter) = adapter() else { return };
    let (queue, _) = super::wgpu::Queue::new(adapter).unwrap();
    assert!(queue.allocate(usize::MAX / 4 * 4).is_err());
    let buffer = queue.allocate(16).unwrap();
    assert_eq!(
        queue.read(&buffer, 4).unwrap()().unwrap(),
        [0; 4],
        "a refused buffer leaves the device usable"
    );
    queue.device.destroy();
    assert!(matches!(queue.read(&buffer, 4).and_then(|wait| wait()), Err(crate::Error::Backend(_))));
}
