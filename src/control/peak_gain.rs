//! The H∞ norm: the largest gain of C (zI − A)⁻¹ B on the unit circle, for a stable A.
//!
//! The gain has γ as a singular value at z exactly when w = z − 1 is an eigenvalue of the pencil
//!
//! ```text
//! [ A − I     BBᵀ/γ ]       [ I        0  ]
//! [ −CᵀC/γ   I − Aᵀ ]  − w  [ CᵀC/γ    Aᵀ ]
//! ```
//!
//! so each level gives the arcs on which the gain is higher, however narrow. The level rises to the best
//! gain found on them, and converges quadratically (Boyd and Balakrishnan 1990; Bruinsma and Steinbuch 1990).
//! Everything is written in A − I, which may be tiny.

use faer::{Mat, MatRef, c64, concat};

use crate::linalg::dense;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// The norm is at most this much, relatively, above the value found.
pub(super) const PRECISION: f64 = 1e-10;

/// An eigenvalue this close to the circle, relative to |z − 1|, is tried. A false one only costs time.
const NEAR_CIRCLE: f64 = 1e-3;

const MOST_LEVELS: usize = 100;

/// 1 − |z|² for z = 1 + `w`, without cancellation near z = 1.
pub(super) fn margin(w: c64) -> f64 {
    -w.re * (2.0 + w.re) - w.im * w.im
}

/// The system C (zI − A)⁻¹ B.
pub(super) struct Transfer<'a> {
    /// A − I.
    pub(super) increment: MatRef<'a, f64>,
    /// The eigenvalues of `increment`.
    pub(super) poles: &'a [c64],
    pub(super) b: MatRef<'a, f64>,
    pub(super) c: MatRef<'a, f64>,
}

impl Transfer<'_> {
    /// The gain at z = e^{i·angle}. A complex matrix has the singular values of [Re, −Im; Im, Re].
    fn gain(&self, angle: f64) -> Result<f64> {
        let identity = Mat::<f64>::identity(self.increment.nrows(), self.increment.nrows());
        let real = &identity * (-2.0 * (angle / 2.0).sin().powi(2)) - self.increment;
        let imaginary = identity * angle.sin();
        let resolvent = dense::inverse(concat![[real, -&imaginary], [imaginary, real]]);
        let twice = |a: MatRef<f64>| concat![[a, a * 0.0], [a * 0.0, a]];
        let states = dense::product(resolvent.as_ref(), twice(self.b).as_ref());
        dense::spectral_norm(dense::product(twice(self.c).as_ref(), states.as_ref()).as_ref())
    }

    fn best_gain(&self, mut angles: impl Iterator<Item = f64>) -> Result<f64> {
        angles.try_fold(0.0, |best, angle| Ok(self.gain(angle)?.max(best)))
    }

    /// The angles in [0, π], rising, at which a singular value may equal `level`.
    fn crossings(&self, level: f64) -> Result<Vec<f64>> {
        let e = self.increment;
        let balance = self.c.norm_l2() / self.b.norm_l2();
        let inputs = dense::outer(self.b) * (balance / level);
        let outputs = dense::outer(self.c.transpose()) / (balance * level);
        let identity = Mat::<f64>::identity(e.nrows(), e.nrows());
        let left = concat![[e, inputs], [-&outputs, -e.transpose()]];
        let right = concat![[identity, &identity * 0.0], [outputs, &identity + e.transpose()]];
        // Shift and invert, at whichever of two real points lies further from an eigenvalue.
        let reach = e.norm_max().min(1.0);
        let inverted = |point: f64| {
            let matrix = dense::product(dense::inverse(&left - &right * point).as_ref(), right.as_ref());
            (matrix.norm_l2(), point, matrix)
        };
        let [first, second] = [0.6180, 1.3247].map(|share| inverted(share * reach));
        let (norm, point, matrix) = if first.0 <= second.0 || second.0.is_nan() { first } else { second };
        if !norm.is_finite() {
            return Err(Error::Failed("an H∞ norm overflows a double; rescale the weights".into()));
        }
        let steps = dense::eigenvalues(matrix.as_ref())?.into_iter().map(|value| value.inv() + point);
        let near = steps
            .filter(|w| w.is_finite() && w.im >= 0.0 && margin(*w).abs() <= NEAR_CIRCLE * w.norm().min(2.0));
        let mut angles: Vec<f64> = near.map(|w| (w + 1.0).arg().abs()).collect();
        angles.sort_by(f64::total_cmp);
        Ok(angles)
    }

    pub(super) fn peak(&self, monitor: &Monitor) -> Result<f64> {
        use std::f64::consts::PI;
        let sharpness = |w: &c64| w.norm() / margin(*w);
        let sharpest = self.poles.iter().max_by(|a, b| sharpness(a).total_cmp(&sharpness(b)));
        let guesses = sharpest.into_iter().flat_map(|w| [(w + 1.0).arg().abs(), w.norm().min(1.0)]);
        let mut best = self.best_gain([0.0, PI].into_iter().chain(guesses))?;
        if best == 0.0 {
            // A numerator of degree below n that vanishes at n points vanishes everywhere.
            let n = self.poles.len();
            best = self.best_gain((0..n).map(|k| PI * (k as f64 + 0.5) / n as f64))?;
        }
        for _ in 0..MOST_LEVELS {
            monitor.check()?;
            if best == 0.0 || !best.is_finite() {
                return Ok(best);
            }
            let level = best * (1.0 + PRECISION);
            let angles = self.crossings(level)?;
            // Rounding can push the two crossings beside a peak off the circle, at the peak's own angle,
            // and a crossing very near 0 or π onto the real axis.
            let edges: Vec<f64> = [0.0].into_iter().chain(angles.iter().copied()).chain([PI]).collect();
            let middles = edges.windows(2).map(|arc| arc[0].midpoint(arc[1]));
            best = best.max(self.best_gain(middles.chain(angles))?);
            if best <= level {
                return Ok(best);
            }
        }
        Err(Error::Failed("the level-set iteration for an H∞ norm did not converge".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    fn identity(i: usize, j: usize) -> f64 {
        f64::from(i == j)
    }

    fn with_transfer<T>(increment: &Mat<f64>, b: &Mat<f64>, c: &Mat<f64>, ask: impl Fn(&Transfer) -> T) -> T {
        let poles = dense::eigenvalues(increment.as_ref()).unwrap();
        ask(&Transfer { increment: increment.as_ref(), poles: &poles, b: b.as_ref(), c: c.as_ref() })
    }

    #[test]
    fn finds_a_peak_a_millionth_wide_that_no_first_guess_is_near() {
        // Three rotations, each with its own input and output. The sharpest is faint, the broadest strong.
        let modes = [(1e-8, 0.4, 1e-9), (1e-6, 2.0, 1e-5), (0.5, 1.0, 4.0)];
        let increment = Mat::from_fn(6, 6, |i, j| {
            let (gap, angle, _): (f64, f64, f64) = modes[i / 2];
            let entry = if i == j { angle.cos() } else { angle.sin() * (i as f64 - j as f64) };
            if i / 2 == j / 2 { (1.0 - gap) * entry - identity(i, j) } else { 0.0 }
        });
        let b = Mat::from_fn(6, 6, |i, j| identity(i, j) * modes[i / 2].2.sqrt());
        let peak = with_transfer(&increment, &b, &b, |system| system.peak(&Monitor::default()).unwrap());
        assert!((peak / 10.0 - 1.0).abs() < 1e-8, "{peak}");
    }

    #[test]
    fn is_never_below_a_grid_and_close_to_it_at_any_time_scale() {
        for seed in 0..12 {
            let (mut random, scale) = (Random::new(seed), if seed % 2 == 0 { 1.0 } else { 1e-9 });
            let mut draw = |rows, columns| Mat::from_fn(rows, columns, |_, _| random.normal());
            let (a, b, c) = (draw(4, 4), draw(4, 2), draw(1, 4));
            let radius =
                dense::eigenvalues(a.as_ref()).unwrap().iter().fold(0.0, |most, z| z.norm().max(most));
            let increment = Mat::from_fn(4, 4, |i, j| scale * (0.8 * a[(i, j)] / radius - identity(i, j)));
            with_transfer(&increment, &b, &c, |system| {
                let peak = system.peak(&Monitor::default()).unwrap();
                let grid = system.best_gain((0..=320).map(|k| scale * f64::from(k) / 100.0)).unwrap();
                assert!(grid <= peak * (1.0 + 1e-9) && peak < 1.001 * grid, "{peak} against {grid}");
            });
        }
    }
}
