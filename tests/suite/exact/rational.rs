//! Small matrices of rational numbers, and the Gramians that they give with no rounding at all.

use std::ops::Index;

use dashu_ratio::RBig;

pub(super) fn exact(x: f64) -> RBig {
    RBig::try_from(x).unwrap()
}

pub(super) fn rounded(x: &RBig) -> f64 {
    x.to_f64().value()
}

fn sum(terms: impl Iterator<Item = RBig>) -> RBig {
    terms.fold(RBig::ZERO, |sum, term| sum + term)
}

/// A list of rows.
#[derive(Clone)]
pub(super) struct Exact(Vec<Vec<RBig>>);

impl Index<(usize, usize)> for Exact {
    type Output = RBig;
    fn index(&self, (i, j): (usize, usize)) -> &RBig {
        &self.0[i][j]
    }
}

impl Exact {
    pub(super) fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> RBig) -> Self {
        Self((0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect())
    }

    pub(super) fn of_rows(rows: &[Vec<f64>]) -> Self {
        Self::from_fn(rows.len(), rows[0].len(), |i, j| exact(rows[i][j]))
    }

    pub(super) fn column(x: &[f64]) -> Self {
        Self::from_fn(x.len(), 1, |i, _| exact(x[i]))
    }

    /// The columns of the identity of order `n` at `nodes`.
    pub(super) fn selection(n: usize, nodes: &[usize]) -> Self {
        Self::from_fn(n, nodes.len(), |i, j| RBig::from(u8::from(nodes[j] == i)))
    }

    pub(super) fn identity(n: usize) -> Self {
        Self::from_fn(n, n, |i, j| RBig::from(u8::from(i == j)))
    }

    pub(super) fn size(&self) -> usize {
        self.0.len()
    }

    pub(super) fn width(&self) -> usize {
        self.0[0].len()
    }

    pub(super) fn transpose(&self) -> Self {
        Self::from_fn(self.width(), self.size(), |i, j| self[(j, i)].clone())
    }

    pub(super) fn scaled(&self, factor: &RBig) -> Self {
        Self::from_fn(self.size(), self.width(), |i, j| &self[(i, j)] * factor)
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        Self::from_fn(self.size(), self.width(), |i, j| &self[(i, j)] + &other[(i, j)])
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(&RBig::NEG_ONE))
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        let entry = |i, j| sum((0..self.width()).map(|k| &self[(i, k)] * &other[(k, j)]));
        Self::from_fn(self.size(), other.width(), entry)
    }

    /// `self`·`self`ᵀ.
    pub(super) fn outer(&self) -> Self {
        self.times(&self.transpose())
    }

    pub(super) fn trace(&self) -> RBig {
        sum((0..self.size()).map(|i| self[(i, i)].clone()))
    }

    pub(super) fn squared_norm(&self) -> RBig {
        sum(self.0.iter().flatten().map(|x| x * x))
    }

    /// Clears column `k` in the other rows, by multiples of row `k`.
    fn eliminate(&mut self, k: usize, rows: impl Iterator<Item = usize>) {
        let pivot = self.0[k].clone();
        for i in rows.filter(|&i| i != k) {
            let factor = &self.0[i][k] / &pivot[k];
            self.0[i].iter_mut().zip(&pivot).skip(k).for_each(|(entry, above)| *entry -= &factor * above);
        }
    }

    /// The determinant of a symmetric matrix, if it is positive definite.
    pub(super) fn definite_det(&self) -> Option<RBig> {
        let mut rest = self.clone();
        (0..self.size()).try_fold(RBig::ONE, |det, k| {
            (rest[(k, k)] > RBig::ZERO).then(|| {
                rest.eliminate(k, k..self.size());
                det * &rest[(k, k)]
            })
        })
    }

    /// `self`⁻¹·`right`, by Gauss–Jordan elimination; none if `self` is singular.
    pub(super) fn solve(&self, right: &Self) -> Option<Self> {
        let n = self.size();
        let mut both =
            Self(self.0.iter().zip(&right.0).map(|(left, right)| [&left[..], right].concat()).collect());
        for k in 0..n {
            let pivot = (k..n).find(|&i| both[(i, k)] != RBig::ZERO)?;
            both.0.swap(k, pivot);
            both.eliminate(k, 0..n);
        }
        Some(Self::from_fn(n, right.width(), |i, j| &both[(i, n + j)] / &both[(i, i)]))
    }

    pub(super) fn inverse(&self) -> Option<Self> {
        self.solve(&Self::identity(self.size()))
    }

    /// The Gramian of each node of this A by itself. None at an infinite horizon unless A is stable.
    pub(super) fn node_gramians(&self, horizon: Option<usize>) -> Option<Vec<Self>> {
        let n = self.size();
        let Some(steps) = horizon else { return self.solve_lyapunov(false) };
        let of_node = |node: usize| {
            let columns = std::iter::successors(Some(Self::selection(n, &[node])), |x| Some(self.times(x)));
            columns.take(steps).map(|x| x.outer()).reduce(|sum, term| sum.plus(&term))
        };
        (0..n).map(of_node).collect()
    }

    /// W − A W Aᵀ = e_k e_kᵀ, or in continuous time −AW − WAᵀ, for each k, as equations for the lower triangle. A is stable exactly when their sum
    /// is positive definite (Lyapunov's theorem).
    pub(super) fn solve_lyapunov(&self, is_continuous: bool) -> Option<Vec<Self>> {
        let n = self.size();
        let pairs: Vec<(usize, usize)> = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
        let operator = Self::from_fn(pairs.len(), pairs.len(), |equation, unknown| {
            let (i, j) = pairs[equation];
            let (k, l) = pairs[unknown];
            if is_continuous {
                let unit = |a: usize, b: usize| RBig::from(u8::from((a, b) == (k, l) || (a, b) == (l, k)));
                return -sum((0..n).map(|m| &self[(i, m)] * unit(m, j) + &self[(j, m)] * unit(i, m)));
            }
            let mirrored = if k == l { RBig::ZERO } else { &self[(i, l)] * &self[(j, k)] };
            RBig::from(u8::from(equation == unknown)) - &self[(i, k)] * &self[(j, l)] - mirrored
        });
        let place = |i: usize, j: usize| i.max(j) * (i.max(j) + 1) / 2 + i.min(j);
        let diagonal: Vec<usize> = (0..n).map(|k| place(k, k)).collect();
        let solutions = operator.solve(&Self::selection(pairs.len(), &diagonal))?;
        let unpack = |k| Self::from_fn(n, n, |i, j| solutions[(place(i, j), k)].clone());
        let gramians: Vec<Self> = (0..n).map(unpack).collect();
        total(&gramians, &(0..n).collect::<Vec<_>>()).definite_det().map(|_| gramians)
    }
}

/// The Gramian of some `nodes`, from that of each.
pub(super) fn total(gramians: &[Exact], nodes: &[usize]) -> Exact {
    nodes[1..].iter().fold(gramians[nodes[0]].clone(), |sum, &node| sum.plus(&gramians[node]))
}

#[test]
fn the_oracle_gives_closed_forms() {
    let chain = Exact::from_fn(3, 3, |i, j| exact(if i == j + 1 { 0.5 } else { 0.0 }));
    for horizon in [None, Some(3)] {
        assert_eq!(chain.node_gramians(horizon).unwrap()[0].definite_det(), Some(exact(1.0 / 64.0)));
    }
    let rotation = Exact::from_fn(2, 2, |i, j| exact(i as f64 - j as f64));
    assert!(
        rotation.node_gramians(None).is_none() && rotation.scaled(&exact(2.0)).node_gramians(None).is_none()
    );
    let damped = rotation.scaled(&exact(0.5)).node_gramians(None).unwrap();
    assert_eq!(damped[0].trace(), exact(4.0) / exact(3.0));
}
