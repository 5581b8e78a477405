//! Controllability, decided exactly: the Kalman rank of [B, MB, M²B, …], modulo large primes.
//!
//! Reduction modulo a prime can only lower a rank, so full rank at one prime is a proof. A deficit is false
//! only if the prime divides every largest minor, a chance of about 2⁻⁶⁰, and it is confirmed at a second.

use std::sync::OnceLock;

use super::definition::System;
use crate::linalg::Sparse;
use crate::scalar::field::Field;
use crate::scalar::modular::{Combination, Echelon, PRIMES, Residues, Vector, invert};
use crate::{Context, Result};

/// M modulo a prime, and for the quotient the projection P = I − 11ᵀ/n.
struct ModularCore {
    prime: u64,
    columns: Vec<Vector>,
    /// The all-ones vector and 1/n.
    projection: Option<(Vector, u64)>,
}

impl ModularCore {
    fn new(system: &System, prime: u64) -> Self {
        let n = system.size();
        let mut columns = vec![Vector::default(); n];
        for (&value, (i, j)) in system.core(&Residues::new(prime)).iter().filter(|entry| *entry.0 != 0) {
            columns[j].positions.push(i as u32);
            columns[j].values.push(value);
        }
        let projection = || ((0..n).map(|i| (i, 1)).collect(), invert(n as u64, prime));
        Self { prime, columns, projection: system.is_quotient().then(projection) }
    }

    /// Adds the projection of `candidate` to the span.
    fn insert(&self, span: &mut Echelon, candidate: &mut Combination) {
        if let Some((ones, share)) = &self.projection {
            candidate.center(ones, *share);
        }
        span.insert(candidate);
    }
}

/// The subspace that some inputs reach.
pub(crate) struct Reach {
    /// Its dimension within the horizon.
    pub(crate) rank: usize,
    /// How much each step adds to it.
    pub(crate) widths: Vec<usize>,
    /// The nodes that cannot be moved alone: those with a share in an unreachable direction.
    pub(crate) unreachable: Vec<usize>,
}

/// The span of the columns of B and of their images for `steps` steps, in about n³/3 multiplications.
fn explore(
    system: &System,
    context: &Context,
    core: &ModularCore,
    inputs: &[Vector],
    steps: u64,
) -> Result<Reach> {
    let n = system.size();
    let dimension = system.dimension();
    let mut span = Echelon::default();
    let mut candidate = Combination::new(n, core.prime);
    for input in inputs {
        context.monitor.check()?;
        candidate.add(1, input);
        core.insert(&mut span, &mut candidate);
    }
    let (mut widths, mut newest) = (Vec::new(), 0..span.basis.len());
    while !newest.is_empty() {
        widths.push(newest.len());
        if widths.len() as u64 == steps {
            break;
        }
        for k in newest.clone() {
            if span.basis.len() < dimension {
                let share = span.basis.len() as f64 / dimension as f64;
                context.monitor.progress("exact rank", Some(share))?;
                span.basis[k].entries().for_each(|(j, value)| candidate.add(value, &core.columns[j]));
                core.insert(&mut span, &mut candidate);
            }
        }
        newest = newest.end..span.basis.len();
    }
    let rank = span.basis.len();
    if let Some((ones, _)) = &core.projection {
        candidate.add(1, ones);
        span.insert(&mut candidate);
    }
    let unreachable = if rank < dimension { span.uncovered(n, core.prime) } else { Vec::new() };
    Ok(Reach { rank, widths, unreachable })
}

/// The rank test of one system, for any inputs.
pub(crate) struct Kalman {
    system: System,
    cores: [OnceLock<ModularCore>; PRIMES.len()],
}

impl Kalman {
    pub(crate) fn new(system: &System) -> Self {
        Self { system: system.clone(), cores: Default::default() }
    }

    fn core(&self, prime: usize) -> &ModularCore {
        self.cores[prime].get_or_init(|| ModularCore::new(&self.system, PRIMES[prime]))
    }

    pub(crate) fn reach(&self, input_rows: &Sparse, context: &Context) -> Result<Reach> {
        let steps = self.system.horizon.steps().unwrap_or(u64::MAX);
        let most = (input_rows.rows() as f64 * steps as f64).min(self.system.dimension() as f64);
        context.reserve("the exact rank", 1.5 * most * (self.system.size() as f64 - most / 2.0))?;
        let at = |prime: usize| {
            let field = Residues::new(PRIMES[prime]);
            let rows = input_rows.outer_iterator();
            let inputs: Vec<Vector> =
                rows.map(|row| row.iter().map(|(i, &value)| (i, field.exact(value))).collect()).collect();
            explore(&self.system, context, self.core(prime), &inputs, steps)
        };
        let first = at(0)?;
        if first.rank == most as usize {
            return Ok(first);
        }
        let second = at(1)?;
        Ok(if second.rank > first.rank { second } else { first })
    }

    /// The fewest inputs of any kind that control the system, and so a bound on the number of nodes.
    ///
    /// With no horizon that is the largest geometric multiplicity. Random inputs do as well as any.
    pub(crate) fn inputs_needed(&self, context: &Context) -> Result<usize> {
        let (n, dimension, core) = (self.system.size(), self.system.dimension(), self.core(0));
        context.reserve("the exact rank", 0.75 * (n as f64).powi(2))?;
        let mut random = crate::scalar::random::Random::new(0);
        let (mut span, mut candidate, mut chains) = (Echelon::default(), Combination::new(n, core.prime), 0);
        while span.basis.len() < dimension {
            let mut known = span.basis.len();
            candidate.add(1, &(0..n).map(|i| (i, random.bits() % core.prime)).collect());
            core.insert(&mut span, &mut candidate);
            chains += usize::from(span.basis.len() > known);
            while known < span.basis.len() {
                context.monitor.check()?;
                span.basis[known].entries().for_each(|(j, value)| candidate.add(value, &core.columns[j]));
                core.insert(&mut span, &mut candidate);
                known += 1;
            }
        }
        Ok(self
            .system
            .horizon
            .steps()
            .map_or(chains, |steps| chains.max((dimension as u64).div_ceil(steps) as usize)))
    }
}
