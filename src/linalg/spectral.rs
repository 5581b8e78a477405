//! The largest eigenvalue, to the full width of any arithmetic.

use faer::{Accum, Mat};

use super::array::{Array, largest, norm};
use super::dense;
use super::lanczos::{End, Lanczos, random_start};
use super::staircase::Staircase;
use crate::Result;
use crate::scalar::noise::Noise;
use crate::scalar::real::Real;

/// The relative rounding error of the largest eigenvalue of a matrix with this many columns.
pub(crate) fn dominant_error(n: usize) -> f64 {
    (16.0 + 4.0 * (n as f64).sqrt()) * f64::EPSILON
}

/// A largest eigenvalue, its relative error, and its unit eigenvector if that was asked for.
pub(crate) struct Dominant {
    pub(crate) value: f64,
    pub(crate) error: f64,
    pub(crate) vector: Option<Vec<f64>>,
}

/// λmax(ZᵀZ) in double precision, for a lower triangle Z whose largest entry is near 1.
pub(crate) fn dominant(
    z: &Array<f64>,
    with_vector: bool,
    check: &dyn Fn() -> Result<()>,
) -> Result<Dominant> {
    /// Columns of ZᵀZ that are formed together, from the rows where Z has them.
    const PANEL: usize = 256;
    let n = z.columns();
    if let Some((value, vector)) = by_power_iteration(z, with_vector) {
        return Ok(Dominant { value, error: dominant_error(n), vector: with_vector.then_some(vector) });
    }
    let mut gram = Mat::zeros(n, n);
    for first in (0..n).step_by(PANEL) {
        let (rows, end) = (z.view().subrows(first, n - first), n.min(first + PANEL));
        let out = gram.as_mut().submatrix_mut(first, 0, end - first, end);
        dense::multiply_into(
            out,
            Accum::Replace,
            rows.subcols(first, end - first).transpose(),
            rows.subcols(0, end),
            1.0,
        );
    }
    largest_eigenvalue(gram, with_vector, check)
}

/// λmax of the semidefinite matrix, not zero, whose lower triangle is given.
pub(crate) fn largest_eigenvalue(
    mut a: Mat<f64>,
    with_vector: bool,
    check: &dyn Fn() -> Result<()>,
) -> Result<Dominant> {
    /// From this size, Lanczos steps are tried first, for about half the time that all eigenvalues take.
    const LEAST_ITERATED: usize = 300;
    let (n, size) = (a.nrows(), a.diagonal().column_vector().norm_max().exponent());
    (0..n).for_each(|j| a.col_as_slice_mut(j)[j..].iter_mut().for_each(|x| *x = x.scaled(-size)));
    let mut multiply = |x: &[f64], y: &mut [f64]| {
        y.fill(0.0);
        for j in 0..n {
            let column = &a.col_as_slice(j)[j..];
            y[j] += f64::dot(column, &x[j..]);
            f64::add_multiple(&mut y[j + 1..], x[j], &column[1..]);
        }
        check()
    };
    let iterate = || Lanczos::new(random_start(n, 0)).extreme(&mut multiply, End::Largest, 0.0, n / 6);
    let (value, error) =
        match (n >= LEAST_ITERATED).then(iterate).transpose()?.filter(|ritz| ritz.settled(0.0)) {
            Some(ritz) => (ritz.value, ritz.error / ritz.value + dominant_error(n)),
            None => (dense::symmetric_eigenvalues(a.as_ref())?[n - 1], dominant_error(n)),
        };
    let vector = with_vector.then(|| by_inverse_iteration(a, value * (1.0 + 16.0 * error))).flatten();
    Ok(Dominant { value: value.scaled(size), error, vector })
}

/// Succeeds when one eigenvalue holds most of the trace, as it does in a graded matrix. The rest of the trace
/// then bounds the second eigenvalue, and Temple's inequality turns the residual into a proof.
fn by_power_iteration(z: &Array<f64>, with_vector: bool) -> Option<(f64, Vec<f64>)> {
    const MOST_STEPS: usize = 100;
    let lengths: Vec<f64> = (0..z.columns()).map(|j| f64::dot(z.column(j), z.column(j))).collect();
    let (trace, longest) = (lengths.iter().sum::<f64>(), largest(&lengths));
    let mut x: Vec<f64> = lengths.iter().map(|&length| f64::from(length == longest)).collect();
    for step in 0..MOST_STEPS {
        let length = norm(&x);
        x.iter_mut().for_each(|x| *x /= length);
        let next = z.apply_transposed(&z.apply(&x));
        let value = f64::dot(&x, &next);
        let gap = 2.0 * value - trace;
        let residual_squared: f64 = x.iter().zip(&next).map(|(x, next)| (next - value * x).powi(2)).sum();
        let allowed = if with_vector { dominant_error(x.len()).powi(2) * value } else { f64::EPSILON * gap };
        if gap > 0.05 * trace {
            if residual_squared <= allowed * value {
                return Some((value, x));
            }
        } else if step >= 2 {
            break;
        }
        x = next;
    }
    None
}

/// The eigenvector of the largest eigenvalue, from a lower triangle and a number just above that eigenvalue.
fn by_inverse_iteration(mut matrix: Mat<f64>, above: f64) -> Option<Vec<f64>> {
    let n = matrix.nrows();
    for j in 0..n {
        matrix.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry = -*entry);
        matrix[(j, j)] += above;
    }
    dense::cholesky_in_place(matrix.as_mut()).then(|| {
        let start = random_start(n, 0);
        let mut x = Mat::from_fn(n, 1, |i, _| start[i]);
        for _ in 0..3 {
            dense::solve_lower(matrix.as_ref(), x.as_mut());
            dense::solve_upper(matrix.transpose(), x.as_mut());
            crate::linalg::vector::normalise(x.col_as_slice_mut(0));
        }
        x.col_as_slice(0).to_vec()
    })
}

/// λmax(ZᵀZ) to the full width of `T`, by bisection on a tridiagonal form from a value that is within `error`.
pub(crate) fn dominant_wide<T: Real>(
    z: &Array<T>,
    near: f64,
    error: f64,
    check: &dyn Fn() -> Result<()>,
) -> Result<T> {
    // With no noise a level may end early on an exact zero, but a random start meets every eigenspace.
    let start = random_start(z.columns(), 0);
    let start = Array::from_fn(z.columns(), 1, |i, _| T::exact(start[i]));
    let form = Staircase::new(z.transposed().times(z), start, None, &mut Noise::new(0), check)?.a;
    let is_above_all = |x: T| {
        let mut pivot = x - form[(0, 0)];
        for k in 1..form.rows() {
            if pivot.is_zero() || pivot.is_negative() {
                return false;
            }
            pivot = x - form[(k, k)] - form[(k, k - 1)] * form[(k, k - 1)] / pivot;
        }
        !pivot.is_negative()
    };

    /// No more digits than this are ever shown.
    const MOST_BITS: i64 = 1100;
    let mut value = T::exact(near);
    for bit in -error.exponent() - 8..T::BITS.min(MOST_BITS) {
        let step = T::exact(near).scaled(-bit);
        value = if is_above_all(value) { value - step } else { value + step };
    }
    Ok(value)
}

/// The spectral radius, as the limit of ‖A^k‖^(1/k) under repeated squaring.
///
/// Once a power is a multiple of a projection the limit is reached, which for a real dominant eigenvalue takes
/// about log₂(bits / gap) squarings. Otherwise each squaring gives one of the `bits` that are wanted. Rounding
/// moves an eigenvalue with a Jordan block of size k by the k-th root of its own size, as in any method.
pub(crate) fn radius_by_squaring<T: Real>(
    mut power: Array<T>,
    bits: i64,
    check: &dyn Fn() -> Result<()>,
) -> Result<T> {
    let normalize = |power: &mut Array<T>| {
        let size = largest(&power.entries);
        let reciprocal = T::exact(1.0) / size;
        power.entries.iter_mut().for_each(|x| *x = *x * reciprocal);
        size
    };
    let (first, mut growths) = (normalize(&mut power), Vec::new());
    if first.is_zero() {
        return Ok(first);
    }
    let rounding = i64::from(power.rows().ilog2()) + 4 - T::BITS;
    for squarings in 0..bits + 24 {
        check()?;
        let mut square = power.times(&power);
        let growth = normalize(&mut square);
        if growth.is_zero() {
            return Ok(growth);
        }
        growths.push(growth);
        T::add_multiple(&mut power.entries, T::exact(-1.0), &square.entries);
        let departure = largest(&power.entries).exponent() - growth.exponent().min(0);
        power = square;
        if departure - squarings <= rounding {
            break;
        }
    }
    Ok(first * growths.into_iter().rev().reduce(|inner, growth| (inner * growth).sqrt()).unwrap_or(T::ZERO))
}

/// The spectral radius again, from the characteristic polynomial. Graeffe's iteration squares its roots in n²/2
/// multiplications, and each time the size of the coefficients gives one more of the `bits` that are wanted.
pub(crate) fn radius_by_graeffe<T: Real, U: Real>(
    a: Array<T>,
    bits: i64,
    check: &dyn Fn() -> Result<()>,
) -> Result<Option<U>> {
    let mut coefficients = characteristic_polynomial(a, check)?;
    let degree = coefficients.len() - 1;
    let mut exponents = Vec::new();
    for _ in 0..bits + 24 {
        check()?;
        if !coefficients.iter().all(|x| x.is_finite()) {
            return Ok(None);
        }
        // The largest root is within a factor of 2n of the largest |cₖ|^(1/k), which is scaled to about 1.
        let sizes = (1..=degree).filter(|&k| !coefficients[k].is_zero());
        let Some(exponent) = sizes.map(|k| coefficients[k].exponent().div_euclid(k as i64)).max() else {
            return Ok(Some(U::ZERO));
        };
        exponents.push(exponent);
        let scaled: Vec<T> = coefficients.iter().zip(0..).map(|(x, k)| x.scaled(-k * exponent)).collect();
        for k in 1..=degree {
            let pairs = (1..=k.min(degree - k)).map(|j| (j, (scaled[k - j] * scaled[k + j]).scaled(1)));
            let sum = pairs.fold(
                scaled[k] * scaled[k],
                |sum, (j, pair)| if j % 2 == 0 { sum + pair } else { sum - pair },
            );
            coefficients[k] = if k % 2 == 0 { sum } else { -sum };
        }
    }
    Ok(Some(exponents.into_iter().rev().fold(U::exact(1.0), |inner, exponent| inner.sqrt().scaled(exponent))))
}

/// The coefficients of zⁿ, zⁿ⁻¹, …, by La Budde's recurrence on the Hessenberg form. If the reduction ends early, the
/// polynomial is a factor that still has every eigenvalue, since a random start meets every eigenspace.
fn characteristic_polynomial<T: Real>(a: Array<T>, check: &dyn Fn() -> Result<()>) -> Result<Vec<T>> {
    let start = random_start(a.rows(), 0);
    let start = Array::from_fn(a.rows(), 1, |i, _| T::exact(start[i]));
    let h = Staircase::new(a, start, None, &mut Noise::new(0), check)?.a;
    // Those of the leading blocks, by rising size.
    let mut polynomials = vec![vec![T::exact(1.0)]];
    for k in 0..h.rows() {
        let mut next = [&polynomials[k][..], &[T::ZERO]].concat();
        let mut below = T::exact(1.0);
        for i in (0..=k).rev() {
            T::add_multiple(&mut next[k + 1 - i..], -below * h[(i, k)], &polynomials[i]);
            below = if i > 0 { below * h[(i, i - 1)] } else { below };
        }
        polynomials.push(next);
    }
    Ok(polynomials.swap_remove(h.rows()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::multiprecision::Multiprecision;

    type Long = Multiprecision<4>;

    fn matrix<const N: usize>(rows: [[f64; N]; N]) -> Array<Long> {
        Array::from_fn(N, N, |i, j| Long::exact(rows[i][j]))
    }

    #[test]
    fn radii_of_periodic_complex_and_defective_matrices() {
        let cases = [
            (matrix([[0.0, 1.0], [3.0, 0.0]]), 3.0),
            (matrix([[1.0, -2.0], [2.0, 1.0]]), 5.0),
            (matrix([[3.0, 1.0], [0.0, 3.0]]), 9.0),
            (matrix([[0.0, 1.0], [0.0, 0.0]]), 0.0),
        ];
        for (a, square) in cases {
            let radius: Long = radius_by_graeffe(a.clone(), 100, &|| Ok(())).unwrap().unwrap();
            assert!((radius * radius - Long::exact(square)).exponent() < -95, "{square}");
            let radius = radius_by_squaring(a, Long::BITS, &|| Ok(())).unwrap();
            assert!((radius * radius - Long::exact(square)).exponent() < -230, "{square}");
        }
    }

    #[test]
    fn the_golden_ratio_is_a_singular_value() {
        let z = matrix([[1.0, 0.0], [1.0, 1.0]]);
        let near = dominant(&z.rounded(), false, &|| Ok(())).unwrap().value;
        let exact = (Long::exact(3.0) + Long::exact(5.0).sqrt()).scaled(-1);
        assert!((dominant_wide(&z, near, 1e-14, &|| Ok(())).unwrap() - exact).exponent() < -240);
    }
}
