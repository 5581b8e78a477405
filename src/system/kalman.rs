//! Controllability, decided exactly: the Kalman rank of [B, MB, M²B, …], modulo large primes.
//!
//! Reduction modulo a prime can only lower a rank, so full rank at one prime is a proof. A deficit is false
//! only if the prime divides every largest minor, a chance of about 2⁻⁶⁰, and it is confirmed at a second.

use std::sync::{Arc, OnceLock};

use super::definition::System;
use crate::linalg::Sparse;
use crate::monitor::Monitor;
use crate::scalar::field::Field;
use crate::scalar::modular::{Combination, Echelon, PRIMES, Residues, Vector, invert};
use crate::scalar::random::Random;
use crate::{Context, Result, graph};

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
}

/// The span of some inputs and of their images, modulo a prime.
pub(crate) struct Krylov {
    core: Arc<ModularCore>,
    pub(crate) span: Echelon,
    candidate: Combination,
}

impl Krylov {
    fn new(core: Arc<ModularCore>) -> Self {
        Self { candidate: Combination::new(core.columns.len(), core.prime), span: Echelon::default(), core }
    }

    pub(crate) fn rank(&self) -> usize {
        self.span.basis.len()
    }

    /// The dimensions of the state that are outside the span.
    pub(crate) fn deficit(&self) -> usize {
        self.core.columns.len() - usize::from(self.core.projection.is_some()) - self.rank()
    }

    /// Adds the projection of the candidate to the span.
    fn insert(&mut self) {
        if let Some((ones, share)) = &self.core.projection {
            self.candidate.center(ones, *share);
        }
        self.span.insert(&mut self.candidate);
    }

    /// Adds `inputs` and their images for `steps` steps, and gives how much each step adds. The span must be empty, or
    /// invariant with no limit on the steps. The whole state takes about n³/3 multiplications.
    pub(crate) fn grow(
        &mut self,
        inputs: &[Vector],
        steps: Option<u64>,
        monitor: &Monitor,
    ) -> Result<Vec<usize>> {
        self.grow_until(inputs, steps, monitor, &mut |_| false)
    }

    /// The same, or until the vectors that a step adds are `enough`.
    fn grow_until(
        &mut self,
        inputs: &[Vector],
        steps: Option<u64>,
        monitor: &Monitor,
        enough: &mut dyn FnMut(&[Vector]) -> bool,
    ) -> Result<Vec<usize>> {
        let known = self.rank();
        for input in inputs {
            monitor.check()?;
            self.candidate.add(1, input);
            self.insert();
        }
        let mut widths = Vec::new();
        let mut newest = known..self.rank();
        while !newest.is_empty() {
            widths.push(newest.len());
            if enough(&self.span.basis[newest.clone()]) || Some(widths.len() as u64) == steps {
                break;
            }
            for k in newest.clone() {
                if self.deficit() > 0 {
                    monitor.progress(
                        "exact rank",
                        Some(self.rank() as f64 / (self.rank() + self.deficit()) as f64),
                    )?;
                    self.span.basis[k]
                        .entries()
                        .for_each(|(j, value)| self.candidate.add(value, &self.core.columns[j]));
                    self.insert();
                }
            }
            newest = newest.end..self.rank();
        }
        Ok(widths)
    }

    /// Adds one input and its images within a finite horizon, to any span.
    pub(crate) fn grow_within(&mut self, input: &Vector, steps: u64, monitor: &Monitor) -> Result<()> {
        let mut image = input.clone();
        for _ in 0..steps {
            monitor.check()?;
            self.candidate.add(1, &image);
            self.insert();
            image.entries().for_each(|(j, value)| self.candidate.add(value, &self.core.columns[j]));
            image = self.candidate.take();
        }
        Ok(())
    }

    /// The span with the direction that the state leaves out, if there is one.
    fn into_complete_span(mut self) -> Echelon {
        if let Some((ones, _)) = &self.core.projection {
            self.candidate.add(1, ones);
            self.span.insert(&mut self.candidate);
        }
        self.span
    }

    /// An empty span in the quotient of the state by this one, which must be invariant. The `inputs` move there too.
    pub(crate) fn into_quotient(self, inputs: &mut [Vector], monitor: &Monitor) -> Result<Self> {
        let core = self.core.clone();
        let n = core.columns.len();
        let (free, classes) = self.into_complete_span().quotient(n, core.prime, &|| monitor.check())?;
        let mut sum = Combination::new(free.len(), core.prime);
        let mut class_of = |vector: &Vector| {
            vector.entries().for_each(|(i, value)| sum.add(value, &classes[i]));
            sum.take()
        };
        inputs.iter_mut().for_each(|input| *input = class_of(input));
        let mut image = Combination::new(n, core.prime);
        let column = |&position: &usize| {
            image.add(1, &[(position, 1)].into_iter().collect());
            if let Some((ones, share)) = &core.projection {
                image.center(ones, *share);
            }
            image.take().entries().for_each(|(j, value)| image.add(value, &core.columns[j]));
            class_of(&image.take())
        };
        let columns = free.iter().map(column).collect();
        Ok(Self::new(Arc::new(ModularCore { prime: core.prime, columns, projection: None })))
    }
}

/// The rows of a matrix, modulo one of the primes.
fn residues(rows: &Sparse, prime: usize) -> Vec<Vector> {
    let field = Residues::new(PRIMES[prime]);
    rows.outer_iterator().map(|row| row.iter().map(|(i, &value)| (i, field.exact(value))).collect()).collect()
}

/// The span of Cx for some states x, modulo a prime.
struct Image {
    /// Of C.
    columns: Vec<Vector>,
    span: Echelon,
    sum: Combination,
}

impl Image {
    fn extend(&mut self, states: &[Vector]) {
        for state in states {
            state.entries().for_each(|(node, value)| self.sum.add(value, &self.columns[node]));
            self.span.insert(&mut self.sum);
        }
    }
}

/// The subspace that some inputs reach.
pub(crate) struct Reach {
    /// Its dimension within the horizon.
    pub(crate) rank: usize,
    /// How much each step adds to it.
    pub(crate) widths: Vec<usize>,
    /// The dimension of its image in the outputs, and so the rank of the Gramian.
    pub(crate) seen: usize,
    /// The nodes, or the outputs, that cannot be moved alone: those with a share in an unreachable direction.
    pub(crate) unreachable: Vec<usize>,
}

/// The rank test of one system, for any inputs.
#[derive(Clone)]
pub(crate) struct Kalman {
    system: System,
    cores: [OnceLock<Arc<ModularCore>>; PRIMES.len()],
}

impl Kalman {
    pub(crate) fn new(system: &System) -> Self {
        Self { system: system.clone(), cores: Default::default() }
    }

    /// An empty span, modulo one of the primes.
    pub(crate) fn krylov(&self, prime: usize) -> Krylov {
        Krylov::new(
            self.cores[prime].get_or_init(|| Arc::new(ModularCore::new(&self.system, PRIMES[prime]))).clone(),
        )
    }

    pub(crate) fn reach(&self, input_rows: &Sparse, context: &Context) -> Result<Reach> {
        let n = self.system.size();
        let steps = self.system.steps();
        let most = (input_rows.rows() as f64 * steps.unwrap_or(u64::MAX) as f64)
            .min(self.system.state_dimension() as f64);
        context.reserve("the exact rank", 1.5 * most * (n as f64 - most / 2.0))?;
        let at = |prime: usize| {
            let mut krylov = self.krylov(prime);
            let widths = krylov.grow(&residues(input_rows, prime), steps, &context.monitor)?;
            let rank = krylov.rank();
            if let Some(mut image) = self.image(prime) {
                image.extend(&krylov.span.basis);
                let unreachable = image.span.uncovered(self.system.dimension(), PRIMES[prime]);
                return Ok(Reach { rank, widths, seen: image.span.basis.len(), unreachable });
            }
            let unreachable = match krylov.deficit() {
                0 => Vec::new(),
                _ => krylov.into_complete_span().uncovered(n, PRIMES[prime]),
            };
            Ok(Reach { rank, widths, seen: rank, unreachable })
        };
        let first = at(0)?;
        if first.rank == most as usize && first.seen == self.system.dimension().min(first.rank) {
            return Ok(first);
        }
        at(1).map(|second| if (second.rank, second.seen) > (first.rank, first.seen) { second } else { first })
    }

    /// The rank of the Gramian.
    pub(crate) fn rank(&self, input_rows: &Sparse, context: &Context) -> Result<usize> {
        let dimension = self.system.dimension();
        let is_full = |seen: Option<Vec<Vector>>| seen.is_some_and(|seen| seen.len() == dimension);
        if is_full(self.seen(input_rows, &context.monitor)?) {
            return Ok(dimension);
        }
        Ok(self.reach(input_rows, context)?.seen)
    }

    /// An empty image in the outputs, if there are any.
    fn image(&self, prime: usize) -> Option<Image> {
        let outputs = self.system.outputs.as_ref()?;
        let sum = Combination::new(outputs.count(), PRIMES[prime]);
        Some(Image {
            columns: residues(&graph::transposed(&outputs.rows), prime),
            span: Echelon::default(),
            sum,
        })
    }

    /// A basis of what the inputs reach among the outputs, if there are any, modulo the first prime. It stops as soon
    /// as that is all of them, which with few outputs is long before the state is.
    pub(crate) fn seen(&self, input_rows: &Sparse, monitor: &Monitor) -> Result<Option<Vec<Vector>>> {
        let Some(mut image) = self.image(0) else { return Ok(None) };
        let mut krylov = self.krylov(0);
        let mut is_enough = |newest: &[Vector]| {
            image.extend(newest);
            image.span.basis.len() == self.system.dimension()
        };
        krylov.grow_until(&residues(input_rows, 0), self.system.steps(), monitor, &mut is_enough)?;
        Ok(Some(image.span.basis))
    }

    /// The fewest inputs of any kind that control the system, and so a bound on the number of nodes.
    ///
    /// With no horizon that is the largest geometric multiplicity. Random inputs do as well as any.
    pub(crate) fn inputs_needed(&self, context: &Context) -> Result<usize> {
        if self.system.outputs.is_some() {
            return Ok(self.system.inputs_for_horizon());
        }
        let n = self.system.size();
        context.reserve("the exact rank", 0.75 * (n as f64).powi(2))?;
        let mut random = Random::new(0);
        let mut krylov = self.krylov(0);
        let mut chains = 0;
        while krylov.deficit() > 0 {
            let length = krylov.core.columns.len();
            let input = (0..length).map(|i| (i, random.bits() % PRIMES[0])).collect();
            chains += usize::from(!krylov.grow(&[input], None, &context.monitor)?.is_empty());
            if krylov.rank() > krylov.deficit() && krylov.deficit() > 0 {
                krylov = krylov.into_quotient(&mut [], &context.monitor)?;
            }
        }
        Ok(chains.max(self.system.inputs_for_horizon()))
    }
}
