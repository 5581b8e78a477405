//! Every tuning constant and tolerance of the exact search. None of them bears on whether a proof is valid,
//! except those under "Rounding".

use std::time::Duration;

// The division into shards. Stored shards depend on these, and on the choice between tree and enumeration.

/// Enumerate, if factoring every subset takes one core fewer seconds than this: for λmin, and for the others.
pub(in crate::placement) const ENUMERATE_LAMBDA_MIN: f64 = 0.5;
pub(in crate::placement) const ENUMERATE_OTHERS: f64 = 100.0;
/// Below rounding each test of the tree needs adaptive precision, so up to ten to this many subsets are enumerated.
pub(in crate::placement) const ENUMERATE_BELOW_ROUNDING: f64 = 7.0;
/// Subtrees differ widely in cost, so each shard takes many.
pub(super) const SUBTREES_A_SHARD: usize = 16;
/// Any automorphisms are sound without the rest, so backtracking stops at so many of them, or so many steps.
pub(super) const MOST_AUTOMORPHISMS: usize = 512;
pub(super) const AUTOMORPHISM_STEPS: usize = 200_000;

// The schedule. Its times are those of `Clock::now`.

/// Cuts are weak on dense networks. If enumeration takes under so many seconds, the tree has this share of them: for λmin,
/// det W and tr W⁻¹.
pub(in crate::placement) const HANDOVER_SECONDS: f64 = 3000.0;
pub(in crate::placement) const HANDOVER_SHARES: [f64; 3] = [0.025, 0.02, 0.15];
/// For det W the submodular bounds make a long enumeration about this many times shorter. The tree still has this many
/// seconds, to find a good set.
pub(in crate::placement) const SUBMODULAR_GAIN: f64 = 100.0;
pub(in crate::placement) const LEAST_HANDOVER: f64 = 0.5;
/// The longest time between two looks at the clock and the cancellation flag.
pub(in crate::placement) const TIME_SLICE: Duration = Duration::from_millis(50);
/// The shortest. Slices grow to this share of the time spent, so that easy searches exchange their cuts early.
pub(super) const SHORT_SLICE: Duration = Duration::from_millis(1);
pub(super) const SLICE_SHARE: f64 = 1.0 / 8.0;
/// A round of dives lasts this long if each thread has so many subtrees, and otherwise for a short slice.
pub(super) const LONG_DIVE: Duration = Duration::from_millis(20);
pub(super) const AMPLE_SUBTREES: usize = 4;
/// The most that a thread is dealt.
pub(super) const SUBTREES_A_ROUND: usize = 256;
/// An easy search is over before this, with no annealing at all.
pub(super) const ANNEALING_DELAY: Duration = Duration::from_millis(5);
/// Annealing's share of the time falls from the second of these to the first, as the square root of the time,
/// from so many seconds after the last improvement.
pub(super) const ANNEALING_SHARE: (f64, f64) = (0.015, 0.15);
pub(super) const ANNEALING_GRACE: f64 = 1.0;
/// The proof is distant at a gap of so many decades, and hopeless at so many, once it has had a trial. That is
/// this share of the time limit or, with none, so many seconds.
pub(super) const DISTANT_GAP: f64 = 0.15;
pub(in crate::placement) const HOPELESS_GAP: f64 = 2.0;
pub(super) const TRIAL_BELOW_ROUNDING: (f64, f64) = (0.06, 1.5);
pub(super) const TRIAL: (f64, f64) = (0.12, 3.0);
/// The shares and the grace of the heuristics while it is.
pub(super) const DISTANT_SHARE: (f64, f64) = (0.03, 0.2);
pub(super) const HOPELESS_SHARE: (f64, f64) = (0.25, 0.95);
pub(super) const DIVERSION_GRACE: f64 = 10.0;
/// With no time limit, a gap of so many decades after so many seconds is worth a note.
pub(super) const NOTEWORTHY: (f64, f64) = (0.3, 4.0);

// Bisection of the bound. Gaps are in decades of λmin.

/// Below a narrow gap a test costs as much as the proof. Above a wide one, the proof is far off.
pub(super) const NARROW_GAP: f64 = 2e-3;
pub(super) const WIDE_GAP: f64 = 2e-2;
/// Past a share of a time limit the search is *pressed*: the bound at the end is what the user will have. That is the second
/// share if the proof is *near*, lacking so few cores.
pub(super) const PRESSED: [f64; 2] = [0.1, 0.75];
pub(super) const FEW_CORES: usize = 2;
/// Bisection's share of the tree's time: in a divided search or beside a near proof, usually, when pressed, and then at a wide gap.
pub(super) const BISECTION_SHARES: [f64; 4] = [0.1, 0.25, 0.5, 0.92];
/// The share of the gap that a test tries to close: at first, and its range. Past the first, its cuts serve the proof.
pub(super) const FIRST_STEP: f64 = 0.5;
pub(super) const STEP_RANGE: (f64, f64) = (0.05, 0.75);
/// The factor on that step after a test that took no time, and after one that took all of its allowance.
pub(super) const STEP_GROWTH: (f64, f64) = (1.3, 0.9);
/// A test may take this many times all earlier ones, and at least so long, but only one of so many parts of the time left.
pub(super) const ALLOWANCE_RATIO: u32 = 3;
pub(super) const PARTS_OF_TIME_LEFT: u32 = 5;
pub(super) const LEAST_ALLOWANCE: Duration = Duration::from_millis(300);
/// Past its allowance, it gives up this share of its step, and the allowance grows by this factor.
pub(super) const RETREAT: f64 = 0.5;
pub(super) const ALLOWANCE_GROWTH: f64 = 1.5;

// The search on omissions.

/// It takes over once its estimate is under this many times what the cuts have had: for λmin, and for the others.
pub(super) const OMISSION_PATIENCE: [f64; 2] = [4.0, 20.0];
/// Or if it fits in the time limit, once under so many intervals between reviews are left.
pub(super) const LAST_CHANCE: u32 = 3;
/// It goes on unless it needs this many times more than that.
pub(super) const ACTIVE_LEEWAY: f64 = 2.0;
/// An estimate that is low enough gives way to the mean of so many more.
pub(super) const CONFIRMATIONS: usize = 8;
/// The first review, and the factor on the time of the next.
pub(super) const FIRST_REVIEW: Duration = Duration::from_millis(20);
pub(super) const REVIEW_GROWTH: f64 = 1.6;
/// The shares of the time so far that its factors may take, and one estimate, which draws so many subtrees.
pub(super) const REVIEW_SHARE: (f64, f64) = (0.1, 0.004);
pub(super) const SAMPLED_SUBTREES: usize = 8;
pub(super) const LONGEST_ESTIMATE: Duration = Duration::from_millis(200);
/// The estimate for many open subtrees tends to be low, so the root is preferred unless its own is this many times more.
pub(super) const RESTART_GAIN: f64 = 2.0;
/// It gives way for good after so many ties that double precision cannot reject.
pub(super) const MOST_TIES: usize = 200;
/// Symmetry splits the search into at most so many subtrees.
pub(super) const MOST_ORBITAL: usize = 64;
/// A dive does at least so many times the work of its set-up, and so much between looks at the clock.
pub(super) const SET_UPS_A_DIVE: u64 = 30;
pub(super) const OMISSION_STRIDE: u64 = 50_000;

// The root. Its bound is in picks.

/// Its share of the time while its bound has lately risen by `ROOT_RISE`, and after; and the seconds that it has first.
pub(super) const ROOT_SHARE: (f64, f64) = (0.5, 0.15);
pub(super) const ROOT_RISE: f64 = 0.1;
pub(super) const ROOT_FIRST: f64 = 0.004;
/// The tree restarts if this share of it is still open, and the root has risen by this since it began.
pub(super) const RESTART_OPEN: f64 = 0.9;
pub(super) const RESTART_RISE: f64 = 0.2;
/// Rounds of cuts at fractional points: at the root, and at other nodes. An integral point may take so many more.
pub(super) const ROOT_ROUNDS: usize = 40;
pub(super) const NODE_ROUNDS: usize = 5;
pub(super) const INTEGRAL_ROUNDS: usize = 50;

// The search by cores.

/// Its share of the time: at least; and while its bound is under that of the root, equal to it, and over it. It starts
/// after a delay.
pub(super) const CORE_SHARES: [f64; 4] = [0.05, 0.2, 0.5, 0.92];
pub(super) const CORE_DELAY: Duration = Duration::from_millis(10);
/// The longest time between exchanges of covers.
pub(super) const CORE_SLICE: Duration = Duration::from_millis(20);
/// The conflicts of a call of the solver, and of one that tries a core without a member.
pub(super) const CONFLICTS_A_CALL: u64 = 200;
pub(super) const MINIMISING_CONFLICTS: u64 = 1000;
/// Cores cannot use automorphisms, so with this many they have their least share.
pub(super) const MANY_AUTOMORPHISMS: usize = 8;
/// The conflicts of the first run, the factor on those of the next, and the factor for a run that lacks just one core.
pub(super) const FIRST_PATIENCE: u64 = 15_000;
pub(super) const PATIENCE_GROWTH: u64 = 3;
pub(super) const LAST_CORE_PATIENCE: u64 = 10;
/// The covers that are made for a set that fails, the most that are kept, and the length from which one comes with its row.
pub(super) const COVERS_A_SET: usize = 3;
pub(super) const MOST_COVERS: usize = 40_000;
pub(super) const LONG_COVER: usize = 12;

// Branching.

/// How many picks are considered, and the pivots that strong branching may take on each side of one.
pub(super) const BRANCHING_CANDIDATES: usize = 8;
pub(super) const STRONG_PIVOTS: usize = 20;
/// After this many observations of each side, a pseudocost replaces strong branching.
pub(super) const RELIABLE: f64 = 4.0;
/// What each observation leaves of the earlier ones' weight, and the weight of the prior, which is a rise of 1.
pub(super) const PSEUDOCOST_MEMORY: f64 = 0.97;
pub(super) const PSEUDOCOST_PRIOR: f64 = 0.1;
/// A rise of the bound counts as at least this in the product rule, and for at most this past the budget.
pub(super) const LEAST_RISE: f64 = 1e-3;
pub(super) const OVERSHOOT: f64 = 0.2;
/// A branch counts as moving its pick at least this far.
pub(super) const LEAST_MOVE: f64 = 0.01;
/// For det W and tr W⁻¹: the most multiplicative steps at a node. Its children carry on from there.
pub(super) const RELAXATION_STEPS: usize = 6;
/// There the branch is on the largest slope times x(this − x), which leans to picks that are nearly taken.
pub(super) const BRANCHING_SKEW: f64 = 1.2;

// The master problem of det W and tr W⁻¹. Its unit is the loss of the incumbent.

/// The most picks, and the most terms, that it takes. The first is a multiple of 64.
pub(super) const MOST_CHAINED: usize = 256;
/// The cost of a unit, which makes rises of the bound about as large as they are in picks.
pub(super) const UNIT_COST: f64 = 100.0;
/// It starts again once the incumbent's loss is under this share of the unit.
pub(super) const STALE_UNIT: f64 = 0.3;
/// It is used if its root leaves at most this share of the gap of the convex relaxation.
pub(super) const PAYING_GAP: f64 = 0.8;
/// Chains are tried among the picks whose x is below each of these. The last must be `NEARLY_INTEGRAL`.
pub(super) const CHAIN_CAPS: [f64; 3] = [1.0, 0.3, NEARLY_INTEGRAL];
/// A link must add this much, and this share of what is there. A chain ends after so many that fail, or that do not.
pub(super) const LEAST_LINK: (f64, f64) = (3e-6, 0.005);
pub(super) const IDLE_LINKS: usize = 3;
pub(super) const LONGEST_CHAIN: usize = 16;
/// The least violation that is worth a row, at a fractional point and at a whole one.
pub(super) const CHAIN_VIOLATION: (f64, f64) = (1e-5, 1e-6);
/// The cuts that a thread keeps of each term, and the figures of factorisations.
pub(super) const CUTS_A_TERM: usize = 24;
pub(super) const MOST_KNOWN: usize = 400_000;
/// A tangent that demands more units than this has no terms in it.
pub(super) const STEEP_TANGENT: f64 = 100.0;
/// A node has so many rounds of cuts, while each closes this share of its gap. The root ends after so many that do not.
pub(super) const CHAIN_ROUNDS: usize = 5;
pub(super) const LEAST_PROGRESS: f64 = 0.01;
pub(super) const ROOT_PATIENCE: usize = 4;
/// The share of the time that new cuts at fractional points may take.
pub(super) const CHAIN_SHARE: f64 = 0.95;
/// Up to this many open subtrees, those with the weakest bounds come first.
pub(super) const MOST_SORTED: usize = 5000;

// The cut pool.

/// The cuts that a thread keeps, and those that it adds to a tableau at once.
pub(super) const POOL_SIZE: usize = 4096;
pub(super) const CUTS_A_ROUND: usize = 10;
/// The least violation that is worth a row; worth a new cut; and worth a second look after the pool's rough scan.
pub(super) const VIOLATION: f64 = 1e-3;
pub(super) const NEW_VIOLATION: f64 = 1e-2;
pub(super) const ROUGH_VIOLATION: f32 = 0.02;
/// Cuts whose coefficients round to the same multiples of this are the same.
pub(super) const SAME_CUT: f64 = 1e-4;
/// A cut of k terms is copied to this/k² of its symmetric images, and to two at least, lest it flood the pool.
pub(super) const IMAGE_BUDGET: usize = 2000;
/// A cut is carried to a lower threshold if it keeps this share of its residual.
pub(super) const KEPT_RESIDUAL: f64 = 0.3;

// Separation.

/// The share of the time for cuts at fractional points: in the tree, and of a region's time at the root.
pub(super) const SEPARATION_SHARE: f64 = 0.25;
pub(super) const ROOT_SEPARATION_SHARE: f64 = 0.3;
/// The most seconds of that which can be saved up, and the attempts at one point.
pub(super) const MOST_CREDIT: f64 = 0.01;
pub(super) const SEPARATION_ATTEMPTS: usize = 3;
/// The share of attempts that grow a failing set greedily, until the point holds this much outside it.
pub(super) const GREEDY_SHARE: f64 = 0.3;
pub(super) const GREEDY_HELD: f64 = 0.98;
/// The others start from this many neighbours of a pick at most, of which the point holds less than this.
pub(super) const LOCAL_PICKS: usize = 16;
pub(super) const LOCAL_HELD: f64 = 0.95;
/// A failing set takes in picks untested while they use this share of the room in its weakest direction.
pub(super) const UNTESTED_ROOM: f64 = 0.9;
/// On the way to a cover, it takes in so many tested picks before that direction is found again.
pub(super) const COVER_STRIDE: usize = 8;
/// The further steps of inverse iteration that find the least threshold at which a cover holds.
pub(super) const COVER_STEPS: usize = 2;
/// The share of a cut's violation that is spent on making it sparser.
pub(super) const SPARSITY_SHARE: f64 = 0.5;
/// A smaller coefficient, which the pool could not hold, is granted for free.
pub(super) const LEAST_COEFFICIENT: f64 = 1.0 / 255.0;
/// Mixed-integer rounding tries units of at least this, that leave at least this fraction of the demand.
pub(super) const LEAST_UNIT: f64 = 0.15;
pub(super) const LEAST_FRACTION: f64 = 0.05;

// Counting cuts and large-neighbourhood search, which both run small searches of adaptive size.

/// One such search may take this share of the time that its kind has had, and at least so long.
pub(super) const REGION_TIME: (f64, Duration) = (1.0 / 200.0, Duration::from_millis(1));
pub(super) const NEIGHBOURHOOD_TIME: (f64, Duration) = (1.0 / 50.0, Duration::from_millis(2));
/// Their sizes, in picks: at first, and at least.
pub(super) const REGION_SIZE: (f64, f64) = (8.0, 6.0);
pub(super) const NEIGHBOURHOOD_SIZE: (f64, f64) = (16.0, 8.0);
/// The factors on those after a search that ends in time, and one that does not; for regions, also when none is found.
pub(super) const REGION_GROWTH: (f64, f64, f64) = (1.006, 0.9, 1.01);
pub(super) const NEIGHBOURHOOD_GROWTH: (f64, f64) = (1.02, 0.93);
/// A region's size is drawn from this up, on a logarithmic scale, as this power of a uniform draw.
pub(super) const SMALLEST_REGION: f64 = 4.0;
pub(super) const REGION_SKEW: f64 = 0.4;
/// A pick with a smaller coefficient in a tight cut does not join a region with it.
pub(super) const REGION_MEMBER: f64 = 0.4;
/// A point that holds within this of a whole number of picks counts as holding that many.
pub(super) const REGION_SLACK: f64 = 0.02;
/// The least violation of a new region's cut, and of one from a higher threshold, that is worth a search.
pub(super) const REGION_VIOLATION: f64 = 0.15;
pub(super) const HINT_VIOLATION: f64 = 0.1;
/// Regions rank by size times v(this − v): a small violation v is the likeliest to hold, but gains the least.
pub(super) const REGION_PROMISE: f64 = 1.1;
/// Raising a demand further may take twice the time that it took to prove, and this.
pub(super) const DEMAND_TIME: Duration = Duration::from_micros(300);
/// The time for neighbourhoods against that for annealing; the searches in a slice; the most parts of a neighbourhood.
pub(super) const NEIGHBOURHOOD_SHARE: f64 = 0.7;
pub(super) const NEIGHBOURHOODS_A_SLICE: u32 = 4;
pub(super) const NEIGHBOURHOOD_PARTS: usize = 3;

// The simplex method.

/// A value within this of 0 or 1 is integral; and within this, for the purpose of starting a region.
pub(super) const INTEGRAL: f64 = 1e-6;
pub(super) const NEARLY_INTEGRAL: f64 = 1e-3;
/// The primal and dual feasibility tolerances, the least pivot, and the least entry that is eliminated.
pub(super) const PRIMAL_TOLERANCE: f64 = 1e-7;
pub(super) const DUAL_TOLERANCE: f64 = 1e-8;
pub(super) const LEAST_PIVOT: f64 = 1e-6;
pub(super) const LEAST_ENTRY: f64 = 1e-11;
/// Costs differ from 1 by up to this, or nearly every pivot would be a tie.
pub(super) const PERTURBATION: f64 = 2e-5;
/// A solve stops this far past the budget, or after so many pivots for each pick.
pub(super) const CUTOFF_MARGIN: f64 = 1e-3;
pub(super) const PIVOTS_A_PICK: usize = 50;
/// A tableau is rebuilt if its value is this far from the certified bound, and at the root after so many pivots.
pub(super) const DRIFT: f64 = 0.01;
pub(super) const ROOT_PIVOTS: usize = 2000;
/// Slack rows are dropped after so many purges: those between nodes, and those within a node, every so many rounds.
pub(super) const ROW_AGE: u8 = 2;
pub(super) const ROW_AGE_IN_NODE: u8 = 3;
pub(super) const PURGE_ROUNDS: usize = 4;

// Rounding.

/// Coefficients are rounded up by this, and a pick is fixed only if its reduced cost passes the budget by this.
pub(super) const ROUND_UP: f64 = 1e-9;
/// A bound is lowered by this times the size of its terms, which covers the rounding of their sum.
pub(super) const SUM_ROUNDING: f64 = 1e-12;
pub(super) const TANGENT_ROUNDING: f64 = 1e-14;
/// A difference this much smaller than its terms has lost too many digits to divide by.
pub(super) const CANCELLATION: f64 = 1e-3;
/// Bisection relies on double precision, so it stays this many times above the error of the Gramians.
pub(super) const RESOLVED: f64 = 1e3;
