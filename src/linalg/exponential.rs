//! The flow of ż = Mz over a short step h, by its Taylor series, in any arithmetic.
//!
//! A long time is that step doubled again and again: scaling and squaring (Moler and Van Loan, "Nineteen dubious ways
//! to compute the exponential of a matrix", 1978).

use super::array::Array;
use crate::Result;
use crate::monitor::Check;
use crate::scalar::real::Real;

/// How a time T is cut into 2^`doublings` steps, on each of which a polynomial of this `degree` is exact to rounding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Taylor {
    pub(crate) doublings: u32,
    pub(crate) degree: usize,
}

impl Taylor {
    /// For a solution whose derivatives each grow by at most 2^`log2_rate` over T, with steps in which they shrink by
    /// 2^`margin` at least.
    pub(crate) fn new<T: Real>(log2_rate: f64, margin: f64) -> Self {
        let doublings = (log2_rate + margin).ceil().max(0.0);
        let shrinkage = doublings - log2_rate;
        // The errors of all the steps add up, until the solution has faded.
        let wanted = T::BITS as f64 + 4.0 + doublings.min(24.0);
        let mut bits = 0.0;
        let reaches = |degree: &usize| {
            bits += shrinkage + ((degree + 1) as f64).log2();
            bits >= wanted
        };
        Self { doublings: doublings as u32, degree: (1..).find(reaches).unwrap_or(1) }
    }

    /// The margin at which the series costs about as much as the doublings that it saves.
    pub(crate) fn margin<T: Real>() -> f64 {
        (T::BITS as f64).sqrt() / 2.0
    }

    /// h.
    pub(crate) fn step<T: Real>(self, duration: f64) -> T {
        T::exact(duration).scaled(-i64::from(self.doublings))
    }

    /// e^X − I for X = hM, in about 2√degree products (Paterson and Stockmeyer, 1973).
    pub(crate) fn increment<T: Real>(self, x: &Array<T>, check: Check) -> Result<Array<T>> {
        let stride = (self.degree as f64).sqrt().ceil() as usize;
        let mut powers = vec![x.clone()];
        while powers.len() < stride {
            check()?;
            powers.push(powers[powers.len() - 1].times(x));
        }
        let next = |&(k, weight): &(usize, T)| Some((k + 1, weight / T::exact((k + 1) as f64)));
        let weights: Vec<T> = std::iter::successors(Some((1, T::exact(1.0))), next)
            .take(self.degree)
            .map(|term| term.1)
            .collect();
        let mut sum: Option<Array<T>> = None;
        for group in weights.chunks(stride).rev() {
            check()?;
            let mut next =
                sum.map_or_else(|| Array::zeros(x.rows(), x.rows()), |sum| powers[stride - 1].times(&sum));
            group.iter().zip(&powers).for_each(|(&weight, power)| next.add_multiple(weight, power));
            sum = Some(next);
        }
        Ok(sum.unwrap_or_else(|| x.clone()))
    }

    /// The coefficients Z₀, Z₁, … of e^{Mt}Z on the orthonormal Legendre polynomials of the step `h`, so that
    /// ∫₀ʰ e^{Mt}Z Zᵀe^{Mᵀt} dt = Σ ZₖZₖᵀ. `times` multiplies by hM, and each term is passed through `read` first.
    pub(crate) fn legendre<T: Real>(
        self,
        h: T,
        start: &Array<T>,
        times: &dyn Fn(&Array<T>) -> Result<Array<T>>,
        read: &dyn Fn(&Array<T>) -> Array<T>,
    ) -> Result<Vec<Array<T>>> {
        let whole = |k: usize| T::exact(k as f64);
        let mut term = start.clone();
        let mut coefficients: Vec<Array<T>> = Vec::new();
        let mut leading = h.sqrt();
        for j in 0..=self.degree {
            if j > 0 {
                term = times(&term)?;
            }
            let seen = read(&term);
            coefficients.push(Array::zeros(seen.rows(), seen.columns()));
            // ∫₀¹ tʲ/j! · Pₖ(2t − 1) dt = j!/((j − k)!(j + k + 1)!).
            leading = leading / whole(j + 1);
            let mut weight = leading;
            for (k, coefficient) in coefficients.iter_mut().enumerate() {
                coefficient.add_multiple(weight, &seen);
                weight = weight * whole(j - k) / whole(j + k + 2);
            }
        }
        let normalised =
            |(k, coefficient): (usize, Array<T>)| coefficient.multiplied(whole(2 * k + 1).sqrt());
        Ok(coefficients.into_iter().enumerate().map(normalised).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scalar_has_its_exponential_and_the_integral_of_its_square() {
        let taylor = Taylor::new::<f64>(0.0, 2.0);
        let h: f64 = taylor.step(1.0);
        let x = Array::diagonal(1, -h);
        assert!((taylor.increment(&x, &|| Ok(())).unwrap()[(0, 0)] / (-h).exp_m1() - 1.0).abs() < 1e-15);
        let parts = taylor.legendre(h, &Array::identity(1), &|z| Ok(x.times(z)), &Array::clone).unwrap();
        let integral: f64 = parts.iter().map(|part| part[(0, 0)].powi(2)).sum();
        assert!((integral / (-2.0 * h).exp_m1() + 0.5).abs() < 1e-15);
    }
}
