//! Counting and ranking the m-subsets of 0..n, in lexicographic order.

/// C(n, m), if it fits.
pub(crate) fn binomial(n: usize, m: usize) -> Option<u128> {
    if m > n {
        return Some(0);
    }
    // Dividing first keeps every intermediate value below the result.
    (1..=m.min(n - m) as u128).try_fold(1u128, |count, i| {
        let factor = n as u128 + 1 - i;
        (count / i).checked_mul(factor)?.checked_add(count % i * factor / i)
    })
}

/// log₁₀ C(n, m), for m ≤ n.
pub(crate) fn log10_binomial(n: usize, m: usize) -> f64 {
    let ln_factorial = |k: usize| libm::lgamma(k as f64 + 1.0);
    (ln_factorial(n) - ln_factorial(m) - ln_factorial(n - m)) / std::f64::consts::LN_10
}

/// The subset of this rank, which must be below C(n, m).
pub(crate) fn unrank(n: usize, m: usize, mut rank: u128) -> Vec<usize> {
    let mut subset = Vec::with_capacity(m);
    for k in 0..n {
        if subset.len() == m {
            break;
        }
        match binomial(n - k - 1, m - subset.len() - 1) {
            Some(with_k) if rank >= with_k => rank -= with_k,
            _ => subset.push(k),
        }
    }
    subset
}

/// The rank of a rising subset of 0..n, whose C(n, m) must fit.
pub(crate) fn rank(n: usize, subset: &[usize]) -> u128 {
    let count = |n, m| binomial(n, m).unwrap_or(u128::MAX);
    let later: u128 = subset.iter().enumerate().map(|(j, &k)| count(n - k - 1, subset.len() - j)).sum();
    count(n, subset.len()) - 1 - later
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn binomials_reach_the_top_of_the_range() {
        assert_eq!(binomial(39, 10), Some(635_745_396));
        assert_eq!(binomial(131, 65), Some(188_694_833_082_770_476_622_296_176_145_946_360_850));
        assert_eq!(binomial(132, 66), None);
    }

    #[test]
    fn ranks_are_lexicographic() {
        let all: Vec<_> = (0..35).map(|rank| unrank(7, 3, rank)).collect();
        assert!(all.iter().map(|subset| rank(7, subset)).eq(0..35));
        assert!(all.is_sorted_by(|a, b| a < b));
        assert_eq!((&all[0][..], &all[34][..]), (&[0, 1, 2][..], &[4, 5, 6][..]));
    }
}
