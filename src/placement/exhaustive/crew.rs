//! Sharing the open ranges among threads.

use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::State;
use super::judge::Judge;
use super::worker::Worker;
use crate::placement::Problem;
use crate::{Error, Event, Result};

const REPORT_EVERY: Duration = Duration::from_millis(50);

struct Board<'a> {
    state: &'a mut State,
    /// The workers that hold a range, and those that wait for one.
    busy: usize,
    idle: usize,
    failure: Option<Error>,
    reported: Instant,
}

struct Crew<'a> {
    problem: &'a Problem<'a>,
    judge: &'a Judge<'a>,
    until: Instant,
    board: Mutex<Board<'a>>,
    changed: Condvar,
}

/// Works on `state` until it is done, the problem says to stop, or `until`. Whatever happens, `state` is
/// left whole: each rank is either done or open.
pub(super) fn advance(
    problem: &Problem,
    judge: &Judge,
    workers: &mut [Worker],
    state: &mut State,
    until: Instant,
) -> Result<()> {
    let board = Board { state, busy: 0, idle: workers.len(), failure: None, reported: Instant::now() };
    let crew = Crew { problem, judge, until, board: Mutex::new(board), changed: Condvar::new() };
    let Some((first, others)) = workers.split_first_mut() else { return Ok(()) };
    // Workers wait for one another and for devices, so they have threads of their own, outside rayon's pool.
    std::thread::scope(|scope| {
        for worker in others {
            // If the system has no more threads, the others do the work.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || crew.work(worker));
        }
        crew.work(first);
    });
    crew.lock().failure.take().map_or(Ok(()), Err)
}

impl<'a> Crew<'a> {
    fn lock(&self) -> MutexGuard<'_, Board<'a>> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, worker: &mut Worker) {
        let mut board = self.lock();
        while board.failure.is_none() && self.problem.stop().is_none() {
            if !board.state.open.is_empty() {
                let range = board.state.open.remove(0);
                (board.busy, board.idle) = (board.busy + 1, board.idle - 1);
                board = self.work_through(board, worker, range);
                (board.busy, board.idle) = (board.busy - 1, board.idle + 1);
                self.changed.notify_all();
            } else if board.busy > 0 {
                board =
                    self.changed.wait_timeout(board, REPORT_EVERY).unwrap_or_else(PoisonError::into_inner).0;
            } else {
                break;
            }
            if Instant::now() >= self.until {
                break;
            }
        }
    }

    fn work_through<'b>(
        &'b self,
        mut board: MutexGuard<'b, Board<'a>>,
        worker: &mut Worker,
        mut range: Range<u128>,
    ) -> MutexGuard<'b, Board<'a>> {
        loop {
            if board.idle > 0 && board.state.open.is_empty() {
                let middle = range.start + (range.end - range.start).div_ceil(2);
                board.state.reopen(middle..range.end);
                range.end = middle;
                self.changed.notify_one();
            }
            let floor = board.state.leaders.floor(range.start);
            drop(board);
            let step = worker.step(range.clone(), floor);
            board = self.lock();
            match step {
                Ok(step) => {
                    board.state.done += step.end - range.start;
                    board.state.leaders.extend(step.found);
                    range.start = step.end;
                }
                Err(error) => board.failure = Some(error),
            }
            self.report(&mut board);
            if range.is_empty()
                || board.failure.is_some()
                || self.problem.stop().is_some()
                || Instant::now() >= self.until
            {
                board.state.reopen(range);
                return board;
            }
        }
    }

    fn report(&self, board: &mut Board) {
        if board.reported.elapsed() >= REPORT_EVERY {
            board.reported = Instant::now();
            self.problem.context.monitor.report(Event::Search {
                best_log10: board.state.leaders.best().and_then(|grade| self.judge.log10(grade)),
                bound_log10: None,
                share: Some(board.state.done as f64 / board.state.size as f64),
            });
        }
    }
}
