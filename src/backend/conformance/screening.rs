//! A screener must keep every subset that reaches the threshold, and none that is far below it.

use std::ops::Range;

use faer::Mat;

use super::case::{Case, ensure};
use crate::Result;
use crate::backend::reference::{shifted_score, spectrum};
use crate::backend::{Metric, Screener, Screening};
use crate::linalg::dense::product;
use crate::scalar::random::Random;

const METRICS: [Metric; 4] = [Metric::LambdaMin, Metric::TraceInverse, Metric::Det, Metric::Trace];

fn gram(n: usize, rank: usize, weight: f64, random: &mut Random) -> Mat<f64> {
    let factor = Mat::from_fn(n, rank, |_, _| random.uniform() - 0.5);
    let gram = product(factor.as_ref(), factor.transpose());
    Mat::from_fn(n, n, |i, j| weight * gram[(i.max(j), i.min(j))])
}

/// Scales the matrices as the contract asks.
fn scaled(base: Mat<f64>, gramians: Vec<Mat<f64>>, choose: usize) -> Screening {
    let diagonal = |i| base[(i, i)] + gramians.iter().map(|w| w[(i, i)]).sum::<f64>();
    let scale = 1.0 / (0..base.nrows()).map(diagonal).fold(0.0, f64::max);
    let gramians = gramians.into_iter().map(|w| w * scale).collect();
    Screening { metric: Metric::LambdaMin, base: base * scale, gramians, choose, weakest: 0.0 }
}

/// A search whose node k has a Gramian of rank `rank(k)` and of a random size.
pub(in crate::backend) fn search(
    n: usize,
    nodes: usize,
    choose: usize,
    rank: impl Fn(usize) -> usize,
) -> Screening {
    let mut random = Random::new((n * nodes) as u64);
    let gramians =
        (0..nodes).map(|k| gram(n, rank(k), (3.0 * random.uniform()).exp(), &mut random)).collect();
    scaled(gram(n, 1, 0.1, &mut random), gramians, choose)
}

/// A search whose subsets differ by parts in 10⁹, and some not at all.
pub(in crate::backend) fn near_ties(n: usize, nodes: usize, choose: usize) -> Screening {
    let common = gram(n, 3 * n, 1.0, &mut Random::new(n as u64));
    let gramians = (0..nodes).map(|k| &common * (1.0 + 1e-9 * (k * k % 7) as f64)).collect();
    scaled(Mat::zeros(n, n), gramians, choose)
}

/// Cases for the factorisation. The first nodes have so low a rank that some sums are singular.
pub(super) fn cases(n: usize) -> Result<Vec<Case>> {
    let (nodes, choose, count) = if n <= 33 { (8, 3, 56) } else { (4, 2, 6) };
    let spread = search(n, nodes, choose, |k| if k < choose { n / 5 } else { 2 * n });
    let mut cases = for_each_metric("spread", &spread, 0..count)?;
    cases.extend(for_each_metric("near-ties", &near_ties(n, nodes, choose), 0..count)?);
    Ok(cases)
}

/// Cases for the enumeration and its cuts: many nodes and small matrices.
#[cfg(any(feature = "cli", test))]
pub(super) fn enumerations() -> Result<Vec<Case>> {
    use crate::scalar::subsets::binomial;
    let mut cases = Vec::new();
    for (nodes, choose, most) in
        [(16, 6, 8008), (257, 2, 600), (257, 255, 40), (131, 65, 80), (5, 5, 1), (5, 0, 1)]
    {
        // The ranks straddle the point at which the first node is dropped.
        let count = binomial(nodes, choose).unwrap_or(u128::MAX);
        let start =
            (count - binomial(nodes - 1, choose).unwrap_or(0)).saturating_sub(most / 2).min(count - most);
        cases.extend(for_each_metric("enumeration", &search(5, nodes, choose, |_| 1), start..start + most)?);
    }
    Ok(cases)
}

fn for_each_metric(name: &str, job: &Screening, ranks: Range<u128>) -> Result<Vec<Case>> {
    let spectra = ranks.clone().map(|rank| spectrum(job, rank)).collect::<Result<Vec<_>>>()?;
    let (n, nodes, choose) = (job.base.nrows(), job.gramians.len(), job.choose);
    // What a back end may add to W for its rounding. It may work in f32, and no trace exceeds n.
    let allowance = (8 * (n + choose + 8) * n) as f64 * f64::from(f32::EPSILON);
    let case = |metric| {
        let bounds = |(values, error): &(Vec<f64>, f64)| {
            shifted_score(metric, values, -2.0 * error)..shifted_score(metric, values, allowance)
        };
        let scores: Vec<_> = spectra.iter().map(bounds).collect();
        let (job, ranks) = (
            Screening { metric, base: job.base.clone(), gramians: job.gramians.clone(), ..*job },
            ranks.clone(),
        );
        Case::new(format!("{name}, {metric:?}, n = {n}, {choose} of {nodes}"), move |backend| {
            check(&mut *backend.screener(&job)?, &ranks, &scores)
        })
    };
    Ok(METRICS.map(case).into())
}

/// `scores` has, for each rank, the least that its score can be and the most that it may be taken for.
fn check(screener: &mut dyn Screener, ranks: &Range<u128>, scores: &[Range<f64>]) -> Result<()> {
    let mut sorted: Vec<f64> = scores.iter().map(|score| score.start).collect();
    sorted.sort_by(|a, b| b.total_cmp(a));
    // The threshold falls, so cuts that were learnt from rejected subsets must later let them through.
    for (threshold, limit) in [(sorted[0], 1), (sorted[(sorted.len() / 2).min(200)], 50)] {
        let survivors = survivors(screener, ranks.clone(), threshold, limit)?;
        for (rank, score) in ranks.clone().zip(scores) {
            let kept = survivors.binary_search(&rank).is_ok();
            let right = if kept { score.end >= threshold } else { score.start < threshold };
            let verb = if kept { "kept" } else { "lost" };
            ensure(right, || {
                format!("it {verb} rank {rank}, which scores {:e} against {threshold:e}", score.start)
            })?;
        }
    }
    let few = ranks.start..ranks.end.min(ranks.start + 3);
    let all = survivors(screener, few.clone(), f64::NEG_INFINITY, 2)?;
    ensure(all.into_iter().eq(few), || "it rejected a subset with no threshold".into())
}

/// Screens all of `ranks`, and holds each answer to the contract of [`crate::backend::Survivors`].
pub(in crate::backend) fn survivors(
    screener: &mut dyn Screener,
    mut ranks: Range<u128>,
    threshold: f64,
    limit: usize,
) -> Result<Vec<u128>> {
    let mut all = Vec::new();
    while !ranks.is_empty() {
        let found = screener.screen(ranks.clone(), threshold, limit)?;
        let within = found.ranks.iter().all(|rank| (ranks.start..found.end).contains(rank));
        let orderly =
            ranks.start < found.end && found.end <= ranks.end && found.ranks.is_sorted_by(|a, b| a < b);
        ensure(within && orderly, || format!("it answered {ranks:?} with {found:?}"))?;
        all.extend(found.ranks);
        ranks.start = found.end;
    }
    Ok(all)
}
