//! Large-neighbourhood search (Shaw, 1998): free a few parts of the incumbent, and search those exactly.

use std::time::Duration;

use super::tree::Tree;
use super::tuning::*;
use crate::work;

/// Picks that pass, if some are found near `incumbent` in time. `size`, the number of picks that are freed,
/// adapts so that most searches end within their `limit`.
pub(super) fn search(
    tree: &mut Tree,
    size: &mut f64,
    incumbent: &[usize],
    limit: Duration,
    until: Duration,
) -> Option<Vec<usize>> {
    let neighbours = tree.model.neighbours();
    let picks = neighbours.len();
    let weak = tree.separator.set_fails(incumbent).then(|| tree.separator.cover().terms)?;
    while tree.model.clock.now() < until && !weak.is_empty() {
        work::charge(picks * incumbent.len());
        let mut fixed: Vec<_> = (0..picks).map(|pick| Some(incumbent.contains(&pick))).collect();
        let random = &mut tree.separator.random;
        // One part is where the set is weakest. The others may have a node to spare.
        let parts = 1 + random.below(NEIGHBOURHOOD_PARTS);
        for part in 0..parts {
            let centre = if part == 0 { weak[random.below(weak.len())].0 } else { random.below(picks) };
            let near = std::iter::once(&centre).chain(&neighbours[centre]).take(*size as usize / parts);
            near.for_each(|&pick| fixed[pick] = None);
        }
        let dive = tree.subproblem(fixed, incumbent.len(), limit);
        let growth = if dive.is_closed() { NEIGHBOURHOOD_GROWTH.0 } else { NEIGHBOURHOOD_GROWTH.1 };
        *size = (*size * growth)
            .clamp(NEIGHBOURHOOD_SIZE.1, NEIGHBOURHOOD_SIZE.1 + (NEIGHBOURHOOD_PARTS * picks) as f64);
        if dive.found.is_some() {
            return dive.found;
        }
    }
    None
}
