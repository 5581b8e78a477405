//! Buffers and launches on an NVIDIA card. The driver, NVRTC and cuBLAS are loaded at run time.

mod cublas;
mod libraries;
pub(super) mod nvrtc;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use cudarc::driver::sys::{self, CUdevice_attribute as Attribute, CUfunction_attribute};
use cudarc::driver::{
    CudaContext, CudaFunction, CudaSlice, CudaStream, DevicePtr, DeviceRepr, DriverError, LaunchConfig,
    PushKernelArg, result,
};
use cudarc::nvrtc::Ptx;

use super::device::{Buffer, Device, Gpu, Launch, Limits, PARAM_WORDS, Pending};
use super::program::Program;
use crate::backend::Backend;
use crate::backend::conformance::{Job, probe};
use crate::backend::device_info::{BackendChoice, DeviceInfo, DeviceKind, Found};
use crate::sync::lock;
use crate::{Error, Result};
use cublas::Blas;
use nvrtc::{Compiler, Version};

/// The shared memory that a kernel has unasked, on every architecture.
const SHARED_BYTES: usize = 48 << 10;

fn failure(error: DriverError) -> Error {
    Error::Backend(format!("the CUDA driver reports {:?}", error.0))
}

/// The cards of this machine.
pub(crate) fn find() -> Result<Vec<Found>> {
    // SAFETY: this only tries to load NVIDIA's library. Without it, any other call into cudarc panics.
    if !unsafe { sys::is_culib_present() } {
        return Err(Error::Backend("the NVIDIA driver (libcuda) is not installed".into()));
    }
    let count = CudaContext::device_count().map_err(failure)?;
    if count == 0 {
        return Err(Error::Backend("the NVIDIA driver sees no card".into()));
    }
    let found = |ordinal| {
        let open = Box::new(move || Ok(Box::new(open(ordinal)?) as Box<dyn Backend>));
        Ok(Found { info: describe(ordinal)?, open })
    };
    (0..count).map(found).collect()
}

/// Makes no context, which would cost time and memory on a card that is not used.
fn attribute(ordinal: i32, which: Attribute) -> Result<i32> {
    let card = result::device::get(ordinal).map_err(failure)?;
    // SAFETY: the driver has just given this handle.
    unsafe { result::device::get_attribute(card, which) }.map_err(failure)
}

/// The driver's version, and the card's architecture.
fn versions(ordinal: i32) -> Result<(Version, i32)> {
    let mut driver = 0;
    // SAFETY: this only writes the number.
    unsafe { sys::cuDriverGetVersion(&mut driver) }.result().map_err(failure)?;
    let major = attribute(ordinal, Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)?;
    let minor = attribute(ordinal, Attribute::CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR)?;
    Ok(((driver / 1000, driver % 1000 / 10), 10 * major + minor))
}

fn describe(ordinal: i32) -> Result<DeviceInfo> {
    let (driver, card) = versions(ordinal)?;
    let compiler = Compiler::find(driver, card).map(|found| found.version);
    let nvrtc =
        compiler.as_ref().map(|(major, minor)| format!(", NVRTC {major}.{minor}")).unwrap_or_default();
    let integrated = attribute(ordinal, Attribute::CU_DEVICE_ATTRIBUTE_INTEGRATED)? != 0;
    Ok(DeviceInfo {
        backend: BackendChoice::Cuda,
        name: result::device::get(ordinal).and_then(result::device::get_name).map_err(failure)?,
        kind: if integrated { DeviceKind::Integrated } else { DeviceKind::Discrete },
        driver: format!(
            "compute capability {}.{}, CUDA {}.{}{nvrtc}",
            card / 10,
            card % 10,
            driver.0,
            driver.1
        ),
        doubles: true,
        unusable: compiler.err().map(|why| why.to_string()),
    })
}

/// With cuBLAS if that is installed and passes the probe of doubling, and otherwise with the kernels alone.
fn open(ordinal: i32) -> Result<Gpu> {
    let (driver, card) = versions(ordinal)?;
    let context = CudaContext::new(ordinal as usize).map_err(failure)?;
    let opted = attribute(ordinal, Attribute::CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN)?;
    let workgroup_bytes = SHARED_BYTES.max(opted as usize);
    let limits =
        Limits { buffer_bytes: usize::MAX, workgroup_bytes, groups: usize::MAX, doubles: true, warps: true };
    let work = context.new_stream().map_err(failure)?;
    let with = |blas: Option<Blas>| {
        let queue = Queue {
            blas: blas.map(Mutex::new),
            work: work.clone(),
            transfers: context.new_stream().map_err(failure)?,
            compiler: Compiler::find(driver, card)?,
            functions: Mutex::default(),
        };
        Ok(Gpu::new(Box::new(queue), limits))
    };
    let proved = Blas::open(&work)
        .and_then(|blas| with(Some(blas)).ok())
        .filter(|gpu| probe(gpu, Job::Double).is_ok());
    proved.map_or_else(|| with(None), Ok)
}

struct Queue {
    /// It must be dropped before its stream.
    blas: Option<Mutex<Blas>>,
    work: Arc<CudaStream>,
    /// Carries reads to the host, so that they do not wait for work that was queued after them.
    transfers: Arc<CudaStream>,
    compiler: Compiler,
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
        let module = self
            .work
            .context()
            .load_module(Ptx::from_binary(self.compiler.compile(program)?))
            .map_err(failure)?;
        let function = module.load_function(program.name()).map_err(failure)?;
        let dynamic = CUfunction_attribute::CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES;
        if program.dynamic_bytes() > 0 {
            function.set_attribute(dynamic, program.dynamic_bytes() as i32).map_err(failure)?;
        }
        Ok(functions.entry(program).or_insert(function).clone())
    }

    /// Whether cuBLAS has taken this launch.
    fn delegate(&self, launch: &Launch) -> Result<bool> {
        let (Some(blas), Program::Product, &[x, y, addend, out]) =
            (&self.blas, launch.program, &launch.buffers[..])
        else {
            return Ok(false);
        };
        let address = |buffer: &Buffer| buffer.inner::<Memory>().map(|memory| memory.address);
        self.work.context().bind_to_thread().map_err(failure)?;
        lock(blas).product(launch.params, [address(x)?, address(y)?, address(addend)?, address(out)?])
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
            if self.delegate(launch)? {
                continue;
            }
            let (function, params) = (self.function(launch.program)?, Params(launch.params));
            let mut call = self.work.launch_builder(&function);
            call.arg(&params);
            for buffer in &launch.buffers {
                call.arg(&buffer.inner::<Memory>()?.address);
            }
            let (grid_dim, block_dim) = ((launch.groups, 1, 1), (launch.program.lanes() as u32, 1, 1));
            let shared_mem_bytes = launch.program.dynamic_bytes() as u32;
            // SAFETY: the arguments are the kernel's, it stays within its buffers, and they are freed on this
            // stream after it. The tests run the same launches of the same source on guarded host memory.
            unsafe { call.launch(LaunchConfig { grid_dim, block_dim, shared_mem_bytes }) }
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
