//! W·x without W: out along y_τ = (Aᵀ)^τ x, and back by Horner's rule z ← A z + B Bᵀ y_τ.
//!
//! That is 2(T − 1) sparse products, and between mT and 2mT stored numbers.

use super::packed::{Onto, Packed};
use crate::backend::{Operator, Series};
use crate::network::graph::transposed;
use crate::{Error, Result};

enum Inputs {
    /// At least half the nodes have an input of their own. Each y_τ is kept whole, and becomes z in place.
    Flags(Vec<u8>),
    /// Bᵀ and B. Only Bᵀ y_τ is kept.
    General { read: Packed, drive: Packed, spare: Vec<f64> },
}

pub(super) struct Sweeps {
    a: Packed,
    /// Aᵀ, unless it is A.
    transpose: Option<Packed>,
    inputs: Inputs,
    /// What is kept of each step.
    levels: Vec<Vec<f64>>,
}

fn flags(job: &Series) -> Option<Vec<u8>> {
    let mut flags = vec![0; job.a.rows()];
    let mut is_node = |row: sprs::CsVecView<f64>| {
        row.data() == [1.0] && std::mem::replace(&mut flags[row.indices()[0]], 1) == 0
    };
    (2 * job.input_rows.rows() >= job.a.rows() && job.input_rows.outer_iterator().all(&mut is_node))
        .then_some(flags)
}

impl Sweeps {
    pub(super) fn new(job: &Series) -> Result<Self> {
        let (n, m) = (job.a.rows(), job.input_rows.rows());
        if u32::try_from(n.max(m)).is_err() {
            return Err(Error::TooLarge("the sparse product takes fewer than 2³² nodes".into()));
        }
        let (inputs, levels) = match flags(job) {
            Some(flags) => (Inputs::Flags(flags), (1..job.steps).map(|_| vec![0.0; n]).collect()),
            None => {
                let (read, drive) = (Packed::new(job.input_rows), Packed::new(&transposed(job.input_rows)));
                let levels = (0..job.steps).map(|_| vec![0.0; m]).collect();
                (Inputs::General { read, drive, spare: vec![0.0; n] }, levels)
            }
        };
        let transpose =
            Some(transposed(job.a)).filter(|other| other != job.a).map(|other| Packed::new(&other));
        Ok(Self { a: Packed::new(job.a), transpose, inputs, levels })
    }

    fn sweep(&mut self, x: &[f64], y: &mut [f64]) {
        let (a, transpose) = (&self.a, self.transpose.as_ref().unwrap_or(&self.a));
        y.copy_from_slice(x);
        match &mut self.inputs {
            Inputs::Flags(flags) => {
                self.levels.iter_mut().fold(x, |last, level| {
                    transpose.multiply(last, level, Onto::Zero);
                    level
                });
                let mut levels = self.levels.iter_mut().rev().map(Vec::as_mut_slice).chain([y]);
                let Some(last) = levels.next() else { return };
                last.iter_mut().zip(&*flags).for_each(|(entry, &flag)| *entry *= f64::from(flag));
                levels.fold(last, |later, level| {
                    a.multiply(later, level, Onto::Flagged(flags));
                    level
                });
            }
            Inputs::General { read, drive, spare } => {
                // The two swap roles an even number of times, so the answer ends in `y`.
                let (mut current, mut next) = (y, spare.as_mut_slice());
                for (step, level) in self.levels.iter_mut().enumerate() {
                    if step > 0 {
                        transpose.multiply(current, next, Onto::Zero);
                        std::mem::swap(&mut current, &mut next);
                    }
                    read.multiply(current, level, Onto::Zero);
                }
                for (step, level) in self.levels.iter().rev().enumerate() {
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

impl Operator for Sweeps {
    fn apply(&mut self, x: &[f64], y: &mut [f64]) -> Result<()> {
        // From inside the pool, each product is shared out without putting this thread to sleep.
        rayon::scope(|_| self.sweep(x, y));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backend::Backend;
    use crate::backend::reference::Reference;
    use crate::numeric::random::Random;
    use crate::{Matrix, Network};

    #[test]
    fn agrees_with_the_reference() {
        let (mut random, n) = (Random::new(2), 31);
        let arcs = (0..90).map(|_| (random.below(n), random.below(n), 0.4 * random.normal()));
        let a = Network::from_entries(n, arcs).unwrap().weights;
        let x: Vec<f64> = (0..n).map(|_| random.normal()).collect();
        let general = crate::Inputs::Matrix(Matrix::from_fn(n, 3, |_, _| random.normal()));
        let sets = [vec![], vec![4, 9], (3..n).collect(), (0..n).chain([5]).collect()];
        for inputs in sets.map(crate::Inputs::Nodes).into_iter().chain([general]) {
            for steps in [1, 2, 7] {
                let job = Series { a: &a, input_rows: &inputs.rows(n).unwrap(), steps };
                let (mut found, mut expected) = (vec![9.0; n], vec![0.0; n]);
                Sweeps::new(&job).unwrap().apply(&x, &mut found).unwrap();
                Reference.operator(&job).unwrap().apply(&x, &mut expected).unwrap();
                assert!((0..n).all(|i| (found[i] - expected[i]).abs() < 1e-11), "{inputs:?}, {steps} steps");
            }
        }
    }
}
