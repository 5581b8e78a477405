//! Null networks: random ones that keep something of a given network.

use super::Network;
use crate::linalg::dense::sparse_from_rows;
use crate::scalar::random::Random;
use crate::{Context, Error, Result};

/// The swaps that are tried for each edge, which is the customary number for a well mixed draw.
const SWAPS: usize = 10;

/// What a null network keeps. Both kinds keep the loops, and keep a symmetric network symmetric.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Null {
    /// The degree of each node: edges trade ends, and take their weights along (Maslov and Sneppen, 2002)
    #[default]
    Rewire,
    /// The pattern: the weights trade edges
    Shuffle,
}

/// The source of one network's nulls.
pub(crate) struct Draws<'a> {
    network: &'a Network,
    null: Null,
    is_symmetric: bool,
    /// Row and column. An edge of a symmetric network is listed once.
    edges: Vec<(usize, usize)>,
    weights: Vec<f64>,
}

impl Null {
    /// Fails if every draw would be the network itself.
    pub(crate) fn draws<'a>(self, network: &'a Network, context: &Context) -> Result<Draws<'a>> {
        context.reserve("null networks", 2.0 * (network.size() as f64).powi(2))?;
        let is_symmetric = network.is_symmetric();
        let listed = network.entries().filter(|&(i, j, _)| i < j || i > j && !is_symmetric);
        let (edges, weights) = listed.map(|(i, j, weight)| ((i, j), weight)).unzip();
        let draws = Draws { network, null: self, is_symmetric, edges, weights };
        match self {
            Self::Shuffle if draws.weights.iter().all(|&weight| weight == draws.weights[0]) => {
                Err(Error::NoAnswer(
                    "every edge has the same weight, so shuffling changes nothing; use ‹null=rewire›".into(),
                ))
            }
            Self::Rewire if draws.rewired(&mut Random::new(0)).1 == 0 => Err(Error::NoAnswer(
                "no two edges can trade ends, as in a complete network; use ‹null=shuffle›".into(),
            )),
            _ => Ok(draws),
        }
    }
}

impl Draws<'_> {
    pub(crate) fn draw(&self, mut random: Random) -> Network {
        let n = self.network.size();
        let mut weights = self.weights.clone();
        let edges = match self.null {
            Null::Rewire => self.rewired(&mut random).0,
            Null::Shuffle => {
                random.shuffle(&mut weights);
                self.edges.clone()
            }
        };
        let mut rows = vec![0.0; n * n];
        (0..n).for_each(|i| rows[i * n + i] = self.network.weights.get(i, i).copied().unwrap_or(0.0));
        for ((i, j), weight) in edges.into_iter().zip(weights) {
            rows[i * n + j] = weight;
            if self.is_symmetric {
                rows[j * n + i] = weight;
            }
        }
        self.network.clone().with_weights(sparse_from_rows(n, &rows))
    }

    /// The edges after random swaps that make no loop and no repeat, and how many swaps were made.
    fn rewired(&self, random: &mut Random) -> (Vec<(usize, usize)>, usize) {
        let n = self.network.size();
        let place =
            |(i, j): (usize, usize)| if self.is_symmetric { i.min(j) * n + i.max(j) } else { i * n + j };
        let mut edges = self.edges.clone();
        let mut is_taken = vec![false; n * n];
        edges.iter().copied().chain((0..n).map(|i| (i, i))).for_each(|edge| is_taken[place(edge)] = true);
        let mut swaps = 0;
        // A small network has few swaps that are allowed, and they must not be missed.
        for _ in 0..(SWAPS * edges.len()).max(1000 * usize::from(edges.len() > 1)) {
            let one = random.below(edges.len());
            let drawn = random.below(2 * edges.len());
            let other = drawn / 2;
            let (a, b) = edges[one];
            let (c, d) = edges[other];
            let (c, d) = if self.is_symmetric && drawn % 2 == 1 { (d, c) } else { (c, d) };
            if !(is_taken[place((a, d))] | is_taken[place((c, b))]) {
                [(a, b), (c, d)].into_iter().for_each(|edge| is_taken[place(edge)] = false);
                [(a, d), (c, b)].into_iter().for_each(|edge| is_taken[place(edge)] = true);
                edges[one] = (a, d);
                edges[other] = (c, b);
                swaps += 1;
            }
        }
        (edges, swaps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nulls_keep_what_they_promise() {
        let mut random = Random::new(3);
        let arcs = (0..60).map(|_| (random.below(15), random.below(15), random.normal()));
        let directed = Network::from_entries(15, arcs).unwrap();
        for network in [directed.clone().symmetrized(crate::Symmetrize::Sum).unwrap(), directed] {
            let sorted = |mut values: Vec<usize>| {
                values.sort_unstable();
                values
            };
            let list = |network: &Network, key: fn((usize, usize, f64)) -> usize| {
                sorted(network.entries().map(key).collect())
            };
            let [rewired, shuffled] = [Null::Rewire, Null::Shuffle]
                .map(|null| null.draws(&network, &Context::default()).unwrap().draw(Random::new(1)));
            for null in [&rewired, &shuffled] {
                assert!(null.weights != network.weights && null.is_symmetric() == network.is_symmetric());
                for key in [
                    |entry: (usize, usize, f64)| entry.0,
                    |entry: (usize, usize, f64)| entry.1,
                    |entry: (usize, usize, f64)| entry.2.to_bits() as usize,
                ] {
                    assert_eq!(list(null, key), list(&network, key));
                }
            }
            assert_eq!(shuffled.weights.indices(), network.weights.indices());
            assert_ne!(rewired.weights.indices(), network.weights.indices());
        }
    }
}
