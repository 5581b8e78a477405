//! The Gramian as a matrix, or as a factor.

use std::time::{Duration, Instant};

use faer::{Accum, Mat};

use super::graded::Graded;
use super::ladder::{DOUBLE_DIGITS, LARGEST_ERROR, SAFETY, UNAMPLIFIED};
use super::metrics::TIME_LIMIT;
use super::problem::Problem;
use super::reach::Reach;
use super::residual::Candidate;
use super::sum::{Coordinates, Sum, Tail};
use crate::linalg::array::Array;
use crate::linalg::pivoted::pivoted_cholesky;
use crate::linalg::spectral::dominant_error;
use crate::linalg::{Sparse, dense, vector};
use crate::scalar::real::{AtWidth, Real, Width};
use crate::system::quotient;
use crate::{Context, Error, Inputs, Matrix, Result, System};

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
    /// W or its factor, with one row a node.
    pub matrix: Matrix,
    /// The largest error in an entry of W, relative to the largest entry.
    pub rel_error: f64,
    /// The norm of the residual of W's equation, relative to that of its right-hand side.
    pub residual: Option<f64>,
    /// The route that gave it.
    pub method: String,
    /// Where it ran.
    pub backend: String,
    /// Reasons and remarks.
    pub notes: Vec<String>,
}

impl Gramian {
    fn new(matrix: Mat<f64>, rel_error: f64, method: &str, backend: &str) -> Self {
        let (method, backend) = (method.into(), backend.into());
        Self { matrix: Matrix(matrix), rel_error, residual: None, method, backend, notes: Vec::new() }
    }
}

/// W = Σ_{τ<T} A^τ B Bᵀ (Aᵀ)^τ in node coordinates, to the digits of the `context` relative to its largest entry.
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
    let (problem, input_rows) = (&Problem::new(system, context.clone())?, &inputs.rows(system.size())?);
    let tolerance = 10f64.powi(-(context.digits.clamp(2, DOUBLE_DIGITS) as i32));
    let deadline = Instant::now().checked_add(options.time_limit.unwrap_or(TIME_LIMIT));
    let job = Job { problem, input_rows, tolerance, deadline };
    let mut found = match options.factor.then(|| job.krylov_factor()).transpose()?.flatten() {
        Some(factor) => factor,
        None if options.factor => factored(job.whole()?, context)?,
        None => job.whole()?,
    };
    let candidate = Candidate { matrix: found.matrix.0.as_ref(), is_factor: options.factor };
    let residual = problem.residual(candidate, input_rows)?;
    if residual
        .as_ref()
        .is_some_and(|residual| residual.least_error > found.rel_error.max(tolerance).max(1e-10))
    {
        return Err(Error::Failed(format!(
            "the Gramian from {} on {} does not satisfy its equation; try another ‹backend›",
            found.method, found.backend
        )));
    }
    found.residual = residual.map(|residual| residual.relative);
    if found.residual.is_none() {
        found.notes.push("the residual is not given: the end of the horizon is too far to check".into());
    }
    if context.digits > DOUBLE_DIGITS {
        found.notes.push(format!("a matrix is made of doubles, which hold {DOUBLE_DIGITS} digits"));
    }
    Ok(found)
}

fn factored(whole: Gramian, context: &Context) -> Result<Gramian> {
    let w = whole.matrix.0;
    let (largest, rounding) =
        (Candidate { matrix: w.as_ref(), is_factor: false }.largest(), dominant_error(w.nrows()));
    let z = pivoted_cholesky(w, rounding * largest, &context.monitor)?;
    Ok(Gramian { matrix: Matrix(z), rel_error: whole.rel_error + 4.0 * rounding, ..whole })
}

struct Job<'a> {
    problem: &'a Problem,
    input_rows: &'a Sparse,
    tolerance: f64,
    deadline: Option<Instant>,
}

impl Job<'_> {
    /// What may be cut from the series. The norm of W is at most n times its largest entry.
    fn tail(&self) -> Tail {
        Tail { norm: 0.1 * self.tolerance / self.problem.system.size() as f64, entry: 0.5 * self.tolerance }
    }

    /// The error that rounding and truncation can cause, before anything is measured.
    fn error_bound(&self, w: Candidate, sensitivity: f64, tail: Tail) -> f64 {
        let rounding = dominant_error(w.matrix.nrows());
        let data_error = 8.0 * f64::EPSILON + self.problem.dynamics.scale_error;
        let spread = w.spread();
        // A change in A moves an entry of W in proportion to the geometric mean of its norm and its diagonal.
        2.0 * spread.sqrt() * sensitivity * data_error
            + spread * rounding
            + tail.entry.min(spread * tail.norm)
    }

    /// Z = [B, AB, …] itself, if it is narrow and accurate. W is never formed, so the network may be huge.
    fn krylov_factor(&self) -> Result<Option<Gramian>> {
        let (problem, n, m) = (self.problem, self.problem.system.size(), self.input_rows.rows());
        let terms =
            problem.terms(self.tail().norm).filter(|&terms| (1..=n / 2).contains(&terms.saturating_mul(m)));
        let Some(terms) = terms.filter(|_| !problem.context.backends.insists_on_device()) else {
            return Ok(None);
        };
        problem.context.reserve("the factor of the Gramian", n as f64 * (terms * m) as f64)?;
        let (a, mut z) = (problem.dynamics.matrix(), Mat::zeros(n, terms * m));
        self.input_rows.iter().for_each(|(&value, (input, node))| z[(node, input)] = value);
        let mut image = vec![0.0; n];
        for j in m..terms * m {
            problem.context.monitor.progress("accumulating", Some(j as f64 / (terms * m) as f64))?;
            vector::multiply(&a, z.col_as_slice(j - m), &mut image);
            z.col_as_slice_mut(j).copy_from_slice(&image);
        }
        let factor = Candidate { matrix: z.as_ref(), is_factor: true };
        let sensitivity = problem.series_sensitivity(&a, self.input_rows, terms);
        let error = self.error_bound(factor, sensitivity, problem.series_tail(terms));
        let is_sound = error <= self.tolerance && z.is_all_finite() && factor.largest().is_normal();
        Ok(is_sound.then(|| Gramian::new(z, error, "Krylov factor", "cpu")))
    }

    fn whole(&self) -> Result<Gramian> {
        let (problem, n) = (self.problem, self.problem.system.size());
        let mut reach =
            if problem.stability_is_cheap() { problem.stable_part(self.input_rows)? } else { None };
        if problem.dimension() == 0 || self.input_rows.nnz() == 0 {
            problem.context.reserve("the Gramian", (n as f64).powi(2))?;
            return Ok(Gramian::new(Mat::zeros(n, n), 0.0, "no input", "cpu"));
        }
        let mut best = if reach.is_none() { self.in_doubles()? } else { None };
        if best.is_none() && reach.is_none() {
            reach = problem.stable_part(self.input_rows)?;
        }
        let obstacle = match self.in_wide_arithmetic(&mut best, reach) {
            Err(Error::TooLarge(obstacle)) => Some(obstacle),
            other => other.map(|()| None)?,
        };
        match (best.filter(|best| best.rel_error <= LARGEST_ERROR), obstacle) {
            (Some(mut best), obstacle) => {
                let known = -best.rel_error.log10() as u32;
                best.notes
                    .extend(obstacle.map(|obstacle| format!("only {known} digits are known: {obstacle}")));
                Ok(best)
            }
            (None, obstacle) => Err(Error::TooLarge(format!(
                "the Gramian overflows or loses all its digits in double precision, and {}",
                obstacle.unwrap_or_default()
            ))),
        }
    }

    /// By the cheapest route. Its error is measured only if the bound on it is not enough.
    fn in_doubles(&self) -> Result<Option<Gramian>> {
        let (problem, tail) = (self.problem, self.tail());
        let route = problem.route(self.input_rows.rows(), tail)?;
        let run = |run| {
            Ok::<_, Error>(
                problem.sum(route, self.input_rows, tail, run)?.map(|sum| problem.in_node_coordinates(sum)),
            )
        };
        let Some(Sum { w, tail, sensitivity, backend, .. }) = run(0)? else { return Ok(None) };
        let candidate = Candidate { matrix: w.as_ref(), is_factor: false };
        if !(1e-280..).contains(&candidate.largest()) {
            return Ok(None);
        }
        // The projection of a quotient may cancel most of B, but not its rounding errors.
        let cancelled = vector::norm(self.input_rows.data()).powi(2) / w.diagonal().column_vector().sum();
        let mut error = self.error_bound(candidate, sensitivity + cancelled, tail).min(f64::INFINITY);
        if error > self.tolerance && problem.context.fits((route.memory() + 1.0) * (w.nrows() as f64).powi(2))
        {
            let moved = self.measure(&w, UNAMPLIFIED, &|index| Ok(run(index)?.map(|sum| sum.w)))?;
            error = error.min(moved + self.error_bound(candidate, 0.0, tail));
        }
        Ok(Some(Gramian::new(w, error, route.name(), &backend)))
    }

    /// The error of `w`, from how far the noisy runs of its route move it.
    fn measure(
        &self,
        w: &Mat<f64>,
        caution: f64,
        run: &dyn Fn(usize) -> Result<Option<Mat<f64>>>,
    ) -> Result<f64> {
        let (largest, mut moved, mut error) = (w.norm_max(), 0.0f64, f64::INFINITY);
        for (index, safety) in SAFETY.into_iter().enumerate() {
            let Some(mut other) = run(index + 1)? else { return Ok(f64::INFINITY) };
            other -= w;
            moved = moved.max(other.norm_max() / largest);
            error = caution * safety * moved;
            if error <= self.tolerance / 2.0 || caution * SAFETY[SAFETY.len() - 1] * moved > self.tolerance {
                break;
            }
        }
        Ok(error)
    }

    /// Climbs the widths of the staircase route until `best` has its digits.
    fn in_wide_arithmetic(&self, best: &mut Option<Gramian>, mut reach: Option<Reach>) -> Result<()> {
        let (problem, input_rows) = (self.problem, self.input_rows);
        for width in Width::ALL.into_iter().skip(1) {
            let known = best.as_ref().map_or(f64::INFINITY, |best| best.rel_error);
            if known <= self.tolerance {
                return Ok(());
            }
            let name = format!("{width} arithmetic");
            problem.afford(width, &name, self.deadline)?;
            let reach = reach
                .take()
                .map_or_else(|| problem.reach(input_rows), Ok)
                .map(|found| &*reach.insert(found))?;
            let widths = (reach.rank < problem.dimension()).then_some(&reach.widths[..]);
            let route =
                Graded { problem, input_rows, widths, check: &|| problem.proceed(&name, self.deadline) };
            let Some(w) = width.run(Squared(route, 0))? else { continue };
            let size = w.norm_max();
            if reach.rank > 0 && !(w.is_all_finite() && size.is_normal()) {
                // The route may only have failed, which a noisy run would not do in the same way.
                if width.run(Squared(route, 1))?.is_some() && width > Width::DOUBLE_DOUBLE {
                    return Err(Error::NoAnswer(
                        "the entries of the Gramian are out of the range of a double; `metrics` has no such limit".into(),
                    ));
                }
                continue;
            }
            let moved = if reach.rank == 0 {
                0.0
            } else {
                self.measure(&w, 1.0, &|run| width.run(Squared(route, run)))?
            };
            if moved < known {
                *best = Some(Gramian::new(w, moved + f64::EPSILON, &format!("staircase, {width}"), "cpu"));
            }
        }
        match best {
            Some(best) if best.rel_error <= self.tolerance => Ok(()),
            _ => Err(Error::TooLarge("even the widest arithmetic is too narrow".into())),
        }
    }
}

/// W in node coordinates from one run of the staircase route, rounded at the very end.
struct Squared<'a>(Graded<'a>, usize);

impl AtWidth for Squared<'_> {
    type Output = Result<Option<Mat<f64>>>;

    fn run<T: Real>(self) -> Self::Output {
        let Self(route, run) = self;
        let Some((factor, basis)) = route.factor::<T>(run)? else { return Ok(None) };
        let (rank, exponents) = (factor.lower.rows(), &factor.row_exponents);
        let top = exponents.iter().copied().max().unwrap_or(0);
        let entry = |i: usize, j: usize| {
            if i < rank { factor.lower[(i, j)].scaled(exponents[i] - top) } else { T::ZERO }
        };
        let mut z = Array::from_fn(route.problem.dimension(), rank, entry);
        z.columns_mut().for_each(|column| basis.leave(column));
        if route.problem.dynamics.quotient {
            z = quotient::lift_wide(&z);
        }
        let w = T::product(&z, &z.transposed());
        Ok(Some(Mat::from_fn(w.rows(), w.rows(), |i, j| w[(i.max(j), i.min(j))].scaled(2 * top).rounded())))
    }
}

impl Problem {
    /// The same sum with both triangles filled, in node coordinates.
    fn in_node_coordinates(&self, mut sum: Sum) -> Sum {
        match std::mem::replace(&mut sum.coordinates, Coordinates::Nodes) {
            Coordinates::Modes(modes) => {
                let (vectors, n) = (modes.vectors.as_ref(), self.system.size());
                dense::mirror_lower(sum.w.as_mut());
                let half = dense::product(vectors, sum.w.as_ref());
                sum.w = Mat::zeros(n, n);
                dense::multiply_lower_into(
                    sum.w.as_mut(),
                    Accum::Replace,
                    half.as_ref(),
                    vectors.transpose(),
                    1.0,
                );
                dense::mirror_lower(sum.w.as_mut());
            }
            _ if !self.dynamics.quotient => {}
            Coordinates::Nodes => quotient::project_both(&mut sum.w),
            Coordinates::State => {
                sum.w = quotient::lift_both(sum.w.as_ref());
                dense::mirror_lower(sum.w.as_mut());
            }
        }
        sum
    }
}
