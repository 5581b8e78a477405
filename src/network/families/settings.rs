//! The settings of a family, parsed and checked as its builder asks for them.

use crate::network::entries::{Entries, MOST_NODES};
use crate::{Context, Error, Result};

pub(super) struct Settings<'a> {
    pub(super) family: &'static str,
    /// The family with its settings, as in `ring:n=24`.
    pub(super) spec: String,
    pub(super) given: &'a [(&'static str, String)],
    pub(super) seed: u64,
    pub(super) context: &'a Context,
}

impl Settings<'_> {
    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.given.iter().find(|setting| setting.0 == key).map(|setting| setting.1.as_str())
    }

    pub(super) fn invalid(&self, key: &str, wanted: &str) -> Error {
        let name = self.family;
        Error::Usage(match self.get(key) {
            Some(text) => format!("in the family {name}, {key} must be {wanted}, not `{text}`"),
            None => format!("the family {name} needs {key}, {wanted}: write {name}:{key}=…"),
        })
    }

    /// A setting that, where it is given, must satisfy `valid`.
    pub(super) fn checked(
        &self,
        key: &str,
        wanted: &str,
        valid: impl Fn(f64) -> bool,
    ) -> Result<Option<f64>> {
        let parse = |text: &str| text.parse().ok().filter(|&value: &f64| value.is_finite() && valid(value));
        self.get(key).map(|text| parse(text).ok_or_else(|| self.invalid(key, wanted))).transpose()
    }

    pub(super) fn number(&self, key: &str) -> Result<Option<f64>> {
        self.checked(key, "a number", |_| true)
    }

    pub(super) fn amount(&self, key: &str) -> Result<Option<f64>> {
        self.checked(key, "zero or a positive number", |value| value >= 0.0)
    }

    pub(super) fn probability(&self, key: &str) -> Result<Option<f64>> {
        self.checked(key, "from 0 to 1", |value| (0.0..=1.0).contains(&value))
    }

    pub(super) fn count(&self, key: &str, default: Option<usize>, most: usize) -> Result<usize> {
        let wanted = format!("a whole number from 1 to {most}");
        let given = self.checked(key, &wanted, |x| x.fract() == 0.0 && (1.0..=most as f64).contains(&x))?;
        given.map(|count| count as usize).or(default).ok_or_else(|| self.invalid(key, &wanted))
    }

    pub(super) fn size(&self) -> Result<usize> {
        self.count("n", None, MOST_NODES)
    }

    /// Room for `n` nodes with `degree` entries each: two doubles an entry before assembly, and two after.
    pub(super) fn reserve(&self, n: usize, degree: f64) -> Result<Entries> {
        self.context.reserve(&self.spec, n as f64 * (4.0 * degree + 4.0))?;
        Ok(Entries::default())
    }
}
