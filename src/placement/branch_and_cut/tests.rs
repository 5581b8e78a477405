//! The tree search against the eigenvalues of every subset. Networks this small would otherwise be enumerated.

use std::ops::Range;
use std::time::{Duration, Instant};

use faer::Mat;

use super::dive::Verdict;
use super::feasibility::{Feasibility, Lessons};
use super::master::Master;
use super::omitting::Omitting;
use super::tuning::TIME_SLICE;
use super::{Model, State, begin, convex, model, outcome, run};
use crate::linalg::dense::{product, symmetric_eigenvalues};
use crate::placement::bound::quick_bound;
use crate::placement::objective::signed;
use crate::placement::problem::{Problem, Shared};
use crate::scalar::random::Random;
use crate::scalar::subsets::unrank;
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
fn objective(a: &Mat<f64>, nodes: &[usize], metric: Metric) -> f64 {
    let n = a.nrows();
    let mut w = Mat::<f64>::zeros(n, n);
    let mut block = Mat::from_fn(n, nodes.len(), |i, j| f64::from(i == nodes[j]));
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

/// A seeded problem, its matrix and the objective of its optimum.
struct Case<'a> {
    problem: &'a Problem<'a>,
    model: Model<'a>,
    a: Mat<f64>,
    optimum: f64,
}

fn with_case(seed: u64, check: impl Fn(&Case) + Sync) {
    let mut random = Random::new(seed);
    let n = 10 + random.below(4);
    let a = matrix(seed, n, &mut random);
    let network =
        Network::from_entries(n, (0..n * n).map(|at| (at / n, at % n, a[(at / n, at % n)]))).unwrap();
    let system =
        System::from_matrix((*network.weights).clone(), crate::Time::Discrete, Horizon::Steps(STEPS).into());
    let metric =
        [Metric::LambdaMin, Metric::Det, Metric::TraceInverse][(seed as usize % 5).saturating_sub(2)];
    let mut options = PlaceOptions { metric, seed, ..Default::default() };
    if seed.is_multiple_of(3) {
        options.require = vec![random.below(n / 2)];
        options.forbid = vec![n / 2 + random.below(n / 2)];
    }
    let context = Context::default();
    let shared = Shared::default();
    let problem = Problem::new(&system, &options, &context, &shared).unwrap();
    let problem = &problem.with_count(4 + random.below(5)).unwrap();
    let sets = &problem.candidates;
    let nodes = |rank| sets.nodes(&unrank(sets.free.len(), sets.choose, rank));
    let objectives = (0..sets.total().unwrap()).map(|rank| objective(&a, &nodes(rank), metric));
    let optimum = objectives.fold(f64::NEG_INFINITY, f64::max);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1 + seed as usize % 2 * 2).build().unwrap();
    pool.install(|| check(&Case { problem, model: model(problem).unwrap(), a, optimum }));
}

impl Case<'_> {
    /// Replaces the incumbent by the first picks, so that the search has to find the optimum as well as prove it.
    fn poor_start(&self, index: usize, count: usize) -> State {
        let state = begin(self.problem, &self.model, index, count).unwrap();
        State { incumbent: (0..self.model.choose()).collect(), objective: f64::NEG_INFINITY, ..state }
    }

    /// The whole search, with a random set as its incumbent if that controls the network.
    fn random_start(&self) -> State {
        let mut state = self.poor_start(0, 1);
        let mut picks = Vec::from_iter(0..self.model.terms.len());
        Random::new(self.model.seed).shuffle(&mut picks);
        self.model.offer(&mut state, picks[..self.model.choose()].to_vec()).unwrap();
        state
    }

    fn work(&self, state: &mut State, mut slices: usize, length: Duration) {
        let mut pause = |state: &mut State| {
            slices = slices.saturating_sub(1);
            Ok((slices > 0 && !state.is_done()).then(|| Instant::now() + length))
        };
        run(&self.model, state, Duration::MAX, &mut pause).unwrap();
    }

    #[track_caller]
    fn assert_optimal(&self, state: &State) {
        let found = outcome(self.problem, state);
        let reached = objective(&self.a, &found.nodes, self.problem.metric());
        assert_eq!((found.status, found.nodes.len()), (Status::Optimal, self.problem.candidates.count()));
        assert!(
            reached >= self.optimum - 1e-6,
            "seed {}: {reached} is not {}",
            self.model.seed,
            self.optimum
        );
    }
}

#[test]
fn finds_the_optimum_and_never_bounds_it_from_below_wherever_it_is_stopped() {
    for seed in 0..60 {
        with_case(seed, |case| {
            let mut state = case.poor_start(0, 1);
            let mut random = Random::new(seed);
            assert!(quick_bound(case.problem).unwrap().unwrap() >= case.optimum - 1e-9, "seed {seed}");
            for round in 1.. {
                let slices = 2 + random.below(4 * round);
                case.work(&mut state, slices, Duration::from_micros(random.below(500) as u64));
                let bound =
                    outcome(case.problem, &state).bound.map(|bound| signed(case.problem.metric(), bound));
                assert!(bound.is_none_or(|bound| bound >= case.optimum - 1e-9), "seed {seed}: {bound:?}");
                if state.is_done() {
                    break;
                }
            }
            case.assert_optimal(&state);
        });
    }
}

#[test]
fn shards_that_share_nothing_hold_the_optimum_between_them() {
    for seed in 100..120 {
        with_case(seed, |case| {
            let mut joined = case.poor_start(0, 3).findings();
            for index in 0..3 {
                let mut shard = case.poor_start(index, 3);
                case.work(&mut shard, usize::MAX, Duration::from_millis(10));
                joined.absorb(shard);
            }
            case.assert_optimal(&joined);
        });
    }
}

/// Annealing finds these optima by itself, which would hide a cut that is too strong.
fn only_a_level_under_the_optimum_is_feasible(seeds: Range<u64>, by_cores: bool) {
    for seed in seeds.filter(|seed| seed % 5 < 3) {
        with_case(seed, |Case { model, optimum, .. }| {
            let mut inherited = Lessons::default();
            for offset in [0.1, 1e-5, -1e-5].into_iter().filter(|_| *optimum > -7.0) {
                let mut search = Feasibility::new(model, optimum + offset, &mut Random::new(seed));
                search.adopt(&inherited);
                let mut open = vec![model.symmetry.root()];
                let advance = || match by_cores {
                    true => search.find_cores(model.clock.now()).unwrap_or(Verdict::Open(())),
                    false => search.advance(&mut open, true, model.clock.now() + TIME_SLICE),
                };
                match std::iter::repeat_with(advance).find(|verdict| !matches!(verdict, Verdict::Open(()))) {
                    Some(Verdict::Feasible(picks)) => {
                        assert!(offset < 0.0 && picks.len() <= model.choose(), "seed {seed} at {offset}")
                    }
                    _ => assert!(offset > 0.0, "seed {seed}"),
                }
                inherited = search.lessons();
            }
        });
    }
}

#[test]
fn a_level_just_under_the_optimum_is_feasible_and_one_just_over_it_is_not() {
    only_a_level_under_the_optimum_is_feasible(200..320, false);
}

#[test]
fn cores_alone_tell_those_levels_apart() {
    only_a_level_under_the_optimum_is_feasible(1000..1300, true);
}

#[test]
fn the_cover_of_a_tie_is_valid_and_minimal() {
    for seed in (0..40).filter(|seed| seed % 5 < 3) {
        with_case(seed, |case| {
            let Case { model, problem, a, .. } = case;
            let mut state = case.random_start();
            let start = state.incumbent.clone();
            model.offer(&mut state, start.clone()).unwrap();
            let cutoff = model.cutoff(&state);
            let cover = model.cover(start.clone(), cutoff).unwrap();
            let members = Vec::from_iter(cover.picks_from(0.0));
            let outside = Vec::from_iter((0..model.terms.len()).filter(|pick| !members.contains(pick)));
            let value = |picks: &[usize]| objective(a, &problem.candidates.nodes(picks), Metric::LambdaMin);
            assert!(start.iter().all(|pick| outside.contains(pick)), "seed {seed}");
            assert!(value(&outside) <= cutoff + 1e-8, "seed {seed}");
            for member in members {
                assert!(value(&[&outside[..], &[member]].concat()) >= cutoff - 1e-8, "seed {seed}");
            }
        });
    }
}

#[test]
fn the_tree_alone_finds_the_best_determinant_and_trace_of_the_inverse() {
    for seed in (400..480).filter(|seed| seed % 5 >= 3) {
        with_case(seed, |case| {
            let mut state = case.poor_start(0, 1);
            while !state.is_done() {
                convex::advance(&case.model, &mut state, case.model.clock.now() + TIME_SLICE).unwrap();
            }
            case.assert_optimal(&state);
        });
    }
}

/// With no annealing, and whether or not it pays. Every bound on the way must hold.
#[test]
fn so_does_the_master_problem() {
    let searched = std::sync::atomic::AtomicUsize::new(0);
    for seed in (500..700).filter(|seed| seed % 5 >= 3) {
        with_case(seed, |case| {
            let mut state = case.random_start();
            let Some(mut master) = Master::new(&case.model, &state).unwrap() else { return };
            while !state.is_done() {
                master.advance(&mut state, case.model.clock.now() + Duration::from_micros(200)).unwrap();
                assert!(state.best_bound() >= case.optimum - 1e-6, "seed {seed}");
            }
            case.assert_optimal(&state);
            searched.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        });
    }
    assert!(searched.into_inner() > 40);
}

/// With no annealing, from a random set, with the symmetries used up first. Every bound on the way must hold.
#[test]
fn and_so_does_the_search_on_omissions_for_every_metric() {
    let searched = std::sync::atomic::AtomicUsize::new(0);
    for seed in 700..820 {
        with_case(seed, |case| {
            let mut state = case.random_start();
            let mut search = Omitting::new(&case.model);
            if !state.objective.is_finite() || !search.prepare() {
                return;
            }
            state.open = case.model.symmetry.used_up(state.open, case.model.choose());
            while !state.is_done() {
                search.advance(&mut state, case.model.clock.now()).unwrap();
                assert!(state.best_bound() >= case.optimum - 1e-6, "seed {seed}");
            }
            case.assert_optimal(&state);
            searched.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        });
    }
    assert!(searched.into_inner() > 60);
}

/// The search for the best `count` nodes of a network, with the default options and a greedy incumbent.
fn with_search(network: Network, count: usize, check: impl FnOnce(&Model, State)) {
    let system = System::new(network, &Default::default()).unwrap();
    let (options, context, shared) = (PlaceOptions::default(), Context::default(), Shared::default());
    let problem = &Problem::new(&system, &options, &context, &shared).unwrap().with_count(count).unwrap();
    let model = &model(problem).unwrap();
    check(model, begin(problem, model, 0, 1).unwrap());
}

/// The estimate that let it begin may have been far too low.
#[test]
fn the_search_on_omissions_gives_way_where_it_has_no_hope() {
    with_search(Network::generate("asymmetric-line:n=60").unwrap(), 30, |model, mut state| {
        let mut search = Omitting::new(model);
        search.is_active = true;
        search.review(&mut state, Duration::from_secs(2));
        assert!(!search.is_active && search.prepare());
    });
}

/// Either node of each weakly coupled pair will do, so there are 1,024 optima, too near rounding for a double to rank.
#[test]
fn the_search_on_omissions_gives_way_among_many_ties() {
    let network = Network::from_entries(20, (0..20).map(|node| (node, node ^ 1, 1e-4))).unwrap();
    with_search(network, 10, |model, mut state| {
        let mut search = Omitting::new(model);
        search.is_active = search.prepare();
        assert!(search.is_active);
        while search.is_active {
            assert!(!state.open.is_empty());
            search.advance(&mut state, model.clock.now()).unwrap();
        }
        assert!((state.objective + 8.0).abs() < 1e-5);
    });
}
