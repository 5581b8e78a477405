use std::sync::Arc;

use faer::Mat;
use pulp::Arch;

use super::CpuScreener;
use super::chain::Chain;
use super::separator::Separator;
use super::tables::Tables;
use super::tiles::Slack;
use crate::backend::cpu::omission::Factors;
use crate::backend::reference::score;
use crate::backend::{Metric, Screener, Screening};
use crate::linalg::dense::product;
use crate::scalar::random::Random;
use crate::scalar::subsets::{binomial, unrank};

/// Terms of rank two and of very different sizes, so that some sums are singular and cuts have a grip.
fn job(metric: Metric, nodes: usize, choose: usize, dimension: usize, seed: u64) -> Screening {
    let mut random = Random::new(seed);
    let gramians = (0..nodes).map(|k| {
        let z = Mat::from_fn(dimension, 2, |i, _| {
            random.normal() * 0.4f64.powi(1 + i.abs_diff(k % dimension) as i32)
        });
        product(z.as_ref(), z.transpose())
    });
    Screening {
        metric,
        gramians: gramians.collect(),
        base: Mat::zeros(dimension, dimension),
        choose,
        weakest: 0.0,
    }
}

fn instruction_sets() -> Vec<Arch> {
    let mut all = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(Arch::V3));
    all.dedup_by_key(|arch| std::mem::discriminant(arch));
    all
}

/// Holds the survivors of a few thresholds and ranges between the reference's scores, raised and lowered.
fn agrees_with_the_reference(job: &Screening, memory: Option<usize>) {
    let total = binomial(job.gramians.len(), job.choose).unwrap();
    let scores = |roundings| (0..total).map(|rank| score(job, rank, roundings).unwrap()).collect::<Vec<_>>();
    let low = scores(-1.0);
    let high = scores(1e3);
    let mut sorted = low.clone();
    sorted.sort_by(|a, b| b.total_cmp(a));
    for arch in instruction_sets() {
        let mut tables = Tables::new(arch, job);
        tables.slack = Slack::new(job, &tables.tiles).filter(|_| job.metric == Metric::Det);
        if tables.counts[tables.shape.states() - 1] > 5000 {
            tables.factors = Factors::new(job.metric, &job.base, &job.gramians).map(Arc::new);
        }
        let tables = Arc::new(tables);
        let mut screener = CpuScreener::sharing(tables.clone());
        for (place, ranks) in
            [(0, 0..total), (total / 8, total / 3..total), (total / 20, 0..total - total / 4)]
        {
            let threshold = sorted[place as usize];
            let mut start = ranks.start;
            let mut found = Vec::new();
            if let Some(memory) = memory.filter(|_| threshold.is_finite()) {
                screener.chain = Some(Chain::new(&tables, memory, threshold).unwrap());
            }
            while start < ranks.end {
                let survivors = screener.screen(start..ranks.end, threshold, 3).unwrap();
                assert!(survivors.end > start && survivors.end <= ranks.end);
                found.extend(survivors.ranks);
                start = survivors.end;
            }
            assert!(found.is_sorted_by(|a, b| a < b) && found.iter().all(|rank| ranks.contains(rank)));
            assert!(found.iter().all(|&rank| high[rank as usize] >= threshold), "{arch:?} keeps a poor set");
            let lost = ranks.filter(|rank| low[*rank as usize] >= threshold && !found.contains(rank));
            assert_eq!(lost.collect::<Vec<_>>(), [0u128; 0], "{arch:?}, {:?}", job.metric);
        }
    }
}

#[test]
fn every_instruction_set_keeps_exactly_the_good_sets() {
    for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det, Metric::Trace] {
        for (nodes, choose, dimension) in [(11, 6, 9), (9, 3, 4), (6, 1, 1), (5, 5, 7), (4, 0, 2), (9, 8, 13)]
        {
            let job = job(metric, nodes, choose, dimension, 7);
            agrees_with_the_reference(&job, None);
        }
    }
}

#[test]
fn the_forward_bound_keeps_the_good_sets_however_it_is_regularised() {
    for (seed, weakest) in [0.0, 1e-9, 1e-4, 1e-2, 10.0].into_iter().enumerate() {
        for (nodes, choose, dimension) in [(16, 4, 7), (14, 5, 5), (24, 3, 6)] {
            let job = Screening { weakest, ..job(Metric::Det, nodes, choose, dimension, seed as u64) };
            agrees_with_the_reference(&job, None);
        }
    }
}

#[test]
fn subtrees_that_are_handed_over_keep_the_good_sets() {
    for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det] {
        agrees_with_the_reference(&job(metric, 16, 9, 8, 5), None);
    }
}

#[test]
fn chains_of_every_memory_keep_the_good_sets() {
    for (memory, choose) in [(1, 5), (2, 4), (3, 6), (2, 7)] {
        for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det] {
            agrees_with_the_reference(&job(metric, 10, choose, 6, memory as u64), Some(memory));
        }
    }
}

#[test]
fn cuts_hold_for_every_set() {
    for metric in [Metric::LambdaMin, Metric::TraceInverse, Metric::Det, Metric::Trace] {
        let job = job(metric, 8, 4, 5, 3);
        let scores: Vec<f64> = (0..70).map(|rank| score(&job, rank, -1.0).unwrap()).collect();
        let best = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let sum = |row: &[f64], rank| row[8] + unrank(8, 4, rank).iter().map(|&k| row[k]).sum::<f64>();
        let tables = Arc::new(Tables::new(Arch::new(), &job));
        let mut separator = Separator::new(tables.clone());
        let need = tables.cutoff(best).need;
        for rank in (0..70).step_by(9).filter(|&rank| scores[rank as usize] < best) {
            let row = separator.separate(&unrank(8, 4, rank), need).unwrap().to_vec();
            assert!(sum(&row, rank) < need);
            assert!((0..70).all(|other| sum(&row, other) >= tables.cutoff(scores[other as usize]).need));
        }
    }
}
