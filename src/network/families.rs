//! Networks built from a formula.
// PENDING(files): all of this file is a minimal stand-in; keep the signature.

use super::Network;
use crate::{Error, Result};

impl Network {
    /// A member of a family, such as `ring:n=24,rho=0.5`.
    pub fn generate(spec: &str) -> Result<Self> {
        let (family, settings) = spec.split_once(':').unwrap_or((spec, ""));
        let get = |key: &str| {
            let pair = settings.split(',').filter_map(|item| item.split_once('=')).find(|pair| pair.0 == key);
            pair.and_then(|pair| pair.1.parse::<f64>().ok()).unwrap_or(0.0)
        };
        let (n, side, rho, w) = (get("n") as usize, get("side") as usize, get("rho"), get("weight"));
        let both = |i: usize| [(i, i - 1), (i - 1, i)];
        match family {
            "ring" => {
                Self::from_entries(n, (0..n).flat_map(|i| [0, 1, n - 1].map(|d| (i, (i + d) % n, rho / 3.0))))
            }
            "torus" => Self::from_entries(
                side * side,
                (0..side * side).flat_map(|i| {
                    [(0, 0), (0, 1), (1, 0), (0, side - 1), (side - 1, 0)]
                        .map(|(r, c)| (i, (i / side + r) % side * side + (i + c) % side, rho / 5.0))
                }),
            ),
            "chain" => Self::from_entries(n, (1..n).map(|i| (i, i - 1, w))),
            "path" => Self::from_entries(n, (1..n).flat_map(both).map(|(i, j)| (i, j, w))),
            "asymmetric-line" => Self::from_entries(
                n,
                (1..n)
                    .flat_map(both)
                    .map(|(i, j)| (i, j, [0.5, 2.0][i % 2] / 3.0))
                    .chain((0..n).map(|i| (i, i, 1.0 / 3.0))),
            ),
            _ => Err(Error::Usage(format!("unknown family {family}"))),
        }
    }
}
