//! Which back end runs a job.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Backend;
use super::conformance::{self, Job};
use super::cpu::Cpu;
use super::device_info::{BackendChoice, DeviceKind, Found};
use super::inventory::Inventory;
use super::workloads::Workload;
use crate::monitor::Monitor;
use crate::sync::once;
use crate::{Error, Result};

/// A job, with about how many floating-point operations the CPU would spend on it. All but the operator's
/// are counted at the pace of a matrix product.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Work {
    Screen(f64),
    Accumulate(f64),
    Double(f64),
    Operator(f64),
}

impl Work {
    fn job(self) -> Job {
        match self {
            Self::Screen(_) => Job::Screen,
            Self::Accumulate(_) => Job::Accumulate,
            Self::Double(_) => Job::Double,
            Self::Operator(_) => Job::Operator,
        }
    }

    /// Whether the CPU would take well over the second or so that loading a driver and compiling kernels takes.
    fn is_large(self) -> bool {
        const SECONDS: f64 = 3.0;
        let (flops, flops_a_second) = match self {
            Self::Screen(flops) | Self::Accumulate(flops) | Self::Double(flops) => (flops, 4e10),
            Self::Operator(flops) => (flops, 2e9),
        };
        flops > SECONDS * flops_a_second * rayon::current_num_threads() as f64
    }
}

/// A device that may be used. It is opened, and probed for each job, when it is first wanted.
struct Candidate {
    /// Its place in the list of devices.
    number: usize,
    found: Found,
    backend: OnceLock<Result<Box<dyn Backend>, String>>,
    /// For each job, the outcome of its probe, and whether the device has failed it and is not given it again.
    jobs: [(OnceLock<Result<(), String>>, AtomicBool); Job::ALL.len()],
    /// For each job, whether it was timed to beat the CPU.
    is_faster: [OnceLock<bool>; Job::ALL.len()],
}

impl Candidate {
    fn label(&self) -> String {
        format!("{} {}", self.found.info.backend, self.found.info.name)
    }

    fn opened(&self) -> Result<&dyn Backend, String> {
        let open = || match &self.found.info.unusable {
            Some(why) => Err(why.clone()),
            None => (self.found.open)().map_err(|error| error.to_string()),
        };
        self.backend.get_or_init(open).as_deref().map_err(String::clone)
    }

    /// The device, once it has given right answers to a small case of `job`.
    fn verified(&self, job: Job) -> Result<&dyn Backend, String> {
        let backend = self.opened()?;
        let probe = || conformance::probe(backend, job).map_err(|error| error.to_string());
        once(&self.jobs[job as usize].0, || Ok(probe()))
            .map_err(|error| error.to_string())?
            .clone()
            .map(|()| backend)
    }

    /// Whether it beats the CPU at a sum of middling size, since on most cards f64 is 16 to 64 times slower than f32.
    /// A search measures that as it goes.
    fn pays(&self, backend: &dyn Backend, job: Job) -> bool {
        const LEVEL: usize = 3;
        let race = || -> Result<bool> {
            let workload = Workload::new(job, LEVEL)?;
            Ok(workload.time(backend)?.0 < workload.time(&Cpu)?.0)
        };
        job == Job::Screen
            || once(&self.is_faster[job as usize], || Ok(race().unwrap_or(false))).is_ok_and(|&won| won)
    }

    /// Whether `auto` may take it unasked. In double precision, only a card can be expected to beat the CPU.
    fn is_worthwhile(&self, job: Job) -> bool {
        match self.found.info.kind {
            _ if self.found.info.unusable.is_some() => false,
            DeviceKind::Discrete => job == Job::Screen || self.found.info.doubles,
            DeviceKind::Integrated => job == Job::Screen,
            DeviceKind::Unknown | DeviceKind::Software => false,
        }
    }
}

/// A back end, with its name in reports.
pub(crate) type Named<'a> = (&'a dyn Backend, String);

/// The user's choice of back end and devices.
#[derive(Default)]
pub(crate) struct Backends {
    choice: BackendChoice,
    /// Whether the user named the back end or its devices.
    named: bool,
    /// This process's number, among those of an MPI job that share the machine's devices.
    local_rank: usize,
    /// Best first, or as the user listed them. Under plain `auto`, only a large job has them looked for.
    candidates: OnceLock<Vec<Candidate>>,
}

impl Backends {
    pub(crate) fn open(choice: BackendChoice, devices: &[usize]) -> Result<Self> {
        Self::open_at(choice, devices, 0)
    }

    /// For process number `local_rank` of several on one machine. They take the listed devices in turn, or with
    /// no list those that are equally good.
    pub(crate) fn seated(choice: BackendChoice, devices: &[usize], local_rank: usize) -> Result<Self> {
        Self::open_at(choice, devices.iter().copied().cycle().nth(local_rank).as_slice(), local_rank)
    }

    fn open_at(choice: BackendChoice, devices: &[usize], local_rank: usize) -> Result<Self> {
        match choice {
            BackendChoice::Auto | BackendChoice::Cpu if devices.is_empty() => {
                Ok(Self { choice, local_rank, ..Self::default() })
            }
            BackendChoice::Cpu => {
                Err(Error::Usage("‹device› picks a GPU, so it cannot go with ‹backend=cpu›".into()))
            }
            _ => {
                // CUDA's devices come first, so using them needs no other driver.
                let listed =
                    |inventory: &Inventory| devices.iter().all(|&number| number < inventory.found.len());
                let inventory =
                    Inventory::take_until(|so_far| choice != BackendChoice::Wgpu && listed(so_far));
                Self::pick(choice, devices, local_rank, inventory)
            }
        }
    }

    pub(crate) fn cpu() -> Self {
        Self { choice: BackendChoice::Cpu, ..Self::default() }
    }

    /// Opens the numbered devices, or with no numbers the best one of the back end `choice`.
    fn pick(
        choice: BackendChoice,
        numbers: &[usize],
        local_rank: usize,
        inventory: Inventory,
    ) -> Result<Self> {
        if let Some((_, why)) = inventory.absent.iter().find(|(backend, _)| *backend == choice) {
            return Err(Error::Backend(format!("the {choice} back end is not available: {why}")));
        }
        if let Some(number) = numbers.iter().find(|&&number| number >= inventory.found.len()) {
            return Err(Error::Backend(format!("there is no device {number}; `netgram devices` lists them")));
        }
        let mut candidates = best_first(inventory, local_rank);
        if numbers.is_empty() {
            candidates.retain(|candidate| candidate.found.info.backend == choice);
            candidates.truncate(1);
        } else {
            candidates.retain(|candidate| numbers.contains(&candidate.number));
            candidates.sort_by_key(|candidate| numbers.iter().position(|&number| number == candidate.number));
        }
        for candidate @ Candidate { number, found, .. } in &candidates {
            let refusal = |why| {
                Error::Backend(format!("device {number} ({}) cannot be used: {why}", candidate.label()))
            };
            if choice != BackendChoice::Auto && choice != found.info.backend {
                return Err(refusal(format!("it does not belong to ‹backend={choice}›")));
            }
            candidate.opened().map_err(refusal)?;
        }
        Ok(Self { choice, named: true, local_rank, candidates: candidates.into() })
    }

    /// Whether the user named a GPU, which a method that only the CPU has must then yield to.
    pub(crate) fn insists_on_device(&self) -> bool {
        self.named
    }

    /// Whether a device was named, and none that was can sum a Gramian.
    pub(crate) fn lacks_doubles(&self) -> bool {
        self.named && self.candidates.get().into_iter().flatten().all(|device| !device.found.info.doubles)
    }

    /// Runs `job` on the best back end for `work`, and gives its name too. Under `auto`, a job whose
    /// device fails runs again on the CPU, with a note.
    pub(crate) fn run<T>(
        &self,
        work: Work,
        monitor: &Monitor,
        mut job: impl FnMut(&dyn Backend) -> Result<T>,
    ) -> Result<(T, String)> {
        self.run_on(1, work, monitor, &mut |backends| job(backends[0].0))
    }

    /// As [`Self::run`], with every device that was picked. A search keeps its state outside `job`, so
    /// that a second run carries on where the first stopped.
    pub(crate) fn run_on_all<T>(
        &self,
        work: Work,
        monitor: &Monitor,
        mut job: impl FnMut(&[Named]) -> Result<T>,
    ) -> Result<(T, String)> {
        self.run_on(if self.named { usize::MAX } else { 1 }, work, monitor, &mut job)
    }

    fn run_on<T>(
        &self,
        most: usize,
        work: Work,
        monitor: &Monitor,
        job: &mut dyn FnMut(&[Named]) -> Result<T>,
    ) -> Result<(T, String)> {
        let (candidates, backends): (Vec<_>, Vec<_>) = self
            .devices_for(work, most, monitor)?
            .into_iter()
            .map(|(device, backend)| (device, (backend, device.label())))
            .unzip();
        if !backends.is_empty() {
            match job(&backends) {
                Err(Error::Backend(why)) => {
                    self.give_up(&candidates, work.job(), &why, "the CPU carries on", monitor)?
                }
                outcome => return Ok((outcome?, labels(&candidates))),
            }
        }
        Ok((job(&[(&Cpu, "cpu".into())])?, "cpu".into()))
    }

    /// At most `most` devices that are verified for `work`. With none, the CPU is to do it.
    fn devices_for(
        &self,
        work: Work,
        most: usize,
        monitor: &Monitor,
    ) -> Result<Vec<(&Candidate, &dyn Backend)>> {
        let (mut devices, job) = (Vec::new(), work.job());
        if !(self.named || self.choice == BackendChoice::Auto && work.is_large()) {
            return Ok(devices);
        }
        let candidates = self.candidates.get_or_init(|| best_first(Inventory::take(), self.local_rank));
        let able = |candidate: &Candidate| job == Job::Screen || candidate.found.info.doubles;
        // One that is not able is tried only if no other is, so that it can say why.
        let any_able = candidates.iter().any(able);
        for candidate in candidates {
            let suits = if self.named { able(candidate) || !any_able } else { candidate.is_worthwhile(job) };
            if suits && devices.len() < most && !candidate.jobs[job as usize].1.load(Ordering::Relaxed) {
                match candidate.verified(job) {
                    Ok(backend) if self.named || candidate.pays(backend, job) => {
                        devices.push((candidate, backend))
                    }
                    Ok(_) => {}
                    Err(why) => self.give_up(&[candidate], job, &why, "it is not used", monitor)?,
                }
            }
        }
        Ok(devices)
    }

    /// An error with a named back end. Under `auto` it is a note, and the devices are not given this job again.
    fn give_up(
        &self,
        failed: &[&Candidate],
        job: Job,
        why: &str,
        consequence: &str,
        monitor: &Monitor,
    ) -> Result<()> {
        let what = format!("{} failed: {}", labels(failed), why.trim_end_matches('.'));
        if self.choice != BackendChoice::Auto {
            return Err(Error::Backend(format!("{what}; try ‹backend=cpu›")));
        }
        failed.iter().for_each(|candidate| candidate.jobs[job as usize].1.store(true, Ordering::Relaxed));
        monitor.note(&format!("{what}; {consequence}"));
        Ok(())
    }
}

/// The devices, best first, and CUDA first where both back ends offer a card. Among equals, the `local_rank` decides
/// which leads.
fn best_first(inventory: Inventory, local_rank: usize) -> Vec<Candidate> {
    let preference = |Candidate { found: Found { info, .. }, .. }: &Candidate| {
        (info.unusable.is_some(), info.kind, !info.doubles, info.backend != BackendChoice::Cuda)
    };
    let unopened = |(number, found)| Candidate {
        number,
        found,
        backend: OnceLock::new(),
        jobs: Default::default(),
        is_faster: Default::default(),
    };
    let mut candidates: Vec<Candidate> = inventory.found.into_iter().enumerate().map(unopened).collect();
    candidates.sort_by_key(preference);
    for equals in candidates.chunk_by_mut(|a, b| preference(a) == preference(b)) {
        equals.rotate_left(local_rank % equals.len());
    }
    candidates
}

fn labels(candidates: &[&Candidate]) -> String {
    candidates.iter().map(|candidate| candidate.label()).collect::<Vec<_>>().join(" + ")
}

#[cfg(test)]
mod tests;
