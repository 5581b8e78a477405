//! Handing out numbered tasks, one at a time to whichever rank is free.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::channel;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Activity, Cluster, POLL_INTERVAL};
use crate::monitor::Monitor;
use crate::{Error, Result};

impl Cluster {
    /// The first rank's part: has `tasks` computed in order, and records each outcome as it comes. Its own
    /// share runs on a second thread, so that a long task keeps no rank waiting. `compute` is also told the
    /// share of the tasks that is handed out; a task that it finds interrupted is left undone.
    pub(crate) fn hand_out<T: DeserializeOwned + Send>(
        &mut self,
        job: &str,
        tasks: &[usize],
        monitor: &Monitor,
        mut compute: impl FnMut(usize, f64) -> Result<T> + Send,
        mut record: impl FnMut(usize, T) -> Result<()>,
    ) -> Result<()> {
        let mut idle = self.greet(job)?;
        let taken = AtomicUsize::new(0);
        let (done, own) = channel();
        let take = || {
            let place = (!monitor.cancelled()).then(|| taken.fetch_add(1, Ordering::Relaxed))?;
            Some((*tasks.get(place)?, place as f64 / tasks.len() as f64))
        };
        std::thread::scope(|scope| {
            let helper = scope.spawn(move || {
                while let Some((task, share)) = take()
                    && done.send((task, compute(task, share))).is_ok()
                {}
            });
            // Leaving early drops the channel, which stops the second thread after its task.
            let own = own;
            loop {
                for rank in idle.drain(..) {
                    match take() {
                        Some((task, _)) => self.assign(rank, &task),
                        None => self.dismiss(rank),
                    }
                }
                let over = helper.is_finished() && !self.activities[1..].contains(&Activity::Working);
                for (task, outcome) in own.try_iter() {
                    unless_interrupted(outcome)?.map_or(Ok(()), |outcome| record(task, outcome))?;
                }
                match self.receive::<(usize, Option<T>)>()? {
                    Some((rank, (task, Some(outcome)), _)) => {
                        record(task, outcome)?;
                        idle.push(rank);
                    }
                    Some((rank, ..)) => self.dismiss(rank),
                    None if over => return Ok(()),
                    None => std::thread::sleep(POLL_INTERVAL),
                }
            }
        })
    }

    /// The part of every other rank.
    pub(crate) fn take_tasks<T: Serialize>(
        &mut self,
        job: &str,
        mut compute: impl FnMut(usize) -> Result<T>,
    ) -> Result<()> {
        let mut next = self.enlist(job)?;
        while let Some(task) = next {
            let outcome = unless_interrupted(compute(task))?;
            next = self.report(&(task, &outcome), outcome.is_none())?;
        }
        Ok(())
    }
}

fn unless_interrupted<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Interrupted) => Ok(None),
        outcome => outcome.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::on_ranks;
    use crate::monitor::Monitor;

    #[test]
    fn every_task_is_recorded_once() {
        let tasks: Vec<usize> = (5..45).collect();
        for ranks in [1, 4] {
            let recorded = on_ranks(ranks, |rank, cluster| {
                let mut recorded = Vec::new();
                let record = |task, square| {
                    recorded.push((task, square));
                    Ok(())
                };
                let square = |task| Ok(task * task);
                match rank {
                    0 => cluster.hand_out("job", &tasks, &Monitor::default(), |task, _| square(task), record),
                    _ => cluster.take_tasks("job", square),
                }
                .unwrap();
                recorded.sort_unstable();
                recorded
            });
            assert!(recorded[0].iter().copied().eq(tasks.iter().map(|&task| (task, task * task))));
        }
    }
}
