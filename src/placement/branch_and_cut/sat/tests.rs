use super::{Answer, Literal, Solver};
use crate::scalar::random::Random;

fn holds(literal: Literal, set: u32) -> bool {
    (set >> literal.variable() & 1 == 1) == literal.value()
}

/// Literals of `count` different variables.
fn literals(variables: usize, count: usize, random: &mut Random) -> Vec<Literal> {
    let mut all = Vec::from_iter(0..variables);
    random.shuffle(&mut all);
    all[..count].iter().map(|&variable| Literal::new(variable, random.below(3) > 0)).collect()
}

fn solved(solver: &mut Solver, assumptions: &[Literal], conflicts: u64) -> Answer {
    let mut answers = std::iter::repeat_with(|| solver.solve(assumptions, conflicts));
    answers.find(|answer| !matches!(answer, Answer::Unknown)).unwrap()
}

#[test]
fn agrees_with_a_truth_table_as_clauses_and_rows_are_added() {
    const VARIABLES: usize = 13;
    let mut cores = 0;
    for seed in 0..60 {
        let mut random = Random::new(seed);
        let mut solver = Solver::new(VARIABLES);
        let mut sets = Vec::from_iter(0..1u32 << VARIABLES);
        while !sets.is_empty() {
            if random.below(8) == 0 {
                let row = Vec::from_iter((0..VARIABLES).map(|k| (k, random.uniform().powi(3))));
                let demand = 0.6 * random.uniform() * row.iter().map(|term| term.1).sum::<f64>();
                solver.add_knapsack(&row, demand);
                sets.retain(|set| {
                    row.iter().map(|&(k, own)| own * f64::from(set >> k & 1)).sum::<f64>() >= demand
                });
            } else {
                let clause = literals(VARIABLES, 3 + random.below(2), &mut random);
                solver.add_clause(&clause);
                sets.retain(|&set| clause.iter().any(|&literal| holds(literal, set)));
            }
            let assumptions = literals(VARIABLES, random.below(5), &mut random);
            let all_hold = |literals: &[Literal], set| literals.iter().all(|&literal| holds(literal, set));
            match solved(&mut solver, &assumptions, 1 + seed % 3) {
                Answer::Core(core) => {
                    assert!(core.iter().all(|member| assumptions.contains(member)), "seed {seed}");
                    assert!(!sets.iter().any(|&set| all_hold(&core, set)), "seed {seed}");
                    cores += 1;
                }
                Answer::Satisfied(inputs) => {
                    let set = inputs.iter().map(|input| 1 << input).sum();
                    assert!(sets.contains(&set) && all_hold(&assumptions, set), "seed {seed}");
                }
                Answer::Unknown => unreachable!(),
            }
        }
    }
    assert!(cores > 500);
}

/// The larger takes enough conflicts for restarts and reductions.
#[test]
fn pigeons_fit_only_in_as_many_holes() {
    for (pigeons, holes) in [(8, 8), (4, 3), (9, 8)] {
        let mut solver = Solver::new(pigeons * holes);
        let sits = |pigeon: usize, hole: usize| Literal::new(pigeon * holes + hole, true);
        for pigeon in 0..pigeons {
            solver.add_clause(&Vec::from_iter((0..holes).map(|hole| sits(pigeon, hole))));
        }
        let mut crowded =
            |hole| solver.totaliser(&Vec::from_iter((0..pigeons).map(|pigeon| sits(pigeon, hole))), 3)[1];
        let assumptions = Vec::from_iter((0..holes).map(|hole| !crowded(hole)));
        match solved(&mut solver, &assumptions, 500) {
            Answer::Satisfied(seats) => assert_eq!((seats.len(), holes), (pigeons, pigeons)),
            Answer::Core(core) => assert_eq!((core.len(), pigeons), (holes, holes + 1)),
            Answer::Unknown => unreachable!(),
        }
    }
}
