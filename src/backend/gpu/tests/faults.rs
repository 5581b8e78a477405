//! Devices that are watched, or that fail partway through a job.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::backend::conformance::{Job, cases_of_size};
use crate::backend::gpu::Gpu;
use crate::backend::gpu::device::{Buffer, Device, Launch, Pending};
use crate::backend::gpu::program::Program;
use crate::{Error, Result};

enum Call {
    Launch(Program),
    Other,
}

/// Asks `hook` before each call.
struct Hooked {
    inner: Box<dyn Device>,
    hook: Box<dyn Fn(Call) -> Result<()> + Send + Sync>,
    /// Whether the launches of a program silently do nothing.
    skips: fn(Program) -> bool,
}

impl Device for Hooked {
    fn allocate(&self, bytes: usize) -> Result<Buffer> {
        (self.hook)(Call::Other)?;
        self.inner.allocate(bytes)
    }

    fn write(&self, buffer: &Buffer, data: &[u8]) -> Result<()> {
        (self.hook)(Call::Other)?;
        self.inner.write(buffer, data)
    }

    fn launch(&self, launches: &[Launch]) -> Result<()> {
        launches.iter().try_for_each(|launch| (self.hook)(Call::Launch(launch.program)))?;
        let kept = launches.chunks(1).filter(|one| !(self.skips)(one[0].program));
        kept.into_iter().try_for_each(|one| self.inner.launch(one))
    }

    fn read(&self, buffer: &Buffer, bytes: usize) -> Result<Pending<'_>> {
        let wait = self.inner.read(buffer, bytes)?;
        Ok(Box::new(move || (self.hook)(Call::Other).and_then(|()| wait())))
    }
}

fn hooked(gpu: Gpu, hook: impl Fn(Call) -> Result<()> + Send + Sync + 'static) -> Gpu {
    Gpu { device: Box::new(Hooked { inner: gpu.device, hook: Box::new(hook), skips: |_| false }), ..gpu }
}

pub(super) fn skipping(gpu: Gpu, skips: fn(Program) -> bool) -> Gpu {
    Gpu { device: Box::new(Hooked { inner: gpu.device, hook: Box::new(|_| Ok(())), skips }), ..gpu }
}

/// Shows each launch to `watcher`.
pub(super) fn watch(gpu: Gpu, watcher: impl Fn(Program) + Send + Sync + 'static) -> Gpu {
    hooked(gpu, move |call| {
        if let Call::Launch(program) = call {
            watcher(program);
        }
        Ok(())
    })
}

/// Fails the first call of a job, then the second, and so on, until the job ends before that call.
pub(super) fn no_failure_goes_unnoticed(gpu: Gpu) {
    let (calls, fatal) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(0)));
    let (counted, awaited) = (calls.clone(), fatal.clone());
    let gpu = hooked(gpu, move |_| {
        match counted.fetch_add(1, Ordering::Relaxed) >= awaited.load(Ordering::Relaxed) {
            true => Err(Error::Backend("injected".into())),
            false => Ok(()),
        }
    });
    for job in Job::ALL {
        let case = cases_of_size(job, 5).unwrap().swap_remove(0);
        for call in 0.. {
            calls.store(0, Ordering::Relaxed);
            fatal.store(call, Ordering::Relaxed);
            match case.run(&gpu) {
                Err(error) => assert!(matches!(error, Error::Backend(why) if why == "injected")),
                Ok(()) => {
                    assert!(
                        call > 10 && calls.load(Ordering::Relaxed) <= call,
                        "{job:?} ignored call {call}"
                    );
                    break;
                }
            }
        }
    }
}
