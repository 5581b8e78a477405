//! The models by name. A file format may choose one, so they are known below the systems that apply them.

use std::fmt;

/// How the weights S become the dynamics x(t+1) = A x(t) + B u(t).
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Model {
    /// A = S
    Matrix,
    /// A = S / (offset + ρ(S))
    Scaled,
    /// A = I − step·D⁻¹L, with L the Laplacian and D the damping
    Swing,
    /// Each row of S over its sum
    Consensus,
    /// A = I + step·(diag(infection)·S − diag(curing))
    Sis,
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
