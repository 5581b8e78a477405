//! The depth-first search, and an estimate of its length.

use std::sync::Arc;

use pulp::{Arch, Simd};

use super::factors::Factors;
use super::schur::Path;
use crate::backend::Metric;
use crate::linalg::packed::simd::dispatch;
use crate::scalar::random::Random;
use crate::scalar::subsets::log10_binomial;

/// The work of drawing a child.
const DRAW: u64 = 200;

/// One thread's search. Its work is counted in updates of a block.
#[derive(Clone)]
pub(crate) struct Omissions {
    factors: Arc<Factors>,
    pub(super) arch: Arch,
    path: Path,
    /// Whether each node of the root is taken, if that is settled, and how many more are left out.
    fixed: Vec<Option<bool>>,
    spare: usize,
    threshold: f64,
    /// The level in hand; none once the search is over.
    depth: Option<usize>,
}

/// A part of a search that is still to do.
pub(crate) struct Rest {
    pub(crate) fixed: Vec<Option<bool>>,
    /// A score that no set in it exceeds, or +∞.
    pub(crate) bound: f64,
}

impl Omissions {
    /// About how long one core takes for a unit of work.
    pub(crate) const SECONDS: f64 = 5.5e-9;

    pub(crate) fn new(factors: Arc<Factors>) -> Self {
        let arch = Arch::new();
        // A column of a block fills a vector of four.
        #[cfg(target_arch = "x86_64")]
        let arch = if let Arch::V4(wide) = arch { Arch::V3(*wide) } else { arch };
        Self {
            factors,
            arch,
            path: Path::default(),
            fixed: Vec::new(),
            spare: 0,
            threshold: 0.0,
            depth: None,
        }
    }

    /// All the work that it has done.
    pub(crate) fn work(&self) -> u64 {
        self.path.blocks
    }

    /// Begins a search for the sets of `choose` nodes, these `fixed`, whose scores may reach a finite `threshold`.
    pub(crate) fn start(&mut self, fixed: &[Option<bool>], choose: usize, threshold: f64) {
        let count = |value| fixed.iter().filter(|&&own| own == value).count();
        let spare =
            (count(Some(true)) + count(None)).checked_sub(choose).filter(|&spare| spare <= count(None));
        self.fixed = fixed.to_vec();
        self.spare = spare.unwrap_or(0);
        self.threshold = threshold;
        self.depth =
            spare.is_some_and(|spare| self.path.start(&self.factors, fixed, spare, threshold)).then_some(0);
    }

    pub(crate) fn is_done(&self) -> bool {
        self.depth.is_none()
    }

    /// The next set that it cannot reject, rising, unless the search ends first or its [`Self::work`] passes `most`.
    pub(crate) fn next(&mut self, most: u64) -> Option<Vec<usize>> {
        let arch = self.arch;
        let this = &mut *self;
        dispatch!(arch, advance(this: &mut Omissions, most: u64) -> bool).then(|| {
            let fixed = self.fixed_at(self.spare);
            self.depth = self.spare.checked_sub(1);
            (0..fixed.len()).filter(|&k| fixed[k] != Some(false)).collect()
        })
    }

    /// The nodes of the root, with those left out that lead to the level at this `depth`.
    fn fixed_at(&self, depth: usize) -> Vec<Option<bool>> {
        let mut fixed = self.fixed.clone();
        for level in &self.path.levels[..depth] {
            fixed[usize::from(level.candidates[level.alive.start - 1].node)] = Some(false);
        }
        fixed
    }

    /// Ends the search, and gives what is left of it, with the largest part first.
    pub(crate) fn rest(&mut self) -> Vec<Rest> {
        let Some(deepest) = self.depth.take() else { return Vec::new() };
        if self.spare == 0 {
            return vec![Rest { fixed: self.fixed.clone(), bound: f64::INFINITY }];
        }
        let mut rest = Vec::new();
        for depth in (0..=deepest).rev() {
            let mut fixed: Vec<_> = self.fixed_at(depth).into_iter().map(|own| own.or(Some(true))).collect();
            let level = &mut self.path.levels[depth];
            if level.narrow(level.alive.start, self.spare - depth) {
                level.candidates[level.alive.clone()]
                    .iter()
                    .for_each(|open| fixed[usize::from(open.node)] = None);
                let bound =
                    self.threshold + level.room - level.least_loss(level.alive.start, self.spare - depth);
                rest.push(Rest { fixed, bound });
            }
        }
        rest.reverse();
        rest
    }

    /// Follows random paths from the root of a search that has just begun, for about this much `work`. Gives Knuth's estimates
    /// (1975) of all its work, and of the sets that it cannot reject.
    pub(crate) fn estimate(&mut self, work: u64, random: &mut Random) -> (f64, f64) {
        let arch = self.arch;
        let end = self.work() + work;
        let mut sums = (0.0, 0.0);
        let mut paths = 0.0;
        while !self.is_done() && (paths == 0.0 || self.work() < end) {
            let root = self.path.levels[0].alive.clone();
            let (this, random) = (&mut *self, &mut *random);
            let (work, sets) =
                dispatch!(arch, sample(this: &mut Omissions, random: &mut Random) -> (f64, f64));
            self.path.levels[0].alive = root;
            self.path.blocks += DRAW * (1 + self.spare as u64);
            sums = (sums.0 + work, sums.1 + sets);
            paths += 1.0;
        }
        (sums.0 / f64::max(paths, 1.0), sums.1 / f64::max(paths, 1.0))
    }

    /// Draws one of some subtrees, given log₁₀ of their numbers of sets. Gives its place, and one over its chance.
    pub(crate) fn draw(sizes: &[f64], random: &mut Random) -> Option<(usize, f64)> {
        /// The chance goes as this power of the number, since bounds reject more of a large subtree.
        const IMPORTANCE: f64 = 0.6;
        let weights = Vec::from_iter(sizes.iter().map(|size| 10f64.powf(IMPORTANCE * size)));
        let sum: f64 = weights.iter().sum();
        let mut left = random.uniform() * sum;
        let place = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        })?;
        Some((place, sum / weights[place]))
    }
}

/// Goes on until it reaches a set, which it says, or has to stop.
#[inline(always)]
fn advance<S: Simd>(simd: S, this: &mut Omissions, most: u64) -> bool {
    // Each metric gets a loop of its own, without the others' branches.
    match this.factors.metric {
        Metric::Det => advance_for(simd, Metric::Det, this, most),
        Metric::TraceInverse => advance_for(simd, Metric::TraceInverse, this, most),
        _ => advance_for(simd, Metric::LambdaMin, this, most),
    }
}

#[inline(always)]
fn advance_for<S: Simd>(simd: S, metric: Metric, this: &mut Omissions, most: u64) -> bool {
    let Some(mut depth) = this.depth else { return false };
    while depth < this.spare {
        let level = &mut this.path.levels[depth];
        if !level.narrow(level.alive.start, this.spare - depth) {
            if depth == 0 {
                this.depth = None;
                return false;
            }
            depth -= 1;
        } else if this.path.blocks > most {
            this.depth = Some(depth);
            return false;
        } else if this.path.descend(simd, metric, depth, this.spare - depth - 1) {
            depth += 1;
        }
    }
    true
}

#[inline(always)]
fn sample<S: Simd>(simd: S, this: &mut Omissions, random: &mut Random) -> (f64, f64) {
    let metric = this.factors.metric;
    let mut paths = 1.0;
    let mut work = 0.0;
    for depth in 0..this.spare {
        let spare = this.spare - depth;
        let level = &mut this.path.levels[depth];
        let all = level.alive.clone();
        let mut sizes = Vec::new();
        while level.narrow(sizes.len(), spare) {
            sizes.push(log10_binomial(level.alive.len() - 1, spare - 1));
        }
        let (child, inverse_chance) = Omissions::draw(&sizes, random).unwrap_or((0, 1.0));
        paths *= inverse_chance;
        level.alive = all;
        level.narrow(child, spare);
        // A search shares the columns of the levels above among many steps, so they do not count.
        work += paths * this.path.levels[depth].cost();
        if !this.path.descend(simd, metric, depth, spare - 1) {
            return (work, 0.0);
        }
    }
    (work, paths)
}
