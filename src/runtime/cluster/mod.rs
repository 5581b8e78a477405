//! The ranks of an MPI job, and the one conversation that they have.
//!
//! Every rank but the first sends a message and waits for its reply, which is work or a dismissal. So a
//! rank that fails, on either side, can always end the conversation, and no rank is left waiting.

mod link;
mod tasks;

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::stored::hash::to_json;
use crate::{Error, Result};
use link::Link;

/// The sleep between looks for a message. MPI's own waiting would keep a core busy.
pub(super) const POLL_INTERVAL: Duration = Duration::from_micros(200);

#[derive(Serialize, Deserialize)]
enum Message<T> {
    /// The release and a hash of the job, which all ranks must share.
    Ready(String),
    /// The outcome of some work, and whether the rank wants no more.
    Done(T, bool),
    Failed(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Working,
    Waiting,
    Dismissed,
}

/// The messages that the first rank has sent and received.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct Traffic {
    pub(crate) ranks: usize,
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    pub(crate) largest: u64,
}

pub(crate) struct Cluster {
    link: Box<dyn Link>,
    rank: usize,
    /// The rank among those on this host.
    pub(crate) local_rank: usize,
    /// Of each rank. The first knows them all, and the others their own.
    activities: Vec<Activity>,
    pub(crate) traffic: Traffic,
}

impl Cluster {
    /// Joins the job that `mpirun` or `srun` started. A process can do so once.
    pub(crate) fn join() -> Result<Self> {
        link::join().map(Self::new)
    }

    fn new(link: Box<dyn Link>) -> Self {
        let [rank, ranks, local_rank] = link.position();
        let activities = vec![Activity::Working; ranks];
        Self { link, rank, local_rank, activities, traffic: Traffic { ranks, ..Traffic::default() } }
    }

    pub(crate) fn leads(&self) -> bool {
        self.rank == 0
    }

    pub(crate) fn size(&self) -> usize {
        self.activities.len()
    }

    fn count(&mut self, bytes: usize) {
        self.traffic.messages += 1;
        self.traffic.bytes += bytes as u64;
        self.traffic.largest = self.traffic.largest.max(bytes as u64);
    }

    fn send(&mut self, rank: usize, message: &impl Serialize) {
        let text = to_json(message);
        self.count(text.len());
        self.link.send(rank, &text);
    }

    fn wait(&self) -> (usize, Vec<u8>) {
        loop {
            match self.link.try_receive() {
                Some(message) => return message,
                None => std::thread::sleep(POLL_INTERVAL),
            }
        }
    }

    fn read<T: DeserializeOwned>(&mut self, rank: usize, bytes: &[u8]) -> Result<Message<T>> {
        self.count(bytes.len());
        self.activities[rank] = Activity::Waiting;
        match serde_json::from_slice(bytes).map_err(|_| mismatch(rank))? {
            Message::Failed(cause) => Err(Error::Failed(format!("rank {rank}: {cause}"))),
            message => Ok(message),
        }
    }

    /// Waits until all other ranks are ready for the same `job`, and lists them.
    pub(super) fn greet(&mut self, job: &str) -> Result<Vec<usize>> {
        for _ in 1..self.size() {
            let (rank, bytes) = self.wait();
            if !matches!(self.read::<()>(rank, &bytes)?, Message::Ready(theirs) if theirs == stamped(job)) {
                return Err(mismatch(rank));
            }
        }
        Ok((1..self.size()).collect())
    }

    /// An outcome that has arrived, with its rank and whether that wants to leave.
    pub(super) fn receive<T: DeserializeOwned>(&mut self) -> Result<Option<(usize, T, bool)>> {
        let Some((rank, bytes)) = self.link.try_receive() else { return Ok(None) };
        match self.read(rank, &bytes)? {
            Message::Done(outcome, leaves) => Ok(Some((rank, outcome, leaves))),
            _ => Err(mismatch(rank)),
        }
    }

    /// Gives work to a rank that waits.
    pub(super) fn assign(&mut self, rank: usize, work: &impl Serialize) {
        self.activities[rank] = Activity::Working;
        self.send(rank, &Some(work));
    }

    pub(super) fn dismiss(&mut self, rank: usize) {
        self.activities[rank] = Activity::Dismissed;
        self.send(rank, &None::<()>);
    }

    /// Asks the first rank for work on `job`. None dismisses this rank.
    pub(super) fn enlist<W: DeserializeOwned>(&mut self, job: &str) -> Result<Option<W>> {
        self.ask(&Message::<()>::Ready(stamped(job)))
    }

    /// Hands in an outcome, and asks for more work unless this rank `leaves`.
    pub(super) fn report<W: DeserializeOwned>(
        &mut self,
        outcome: &impl Serialize,
        leaves: bool,
    ) -> Result<Option<W>> {
        self.ask(&Message::Done(outcome, leaves))
    }

    /// Tells the first rank why this one cannot go on.
    pub(crate) fn give_up(&mut self, cause: &str) {
        // The reply can only be a dismissal.
        let _ = self.ask::<()>(&Message::<()>::Failed(cause.into()));
        self.activities[self.rank] = Activity::Dismissed;
    }

    fn ask<W: DeserializeOwned>(&mut self, message: &impl Serialize) -> Result<Option<W>> {
        if self.activities[self.rank] == Activity::Dismissed {
            return Ok(None);
        }
        self.send(0, message);
        let work: Option<W> = serde_json::from_slice(&self.wait().1).map_err(|_| mismatch(self.rank))?;
        if work.is_none() {
            self.activities[self.rank] = Activity::Dismissed;
        }
        Ok(work)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if !self.leads() {
            return self.give_up("it ended early");
        }
        for rank in 1..self.size() {
            if self.activities[rank] == Activity::Waiting {
                self.dismiss(rank);
            }
        }
        while self.activities[1..].contains(&Activity::Working) {
            let rank = self.wait().0;
            self.dismiss(rank);
        }
    }
}

fn stamped(job: &str) -> String {
    format!("{} {job}", env!("CARGO_PKG_VERSION"))
}

fn mismatch(rank: usize) -> Error {
    Error::Usage(format!(
        "rank {rank} has another job; give all ranks the same release, arguments and input files"
    ))
}

#[cfg(test)]
pub(super) mod tests {
    use std::sync::mpsc::{Receiver, Sender, channel};

    use super::*;

    type Envelope = (usize, Vec<u8>);

    struct Channels(usize, Vec<Sender<Envelope>>, Receiver<Envelope>);

    impl Link for Channels {
        fn position(&self) -> [usize; 3] {
            [self.0, self.1.len(), self.0]
        }

        fn send(&self, rank: usize, text: &str) {
            self.1[rank].send((self.0, text.into())).unwrap();
        }

        fn try_receive(&self) -> Option<Envelope> {
            self.2.try_recv().ok()
        }
    }

    /// What `job` gives on each of several ranks, which are threads.
    pub(in crate::runtime) fn on_ranks<T: Send>(
        ranks: usize,
        job: impl Fn(usize, &mut Cluster) -> T + Sync,
    ) -> Vec<T> {
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..ranks).map(|_| channel()).unzip();
        let job = &job;
        std::thread::scope(|scope| {
            let start = |(rank, receiver)| {
                let link = Box::new(Channels(rank, senders.clone(), receiver));
                scope.spawn(move || job(rank, &mut Cluster::new(link)))
            };
            let threads: Vec<_> = receivers.into_iter().enumerate().map(start).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }

    #[test]
    fn a_rank_that_fails_or_has_another_job_ends_the_others() {
        for (odd, expected) in [("fails", "rank 2: no disk"), ("differs", "rank 2 has another job")] {
            let outcomes = on_ranks(4, |rank, cluster| match (rank, odd) {
                (0, _) => cluster.greet("job").unwrap_err().to_string().starts_with(expected),
                (2, "fails") => {
                    cluster.give_up("no disk");
                    true
                }
                _ => cluster.enlist::<usize>(if rank == 2 { "other" } else { "job" }).unwrap().is_none(),
            });
            assert_eq!(outcomes, [true; 4]);
        }
    }
}
