//! Which back end runs a job.
// PENDING(gpu): all of this file is a stand-in; keep the signatures.

use super::Backend;
use super::cpu::Cpu;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// Where the heavy jobs run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum BackendChoice {
    /// A hardware GPU for a job large enough to gain from one, and otherwise the CPU
    #[default]
    Auto,
    /// The CPU
    Cpu,
    /// Vulkan, Metal or DirectX 12
    Wgpu,
    /// An NVIDIA card
    Cuda,
}

/// A job, with about how many floating-point operations the CPU would spend on it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    Screen(f64),
    Accumulate(f64),
    Double(f64),
    Operator(f64),
}

#[derive(Default)]
pub(crate) struct Backends {}

impl Backends {
    pub(crate) fn open(choice: BackendChoice, _devices: &[usize]) -> Result<Self> {
        match choice {
            BackendChoice::Auto | BackendChoice::Cpu => Ok(Self {}),
            _ => Err(Error::Backend("PENDING(gpu)".into())),
        }
    }

    pub(crate) fn cpu() -> Self {
        Self {}
    }

    /// Whether the user named a GPU back end, which a route that only the CPU has must then yield to.
    pub(crate) fn insists_on_device(&self) -> bool {
        false
    }

    /// Runs `job` on the best back end for `work`, and gives its name too. Under `auto`, a job whose
    /// device fails runs again on the CPU, with a note.
    pub(crate) fn run<T>(
        &self,
        _work: Work,
        _monitor: &Monitor,
        mut job: impl FnMut(&dyn Backend) -> Result<T>,
    ) -> Result<(T, String)> {
        Ok((job(&Cpu)?, Cpu.name()))
    }

    /// As [`Self::run`], with every device that was picked. A search keeps its state outside `job`, so
    /// that a second run carries on where the first stopped.
    pub(crate) fn run_on_all<T>(
        &self,
        _work: Work,
        _monitor: &Monitor,
        mut job: impl FnMut(&[&dyn Backend]) -> Result<T>,
    ) -> Result<(T, String)> {
        Ok((job(&[&Cpu])?, Cpu.name()))
    }
}
