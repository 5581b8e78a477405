//! Exact linear algebra modulo a large prime. Every double is a rational, so it has a residue.

use std::cell::Cell;

use super::field::Field;
use super::random::Random;
use crate::Result;
use crate::monitor::Check;

/// Safe primes below 2⁶⁰ with no pattern in their bits. Modulo a prime such as 2⁶¹ − 1, powers of two
/// repeat soon, and doubles that differ would be equal.
pub(crate) const PRIMES: [u64; 2] = [0x0f3a_9c5e_71d2_c9eb, 0x0e6b_1d47_c39a_5dbf];

/// This many products of residues, and one residue, fit in 128 bits.
const LAZY_TERMS: usize = 255;

/// The exponent of the least bit of the smallest double.
const LEAST_EXPONENT: u64 = 1074;

/// The integers modulo a prime.
pub(crate) struct Residues {
    prime: u64,
    /// From 2^−1074 upwards.
    powers_of_two: Vec<u64>,
    /// The last divisor and its inverse: a model divides a whole row by one number.
    inverse: Cell<(u64, u64)>,
}

fn multiply(a: u64, b: u64, prime: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(prime)) as u64
}

fn power(base: u64, exponent: u64, prime: u64) -> u64 {
    (0..=exponent.ilog2()).rev().fold(1, |x, bit| {
        let square = multiply(x, x, prime);
        if exponent >> bit & 1 == 1 { multiply(square, base, prime) } else { square }
    })
}

pub(crate) fn invert(x: u64, prime: u64) -> u64 {
    if x == 1 { 1 } else { power(x, prime - 2, prime) }
}

impl Residues {
    pub(crate) fn new(prime: u64) -> Self {
        let least = power(prime.div_ceil(2), LEAST_EXPONENT, prime);
        let double = |&x: &u64| Some(if 2 * x >= prime { 2 * x - prime } else { 2 * x });
        let powers_of_two = std::iter::successors(Some(least), double).take(2047).collect();
        Self { prime, powers_of_two, inverse: Cell::new((1, 1)) }
    }
}

impl Field for Residues {
    type Value = u64;
    fn exact(&self, x: f64) -> u64 {
        let (biased, fraction) = ((x.to_bits() >> 52 & 0x7ff) as usize, x.to_bits() & ((1 << 52) - 1));
        let whole = if biased == 0 { fraction } else { fraction | 1 << 52 };
        let size = self.mul(&whole, &self.powers_of_two[biased.max(1) - 1]);
        if x < 0.0 { self.sub(&0, &size) } else { size }
    }
    fn add(&self, a: &u64, b: &u64) -> u64 {
        (a + b) % self.prime
    }
    fn sub(&self, a: &u64, b: &u64) -> u64 {
        (a + self.prime - b) % self.prime
    }
    fn mul(&self, a: &u64, b: &u64) -> u64 {
        multiply(*a, *b, self.prime)
    }
    fn div(&self, a: &u64, b: &u64) -> u64 {
        if self.inverse.get().0 != *b {
            self.inverse.set((*b, invert(*b, self.prime)));
        }
        self.mul(a, &self.inverse.get().1)
    }
}

/// The nonzero entries of a vector of residues, by rising position.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vector {
    pub(crate) positions: Vec<u32>,
    pub(crate) values: Vec<u64>,
}

impl Vector {
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, u64)> {
        self.positions.iter().map(|&i| i as usize).zip(self.values.iter().copied())
    }
}

impl FromIterator<(usize, u64)> for Vector {
    fn from_iter<I: IntoIterator<Item = (usize, u64)>>(entries: I) -> Self {
        let nonzero = entries.into_iter().filter(|entry| entry.1 != 0);
        let (positions, values) = nonzero.map(|(i, value)| (i as u32, value)).unzip();
        Self { positions, values }
    }
}

/// A sum of multiples of vectors, reduced only when it might overflow.
pub(crate) struct Combination {
    prime: u64,
    sums: Vec<u128>,
    terms: usize,
}

impl Combination {
    pub(crate) fn new(length: usize, prime: u64) -> Self {
        Self { prime, sums: vec![0; length], terms: 0 }
    }

    fn get(&self, i: usize) -> u64 {
        if self.sums[i] == 0 { 0 } else { (self.sums[i] % u128::from(self.prime)) as u64 }
    }

    pub(crate) fn add(&mut self, factor: u64, vector: &Vector) {
        if self.terms == LAZY_TERMS {
            (0..self.sums.len()).for_each(|i| self.sums[i] = self.get(i).into());
            self.terms = 0;
        }
        self.terms += 1;
        for (i, value) in vector.entries() {
            self.sums[i] += u128::from(factor) * u128::from(value);
        }
    }

    /// Subtracts the mean from every entry. `ones` is the all-ones vector and `share` is 1/n.
    pub(crate) fn center(&mut self, ones: &Vector, share: u64) {
        let total = (0..self.sums.len()).map(|i| u128::from(self.get(i))).sum::<u128>();
        match multiply((total % u128::from(self.prime)) as u64, share, self.prime) {
            0 => {}
            mean => self.add(self.prime - mean, ones),
        }
    }

    /// The sum, which starts again from zero.
    pub(crate) fn take(&mut self) -> Vector {
        let vector = (0..self.sums.len()).map(|i| (i, self.get(i))).collect();
        self.sums.fill(0);
        self.terms = 0;
        vector
    }
}

/// A basis in which each vector starts with a 1, at a position where all later vectors are zero.
#[derive(Default)]
pub(crate) struct Echelon {
    pub(crate) basis: Vec<Vector>,
}

impl Echelon {
    /// Adds a vector unless the basis spans it already, and clears `candidate`.
    pub(crate) fn insert(&mut self, candidate: &mut Combination) {
        let prime = candidate.prime;
        for vector in &self.basis {
            match candidate.get(vector.positions[0] as usize) {
                0 => {}
                along => candidate.add(prime - along, vector),
            }
        }
        let mut rest = candidate.take();
        if let Some(&first) = rest.values.first() {
            let inverse = invert(first, prime);
            rest.values.iter_mut().for_each(|value| *value = multiply(*value, inverse, prime));
            self.basis.push(rest);
        }
    }

    /// The positions that start no vector, whose unit vectors are a basis of the quotient by the span; and the
    /// coordinates of every unit vector in that basis.
    pub(crate) fn quotient(
        &self,
        length: usize,
        prime: u64,
        check: Check,
    ) -> Result<(Vec<usize>, Vec<Vector>)> {
        let mut is_free = vec![true; length];
        self.basis.iter().for_each(|vector| is_free[vector.positions[0] as usize] = false);
        let free: Vec<usize> = (0..length).filter(|&i| is_free[i]).collect();
        let mut classes = vec![Vector::default(); length];
        free.iter().enumerate().for_each(|(place, &i)| classes[i] = [(place, 1)].into_iter().collect());
        let mut sum = Combination::new(free.len(), prime);
        for vector in self.basis.iter().rev() {
            check()?;
            vector.entries().skip(1).for_each(|(i, value)| sum.add(prime - value, &classes[i]));
            classes[vector.positions[0] as usize] = sum.take();
        }
        Ok((free, classes))
    }

    /// The positions i for which e_i is outside the span: the support of a random vector orthogonal to it.
    pub(crate) fn uncovered(&self, length: usize, prime: u64) -> Vec<usize> {
        let mut random = Random::new(prime);
        let mut normal: Vec<u64> = (0..length).map(|_| 1 + random.bits() % (prime - 1)).collect();
        for vector in self.basis.iter().rev() {
            let terms = vector.entries().skip(1).map(|(i, value)| multiply(value, normal[i], prime));
            let sum = terms.fold(0, |sum, term| (sum + term) % prime);
            normal[vector.positions[0] as usize] = (prime - sum) % prime;
        }
        (0..length).filter(|&i| normal[i] != 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn residues_respect_exact_arithmetic() {
        for prime in PRIMES {
            assert_eq!(power(3, prime - 1, prime), 1);
            let field = Residues::new(prime);
            let of = |x| field.exact(x);
            assert_eq!(field.add(&of(0.375), &of(-2.0)), of(-1.625));
            assert_eq!(field.mul(&of(f64::from_bits(3)), &of(2f64.powi(1023))), of(3.0 * 2f64.powi(-51)));
            assert_eq!(field.div(&of(21.0), &of(-7.0)), prime - 3);
            assert_ne!(field.add(&of(0.1), &of(0.2)), of(0.1 + 0.2));
        }
    }

    #[test]
    fn dependent_vectors_add_nothing() {
        let (mut span, mut sum) = (Echelon::default(), Combination::new(4, PRIMES[0]));
        for vector in [[1, 2, 0, 3], [0, 0, 5, 0], [2, 4, 7, 6]] {
            sum.add(1, &vector.into_iter().enumerate().collect());
            span.insert(&mut sum);
        }
        assert_eq!((span.basis.len(), span.uncovered(4, PRIMES[0])), (2, vec![0, 1, 3]));
    }
}
