//! The suite on the CPU, and what the tests of the GPUs share with that.

use std::io::Write;
use std::sync::OnceLock;

use super::{Case, Job, cases};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::backend::reference::Reference;

/// Says that a test was skipped, past the harness's capture. With `NETGRAM_NO_SKIPS` set, fails it.
#[track_caller]
pub(in crate::backend) fn skip(reason: &str) {
    assert!(std::env::var_os("NETGRAM_NO_SKIPS").is_none(), "a test cannot run: {reason}");
    let line = format!("SKIPPED {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

#[track_caller]
pub(in crate::backend) fn conforms(backend: &dyn Backend, job: Job) {
    static CASES: [OnceLock<Vec<Case>>; Job::ALL.len()] = [const { OnceLock::new() }; Job::ALL.len()];
    for case in CASES[job as usize].get_or_init(|| cases(job).unwrap()) {
        case.run(backend).unwrap();
    }
}

#[test]
fn the_reference_conforms() {
    Job::ALL.into_iter().for_each(|job| conforms(&Reference, job));
}

#[test]
fn the_cpu_conforms() {
    Job::ALL.into_iter().for_each(|job| conforms(&Cpu, job));
}
