use std::sync::Arc;

use faer::Mat;
use pulp::Arch;

use super::{Factors, Omissions};
use crate::backend::reference::score;
use crate::backend::{Metric, Screening};
use crate::linalg::dense::outer;
use crate::scalar::random::Random;
use crate::scalar::subsets::{binomial, rank, unrank};

const METRICS: [Metric; 3] = [Metric::LambdaMin, Metric::Det, Metric::TraceInverse];

/// Terms of this `rank` whose columns and rows both fade, so that sums are ill-conditioned and some are singular.
fn job(metric: Metric, rank: usize, random: &mut Random) -> Screening {
    let nodes = 8 + random.below(5);
    let dimension = 4 + random.below(nodes - 2);
    let fading = [0.1f64, 0.4, 0.8][random.below(3)];
    let mut term = |k: usize| {
        let size = |i: usize, j: usize| fading.powi((j + i.abs_diff(k % dimension)) as i32);
        outer(Mat::from_fn(dimension, rank, |i, j| 0.3 * random.normal() * size(i, j)).as_ref())
    };
    let gramians = (0..nodes).map(&mut term).collect();
    let base = if nodes.is_multiple_of(2) { term(0) } else { Mat::zeros(dimension, dimension) };
    Screening { metric, base, gramians, choose: 2 + random.below(nodes - 1), weakest: 0.0 }
}

fn scores(job: &Screening, roundings: f64) -> Vec<f64> {
    let total = binomial(job.gramians.len(), job.choose).unwrap();
    (0..total).map(|rank| score(job, rank, roundings).unwrap()).collect()
}

/// The score that about one set in `rarity` reaches.
fn quantile(scores: &[f64], rarity: usize) -> f64 {
    let mut sorted = scores.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    sorted[(scores.len() - 1) / rarity]
}

/// The ranks of the survivors. The search is stopped after each `stride` of work, and every bound must hold.
fn survivors(
    search: &mut Omissions,
    job: &Screening,
    low: &[f64],
    threshold: f64,
    stride: u64,
) -> Vec<usize> {
    let nodes = job.gramians.len();
    let mut open = vec![(vec![None; nodes], f64::INFINITY)];
    let mut found = Vec::new();
    while let Some((fixed, bound)) = open.pop() {
        search.start(&fixed, job.choose, threshold);
        let most = search.work().saturating_add(stride);
        while let Some(set) = search.next(most) {
            found.push(rank(nodes, &set) as usize);
            assert_eq!(unrank(nodes, job.choose, found[found.len() - 1] as u128), set);
            assert!(low[found[found.len() - 1]] <= bound);
        }
        open.extend(search.rest().into_iter().map(|rest| (rest.fixed, rest.bound.min(bound))));
    }
    found.sort_unstable();
    found
}

#[test]
fn keeps_every_good_set_once_however_often_it_is_stopped() {
    let mut searched = 0;
    for seed in 0..150 {
        let mut random = Random::new(seed);
        let rank = [2, 4, 7][random.below(3)];
        let job = job(METRICS[seed as usize % 3], rank, &mut random);
        let Some(factors) = Factors::new(job.metric, &job.base, &job.gramians) else { continue };
        let mut search = Omissions::new(Arc::new(factors));
        if seed.is_multiple_of(2) {
            search.arch = Arch::Scalar;
        }
        let low = scores(&job, -1.0);
        let high = scores(&job, 1e5);
        for (rarity, stride) in [(usize::MAX, u64::MAX), (20, 100), (3, 0)] {
            let threshold = quantile(&low, rarity);
            if !threshold.is_finite() {
                continue;
            }
            let found = survivors(&mut search, &job, &low, threshold, stride);
            assert!(found.is_sorted_by(|a, b| a < b), "seed {seed}");
            assert!((0..low.len()).all(|at| low[at] < threshold || found.contains(&at)), "seed {seed}");
            // Nothing is cut off from terms of so low a rank, so only rounding can let a poor set through.
            assert!(rank > 4 || found.iter().all(|&at| high[at] >= threshold), "seed {seed}");
            searched += 1;
        }
    }
    assert!(searched > 300, "{searched}");
}

#[test]
fn random_paths_estimate_the_number_of_survivors() {
    for (seed, metric) in METRICS.into_iter().enumerate() {
        let mut random = Random::new(seed as u64);
        let job = Screening { choose: 5, ..job(metric, 7, &mut random) };
        let low = scores(&job, -1.0);
        let threshold = quantile(&low, 4);
        let mut search = Omissions::new(Arc::new(Factors::new(metric, &job.base, &job.gramians).unwrap()));
        let count = survivors(&mut search, &job, &low, threshold, u64::MAX).len() as f64;
        search.start(&vec![None; job.gramians.len()], job.choose, threshold);
        let (_, sets) = search.estimate(10_000_000, &mut random);
        assert!((sets / count - 1.0).abs() < 0.15, "{metric:?}: {sets} for {count}");
    }
}
