//! Balancing a search over the ranks of a cluster.
//!
//! A rank works on its part for a time slice, and sends back all that is left of it, with its findings. It
//! keeps that work unless some rank has none, in which case the work is pooled and split again. Every reply
//! carries the best sets known. The first rank holds a copy of each part, so it can save a whole checkpoint
//! at any time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::Result;
use crate::placement::resumable::{Search, Shard, State};
use crate::runtime::cluster::Cluster;
use crate::runtime::stored::v1;

/// The slices of a rank are this share of the time since one last ran out of work, which bounds the
/// time that ranks wait for one another.
const SLICE_SHARE: u32 = 16;
const SHORTEST: Duration = Duration::from_millis(40);
/// A better set reaches every rank within two slices.
const LONGEST: Duration = Duration::from_secs(2);
/// Slices last at least this for each rank, so that the first gets a thousand messages a second at most.
const A_RANK: Duration = Duration::from_millis(1);
/// The first rank looks at its messages this often in a slice.
const POLLS: u32 = 64;

/// A part of the search, and how long to work on it.
type Assignment = (v1::State, Duration);

pub(super) struct Coordinator<'a> {
    cluster: &'a mut Cluster,
    /// The part that each rank is working on.
    pub(super) assigned: BTreeMap<usize, State>,
    /// The ranks that wait for work.
    idle: Vec<usize>,
    last_shortage: Instant,
}

impl<'a> Coordinator<'a> {
    pub(super) fn new(cluster: &'a mut Cluster, job: &str) -> Result<Self> {
        let idle = cluster.greet(job)?;
        Ok(Self { cluster, assigned: BTreeMap::new(), idle, last_shortage: Instant::now() })
    }

    fn slice(&self) -> Duration {
        let slice = (self.last_shortage.elapsed() / SLICE_SHARE).clamp(SHORTEST, LONGEST);
        slice.max(A_RANK * self.cluster.size() as u32)
    }

    /// Answers the ranks that have reported, and says how soon to do so again. When `closing`, it takes their
    /// work back and assigns none.
    pub(super) fn serve(&mut self, own: &mut State, closing: bool) -> Result<Duration> {
        for _ in 1..self.cluster.size() {
            let Some((rank, state, leaves)) = self.cluster.receive::<v1::State>()? else { break };
            let mut state = State::from(state);
            self.assigned.remove(&rank);
            if !(closing || leaves || state.is_done() || own.is_done()) && self.idle.is_empty() {
                let mut kept = state.split_off(1);
                own.absorb(state)?;
                kept.absorb(own.findings())?;
                self.assign(rank, kept);
            } else {
                own.absorb(state)?;
                if leaves { self.cluster.dismiss(rank) } else { self.idle.push(rank) }
            }
        }
        while !closing && let Some(&rank) = self.idle.last() {
            self.last_shortage = Instant::now();
            let part = own.split_off(self.idle.len() + 1);
            if part.is_done() {
                break;
            }
            self.idle.pop();
            self.assign(rank, part);
        }
        Ok((self.slice() / POLLS).max(SHORTEST / SLICE_SHARE))
    }

    fn assign(&mut self, rank: usize, part: State) {
        let assignment: Assignment = (part.clone().into(), self.slice());
        self.cluster.assign(rank, &assignment);
        self.assigned.insert(rank, part);
    }
}

/// The part of every rank but the first: works on what it is assigned until it is dismissed.
pub(super) fn work(cluster: &mut Cluster, search: &Search, job: &str) -> Result<()> {
    let Some((part, slice)) = cluster.enlist::<Assignment>(job)? else { return Ok(()) };
    let mut first = Some(slice);
    let mut pause = |state: &mut State| {
        if let Some(slice) = first.take() {
            return Ok(Some(Instant::now() + slice));
        }
        let next = cluster.report::<Assignment>(&v1::State::from(state.clone()), search.is_stopped())?;
        let Some((part, slice)) = next else { return Ok(None) };
        *state = part.into();
        Ok(Some(Instant::now() + slice))
    };
    search.run(Some(part.into()), Shard::WHOLE, &mut pause).map(drop)
}
