//! The equation of one system, with the work that all its right-hand sides share.

use std::any::Any;
use std::f64::consts::LOG10_E;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::adi::Adi;
use super::enclosure::Size;
use super::modal::Modes;
use crate::linalg::{Sparse, dense};
use crate::scalar::noise::RUNS;
use crate::scalar::width::Width;
use crate::sync::once;
use crate::system::kalman::{Kalman, Reach};
use crate::system::stability::Stability;
use crate::system::{Dynamics, Readout, Settings, Span, structure};
use crate::{Context, Error, Model, Result, System, graph};

/// The eigenvectors of every run are kept up to this size. Past it, only if they will be reused.
const MOST_KEPT: usize = 600;

/// Up to this size, an unstable network whose every node the inputs feed is searched for a stable reachable part.
const MOST_SEARCHED: usize = 1000;

/// The Lyapunov equation of a system, for any inputs. Those are given as Bᵀ, one sparse row an input.
#[derive(Clone)]
pub(crate) struct Equation {
    pub(crate) system: System,
    pub(crate) dynamics: Dynamics,
    pub(crate) context: Context,
    /// Whether many sets of inputs will follow, so that shared work is worth its memory.
    pub(crate) reused: bool,
    pub(crate) kalman: Kalman,
    pub(super) symmetric: bool,
    pub(super) shared: Arc<Shared>,
}

#[derive(Default)]
pub(super) struct Shared {
    instability: OnceLock<Option<String>>,
    norm_bound: OnceLock<f64>,
    pub(super) adi: OnceLock<Option<Adi>>,
    /// The size of the Gramian of an input at every node, if doubles can tell.
    pub(super) sensitivity: OnceLock<Option<Size>>,
    modes: [OnceLock<Arc<Modes>>; RUNS],
    /// The eigenvalues of the run without noise.
    rates: OnceLock<Vec<f64>>,
    /// The eigendecomposition of each width and run.
    pub(super) wide_modes: [[OnceLock<Arc<dyn Any + Send + Sync>>; RUNS]; Width::ALL.len()],
}

impl Equation {
    pub(crate) fn new(system: &System, context: &Context) -> Result<Self> {
        let dynamics = system.dynamics(&context.monitor)?;
        Ok(Self {
            system: system.clone(),
            symmetric: dynamics.is_symmetric(),
            dynamics,
            context: context.clone(),
            reused: false,
            kalman: Kalman::new(system),
            shared: Arc::default(),
        })
    }

    /// The dimension of the state.
    pub(crate) fn dimension(&self) -> usize {
        self.system.state_dimension()
    }

    pub(super) fn steps(&self) -> Option<u64> {
        self.system.steps()
    }

    pub(super) fn is_infinite(&self) -> bool {
        self.system.span == Span::Infinite
    }

    pub(super) fn outputs(&self) -> Option<&Readout> {
        self.system.outputs.as_deref()
    }

    pub(super) fn data_error(&self) -> f64 {
        self.system.data_error(&self.dynamics)
    }

    /// The subspace that the inputs reach within the horizon.
    pub(crate) fn reach(&self, input_rows: &Sparse) -> Result<Reach> {
        self.kalman.reach(input_rows, &self.context)
    }

    /// An upper bound on ‖A‖₂.
    pub(crate) fn norm_bound(&self) -> f64 {
        if let Settings::Scaled { radius, .. } = &*self.system.settings
            && let Some(radius) = radius.get().filter(|_| self.symmetric)
        {
            return self.dynamics.scale * radius.high() * (1.0 + self.dynamics.scale_error)
                + self.dynamics.leak;
        }
        *self.shared.norm_bound.get_or_init(|| {
            let is_plain = self.dynamics.scale == 1.0 && self.dynamics.shift + self.dynamics.leak == 0.0;
            let built = (!is_plain).then(|| self.dynamics.matrix());
            graph::squared_norm_bound(built.as_ref().unwrap_or(&self.dynamics.core)).sqrt()
        })
    }

    /// The eigendecomposition of a symmetric A, with the noise of this run.
    pub(super) fn modes(&self, run: usize) -> Result<Arc<Modes>> {
        let make = || {
            if run > 0 && self.shared.rates.get().is_none() {
                self.modes(0)?;
            }
            self.context.monitor.progress("eigenvectors", None)?;
            self.context
                .monitor
                .afford("the eigenvectors", dense::seconds(Modes::flops(self.dimension())))?;
            let modes = match self.shared.rates.get().filter(|_| run > 0) {
                Some(plain) => Modes::noisy(&self.dynamics, run, plain)?,
                None => Modes::new(&self.dynamics, self.data_error())?,
            };
            self.shared.rates.get_or_init(|| modes.rates.clone());
            Ok(Arc::new(modes))
        };
        if self.dimension() > MOST_KEPT && !self.reused {
            return make();
        }
        once(&self.shared.modes[run], make).cloned()
    }

    /// Whether the test of stability costs little beside a Gramian, whose own convergence answers it too.
    pub(crate) fn stability_is_cheap(&self) -> bool {
        self.symmetric
            || self.system.model() != Model::Matrix
            || self
                .dynamics
                .core
                .iter()
                .all(|(&value, (i, j))| value >= 0.0 || i == j && self.system.is_continuous())
    }

    /// The subspace that the inputs reach, if A is unstable only outside it. Fails if it is unstable inside.
    pub(crate) fn stable_part(&self, input_rows: &Sparse) -> Result<Option<Reach>> {
        let stability = Stability { system: &self.system, dynamics: &self.dynamics, context: &self.context };
        let Some(cause) = once(&self.shared.instability, || stability.obstacle())? else { return Ok(None) };
        let n = self.system.size();
        let feeds_all = || structure::distances(&self.dynamics.core, input_rows).iter().all(Option::is_some);
        if !(self.dynamics.quotient || n > MOST_SEARCHED && feeds_all()) {
            let reach = self.reach(input_rows)?;
            if reach.rank < n && stability.holds_within(input_rows, &reach)? {
                return Ok(Some(reach));
            }
        }
        Err(Error::NoAnswer(cause.clone()))
    }

    /// The decades by which the fastest mode grows over the horizon, at least.
    pub(crate) fn growth(&self) -> Result<f64> {
        Ok(match self.system.span {
            Span::Steps(steps) => {
                steps as f64 * self.system.spectral_radius(&self.context.monitor)?.low().log10()
            }
            Span::Duration(duration) => {
                duration * self.system.spectral_abscissa(&self.context)?.low() * LOG10_E
            }
            Span::Infinite => 0.0,
        })
    }

    /// Reports a stage of work in wide arithmetic, and fails if it is cancelled or past its deadline.
    pub(crate) fn proceed(&self, stage: &str, deadline: Option<Instant>) -> Result<()> {
        self.context.until(deadline).monitor.afford(stage, 0.0)?;
        self.context.monitor.progress(stage, None)
    }

    /// Refuses a graded factor at a width for which there is not the memory, or surely not the time.
    pub(crate) fn afford(&self, width: Width, name: &str, deadline: Option<Instant>) -> Result<()> {
        let n = self.system.size() as f64;
        let copies = if width == Width::DOUBLE { 6.0 } else { 12.0 };
        self.context.reserve(name, copies * n * n * width.doubles())?;
        // The products of a network as sparse as a chain skip nearly all their terms.
        let density = (self.dynamics.core.nnz() as f64 / n - 1.0).max(10.0 / n).min(1.0);
        let products = if self.system.is_continuous() { 24.0 } else { 8.0 };
        let seconds = products * n.powi(3) * density * width.seconds() / rayon::current_num_threads() as f64;
        self.context.until(deadline).monitor.afford(name, seconds)
    }
}
