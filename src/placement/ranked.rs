//! The methods that give each node a number and take the largest.

use super::{Outcome, Problem, Status};
use crate::numeric::random::Random;

/// A seeded draw.
pub(super) fn random(problem: &Problem) -> Outcome {
    let mut picks: Vec<usize> = (0..problem.free.len()).collect();
    Random::stream(problem.options.seed, 5).shuffle(&mut picks);
    Outcome::new(problem.nodes(&picks[..problem.choose]), Status::Heuristic)
}
