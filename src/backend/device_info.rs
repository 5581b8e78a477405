//! The back ends, and what is known of a device before it is opened.

use std::fmt;

use super::Backend;
use crate::Result;

/// Where the heavy jobs run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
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

impl fmt::Display for BackendChoice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Auto => "auto",
            Self::Cpu => "cpu",
            Self::Wgpu => "wgpu",
            Self::Cuda => "cuda",
        })
    }
}

/// What sort of thing a device is, from the most promising to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DeviceKind {
    /// A card with memory of its own.
    Discrete,
    /// A GPU that shares the CPU's memory.
    Integrated,
    /// A virtual GPU, or one whose driver does not say.
    Unknown,
    /// An imitation that runs on the CPU.
    Software,
}

/// A GPU, as one API offers it.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct DeviceInfo {
    /// The back end that drives it.
    pub backend: BackendChoice,
    /// What its driver calls it.
    pub name: String,
    /// What sort of thing it is.
    pub kind: DeviceKind,
    /// The API and driver, or the compute capability.
    pub driver: String,
    /// Whether it has double precision. Without that it can only search.
    pub doubles: bool,
    /// Why it cannot be used, if it cannot.
    pub unusable: Option<String>,
}

/// A device, with the means to open it.
pub(crate) struct Found {
    pub(crate) info: DeviceInfo,
    pub(crate) open: Box<dyn Fn() -> Result<Box<dyn Backend>> + Send + Sync>,
}
