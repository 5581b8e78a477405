//! Which nodes to add to a set whose Gramian is too ill-conditioned.

use crate::linalg::array::{Array, norm};
use crate::linalg::{Sparse, vector};
use crate::lyapunov::InverseFactor;
use crate::scalar::real::Real;

impl InverseFactor {
    /// For each node, the energy of moving it alone, up to a common factor.
    pub(crate) fn node_energies(&self) -> Vec<f64> {
        self.inverse.col_iter().map(|column| (self.size * column.norm_l2()).powi(2)).collect()
    }

    /// At least one and at most `most` of the `free` nodes, each the hardest to move once those before it
    /// are controlled. The list ends when the condition would be under `limit`. Only the first `steps` of a
    /// chosen node's effect through `a` are counted, at 3n² multiplications each.
    pub(crate) fn weakest(
        &self,
        a: &Sparse,
        steps: usize,
        mut free: Vec<usize>,
        most: usize,
        limit: f64,
    ) -> Vec<usize> {
        let (n, mut chosen) = (a.rows(), Vec::new());
        let mut rest = Array::from_fn(n, n, |i, j| self.inverse[(i, j)]);
        while chosen.is_empty() || self.size * norm(&rest.entries) > limit {
            let norms: Vec<f64> = free.iter().map(|&k| norm(rest.column(k))).collect();
            // Near ties go to the first node, so that rounding does not choose among symmetric ones.
            let largest = norms.iter().copied().fold(0.0, f64::max);
            let Some(place) = norms.iter().position(|&norm| norm >= 0.999 * largest) else { break };
            chosen.push(free.remove(place));
            if chosen.len() >= most {
                break;
            }
            let (mut effect, mut next) = (vec![0.0; n], vec![0.0; n]);
            effect[chosen[chosen.len() - 1]] = 1.0;
            for _ in 0..steps {
                if !(self.size / limit..self.size * limit).contains(&norm(&effect)) {
                    break;
                }
                add_square(&mut rest, &effect);
                vector::multiply(a, &effect, &mut next);
                std::mem::swap(&mut effect, &mut next);
            }
        }
        chosen
    }
}

/// Turns K with KᵀK = W⁻¹ into one for W + zzᵀ, by shrinking it along K z.
fn add_square(half: &mut Array<f64>, z: &[f64]) {
    let mut along = half.apply(z);
    let shrink = 1.0 - vector::normalise(&mut along).hypot(1.0).recip();
    for column in half.columns_mut() {
        let overlap = f64::dot(&along, column);
        f64::add_multiple(column, -shrink * overlap, &along);
    }
}
