//! A search beside mock devices.

use std::ops::Range;

use faer::Mat;

use super::*;
use crate::backend::{Doubler, Doubling, Factored, Operator, Screener, Series, Survivors};
use crate::monitor::Monitor;
use crate::placement::enumerate::{begin, outcome, screening};
use crate::placement::problem::Shared;
use crate::{Context, Error, Network, PlaceOptions, Status, System};

/// Rejects 1,000 sets a call, unseen, and claims to factor so many. It owns up after `lifetime` calls.
#[derive(Clone, Copy)]
struct Mock {
    factors: u64,
    lifetime: u64,
    calls: u64,
}

impl Screener for Mock {
    fn lanes(&self) -> usize {
        1
    }

    fn screen(&mut self, ranks: Range<u128>, _: f64, _: usize) -> Result<Survivors> {
        self.calls += 1;
        match self.has_erred() {
            true => Err(Error::Backend("it erred".into())),
            false => Ok(Survivors { ranks: Vec::new(), end: ranks.end.min(ranks.start + 1000) }),
        }
    }

    fn factored(&self) -> Factored {
        Factored { on_device: self.calls * self.factors, ..Factored::default() }
    }

    fn has_erred(&self) -> bool {
        self.calls > self.lifetime
    }
}

impl Backend for Mock {
    fn screener<'a>(&'a self, _: &'a Screening) -> Result<Box<dyn Screener + 'a>> {
        Ok(Box::new(*self))
    }

    fn accumulate(&self, job: &Series, monitor: &Monitor) -> Result<Mat<f64>> {
        Cpu.accumulate(job, monitor)
    }

    fn doubler<'a>(&'a self, job: &Doubling<'a>) -> Result<Box<dyn Doubler + 'a>> {
        Cpu.doubler(job)
    }

    fn operator<'a>(&'a self, job: &Series<'a>) -> Result<Box<dyn Operator + 'a>> {
        Cpu.operator(job)
    }
}

/// On one thread, after a CPU worker has factored 1,000 sets in a second.
fn beside<T: Send>(
    backend: &dyn Backend,
    check: impl Fn(&Problem, &mut Workers, &mut State) -> T + Sync,
) -> T {
    let system =
        System::new(Network::generate("asymmetric-line:n=16").unwrap(), &Default::default()).unwrap();
    let (options, context, shared) = (PlaceOptions::default(), Context::default(), Shared::default());
    let problem = Problem::new(&system, &options, &context, &shared).unwrap().with_count(7).unwrap();
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let objective = problem.objective().unwrap();
        let mut state = begin(&problem, Some((0..7).collect()), 0, 1).unwrap();
        let job = screening(&objective, None, &state).unwrap();
        let earlier = Tally { factored: 1e3, seconds: 1.0 };
        let backends = [(backend, "mock".into())];
        let mut workers =
            Workers::new(&problem, &objective, job.as_ref(), &backends, None, false, earlier).unwrap();
        check(&problem, &mut workers, &mut state)
    })
}

#[test]
fn a_slow_device_is_dropped_and_a_fast_one_kept() {
    let kept = |factors| {
        beside(&Mock { factors, lifetime: u64::MAX, calls: 0 }, |_, workers, state| {
            for _ in 0..2 {
                workers.list[0].screener.as_mut().unwrap().screen(0..1, 0.0, 1).unwrap();
                workers.list[0].busy += Duration::from_secs(1);
                workers.review(0, state).unwrap();
            }
            workers.backend()
        })
    };
    assert_eq!([900, 1100].map(kept), ["cpu", "mock"]);
}

#[test]
fn what_a_wrong_device_settled_is_searched_again() {
    let search = |backend: &dyn Backend| {
        beside(backend, |problem, workers, state| {
            // A poor first set, which only a search can improve on.
            state.shortlist.sets = [(0, *state.shortlist.sets.values().next().unwrap())].into();
            state.shortlist.sets.values_mut().for_each(|value| value.0 -= 1e9);
            while !state.is_done() {
                workers.advance(state, Instant::now() + Duration::from_secs(1)).unwrap();
            }
            let found = outcome(problem, state);
            assert_eq!((found.status, found.subsets), (Status::Optimal, Some(11_440)));
            found.nodes
        })
    };
    assert_eq!(search(&Mock { factors: 1 << 40, lifetime: 11, calls: 0 }), search(&Cpu));
}
