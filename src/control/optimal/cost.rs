//! What a path costs.

use faer::Mat;

use crate::linalg::dense;
use crate::linalg::spectral::dominant_error;
use crate::{Error, Matrix, PerNode, Result};

/// The cost Σ (x − r)ᵀS(x − r) + ρ‖u‖², or its integral. In discrete time the states x(1) to x(T − 1) count.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// S. By default 0, which asks for the least energy.
    pub state_weight: StateWeight,
    /// ρ. By default 1.
    pub input_weight: f64,
    /// r. By default zero.
    pub reference: Reference,
    /// The seed of weights that are drawn.
    pub seed: u64,
}

/// The weight S of the state in a [`Cost`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StateWeight {
    /// Its diagonal, with no negative entry.
    Diagonal(PerNode),
    /// The whole of it. Only its symmetric part counts, which must be positive semidefinite.
    Matrix(Matrix),
}

/// The state that a path is drawn towards.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Reference {
    /// The origin.
    #[default]
    Zero,
    /// Where it starts.
    From,
    /// Where it ends.
    Target,
    /// Halfway between those.
    Midpoint,
    /// This state.
    State(Vec<f64>),
}

impl Default for Cost {
    fn default() -> Self {
        let state_weight = StateWeight::Diagonal(PerNode::Same(0.0));
        Self { state_weight, input_weight: 1.0, reference: Reference::Zero, seed: 0 }
    }
}

impl Reference {
    /// The shares of the first and of the last state in r.
    pub(super) fn shares(&self) -> (f64, f64) {
        match self {
            Self::From => (1.0, 0.0),
            Self::Target => (0.0, 1.0),
            Self::Midpoint => (0.5, 0.5),
            Self::Zero | Self::State(_) => (0.0, 0.0),
        }
    }
}

/// S, once it is checked.
pub(super) enum Weight {
    Zero,
    Diagonal(Vec<f64>),
    Symmetric(Mat<f64>),
}

impl Cost {
    /// S for a network of `n` nodes. Fails if any part of the cost is out of range.
    pub(super) fn weight(&self, n: usize) -> Result<Weight> {
        let refuse = |cause: String| Err(Error::Usage(cause));
        if !(self.input_weight > 0.0 && self.input_weight.is_finite()) {
            return refuse(format!("‹input_weight› must be a positive number, not {}", self.input_weight));
        }
        if let Reference::State(state) = &self.reference {
            require_state("‹reference›", state, n)?;
        }
        let diagonal = match &self.state_weight {
            StateWeight::Diagonal(setting) => setting.not_negative("state_weight", n, self.seed, 5)?,
            StateWeight::Matrix(s) if s.0.shape() != (n, n) || !s.0.is_all_finite() => {
                return refuse(format!(
                    "‹state_weight› must have a finite number for each node, or for each pair of the {n}"
                ));
            }
            StateWeight::Matrix(s) if (0..n).all(|j| (0..n).all(|i| i == j || s[(i, j)] == 0.0)) => {
                PerNode::Each((0..n).map(|i| s[(i, i)]).collect()).not_negative("state_weight", n, 0, 0)?
            }
            StateWeight::Matrix(s) => {
                let s = Mat::from_fn(n, n, |i, j| s[(i, j)].midpoint(s[(j, i)]));
                let values = dense::symmetric_eigenvalues(s.as_ref())?;
                if values[0] < -dominant_error(n) * values[n - 1].abs() {
                    return refuse(format!("‹state_weight› has the negative eigenvalue {:.3e}", values[0]));
                }
                return Ok(Weight::Symmetric(s));
            }
        };
        Ok(if diagonal.iter().all(|&weight| weight == 0.0) {
            Weight::Zero
        } else {
            Weight::Diagonal(diagonal)
        })
    }
}

/// Refuses what is no state of `n` nodes.
pub(crate) fn require_state(name: &str, state: &[f64], n: usize) -> Result<()> {
    if state.len() != n {
        return Err(Error::Usage(format!("the {name} has {} values for {n} nodes", state.len())));
    }
    if !state.iter().all(|x| x.is_finite()) || !crate::linalg::array::norm(state).is_finite() {
        return Err(Error::Usage(format!("the {name} has a value that is too large or is not a number")));
    }
    Ok(())
}
