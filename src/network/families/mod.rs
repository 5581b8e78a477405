//! Networks built from a formula or a seed.

mod random;
mod regular;
mod settings;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::Network;
use super::entries::Entries;
use super::origin::Origin;
use crate::{Context, Error, Result};
use settings::Settings;

/// A family's name, its own settings, and how to build it.
struct Kind {
    name: &'static str,
    settings: &'static [&'static str],
    seeded: bool,
    build: fn(&Settings) -> Result<(usize, Entries)>,
}

const KINDS: [Kind; 10] = [
    Kind { name: "ring", settings: &["n", "rho"], seeded: false, build: regular::ring },
    Kind { name: "torus", settings: &["side", "dims", "rho"], seeded: false, build: regular::torus },
    Kind { name: "chain", settings: &["n", "weight"], seeded: false, build: regular::chain },
    Kind { name: "path", settings: &["n", "weight"], seeded: false, build: regular::path },
    Kind { name: "asymmetric-line", settings: &["n"], seeded: false, build: regular::asymmetric_line },
    Kind {
        name: "random",
        settings: &["n", "p", "degree", "directed"],
        seeded: true,
        build: random::uniform,
    },
    Kind { name: "scale-free", settings: &["n", "links"], seeded: true, build: random::scale_free },
    Kind { name: "small-world", settings: &["n", "degree", "p"], seeded: true, build: random::small_world },
    Kind {
        name: "clustered",
        settings: &["n", "clusters", "p-in", "p-out"],
        seeded: true,
        build: random::clustered,
    },
    Kind { name: "geometric", settings: &["n", "radius", "degree"], seeded: true, build: random::geometric },
];

/// The settings that every seeded family has.
const SEEDED: [&str; 3] = ["seed", "rho", "weight"];

/// A family with settings, such as `ring:n=24,rho=0.5`.
#[derive(Clone)]
pub(crate) struct Family {
    kind: &'static Kind,
    settings: Vec<(&'static str, String)>,
}

fn spelling(text: &str) -> String {
    text.trim().to_lowercase().replace('_', "-")
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(spec: &str) -> Result<Self> {
        let (name, settings) = spec.split_once(':').unwrap_or((spec, ""));
        let kind = KINDS.iter().find(|kind| kind.name == spelling(name)).ok_or_else(|| {
            let names = KINDS.map(|kind| kind.name).join(", ");
            Error::Usage(format!("`{name}` is neither a file nor a family; the families are {names}"))
        })?;
        let mut family = Self { kind, settings: Vec::new() };
        for item in settings.split(',').filter(|item| !item.trim().is_empty()) {
            let (key, value) = item.split_once('=').ok_or_else(|| {
                Error::Usage(format!("the settings of a family are written NAME=VALUE, not `{item}`"))
            })?;
            let count = family.settings.len();
            family.set(key, value)?;
            if family.settings.len() == count {
                return Err(Error::Usage(format!("`{key}` is set twice in {spec}")));
            }
        }
        Ok(family)
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings: Vec<String> =
            self.settings.iter().map(|(key, value)| format!("{key}={value}")).collect();
        write!(f, "{}:{}", self.kind.name, settings.join(","))
    }
}

impl Family {
    /// Whether `text` has the look of a family, be it a valid one or not.
    pub(crate) fn is_meant(text: &str) -> bool {
        let (name, settings) = text.split_once(':').unwrap_or((text, ""));
        KINDS.iter().any(|kind| kind.name == spelling(name))
            || (settings.contains('=') && !text.contains(['/', '\\']))
    }

    fn keys(&self) -> impl Iterator<Item = &'static str> {
        let shared: &[&str] = if self.kind.seeded { &SEEDED } else { &[] };
        self.kind.settings.iter().chain(shared).copied()
    }

    /// Whether the family has a setting of this name.
    pub(crate) fn takes(&self, key: &str) -> bool {
        self.keys().any(|known| known == key)
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let spelt = spelling(key);
        // The letters that the literature uses.
        let meant = match &*spelt {
            "m" => "links",
            "k" => "degree",
            other => other,
        };
        let key = self.keys().find(|&known| known == meant).ok_or_else(|| {
            let keys = self.keys().collect::<Vec<_>>().join(", ");
            Error::Usage(format!("the family {} has no setting `{key}`; it takes {keys}", self.kind.name))
        })?;
        self.settings.retain(|setting| setting.0 != key);
        self.settings.push((key, value.trim().into()));
        Ok(())
    }

    /// The network. `seed` serves where the family sets none.
    pub(crate) fn build(&self, seed: u64, context: &Context) -> Result<Network> {
        let mut settings =
            Settings { family: self.kind.name, spec: self.to_string(), given: &self.settings, seed, context };
        if let Some(text) = settings.get("seed") {
            settings.seed = text.parse().map_err(|_| settings.invalid("seed", "a whole number"))?;
        }
        let (n, entries) = (self.kind.build)(&settings)?;
        let mut weights = entries.assemble(n).0;
        if self.kind.seeded {
            random::rescale(&mut weights, &settings)?;
        }
        let origin = Origin {
            format: "family".into(),
            details: vec![settings.spec],
            weights: Some("as the family sets them".into()),
            ..Origin::default()
        };
        let network = Network { origin: Arc::new(origin), ..Network::numbered(weights) };
        network.check_finite().map_err(Error::Usage)?;
        Ok(network)
    }
}

impl Network {
    /// A member of a family, such as `ring:n=24,rho=0.5` or `scale-free:n=1000,seed=7`.
    ///
    /// # Errors
    /// If the family or a setting is unknown, a value is out of range, or the network does not fit in memory.
    pub fn generate(spec: &str) -> Result<Self> {
        spec.parse::<Family>()?.build(0, &Context::default())
    }
}

#[cfg(test)]
mod tests {
    use super::Network;
    use crate::linalg::dense;

    fn weights(spec: &str) -> Vec<(usize, usize, f64)> {
        Network::generate(spec).unwrap().entries().collect()
    }

    #[test]
    fn formulas() {
        assert_eq!(weights("chain:n=3,weight=2"), [(1, 0, 2.0), (2, 1, 2.0)]);
        assert_eq!(weights("ring:n=2,rho=3"), [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 2.0), (1, 1, 1.0)]);
        assert_eq!(weights("torus:side=5,dims=1"), weights("ring:n=5"));
        assert_eq!(weights("torus:side=4,rho=5")[..5], [0, 1, 3, 4, 12].map(|j| (0, j, 1.0)));
        assert_eq!(weights("asymmetric-line:n=2")[1..3], [(0, 1, 0.5 / 3.0), (1, 0, 2.0 / 3.0)]);
    }

    #[test]
    fn seeded_families_have_their_degree_and_radius() {
        for (family, degree) in [
            ("random", 6.0),
            ("scale-free", 4.0),
            ("small-world", 4.0),
            ("clustered", 6.5),
            ("geometric", 11.5),
        ] {
            let plain = weights(&format!("{family}:n=2000,weight=1"));
            assert!(plain.iter().all(|&(i, j, weight)| i != j && weight == 1.0), "{family} repeats an edge");
            assert!((plain.len() as f64 / 2000.0 / degree - 1.0).abs() < 0.05, "{family}: {}", plain.len());
            let small = Network::generate(&format!("{family}:n=16,seed=1,rho=0.5")).unwrap();
            let spectrum = dense::symmetric_eigenvalues(dense::from_sparse(&small.weights).as_ref()).unwrap();
            assert!(small.is_symmetric() && (spectrum[15] - 0.5).abs() < 1e-9, "{family}: {spectrum:?}");
            assert!((1..4).all(|n| Network::generate(&format!("{family}:n={n}")).is_ok()), "{family}");
        }
    }

    /// A seed must give these bits on every platform and in every release.
    #[test]
    fn seeds_are_pinned() {
        let fold = |sum: u64, (i, j, weight): (usize, usize, f64)| {
            sum.rotate_left(7) ^ weight.to_bits() ^ (i * 31 + j) as u64
        };
        let sums = ["random:directed=1,", "scale-free:", "small-world:", "clustered:", "geometric:"]
            .map(|family| weights(&format!("{family}n=20,seed=7")).into_iter().fold(0, fold) as u32);
        assert_eq!(sums, [2376096391, 2817255072, 1616257156, 1199286818, 1734413632]);
    }

    #[test]
    fn bad_settings_are_named() {
        let cases = [
            ("ring", "needs n"),
            ("rign:n=3", "neither a file nor a family"),
            ("ring:n=2.5", "whole number"),
            ("ring:n=3,n=4", "twice"),
            ("ring:n=3,p=1", "no setting `p`"),
            ("ring:n=3,rho=nan", "must be a number"),
            ("torus:side=1e6,dims=3", "limit"),
            ("random:n=1e9,p=1", "memory"),
            ("small-world:n=9,degree=3", "even"),
        ];
        for (spec, expected) in cases {
            assert!(Network::generate(spec).unwrap_err().to_string().contains(expected), "{spec}");
        }
    }
}
