//! What carries texts between ranks: MPI, or channels in the tests.

use crate::{Error, Result};

pub(super) trait Link {
    /// This process's rank, the number of ranks, and its rank among those on its host.
    fn position(&self) -> [usize; 3];

    fn send(&self, rank: usize, text: &str);

    /// A message that has arrived, and its sender.
    fn try_receive(&self) -> Option<(usize, Vec<u8>)>;
}

#[cfg(not(feature = "mpi"))]
pub(super) fn join() -> Result<Box<dyn Link>> {
    Err(Error::Usage("this build has no MPI; install netgram with `--features mpi`, or use ‹shard›".into()))
}

#[cfg(feature = "mpi")]
pub(super) fn join() -> Result<Box<dyn Link>> {
    use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};

    struct World {
        ranks: mpi::topology::SimpleCommunicator,
        /// Dropping it ends MPI, so it comes last.
        _universe: mpi::environment::Universe,
    }

    impl Link for World {
        fn position(&self) -> [usize; 3] {
            let rank = self.ranks.rank();
            [rank, self.ranks.size(), self.ranks.split_shared(rank).rank()].map(|number| number as usize)
        }

        fn send(&self, rank: usize, text: &str) {
            self.ranks.process_at_rank(rank as i32).send(text.as_bytes());
        }

        fn try_receive(&self) -> Option<(usize, Vec<u8>)> {
            // An MPI probe that finds nothing takes in what has arrived, which only the next one sees.
            let probe = || self.ranks.any_process().immediate_matched_probe();
            let (bytes, status) = probe().or_else(probe)?.matched_receive_vec();
            Some((status.source_rank() as usize, bytes))
        }
    }

    let initialise = || mpi::initialize_with_threading(mpi::Threading::Funneled);
    let joined = if mpi::environment::is_finalized() { None } else { initialise() };
    let (universe, _) = joined.ok_or_else(|| Error::Usage("a process can run one job with ‹mpi›".into()))?;
    let tasks = std::env::var("SLURM_STEP_NUM_TASKS").ok().and_then(|count| count.parse::<usize>().ok());
    // mpirun starts its daemons as a step of its own, whose tasks say nothing of the ranks.
    let is_under_mpirun = std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some();
    if let Some(tasks @ 2..) = tasks.filter(|_| universe.world().size() == 1 && !is_under_mpirun) {
        return Err(Error::Usage(format!(
            "srun started {tasks} tasks, but MPI sees each alone, so all would do the same work and write the same files; \
             start them with `srun --mpi=pmix`, or pmi2"
        )));
    }
    Ok(Box::new(World { ranks: universe.world(), _universe: universe }))
}
