//! Compiles the kernels for one card, with an NVRTC whose output its driver can load.

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use libloading::Library;

use super::libraries::{copies, function};
use crate::backend::gpu::program::Program;
use crate::{Error, Result};

/// A major and a minor version of CUDA.
pub(super) type Version = (i32, i32);
type Handle = *mut c_void;

/// What to compile to. An architecture is ten times a compute capability.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::backend::gpu) enum Target {
    /// The card's own binary, which any driver of the same major version loads.
    Binary(i32),
    /// For a card that is newer than NVRTC. The driver compiles it, unless it is older than NVRTC.
    Ptx(i32),
}

impl Target {
    fn choose(nvrtc: Version, architectures: &[i32], driver: Version, card: i32) -> Option<Self> {
        if architectures.contains(&card) {
            return (nvrtc.0 <= driver.0).then_some(Self::Binary(card));
        }
        architectures.iter().copied().filter(|&older| older < card && nvrtc <= driver).max().map(Self::Ptx)
    }
}

pub(in crate::backend::gpu) struct Compiler {
    library: Library,
    pub(super) version: Version,
    pub(in crate::backend::gpu) target: Target,
}

fn check(status: c_int) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(Error::Backend(format!("NVRTC reports error {status}"))) }
}

/// The version of an NVRTC, and the architectures that it knows.
fn abilities(library: &Library) -> Result<(Version, Vec<i32>)> {
    type Two = unsafe extern "C" fn(*mut c_int, *mut c_int) -> c_int;
    type One = unsafe extern "C" fn(*mut c_int) -> c_int;
    let mut version = (0, 0);
    let mut count = 0;
    // SAFETY: these are the signatures in nvrtc.h, and the list has the length that NVRTC asks for.
    unsafe {
        check(function::<Two>(library, "nvrtcVersion")?(&mut version.0, &mut version.1))?;
        check(function::<One>(library, "nvrtcGetNumSupportedArchs")?(&mut count))?;
        let mut architectures = vec![0; count.max(0) as usize];
        check(function::<One>(library, "nvrtcGetSupportedArchs")?(architectures.as_mut_ptr()))?;
        Ok((version, architectures))
    }
}

impl Compiler {
    /// The first that suits a `card` of this architecture, under this `driver`.
    pub(in crate::backend::gpu) fn find(driver: Version, card: i32) -> Result<Self> {
        let mut why = "NVRTC (libnvrtc, from CUDA 12 or 13) was not found".to_owned();
        for library in copies("nvrtc") {
            let Ok((version, architectures)) = abilities(&library) else { continue };
            if let Some(target) = Target::choose(version, &architectures, driver, card) {
                return Ok(Self { library, version, target });
            }
            let (major, minor) = version;
            why = format!(
                "NVRTC {major}.{minor} cannot compile for sm_{card} under a driver for CUDA {}.{}",
                driver.0, driver.1
            );
        }
        Err(Error::Backend(why))
    }

    /// A binary, or PTX with a closing zero.
    pub(in crate::backend::gpu) fn compile(&self, program: Program) -> Result<Vec<u8>> {
        type Create = unsafe extern "C" fn(
            *mut Handle,
            *const c_char,
            *const c_char,
            c_int,
            *const c_void,
            *const c_void,
        ) -> c_int;
        type Compile = unsafe extern "C" fn(Handle, c_int, *const *const c_char) -> c_int;
        type Destroy = unsafe extern "C" fn(*mut Handle) -> c_int;
        let (option, output) = match self.target {
            Target::Binary(card) => (format!("--gpu-architecture=sm_{card}"), "CUBIN"),
            Target::Ptx(card) => (format!("--gpu-architecture=compute_{card}"), "PTX"),
        };
        let [source, name, option] = [program.cuda(), format!("{}.cu", program.name()), option]
            .map(|text| CString::new(text).unwrap_or_default());
        let mut handle = null_mut();
        // SAFETY: these are the signatures in nvrtc.h, the texts outlive the calls, and the handle is destroyed last.
        unsafe {
            let compile = function::<Compile>(&self.library, "nvrtcCompileProgram")?;
            let destroy = function::<Destroy>(&self.library, "nvrtcDestroyProgram")?;
            let create = function::<Create>(&self.library, "nvrtcCreateProgram")?;
            check(create(&mut handle, source.as_ptr(), name.as_ptr(), 0, null(), null()))?;
            let compiled = match compile(handle, 1, &option.as_ptr()) {
                0 => self.read(handle, output),
                _ => self.read(handle, "ProgramLog").and_then(|log| {
                    Err(Error::Backend(format!(
                        "NVRTC reports {}",
                        String::from_utf8_lossy(&log).trim_end_matches(['\0', '\n'])
                    )))
                }),
            };
            destroy(&mut handle);
            compiled
        }
    }

    /// One `output` of a compilation.
    ///
    /// # Safety
    /// The handle must be a program of this library.
    unsafe fn read(&self, handle: Handle, output: &str) -> Result<Vec<u8>> {
        type Size = unsafe extern "C" fn(Handle, *mut usize) -> c_int;
        type Get = unsafe extern "C" fn(Handle, *mut u8) -> c_int;
        let mut size = 0;
        // SAFETY: each output has this pair of functions, and the bytes have the length that the first gives.
        unsafe {
            check(function::<Size>(&self.library, &format!("nvrtcGet{output}Size"))?(handle, &mut size))?;
            let mut bytes = vec![0; size];
            check(function::<Get>(&self.library, &format!("nvrtcGet{output}"))?(handle, bytes.as_mut_ptr()))?;
            Ok(bytes)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Target;

    #[test]
    fn the_driver_gets_only_what_it_can_load() {
        let choose = |nvrtc, driver, card| Target::choose(nvrtc, &[75, 80, 90], driver, card);
        assert_eq!(choose((12, 9), (12, 2), 80), Some(Target::Binary(80)));
        assert_eq!(choose((12, 4), (13, 0), 120), Some(Target::Ptx(90)));
        for (nvrtc, driver, card) in [((13, 0), (12, 9), 80), ((12, 9), (12, 8), 120), ((13, 0), (13, 0), 70)]
        {
            assert_eq!(choose(nvrtc, driver, card), None);
        }
    }
}
