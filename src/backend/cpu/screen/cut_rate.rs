//! Which failed batches are worth a cut, which costs as much as some ten batches.

/// Failed batches between cuts, when the pool rejects nothing.
const LONGEST_WAIT: f64 = 300.0;

#[derive(Default)]
pub(super) struct CutRate {
    /// Batches to go until the next cut, and the fewest between two.
    wait: u32,
    pub(super) least_wait: f64,
    /// Subsets that the pool rejected, and that were factored, lately.
    pub(super) rejected: f64,
    factored: f64,
}

impl CutRate {
    /// Whether the next failed batch gets a cut.
    pub(super) fn is_near(&self) -> bool {
        self.wait == 0
    }

    /// Counts a failed batch, and says whether it gets a cut.
    pub(super) fn is_due(&mut self, factored: usize) -> bool {
        self.factored += factored as f64;
        if self.wait > 0 {
            self.wait -= 1;
            return false;
        }
        // The more the pool rejects for each set that gets past it, the more time it is given.
        let wait = LONGEST_WAIT * self.factored / (self.rejected + self.factored);
        self.wait = wait.max(self.least_wait.min(LONGEST_WAIT)) as u32;
        self.rejected *= 0.95;
        self.factored *= 0.95;
        true
    }
}
