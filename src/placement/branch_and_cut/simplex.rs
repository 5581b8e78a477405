//! The least Σ cost·x over 0 ≤ x ≤ 1 and some cuts, with no negative cost, by the dual simplex method on a dense tableau.
//!
//! There is one column for each pick that is still open, so the tableau shrinks with the depth of the
//! search, and a copy is the cheapest way to go back. Its rounding is never trusted: a bound counts only
//! once [`Lp::certify`] has derived it again from the cuts themselves (Neumaier and Shcherbina, 2004).

use std::sync::Arc;

use super::cut::Cut;
use super::tuning::*;
use crate::scalar::real::vectorized;
use crate::work;

/// A quantity that may not be negative.
#[derive(Clone)]
enum Variable {
    /// x, or with `flipped` 1 − x.
    Pick { pick: usize, flipped: bool },
    /// By how much a cut is exceeded, and for how many solutions in a row it has been.
    Surplus { cut: Arc<Cut>, idle: u8 },
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    Solved,
    /// The value passed the cutoff.
    Beyond,
    /// This row cannot be met.
    Infeasible(usize),
    OutOfPivots,
}

/// Each row variable is its value plus its row of the table times the column variables, which are at 0.
#[derive(Clone, Default)]
pub(super) struct Lp {
    rows: Vec<Variable>,
    columns: Vec<Variable>,
    stride: usize,
    table: Vec<f64>,
    values: Vec<f64>,
    /// The most that each row variable may be.
    ceilings: Vec<f64>,
    costs: Vec<f64>,
    /// The cost of each variable as it was given, and not reduced or perturbed.
    given: Arc<[f64]>,
    pub(super) value: f64,
    pub(super) fixed: Vec<Option<bool>>,
    /// Pivots since the tableau was built.
    pub(super) pivots: usize,
}

/// A bound on the cost that holds whatever the rounding in the tableau.
pub(super) struct Certificate {
    pub(super) bound: f64,
    /// What it rises by if an open pick is taken (where positive) or left (where negative).
    pub(super) reduced_costs: Vec<f64>,
}

impl Lp {
    /// The least Σx.
    pub(super) fn new(fixed: Vec<Option<bool>>) -> Self {
        Self::with_costs(vec![1.0; fixed.len()].into(), fixed)
    }

    pub(super) fn with_costs(given: Arc<[f64]>, fixed: Vec<Option<bool>>) -> Self {
        let open = || (0..fixed.len()).filter(|&pick| fixed[pick].is_none());
        let columns: Vec<_> = open().map(|pick| Variable::Pick { pick, flipped: false }).collect();
        let stride = columns.len().next_multiple_of(8).max(8);
        let perturbed = |pick: usize| {
            let share = PERTURBATION * (pick as f64 * std::f64::consts::GOLDEN_RATIO).fract();
            if given[pick] > 0.0 { given[pick] * (1.0 - share) } else { share }
        };
        let mut costs: Vec<f64> = open().map(perturbed).collect();
        costs.resize(stride, 0.0);
        let value =
            fixed.iter().zip(&*given).map(|(&fixed, cost)| cost * f64::from(fixed == Some(true))).sum();
        Self { columns, stride, costs, given, value, fixed, ..Self::default() }
    }

    /// The same problem, unsolved, and free of the rounding that pivots have piled up.
    pub(super) fn rebuilt(&self) -> Self {
        let mut fresh = Self::with_costs(self.given.clone(), self.fixed.clone());
        fresh.add(self.columns.iter().chain(&self.rows).filter_map(Variable::cut).cloned());
        fresh
    }

    /// The cuts that hold with equality.
    pub(super) fn tight(&self) -> impl Iterator<Item = &Arc<Cut>> {
        self.columns.iter().filter_map(Variable::cut)
    }

    /// The solution in hand. Once every pick is fixed, it is just those values.
    pub(super) fn point(&self) -> Vec<f64> {
        let mut x: Vec<f64> = self.fixed.iter().map(|&fixed| f64::from(fixed == Some(true))).collect();
        if !self.fixed.contains(&None) {
            return x;
        }
        let variables = self.columns.iter().map(|variable| (variable, 0.0));
        for (variable, value) in variables.chain(self.rows.iter().zip(self.values.iter().copied())) {
            if let Variable::Pick { pick, flipped } = *variable {
                x[pick] = (if flipped { 1.0 - value } else { value }).clamp(0.0, 1.0);
            }
        }
        x
    }

    pub(super) fn add(&mut self, cuts: impl IntoIterator<Item = Arc<Cut>>) {
        let mut dense = vec![0.0; self.fixed.len()];
        for cut in cuts {
            let start = self.table.len();
            work::charge(start / 4 + 16 * (self.rows.len() + self.stride));
            self.table.resize(start + self.stride, 0.0);
            let (table, row) = self.table.split_at_mut(start);
            cut.terms.iter().for_each(|&(pick, coefficient)| dense[pick] = coefficient);
            let mut value = -cut.demand;
            let mut signed = |variable: &Variable| match *variable {
                Variable::Pick { pick, flipped } => {
                    let coefficient = std::mem::take(&mut dense[pick]);
                    value += if flipped { coefficient } else { 0.0 };
                    if flipped { -coefficient } else { coefficient }
                }
                Variable::Surplus { .. } => 0.0,
            };
            row.iter_mut().zip(&self.columns).for_each(|(entry, variable)| *entry = signed(variable));
            let mut basic = 0.0;
            vectorized(
                #[inline(always)]
                || {
                    for (at, other) in table.chunks_exact(self.stride).enumerate() {
                        let coefficient = signed(&self.rows[at]);
                        if coefficient != 0.0 {
                            basic += coefficient * self.values[at];
                            add_multiple(row, coefficient, other);
                        }
                    }
                },
            );
            for &(pick, _) in &cut.terms {
                value += std::mem::take(&mut dense[pick]) * f64::from(self.fixed[pick] == Some(true));
            }
            self.values.push(value + basic);
            self.ceilings.push(f64::INFINITY);
            self.rows.push(Variable::Surplus { cut, idle: 0 });
        }
    }

    /// Fixes the picks that `fixed` does, and says whether that agrees with those that are fixed already.
    pub(super) fn restrict(&mut self, fixed: &[Option<bool>]) -> bool {
        for (pick, &fixed) in fixed.iter().enumerate() {
            match (fixed, self.fixed[pick]) {
                (Some(taken), None) => self.fix(pick, taken),
                (Some(taken), Some(known)) if taken != known => return false,
                _ => {}
            }
        }
        true
    }

    /// Fixes an open pick.
    pub(super) fn fix(&mut self, pick: usize, taken: bool) {
        self.fixed[pick] = Some(taken);
        let is_it = |own: &Variable| matches!(*own, Variable::Pick { pick: own, .. } if own == pick);
        let is_away = |own: &Variable| matches!(*own, Variable::Pick { flipped, .. } if flipped != taken);
        if let Some(row) = self.rows.iter().position(is_it) {
            if is_away(&self.rows[row]) {
                self.flip(row);
            }
            self.ceilings[row] = 0.0;
        } else if let Some(column) = self.columns.iter().position(is_it) {
            if is_away(&self.columns[column]) {
                let rows = self.table.chunks_exact(self.stride);
                self.values.iter_mut().zip(rows).for_each(|(value, row)| *value += row[column]);
                self.value += self.costs[column];
            }
            self.drop_column(column);
        }
    }

    /// Fixes those of the first `picks` whose other value would cost more than the `budget`.
    pub(super) fn fix_by_costs(&mut self, certificate: &Certificate, picks: usize, budget: f64) {
        for (pick, &cost) in certificate.reduced_costs.iter().enumerate().take(picks) {
            if self.fixed[pick].is_none() && certificate.bound + cost.abs() > budget + ROUND_UP {
                self.fix(pick, cost < 0.0);
            }
        }
    }

    /// Drops the rows that have been slack for more than `age` calls, and closes up the table.
    pub(super) fn purge(&mut self, age: u8) {
        let stride = self.columns.len().next_multiple_of(8).max(8);
        let mut kept = 0;
        for row in 0..self.rows.len() {
            if let Variable::Surplus { idle, .. } = &mut self.rows[row] {
                *idle = if self.values[row] > PRIMAL_TOLERANCE { *idle + 2 } else { *idle + 1 };
                if *idle > 2 * age && self.values[row] > -PRIMAL_TOLERANCE {
                    continue;
                }
            }
            self.table.copy_within(row * self.stride..row * self.stride + stride, kept * stride);
            self.rows.swap(kept, row);
            self.values[kept] = self.values[row];
            self.ceilings[kept] = self.ceilings[row];
            kept += 1;
        }
        self.rows.truncate(kept);
        self.values.truncate(kept);
        self.ceilings.truncate(kept);
        self.table.truncate(kept * stride);
        self.costs.truncate(stride);
        self.stride = stride;
    }

    /// Solves the programme, afresh if the tableau has drifted. None if that proves the `budget` too small.
    pub(super) fn bound(&mut self, budget: f64) -> Option<Certificate> {
        let mut rebuilt = false;
        loop {
            let ending = self.solve(budget + CUTOFF_MARGIN, PIVOTS_A_PICK * self.fixed.len());
            let certificate = self.certify(ending);
            if certificate.bound > budget {
                return None;
            } else if rebuilt || (ending == Ending::Solved && (certificate.bound - self.value).abs() < DRIFT)
            {
                return Some(certificate);
            }
            *self = self.rebuilt();
            rebuilt = true;
        }
    }

    /// Pivots until the point is feasible or the value, which only rises, passes `cutoff`.
    pub(super) fn solve(&mut self, cutoff: f64, most_pivots: usize) -> Ending {
        vectorized(
            #[inline(always)]
            || {
                for _ in 0..most_pivots {
                    if self.value > cutoff {
                        return Ending::Beyond;
                    }
                    let Some(row) = self.leaving() else { return Ending::Solved };
                    if self.values[row] > 0.0 {
                        self.flip(row);
                    }
                    let Some(column) = self.entering(row) else { return Ending::Infeasible(row) };
                    self.pivot(row, column);
                }
                Ending::OutOfPivots
            },
        )
    }

    /// The row that is furthest from its bounds, by steepest edge.
    #[inline(always)]
    fn leaving(&self) -> Option<usize> {
        let mut best = (0.0, None);
        for (row, entries) in self.table.chunks_exact(self.stride).enumerate() {
            let excess = (-self.values[row]).max(self.values[row] - self.ceilings[row]);
            if excess > PRIMAL_TOLERANCE {
                let mut squares = [0.0; 8];
                for entries in entries.as_chunks::<8>().0 {
                    (0..8).for_each(|lane| squares[lane] += entries[lane] * entries[lane]);
                }
                let steepness = excess * excess / (1.0 + squares.iter().sum::<f64>());
                if steepness > best.0 {
                    best = (steepness, Some(row));
                }
            }
        }
        best.1
    }

    /// Harris's ratio test: the largest pivot among those that keep every cost nearly positive.
    #[inline(always)]
    fn entering(&self, row: usize) -> Option<usize> {
        let entries = &self.table[row * self.stride..][..self.stride];
        let mut steps = [f64::INFINITY; 8];
        for (entries, costs) in entries.as_chunks::<8>().0.iter().zip(self.costs.as_chunks::<8>().0) {
            for lane in 0..8 {
                let step = (costs[lane] + DUAL_TOLERANCE) / entries[lane];
                steps[lane] =
                    if entries[lane] > LEAST_PIVOT && step < steps[lane] { step } else { steps[lane] };
            }
        }
        let step = steps.into_iter().fold(f64::INFINITY, f64::min);
        let mut best = (LEAST_PIVOT, None);
        for (column, (&entry, &cost)) in entries.iter().zip(&self.costs).enumerate() {
            if (cost <= step * entry) & (entry > best.0) {
                best = (entry, Some(column));
            }
        }
        best.1
    }

    #[inline(always)]
    fn pivot(&mut self, row: usize, column: usize) {
        let (before, rest) = self.table.split_at_mut(row * self.stride);
        let (own, after) = rest.split_at_mut(self.stride);
        let inverse = own[column].recip();
        own.iter_mut().for_each(|entry| *entry *= -inverse);
        // With 1 less in its own place, one update serves that column too.
        own[column] = inverse - 1.0;
        let step = -self.values[row] * inverse;
        let (earlier, later) = self.values.split_at_mut(row);
        for (table, values) in [(before, earlier), (after, &mut later[1..])] {
            for (other, value) in table.chunks_exact_mut(self.stride).zip(values) {
                let weight = other[column];
                if weight.abs() > LEAST_ENTRY {
                    add_multiple(other, weight, own);
                    *value += weight * step;
                }
            }
        }
        let cost = self.costs[column];
        for (sum, entry) in self.costs.iter_mut().zip(&*own) {
            let changed = *sum + cost * entry;
            *sum = if changed > 0.0 { changed } else { 0.0 };
        }
        own[column] = inverse;
        self.values[row] = step;
        self.value += cost * step;
        self.pivots += 1;
        work::charge(self.table.len() + 16 * (self.rows.len() + self.stride));
        std::mem::swap(&mut self.rows[row], &mut self.columns[column]);
        let ceiling = match &mut self.rows[row] {
            Variable::Pick { .. } => 1.0,
            Variable::Surplus { idle, .. } => {
                *idle = 0;
                f64::INFINITY
            }
        };
        if std::mem::replace(&mut self.ceilings[row], ceiling) == 0.0 {
            self.drop_column(column);
        }
    }

    /// Replaces a row's pick by its distance from its ceiling.
    fn flip(&mut self, row: usize) {
        self.table[row * self.stride..][..self.stride].iter_mut().for_each(|entry| *entry = -*entry);
        self.values[row] = self.ceilings[row] - self.values[row];
        if let Variable::Pick { flipped, .. } = &mut self.rows[row] {
            // A fixed pick leaves as soon as it is pivoted on, so only an open one needs its side known.
            *flipped ^= self.ceilings[row] != 0.0;
        }
    }

    fn drop_column(&mut self, column: usize) {
        self.columns.swap_remove(column);
        let last = self.columns.len();
        for row in self.table.chunks_exact_mut(self.stride).chain([&mut self.costs[..]]) {
            row[column] = row[last];
            row[last] = 0.0;
        }
    }

    /// Weak duality, with the multipliers that the solve ended on.
    fn certify(&self, ending: Ending) -> Certificate {
        // This stands for the copies of the tableau too.
        work::charge(2 * self.table.len() + 128 * self.fixed.len());
        let mut reduced_costs = self.given.to_vec();
        let mut bound = 0.0;
        let mut size = 1.0;
        let mut charge = |variable: &Variable, multiplier: f64| {
            if let Some(cut) = variable.cut().filter(|_| multiplier > 0.0) {
                bound += multiplier * cut.demand;
                size += multiplier * (cut.demand.abs() + cut.terms.len() as f64);
                cut.terms.iter().for_each(|&(pick, own)| reduced_costs[pick] -= multiplier * own);
            }
        };
        let ray = match ending {
            Ending::Infeasible(row) => {
                Some((row, 2.0 * self.given.iter().sum::<f64>() / self.values[row].abs()))
            }
            _ => None,
        };
        ray.iter().for_each(|&(row, length)| charge(&self.rows[row], length));
        for (column, variable) in self.columns.iter().enumerate() {
            let along = ray.map_or(0.0, |(row, length)| length * self.table[row * self.stride + column]);
            charge(variable, self.costs[column] - along);
        }
        for (cost, fixed) in reduced_costs.iter().zip(&self.fixed) {
            bound += fixed.map_or(cost.min(0.0), |taken| cost * f64::from(taken));
        }
        // This also covers the few roundings in each coefficient.
        Certificate { bound: bound - SUM_ROUNDING * size, reduced_costs }
    }
}

impl Variable {
    fn cut(&self) -> Option<&Arc<Cut>> {
        match self {
            Self::Pick { .. } => None,
            Self::Surplus { cut, .. } => Some(cut),
        }
    }
}

#[inline(always)]
fn add_multiple(sum: &mut [f64], weight: f64, other: &[f64]) {
    for (sum, other) in sum.as_chunks_mut::<8>().0.iter_mut().zip(other.as_chunks::<8>().0) {
        *sum = std::array::from_fn(|lane| sum[lane] + weight * other[lane]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pentagon() -> Lp {
        let mut lp = Lp::new(vec![None; 5]);
        lp.add((0..5).map(|k| Arc::new(Cut::counting([k, (k + 1) % 5], 1, 0.0))));
        lp
    }

    #[test]
    fn covers_the_edges_of_a_pentagon_by_halves() {
        let mut lp = pentagon();
        assert_eq!(lp.solve(f64::INFINITY, 99), Ending::Solved);
        assert!((2.499..=2.5).contains(&lp.certify(Ending::Solved).bound));
        assert!(lp.point().iter().all(|x| (x - 0.5).abs() < 1e-9));
        lp.fix(0, false);
        assert_eq!(lp.solve(f64::INFINITY, 99), Ending::Solved);
        assert!((2.999..=3.0).contains(&lp.certify(Ending::Solved).bound));
    }

    #[test]
    fn certifies_that_an_edge_is_left_bare() {
        let mut lp = pentagon();
        lp.solve(f64::INFINITY, 99);
        lp.fix(1, false);
        lp.fix(2, false);
        let ending = lp.solve(f64::INFINITY, 99);
        assert!(lp.certify(ending).bound > 5.0, "{ending:?}");
    }
}
