//! Lending parts of a search to the other ranks of a cluster.
//!
//! A rank works on its loan for a stretch, and sends back all that is left of it, with its findings. It
//! keeps that work unless some rank has none, in which case the work is pooled and split again. Every reply
//! carries the best sets known. The first rank holds a copy of each loan, so it can save a whole checkpoint
//! at any time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::placement::{Search, State};
use crate::runtime::cluster::Cluster;

/// The stretches of a rank are this share of the time since one last ran out of work, which bounds the
/// time that ranks wait for one another.
const STRETCH_SHARE: u32 = 16;
const SHORTEST: Duration = Duration::from_millis(40);
/// A better set reaches every rank within two stretches.
const LONGEST: Duration = Duration::from_secs(2);
/// Stretches last at least this for each rank, so that the first gets a thousand messages a second at most.
const A_RANK: Duration = Duration::from_millis(1);
/// The first rank looks at its messages this often in a stretch.
const LOOKS: u32 = 64;

#[derive(Serialize, Deserialize)]
struct Loan {
    state: State,
    stretch: Duration,
}

pub(super) struct Lender<'a> {
    cluster: &'a mut Cluster,
    loans: BTreeMap<usize, State>,
    /// The ranks that wait for work.
    idle: Vec<usize>,
    last_shortage: Instant,
}

impl<'a> Lender<'a> {
    pub(super) fn new(cluster: &'a mut Cluster, problem: &str) -> Result<Self> {
        let idle = cluster.greet(problem)?;
        Ok(Self { cluster, loans: BTreeMap::new(), idle, last_shortage: Instant::now() })
    }

    pub(super) fn loans(&self) -> impl Iterator<Item = &State> {
        self.loans.values()
    }

    fn stretch(&self) -> Duration {
        (self.last_shortage.elapsed() / STRETCH_SHARE)
            .clamp(SHORTEST, LONGEST)
            .max(A_RANK * self.cluster.size() as u32)
    }

    /// How long the first rank may search before it serves again.
    pub(super) fn absence(&self) -> Duration {
        (self.stretch() / LOOKS).max(SHORTEST / 16)
    }

    /// Answers the ranks that have reported. When `closing`, it takes their work back and lends none.
    pub(super) fn serve(&mut self, own: &mut State, closing: bool) -> Result<()> {
        for _ in 1..self.cluster.size() {
            let Some((rank, mut state, leaves)) = self.cluster.receive::<State>()? else { break };
            let keeps = !(closing || leaves || state.is_done() || own.is_done()) && self.idle.is_empty();
            let kept = keeps.then(|| state.split_off(1));
            self.loans.remove(&rank);
            own.absorb(state)?;
            match kept {
                Some(mut kept) => {
                    kept.absorb(own.findings())?;
                    self.lend(rank, kept);
                }
                None if leaves => self.cluster.dismiss(rank),
                None => self.idle.push(rank),
            }
        }
        while !closing && let Some(&rank) = self.idle.last() {
            self.last_shortage = Instant::now();
            let part = own.split_off(self.idle.len() + 1);
            if part.is_done() {
                own.absorb(part)?;
                break;
            }
            self.idle.pop();
            self.lend(rank, part);
        }
        Ok(())
    }

    fn lend(&mut self, rank: usize, state: State) {
        let loan = Loan { state, stretch: self.stretch() };
        self.cluster.assign(rank, &loan);
        self.loans.insert(rank, loan.state);
    }
}

/// The part of every rank but the first: works on loans until it is dismissed.
pub(super) fn borrow(cluster: &mut Cluster, search: &Search, problem: &str) -> Result<()> {
    let Some(Loan { mut state, stretch }) = cluster.enlist(problem)? else { return Ok(()) };
    let mut first = Some(stretch);
    let mut pause = |state: &mut State| {
        if let Some(stretch) = first.take() {
            return Ok(Some(Instant::now() + stretch));
        }
        let Some(loan): Option<Loan> = cluster.report(&*state, search.is_stopped())? else { return Ok(None) };
        *state = loan.state;
        Ok(Some(Instant::now() + loan.stretch))
    };
    search.run(&mut state, &mut pause).map(drop)
}
