//! The Schur complements of M along a path of the search, with each column formed only when it is needed.
//!
//! For tr W⁻¹ the frame U borders K. Its rows of the Cholesky factor are L⁻¹U, whose squares sum to the trace.

use std::ops::Range;

use faer::Mat;
use pulp::Simd;

use super::block::{Block, Pivot, RANK};
use super::factors::Factors;
use crate::backend::Metric;
use crate::linalg::dense;

/// A node that may yet be left out.
#[derive(Clone, Copy, Default)]
pub(super) struct Candidate {
    pub(super) loss: f64,
    pub(super) node: u16,
    /// Its place among the candidates of the level above, which also numbers its blocks in this one.
    above: u16,
}

/// What is left of M once some nodes are left out.
#[derive(Clone, Default)]
pub(super) struct Level {
    /// By rising loss, and where that is equal in the order of the level above.
    pub(super) candidates: Vec<Candidate>,
    /// The places of those that the levels below may still ask about. It only shrinks.
    pub(super) alive: Range<usize>,
    /// How much more the score may lose.
    pub(super) room: f64,
    diagonal: Vec<Block>,
    /// The entries of each candidate's column in the row of its own vector of the frame.
    own: Vec<[f64; RANK]>,
    /// The column of the Cholesky factor that led here: the blocks of the candidates, and those of the frame.
    lower: Vec<Block>,
    border: Vec<Block>,
    /// For each place, the blocks of each place and then those of the frame; and whether they are formed.
    columns: Vec<Block>,
    is_formed: Vec<bool>,
}

/// The levels from the root of a search down.
#[derive(Clone, Default)]
pub(super) struct Path {
    pub(super) levels: Vec<Level>,
    /// A column's place in each level.
    places: Vec<usize>,
    /// The blocks that have been computed.
    pub(super) blocks: u64,
}

impl Level {
    #[inline(always)]
    fn stride(&self) -> usize {
        self.candidates.len() + self.border.len()
    }

    /// Finds the losses of the `candidates`, and keeps in order those that can be among `spare` within the room.
    #[inline(always)]
    fn rank(&mut self, metric: Metric, spare: usize) -> bool {
        let candidates = &mut self.candidates;
        let mut kept = 0;
        for place in 0..candidates.len() {
            let candidate = candidates[place];
            let pivot = Pivot::new(&self.diagonal[usize::from(candidate.above)]);
            let loss = match metric {
                Metric::TraceInverse => pivot.inverse_quadratic(self.own[usize::from(candidate.above)]),
                Metric::Det => pivot.determinant(),
                _ => 0.0,
            };
            candidates[kept] = Candidate { loss, ..candidate };
            kept += usize::from(pivot.is_definite());
        }
        if kept < spare {
            return false;
        }
        candidates.truncate(kept);
        if metric == Metric::Det {
            candidates.iter_mut().for_each(|candidate| candidate.loss = -candidate.loss.ln());
        }
        // They are nearly in order already.
        for end in 1..if metric == Metric::LambdaMin { 0 } else { kept } {
            let moved = candidates[end];
            let mut place = end;
            while place > 0 && candidates[place - 1].loss > moved.loss {
                candidates[place] = candidates[place - 1];
                place -= 1;
            }
            candidates[place] = moved;
        }
        self.alive = 0..kept;
        if !self.narrow(0, spare) {
            return false;
        }
        self.candidates.truncate(self.alive.end);
        self.is_formed.clear();
        self.is_formed.resize(self.alive.end, false);
        let length = self.alive.end * self.stride();
        if self.columns.len() < length {
            self.columns.resize(length, Block::default());
        }
        true
    }

    /// About the work of leaving out the first candidate that is alive, with its share of forming columns.
    pub(super) fn cost(&self) -> f64 {
        (STEP + (CANDIDATE + 2) * self.alive.len() as u64 + 3 * self.border.len() as u64) as f64
    }

    /// The least that `count` candidates from the place `first` on can lose.
    #[inline(always)]
    pub(super) fn least_loss(&self, first: usize, count: usize) -> f64 {
        self.candidates[first..first + count].iter().map(|candidate| candidate.loss).sum()
    }

    /// Keeps alive those from the place `first` on that can be among `spare` of them, and says whether any can.
    #[inline(always)]
    pub(super) fn narrow(&mut self, first: usize, spare: usize) -> bool {
        self.alive.start = first;
        if self.alive.len() < spare {
            return false;
        }
        let most = self.room - self.least_loss(first, spare - 1);
        while self.alive.len() >= spare && self.candidates[self.alive.end - 1].loss > most {
            self.alive.end -= 1;
        }
        self.alive.len() >= spare
    }
}

impl Path {
    /// Makes the root level, of the sets that leave out `spare` of the nodes that are not `fixed`. False if none of them
    /// can reach the score `threshold`.
    pub(super) fn start(
        &mut self,
        factors: &Factors,
        fixed: &[Option<bool>],
        spare: usize,
        threshold: f64,
    ) -> bool {
        let Factors { metric, dimension, rounding, ref frame, .. } = *factors;
        let mut union = factors.base.clone();
        let allowed = factors.gramians.iter().zip(fixed).filter(|pair| *pair.1 != Some(false));
        allowed.for_each(|(w, _)| union.add(1.0, w));
        let mut factor = union.to_dense(dimension);
        if metric == Metric::LambdaMin {
            (0..dimension).for_each(|i| factor[(i, i)] -= threshold);
        }
        let open: Vec<usize> = (0..fixed.len()).filter(|&k| fixed[k].is_none()).collect();
        let width = RANK * open.len();
        let height = width + frame.ncols();
        self.blocks += (SET_UP + dimension * (dimension + height).pow(2) / 4 / RANK.pow(3)) as u64;
        if !dense::cholesky_in_place(factor.as_mut()) {
            return false;
        }
        let mut solved = Mat::zeros(dimension, height);
        for (place, &k) in open.iter().enumerate() {
            solved.subcols_mut(RANK * place, RANK).copy_from(factors.columns.subcols(RANK * k, RANK));
        }
        solved.subcols_mut(width, frame.ncols()).copy_from(frame);
        dense::solve_lower(factor.as_ref(), solved.as_mut());
        let gram = dense::product(solved.transpose(), solved.subcols(0, width));
        let one = 1.0 + rounding * (RANK * fixed.len()) as f64;
        let entry = |i: usize, j: usize| if i == j { one - gram[(i, j)] } else { -gram[(i, j)] };
        let block =
            |row: usize, column: usize| Block::from_fn(|i, j| entry(RANK * row + i, RANK * column + j));

        self.levels.resize_with(self.levels.len().max(spare + 1), Level::default);
        self.places.resize(self.levels.len(), 0);
        for level in &mut self.levels {
            level.diagonal.resize(fixed.len(), Block::default());
            level.lower.resize(fixed.len(), Block::default());
            level.own.resize(fixed.len(), [0.0; RANK]);
            level.border.resize(frame.ncols() / RANK, Block::default());
        }
        let root = &mut self.levels[0];
        let logs = || (0..dimension).map(|i| 2.0 * factor[(i, i)].ln());
        // Each has a margin for the rounding of the sums of losses, which come to no more than its size.
        root.room = match metric {
            Metric::Det => {
                logs().sum::<f64>() - threshold
                    + rounding * (logs().map(f64::abs).sum::<f64>() + threshold.abs() + height as f64)
            }
            Metric::TraceInverse => {
                -threshold * (1.0 + rounding * dimension as f64)
                    - solved.subcols(width, frame.ncols()).squared_norm_l2()
            }
            _ => f64::INFINITY,
        };
        root.candidates.clear();
        for (place, &k) in open.iter().enumerate() {
            root.candidates.push(Candidate { loss: 0.0, node: k as u16, above: place as u16 });
            root.diagonal[place] = block(place, place);
            if metric == Metric::TraceInverse {
                root.own[place] = std::array::from_fn(|j| entry(width + k, RANK * place + j));
            }
        }
        if spare == 0 || !root.rank(metric, spare) {
            return spare == 0 && root.room >= 0.0;
        }
        let places = || root.candidates.iter().map(|candidate| usize::from(candidate.above));
        let rows = || places().chain(open.len()..height / RANK);
        let blocks = places().flat_map(|column| rows().map(move |row| block(row, column)));
        root.columns.iter_mut().zip(blocks).for_each(|(out, block)| *out = block);
        root.is_formed.fill(true);
        true
    }

    /// Forms the column of a `place` in the level at this `depth`, and in those above as far as they lack it.
    #[inline(always)]
    fn form<S: Simd>(&mut self, simd: S, metric: Metric, depth: usize, place: usize) {
        let mut top = depth;
        self.places[top] = place;
        while !self.levels[top].is_formed[self.places[top]] {
            self.places[top - 1] = self.levels[top].candidates[self.places[top]].above.into();
            top -= 1;
        }
        for depth in top + 1..=depth {
            let [above, level] = &mut self.levels[depth - 1..=depth] else { return };
            let place = self.places[depth];
            let from = &above.columns[self.places[depth - 1] * above.stride()..][..above.stride()];
            let stride = level.stride();
            let column = &mut level.columns[place * stride..][..stride];
            let right = &level.lower[self.places[depth - 1]];
            // For λmin the order never changes, so the earlier rows are never read.
            let rows =
                if metric == Metric::LambdaMin { place + 1 } else { level.alive.start }..level.alive.end;
            self.blocks += (rows.len() + level.border.len()) as u64;
            for (out, row) in column[rows.clone()].iter_mut().zip(&level.candidates[rows]) {
                out.set_update(
                    simd,
                    &from[usize::from(row.above)],
                    &level.lower[usize::from(row.above)],
                    right,
                );
            }
            let border = from[above.candidates.len()..].iter().zip(&level.border);
            for (out, (from, left)) in column[level.candidates.len()..].iter_mut().zip(border) {
                out.set_update(simd, from, left, right);
            }
            level.is_formed[place] = true;
        }
    }

    /// Leaves out the first candidate that is alive at this `depth`, which makes the next level. False if no set that leaves
    /// out `spare` more can reach the threshold.
    #[inline(always)]
    pub(super) fn descend<S: Simd>(&mut self, simd: S, metric: Metric, depth: usize, spare: usize) -> bool {
        let place = self.levels[depth].alive.start;
        self.levels[depth].alive.start += 1;
        self.form(simd, metric, depth, place);
        let [above, level] = &mut self.levels[depth..=depth + 1] else { return false };
        let omitted = above.candidates[place];
        let pivot = Pivot::new(&above.diagonal[usize::from(omitted.above)]);
        let scales = pivot.scales();
        let column = &above.columns[place * above.stride()..][..above.stride()];
        self.blocks += STEP + level.border.len() as u64;

        let mut squares = [0.0; RANK];
        for (out, from) in level.border.iter_mut().zip(&column[above.candidates.len()..]) {
            out.set_quotient(simd, from, &pivot, &scales);
            let rows = out.row_squares();
            (0..RANK).for_each(|i| squares[i] += rows[i]);
        }
        level.room = above.room - if metric == Metric::Det { omitted.loss } else { squares.iter().sum() };
        if spare == 0 || level.room < 0.0 {
            return level.room >= 0.0;
        }

        level.candidates.clear();
        for row in above.alive.clone() {
            level.lower[row].set_quotient(simd, &column[row], &pivot, &scales);
            level.candidates.push(Candidate { above: row as u16, ..above.candidates[row] });
        }
        for row in above.alive.clone() {
            let Candidate { node, above: blocks, .. } = above.candidates[row];
            let lower = &level.lower[row];
            level.diagonal[row].set_update(simd, &above.diagonal[usize::from(blocks)], lower, lower);
            if metric == Metric::TraceInverse {
                let border = &level.border[usize::from(node) / RANK].0;
                let mut own = above.own[usize::from(blocks)];
                for t in 0..RANK {
                    (0..RANK).for_each(|j| own[j] -= lower.0[t][j] * border[t][usize::from(node) % RANK]);
                }
                level.own[row] = own;
            }
        }
        self.blocks += CANDIDATE * above.alive.len() as u64;
        level.rank(metric, spare)
    }
}

/// What a root costs beside its products, what a step does, and what each candidate in it does, in updates of a block.
const SET_UP: usize = 2000;
const STEP: u64 = 12;
const CANDIDATE: u64 = 5;
