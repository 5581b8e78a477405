//! What each heavy job is given, and what it promises.

use std::any::Any;
use std::ops::Range;
use std::sync::OnceLock;

use faer::{Mat, MatRef};

use crate::Result;
use crate::linalg::{Sparse, dense};

/// What a placement is judged by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Metric {
    /// The least eigenvalue of W, maximised: one over the worst-case energy
    #[default]
    LambdaMin,
    /// The trace of W⁻¹, minimised: n times the mean energy
    TraceInverse,
    /// The determinant of W, maximised: the square of the reachable volume
    Det,
    /// The trace of W, maximised: average controllability
    Trace,
}

/// A search over the sums W = `base` + Σ_{k∈K} `gramians[k]` with |K| = `choose`.
///
/// The *score* of W is λmin, −tr W⁻¹, ln det W or tr W, so that higher is always better; the middle two
/// are −∞ unless W is positive definite. Subsets are ranked from 0 in lexicographic order, and there are
/// at most `u128::MAX`. All matrices are symmetric, with both triangles filled, and are scaled so that the
/// largest diagonal entry of the sum of them all is near 1. `base` may carry a multiple of I, by which the
/// caller allows for the error of its data; the back end allows for its own rounding.
pub(crate) struct Screening {
    pub(crate) metric: Metric,
    pub(crate) base: Mat<f64>,
    pub(crate) gramians: Vec<Mat<f64>>,
    pub(crate) choose: usize,
    /// About λmin of a good set, or 0. It only guides the bounds.
    pub(crate) weakest: f64,
}

/// How many matrices a screener has factored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Factored {
    pub(crate) on_host: u64,
    pub(crate) on_device: u64,
    /// The seconds that it has spent on sets that it settled with no such factorisation.
    pub(crate) otherwise: f64,
}

/// The outcome of screening the ranks from the start of a range up to `end`.
#[derive(Debug)]
pub(crate) struct Survivors {
    /// Rising. Every subset whose score reaches the threshold is here, and perhaps a few others.
    pub(crate) ranks: Vec<u128>,
    /// Past the start of a range that is not empty, and at most its end.
    pub(crate) end: u128,
}

/// Rejects subsets that surely score below a threshold. The caller confirms the rest.
pub(crate) trait Screener: Send {
    /// How many screeners of this job can usefully run at once, each on a thread of its own.
    fn lanes(&self) -> usize;

    /// Another screener of the same job that shares this one's data, if the back end can make one.
    fn sibling(&self) -> Option<Box<dyn Screener>> {
        None
    }

    /// Screens a leading part of `ranks`, stopping early once it has about `limit` survivors or has
    /// worked for some tens of milliseconds.
    fn screen(&mut self, ranks: Range<u128>, threshold: f64, limit: usize) -> Result<Survivors>;

    fn factored(&self) -> Factored {
        Factored::default()
    }

    /// Whether it was caught in a wrong rejection, so that nothing it has said can be trusted.
    fn has_erred(&self) -> bool {
        false
    }
}

/// The sum Σ_{τ<`steps`} A^τ B Bᵀ (Aᵀ)^τ, for a sparse A.
#[derive(Clone, Copy)]
pub(crate) struct Series<'a> {
    pub(crate) a: &'a Sparse,
    /// Bᵀ: one row an input.
    pub(crate) input_rows: &'a Sparse,
    /// At least 1.
    pub(crate) steps: usize,
}

/// The product of a Gramian with vectors.
pub(crate) trait Operator: Send {
    /// `y` = W·`x`.
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()>;
}

/// A dense A = `shift`·I + `step`, and its inputs.
#[derive(Clone, Copy)]
pub(crate) struct Doubling<'a> {
    /// 0 or 1. With 1, powers are held as P − I and squared as E ← 2E + E², which keeps small steps' digits.
    pub(crate) shift: f64,
    pub(crate) step: MatRef<'a, f64>,
    /// B.
    pub(crate) inputs: MatRef<'a, f64>,
}

/// Holds the Gramian W of k steps and the power P = A^k.
pub(crate) trait Doubler {
    /// k ← 2k, by W ← W + P W Pᵀ and P ← P².
    fn double(&mut self) -> Result<Growth>;

    /// k ← k + 1, by W ← W + (PB)(PB)ᵀ and P ← AP.
    fn advance(&mut self) -> Result<()>;

    /// P·x, or Pᵀ·x.
    fn times(&self, x: MatRef<f64>, transposed: bool) -> Result<Mat<f64>>;

    /// After a doubling: the most that all further steps can add to an entry of W, relative to its largest entry,
    /// if that can be told for much less than another doubling costs.
    fn remainder(&self) -> Option<f64> {
        None
    }

    /// W, with both triangles filled.
    fn finish(self: Box<Self>) -> Result<Mat<f64>>;
}

/// A dense matrix that serves many products. A device keeps its copy here.
pub(crate) struct Kept {
    pub(crate) matrix: Mat<f64>,
    pub(super) resident: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Kept {
    pub(crate) fn new(matrix: Mat<f64>) -> Self {
        Self { matrix, resident: OnceLock::new() }
    }

    pub(crate) fn view(&self, transposed: bool) -> MatRef<'_, f64> {
        if transposed { self.matrix.transpose() } else { self.matrix.as_ref() }
    }
}

/// A step of a Smith iteration, from the sum W of k terms of a source Q.
pub(crate) enum Step {
    /// To W + P W Pᵀ, with P = A^k.
    Double(Kept),
    /// To Q + A W Aᵀ.
    Advance(Kept),
}

impl Step {
    pub(crate) fn matrix(&self) -> &Kept {
        let (Self::Double(matrix) | Self::Advance(matrix)) = self;
        matrix
    }

    /// Takes the `steps` from `w` on the CPU.
    pub(crate) fn apply_all(steps: &[Self], w: Mat<f64>, source: &Mat<f64>, transposed: bool) -> Mat<f64> {
        steps.iter().fold(w, |w, step| step.apply(&w, source, transposed))
    }

    pub(crate) fn apply(&self, w: &Mat<f64>, source: &Mat<f64>, transposed: bool) -> Mat<f64> {
        let mut next = if matches!(self, Self::Double(_)) { w } else { source }.clone();
        dense::add_congruence(&mut next, self.matrix().view(transposed), w.as_ref());
        next
    }
}

/// What one doubling did. After an overflow these are not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Growth {
    /// The Frobenius norm of the P that was applied, before it was squared.
    pub(crate) power_norm: f64,
    /// The trace of P W Pᵀ.
    pub(crate) added: f64,
    /// The trace of the new W.
    pub(crate) trace: f64,
}
