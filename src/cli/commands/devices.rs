//! `netgram devices`.

use serde_json::{Value, json};

use crate::backend::benchmark::Timing;
use crate::backend::self_test::{JobTest, Trial, self_test};
use crate::cli::global::Run;
use crate::cli::report::{FAILED, Report};
use crate::{BackendChoice, DeviceInfo, DeviceKind, Result};

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram devices --self-test --device 0")]
pub(in crate::cli) struct Args {
    /// Hold each GPU against the reference, and time it against the CPU; --backend and --device narrow the choice
    #[arg(long)]
    self_test: bool,
    /// Time each GPU beside the CPU at several sizes, check its answers, and print a table for a report
    #[arg(long)]
    benchmark: bool,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let (devices, threads) = (crate::devices(), rayon::current_num_threads());
    let wanted = |number: usize, device: &DeviceInfo| {
        [BackendChoice::Auto, device.backend].contains(&run.global.backend)
            && (run.global.device.is_empty() || run.global.device.contains(&number))
    };
    let trial = Trial { is_thorough: args.self_test, long_enough: if args.benchmark { 2.0 } else { 0.5 } };
    let is_asked = args.self_test || args.benchmark;
    let tested = if is_asked { self_test(trial, wanted, &run.context.monitor)? } else { Vec::new() };

    let (mut report, mut listed) = (Report::default(), Vec::new());
    report
        .field("threads", threads)
        .row("cpu", format!("{threads} thread{}", if threads == 1 { "" } else { "s" }));
    for (number, device) in devices.found.iter().enumerate() {
        let tests = tested.iter().find(|(tested, _)| *tested == number).map(|(_, tests)| tests);
        report.row(&format!("device {number}"), device_text(device));
        for test in tests.into_iter().flatten().filter(|_| args.self_test) {
            report.row(&format!("  {}", test.job), test_text(test));
        }
        let mut entry = json!(device);
        entry["number"] = number.into();
        entry["self_test"] =
            json!(tests.filter(|_| args.self_test).map(|tests| Vec::from_iter(tests.iter().map(test_json))));
        if args.benchmark {
            let timed =
                |test: &JobTest| json!({"job": test.job, "failure": test.failure, "timings": test.timings});
            entry["benchmark"] = json!(tests.map(|tests| Vec::from_iter(tests.iter().map(timed))));
        }
        listed.push(entry);
    }
    for (backend, why) in &devices.absent {
        report.row(&backend.to_string(), format!("not available: {why}"));
    }
    let absent = devices.absent.iter().map(|(backend, why)| json!({"backend": backend, "reason": why}));
    report.field("devices", listed).field("absent", absent.collect::<Vec<_>>());

    if args.benchmark {
        let machine = machine();
        let release = env!("CARGO_PKG_VERSION");
        for (number, tests) in &tested {
            let device = device_text(&devices.found[*number]);
            report
                .text("")
                .text(format!("netgram {release} on {machine}, {threads} threads, beside {device}"))
                .text("");
            for line in benchmark_table(tests) {
                report.text(line);
            }
        }
        report.field("machine", machine);
    }
    if is_asked && tested.is_empty() {
        report.notes(&["there is no GPU to test".into()]);
    }
    if tested.iter().flat_map(|(_, tests)| tests).any(|test| test.failure.is_some()) {
        report.status = FAILED;
    }
    Ok(report)
}

fn device_text(device: &DeviceInfo) -> String {
    let kind = match device.kind {
        DeviceKind::Discrete => "discrete",
        DeviceKind::Integrated => "integrated",
        DeviceKind::Unknown => "of unknown kind, so used only when named",
        DeviceKind::Software => "software, so used only when named",
    };
    let ability = match &device.unusable {
        Some(why) => format!("unusable: {why}"),
        None if device.doubles => "f32 and f64".into(),
        None => "no f64, so it can only search".into(),
    };
    format!("{} {}; {}; {kind}; {ability}", device.backend, device.name, device.driver)
}

/// The processor's name, where the system gives it, and the platform.
fn machine() -> String {
    let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model =
        listing.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
    let platform = format!("{} {}", std::env::consts::OS, std::env::consts::ARCH);
    model.map_or(platform.clone(), |model| format!("{model} ({platform})"))
}

/// Its lines, in Markdown.
fn benchmark_table(tests: &[JobTest]) -> Vec<String> {
    let mut lines =
        vec!["| Job | Size | Device, s | CPU, s | Speed-up | Answer |".into(), "|---".repeat(6) + "|"];
    for JobTest { job, failure, timings, .. } in tests {
        for Timing { case, seconds, cpu_seconds } in timings {
            let ratio = cpu_seconds / seconds;
            lines.push(format!("| {job} | {case} | {seconds:.3} | {cpu_seconds:.3} | {ratio:.3} | right |"));
        }
        lines.extend(failure.iter().map(|why| format!("| {job} | | | | | FAILED: {why} |")));
    }
    lines
}

fn test_json(test: &JobTest) -> Value {
    json!({"job": test.job, "passed": test.passed, "failure": test.failure, "timing": test.timings.last()})
}

fn test_text(test: &JobTest) -> String {
    match (&test.failure, test.timings.last()) {
        (Some(why), _) => format!("FAILED after {} cases: {why}", test.passed),
        (None, Some(timing)) => format!(
            "all {} cases right; {:.3} s against the CPU's {:.3} s for {}",
            test.passed, timing.seconds, timing.cpu_seconds, timing.case
        ),
        (None, None) => format!("all {} cases right", test.passed),
    }
}
