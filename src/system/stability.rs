//! Whether the Gramian of an infinite horizon converges, and if not, why.

use faer::c64;

use super::abscissa::{Abscissa, has_dominant_abscissa, spectral_abscissa};
use super::definition::{Settings, System};
use super::dynamics::Dynamics;
use super::kalman::Reach;
use super::structure;
use super::time::Span;
use crate::linalg::array::Array;
use crate::linalg::spectral::radius_by_squaring;
use crate::linalg::staircase::Staircase;
use crate::linalg::{Sparse, dense};
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::multiprecision::Multiprecision;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::{Context, Error, Model, Result, graph};

/// Up to this size, a radius that doubles cannot tell from 1 is settled in wide arithmetic.
const MOST_SETTLED: usize = 100;

const FINITE_HORIZON: &str = "give a finite ‹horizon›";

/// Fails, naming the cause, if the horizon is infinite and A is not stable on the whole state.
pub(crate) fn require_convergence(system: &System, context: &Context) -> Result<()> {
    if system.span != Span::Infinite {
        return Ok(());
    }
    let dynamics = &system.dynamics(&context.monitor)?;
    Stability { system, dynamics, context }.obstacle()?.map_or(Ok(()), |cause| Err(Error::NoAnswer(cause)))
}

/// The tests of stability for one system.
pub(crate) struct Stability<'a> {
    pub(crate) system: &'a System,
    pub(crate) dynamics: &'a Dynamics,
    pub(crate) context: &'a Context,
}

impl Stability<'_> {
    /// Why the series diverges on the whole state, if it does.
    pub(crate) fn obstacle(&self) -> Result<Option<String>> {
        match self.system.span {
            Span::Infinite if self.dynamics.quotient => self.failure_to_agree(),
            Span::Infinite if self.system.is_continuous() => self.continuous_growth(),
            Span::Infinite => self.growth(),
            _ => Ok(None),
        }
    }

    /// Whether A is stable on the subspace that some inputs `reach`.
    pub(crate) fn holds_within(&self, input_rows: &Sparse, reach: &Reach) -> Result<bool> {
        self.context.reserve(
            "the reachable part of an unstable network",
            6.0 * (self.system.size() as f64).powi(2),
        )?;
        let noise = &mut Noise::new(0);
        let check = &|| self.context.monitor.check();
        let step = self.system.wide_step::<DoubleDouble>(self.dynamics, noise, check)?;
        let inputs = self.system.wide_inputs(input_rows, noise);
        let form = Staircase::new(step, inputs, Some(&reach.widths), noise, check)?;
        Ok(reach.rank == 0 || self.worst_mode(&dense::eigenvalues(form.a.rounded().view())?).is_none())
    }

    /// Of some eigenvalues of A − shift·I, the one that decays least, unless it surely decays.
    fn worst_mode(&self, values: &[c64]) -> Option<c64> {
        let decay = |z: &c64| self.dynamics.form().complex_decay(*z);
        let size = values.iter().fold(0.0, |most, z| z.norm().max(most));
        let worst = values.iter().min_by(|a, b| decay(a).total_cmp(&decay(b)))?;
        (decay(worst) <= 64.0 * f64::EPSILON * size).then_some(*worst)
    }

    fn growth(&self) -> Result<Option<String>> {
        if let Settings::Scaled { offset, .. } = *self.system.settings {
            let cause =
                "with ‹offset=0› the spectral radius of A is 1, so an infinite horizon has no Gramian";
            return Ok((offset == 0.0).then(|| format!("{cause}; {FINITE_HORIZON} or a positive ‹offset›")));
        }
        let radius = self.system.spectral_radius(&self.context.monitor)?;
        if radius.high() < 1.0 || radius.low() < 1.0 && self.is_barely_stable()? {
            return Ok(None);
        }
        let state = if radius.low() > 1.0 { "unstable" } else { "not stable, to within rounding" };
        let remedy = match self.system.model() {
            Model::Sis => "raise ‹curing› or lower ‹infection›",
            _ => discrete_remedy(self.dynamics, self.context),
        };
        Ok(Some(format!(
            "the network is {state}: the spectral radius of A is {}, and an infinite horizon needs it below 1; \
             {FINITE_HORIZON}, or {remedy}",
            crate::Quantity::new(radius.value, 0.0)
        )))
    }

    fn continuous_growth(&self) -> Result<Option<String>> {
        let is_offset = matches!(*self.system.settings, Settings::Scaled { offset, .. } if offset > 0.0);
        if is_offset || is_dissipative(&self.dynamics.step()) {
            return Ok(None);
        }
        let abscissa = self.system.spectral_abscissa(self.context)?;
        if abscissa.high() < 0.0 || abscissa.low() < 0.0 && self.is_barely_stable()? {
            return Ok(None);
        }
        let state = if abscissa.low() > 0.0 {
            format!(
                "unstable: A has an eigenvalue of real part {}",
                crate::Quantity::new(abscissa.value, 0.0)
            )
        } else {
            "not stable: the rightmost eigenvalue of A has real part 0, to within rounding".into()
        };
        let remedy = match self.system.model() {
            Model::Sis => "raise ‹curing› or lower ‹infection›",
            Model::Scaled => "a positive ‹offset›",
            _ => "use ‹model=scaled›",
        };
        Ok(Some(format!(
            "the network is {state}, and an infinite horizon needs all of them negative; {FINITE_HORIZON}, or {remedy}"
        )))
    }

    fn is_barely_stable(&self) -> Result<bool> {
        type Long = Multiprecision<4>;
        if self.system.state_dimension() > MOST_SETTLED {
            return Ok(false);
        }
        let check = &|| self.context.monitor.check();
        let mut a = self.system.wide_step::<Long>(self.dynamics, &mut Noise::new(0), check)?;
        a.add_to_diagonal(Long::exact(self.dynamics.shift));
        if self.system.is_continuous() {
            // The Cayley transform takes the left half-plane to the unit disc.
            let pole = Array::diagonal(a.rows(), Long::exact(2.0 * self.dynamics.magnitude()));
            let mut below = a.clone().multiplied(Long::exact(-1.0));
            below.add(&pole);
            a.add(&pole);
            a = below.solve(a, check)?;
        }
        let margin = Long::exact(1.0) - radius_by_squaring(a, Long::BITS, check)?;
        Ok(!margin.is_negative() && margin.exponent() > -Long::BITS / 2)
    }

    /// Why a consensus or swing network does not settle on one common value.
    fn failure_to_agree(&self) -> Result<Option<String>> {
        let (network, model) = (self.system.network(), self.system.model());
        let weights = &*network.weights;
        let leaders = leading_groups(weights);
        if let [one, other, ..] = leaders[..] {
            return Ok(Some(format!(
                "the network is disconnected: {} groups of nodes, such as those of {} and of {}, hear nothing \
                 from outside, so the {model} model has a second eigenvalue {}; {FINITE_HORIZON}",
                leaders.len(),
                network.name(one),
                network.name(other),
                u8::from(!self.system.is_continuous())
            )));
        }
        let negative =
            weights.iter().find(|&(&weight, (i, j))| weight < 0.0 && (i != j || model != Model::Swing));
        let negative_cause = negative.map(|(_, (i, j))| {
            let what = if model == Model::Swing { "negative reactances" } else { "negative weights" };
            format!(
                "{what}, such as that between nodes {} and {}, make the {model} model unstable; {FINITE_HORIZON}",
                network.name(i),
                network.name(j)
            )
        });
        let diagonal = || self.dynamics.core.diag_iter().flatten().map(|value| value * self.dynamics.scale);
        match (model, &negative_cause) {
            (_, None) if self.system.is_continuous() => return Ok(None),
            (Model::Consensus, None) => {
                let period = period(weights, leaders[0]);
                return Ok((period > 1).then(|| {
                    format!(
                        "the network is periodic, with period {period}, so consensus oscillates for ever; \
                         {FINITE_HORIZON}, or give a node a loop"
                    )
                }));
            }
            (_, None) if diagonal().all(|value| value > -1.0) => return Ok(None),
            (Model::Swing, Some(_)) if network.is_symmetric() && diagonal().any(|value| value > 0.0) => {
                return Ok(negative_cause);
            }
            _ => {}
        }
        Ok(self.worst_mode(&self.eigenvalues()?).map(|z| match negative_cause {
            Some(cause)
                if model == Model::Consensus
                    || self.system.is_continuous()
                    || z.re > -z.norm_sqr() / 4.0 - f64::EPSILON =>
            {
                cause
            }
            _ => format!(
                "the swing model is unstable at this step: the spectral radius of A is {}; lower ‹step›",
                crate::Quantity::new((z + 1.0).norm(), 0.0)
            ),
        }))
    }

    /// The eigenvalues of A − shift·I on the state.
    fn eigenvalues(&self) -> Result<Vec<c64>> {
        self.context.reserve("the test of stability", 3.0 * (self.system.size() as f64).powi(2))?;
        self.context.monitor.progress("stability", None)?;
        let step = self.dynamics.dense_step();
        if step.nrows() == 0 {
            return Ok(Vec::new());
        }
        if !self.dynamics.is_symmetric() {
            return dense::eigenvalues(step.as_ref());
        }
        Ok(dense::symmetric_eigenvalues(step.as_ref())?.into_iter().map(c64::from).collect())
    }
}

impl System {
    /// The largest real part of an eigenvalue of a continuous A, on the whole state.
    pub(crate) fn spectral_abscissa(&self, context: &Context) -> Result<Abscissa> {
        let dynamics = self.dynamics(&context.monitor)?;
        let found = spectral_abscissa(&dynamics.step(), context)?;
        Ok(Abscissa { error: found.error + self.data_error(&dynamics) * dynamics.magnitude(), ..found })
    }
}

/// Whether Gershgorin's discs show that A + Aᵀ is negative definite, so that ẋ = Ax is stable.
fn is_dissipative(a: &Sparse) -> bool {
    /// Room for the rounding of the sums.
    const MARGIN: f64 = 1.0 + 1e-9;
    let mut ends = vec![0.0; a.rows()];
    for (&value, (i, j)) in a {
        let share = if i == j { value } else { MARGIN * value.abs() };
        ends[i] += share;
        ends[j] += share;
    }
    ends.iter().all(|&end| end < 0.0)
}

/// What to do about a matrix that is unstable in discrete time. It may have been meant for continuous time.
pub(crate) fn discrete_remedy(dynamics: &Dynamics, context: &Context) -> &'static str {
    /// Up to this size the eigenvalues take a second or two.
    const QUICK: usize = 800;
    let a = &*dynamics.core;
    let is_stable = || spectral_abscissa(a, context).is_ok_and(|abscissa| abscissa.high() < 0.0);
    let may_be = a.diag_iter().flatten().sum::<f64>() < 0.0 && dynamics.shift == 0.0;
    if may_be && (is_dissipative(a) || (a.rows() <= QUICK || has_dominant_abscissa(a)) && is_stable()) {
        return "use ‹time=continuous›, in which this A is stable";
    }
    "use ‹model=scaled›"
}

/// The first node of each strong component that no other pulls on.
fn leading_groups(weights: &Sparse) -> Vec<usize> {
    let components = graph::strong_components(weights);
    let hears_others =
        |&i: &usize| graph::neighbours(weights, i).any(|j| components.labels[j] != components.labels[i]);
    let closed = components.members().into_iter().filter(|nodes| !nodes.iter().any(hears_others));
    let mut leaders: Vec<usize> = closed.map(|nodes| nodes[0]).collect();
    leaders.sort_unstable();
    leaders
}

/// The greatest common divisor of the lengths of the cycles in the leading group of `leader`.
fn period(weights: &Sparse, leader: usize) -> u32 {
    fn divisor(a: u32, b: u32) -> u32 {
        if b == 0 { a } else { divisor(b, a % b) }
    }
    let source = Sparse::new((1, weights.rows()), vec![0, 1], vec![leader], vec![1.0]);
    let distances = structure::distances(&graph::transposed(weights), &source);
    let detours = weights.iter().filter_map(|(_, (i, j))| Some(distances[i]? + 1 - distances[j]?));
    detours.fold(0, divisor)
}
