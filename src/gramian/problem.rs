//! A system with the work that all its sets of inputs share.

use std::sync::{Arc, OnceLock};

use super::cauchy::Decompositions;
use super::modes::Modes;
use super::rational::Rational;
use super::reach::ModularCore;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::modular::PRIMES;
use crate::scalar::multiprecision::Multiprecision;
use crate::system::Dynamics;
use crate::{Context, Result, System};

/// The most runs of one route: one plain, and the others with noise.
pub(super) const RUNS: usize = 5;

/// The eigenvectors of every run are kept up to this size. Past it, only if they will be reused.
const MOST_KEPT: usize = 600;

pub(super) struct Problem {
    pub(super) system: System,
    pub(super) dynamics: Dynamics,
    pub(super) context: Context,
    pub(super) symmetric: bool,
    /// Whether many sets of inputs will follow, so that shared work is worth its memory.
    pub(super) reused: bool,
    pub(super) instability: OnceLock<Option<String>>,
    pub(super) norm_bound: OnceLock<f64>,
    pub(super) rational: OnceLock<Option<Rational>>,
    modes: [OnceLock<Arc<Modes>>; RUNS],
    /// ‖A − shift·I‖₂ of a symmetric A.
    norm: OnceLock<f64>,
    cores: [OnceLock<ModularCore>; PRIMES.len()],
    pub(super) wide_modes: (Decompositions<DoubleDouble>, Decompositions<Multiprecision<4>>),
}

/// Fills `cell` without holding its lock: `make` may use the thread pool, whose other tasks may want the cell.
pub(super) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
}

impl Problem {
    pub(super) fn new(system: &System, context: Context) -> Result<Self> {
        let dynamics = system.dynamics(&context.monitor)?;
        Ok(Self {
            system: system.clone(),
            symmetric: dynamics.is_symmetric(),
            reused: false,
            dynamics,
            context,
            instability: OnceLock::new(),
            norm_bound: OnceLock::new(),
            rational: OnceLock::new(),
            modes: Default::default(),
            norm: OnceLock::new(),
            cores: Default::default(),
            wide_modes: Default::default(),
        })
    }

    pub(super) fn dimension(&self) -> usize {
        self.system.dimension()
    }

    pub(super) fn steps(&self) -> Option<u64> {
        self.system.horizon.steps()
    }

    /// The eigendecomposition of a symmetric A, with the noise of this run.
    pub(super) fn modes(&self, run: usize) -> Result<Arc<Modes>> {
        let make = || {
            let size = match self.norm.get() {
                None if run > 0 => self.modes(0)?.norm(),
                known => known.copied().unwrap_or(0.0),
            };
            self.context.monitor.progress("eigenvectors", None)?;
            let modes = Modes::new(&self.dynamics, run, size)?;
            self.norm.get_or_init(|| modes.norm());
            Ok(Arc::new(modes))
        };
        if self.dimension() > MOST_KEPT && !self.reused {
            return make();
        }
        once(&self.modes[run], make).cloned()
    }

    /// M modulo one of the primes.
    pub(super) fn core(&self, prime: usize) -> &ModularCore {
        self.cores[prime].get_or_init(|| ModularCore::new(&self.system, PRIMES[prime]))
    }
}
