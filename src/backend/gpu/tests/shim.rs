//! A device that runs the CUDA sources on the host, through `kernels/host/shim.h`.

use std::collections::HashMap;
use std::ffi::c_void;
use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex};

use libloading::Library;

use crate::Result;
use crate::backend::gpu::Gpu;
use crate::backend::gpu::device::{Buffer, Device, Launch, Limits, Pending};
use crate::backend::gpu::program::Program;

/// Fills fresh memory and the guards around it. As a float or a double it is not a number.
const POISON: u8 = 0xff;
/// The lines of guard on each side of a buffer.
const GUARD: usize = 64;

/// The kernels keep their state in statics, so this also lets only one launch run at a time.
static LIBRARIES: LazyLock<Mutex<HashMap<Program, Library>>> = LazyLock::new(Mutex::default);

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(16))]
struct Line([u8; 16]);

struct Memory {
    lines: Mutex<Vec<Line>>,
    bytes: usize,
}

impl Memory {
    fn with<T>(&self, access: impl FnOnce(&mut [u8]) -> T) -> T {
        access(&mut bytemuck::cast_slice_mut(&mut self.lines.lock().unwrap())[16 * GUARD..][..self.bytes])
    }

    fn guards_hold(&self) -> bool {
        let lines = self.lines.lock().unwrap();
        let (before, rest) = bytemuck::cast_slice::<_, u8>(&lines).split_at(16 * GUARD);
        before == [POISON; 16 * GUARD] && rest[self.bytes..][..16 * GUARD] == [POISON; 16 * GUARD]
    }
}

fn compiler() -> Command {
    Command::new(std::env::var_os("CXX").unwrap_or("c++".into()))
}

/// The shim with a card's limits, if there is a compiler and the C library has `makecontext`.
pub(super) fn open() -> Option<Gpu> {
    let limits = Limits {
        buffer_bytes: usize::MAX,
        workgroup_bytes: 99 << 10,
        groups: usize::MAX,
        doubles: true,
        warps: true,
    };
    let present =
        cfg!(all(target_os = "linux", target_env = "gnu")) && compiler().arg("--version").output().is_ok();
    present.then(|| Gpu::new(Box::new(Shim), limits))
}

fn compile(program: Program) -> Library {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("kernel.so");
    let flags = "-x c++ - -O1 -shared -fPIC -o";
    let mut child = compiler().args(flags.split(' ')).arg(&path).stdin(Stdio::piped()).spawn().unwrap();
    let shim = include_str!("../../../../kernels/host/shim.h");
    writeln!(child.stdin.take().unwrap(), "{shim}{}EXPORT({})", program.cuda(), program.name()).unwrap();
    assert!(child.wait().unwrap().success(), "{program:?} does not compile");
    // SAFETY: the library is the kernel and the shim, which run nothing on loading.
    unsafe { Library::new(&path) }.unwrap()
}

struct Shim;

impl Device for Shim {
    fn allocate(&self, bytes: usize) -> Result<Buffer> {
        let lines = Mutex::new(vec![Line([POISON; 16]); bytes.div_ceil(16) + 2 * GUARD]);
        Ok(Buffer(Box::new(Memory { lines, bytes })))
    }

    fn write(&self, buffer: &Buffer, data: &[u8]) -> Result<()> {
        buffer.inner::<Memory>()?.with(|memory| memory[..data.len()].copy_from_slice(data));
        Ok(())
    }

    fn launch(&self, launches: &[Launch]) -> Result<()> {
        let mut libraries = LIBRARIES.lock().unwrap();
        for launch in launches {
            let library = libraries.entry(launch.program).or_insert_with(|| compile(launch.program));
            let memories =
                launch.buffers.iter().map(|buffer| buffer.inner()).collect::<Result<Vec<&Memory>>>()?;
            let addresses: Vec<_> = memories.iter().map(|memory| memory.with(<[u8]>::as_mut_ptr)).collect();
            let mut arguments = vec![launch.params.as_ptr().cast::<c_void>()];
            arguments.extend(addresses.iter().map(|address| std::ptr::from_ref(address).cast()));
            let (program, lanes) = (launch.program, launch.program.lanes() as u32);
            type Entry = unsafe extern "C" fn(u32, u32, *const *const c_void) -> bool;
            // SAFETY: this is the signature in the shim, and the arguments are the kernel's, as on a card.
            let ran =
                unsafe { library.get::<Entry>("launch").unwrap()(launch.groups, lanes, arguments.as_ptr()) };
            assert!(ran, "{program:?} had no blocks, or diverged at a barrier");
            assert!(memories.iter().all(|memory| memory.guards_hold()), "{program:?} wrote outside a buffer");
        }
        Ok(())
    }

    fn read(&self, buffer: &Buffer, bytes: usize) -> Result<Pending<'_>> {
        let data = buffer.inner::<Memory>()?.with(|memory| memory[..bytes].to_vec());
        Ok(Box::new(move || Ok(data)))
    }
}
