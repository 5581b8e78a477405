//! W·x without W: out along y_τ = (Aᵀ)^τ x, and back by Horner's rule z ← A z + B Bᵀ y_τ.
//!
//! That is 2(T − 1) sparse products, and from mT to about 2mT stored numbers.

use faer::Mat;

use super::packed::{Flags, Onto, Packed};
use crate::backend::Series;
use crate::graph::transposed;
use crate::linalg::vector::mix;

enum Inputs {
    /// About half the nodes or more have an input of their own. Each y_τ is kept whole, and becomes z in place.
    Flags(Flags),
    /// Bᵀ and B. Only Bᵀ y_τ is kept.
    General { read: Packed, drive: Packed, count: usize },
}

pub(super) struct Sweeps {
    a: Packed,
    /// Aᵀ, unless it is A.
    transpose: Option<Packed>,
    inputs: Inputs,
    steps: usize,
}

/// Room for what is kept of each step, which any sweeps can use.
#[derive(Default)]
pub(super) struct Scratch(Vec<f64>);

impl Scratch {
    /// `count` slices of `length`, each at the start of a cache line.
    fn slices(&mut self, count: usize, length: usize) -> Vec<&mut [f64]> {
        const LINE: usize = 8;
        let stride = (length + 1).next_multiple_of(LINE);
        if self.0.len() < count * stride + LINE {
            self.0 = vec![0.0; count * stride + LINE];
        }
        let start = self.0.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        self.0[start..].chunks_exact_mut(stride).take(count).map(|slice| &mut slice[..length]).collect()
    }
}

fn flags(job: &Series) -> Option<Flags> {
    let mut flags = vec![0; job.a.rows()];
    let mut is_node = |row: sprs::CsVecView<f64>| {
        row.data() == [1.0] && std::mem::replace(&mut flags[row.indices()[0]], 1) == 0
    };
    // A tile of a network where just half have one may have a little under half.
    (9 * job.input_rows.rows() >= 4 * job.a.rows() && job.input_rows.outer_iterator().all(&mut is_node))
        .then(|| Flags::new(flags.len(), |node| flags[node] == 1))
}

impl Sweeps {
    /// `transpose` is Aᵀ, unless that is A.
    pub(super) fn new(job: &Series, transpose: Option<&crate::linalg::Sparse>) -> Self {
        let general = || {
            let (read, drive) = (Packed::new(job.input_rows), Packed::new(&transposed(job.input_rows)));
            Inputs::General { read, drive, count: job.input_rows.rows() }
        };
        let inputs = flags(job).map_or_else(general, Inputs::Flags);
        Self { a: Packed::new(job.a), transpose: transpose.map(Packed::new), inputs, steps: job.steps }
    }

    /// x ← W·x. `spare` is as long as `x`. With a `mixing`, the way back starts from mixtures of the y_τ.
    pub(super) fn apply(
        &self,
        x: &mut [f64],
        spare: &mut [f64],
        scratch: &mut Scratch,
        mixing: Option<&Mat<f64>>,
    ) {
        let (a, transpose) = (&self.a, self.transpose.as_ref().unwrap_or(&self.a));
        match &self.inputs {
            Inputs::Flags(flags) => {
                let mut levels = scratch.slices(self.steps - 1, x.len());
                levels.iter_mut().fold(&*x, |last, level| {
                    transpose.multiply(last, level, Onto::Zero);
                    level
                });
                levels.insert(0, x);
                mixing.into_iter().for_each(|mixing| mix(&mut levels, mixing));
                let mut levels = levels.into_iter().rev();
                let Some(last) = levels.next() else { return };
                flags.mask(last);
                levels.fold(last, |later, level| {
                    a.multiply(later, level, Onto::Flagged(flags));
                    level
                });
            }
            Inputs::General { read, drive, count } => {
                // The two swap roles an even number of times, so the answer ends in `x`.
                let (mut current, mut next, mut levels) = (x, spare, scratch.slices(self.steps, *count));
                for (step, level) in levels.iter_mut().enumerate() {
                    if step > 0 {
                        transpose.multiply(current, next, Onto::Zero);
                        std::mem::swap(&mut current, &mut next);
                    }
                    read.multiply(current, level, Onto::Zero);
                }
                mixing.into_iter().for_each(|mixing| mix(&mut levels, mixing));
                for (step, level) in levels.iter().rev().enumerate() {
                    if step > 0 {
                        a.multiply(current, next, Onto::Zero);
                        std::mem::swap(&mut current, &mut next);
                    }
                    drive.multiply(level, current, if step > 0 { Onto::Output } else { Onto::Zero });
                }
            }
        }
    }
}
