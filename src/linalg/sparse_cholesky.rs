//! LDLᵀ factors of αI + βG for one sparse symmetric G and many α and β.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Sparse;
use super::panel::Line;
use crate::scalar::double_double::DoubleDouble;
use crate::scalar::real::{Real, vectorized};

/// An order of elimination, and the entries of L below its diagonal, by columns.
pub(crate) struct Pattern {
    /// Where each node comes in the order.
    pub(crate) places: Vec<usize>,
    starts: Vec<usize>,
    /// Row and column.
    entries: Vec<(u32, u32)>,
    /// The entries of G at those positions, and on the diagonal.
    values: Vec<f64>,
    diagonal: Vec<f64>,
}

/// The order that always takes a node of least degree, with the neighbours each has at its turn. None as soon as
/// it is clear that they number more than `most_entries` in all.
fn least_degree_order(g: &Sparse, most_entries: usize) -> Option<Vec<(usize, Vec<usize>)>> {
    let mut edges = g.nnz().saturating_sub(g.rows()) / 2;
    if edges > most_entries {
        return None;
    }
    let rows = g.outer_iterator().enumerate();
    let mut neighbours: Vec<Vec<usize>> =
        rows.map(|(i, row)| row.indices().iter().copied().filter(|&j| j != i).collect()).collect();
    // A stored zero may lack its mirror image.
    g.iter().filter(|&(_, (i, j))| g.get(j, i).is_none()).for_each(|(_, (i, j))| neighbours[j].push(i));
    let mut queue: BinaryHeap<_> = neighbours.iter().map(Vec::len).zip(0..).map(Reverse).collect();
    let (mut order, mut done, mut marks) =
        (Vec::new(), vec![false; g.rows()], vec![(usize::MAX, 0); g.rows()]);
    while let Some(Reverse((degree, node))) = queue.pop() {
        if done[node] || degree != neighbours[node].len() {
            continue;
        }
        done[node] = true;
        let clique = std::mem::take(&mut neighbours[node]);
        for &member in &clique {
            let (own, mark) = (&mut neighbours[member], (node, member));
            own.retain(|&other| other != node);
            own.iter().for_each(|&other| marks[other] = mark);
            for &other in clique.iter().filter(|&&other| other != member && marks[other] != mark) {
                own.push(other);
                edges += usize::from(other < member);
            }
            queue.push(Reverse((own.len(), member)));
        }
        if edges > most_entries {
            return None;
        }
        order.push((node, clique));
    }
    Some(order)
}

impl Pattern {
    /// None if L would have more than `most_entries`.
    pub(crate) fn new(g: &Sparse, most_entries: usize) -> Option<Self> {
        let order = least_degree_order(g, most_entries)?;
        let mut places = vec![0; g.rows()];
        order.iter().enumerate().for_each(|(place, (node, _))| places[*node] = place);
        let entry = |i: usize, j: usize| g.get(i, j).copied().unwrap_or(0.0);
        let (mut starts, mut entries, mut values, mut diagonal) =
            (vec![0], Vec::new(), Vec::new(), Vec::new());
        for (node, mut clique) in order {
            clique.sort_unstable_by_key(|&other| places[other]);
            entries.extend(clique.iter().map(|&other| (places[other] as u32, places[node] as u32)));
            values.extend(clique.iter().map(|&other| entry(node, other)));
            diagonal.push(entry(node, node));
            starts.push(entries.len());
        }
        Some(Self { places, starts, entries, values, diagonal })
    }

    /// The entries of L.
    pub(crate) fn size(&self) -> usize {
        self.entries.len() + self.diagonal.len()
    }

    /// The multiplications of one factorisation.
    pub(crate) fn work(&self) -> f64 {
        self.starts.windows(2).map(|ends| ((ends[1] - ends[0] + 2) as f64).powi(2)).sum()
    }

    /// The factors of αI + βG, with `shake` applied to its entries first. None unless it is positive definite.
    pub(crate) fn factor(
        &self,
        alpha: f64,
        beta: f64,
        shake: &mut dyn FnMut(&mut [f64]),
    ) -> Option<Factors<'_>> {
        self.eliminate(alpha, beta, shake, |reciprocal| reciprocal > 0.0)
    }

    /// How many eigenvalues of G + Δ lie below `level`, by Sylvester's law of inertia, and a bound on ‖Δ‖₂. There is no
    /// pivoting, so the bound follows the growth of the factors. None if a pivot is zero.
    pub(crate) fn count_below(&self, level: f64) -> Option<(usize, f64)> {
        let factors = self.eliminate(-level, 1.0, &mut |_| {}, |_| true)?;
        let count = factors.reciprocals.iter().filter(|&&reciprocal| reciprocal < 0.0).count();
        Some((count, factors.backward_error() + f64::EPSILON * level.abs()))
    }

    fn eliminate(
        &self,
        alpha: f64,
        beta: f64,
        shake: &mut dyn FnMut(&mut [f64]),
        admits: fn(f64) -> bool,
    ) -> Option<Factors<'_>> {
        let mut lower: Vec<f64> = self.values.iter().map(|value| beta * value).collect();
        let mut pivots: Vec<f64> = self.diagonal.iter().map(|value| alpha + beta * value).collect();
        shake(&mut lower);
        shake(&mut pivots);
        for k in 0..pivots.len() {
            let reciprocal = Some(1.0 / pivots[k]).filter(|x| x.is_finite() && *x != 0.0 && admits(*x))?;
            for entry in self.starts[k]..self.starts[k + 1] {
                let (j, multiplier) = (self.entries[entry].0 as usize, lower[entry] * reciprocal);
                pivots[j] -= multiplier * lower[entry];
                // Column j has every row that column k has below it.
                let mut target = self.starts[j];
                for below in entry + 1..self.starts[k + 1] {
                    while self.entries[target].0 != self.entries[below].0 {
                        target += 1;
                    }
                    lower[target] -= multiplier * lower[below];
                }
                lower[entry] = -multiplier;
            }
            pivots[k] = reciprocal;
        }
        Some(Factors { entries: &self.entries, negated: lower, reciprocals: pivots })
    }
}

/// −L below its diagonal, and D⁻¹.
pub(crate) struct Factors<'a> {
    entries: &'a [(u32, u32)],
    negated: Vec<f64>,
    reciprocals: Vec<f64>,
}

impl Factors<'_> {
    /// A bound on the 2-norm of the change to the matrix for which they are exact: rounding times |L||D||Lᵀ|, by rows.
    pub(crate) fn backward_error(&self) -> f64 {
        let n = self.reciprocals.len();
        let entries = || {
            self.entries
                .iter()
                .zip(&self.negated)
                .map(|(&(i, j), value)| (i as usize, j as usize, value.abs()))
        };
        let mut columns = vec![1.0; n];
        entries().for_each(|(_, j, size)| columns[j] += size);
        columns.iter_mut().zip(&self.reciprocals).for_each(|(sum, reciprocal)| *sum /= reciprocal.abs());
        let mut rows: Vec<(f64, usize)> = columns.iter().map(|&sum| (sum, 0)).collect();
        entries().for_each(|(i, j, size)| rows[i] = (rows[i].0 + size * columns[j], rows[i].1 + 1));
        rows.into_iter().map(|(sum, terms)| 2.0 * sum * f64::sum_error(terms)).fold(0.0, f64::max)
    }

    /// ln det, for a positive definite matrix.
    pub(crate) fn log_det(&self) -> f64 {
        let logs = self.reciprocals.iter().map(|reciprocal| DoubleDouble::exact(-reciprocal.ln()));
        logs.fold(DoubleDouble::ZERO, |sum, log| sum + log).rounded()
    }

    /// Solves for one vector in the order of elimination. `panel` is scratch.
    pub(crate) fn solve_vector(&self, x: &[f64], y: &mut [f64], panel: &mut Vec<Line>) {
        panel.resize(x.len(), Line::default());
        panel.iter_mut().zip(x).for_each(|(line, &x)| line.0[0] = x);
        self.solve(panel);
        y.iter_mut().zip(&*panel).for_each(|(y, line)| *y = line.0[0]);
    }

    /// Solves for a panel whose rows are in the order of elimination. One flat list of entries serves both
    /// triangles, so that no branch depends on the length of a column.
    pub(crate) fn solve(&self, x: &mut [Line]) {
        vectorized(
            #[inline(always)]
            || {
                for (&(i, j), &value) in self.entries.iter().zip(&self.negated) {
                    x[i as usize] = x[i as usize].plus(x[j as usize].times(value));
                }
                for (x, &reciprocal) in x.iter_mut().zip(&self.reciprocals) {
                    *x = x.times(reciprocal);
                }
                for (&(i, j), &value) in self.entries.iter().zip(&self.negated).rev() {
                    x[j as usize] = x[j as usize].plus(x[i as usize].times(value));
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    #[test]
    fn solves_on_a_torus_and_refuses_what_it_cannot() {
        let g = Network::generate("torus:side=7,rho=0.5").unwrap().weights;
        assert!(Pattern::new(&g, 150).is_none());
        let pattern = Pattern::new(&g, 1000).unwrap();
        assert!(pattern.factor(0.4, -1.0, &mut |_| {}).is_none());
        let mut x = vec![Line::default(); 49];
        x[pattern.places[5]].0[2] = 1.0;
        pattern.factor(0.6, -1.0, &mut |_| {}).unwrap().solve(&mut x);
        let solution = |node: usize| x[pattern.places[node]].0[2];
        for (i, row) in g.outer_iterator().enumerate() {
            let image = 0.6 * solution(i) - row.iter().map(|(j, value)| value * solution(j)).sum::<f64>();
            assert!((image - f64::from(i == 5)).abs() < 1e-14);
        }
    }
}
