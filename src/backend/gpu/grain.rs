//! How much of a search the host leaves to the device.
//!
//! The host's bounds are sharper than the device's, and the device factors more in a given time. So the host walks
//! down to single sets while it has to wait for the device, and stops at larger subtrees while the device waits for it.

use std::ops::RangeInclusive;
use std::time::Duration;

/// How long a batch should take: long against a round trip to the device, short against its watchdog.
pub(super) const BATCH: Duration = Duration::from_millis(20);
/// The share of the host's time below which a wait for the device counts as none.
const BRIEF_WAIT: f64 = 0.25;
/// The most sets of a batch for each that it is expected to factor.
const MOST_SURPRISE: f64 = 64.0;

pub(super) struct Grain {
    /// The most sets of a subtree that is left to the device.
    pub(super) sets: usize,
    range: RangeInclusive<usize>,
    /// The sets that the device factors in the time of a batch.
    pub(super) quota: usize,
    quotas: RangeInclusive<usize>,
    /// The share of the sets that lately got past the device's cuts.
    passing: f64,
}

/// How a batch went.
pub(super) struct Timing {
    pub(super) sets: usize,
    pub(super) factored: usize,
    /// How long the host walked beside the device, and then waited for it.
    pub(super) walked: Duration,
    pub(super) waited: Duration,
}

impl Grain {
    /// For matrices of order n, and batches of at most `capacity` sets.
    pub(super) fn new(n: usize, range: RangeInclusive<usize>, capacity: usize) -> Self {
        // Even a software device factors this many in about the time of a batch.
        let quota = ((1 << 25) / (n + 8).pow(3)).clamp(2, capacity);
        Self { sets: *range.start(), range, quota, quotas: quota..=capacity, passing: 1.0 }
    }

    /// The sets of the next batch.
    pub(super) fn span(&self) -> usize {
        ((self.quota as f64 / self.passing) as usize).min(*self.quotas.end())
    }

    pub(super) fn record(&mut self, Timing { sets, factored, walked, waited }: Timing) {
        self.passing = (factored as f64 / sets.max(1) as f64).max(MOST_SURPRISE.recip());
        let room = BATCH.div_duration_f64(walked + waited).clamp(0.5, 4.0);
        if room < 1.0 && waited > walked || room > 1.0 && 4 * factored > self.quota {
            self.quota =
                ((self.quota as f64 * room) as usize).clamp(*self.quotas.start(), *self.quotas.end());
        }
        if waited > walked {
            self.sets /= 2;
        } else if waited < walked.mul_f64(BRIEF_WAIT) {
            self.sets *= 2;
        }
        self.sets = self.sets.clamp(*self.range.start(), *self.range.end());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The grain after many batches, where a subtree costs the host 50 ns and a set costs the device so many.
    fn settled(nanoseconds: f64) -> usize {
        let mut grain = Grain::new(30, 1..=4096, 1 << 20);
        for _ in 0..100 {
            let sets = grain.span();
            let walked = Duration::from_secs_f64(50e-9 * sets.div_ceil(grain.sets) as f64);
            let waited = Duration::from_secs_f64(nanoseconds * 1e-9 * sets as f64).saturating_sub(walked);
            grain.record(Timing { sets, factored: sets, walked, waited });
        }
        grain.sets
    }

    #[test]
    fn a_slow_device_gets_single_sets_and_a_fast_one_whole_subtrees() {
        assert_eq!(settled(20_000.0), 1);
        assert!((32..=128).contains(&settled(1.0)));
    }
}
