//! The link over MPI.

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};

use super::{Cluster, Link};
use crate::{Error, Result};

struct World {
    ranks: SimpleCommunicator,
    /// Dropping it ends MPI, so it comes last.
    _universe: Universe,
}

pub(super) fn join() -> Result<Cluster> {
    let joined =
        (!mpi::environment::is_finalized()).then(|| mpi::initialize_with_threading(Threading::Funneled));
    let (universe, _) =
        joined.flatten().ok_or_else(|| Error::Usage("a process can run one job with ‹mpi›".into()))?;
    let ranks = universe.world();
    let (rank, size, seat) = (ranks.rank(), ranks.size(), ranks.split_shared(ranks.rank()).rank());
    Ok(Cluster::new(
        Box::new(World { ranks, _universe: universe }),
        rank as usize,
        size as usize,
        seat as usize,
    ))
}

impl Link for World {
    fn send(&self, rank: usize, text: &str) {
        self.ranks.process_at_rank(rank as i32).send(text.as_bytes());
    }

    fn try_receive(&self) -> Option<(usize, Vec<u8>)> {
        // A probe that finds nothing takes in what has arrived, which only the next one sees.
        let probe = || self.ranks.any_process().immediate_matched_probe();
        let (bytes, status) = probe().or_else(probe)?.matched_receive_vec();
        Some((status.source_rank() as usize, bytes))
    }
}
