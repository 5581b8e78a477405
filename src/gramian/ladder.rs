//! The accuracy ladder: the cheapest route whose measured error meets the digits asked for.
//!
//! Each rung runs once as it is, and again with rounding errors many times their true size. How far the
//! result moves, times a safety factor, is its error.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::direct::{TAIL, read_directly};
use super::factor::{Figure, Readings, Wanted};
use super::graded::Graded;
use super::problem::{Problem, RUNS};
use super::reach::Reach;

use crate::scalar::real::{AtWidth, Real, Width};

use crate::linalg::Sparse;
use crate::scalar::multiprecision::decimal;
use crate::{Error, Quantity, Result};

/// The factor on the largest move after one noisy run, two, and so on. A move is rarely far smaller than the
/// typical one, and several hardly ever are, so each keeps the chance of understating an error near 10⁻⁵.
pub(super) const SAFETY: [f64; RUNS - 1] = [1000.0, 24.0, 6.0, 3.0];

/// A back end's own rounding errors are drawn afresh by a noisy run, but not amplified.
pub(super) const UNAMPLIFIED: f64 = 4.0;

/// A larger error is not to be trusted, since moves no longer scale with the noise.
pub(super) const LARGEST_ERROR: f64 = 1e-2;

/// Up to this size, wide eigendecompositions are quick enough to be made ahead of a staircase in doubles.
const MOST_SHARED: usize = 200;

/// More digits than this need a decimal string.
pub(super) const DOUBLE_DIGITS: u32 = 15;

/// The most digits whose error a double can state.
pub(super) const MOST_DIGITS: u32 = 300;

/// What is known so far.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) figures: [Option<Quantity>; 5],
    /// The eigenvector of λmin, in node coordinates.
    pub(super) target: Option<Vec<f64>>,
    /// None where the rank was not needed: W was shown to be positive definite, or no inverse was wanted.
    pub(super) reach: Option<Reach>,
    pub(super) method: String,
    pub(super) backend: String,
    /// Why the climb ended before every figure had its digits.
    pub(super) obstacle: Option<Error>,
}

pub(super) struct Ladder<'a> {
    problem: &'a Problem,
    input_rows: &'a Sparse,
    /// The figures that still lack digits.
    wanted: Wanted,
    /// None for no limit.
    deadline: Option<Instant>,
    found: Findings,
}

type Run<'a, T> = dyn Fn(usize, &Wanted) -> Result<Readings<T>> + Sync + 'a;

impl<'a> Ladder<'a> {
    pub(super) fn new(
        problem: &'a Problem,
        input_rows: &'a Sparse,
        figures: &[Figure],
        limit: Duration,
    ) -> Self {
        // Half is left for rounding the result.
        let tolerance = 10f64.powi(-(problem.context.digits.clamp(2, MOST_DIGITS) as i32)) / 2.0;
        let wanted = Wanted { figures: figures.to_vec(), target: !problem.reused, tolerance };
        Self {
            problem,
            input_rows,
            wanted,
            deadline: Instant::now().checked_add(limit),
            found: Findings::default(),
        }
    }

    pub(super) fn climb(mut self) -> Result<Findings> {
        let problem = self.problem;
        self.found.backend = "cpu".into();
        if problem.stability_is_cheap() {
            self.found.reach = problem.stable_part(self.input_rows)?;
        }
        if problem.dimension() == 0 {
            return Err(Error::NoAnswer(format!(
                "a single node has no state left in the {} model at an infinite horizon; give a finite ‹horizon›",
                problem.system.model()
            )));
        }
        if self.found.reach.is_none() && self.input_rows.nnz() > 0 && !self.direct()? {
            self.found.reach = problem.stable_part(self.input_rows)?;
        }
        let is_definite =
            Figure::ALL.iter().any(|&f| f.needs_inverse() && self.found.figures[f as usize].is_some());
        if self.found.reach.is_none() && !is_definite && !self.wanted.figures.is_empty() {
            self.found.reach = Some(problem.reach(self.input_rows)?);
        }
        let rank = self.found.reach.as_ref().map_or(problem.dimension(), |reach| reach.rank);
        if rank < problem.dimension() {
            self.settle_singular(rank);
        }
        match self.graded(rank) {
            Err(obstacle @ (Error::TooLarge(_) | Error::Interrupted)) => self.found.obstacle = Some(obstacle),
            other => other?,
        }
        Ok(self.found)
    }

    /// Fills in the figures that are exactly zero.
    fn settle_singular(&mut self, rank: usize) {
        let is_exact = |figure: &Figure| figure.needs_inverse() || rank == 0;
        for figure in self.wanted.figures.extract_if(.., |figure| is_exact(figure)) {
            self.found.figures[figure as usize] = (figure != Figure::TraceInverse).then_some(Quantity::ZERO);
        }
        if rank == 0 || self.found.method.is_empty() {
            self.found.method = "modular rank".into();
        }
    }

    /// The first rung: W itself, and its Cholesky factor. False if W could not be summed.
    fn direct(&mut self) -> Result<bool> {
        let (problem, input_rows, backend) = (self.problem, self.input_rows, OnceLock::new());
        let route = problem.route(input_rows.rows(), TAIL)?;
        let what = format!("the Gramian of {} nodes and its factor", problem.system.size());
        problem.context.reserve(&what, route.memory().max(5.0) * (problem.system.size() as f64).powi(2))?;
        let run = |run: usize, wanted: &Wanted| {
            let Some(sum) = problem.sum(route, input_rows, TAIL, run)? else {
                return Ok(Readings::default());
            };
            backend.get_or_init(|| sum.backend.clone());
            read_directly(problem, sum, wanted)
        };
        self.measure(&format!("{}, Cholesky", route.name()), UNAMPLIFIED, &run)?;
        Ok(backend.into_inner().map(|backend| self.found.backend = backend).is_some())
    }

    /// The rungs that never form W, while a figure lacks digits.
    fn graded(&mut self, rank: usize) -> Result<()> {
        let (problem, input_rows, deadline) = (self.problem, self.input_rows, self.deadline);
        let widths = self
            .found
            .reach
            .as_ref()
            .filter(|_| rank < problem.dimension())
            .map(|reach| reach.widths.clone());
        let stage = |stage: &str| problem.proceed(stage, deadline);
        // A width that is too narrow still gives some digits, in case those that are wide enough do not end in time.
        let is_blank =
            self.wanted.figures.iter().any(|&figure| self.found.figures[figure as usize].is_none());
        let is_useful = |width: &Width| is_blank || width.digits() > -self.wanted.tolerance.log10();
        let widths_to_try: Vec<Width> = Width::ALL.into_iter().filter(is_useful).collect();
        // Where many sets share the eigendecompositions, even the widest Cauchy form costs less than a staircase.
        let cauchy_first = problem.reused && rank <= MOST_SHARED;
        for &width in widths_to_try.iter().filter(|_| cauchy_first) {
            self.cauchy_form(width)?;
        }
        for width in widths_to_try {
            if !cauchy_first {
                self.cauchy_form(width)?;
            }
            if self.wanted.figures.is_empty() {
                return Ok(());
            }
            if width.digits() > 150.0 - 2.0 * self.wanted.tolerance.log10()
                && problem.outgrows_every_width()?
            {
                break;
            }
            let name = format!("{width} arithmetic");
            problem.afford(width, &name, deadline)?;
            let route = Graded { problem, input_rows, widths: widths.as_deref(), check: &|| stage(&name) };
            width.run(Rung { ladder: self, route, width })?;
        }
        match self.wanted.figures[..] {
            [] => Ok(()),
            _ => Err(Error::TooLarge("even the widest arithmetic is too narrow".into())),
        }
    }

    /// The rung of the Cauchy form at one width, where there is one and it is needed.
    fn cauchy_form(&mut self, width: Width) -> Result<()> {
        let (problem, rows, deadline) = (self.problem, self.input_rows, self.deadline);
        if !problem.has_cauchy_form() || !self.wanted.needs_inverse() || width > Width::FOUR_WORDS {
            return Ok(());
        }
        let (method, (double_double, wide)) = (format!("Cauchy form, {width}"), &problem.wide_modes);
        let check = &|| problem.proceed("the Cauchy form", deadline);
        problem.afford(width, "the Cauchy form", deadline)?;
        match width {
            Width::DOUBLE => {
                self.measure("Cauchy form", 1.0, &|run, wanted| problem.read_cauchy_form(rows, run, wanted))
            }
            Width::DOUBLE_DOUBLE => self.measure(&method, 1.0, &|run, wanted| {
                problem.read_wide_cauchy_form(double_double, rows, run, wanted, check)
            }),
            _ => self.measure(&method, 1.0, &|run, wanted| {
                problem.read_wide_cauchy_form(wide, rows, run, wanted, check)
            }),
        }
    }

    /// Runs one rung until its error is known, and keeps each figure that it improves.
    fn measure<T: Real>(&mut self, method: &str, caution: f64, run: &Run<T>) -> Result<()> {
        let (tolerance, noisy) = (self.wanted.tolerance, Wanted { target: false, ..self.wanted.clone() });
        // Wide arithmetic keeps a core busy with little data, so the two runs that every rung needs share the pool.
        let (plain, mut ahead) = if T::IS_WIDE {
            let (plain, ahead) = rayon::join(|| run(0, &self.wanted), || run(1, &noisy));
            (plain?, Some(ahead?))
        } else {
            (run(0, &self.wanted)?, None)
        };
        let mut noisy = noisy;
        noisy.figures.retain(|&f| plain.get(f).is_some_and(|reading| reading.floor < self.error(f)));
        let mut moves = [0.0f64; 5];
        for (index, safety) in SAFETY.into_iter().enumerate() {
            if noisy.figures.is_empty() {
                break;
            }
            let other = ahead.take().map_or_else(|| run(index + 1, &noisy), Ok)?;
            for figure in noisy.figures.clone() {
                let Some(reading) = plain.get(figure) else { continue };
                // A second figure guards against a move that is small by chance.
                let witness = if figure.needs_inverse() { Figure::TraceInverse } else { Figure::Trace };
                let moved = |f| plain.get(f).zip(other.get(f)).map_or(f64::INFINITY, |(a, b)| a.distance(b));
                let moved = moves[figure as usize].max(moved(figure)).max(moved(witness));
                moves[figure as usize] = moved;
                let error = |safety: f64| caution * safety * moved + reading.floor;
                if error(safety) < self.error(figure) {
                    self.keep(figure, &plain, error(safety), method);
                }
                if error(safety) <= tolerance || error(SAFETY[RUNS - 2]) > tolerance {
                    noisy.figures.retain(|&other| other != figure);
                }
            }
        }
        Ok(())
    }

    fn error(&self, figure: Figure) -> f64 {
        self.found.figures[figure as usize].as_ref().map_or(LARGEST_ERROR, Quantity::rel_error)
    }

    fn keep<T: Real>(&mut self, figure: Figure, readings: &Readings<T>, error: f64, method: &str) {
        let Some(reading) = readings.get(figure) else { return };
        let (size, digits) = (reading.value.exponent(), self.problem.context.digits.min(MOST_DIGITS));
        let rounded = reading.value.scaled(-size).rounded();
        let mut quantity = Quantity::scaled(rounded, reading.exponent + size, error + f64::EPSILON / 2.0);
        let known = -error.log10();
        if digits > DOUBLE_DIGITS && known > f64::from(DOUBLE_DIGITS) {
            let shown = digits.min(known as u32) + 1;
            let text = decimal(reading.value, reading.exponent, shown as usize);
            quantity = quantity.with_decimal(text).with_error(error + 5.0 * 10f64.powi(-(shown as i32)));
        }
        self.found.figures[figure as usize] = Some(quantity);
        self.found.method = method.into();
        self.found.backend = "cpu".into();
        if figure == Figure::LambdaMin {
            self.found.target.clone_from(&readings.target);
        }
        if error <= self.wanted.tolerance {
            self.wanted.figures.retain(|&other| other != figure);
        }
    }
}

/// The staircase route at one width.
struct Rung<'a, 'b> {
    ladder: &'a mut Ladder<'b>,
    route: Graded<'a>,
    width: Width,
}

impl AtWidth for Rung<'_, '_> {
    type Output = Result<()>;

    fn run<T: Real>(self) -> Result<()> {
        let method = format!("staircase, {}", self.width);
        self.ladder.measure::<T>(&method, 1.0, &|run, wanted| self.route.read(run, wanted))
    }
}

impl Problem {
    /// Reports a stage of work in wide arithmetic, and fails if it is cancelled or past its deadline.
    pub(super) fn proceed(&self, stage: &str, deadline: Option<Instant>) -> Result<()> {
        self.context.monitor.progress(stage, None)?;
        if deadline.is_some_and(|deadline| Instant::now() > deadline) {
            Err(out_of_time(stage))
        } else {
            Ok(())
        }
    }

    /// Whether the fastest mode grows by more digits than any arithmetic has, so that it drowns the slow ones.
    fn outgrows_every_width(&self) -> Result<bool> {
        let Some(steps) = self.steps() else { return Ok(false) };
        let decades = steps as f64 * self.system.spectral_radius(&self.context.monitor)?.low().log10();
        Ok(Width::ALL.iter().all(|width| decades > 4.0 * width.digits()))
    }

    /// Refuses a graded route at a width for which there is not the memory, or surely not the time.
    pub(super) fn afford(&self, width: Width, name: &str, deadline: Option<Instant>) -> Result<()> {
        let n = self.system.size() as f64;
        let copies = if width == Width::DOUBLE { 6.0 } else { 12.0 };
        self.context.reserve(name, copies * n * n * width.doubles())?;
        // The products of a network as sparse as a chain skip nearly all their terms.
        let density = (self.dynamics.core.nnz() as f64 / n - 1.0).max(10.0 / n).min(1.0);
        let seconds = 8.0 * n.powi(3) * density * width.seconds() / rayon::current_num_threads() as f64;
        match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
            Some(left) if left.as_secs_f64() < seconds => Err(out_of_time(name)),
            _ => Ok(()),
        }
    }
}

fn out_of_time(what: &str) -> Error {
    Error::TooLarge(format!("{what} would take longer than is allowed (‹time_limit›)"))
}
