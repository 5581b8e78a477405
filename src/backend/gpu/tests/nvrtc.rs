//! NVIDIA's own compiler and assembler accept every kernel.

use std::process::Command;

use crate::backend::conformance::tests::skip;
use crate::backend::gpu::cuda::{SHARED_BYTES, compile, has_nvrtc};
use crate::backend::gpu::factor::fitting_program;
use crate::backend::gpu::program::{Precision, Program};

#[test]
fn every_kernel_assembles_without_spills() {
    let Some(ptxas) = std::env::var_os("NETGRAM_PTXAS").filter(|_| has_nvrtc()) else {
        return skip("source .ci/gpu.sh, for NVRTC on the library path and ptxas in NETGRAM_PTXAS");
    };
    let mut programs = vec![Program::CutScreening, Program::Product, Program::Measure];
    programs.extend([false, true].map(|cooperative| Program::Propagate { cooperative }));
    for (precision, largest_resident) in [(Precision::Single, 104), (Precision::Double, 72)] {
        programs
            .extend([17, largest_resident, 257].map(|n| fitting_program(n, n / 2, precision, SHARED_BYTES)));
    }
    let folder = tempfile::tempdir().unwrap();
    for program in programs {
        std::fs::write(folder.path().join("kernel.ptx"), compile(program).unwrap().to_src()).unwrap();
        for architecture in ["sm_70", "sm_90"] {
            let arguments = ["-v", "-arch", architecture, "kernel.ptx", "-o", "kernel.cubin"];
            let output = Command::new(&ptxas).current_dir(folder.path()).args(arguments).output().unwrap();
            let log = String::from_utf8_lossy(&output.stderr);
            println!("{program:?} {log}");
            let clean = log.contains(" 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads");
            assert!(output.status.success() && clean, "{program:?} on {architecture}: {log}");
        }
    }
}
