//! The GPUs of this machine.

use super::{Backend, BackendChoice};
use crate::{Error, Result};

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
#[derive(Clone, Debug)]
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

/// The GPUs of this machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Devices {
    /// A device's number, for [`crate::Context::with_backend`], is its place here. CUDA's come first.
    pub found: Vec<DeviceInfo>,
    /// Each GPU back end that has no device, with the reason.
    pub absent: Vec<(BackendChoice, String)>,
}

/// Loads the GPU drivers, and lists what they offer.
pub fn devices() -> Devices {
    let Inventory { found, absent } = Inventory::take();
    Devices { found: found.into_iter().map(|found| found.info).collect(), absent }
}

/// Opens a device.
pub(crate) type Opener = Box<dyn Fn() -> Result<Box<dyn Backend>> + Send + Sync>;

pub(crate) struct Found {
    pub(crate) info: DeviceInfo,
    pub(crate) open: Opener,
}

/// As [`Devices`], with the means to open them.
#[derive(Default)]
pub(crate) struct Inventory {
    pub(crate) found: Vec<Found>,
    pub(crate) absent: Vec<(BackendChoice, String)>,
}

impl Inventory {
    pub(crate) fn take() -> Self {
        Self::take_until(|_| false)
    }

    /// Loads one back end's driver after another, until there is `enough`.
    pub(crate) fn take_until(enough: impl Fn(&Self) -> bool) -> Self {
        let mut inventory = Self::default();
        for backend in [BackendChoice::Cuda, BackendChoice::Wgpu] {
            match find(backend) {
                Ok(found) => inventory.found.extend(found),
                Err(why) => inventory.absent.push((backend, why.to_string())),
            }
            if enough(&inventory) {
                break;
            }
        }
        inventory
    }
}

fn find(backend: BackendChoice) -> Result<Vec<Found>> {
    match backend {
        #[cfg(feature = "cuda")]
        BackendChoice::Cuda => super::gpu::cuda::find(),
        #[cfg(feature = "wgpu")]
        BackendChoice::Wgpu => super::gpu::wgpu::find(),
        _ => Err(Error::Backend(format!("netgram was built without it (build with `--features {backend}`)"))),
    }
}
