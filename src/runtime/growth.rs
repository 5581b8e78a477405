//! How fast a curve grows: least squares on its logarithm, against x and against log x.

/// A straight line through some points.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Line {
    pub(crate) slope: f64,
    pub(crate) intercept: f64,
    /// The share of the variance that the line explains.
    pub(crate) r_squared: f64,
}

impl Line {
    /// None for fewer than three points, which any line would fit too well.
    pub(crate) fn through(points: &[(f64, f64)]) -> Option<Self> {
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, y)| term(x, y)).sum::<f64>() / points.len() as f64
        };
        let mx = mean(&|x, _| x);
        let my = mean(&|_, y| y);
        let xx = mean(&|x, _| (x - mx).powi(2));
        let xy = mean(&|x, y| (x - mx) * (y - my));
        let yy = mean(&|_, y| (y - my).powi(2));
        let r_squared = if yy > 0.0 { (xy * xy / (xx * yy)).min(1.0) } else { 1.0 };
        let slope = xy / xx;
        (points.len() >= 3 && xx > 0.0).then_some(Self { slope, intercept: my - slope * mx, r_squared })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Law {
    Flat,
    Exponential,
    Power,
}

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Growth {
    /// The one that fits best.
    pub(crate) law: Law,
    /// log₁₀ y against x.
    pub(crate) exponential: Line,
    /// log₁₀ y against log₁₀ x, if every x is positive.
    pub(crate) power: Option<Line>,
    /// From the least y to the largest.
    pub(crate) decades: f64,
    pub(crate) points: usize,
}

impl Growth {
    /// From pairs of x and log₁₀ y. Zeros and infinities are left out.
    pub(crate) fn of(points: impl IntoIterator<Item = (f64, f64)>) -> Option<Self> {
        /// A curve that stays within 5 % has no growth to speak of.
        const FLAT: f64 = 0.0212;
        let points: Vec<(f64, f64)> = points.into_iter().filter(|point| point.1.is_finite()).collect();
        let exponential = Line::through(&points)?;
        let logs: Option<Vec<_>> = points.iter().map(|&(x, y)| (x > 0.0).then(|| (x.log10(), y))).collect();
        let power = logs.and_then(|logs| Line::through(&logs));
        let values = || points.iter().map(|point| point.1);
        let decades = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
        let law = match power {
            _ if decades < FLAT => Law::Flat,
            Some(power) if power.r_squared > exponential.r_squared => Law::Power,
            _ => Law::Exponential,
        };
        Some(Self { law, exponential, power, decades, points: points.len() })
    }
}

#[cfg(test)]
mod tests {
    use super::{Growth, Law};

    #[test]
    fn tells_the_laws_apart() {
        let fit =
            |law: fn(f64) -> f64| Growth::of((1..9).map(|x| (f64::from(x), law(f64::from(x))))).unwrap();
        let steep = fit(|x| 300.0 * x - 2.0);
        let cubic = fit(|x| (5.0 * x.powi(3)).log10());
        assert!(steep.law == Law::Exponential && (steep.exponential.slope - 300.0).abs() < 1e-9);
        assert!(cubic.law == Law::Power && (cubic.power.unwrap().slope - 3.0).abs() < 1e-9);
        assert_eq!(fit(|x| 1e-3 * x.sin()).law, Law::Flat);
        assert!(Growth::of([(1.0, 1.0), (2.0, 2.0), (3.0, f64::INFINITY)]).is_none());
    }
}
