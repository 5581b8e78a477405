//! The optimal paths over an interval of time, as a map from the state at its start and the costate at its end:
//!
//! ```text
//! x₁ = F x₀ − G p₁,   p₀ = H x₀ + Fᵀp₁.
//! ```
//!
//! G and H are semidefinite, and nothing in this form grows with the paths that do. Two intervals join into one of the
//! same form in about 8n³ multiplications, so a horizon takes the logarithm of its steps. It is the structure-preserving
//! doubling algorithm (Chu, Fan and Lin, 2005; Anderson, "Second-order convergent algorithms for the steady-state
//! Riccati equation", 1978). With no weight on the state H is zero, and G is the Gramian.

use super::problem::Extended;
use crate::Result;
use crate::linalg::array::{Array, norm_bound};
use crate::linalg::exponential::Taylor;
use crate::monitor::Check;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;
use crate::system::Span;

pub(super) struct Interval<T> {
    /// F − I for as long as that keeps more digits, and then F.
    step: Array<T>,
    is_shifted: bool,
    pub(super) g: Array<T>,
    h: Option<Array<T>>,
    /// How many of the shortest intervals it holds.
    pub(super) leaves: f64,
    join: Option<Join<T>>,
}

/// The state between two intervals is `carried`·x₀ − `reached`·F₂ᵀp₁.
struct Join<T> {
    parts: [usize; 2],
    carried: Array<T>,
    reached: Array<T>,
}

/// Some solutions on one interval, one a column.
#[derive(Clone)]
pub(super) struct Boundary<T> {
    /// At its start.
    pub(super) state: Array<T>,
    /// At its end.
    pub(super) costate: Array<T>,
}

impl<T: Real> Boundary<T> {
    pub(super) fn empty(size: usize) -> Self {
        Self { state: Array::zeros(size, 0), costate: Array::zeros(size, 0) }
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.state.append(&other.state);
        self.costate.append(&other.costate);
    }

    /// The states above the costates.
    pub(super) fn stacked(&self) -> Array<T> {
        self.state.above(&self.costate)
    }

    pub(super) fn unstacked(both: &Array<T>) -> Self {
        let size = both.rows() / 2;
        let all = 0..both.columns();
        Self { state: both.block(0..size, all.clone()), costate: both.block(size..2 * size, all) }
    }
}

fn minus<T: Real>(mut a: Array<T>, b: &Array<T>) -> Array<T> {
    a.add_multiple(T::exact(-1.0), b);
    a
}

fn plus<T: Real>(mut a: Array<T>, b: &Array<T>) -> Array<T> {
    a.add(b);
    a
}

fn plus_identity<T: Real>(mut a: Array<T>) -> Array<T> {
    a.add_to_diagonal(T::exact(1.0));
    a
}

impl<T: Real> Interval<T> {
    pub(super) fn f(&self) -> Array<T> {
        if self.is_shifted { plus_identity(self.step.clone()) } else { self.step.clone() }
    }

    /// Fᵀp.
    fn pull_back(&self, p: &Array<T>) -> Array<T> {
        let moved = p.transposed().times(&self.step).transposed();
        if self.is_shifted { plus(moved, p) } else { moved }
    }

    /// p₀.
    pub(super) fn first_costate(&self, ends: &Boundary<T>) -> Array<T> {
        self.h.iter().fold(self.pull_back(&ends.costate), |p, h| plus(p, &h.times(&ends.state)))
    }

    /// x₁.
    pub(super) fn last_state(&self, ends: &Boundary<T>) -> Array<T> {
        minus(self.f().times(&ends.state), &self.g.times(&ends.costate))
    }
}

/// The flow inside the shortest interval of continuous time.
struct Flow<T> {
    taylor: Taylor,
    h: T,
    /// h times the matrix of the pair of equations. With no weight on the state, that of the costate alone.
    generator: Array<T>,
}

/// The intervals that make up a horizon. Each comes after its parts, and the last is the whole.
pub(super) struct Tree<T> {
    pub(super) intervals: Vec<Interval<T>>,
    /// The interval between two samples.
    pub(super) unit: usize,
    /// Bᵀ.
    input_rows: Array<T>,
    flow: Option<Flow<T>>,
}

impl<T: Real> Tree<T> {
    /// For A = `shift`·I + the step of the `data`. A duration is cut into `units` equal parts.
    pub(super) fn new(
        data: Extended<T>,
        shift: f64,
        span: Span,
        units: u64,
        noise: &mut Noise,
        check: Check,
    ) -> Result<Self> {
        let input_rows = data.inputs.transposed();
        let (leaf, flow) = match span {
            Span::Duration(duration) => {
                let (leaf, flow) = Self::short_step(data, duration, units, noise, check)?;
                (leaf, Some(flow))
            }
            _ => {
                let g = data.inputs.times(&input_rows);
                (
                    Interval {
                        step: data.step,
                        is_shifted: shift != 0.0,
                        g,
                        h: data.weight,
                        leaves: 1.0,
                        join: None,
                    },
                    None,
                )
            }
        };
        let unit = flow.as_ref().map_or(0, |flow| flow.taylor.doublings as usize);
        let mut tree = Self { intervals: vec![leaf], unit, input_rows, flow };
        let units = span.steps().unwrap_or(units);
        for last in 0..unit + units.ilog2() as usize {
            tree.join([last, last], noise, check)?;
        }
        let mut powers =
            (0..=units.ilog2() as usize).filter(|bit| units >> bit & 1 == 1).map(|bit| unit + bit);
        let first = powers.next().unwrap_or(unit);
        powers.try_fold(first, |rest, power| tree.join([power, rest], noise, check))?;
        Ok(tree)
    }

    fn short_step(
        data: Extended<T>,
        duration: f64,
        units: u64,
        noise: &mut Noise,
        check: Check,
    ) -> Result<(Interval<T>, Flow<T>)> {
        let Extended { step: a, inputs: b, weight } = data;
        let size = a.rows();
        let rate = norm_bound(&a) + weight.as_ref().map_or(0.0, |q| norm_bound(&b) * norm_bound(q).sqrt());
        // A doubling costs as much as a term here, and a path is then integrated over each short step.
        let margin = Taylor::margin::<T>() - 2.0;
        // Over a short horizon the small entries of G are high powers of the step, which a low degree would miss.
        let log2_rate = (rate.log2() + duration.log2()).max(0.0);
        let mut taylor = Taylor::new::<T>(log2_rate - (units as f64).log2(), margin);
        // BBᵀ and Q enter once without their share of the rate, which takes one more term. Noise cannot show what the
        // series leaves out of a small entry, so the noisy runs go without that term.
        taylor.degree += usize::from(noise.run == 0);
        let h = taylor.step::<T>(duration) / T::exact(units as f64);
        let forward = a.multiplied(h);
        let backward = forward.transposed().multiplied(T::exact(-1.0));
        let Some(q) = weight else {
            let mut g = Array::zeros(size, size);
            for part in taylor.legendre(h, &b, &|z| check().map(|()| forward.times(z)), &Array::clone)? {
                g.add(&part.times(&part.transposed()));
            }
            let mut step = taylor.increment(&forward, check)?;
            [&mut step, &mut g].into_iter().for_each(|part| noise.shake(&mut part.entries));
            let leaf = Interval { step, is_shifted: true, g, h: None, leaves: 1.0, join: None };
            return Ok((leaf, Flow { taylor, h, generator: backward }));
        };
        let mut generator = forward.above(&q.multiplied(-h));
        generator.append(&b.times(&b.transposed()).multiplied(-h).above(&backward));
        let mut change = taylor.increment(&generator, check)?;
        noise.shake(&mut change.entries);
        let block = |i: usize, j: usize| change.block(i * size..(i + 1) * size, j * size..(j + 1) * size);
        // The flow is symplectic, so the inverse of its last block is Fᵀ.
        let back = plus_identity(block(1, 1)).solve(block(1, 1), check)?.multiplied(T::exact(-1.0));
        let minus_inverse = plus_identity(back.clone()).multiplied(T::exact(-1.0));
        let g = block(0, 1).times(&minus_inverse);
        let weight = Some(minus_inverse.times(&block(1, 0)));
        let leaf =
            Interval { step: back.transposed(), is_shifted: true, g, h: weight, leaves: 1.0, join: None };
        Ok((leaf, Flow { taylor, h, generator }))
    }

    /// Adds the interval of these `parts` in a row, and gives its place.
    fn join(&mut self, parts: [usize; 2], noise: &mut Noise, check: Check) -> Result<usize> {
        check()?;
        let [first, second] = parts.map(|part| &self.intervals[part]);
        let size = first.g.rows();
        let keeps_shift = first.is_shifted && second.is_shifted;
        // With M = (I + G₁H₂)⁻¹, these become MF₁, less I if the shift is kept, and MG₁.
        let mut moved = if keeps_shift { first.step.clone() } else { first.f() };
        let mut reached = first.g.clone();
        if let Some(h) = &second.h {
            let mut coupling = first.g.times(h);
            noise.shake(&mut coupling.entries);
            let mut both = if keeps_shift { minus(moved, &coupling) } else { moved };
            both.append(&reached);
            let mut both = plus_identity(coupling).solve(both, check)?;
            noise.shake(&mut both.entries);
            moved = both.block(0..size, 0..size);
            reached = both.block(0..size, size..2 * size);
        }
        let f = second.f();
        let mut step = f.times(&moved);
        let mut carried = moved;
        if keeps_shift {
            step.add(&second.step);
            carried = plus_identity(carried);
        }
        // A constant has no digits to keep, and must not hold the rest to the shifted form.
        let changes = || (0..size).map(|i| step[(i, i)]).filter(|change| !change.is_zero());
        let is_shifted = keeps_shift && changes().map(T::exponent).min().is_none_or(|least| least < 0);
        if keeps_shift && !is_shifted {
            step = plus_identity(step);
        }
        let mut g = plus(f.times(&reached).times(&f.transposed()), &second.g);
        let added = second.h.as_ref().map(|h| first.pull_back(&h.times(&carried)));
        let mut h = added.zip(first.h.as_ref()).map(|(added, own)| plus(added, own));
        [&mut step, &mut g].into_iter().chain(&mut h).for_each(|part| noise.shake(&mut part.entries));
        let leaves = first.leaves + second.leaves;
        self.intervals.push(Interval {
            step,
            is_shifted,
            g,
            h,
            leaves,
            join: Some(Join { parts, carried, reached }),
        });
        Ok(self.intervals.len() - 1)
    }

    pub(super) fn whole(&self) -> &Interval<T> {
        &self.intervals[self.intervals.len() - 1]
    }

    /// The two parts of the interval at this `place`, with the same solutions on each. None for the shortest.
    pub(super) fn split(&self, place: usize, ends: &Boundary<T>) -> Option<[(usize, Boundary<T>); 2]> {
        let Join { parts: [first, second], carried, reached } = self.intervals[place].join.as_ref()?;
        let later = &self.intervals[*second];
        let state = minus(carried.times(&ends.state), &reached.times(&later.pull_back(&ends.costate)));
        let late = Boundary { state, costate: ends.costate.clone() };
        let early = Boundary { state: ends.state.clone(), costate: later.first_costate(&late) };
        Some([(*first, early), (*second, late)])
    }

    /// The solutions on every shortest interval, in no particular order of those. Each is passed through `thin` first.
    pub(super) fn leaves(
        &self,
        ends: &Boundary<T>,
        thin: &dyn Fn(Boundary<T>) -> Boundary<T>,
        check: Check,
    ) -> Result<Boundary<T>> {
        let mut pending = vec![Boundary::empty(ends.state.rows()); self.intervals.len()];
        pending[self.intervals.len() - 1] = ends.clone();
        while let Some(own) = pending.pop().map(thin) {
            check()?;
            let Some(parts) = self.split(pending.len(), &own) else { return Ok(own) };
            parts.iter().for_each(|(part, ends)| pending[*part].append(ends));
        }
        Ok(ends.clone())
    }

    /// u for these costates.
    pub(super) fn input(&self, costates: &Array<T>) -> Array<T> {
        self.input_rows.times(costates).multiplied(T::exact(-1.0))
    }

    /// Blocks with a row an input and a column a solution, whose squares add up to the energy on the shortest interval.
    pub(super) fn input_blocks(&self, ends: &Boundary<T>, check: Check) -> Result<Vec<Array<T>>> {
        let Some(Flow { taylor, h, generator }) = &self.flow else {
            return Ok(vec![self.input(&ends.costate)]);
        };
        let costate = self.intervals[0].first_costate(ends);
        let size = costate.rows();
        let start = if generator.rows() == size { costate } else { ends.state.above(&costate) };
        let read = |z: &Array<T>| self.input(&z.block(z.rows() - size..z.rows(), 0..z.columns()));
        taylor.legendre(*h, &start, &|z| check().map(|()| generator.times(z)), &read)
    }
}
