//! The constants of the heuristics, but for the schedule of annealing among held Gramians.

/// With no time limit, rounds of swaps end after this many without a gain.
pub(super) const PATIENCE: usize = 3;

// What is affordable. Shares are of the time that is left.

/// Prices are used if the operator and this many Gramians fit in this share.
pub(super) const FEWEST_GRAMIANS: f64 = 12.0;
pub(super) const PRICED_SHARE: f64 = 0.9;
/// An exchange compares sets by graded factors if this many of them fit in this share.
pub(super) const FEWEST_GRADED: f64 = 60.0;
pub(super) const GRADED_SHARE: f64 = 0.5;
/// Up to this size, exact rank is quick enough to be asked about any set that a search would move to.
pub(super) const LARGEST_RANKED: usize = 500;
/// Up to this size, a set that cannot control the network is improved by swaps on its rank, with this patience.
pub(super) const LARGEST_RANK_SWAPS: usize = 64;
pub(super) const RANK_PATIENCE: usize = 2;

// Prices.

/// A sketch has two columns for each node that it is to choose, and this many more.
pub(super) const SPARE_COLUMNS: usize = 16;
/// Where distance keeps a batch apart, a sketch has this many columns, and the batch is taken from so many times its
/// size of the cheapest nodes.
pub(super) const NARROW_SKETCH: usize = 48;
pub(super) const CHEAPEST: usize = 4;
/// No batch has more nodes than this.
pub(super) const LARGEST_BATCH: usize = 256;
/// A Gramian is summed afresh after this many updates, before their rounding errors show.
pub(super) const MOST_UPDATES: usize = 32;
/// The most doubles that are spent on keeping the Gramians of single nodes.
pub(super) const MOST_KEPT: f64 = 1.3e8;
/// λmin is estimated until a Lanczos step changes it by this share: for any set, and for one that may be the best.
pub(super) const ROUGH_LEAST: f64 = 1e-4;
pub(super) const FINE_LEAST: f64 = 1e-9;
/// The powers of W⁻¹ that price nodes for λmin. The higher, the more the very weakest directions count.
pub(super) const POWERS: [usize; 3] = [2, 3, 5];

// Selection.

/// The fewest and the most batches, and the share that they may take if swaps are to follow.
pub(super) const BATCHES: (f64, f64) = (6.0, 60.0);
pub(super) const SELECTION_SHARE: f64 = 0.5;
/// Backward selection is tried where at least this share of the nodes is controlled, and may take the next of the time.
pub(super) const BACKWARD_FROM: f64 = 0.25;
pub(super) const BACKWARD_SHARE: f64 = 0.7;
/// With time for just so many factorisations it is at its coarsest, and the constants below hold as they are. With more
/// they shrink in proportion, down to this share.
pub(super) const FEWEST_FACTORS: f64 = 30.0;
pub(super) const FINEST: f64 = 0.2;
/// A batch drops between one in so many nodes and one in so many.
pub(super) const DROPS: (f64, usize) = (8.0, 6);
/// While a batch raises tr W⁻¹ by more than so many decades, and one of its nodes is priced at this multiple of that, this
/// share of its nodes is put back.
pub(super) const RISE: f64 = 0.6;
pub(super) const MISSED: f64 = 2.0;
pub(super) const RETURNED: f64 = 0.2;
/// That must win back so many decades.
pub(super) const MENDED: f64 = 0.05;

// Exchange.

/// So many moves are tried side by side, while one takes fewer operations than this. It does not depend on the
/// threads, so neither does the result.
pub(super) const WIDTHS: [(usize, f64); 3] = [(8, 2e7), (4, 3e8), (2, 4e9)];
/// An exchange starts with this share of the nodes, and the share changes by these factors after a gain or none.
pub(super) const FIRST_SIZE: f64 = 1.0 / 32.0;
pub(super) const SIZE_GROWTH: (f64, f64) = (1.3, 0.8);
/// After this many moves without a gain, half of the largest share of moves that ignore prices is reached.
pub(super) const BLIND_DELAY: f64 = 30.0;
pub(super) const MOST_BLIND: f64 = 0.8;
/// The range of the noise in the logarithm of a price.
pub(super) const NOISE: (f64, f64) = (0.1, 2.0);
/// The first descent ends after this many moves a node without a gain.
pub(super) const DESCENT_MOVES: usize = 2;
/// The moves a node of the first run of annealing, how the next ones grow, and how often.
pub(super) const RUN_MOVES: f64 = 8.0;
pub(super) const RUN_GROWTH: f64 = 1.4;
pub(super) const MOST_GROWTHS: i32 = 6;
/// The range of a run's first temperature, as a share of the decades that W spans for each of its inputs.
pub(super) const HEAT: (f64, f64) = (0.02, 0.2);
/// The share of a run in which it cools to nothing.
pub(super) const COOLING: f64 = 0.85;
/// With no time limit, the search ends after so many runs or operations without a gain, or so many operations in all.
pub(super) const IDLE_RUNS: usize = 3;
pub(super) const IDLE_FLOPS: f64 = 3e10;
pub(super) const MOST_FLOPS: f64 = 2e11;
/// But it has this many moves at least.
pub(super) const FEWEST_MOVES: f64 = 12.0;

// The pattern.

/// The largest error that a forced node may have, in bits over the least of any node.
pub(super) const MOST_ERROR_BITS: f64 = 64.0;
/// The bisections of the bound on the errors.
pub(super) const BISECTIONS: usize = 8;
/// A node that forces another can seldom be dropped, so one that the sweep has yet to reach counts this much worse.
pub(super) const AHEAD: f64 = 2.0;
/// The neighbours that are tried as the one to force a node, and the entries that each trial may read.
pub(super) const FORCERS: usize = 3;
pub(super) const TRIAL_ENTRIES: usize = 400;
