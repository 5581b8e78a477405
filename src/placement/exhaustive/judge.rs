//! Grading the sets that a screener lets through. It runs on the CPU, so every back end gives one answer.

use std::f64::consts::LN_10;
use std::sync::OnceLock;

use faer::Mat;

use super::leaders::{GRADES, Grade};
use crate::gramian::Evaluator;
use crate::linalg::dense;
use crate::placement::Problem;
use crate::placement::gramians::NodeGramians;
use crate::placement::problem::MOST_DIGITS;
use crate::{Metric, Result};

/// Double precision grades a set if its bounds are this share of the tolerance apart, or less.
const SHARP: f64 = 0.125;
/// Round values such as 1 tie often, and must not lie on the edge between two grades.
const OFFSET: f64 = 0.381_966;

pub(super) struct Judge<'a> {
    problem: &'a Problem<'a>,
    /// None if they lie outside the range of a double.
    pub(super) gramians: Option<&'a NodeGramians>,
    /// One grade, in log₁₀ of the metric; negative where less is better.
    step: f64,
    evaluator: OnceLock<Evaluator>,
}

impl<'a> Judge<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Result<Self> {
        let step = problem.tolerance().ln_1p() / GRADES / LN_10;
        let step = if problem.metric() == Metric::TraceInverse { -step } else { step };
        Ok(Self { problem, gramians: problem.gramians()?, step, evaluator: OnceLock::new() })
    }

    /// It has two more digits than the answer, so that its errors do not decide ties.
    fn evaluator(&self) -> Result<&Evaluator> {
        if let Some(evaluator) = self.evaluator.get() {
            return Ok(evaluator);
        }
        let context =
            self.problem.lasting_context().with_digits(self.problem.context.digits.min(MOST_DIGITS) + 2);
        Evaluator::new(self.problem.system, &context).map(|made| self.evaluator.get_or_init(|| made))
    }

    fn grade_of(&self, log10: f64) -> Grade {
        Grade((log10 / self.step + OFFSET).floor().clamp(Grade::ZERO.0, f64::MAX) + 0.0)
    }

    /// log₁₀ of the poorest metric that has this grade; none if any set that controls the network has more.
    pub(super) fn log10(&self, grade: Grade) -> Option<f64> {
        (grade.0 > Grade::ZERO.0 / 2.0).then_some((grade.0 - OFFSET) * self.step)
    }

    /// The threshold below which a screener may reject, when only sets of grade `floor` matter.
    pub(super) fn threshold(&self, floor: Grade) -> f64 {
        let score =
            |(gramians, log10): (&NodeGramians, f64)| gramians.scale.score(self.problem.metric(), log10);
        self.gramians.zip(self.log10(floor)).map_or(f64::NEG_INFINITY, score)
    }

    /// Whether sets of this grade are lost in the rounding of double precision, so that screening is idle.
    pub(super) fn is_below_rounding(&self, floor: Grade) -> bool {
        let threshold = self.threshold(floor);
        self.gramians.is_none_or(|gramians| match self.problem.metric() {
            Metric::LambdaMin => threshold <= gramians.error,
            Metric::TraceInverse => -threshold * gramians.error >= 1.0,
            Metric::Det | Metric::Trace => threshold == f64::NEG_INFINITY,
        })
    }

    /// The grade of a set, if it is at least `floor`.
    pub(super) fn grade(&self, picks: &[usize], floor: Grade) -> Result<Option<Grade>> {
        if let Some(gramians) = self.gramians {
            let w = gramians.sum(picks);
            if self.problem.metric() == Metric::LambdaMin
                && !is_definite(&w, self.threshold(floor) - 2.0 * gramians.error)
            {
                return Ok(None);
            }
            let [low, middle, high] = self.rounded(gramians, &w)?;
            if high < floor {
                return Ok(None);
            }
            if low > Grade::ZERO && high.0 - low.0 <= SHARP * GRADES {
                return Ok((middle >= floor).then_some(middle));
            }
        }
        if !self.may_reach(picks, floor)? {
            return Ok(None);
        }
        let value = self.evaluator()?.value(&self.problem.nodes(picks), self.problem.metric())?;
        let grade = value.map_or(Grade::ZERO, |value| self.grade_of(value.log10()));
        Ok((grade >= floor).then_some(grade))
    }

    /// False only if no subset of these picks has grade `floor`, however small its metric.
    pub(super) fn may_reach(&self, picks: &[usize], floor: Grade) -> Result<bool> {
        let (nodes, metric) = (self.problem.nodes(picks), self.problem.metric());
        match self.log10(floor) {
            Some(log10) => self.evaluator()?.may_reach(&nodes, metric, log10),
            None if floor == Grade::ZERO || metric == Metric::Trace => Ok(true),
            None => Ok(self.evaluator()?.rank(&nodes)? == self.problem.system.dimension()),
        }
    }

    /// Whether it is plain that no set controls the network.
    pub(super) fn is_hopeless(&self) -> Result<bool> {
        let (problem, evaluator) = (self.problem, self.evaluator()?);
        Ok(problem.metric() != Metric::Trace
            && (evaluator.nodes_needed()? > problem.count()
                || evaluator.rank(&problem.allowed())? < problem.system.dimension()))
    }

    /// The grade in double precision, between the least and the most that it can be.
    fn rounded(&self, gramians: &NodeGramians, w: &Mat<f64>) -> Result<[Grade; 3]> {
        let metric = self.problem.metric();
        let values = match metric {
            Metric::Trace => (0..w.nrows()).map(|i| w[(i, i)]).collect(),
            _ => dense::symmetric_eigenvalues(w.as_ref())?,
        };
        Ok([-gramians.error, 0.0, gramians.error].map(|shift| {
            let mut values = values.iter().map(|value| (value + shift).max(0.0));
            let score = match metric {
                Metric::LambdaMin => values.next().unwrap_or(0.0),
                Metric::TraceInverse => -values.map(f64::recip).sum::<f64>(),
                Metric::Det => values.map(f64::ln).sum(),
                Metric::Trace => values.sum(),
            };
            self.grade_of(gramians.scale.log10(metric, score))
        }))
    }
}

/// Whether `w` − `shift`·I is positive definite, which is a tenth of the work of its eigenvalues.
fn is_definite(w: &Mat<f64>, shift: f64) -> bool {
    let mut shifted = w.clone();
    (0..w.nrows()).for_each(|i| shifted[(i, i)] -= shift);
    shift <= 0.0 || dense::cholesky_in_place(shifted.as_mut())
}
