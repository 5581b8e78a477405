//! The seeded families. They use only basic arithmetic in a fixed order and `libm`, so that a seed gives the
//! same bits on every platform. Each costs time in proportion to its nodes and edges.

use std::collections::HashSet;

use super::settings::Settings;
use crate::linalg::Sparse;
use crate::network::entries::Entries;
use crate::scalar::random::Random;
use crate::{Error, Result};

const DEFAULT_DEGREE: f64 = 6.0;
const DEFAULT_RADIUS: f64 = 0.9;

/// Edges as they are drawn. Weights have a sequence of their own, so `weight=` leaves the edges as they are.
struct Sampler {
    entries: Entries,
    random: Random,
    weights: Random,
    weight: Option<f64>,
    directed: bool,
}

impl Sampler {
    fn new(settings: &Settings, n: usize, degree: f64) -> Result<Self> {
        Ok(Self {
            entries: settings.reserve(n, degree)?,
            random: Random::stream(settings.seed, 101),
            weights: Random::stream(settings.seed, 102),
            weight: settings.number("weight")?,
            directed: false,
        })
    }

    fn link(&mut self, from: usize, to: usize) {
        let weight = self.weight.unwrap_or_else(|| 0.5 + self.weights.uniform());
        self.entries.link(from, to, weight, self.directed);
    }

    /// Links `node` to each of `others` with probability `p`, by drawing the gaps between successes.
    fn link_each(&mut self, node: usize, others: std::ops::Range<usize>, p: f64) {
        let mut next = others.start;
        while p > 0.0 && next < others.end {
            let gap = libm::log(1.0 - self.random.uniform()) / libm::log1p(-p);
            next = next.saturating_add(gap as usize);
            if next < others.end {
                self.link(node, next);
                next += 1;
            }
        }
    }
}

fn only_one(settings: &Settings, first: &str, second: &str) -> Result<()> {
    match settings.get(first).and(settings.get(second)) {
        Some(_) => Err(Error::Usage(format!("{first} and {second} set the same thing; give one of them"))),
        None => Ok(()),
    }
}

/// The probability that gives a node `degree` of its `others` on average.
fn edge_probability(degree: f64, others: usize) -> f64 {
    (degree / others.max(1) as f64).min(1.0)
}

/// Erdős and Rényi's G(n, p).
pub(super) fn uniform(settings: &Settings) -> Result<(usize, Entries)> {
    only_one(settings, "p", "degree")?;
    let (n, degree) = (settings.size()?, settings.amount("degree")?.unwrap_or(DEFAULT_DEGREE));
    let p = settings.probability("p")?.unwrap_or(edge_probability(degree, n - 1));
    let mut sampler = Sampler::new(settings, n, p * n as f64)?;
    sampler.directed = match settings.get("directed").map(str::to_lowercase).as_deref() {
        None | Some("0" | "false" | "no") => false,
        Some("1" | "true" | "yes") => true,
        Some(_) => return Err(settings.invalid("directed", "true or false")),
    };
    for node in 0..n {
        sampler.link_each(node, 0..node, p);
        if sampler.directed {
            sampler.link_each(node, node + 1..n, p);
        }
    }
    Ok((n, sampler.entries))
}

/// Barabási and Albert's preferential attachment, grown from a clique.
pub(super) fn scale_free(settings: &Settings) -> Result<(usize, Entries)> {
    let n = settings.size()?;
    let links = settings.count("links", Some(2), n)?;
    let mut sampler = Sampler::new(settings, n, 2.5 * links as f64)?;
    // Each node stands in `ends` once for each of its edges.
    let (mut ends, mut chosen_by) = (Vec::new(), vec![0; n]);
    for node in 1..n {
        let known = ends.len();
        for link in 0..links.min(node) {
            let mut draws = std::iter::repeat_with(|| ends[sampler.random.below(known)]);
            let mut draw =
                || draws.find(|&other: &usize| std::mem::replace(&mut chosen_by[other], node) != node);
            let other = if node > links { draw().unwrap_or(link) } else { link };
            sampler.link(node, other);
            ends.extend([node, other]);
        }
    }
    Ok((n, sampler.entries))
}

/// Watts and Strogatz's ring lattice, with the far end of each edge moved with probability p.
pub(super) fn small_world(settings: &Settings) -> Result<(usize, Entries)> {
    /// A node that is linked to nearly all others keeps its edge.
    const TRIES: usize = 64;
    let (n, p) = (settings.size()?, settings.probability("p")?.unwrap_or(0.1));
    let degree = settings.count("degree", Some(4.min((n - 1) / 2 * 2)), n)?;
    if degree % 2 == 1 || degree >= n {
        return Err(settings.invalid("degree", "even and less than n"));
    }
    let mut sampler = Sampler::new(settings, n, 1.5 * degree as f64)?;
    let lattice = || (1..=degree / 2).flat_map(|step| (0..n).map(move |node| (node, (node + step) % n)));
    let pair = |a: usize, b: usize| (a.min(b) as u32, a.max(b) as u32);
    let mut taken: HashSet<_> = lattice().map(|(a, b)| pair(a, b)).collect();
    for (node, mut other) in lattice() {
        if sampler.random.uniform() < p {
            let mut draws = (0..TRIES).map(|_| sampler.random.below(n));
            if let Some(free) = draws.find(|&far| far != node && taken.insert(pair(node, far))) {
                taken.remove(&pair(node, other));
                other = free;
            }
        }
        sampler.link(node, other);
    }
    Ok((n, sampler.entries))
}

/// A planted partition into runs of consecutive nodes.
pub(super) fn clustered(settings: &Settings) -> Result<(usize, Entries)> {
    let n = settings.size()?;
    let clusters = settings.count("clusters", Some(4.min(n)), n)?;
    let size = n / clusters;
    let inside = settings.probability("p-in")?.unwrap_or(edge_probability(DEFAULT_DEGREE, size - 1));
    let between = settings.probability("p-out")?.unwrap_or(edge_probability(0.5, n - size));
    let mut sampler = Sampler::new(settings, n, inside * size as f64 + between * n as f64)?;
    let start = |cluster: usize| (cluster as u64 * n as u64 / clusters as u64) as usize;
    for cluster in 0..clusters {
        for node in start(cluster)..start(cluster + 1) {
            sampler.link_each(node, 0..start(cluster), between);
            sampler.link_each(node, start(cluster)..node, inside);
        }
    }
    Ok((n, sampler.entries))
}

/// Points in the unit square, linked where they lie within a radius of each other.
pub(super) fn geometric(settings: &Settings) -> Result<(usize, Entries)> {
    use std::f64::consts::PI;
    only_one(settings, "radius", "degree")?;
    let (n, degree) = (settings.size()?, settings.amount("degree")?.unwrap_or(2.0 * DEFAULT_DEGREE));
    let radius = settings.amount("radius")?.unwrap_or((degree / (PI * n as f64)).sqrt());
    let mut sampler = Sampler::new(settings, n, 2.0 + (PI * radius * radius).min(1.0) * n as f64)?;
    let side = ((1.0 / radius) as usize).clamp(1, n.isqrt());
    let cell = |x: f64| ((x * side as f64) as usize).min(side - 1);
    let around = |x: f64| cell(x).saturating_sub(1)..side.min(cell(x) + 2);
    let mut cells: Vec<Vec<(usize, f64, f64)>> = vec![Vec::new(); side * side];
    for node in 0..n {
        let (x, y) = (sampler.random.uniform(), sampler.random.uniform());
        for near in around(x).flat_map(|row| around(y).map(move |column| row * side + column)) {
            for &(other, u, v) in &cells[near] {
                if (x - u) * (x - u) + (y - v) * (y - v) <= radius * radius {
                    sampler.link(node, other);
                }
            }
        }
        cells[cell(x) * side + cell(y)].push((node, x, y));
    }
    Ok((n, sampler.entries))
}

/// Scales the weights to the spectral radius `rho`, unless only `weight` is given.
pub(super) fn rescale(weights: &mut Sparse, settings: &Settings) -> Result<()> {
    let default = settings.get("weight").is_none().then_some(DEFAULT_RADIUS);
    if let Some(rho) = settings.checked("rho", "a positive number", |rho| rho > 0.0)?.or(default)
        && weights.nnz() > 0
    {
        let factor = rho / radius_from_above(weights, settings)?;
        weights.map_inplace(|weight| weight * factor);
    }
    Ok(())
}

/// The Collatz–Wielandt bound max (|S|x)ᵢ / xᵢ on the spectral radius, at the x that shifted power iteration
/// reaches in a fixed amount of work. An eigensolver would round differently from one processor to the next.
fn radius_from_above(weights: &Sparse, settings: &Settings) -> Result<f64> {
    const WORK: usize = 100_000_000;
    /// Keeps x positive where it would underflow.
    const FLOOR: f64 = 1e-150;
    let n = weights.rows();
    let shift = 0.5 * weights.data().iter().fold(0.0, |most, weight| weight.abs().max(most));
    let (mut x, mut next, mut bound) = (vec![1.0; n], vec![0.0; n], f64::INFINITY);
    for _ in 0..(WORK / (weights.nnz() + n)).clamp(20, 2000) {
        settings.context.monitor.check()?;
        let (mut ratio, mut largest) = (0.0, 0.0);
        for (i, row) in weights.outer_iterator().enumerate() {
            let sum = row.iter().fold(0.0, |sum, (j, weight)| sum + weight.abs() * x[j]);
            next[i] = sum + shift * x[i];
            (ratio, largest) = ((sum / x[i]).max(ratio), next[i].max(largest));
        }
        bound = bound.min(ratio);
        // At the Perron vector, the growth of the largest entry has met the bound.
        let settled = next.iter().zip(&x).all(|(new, old)| (new / largest - old).abs() <= 1e-14);
        if settled && (largest - shift - bound).abs() <= 1e-13 * bound {
            break;
        }
        x.iter_mut().zip(&next).for_each(|(x, new)| *x = (new / largest).max(FLOOR));
    }
    Ok(bound.max(shift))
}
