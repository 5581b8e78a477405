//! `netgram devices`.

use serde_json::json;

use crate::backend::self_test::{JobTest, self_test};
use crate::cli::global::Run;
use crate::cli::report::{FAILED, Report};
use crate::{BackendChoice, DeviceInfo, DeviceKind, Result};

#[derive(clap::Args, Debug)]
#[command(after_help = "Example:\n  netgram devices --self-test --device 0")]
pub(in crate::cli) struct Args {
    /// Hold each GPU against the reference, and time it against the CPU; --backend and --device narrow the choice
    #[arg(long)]
    self_test: bool,
}

pub(super) fn run(args: &Args, run: &Run) -> Result<Report> {
    let (devices, threads) = (crate::devices(), rayon::current_num_threads());
    let wanted = |number: usize, device: &DeviceInfo| {
        [BackendChoice::Auto, device.backend].contains(&run.global.backend)
            && (run.global.device.is_empty() || run.global.device.contains(&number))
    };
    let tested = if args.self_test { self_test(wanted, &run.context.monitor)? } else { Vec::new() };

    let (mut report, mut listed) = (Report::default(), Vec::new());
    report
        .field("threads", threads)
        .row("cpu", format!("{threads} thread{}", if threads == 1 { "" } else { "s" }));
    for (number, device) in devices.found.iter().enumerate() {
        let tests = tested.iter().find(|(tested, _)| *tested == number).map(|(_, tests)| tests);
        report.row(&format!("device {number}"), device_text(device));
        for test in tests.into_iter().flatten() {
            report.row(&format!("  {}", test.job), test_text(test));
        }
        let mut entry = json!(device);
        entry["number"] = number.into();
        entry["self_test"] = json!(tests);
        listed.push(entry);
    }
    for (backend, why) in &devices.absent {
        report.row(&backend.to_string(), format!("not available: {why}"));
    }
    let absent = devices.absent.iter().map(|(backend, why)| json!({"backend": backend, "reason": why}));
    report.field("devices", listed).field("absent", absent.collect::<Vec<_>>());

    if args.self_test && tested.is_empty() {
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

fn test_text(test: &JobTest) -> String {
    match (&test.failure, &test.timing) {
        (Some(why), _) => format!("FAILED after {} cases: {why}", test.passed),
        (None, Some(timing)) => format!(
            "all {} cases right; {:.3} s against the CPU's {:.3} s for {}",
            test.passed, timing.seconds, timing.cpu_seconds, timing.case
        ),
        (None, None) => format!("all {} cases right", test.passed),
    }
}
