//! The Gramian as a matrix, or as a factor.

use std::time::{Duration, Instant};

use super::adaptive::DOUBLE_DIGITS;
use super::question::TIME_LIMIT;
use crate::linalg::pivoted::pivoted_cholesky;
use crate::linalg::spectral::dominant_error;
use crate::lyapunov::{Accuracy, Equation, Solution};
use crate::{Context, Inputs, Matrix, Result, System};

/// Which form of the Gramian to compute.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GramianOptions {
    /// Gives a Z with W = ZZᵀ in place of W. It has no more columns than rows, and often far fewer.
    pub factor: bool,
    /// When to stop trying wider arithmetic and give the digits that are known. By default five minutes.
    pub time_limit: Option<Duration>,
}

/// A Gramian W, with the evidence for it.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Gramian {
    /// W or its factor, with one row a node or an output.
    pub matrix: Matrix,
    /// The largest error in an entry of W, relative to the largest entry.
    pub rel_error: f64,
    /// The norm of the residual of W's equation, relative to that of its right-hand side.
    pub residual: Option<f64>,
    /// The method that gave it.
    pub method: String,
    /// Where it ran.
    pub backend: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

/// W = Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ in node coordinates, to the digits of the `context` relative to its largest entry.
/// In continuous time it is the integral of e^{At}BBᵀe^{Aᵀt}, and with outputs it is CWCᵀ.
///
/// Its small eigenvalues are usually lost in the rounding of its entries: ask [`metrics`](crate::metrics) for those.
///
/// ```
/// use netgram::{Context, Inputs, Network, System, gramian};
///
/// let chain = System::new(Network::generate("chain:n=3,weight=0.5")?, &Default::default())?;
/// let found = gramian(&chain, &Inputs::Nodes(vec![0]), &Default::default(), &Context::default())?;
/// assert_eq!(found.matrix.column(2), [0.0, 0.0, 0.0625]);
/// # Ok::<(), netgram::Error>(())
/// ```
///
/// # Errors
/// If the series diverges, its entries are out of the range of a double, or the job does not fit.
pub fn gramian(
    system: &System,
    inputs: &Inputs,
    options: &GramianOptions,
    context: &Context,
) -> Result<Gramian> {
    let equation = Equation::new(system, context)?;
    let input_rows = &inputs.rows(system.size())?;
    let tolerance = 10f64.powi(-(context.digits.clamp(2, DOUBLE_DIGITS) as i32));
    let deadline = Instant::now().checked_add(options.time_limit.unwrap_or(TIME_LIMIT));
    let narrow = if options.factor { equation.krylov_factor(input_rows, tolerance)? } else { None };
    let must_factor = options.factor && narrow.is_none();
    let found =
        narrow.map_or_else(|| equation.solve(input_rows, Accuracy::Entries(tolerance), deadline), Ok)?;
    let residual = equation.verify(&found, input_rows)?;
    let largest = found.largest();
    let Solution { mut matrix, mut rel_error, method, backend, obstacle, .. } = found;
    if must_factor {
        let rounding = dominant_error(system.size());
        matrix = pivoted_cholesky(matrix, rounding * largest, &context.monitor)?;
        rel_error += 4.0 * rounding;
    }
    let known = -rel_error.log10() as u32;
    let mut notes =
        Vec::from_iter(obstacle.map(|obstacle| format!("only {known} digits are known: {obstacle}")));
    if residual.is_none() {
        let cause = match system.outputs {
            Some(_) => "the Gramian of outputs satisfies no equation of its own",
            None => "the end of the horizon is too far to check",
        };
        notes.push(format!("the residual is not given: {cause}"));
    }
    if context.digits > DOUBLE_DIGITS {
        notes.push(format!("a matrix is made of doubles, which hold {DOUBLE_DIGITS} digits"));
    }
    Ok(Gramian { matrix: Matrix(matrix), rel_error, residual, method, backend, notes })
}
