//! The tree search against the eigenvalues of every subset. Networks this small would otherwise be enumerated.

use std::sync::Arc;
use std::time::{Duration, Instant};

use faer::Mat;

use super::{State, begin, outcome, run};
use crate::linalg::dense::{product, symmetric_eigenvalues};
use crate::placement::Problem;
use crate::placement::bound::quick_bound;
use crate::scalar::random::Random;
use crate::scalar::subsets::{binomial, unrank};
use crate::{Context, Horizon, Metric, Network, PlaceOptions, Status, System};

const STEPS: u64 = 12;

/// Directed, symmetric, circulant (full of ties), or a tree whose leaves are twins.
fn matrix(kind: u64, n: usize, random: &mut Random) -> Mat<f64> {
    let draws =
        Mat::from_fn(n, n, |_, _| if random.below(n) < 3 { 0.1 + 0.3 * random.uniform() } else { 0.0 });
    let parents: Vec<usize> = (0..n).map(|node| random.below(node.clamp(1, n / 2))).collect();
    Mat::from_fn(n, n, |i, j| match kind % 4 {
        0 => draws[(i, j)] + if (j + 1) % n == i { 0.3 } else { 0.0 },
        1 => draws[(i.min(j), i.max(j))] + if i.abs_diff(j) == 1 { 0.2 } else { 0.0 },
        2 => {
            [0.1, 0.25, draws[(0, 1)] / 2.0].get(i.abs_diff(j).min(n - i.abs_diff(j))).copied().unwrap_or(0.0)
        }
        _ => f64::from(i != j && parents[i.max(j)] == i.min(j)) * 0.3,
    })
}

/// From the definition, and minus infinity if W is singular.
fn merit(a: &Mat<f64>, nodes: &[usize], metric: Metric) -> f64 {
    let n = a.nrows();
    let (mut w, mut block) =
        (Mat::<f64>::zeros(n, n), Mat::from_fn(n, nodes.len(), |i, j| f64::from(i == nodes[j])));
    for _ in 0..STEPS {
        w += product(block.as_ref(), block.transpose());
        block = product(a.as_ref(), block.as_ref());
    }
    let values = symmetric_eigenvalues(w.as_ref()).unwrap();
    match metric {
        _ if values[0] < 1e-13 * values[n - 1] => f64::NEG_INFINITY,
        Metric::Det => values.iter().map(|value| value.log10()).sum(),
        Metric::TraceInverse => -values.iter().map(|value| value.recip()).sum::<f64>().log10(),
        _ => values[0].log10(),
    }
}

/// Gives `check` a seeded problem, its matrix and the merit of its optimum.
fn with_case(seed: u64, check: impl Fn(&Problem, &Mat<f64>, f64) + Sync) {
    let mut random = Random::new(seed);
    let n = 10 + random.below(4);
    let a = matrix(seed, n, &mut random);
    let entries = (0..n * n).map(|at| (at / n, at % n, a[(at / n, at % n)]));
    let system = System::from_matrix(
        (*Network::from_entries(n, entries).unwrap().weights).clone(),
        Horizon::Steps(STEPS),
    );
    let metric = [Metric::LambdaMin, Metric::LambdaMin, Metric::LambdaMin, Metric::Det, Metric::TraceInverse]
        [seed as usize % 5];
    let mut options = PlaceOptions { metric, seed, ..Default::default() };
    if seed.is_multiple_of(3) {
        (options.require, options.forbid) = (vec![random.below(n / 2)], vec![n / 2 + random.below(n / 2)]);
    }
    let context = Context::default();
    let problem = Problem::new(&system, &options, &context, Arc::default()).unwrap();
    let problem = problem.with_count(4 + random.below(5)).unwrap();
    let (free, choose) = (problem.free.len(), problem.choose);
    let sets = (0..binomial(free, choose).unwrap()).map(|rank| problem.nodes(&unrank(free, choose, rank)));
    let optimum = sets.map(|nodes| merit(&a, &nodes, metric)).fold(f64::NEG_INFINITY, f64::max);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1 + seed as usize % 2 * 2).build().unwrap();
    pool.install(|| check(&problem, &a, optimum));
}

/// Replaces the incumbent by the first picks, so that the search has to find the optimum as well as prove it.
fn poor_start(problem: &Problem, index: usize, count: usize) -> State {
    State { incumbent: (0..problem.choose).collect(), merit: None, ..begin(problem, index, count).unwrap() }
}

fn work(problem: &Problem, state: &mut State, mut stretches: usize, length: Duration) {
    let mut pause = |state: &mut State| {
        stretches = stretches.saturating_sub(1);
        Ok((stretches > 0 && !state.is_done()).then(|| Instant::now() + length))
    };
    run(problem, state, &mut pause).unwrap();
}

#[track_caller]
fn assert_optimal(problem: &Problem, state: &State, a: &Mat<f64>, optimum: f64) {
    let found = outcome(problem, state);
    let reached = merit(a, &found.nodes, problem.metric());
    assert_eq!((found.status, found.nodes.len()), (Status::Optimal, problem.count()));
    assert!(reached >= optimum - 1e-6, "seed {}: {reached} is not {optimum}", problem.options.seed);
}

#[test]
fn finds_the_optimum_and_never_bounds_it_from_below_wherever_it_is_stopped() {
    for seed in 0..60 {
        with_case(seed, |problem, a, optimum| {
            let (mut state, mut random) = (poor_start(problem, 0, 1), Random::new(seed));
            assert!(problem.merit(quick_bound(problem).unwrap().unwrap()) >= optimum - 1e-9, "seed {seed}");
            for patience in 1.. {
                work(
                    problem,
                    &mut state,
                    2 + random.below(4 * patience),
                    Duration::from_micros(random.below(500) as u64),
                );
                state = serde_json::from_str(&serde_json::to_string(&state).unwrap()).unwrap();
                let bound =
                    outcome(problem, &state).bound.map_or(f64::INFINITY, |bound| problem.merit(bound));
                assert!(bound >= optimum - 1e-9, "seed {seed}: {bound} is below {optimum}");
                if state.is_done() {
                    break;
                }
            }
            assert_optimal(problem, &state, a, optimum);
        });
    }
}

#[test]
fn shards_that_share_nothing_hold_the_optimum_between_them() {
    for seed in 100..120 {
        with_case(seed, |problem, a, optimum| {
            let shards = (0..3).map(|index| {
                let mut state = poor_start(problem, index, 3);
                work(problem, &mut state, usize::MAX, Duration::from_millis(10));
                state
            });
            let joined = shards.reduce(|mut joined, state| {
                joined.absorb(state);
                joined
            });
            assert_optimal(problem, &joined.unwrap(), a, optimum);
        });
    }
}

/// Annealing finds these optima by itself, which would hide a cut that is too strong.
#[test]
fn a_probe_passes_just_under_the_optimum_and_is_refuted_just_over_it() {
    use super::probe::{Ground, Probe, Step};
    for seed in (200..320).filter(|seed| seed % 5 < 3) {
        with_case(seed, |problem, _, optimum| {
            let gramians = problem.gramians().unwrap().unwrap();
            let (ground, mut legacy) = (Ground::new(problem, gramians), Vec::new());
            for offset in [0.1, 1e-5, -1e-5].into_iter().filter(|_| optimum > -7.0) {
                let threshold = gramians.scale.score(Metric::LambdaMin, optimum + offset);
                let mut probe = Probe::new(&ground, threshold, problem.choose, &mut Random::new(seed));
                probe.adopt(legacy.iter());
                let mut open = vec![ground.symmetry.root()];
                let mut steps = std::iter::repeat_with(|| {
                    probe.advance(&mut open, true, Instant::now() + super::STRETCH)
                });
                let last = steps.find(|step| !matches!(step, Step::Paused));
                assert_eq!(matches!(last, Some(Step::Passes(_))), offset < 0.0, "seed {seed} at {offset}");
                legacy = probe.cuts().cloned().collect();
            }
        });
    }
}

#[test]
fn the_tree_alone_finds_the_best_determinant_and_trace_of_the_inverse() {
    use super::{referee::Referee, relaxed::Relaxation};
    for seed in (400..480).filter(|seed| seed % 5 >= 3) {
        with_case(seed, |problem, a, optimum| {
            let (gramians, mut state) = (problem.gramians().unwrap().unwrap(), poor_start(problem, 0, 1));
            let ground = super::probe::Ground::new(problem, gramians);
            let referee = Referee::new(problem, gramians, &ground.terms);
            while !state.is_done() {
                let threshold = referee.threshold(referee.bar(&state));
                let tree = Relaxation { problem, gramians, symmetry: &ground.symmetry, threshold };
                let until = Instant::now() + super::STRETCH;
                for picks in tree.explore(&mut state.open, until) {
                    referee.offer(&mut state, picks).unwrap();
                }
            }
            assert_optimal(problem, &state, a, optimum);
        });
    }
}
