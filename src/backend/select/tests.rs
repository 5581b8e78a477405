use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};

use faer::Mat;

use super::*;
use crate::backend::{DeviceInfo, Doubler, Doubling, Operator, Screener, Screening, Series};
use crate::monitor::Event;

const LARGE: Work = Work::Accumulate(1e18);

/// The CPU in disguise, with its accumulation multiplied by `gain`. It repeats a large one so many times.
struct Imitation {
    gain: f64,
    repeats: usize,
}

impl Backend for Imitation {
    fn screener<'a>(&'a self, job: &'a Screening) -> Result<Box<dyn Screener + 'a>> {
        Cpu.screener(job)
    }

    fn accumulate(&self, job: &Series, monitor: &Monitor) -> Result<Mat<f64>> {
        if job.a.rows() > 1000 {
            return (0..self.repeats).try_fold(Mat::new(), |_, _| Cpu.accumulate(job, monitor));
        }
        Ok(Cpu.accumulate(job, monitor)? * self.gain)
    }

    fn doubler<'a>(&'a self, job: &Doubling<'a>) -> Result<Box<dyn Doubler + 'a>> {
        Cpu.doubler(job)
    }

    fn operator<'a>(&'a self, job: &Series<'a>) -> Result<Box<dyn Operator + 'a>> {
        Cpu.operator(job)
    }
}

/// Imitations of these kinds and gains, each named by its number. A gain of 0 cannot be opened.
fn machine(devices: &[(DeviceKind, f64)]) -> Inventory {
    let found = devices.iter().enumerate().map(|(number, &(kind, gain))| Found {
        info: DeviceInfo {
            backend: BackendChoice::Wgpu,
            name: number.to_string(),
            kind,
            driver: String::new(),
            doubles: true,
            unusable: None,
        },
        open: Box::new(move || match gain {
            0.0 => Err(Error::Backend("it is on fire".into())),
            _ => Ok(Box::new(Imitation { gain, repeats: 0 })),
        }),
    });
    Inventory { found: found.collect(), absent: vec![(BackendChoice::Cuda, "no driver".into())] }
}

fn auto(inventory: Inventory) -> Backends {
    Backends { candidates: best_first(inventory, 0).into(), ..Backends::default() }
}

fn listening() -> (Monitor, Arc<Mutex<String>>) {
    let notes = Arc::new(Mutex::new(String::new()));
    let heard = notes.clone();
    let listener = move |event: Event<'_>| {
        if let Event::Note(note) = event {
            heard.lock().unwrap().push_str(note);
        }
    };
    (Monitor { listener: Some(Arc::new(listener)), ..Monitor::default() }, notes)
}

fn chosen(backends: &Backends, work: Work) -> String {
    backends.run_on_all(work, &Monitor::default(), |_| Ok(())).unwrap().1
}

#[test]
fn a_small_job_looks_for_no_device() {
    let backends = Backends::open(BackendChoice::Auto, &[]).unwrap();
    for work in [Work::Screen(1e9), Work::Accumulate(1e9), Work::Double(1e9), Work::Operator(1e9)] {
        assert_eq!(chosen(&backends, work), "cpu");
    }
    assert!(backends.candidates.get().is_none() && !backends.insists_on_device());
}

#[test]
fn auto_takes_the_best_hardware_and_never_software() {
    use DeviceKind::{Discrete, Integrated, Software, Unknown};
    let among =
        |kinds: &[DeviceKind]| auto(machine(&kinds.iter().map(|&kind| (kind, 1.0)).collect::<Vec<_>>()));
    assert_eq!(chosen(&among(&[Software, Unknown]), Work::Screen(1e18)), "cpu");
    assert_eq!(chosen(&among(&[Software, Integrated, Discrete, Discrete]), LARGE), "wgpu 2");
    assert_eq!(chosen(&among(&[Integrated]), Work::Screen(1e18)), "wgpu 0");
    assert_eq!(chosen(&among(&[Integrated]), LARGE), "cpu");
    let mut single = machine(&[(Discrete, 1.0)]);
    single.found[0].info.doubles = false;
    assert_eq!(chosen(&auto(single), LARGE), "cpu");
}

#[test]
fn auto_passes_over_a_card_that_is_slower_than_the_cpu() {
    let slow_first = || {
        let mut cards = machine(&[(DeviceKind::Discrete, 1.0); 2]);
        cards.found[0].open = Box::new(|| Ok(Box::new(Imitation { gain: 1.0, repeats: 16 })));
        cards
    };
    assert_eq!(chosen(&auto(slow_first()), LARGE), "wgpu 1");
    assert_eq!(chosen(&Backends::pick(BackendChoice::Auto, &[0], 0, slow_first()).unwrap(), LARGE), "wgpu 0");
}

#[cfg(feature = "cli")]
#[test]
fn the_benchmark_times_only_right_answers() {
    let timed = |gain, job| {
        let mut timings = Vec::new();
        let device = Imitation { gain, repeats: 1 };
        crate::backend::benchmark::measure(&device, job, 0.0, &mut timings, &Monitor::default())
            .map(|()| timings.len())
    };
    assert_eq!(Job::ALL.map(|job| timed(1.0, job).unwrap()), [1; 4]);
    assert!(timed(1.0 + 1e-7, Job::Accumulate).is_err());
}

#[test]
fn a_device_that_fails_its_probe_is_not_trusted() {
    let devices =
        [(DeviceKind::Discrete, 1.0 + 1e-7), (DeviceKind::Discrete, 0.0), (DeviceKind::Discrete, 1.0)];
    let (monitor, notes) = listening();
    assert_eq!(auto(machine(&devices)).run(LARGE, &monitor, |_| Ok(())).unwrap().1, "wgpu 2");
    let notes = notes.lock().unwrap();
    assert!(notes.contains("wgpu 0 failed: wrong answer") && notes.contains("on fire"), "{notes}");

    let named = Backends::pick(BackendChoice::Wgpu, &[0], 0, machine(&devices)).unwrap();
    assert!(
        matches!(named.run(LARGE, &monitor, |_| Ok(())), Err(Error::Backend(why)) if why.contains("wrong answer"))
    );
}

#[test]
fn only_auto_falls_back_and_only_when_the_device_fails() {
    let (monitor, notes) = listening();
    let (attempts, card) = (AtomicUsize::new(0), || machine(&[(DeviceKind::Discrete, 1.0)]));
    let job = |_: &dyn Backend| match attempts.fetch_add(1, Ordering::Relaxed) {
        1 | 2 => Ok(()),
        _ => Err(Error::Backend("it was lost".into())),
    };
    let backends = auto(card());
    assert!(matches!(
        backends.run(LARGE, &monitor, |_| Err::<(), _>(Error::Interrupted)),
        Err(Error::Interrupted)
    ));
    assert_eq!([(); 2].map(|()| backends.run(LARGE, &monitor, job).unwrap().1), ["cpu", "cpu"]);
    assert_eq!(attempts.load(Ordering::Relaxed), 3, "the second job goes straight to the CPU");
    assert_eq!(*notes.lock().unwrap(), "wgpu 0 failed: it was lost; the CPU carries on");

    let named = Backends::pick(BackendChoice::Wgpu, &[], 0, card()).unwrap();
    assert!(matches!(named.run(LARGE, &monitor, job), Err(Error::Backend(_))));
}

#[test]
fn picked_devices_are_used_whatever_the_job() {
    let devices = [(DeviceKind::Software, 1.0), (DeviceKind::Discrete, 1.0), (DeviceKind::Discrete, 0.0)];
    let pick = |choice, numbers: &[usize]| Backends::pick(choice, numbers, 0, machine(&devices));
    assert_eq!(chosen(&pick(BackendChoice::Wgpu, &[]).unwrap(), Work::Screen(1.0)), "wgpu 1");
    let both = pick(BackendChoice::Auto, &[0, 1, 0]).unwrap();
    assert_eq!(chosen(&both, Work::Screen(1.0)), "wgpu 0 + wgpu 1");
    assert_eq!(both.run(LARGE, &Monitor::default(), |_| Ok(())).unwrap().1, "wgpu 0");
    for (choice, numbers, words) in [
        (BackendChoice::Cuda, &[][..], "no driver"),
        (BackendChoice::Wgpu, &[3], "no device 3"),
        (BackendChoice::Auto, &[2], "on fire"),
    ] {
        assert!(pick(choice, numbers).err().unwrap().to_string().contains(words));
    }
}

#[test]
fn processes_on_one_machine_take_the_best_devices_in_turn() {
    let devices = [DeviceKind::Discrete, DeviceKind::Software, DeviceKind::Discrete].map(|kind| (kind, 1.0));
    let seated =
        |seat| chosen(&Backends::pick(BackendChoice::Wgpu, &[], seat, machine(&devices)).unwrap(), LARGE);
    assert_eq!([0, 1, 2].map(seated), ["wgpu 0", "wgpu 2", "wgpu 0"]);
}
