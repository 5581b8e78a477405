//! The Lyapunov equation W = A W Aᵀ + BBᵀ, and its sum over a finite horizon, W = Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ.
//!
//! In continuous time it is AW + WAᵀ + BBᵀ = 0, or the integral of e^{At}BBᵀe^{Aᵀt}. With outputs, what is given is
//! always CWCᵀ.
//!
//! Whoever needs a Gramian, a factor of one or an adjoint solve gets it here, with its error. The adjoint equation
//! is that of [`System::transposed`](crate::System::transposed).
//!
//! | Wanted | From | Its error |
//! |---|---|---|
//! | W to some digits | [`Equation::solve`] | That of the first of the next two that is enough |
//! | W in doubles | [`Equation::form`] | A derived bound |
//! | A graded factor, in any arithmetic | [`Equation::cauchy_factor`], [`Graded::factor`] | Sampled by noisy runs |
//! | Solves with W in doubles | [`InverseFactor`] | A derived bound |
//! | W for many B, and adjoint solves | [`Operator`] | A derived bound for them all |
//! | Weak directions, to steer a search | [`InverseRoot`] | None |

mod adi;
mod cauchy;
mod discretise;
mod enclosure;
mod equation;
mod factor;
mod formed;
mod graded;
mod inverse;
mod inverse_root;
mod modal;
mod offload;
mod operator;
mod recorded;
mod residual;
mod series;
mod smith;
mod solution;
mod square_root;
mod squared;

pub(crate) use enclosure::Tail;
pub(crate) use equation::Equation;
pub(crate) use factor::{Factor, Factored};
pub(crate) use formed::Formed;
pub(crate) use graded::Graded;
pub(crate) use inverse::InverseFactor;
pub(crate) use inverse_root::InverseRoot;
pub(crate) use operator::Operator;
pub(crate) use solution::{Accuracy, Solution};
pub(crate) use square_root::{cost as factor_cost, factor_of_pair};
