//! A pair in continuous time as a discrete pair with the same Gramian, in any arithmetic.
//!
//! An infinite horizon takes the Cayley transform: for any p > 0, the pair (pI − A)⁻¹(pI + A) and √(2p)(pI − A)⁻¹B.
//! A finite one is 2ᵏ steps of e^{Ah}, with a factor of the Gramian of one step in the place of B.
//!
//! That factor has far fewer columns than a small λmin needs, but the steps supply the rest. For any x, the signal
//! Bᵀe^{Aᵀt}x is an exponential sum, and Markov's inequality bounds the norm of its derivative by κ times its own, where
//! κ grows with ‖A‖ and with the order of the sum (Borwein and Erdélyi, "Polynomials and polynomial inequalities",
//! 1995). On steps well under 1/κ its Taylor polynomials therefore have a small *relative* error, for every x.

use super::smith::{Length, Power};
use crate::Result;
use crate::linalg::array::{Array, absorb, norm, norm_bound};
use crate::linalg::exponential::Taylor;
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;

/// What a finite horizon leaves out of W in doubles, relative to its norm.
pub(super) const TRUNCATION: f64 = f64::EPSILON / 16.0;

/// Where a discretisation must be right.
#[derive(Clone, Copy)]
pub(super) enum Fidelity {
    /// Relative to the norm of W.
    InNorm,
    /// In every direction, for a staircase of so many `levels` whose A had this `norm` before its rows were scaled.
    Graded { levels: usize, norm: f64 },
}

pub(super) struct Discretised<T> {
    /// The discrete A, less I.
    pub(super) increment: Array<T>,
    pub(super) length: Length,
    gain: Gain<T>,
}

/// From B to the discrete inputs.
enum Gain<T> {
    /// √(2p)(pI − A)⁻¹.
    Cayley(Array<T>),
    Legendre {
        taylor: Taylor,
        h: T,
        h_a: Array<T>,
    },
}

impl<T: Real> Discretised<T> {
    /// For a `duration`, or with none for an infinite horizon.
    pub(super) fn new(
        a: Array<T>,
        duration: Option<f64>,
        fidelity: Fidelity,
        noise: &mut Noise,
        check: Check,
    ) -> Result<Self> {
        let mut found = match (duration, fidelity) {
            // The root mean square of the singular values lies among the eigenvalues, which makes for few doublings.
            (None, Fidelity::InNorm) => {
                let pole = norm(&a.entries) / T::exact(a.rows() as f64).sqrt();
                Self::cayley(a, pole, check)?
            }
            // Past the norm no rows need be exchanged, so each keeps its own accuracy.
            (None, Fidelity::Graded { norm, .. }) => Self::cayley(a, T::exact(2.0 * norm), check)?,
            (Some(duration), Fidelity::InNorm) => {
                let taylor =
                    Taylor::new::<T>(norm_bound(&a).log2() + duration.log2(), Taylor::margin::<T>() - 1.0);
                Self::stepped(a, duration, taylor, check)?
            }
            (Some(duration), Fidelity::Graded { levels, norm }) => {
                let levels = levels.max(1) as f64;
                let log2_rate =
                    3.0 + levels.log2() + (norm.log2() + duration.log2()).max(1.0 + levels.log2());
                Self::stepped(a, duration, Taylor::new::<T>(log2_rate, Taylor::margin::<T>()), check)?
            }
        };
        noise.shake(&mut found.increment.entries);
        Ok(found)
    }

    fn cayley(a: Array<T>, pole: T, check: Check) -> Result<Self> {
        let mut below = a.clone().multiplied(T::exact(-1.0));
        below.add_to_diagonal(pole);
        let resolvent = below.solve(Array::identity(a.rows()), check)?;
        // 2p(pI − A)⁻¹ − 2I is the same, but would cancel on the slow modes.
        let increment = resolvent.times(&a).multiplied(T::exact(2.0));
        Ok(Self {
            increment,
            length: Length::Infinite,
            gain: Gain::Cayley(resolvent.multiplied(pole.scaled(1).sqrt())),
        })
    }

    fn stepped(a: Array<T>, duration: f64, taylor: Taylor, check: Check) -> Result<Self> {
        let h = taylor.step(duration);
        let h_a = a.multiplied(h);
        let increment = taylor.increment(&h_a, check)?;
        Ok(Self {
            increment,
            length: Length::Doublings(taylor.doublings),
            gain: Gain::Legendre { taylor, h, h_a },
        })
    }

    pub(super) fn power(&self) -> Power<T> {
        Power::new(1.0, self.increment.clone())
    }

    /// Blocks of the shape of B, which side by side are the discrete inputs. Each is a function of A times B.
    pub(super) fn input_blocks(&self, b: &Array<T>, check: Check) -> Result<Vec<Array<T>>> {
        match &self.gain {
            Gain::Cayley(gain) => Ok(vec![gain.times(b)]),
            Gain::Legendre { taylor, h, h_a } => {
                taylor.legendre(*h, b, &|z| check().map(|()| h_a.times(z)), &Array::clone)
            }
        }
    }

    /// The discrete inputs.
    pub(super) fn inputs(&self, b: &Array<T>, check: Check) -> Result<Array<T>> {
        let mut inputs = Array::zeros(b.rows(), 0);
        self.input_blocks(b, check)?.iter().for_each(|block| inputs.append(block));
        Ok(inputs)
    }

    /// A triangle with the same square, found from a few columns of B at a time.
    pub(super) fn input_factor(&self, b: &Array<T>, noise: &mut Noise, check: Check) -> Result<Array<T>> {
        const PANEL: usize = 8;
        let n = b.rows();
        let mut lower = Array::zeros(n, n);
        for first in (0..b.columns()).step_by(PANEL) {
            let mut inputs = self.inputs(&b.block(0..n, first..b.columns().min(first + PANEL)), check)?;
            noise.shake(&mut inputs.entries);
            absorb(&mut lower, inputs);
        }
        Ok(lower)
    }
}
