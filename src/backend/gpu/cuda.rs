//! Buffers and launches on an NVIDIA card. The driver and NVRTC are loaded at run time.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use cudarc::driver::sys::CUdevice_attribute as Attribute;
use cudarc::driver::{
    CudaContext, CudaFunction, CudaSlice, CudaStream, DevicePtr, DeviceRepr, DriverError, LaunchConfig,
    PushKernelArg, result,
};
use cudarc::nvrtc::{self, CompileError, CompileOptions, Ptx};

use super::device::{Buffer, Device, Gpu, Launch, Limits, PARAM_WORDS, Pending};
use super::program::Program;
use crate::backend::Backend;
use crate::backend::device_info::{BackendChoice, DeviceInfo, DeviceKind, Found};
use crate::sync::lock;
use crate::{Error, Result};

/// The shared memory that a kernel may declare, on every architecture.
pub(super) const SHARED_BYTES: usize = 48 << 10;

fn failure(error: DriverError) -> Error {
    Error::Backend(format!("the CUDA driver reports {:?}", error.0))
}

pub(super) fn has_nvrtc() -> bool {
    // SAFETY: this only tries to load NVIDIA's library.
    unsafe { nvrtc::sys::is_culib_present() }
}

/// The cards of this machine.
pub(crate) fn find() -> Result<Vec<Found>> {
    // SAFETY: this only tries to load NVIDIA's library. Without it, any other call into cudarc panics.
    if !unsafe { cudarc::driver::sys::is_culib_present() } {
        return Err(Error::Backend("the NVIDIA driver (libcuda) is not installed".into()));
    }
    let count = CudaContext::device_count().map_err(failure)?;
    if count == 0 {
        return Err(Error::Backend("the NVIDIA driver sees no card".into()));
    }
    let found = |ordinal| {
        let open = Box::new(move || Ok(Box::new(open(ordinal).map_err(failure)?) as Box<dyn Backend>));
        Ok(Found { info: describe(ordinal).map_err(failure)?, open })
    };
    (0..count).map(found).collect()
}

/// Makes no context, which would cost time and memory on a card that is not used.
fn describe(ordinal: i32) -> Result<DeviceInfo, DriverError> {
    let card = result::device::get(ordinal)?;
    // SAFETY: the driver has just given this handle.
    let attribute = |which| unsafe { result::device::get_attribute(card, which) };
    let major = attribute(Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?;
    let minor = attribute(Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?;
    let integrated = attribute(Attribute::CU_DEVICE_ATTRIBUTE_INTEGRATED)? != 0;
    Ok(DeviceInfo {
        backend: BackendChoice::Cuda,
        name: result::device::get_name(card)?,
        kind: if integrated { DeviceKind::Integrated } else { DeviceKind::Discrete },
        driver: format!("compute capability {major}.{minor}"),
        doubles: true,
        unusable: (!has_nvrtc()).then(|| "NVRTC (libnvrtc, from CUDA 12) is not on the library path".into()),
    })
}

fn open(ordinal: i32) -> Result<Gpu, DriverError> {
    let context = CudaContext::new(ordinal as usize)?;
    let queue =
        Queue { work: context.new_stream()?, transfers: context.new_stream()?, functions: Mutex::default() };
    let limits =
        Limits { buffer_bytes: usize::MAX, workgroup_bytes: SHARED_BYTES, groups: usize::MAX, doubles: true };
    Ok(Gpu::new(Box::new(queue), limits))
}

/// PTX for the oldest architecture that NVRTC knows, which the driver then compiles for its card.
pub(super) fn compile(program: Program) -> Result<Ptx> {
    let options = CompileOptions { name: Some(format!("{}.cu", program.name())), ..Default::default() };
    nvrtc::compile_ptx_with_opts(program.cuda(), options).map_err(|error| {
        Error::Backend(match error {
            CompileError::CompileError { log, .. } => {
                format!("NVRTC reports {}", log.to_string_lossy().trim())
            }
            other => format!("NVRTC reports {other}"),
        })
    })
}

struct Queue {
    work: Arc<CudaStream>,
    /// Carries reads to the host, so that they do not wait for work that was queued after them.
    transfers: Arc<CudaStream>,
    functions: Mutex<HashMap<Program, CudaFunction>>,
}

/// Only the stream `work` touches it.
struct Memory {
    slice: Mutex<CudaSlice<u8>>,
    address: u64,
}

#[repr(transparent)]
struct Params([u32; PARAM_WORDS]);

// SAFETY: these are plain words. The driver copies as many of them as the kernel declares.
unsafe impl DeviceRepr for Params {}

impl Queue {
    fn function(&self, program: Program) -> Result<CudaFunction> {
        let mut functions = lock(&self.functions);
        if let Some(function) = functions.get(&program) {
            return Ok(function.clone());
        }
        let module = self.work.context().load_module(compile(program)?).map_err(failure)?;
        let function = module.load_function(program.name()).map_err(failure)?;
        Ok(functions.entry(program).or_insert(function).clone())
    }
}

impl Device for Queue {
    fn allocate(&self, bytes: usize) -> Result<Buffer> {
        let slice = self.work.alloc_zeros::<u8>(bytes).map_err(failure)?;
        let address = slice.device_ptr(&self.work).0;
        Ok(Buffer(Box::new(Memory { slice: Mutex::new(slice), address })))
    }

    fn write(&self, buffer: &Buffer, data: &[u8]) -> Result<()> {
        self.work.memcpy_htod(data, &mut *lock(&buffer.inner::<Memory>()?.slice)).map_err(failure)
    }

    fn launch(&self, launches: &[Launch]) -> Result<()> {
        for launch in launches {
            let (function, params) = (self.function(launch.program)?, Params(launch.params));
            let mut call = self.work.launch_builder(&function);
            call.arg(&params);
            for buffer in &launch.buffers {
                call.arg(&buffer.inner::<Memory>()?.address);
            }
            let (grid_dim, block_dim) = ((launch.groups, 1, 1), (launch.program.lanes() as u32, 1, 1));
            // SAFETY: the arguments are the kernel's, it stays within its buffers, and they are freed on this
            // stream after it. The tests run the same launches of the same source on guarded host memory.
            unsafe { call.launch(LaunchConfig { grid_dim, block_dim, shared_mem_bytes: 0 }) }
                .map_err(failure)?;
        }
        Ok(())
    }

    fn read(&self, buffer: &Buffer, bytes: usize) -> Result<Pending<'_>> {
        let mut snapshot = self.work.alloc_zeros::<u8>(bytes).map_err(failure)?;
        let source = lock(&buffer.inner::<Memory>()?.slice);
        self.work.memcpy_dtod(&source.slice(..bytes), &mut snapshot).map_err(failure)?;
        let taken = self.work.record_event(None).map_err(failure)?;
        Ok(Box::new(move || {
            taken.synchronize().map_err(failure)?;
            let data = self.transfers.clone_dtoh(&snapshot).map_err(failure)?;
            self.transfers.synchronize().map_err(failure)?;
            Ok(data)
        }))
    }
}
