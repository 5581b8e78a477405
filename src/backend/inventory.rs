//! The GPUs of this machine.

use super::device_info::{BackendChoice, DeviceInfo, Found};
use crate::{Error, Result};

/// The GPUs of this machine.
#[derive(Clone, Debug, serde::Serialize)]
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
