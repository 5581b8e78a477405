//! Which back end runs a job.

use std::fmt;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Backend;
use super::conformance::{self, Job};
use super::cpu::Cpu;
use super::inventory::{DeviceKind, Found, Inventory};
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
    found: Found,
    backend: OnceLock<Result<Box<dyn Backend>, String>>,
    probes: [OnceLock<Result<(), String>>; Job::ALL.len()],
    /// Under `auto`, the jobs that it has failed, and is not given again.
    shunned: [AtomicBool; Job::ALL.len()],
}

impl Candidate {
    fn new(found: Found) -> Self {
        Self { found, backend: OnceLock::new(), probes: Default::default(), shunned: Default::default() }
    }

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
    fn trusted(&self, job: Job) -> Result<&dyn Backend, String> {
        let backend = self.opened()?;
        let probe = || conformance::probe(backend, job).map_err(|error| error.to_string());
        self.probes[job as usize].get_or_init(probe).clone().map(|()| backend)
    }

    /// Whether `auto` may take it unasked. In double precision, only a card can be expected to beat the CPU.
    fn promises(&self, job: Job) -> bool {
        match self.found.info.kind {
            _ if self.found.info.unusable.is_some() => false,
            DeviceKind::Discrete => job == Job::Screen || self.found.info.doubles,
            DeviceKind::Integrated => job == Job::Screen,
            DeviceKind::Unknown | DeviceKind::Software => false,
        }
    }
}

/// The user's choice of back end and devices.
#[derive(Default)]
pub(crate) struct Backends {
    choice: BackendChoice,
    /// Whether the user named the back end or its devices.
    named: bool,
    /// This process's number, among those that share the machine's devices.
    seat: usize,
    /// Best first, or as the user listed them. Under plain `auto`, only a large job has them looked for.
    candidates: OnceLock<Vec<Candidate>>,
}

impl Backends {
    pub(crate) fn open(choice: BackendChoice, devices: &[usize]) -> Result<Self> {
        Self::open_at(choice, devices, 0)
    }

    /// For process number `seat` of several on one machine. They take the listed devices in turn, or with
    /// no list those that are equally good.
    pub(crate) fn seated(choice: BackendChoice, devices: &[usize], seat: usize) -> Result<Self> {
        Self::open_at(choice, devices.iter().copied().cycle().nth(seat).as_slice(), seat)
    }

    fn open_at(choice: BackendChoice, devices: &[usize], seat: usize) -> Result<Self> {
        match choice {
            BackendChoice::Auto | BackendChoice::Cpu if devices.is_empty() => {
                Ok(Self { choice, seat, ..Self::default() })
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
                Self::pick(choice, devices, seat, inventory)
            }
        }
    }

    pub(crate) fn cpu() -> Self {
        Self { choice: BackendChoice::Cpu, ..Self::default() }
    }

    /// Opens the numbered devices, or with no numbers the best one of the back end `choice`.
    fn pick(choice: BackendChoice, numbers: &[usize], seat: usize, inventory: Inventory) -> Result<Self> {
        if let Some((_, why)) = inventory.absent.iter().find(|(backend, _)| *backend == choice) {
            return Err(Error::Backend(format!("the {choice} back end is not available: {why}")));
        }
        let best = ranking(&inventory.found, seat)
            .into_iter()
            .find(|&number| inventory.found[number].info.backend == choice);
        let mut unpicked: Vec<_> = inventory.found.into_iter().map(Some).collect();
        let mut candidates = Vec::new();
        for &number in if numbers.is_empty() { best.as_slice() } else { numbers } {
            let absent =
                || Error::Backend(format!("there is no device {number}; `netgram devices` lists them"));
            let Some(found) = unpicked.get_mut(number).ok_or_else(absent)?.take() else { continue };
            let candidate = Candidate::new(found);
            let refusal = |why| {
                Error::Backend(format!("device {number} ({}) cannot be used: {why}", candidate.label()))
            };
            if choice != BackendChoice::Auto && choice != candidate.found.info.backend {
                return Err(refusal(format!("it does not belong to ‹backend={choice}›")));
            }
            candidate.opened().map_err(refusal)?;
            candidates.push(candidate);
        }
        Ok(Self { choice, named: true, seat, candidates: candidates.into() })
    }

    /// Whether the user named a GPU, which a route that only the CPU has must then yield to.
    pub(crate) fn insists_on_device(&self) -> bool {
        self.named
    }

    /// Runs `job` on the best back end for `work`, and gives its name too. Under `auto`, a job whose
    /// device fails runs again on the CPU, with a note.
    pub(crate) fn run<T>(
        &self,
        work: Work,
        monitor: &Monitor,
        mut job: impl FnMut(&dyn Backend) -> Result<T>,
    ) -> Result<(T, String)> {
        self.run_on(1, work, monitor, &mut |backends| job(backends[0]))
    }

    /// As [`Self::run`], with every device that was picked. A search keeps its state outside `job`, so
    /// that a second run carries on where the first stopped.
    pub(crate) fn run_on_all<T>(
        &self,
        work: Work,
        monitor: &Monitor,
        mut job: impl FnMut(&[&dyn Backend]) -> Result<T>,
    ) -> Result<(T, String)> {
        self.run_on(if self.named { usize::MAX } else { 1 }, work, monitor, &mut job)
    }

    fn run_on<T>(
        &self,
        most: usize,
        work: Work,
        monitor: &Monitor,
        job: &mut dyn FnMut(&[&dyn Backend]) -> Result<T>,
    ) -> Result<(T, String)> {
        let (candidates, backends): (Vec<_>, Vec<_>) =
            self.devices_for(work, most, monitor)?.into_iter().unzip();
        if !backends.is_empty() {
            match job(&backends) {
                Err(Error::Backend(why)) => {
                    self.give_up(&candidates, work.job(), &why, "the CPU carries on", monitor)?
                }
                outcome => return Ok((outcome?, labels(&candidates))),
            }
        }
        Ok((job(&[&Cpu])?, Cpu.name()))
    }

    /// At most `most` devices that are trusted with `work`. With none, the CPU is to do it.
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
        let candidates = self.candidates.get_or_init(|| best_first(Inventory::take(), self.seat));
        let able = |candidate: &Candidate| job == Job::Screen || candidate.found.info.doubles;
        // One that is not able is tried only if no other is, so that it can say why.
        let any_able = candidates.iter().any(able);
        for candidate in candidates {
            let suits = if self.named { able(candidate) || !any_able } else { candidate.promises(job) };
            if suits && devices.len() < most && !candidate.shunned[job as usize].load(Ordering::Relaxed) {
                match candidate.trusted(job) {
                    Ok(backend) => devices.push((candidate, backend)),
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
        sequel: &str,
        monitor: &Monitor,
    ) -> Result<()> {
        let what = format!("{} failed: {}", labels(failed), why.trim_end_matches('.'));
        if self.choice != BackendChoice::Auto {
            return Err(Error::Backend(format!("{what}; try ‹backend=cpu›")));
        }
        failed.iter().for_each(|candidate| candidate.shunned[job as usize].store(true, Ordering::Relaxed));
        monitor.note(&format!("{what}; {sequel}"));
        Ok(())
    }
}

/// The devices' numbers, best first, and CUDA first where both back ends offer a card. Among equals, the
/// `seat` decides who leads.
fn ranking(found: &[Found], seat: usize) -> Vec<usize> {
    let merit = |&number: &usize| {
        let info = &found[number].info;
        (info.unusable.is_some(), info.kind, !info.doubles, info.backend != BackendChoice::Cuda)
    };
    let mut numbers: Vec<usize> = (0..found.len()).collect();
    numbers.sort_by_key(merit);
    numbers
        .chunk_by_mut(|a, b| merit(a) == merit(b))
        .for_each(|equals| equals.rotate_left(seat % equals.len()));
    numbers
}

fn best_first(inventory: Inventory, seat: usize) -> Vec<Candidate> {
    let numbers = ranking(&inventory.found, seat);
    let mut found: Vec<_> = inventory.found.into_iter().map(Some).collect();
    numbers.into_iter().filter_map(|number| found[number].take()).map(Candidate::new).collect()
}

fn labels(candidates: &[&Candidate]) -> String {
    candidates.iter().map(|candidate| candidate.label()).collect::<Vec<_>>().join(" + ")
}

#[cfg(test)]
mod tests;
