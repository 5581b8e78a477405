//! What swaps were last seen to gain. A swap acts on a small part of a sparse network, so its gain hardly changes until
//! the set changes nearby, and a cold chain would spend most of its time on finding the same losses again.

use std::collections::HashMap;

/// A change of the set at a pick outdates the swaps of so many of its neighbours.
const NEARBY: usize = 4;

/// The pick to drop, and the one to add.
pub(super) type Swap = (usize, usize);

/// A gain, and how many swaps had been made when it was seen.
#[derive(Clone, Copy)]
struct Sighting {
    gain: f64,
    moves: usize,
}

pub(super) enum Recalled {
    /// From the set as it is.
    Fresh(f64),
    /// From a set that differs only elsewhere.
    Likely(f64),
}

pub(super) struct SwapMemory<'a> {
    neighbours: &'a [Vec<usize>],
    seen: HashMap<Swap, Sighting>,
    moves: usize,
    /// For each pick, the count of moves after the last one near it.
    disturbed: Vec<usize>,
}

impl<'a> SwapMemory<'a> {
    pub(super) fn new(neighbours: &'a [Vec<usize>]) -> Self {
        Self { neighbours, seen: HashMap::new(), moves: 0, disturbed: vec![0; neighbours.len()] }
    }

    pub(super) fn recall(&self, swap: Swap) -> Option<Recalled> {
        let Sighting { gain, moves } = *self.seen.get(&swap)?;
        let is_current = moves >= self.disturbed[swap.0].max(self.disturbed[swap.1]);
        is_current.then_some(if moves == self.moves { Recalled::Fresh(gain) } else { Recalled::Likely(gain) })
    }

    pub(super) fn note_gain(&mut self, swap: Swap, gain: f64) {
        self.seen.insert(swap, Sighting { gain, moves: self.moves });
    }

    pub(super) fn note_move(&mut self, (out, into): Swap) {
        self.moves += 1;
        for pick in [out, into] {
            for &near in self.neighbours[pick].iter().take(NEARBY).chain([&pick]) {
                self.disturbed[near] = self.moves;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distant_move_makes_a_gain_doubtful_and_a_near_one_forgets_it() {
        let on_a_line = |pick: usize| {
            let mut others = Vec::from_iter((0..20).filter(|&other| other != pick));
            others.sort_by_key(|other| other.abs_diff(pick));
            others
        };
        let neighbours = Vec::from_iter((0..20).map(on_a_line));
        let mut memory = SwapMemory::new(&neighbours);
        memory.note_gain((5, 6), -1.0);
        assert!(memory.recall((6, 5)).is_none());
        assert!(matches!(memory.recall((5, 6)), Some(Recalled::Fresh(-1.0))));
        memory.note_move((15, 16));
        assert!(matches!(memory.recall((5, 6)), Some(Recalled::Likely(-1.0))));
        memory.note_move((12, 8));
        assert!(memory.recall((5, 6)).is_none());
    }
}
