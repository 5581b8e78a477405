//! A discrete Zolotarev problem: choose km + 1 eigenvalues and k zeros pᵢ in the unit disc, so that
//! |r(λ)|²/(1 − |λ|²) is small on all of those, where r(z) = Π (z − pᵢ)/(1 − p̄ᵢz).
//!
//! Any choice gives a valid limit. A pattern search chooses k and the run of eigenvalues. The zeros are Leja points,
//! which for real eigenvalues the Remez exchange then moves until the peaks between them are level. Points are held as
//! 1 − λ, which keeps the digits of slow modes.

use std::collections::HashMap;

use faer::c64;

/// The values of r that one search may compute: about a tenth of a second's worth.
const WORK: f64 = 4e7;

/// The exchanges that each run of eigenvalues gets during the search, and that the best few get afterwards.
const ROUGH_EXCHANGES: usize = 3;
const FINE_EXCHANGES: usize = 24;
const FINALISTS: usize = 6;

/// The steps that find a zero between two peaks, to a hundredth of its distance from the nearer.
const BISECTIONS: usize = 13;

/// A zero within e to minus this of a gap from an eigenvalue is put on it.
const PINNED: f64 = 12.0;

/// An eigenvalue λ inside the unit circle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mode {
    /// 1 − λ.
    gap: c64,
    error: f64,
    /// −ln(1 − |λ|²), from above.
    weight: f64,
    /// Whether a zero at `gap` stands for one at the true eigenvalue, where r then vanishes. Of the modes with equal
    /// gaps, at most one may claim that.
    is_pinned: bool,
}

impl Mode {
    /// None unless an eigenvalue within `error` of 1 − `gap` surely decays.
    pub(super) fn new(gap: c64, error: f64, is_pinned: bool) -> Option<Self> {
        let error = error + 4.0 * f64::EPSILON * gap.norm();
        let decay = 2.0 * gap.re - gap.norm_sqr() - error * (2.0 + error);
        (decay > 0.0).then(|| Self { gap, error, weight: -decay.ln(), is_pinned })
    }

    /// The same mode, as the Cayley transform by this `pole` of one in continuous time, which scales its input.
    pub(super) fn transformed(self, pole: f64) -> Self {
        let gain = ((2.0 - self.gap).norm() + self.error).powi(2) / (2.0 * pole);
        Self { weight: self.weight + gain.ln() + 8.0 * f64::EPSILON, ..self }
    }

    /// About |λ − p|²/|1 − p̄λ|², for p = 1 − `zero`.
    #[inline(always)]
    fn factor(&self, zero: c64) -> f64 {
        let distance = (self.gap - zero).norm_sqr();
        if distance == 0.0 && self.is_pinned {
            return 0.0;
        }
        (distance + self.error.powi(2)) / self.denominator(zero).norm_sqr()
    }

    /// The same from above, for a zero that is known to within `error`.
    fn sure_factor(&self, (zero, error): (c64, f64)) -> f64 {
        if zero == self.gap && self.is_pinned {
            return 0.0;
        }
        let error = error + self.error;
        let below = self.denominator(zero).norm() - error - 4.0 * f64::EPSILON * zero.norm();
        let ratio = ((self.gap - zero).norm() + error) / below.max(0.0);
        ratio.min(1.0).powi(2) * (1.0 + 16.0 * f64::EPSILON)
    }

    #[inline(always)]
    fn denominator(&self, zero: c64) -> c64 {
        self.gap + zero.conj() - self.gap * zero.conj()
    }

    /// ln |r(λ)|²/(1 − |λ|²), for these factors.
    fn level<Z: Copy>(&self, zeros: &[Z], factor: impl Fn(&Self, Z) -> f64) -> f64 {
        // A factor that is not 0 is over ε², so the product of a few cannot underflow.
        let product = |zeros: &[Z]| zeros.iter().map(|&zero| factor(self, zero)).product::<f64>();
        self.weight + zeros.chunks(4).map(|zeros| product(zeros).ln()).sum::<f64>()
    }
}

fn peak(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, j| if values[j] > values[best] { j } else { best })
}

/// Zeros for some eigenvalues.
struct Fit {
    modes: Vec<Mode>,
    zeros: Vec<c64>,
    /// The logarithm of the largest value.
    level: f64,
    /// One more eigenvalue than there are zeros, rising, at which the values are to be made equal.
    reference: Vec<usize>,
}

impl Fit {
    /// Puts each zero on the eigenvalue whose value is then the largest.
    fn leja(modes: Vec<Mode>, degree: usize) -> Self {
        let mut values: Vec<f64> = modes.iter().map(|mode| mode.weight.exp()).collect();
        let mut reference = vec![peak(&values)];
        for i in 0..degree {
            let scale = values[reference[i]].max(f64::MIN_POSITIVE).recip();
            let zero = modes[reference[i]].gap;
            values.iter_mut().zip(&modes).for_each(|(value, mode)| *value *= scale * mode.factor(zero));
            reference.push(peak(&values));
        }
        let zeros: Vec<c64> = reference[..degree].iter().map(|&j| modes[j].gap).collect();
        let level = modes[reference[degree]].level(&zeros, Mode::factor);
        reference.sort_unstable();
        Self { modes, zeros, level, reference }
    }

    /// Makes as many `exchanges` as `work` allows, and keeps the best zeros that they pass through.
    fn improve(&mut self, exchanges: usize, work: &mut f64) {
        let degree = self.zeros.len();
        let cost = (degree * (self.modes.len() + (BISECTIONS + 2) * degree)) as f64;
        let points = |fit: &Self| fit.reference.iter().map(|&j| fit.modes[j].gap.re).collect::<Vec<_>>();
        let is_real = self.modes.iter().all(|mode| mode.gap.im == 0.0);
        if !is_real || degree == 0 || !points(self).is_sorted_by(|one, other| one < other) {
            return;
        }
        let mut zeros = self.zeros.clone();
        for _ in 0..exchanges.min((*work / cost) as usize) {
            *work -= cost;
            zeros = self.levelling_zeros(&points(self), &zeros);
            let levels: Vec<f64> = self.modes.iter().map(|mode| mode.level(&zeros, Mode::factor)).collect();
            for (j, mode) in self.modes.iter().enumerate() {
                let between = &mut self.reference[zeros.partition_point(|zero| zero.re < mode.gap.re)];
                *between = if levels[j] > levels[*between] { j } else { *between };
            }
            let level = levels[peak(&levels)];
            if level < self.level {
                self.level = level;
                self.zeros.clone_from(&zeros);
            }
        }
    }

    /// The zeros that make the values at the reference `points` equal, if r keeps the poles of the `earlier` ones.
    /// They solve Σ cⱼ/(x − xⱼ) = 0, the barycentric form of the numerator, which has one root in each gap.
    fn levelling_zeros(&self, points: &[f64], earlier: &[c64]) -> Vec<c64> {
        let log_weight = |&j: &usize| {
            let mode = &self.modes[j];
            let others = points.iter().filter(|&&point| point != mode.gap.re);
            let ratio =
                |(point, &zero): (&f64, &c64)| (mode.denominator(zero).re / (mode.gap.re - point)).abs().ln();
            others.zip(earlier).map(ratio).sum::<f64>() - mode.weight / 2.0
        };
        let logs: Vec<f64> = self.reference.iter().map(log_weight).collect();
        let top = logs[peak(&logs)];
        let weights: Vec<f64> = logs.iter().map(|log| (log - top).max(-600.0).exp()).collect();
        let root = |gap: &[f64]| {
            let point = |logit: f64| gap[0] + (gap[1] - gap[0]) / (1.0 + (-logit).exp());
            let halve = |logit: f64, step: usize| {
                let x = point(logit);
                let sum: f64 = weights.iter().zip(points).map(|(weight, point)| weight / (x - point)).sum();
                let is_left = x <= gap[0] || x < gap[1] && sum > 0.0;
                logit + if is_left { 16.0 } else { -16.0 } / f64::from(1 << step)
            };
            c64::from(match (0..BISECTIONS).fold(0.0, halve) {
                logit if logit.abs() > PINNED => gap[usize::from(logit > 0.0)],
                logit => point(logit),
            })
        };
        points.windows(2).map(root).collect()
    }
}

/// The search for one number of inputs.
struct Search<'a> {
    /// By the rising real part of their gaps.
    modes: &'a [Mode],
    inputs: usize,
    /// For each degree and first eigenvalue that was tried.
    fits: HashMap<(usize, usize), Fit>,
    work: f64,
}

impl Search<'_> {
    /// A run of real eigenvalues, or the complex ones that are nearest to the middle of that run.
    fn subset(&self, size: usize, first: usize) -> Vec<Mode> {
        if self.modes.iter().all(|mode| mode.gap.im == 0.0) {
            return self.modes[first..first + size].to_vec();
        }
        let centre = c64::from(self.modes[first + size / 2].gap.re);
        let mut modes = self.modes.to_vec();
        modes.select_nth_unstable_by(size - 1, |one, other| {
            one.factor(centre).total_cmp(&other.factor(centre))
        });
        modes[..size].to_vec()
    }

    /// The level of a rough fit, or infinity if there is no such run or no work to spare.
    fn level(&mut self, degree: usize, first: usize) -> f64 {
        let size = degree * self.inputs + 1;
        if !self.fits.contains_key(&(degree, first)) && first + size <= self.modes.len() && self.work > 0.0 {
            let mut fit = Fit::leja(self.subset(size, first), degree);
            self.work -= (3 * degree * size + self.modes.len()) as f64;
            if (degree as f64).powi(2) < WORK / 2e3 {
                fit.improve(ROUGH_EXCHANGES, &mut self.work);
            }
            self.fits.insert((degree, first), fit);
        }
        self.fits.get(&(degree, first)).map_or(f64::INFINITY, |fit| fit.level)
    }

    /// Moves either end of the run, or both, by steps that halve.
    fn descend(&mut self, mut best: (usize, usize)) {
        let mut step = (self.modes.len() / 8).max(1);
        while step > 0 {
            let (degree, first) = best;
            let degrees = step.div_ceil(self.inputs);
            let span = degrees * self.inputs;
            let neighbours = [
                (degree, first + step),
                (degree, first.saturating_sub(step)),
                (degree + degrees, first),
                (degree + degrees, first.saturating_sub(span)),
                (degree + degrees, first.saturating_sub(span / 2)),
                (degree.saturating_sub(degrees), first),
                (degree.saturating_sub(degrees), first + span),
                (degree.saturating_sub(degrees), first + span / 2),
            ];
            for next in neighbours {
                if self.level(next.0, next.1) < self.level(best.0, best.1) {
                    best = next;
                }
            }
            if best == (degree, first) {
                step /= 2;
            }
        }
    }
}

/// The logarithm of the least value that was found for this many `inputs`, from above. `modes` is not empty, and is
/// sorted by the real part of the gaps.
pub(super) fn least_level(modes: &[Mode], inputs: usize) -> f64 {
    let most = (modes.len() - 1) / inputs;
    let mut search = Search { modes, inputs, fits: HashMap::new(), work: WORK / 2.0 };
    for degree in [most - most / 16, most / 2] {
        let start = (degree, (modes.len() - 1 - degree * inputs) / 2);
        if search.level(start.0, start.1).is_finite() {
            search.descend(start);
        }
    }
    let mut fits: Vec<_> = search.fits.into_iter().collect();
    fits.sort_by(|one, other| one.1.level.total_cmp(&other.1.level).then(one.0.cmp(&other.0)));
    let mut work = WORK / 2.0;
    fits.truncate(FINALISTS);
    fits.iter_mut().for_each(|(_, fit)| fit.improve(FINE_EXCHANGES, &mut work));
    let best = fits.into_iter().map(|(_, fit)| fit).min_by(|one, other| one.level.total_cmp(&other.level));
    let Some(best) = best else { return f64::INFINITY };
    // Any km + 1 eigenvalues will do, so the least values of all count.
    let pinned = |zero: c64| modes.iter().find(|mode| mode.is_pinned && mode.gap == zero);
    let zeros: Vec<_> =
        best.zeros.iter().map(|&zero| (zero, pinned(zero).map_or(0.0, |mode| mode.error))).collect();
    let mut levels: Vec<f64> = modes.iter().map(|mode| mode.level(&zeros, Mode::sure_factor)).collect();
    let level = *levels.select_nth_unstable_by(best.modes.len() - 1, f64::total_cmp).1;
    if level.is_finite() { level + zeros.len() as f64 * f64::EPSILON * level.abs() } else { f64::INFINITY }
}
