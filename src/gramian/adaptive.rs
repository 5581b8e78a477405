//! Adaptive precision: each metric comes from the cheapest method and arithmetic whose error meets the digits asked for.
//!
//! W in doubles has a derived bound. A graded factor runs once as it is, and again with rounding errors many times
//! their true size: how far a figure moves, times a safety factor, is its error.

use std::time::{Duration, Instant};

use super::figures::{Figure, Reading, Readings, Wanted};
use crate::linalg::Sparse;
use crate::lyapunov::{Equation, Graded, Tail};
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::multiprecision::{Multiprecision, decimal};
use crate::scalar::noise::{LARGEST_ERROR, RUNS, SAFETY, UNAMPLIFIED};
use crate::scalar::real::Real;
use crate::scalar::width::{Width, at_width};
use crate::system::kalman::Reach;
use crate::{Error, Quantity, Result};

/// What may be cut from a series that is to be inverted.
pub(super) const TAIL: Tail = Tail::of_norm(1e-20);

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
    /// Why the refinement ended before every figure had its digits.
    pub(super) obstacle: Option<Error>,
}

/// The `figures` of some inputs, to the digits of the equation's context, or as many as `limit` leaves time for.
pub(super) fn refine(
    equation: &Equation,
    input_rows: &Sparse,
    figures: &[Figure],
    limit: Duration,
) -> Result<Findings> {
    // Half is left for rounding the result.
    let tolerance = 10f64.powi(-(equation.context.digits.clamp(2, MOST_DIGITS) as i32)) / 2.0;
    let wanted = Wanted { figures: figures.to_vec(), target: !equation.reused, tolerance };
    let found = Findings { backend: "cpu".into(), ..Findings::default() };
    Refinement { equation, input_rows, wanted, deadline: Instant::now().checked_add(limit), found }.run()
}

struct Refinement<'a> {
    equation: &'a Equation,
    input_rows: &'a Sparse,
    /// The figures that still lack digits.
    wanted: Wanted,
    deadline: Option<Instant>,
    found: Findings,
}

type Run<'a, T> = dyn Fn(usize, &Wanted) -> Result<Readings<T>> + Sync + 'a;

impl Refinement<'_> {
    fn run(mut self) -> Result<Findings> {
        let Self { equation, input_rows, .. } = self;
        if equation.stability_is_cheap() {
            self.found.reach = equation.stable_part(input_rows)?;
        }
        equation.system.require_state()?;
        if self.found.reach.is_none() && input_rows.nnz() > 0 && !self.formed()? {
            self.found.reach = equation.stable_part(input_rows)?;
        }
        let is_definite =
            Figure::ALL.iter().any(|&f| f.needs_inverse() && self.found.figures[f as usize].is_some());
        if self.found.reach.is_none() && !is_definite && !self.wanted.figures.is_empty() {
            self.found.reach = Some(equation.reach(input_rows)?);
        }
        let reach = self.found.reach.take();
        if let Some(reach) = reach.as_ref().filter(|reach| reach.seen < equation.system.dimension()) {
            self.settle_singular(reach.seen);
        }
        match self.graded(reach.as_ref()) {
            Err(obstacle @ (Error::TooLarge(_) | Error::Interrupted)) => self.found.obstacle = Some(obstacle),
            other => other?,
        }
        Ok(Findings { reach, ..self.found })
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

    /// The first level: W itself, and its Cholesky factor. False if W could not be formed.
    fn formed(&mut self) -> Result<bool> {
        let Self { equation, input_rows, deadline, .. } = *self;
        let began = Instant::now();
        let method = equation.method(input_rows.rows(), TAIL)?;
        let n = equation.system.size();
        let what = format!("the Gramian of {n} nodes and its factor");
        equation.context.reserve(&what, method.memory().max(5.0) * (n as f64).powi(2))?;
        let Some(formed) = equation.form(method, input_rows, TAIL, 0)? else { return Ok(false) };
        let backend = formed.backend.clone();
        let may_sample = formed.may_sample;
        let name = format!("{}, Cholesky", method.name());
        let (plain, bounds) = Readings::of_matrix(formed, equation, &self.wanted)?;
        for figure in self.wanted.figures.clone() {
            self.keep(figure, &plain, bounds[figure as usize], &name);
        }
        // A W that is graded has more digits in its small eigenvalues than any bound in norm can show.
        if may_sample {
            let seconds = began.elapsed().as_secs_f64();
            let limited = equation.context.until(deadline).monitor;
            let run = |run, wanted: &Wanted| {
                limited.afford("a noisy run", seconds)?;
                match equation.form(method, input_rows, TAIL, run)? {
                    Some(formed) => Ok(Readings::of_matrix(formed, equation, wanted)?.0),
                    None => Ok(Readings::default()),
                }
            };
            match self.sample(&name, UNAMPLIFIED, &plain, None, &run) {
                // With no time for a noisy run, the digits that the bound has shown still stand.
                Err(Error::TooLarge(_)) => {}
                outcome => outcome?,
            }
        }
        self.found.backend = backend;
        Ok(true)
    }

    /// The levels that never form W, while a figure lacks digits.
    fn graded(&mut self, reach: Option<&Reach>) -> Result<()> {
        let Self { equation, input_rows, deadline, .. } = *self;
        // A width that is too narrow still gives some digits, in case those that are wide enough do not end in time.
        let is_blank =
            self.wanted.figures.iter().any(|&figure| self.found.figures[figure as usize].is_none());
        let digits = -self.wanted.tolerance.log10();
        let widths = Width::ALL.into_iter().filter(|width| is_blank || width.digits() > digits);
        // Where many sets share the eigendecompositions, even the widest Cauchy form costs less than a staircase.
        let cauchy_first = equation.reused && equation.dimension() <= MOST_SHARED;
        if cauchy_first {
            widths.clone().try_for_each(|width| self.cauchy_form(width))?;
        }
        for width in widths {
            if !cauchy_first {
                self.cauchy_form(width)?;
            }
            if self.wanted.figures.is_empty() {
                return Ok(());
            }
            // The fastest mode may grow by more digits than any arithmetic has, and drown the slow ones.
            if width.digits() > 150.0 + 2.0 * digits && equation.growth()? > 4.0 * Width::WIDEST.digits() {
                break;
            }
            let stage = format!("{width} arithmetic");
            equation.afford(width, &stage, deadline)?;
            let check = &|| equation.proceed(&stage, deadline);
            let graded = Graded { equation, input_rows, reach, check };
            let name = format!("staircase, {width}");
            at_width!(width, T => self.level(&name, &|run, wanted| Readings::of_factor(graded.factored::<T>(run)?, wanted, check)))?;
        }
        match self.wanted.figures[..] {
            [] => Ok(()),
            _ => Err(Error::TooLarge("even the widest arithmetic is too narrow".into())),
        }
    }

    /// The level of the Cauchy form at one width, where there is one and it is needed.
    fn cauchy_form(&mut self, width: Width) -> Result<()> {
        let Self { equation, input_rows: rows, deadline, .. } = *self;
        if !equation.has_cauchy_form() || !self.wanted.needs_inverse() || width > Width::FOUR_WORDS {
            return Ok(());
        }
        equation.afford(width, "the Cauchy form", deadline)?;
        let check = &|| equation.proceed("the Cauchy form", deadline);
        let name = format!("Cauchy form, {width}");
        match width {
            Width::DOUBLE => self.level("Cauchy form", &|run, wanted| {
                Readings::of_factor(equation.cauchy_factor(rows, run, check)?, wanted, check)
            }),
            Width::DOUBLE_DOUBLE => self.level::<DoubleDouble>(&name, &|run, wanted| {
                Readings::of_factor(equation.wide_cauchy_factor(rows, run, check)?, wanted, check)
            }),
            _ => self.level::<Multiprecision<4>>(&name, &|run, wanted| {
                Readings::of_factor(equation.wide_cauchy_factor(rows, run, check)?, wanted, check)
            }),
        }
    }

    /// Runs one graded level until its error is known.
    fn level<T: Real>(&mut self, name: &str, run: &Run<T>) -> Result<()> {
        if !T::IS_WIDE {
            return self.sample(name, 1.0, &run(0, &self.wanted)?, None, run);
        }
        // Wide arithmetic keeps a core busy with little data, so the two runs that every level needs share the pool.
        let noisy = Wanted { target: false, ..self.wanted.clone() };
        let (plain, first) = rayon::join(|| run(0, &self.wanted), || run(1, &noisy));
        self.sample(name, 1.0, &plain?, Some(first?), run)
    }

    /// Finds the errors of the `plain` run from noisy ones, of which the `first` may be at hand.
    fn sample<T: Real>(
        &mut self,
        name: &str,
        caution: f64,
        plain: &Readings<T>,
        mut first: Option<Readings<T>>,
        run: &Run<T>,
    ) -> Result<()> {
        let tolerance = self.wanted.tolerance;
        let mut noisy = Wanted { target: false, ..self.wanted.clone() };
        noisy.figures.retain(|&f| plain.get(f).is_some_and(|reading| reading.floor < self.error(f)));
        let mut moves = [0.0f64; 5];
        for (index, safety) in SAFETY.into_iter().enumerate() {
            if noisy.figures.is_empty() {
                break;
            }
            let other = first.take().map_or_else(|| run(index + 1, &noisy), Ok)?;
            for figure in noisy.figures.clone() {
                // A second figure guards against a move that is small by chance.
                let witness = if figure.needs_inverse() { Figure::TraceInverse } else { Figure::Trace };
                let moved = |f| plain.get(f).zip(other.get(f)).map_or(f64::INFINITY, |(a, b)| a.distance(b));
                // Runs that agree to the last bit of a double may still have moved by half of it.
                let unseen = if T::IS_WIDE { 0.0 } else { f64::EPSILON / 2.0 };
                let moved = moves[figure as usize].max(moved(figure)).max(moved(witness)).max(unseen);
                moves[figure as usize] = moved;
                self.keep(figure, plain, caution * safety * moved, name);
                let least = caution * SAFETY[RUNS - 2] * moved
                    + plain.get(figure).map_or(0.0, |reading| reading.floor);
                if !self.wanted.has(figure) || least > tolerance {
                    noisy.figures.retain(|&other| other != figure);
                }
            }
        }
        Ok(())
    }

    fn error(&self, figure: Figure) -> f64 {
        self.found.figures[figure as usize].as_ref().map_or(LARGEST_ERROR, Quantity::rel_error)
    }

    /// Takes a figure that has this `error` beside its floor, unless a better one is known.
    fn keep<T: Real>(&mut self, figure: Figure, readings: &Readings<T>, error: f64, method: &str) {
        let improves = |reading: &&Reading<T>| error + reading.floor < self.error(figure);
        let Some(reading) = readings.get(figure).filter(improves) else { return };
        let error = error + reading.floor;
        let size = reading.value.exponent();
        let digits = self.equation.context.digits.min(MOST_DIGITS);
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
