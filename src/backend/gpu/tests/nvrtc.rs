//! NVIDIA's own compiler and assembler accept every kernel.

use std::process::Command;

use crate::backend::conformance::tests::skip;
use crate::backend::gpu::cuda::nvrtc::{Compiler, Target};
use crate::backend::gpu::factor::fitting_program;
use crate::backend::gpu::program::{Precision, Program};

#[test]
fn every_kernel_assembles_without_spills() {
    /// What a card of compute capability 9.0 may ask for.
    const SHARED_BYTES: usize = 227 << 10;
    let Some((ptxas, mut compiler)) = std::env::var_os("NETGRAM_PTXAS").zip(Compiler::find((12, 0), 90).ok())
    else {
        return skip("source .ci/gpu.sh, for NVRTC on the library path and ptxas in NETGRAM_PTXAS");
    };
    assert!(compiler.compile(Program::Measure).unwrap().starts_with(b"\x7fELF"));
    compiler.target = Target::Ptx(70);
    let mut programs = vec![Program::CutScreening, Program::Product, Program::Measure];
    programs.extend([false, true].map(|cooperative| Program::Propagate { cooperative }));
    for (precision, largest_resident) in [(Precision::Single, 232), (Precision::Double, 168)] {
        programs.extend(
            [17, largest_resident, 257].map(|n| fitting_program(n, n / 2, precision, SHARED_BYTES, true)),
        );
    }
    let folder = tempfile::tempdir().unwrap();
    for program in programs {
        std::fs::write(
            folder.path().join("kernel.ptx"),
            compiler.compile(program).unwrap().strip_suffix(&[0]).unwrap(),
        )
        .unwrap();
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
