//! The three ways to sum a Gramian must agree with the reference, to rounding.

use faer::Mat;

use super::case::{Case, ensure};
use crate::Result;
use crate::backend::reference::Reference;
use crate::backend::{Backend, Doubling, Growth, Kept, Series, Step};
use crate::linalg::{Sparse, dense};
use crate::monitor::Monitor;
use crate::scalar::random::Random;

/// Relative to the largest entry. It is a hundredth of what forming I + 1e-7·M would lose.
const TOLERANCE: f64 = 1e-11;

fn close(what: &str, found: &[f64], expected: &[f64]) -> Result<()> {
    let allowed = TOLERANCE * expected.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
    ensure(found.len() == expected.len(), || format!("{what} has the wrong size"))?;
    found.iter().zip(expected).try_for_each(|(found, expected)| {
        ensure((found - expected).abs() <= allowed, || format!("{what} has {found:e} for {expected:e}"))
    })
}

fn entries(w: &Mat<f64>) -> Vec<f64> {
    (0..w.ncols()).flat_map(|j| w.col_as_slice(j)).copied().collect()
}

fn same_gramian(found: &Mat<f64>, expected: &Mat<f64>) -> Result<()> {
    close("W", &entries(found), &entries(expected))?;
    let symmetric = (0..found.nrows()).all(|i| (0..i).all(|j| found[(i, j)] == found[(j, i)]));
    ensure(symmetric, || "W is not symmetric".into())
}

/// What a [`Series`] borrows.
pub(in crate::backend) struct SparseSystem {
    a: Sparse,
    input_rows: Sparse,
    steps: usize,
}

impl SparseSystem {
    /// A directed network with a hub, some nodes that nothing feeds, and inputs that each reach a few nodes.
    pub(in crate::backend) fn new(n: usize, inputs: usize, steps: usize) -> Self {
        let mut random = Random::new((n + steps) as u64);
        let (mut a, mut input_rows) = (sprs::TriMat::new((n, n)), sprs::TriMat::new((inputs, n)));
        for i in 0..n {
            for _ in 0..i % 6 {
                a.add_triplet(i, random.below(n), 0.4 * random.normal());
            }
            a.add_triplet(n / 2, i, 0.5 * random.normal() / (n as f64).sqrt());
        }
        for input in 0..inputs {
            for _ in 0..=input % 3 {
                input_rows.add_triplet(input, random.below(n), 0.5 + random.uniform());
            }
        }
        Self { a: a.to_csr(), input_rows: input_rows.to_csr(), steps }
    }

    pub(in crate::backend) fn series(&self) -> Series<'_> {
        Series { a: &self.a, input_rows: &self.input_rows, steps: self.steps }
    }

    /// W·`x`, twice over, since an operator must not remember its last vector.
    fn apply(&self, backend: &dyn Backend, x: &[f64]) -> Result<Vec<f64>> {
        let (mut operator, mut y) = (backend.operator(&self.series())?, vec![f64::NAN; x.len()]);
        operator.apply(&vec![1.0; x.len()], &mut y)?;
        operator.apply(x, &mut y)?;
        Ok(y)
    }
}

fn sparse_systems(n: usize) -> impl Iterator<Item = (String, SparseSystem)> {
    [(1, 1), (n.div_ceil(3), 6), (n + 2, 3)].into_iter().map(move |(inputs, steps)| {
        (format!("n = {n}, {inputs} inputs, {steps} steps"), SparseSystem::new(n, inputs, steps))
    })
}

pub(super) fn accumulations(n: usize) -> Result<Vec<Case>> {
    let case = |(name, system): (String, SparseSystem)| {
        let expected = Reference.accumulate(&system.series(), &Monitor::default())?;
        Ok(Case::new(format!("accumulation, {name}"), move |backend| {
            same_gramian(&backend.accumulate(&system.series(), &Monitor::default())?, &expected)
        }))
    };
    sparse_systems(n).map(case).collect()
}

pub(super) fn operators(n: usize) -> Result<Vec<Case>> {
    let case = |(name, system): (String, SparseSystem)| {
        let x: Vec<f64> = (0..n).map(|i| (i as f64).cos()).collect();
        let expected = system.apply(&Reference, &x)?;
        Ok(Case::new(format!("operator, {name}"), move |backend| {
            close("W·x", &system.apply(backend, &x)?, &expected)
        }))
    };
    sparse_systems(n).map(case).collect()
}

/// What a [`Doubling`] borrows.
pub(in crate::backend) struct DenseSystem {
    shift: f64,
    step: Mat<f64>,
    inputs: Mat<f64>,
}

impl DenseSystem {
    /// A − `shift`·I has a spectral radius of about `size`, and with a shift it is damped.
    pub(in crate::backend) fn new(n: usize, inputs: usize, shift: f64, size: f64) -> Self {
        let mut random = Random::new(n as u64);
        let entry = |i, j| size * (random.normal() / (n as f64).sqrt() - if i == j { shift } else { 0.0 });
        let step = Mat::from_fn(n, n, entry);
        Self { shift, step, inputs: Mat::from_fn(n, inputs, |_, _| random.normal()) }
    }

    /// Doubles at each `d` of `script`, and advances at each `a`. Gives W, and PPᵀx for a fixed x.
    pub(in crate::backend) fn run(
        &self,
        backend: &dyn Backend,
        script: &str,
    ) -> Result<(Vec<Growth>, Mat<f64>, Vec<f64>)> {
        let job = Doubling { shift: self.shift, step: self.step.as_ref(), inputs: self.inputs.as_ref() };
        let (mut doubler, mut growths) = (backend.doubler(&job)?, Vec::new());
        for letter in script.chars() {
            if letter == 'd' { growths.push(doubler.double()?) } else { doubler.advance()? }
        }
        let x = Mat::from_fn(job.step.nrows(), 1, |i, _| (i as f64).cos());
        let image = doubler.times(doubler.times(x.as_ref(), true)?.as_ref(), false)?;
        Ok((growths, doubler.finish()?, image.col_as_slice(0).to_vec()))
    }
}

pub(super) fn doublings(n: usize) -> Result<Vec<Case>> {
    let mut runs = vec![(DenseSystem::new(n, 2, 0.0, 0.9), "dad".to_owned())];
    runs.push((DenseSystem::new(n, n + 1, 1.0, 0.1), "ad".into()));
    if n <= 17 {
        runs.push((DenseSystem::new(n, 1, 1.0, 1e-7), format!("da{}", "d".repeat(22))));
        runs.push((DenseSystem::new(n, 3, 0.0, 0.5), String::new()));
    }
    let case = |(system, script): (DenseSystem, String)| {
        let (growths, gramian, image) = system.run(&Reference, &script)?;
        Ok(Case::new(format!("doubling, n = {n}, shift {}, steps {script}", system.shift), move |backend| {
            let found = system.run(backend, &script)?;
            for (found, expected) in found.0.iter().zip(&growths) {
                close("the norm of P", &[found.power_norm], &[expected.power_norm])?;
                close("the trace", &[found.added, found.trace], &[expected.added, expected.trace])?;
            }
            close("PPᵀx", &found.2, &image)?;
            same_gramian(&found.1, &gramian)
        }))
    };
    let mut cases = runs.into_iter().map(case).collect::<Result<Vec<_>>>()?;
    cases.push(Case::new(format!("recorded steps, n = {n}"), move |backend| {
        let DenseSystem { step, inputs, .. } = DenseSystem::new(n, 3, 0.0, 0.9);
        let steps = [Step::Double(Kept::new(step.clone())), Step::Advance(Kept::new(step))];
        let source = dense::outer(inputs.as_ref());
        [false, true].into_iter().try_for_each(|transposed| {
            let times = |on: &dyn Backend| on.times(steps[0].matrix(), transposed, inputs.as_ref());
            close("Px", &entries(&times(backend)?), &entries(&times(&Reference)?))?;
            let replay = |on: &dyn Backend| on.replay(&steps, &source, &source, transposed);
            same_gramian(&replay(backend)?, &replay(&Reference)?)
        })
    }));
    if n <= 17 {
        cases.push(Case::new(format!("doubling past overflow, n = {n}"), move |backend| {
            let (growths, ..) = DenseSystem::new(n, 1, 0.0, 1e100).run(backend, "dd")?;
            ensure(!growths[1].trace.is_finite(), || "the trace stayed finite".into())
        }));
    }
    Ok(cases)
}
