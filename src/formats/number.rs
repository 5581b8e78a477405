//! Numbers as people and programs spell them.

use unicode_normalization::UnicodeNormalization;

use super::text::excerpt;
use super::{Fault, Parsed};

/// The mark between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl Decimal {
    /// The decimal mark, and the one that groups thousands.
    fn marks(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }

    /// The value of a cell, finite or not.
    pub(super) fn value(self, cell: &str) -> Option<f64> {
        match fast_float2::parse(cell) {
            Ok(value) if self == Self::Point || !cell.contains('.') => Some(value),
            _ => self.unusual_value(cell),
        }
    }

    /// The value of a cell, or why it is no finite real number.
    pub(super) fn finite(self, cell: &str) -> Result<f64, String> {
        let cause = match self.value(cell) {
            Some(value) if value.is_finite() => return Ok(value),
            Some(value) if value.is_nan() => {
                return Err("NaN is not a usable number".into());
            }
            Some(_) => "is infinite, or too large for a double; every number must be finite",
            None if cell.is_empty() => return Err("a number is missing".into()),
            None if is_complex(cell) => "is complex, and only real numbers are read",
            None if is_missing(cell) => "marks a missing value, not a number",
            None if is_number(cell) => "has another decimal mark than the rest",
            None => "is not a number",
        };
        Err(format!("{} {cause}", excerpt(cell)))
    }

    /// The value of a cell in any spelling but the plain one.
    #[cold]
    fn unusual_value(self, cell: &str) -> Option<f64> {
        if let Some(truth) = ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)) {
            return Some(truth as f64);
        }
        if cell.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return None;
        }
        // Full-width digits and no-break spaces become plain; superscripts must not.
        let plain = |c: char| match c {
            '−' | '–' => '-',
            '’' => '\'',
            'd' | 'D' | 'E' => 'e',
            '\u{a0}' | '\u{202f}' | '\u{2009}' => ' ',
            '\u{ff01}'..='\u{ff5e}' => std::iter::once(c).nfkc().next().unwrap_or(c),
            _ => c,
        };
        let text: String = cell.chars().map(plain).collect();
        let (mark, grouping) = self.marks();
        let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
        let whole = match [grouping, ' ', '\''].into_iter().find(|&gap| whole.contains(gap)) {
            Some(gap) if is_grouped(whole, gap) => whole.replace(gap, ""),
            Some(_) => return None,
            None => whole.to_owned(),
        };
        if !text.contains(mark) {
            return fast_float2::parse(whole).ok();
        }
        // Fortran drops the E from an exponent of three digits.
        let bare = fraction
            .find(['+', '-'])
            .filter(|&at| at > 0 && fraction.len() == at + 4 && !fraction.contains('e'));
        let (digits, exponent) = fraction.split_at(bare.unwrap_or(fraction.len()));
        let e = if bare.is_some() { "e" } else { "" };
        fast_float2::parse(format!("{whole}.{digits}{e}{exponent}"))
            .ok()
            .filter(|_| !fraction.is_empty() || mark == '.')
    }
}

/// What becomes of a weight that is blank: empty, NaN, marked as missing, or infinite on the diagonal.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Blanks {
    #[default]
    Refused,
    /// Refused, though an option would make it 0.
    Optional,
    Zero,
}

impl Blanks {
    /// The weight in a cell, or why it is none.
    pub(super) fn weight(self, decimal: Decimal, cell: &str, on_diagonal: bool) -> Result<f64, String> {
        decimal.finite(cell).or_else(|cause| match self {
            _ if !(is_blank(cell) || (on_diagonal && decimal.value(cell).is_some())) => Err(cause),
            Self::Refused => Err(cause),
            Self::Optional => Err(format!("{cause}; {BLANKS_REMEDY}")),
            Self::Zero => Ok(0.0),
        })
    }
}

pub(super) const BLANKS_REMEDY: &str = "if that means no edge, pass ‹blanks_as_zero›";

/// Whether a cell is empty, NaN or marked as missing.
pub(super) fn is_blank(cell: &str) -> bool {
    cell.is_empty() || is_missing(cell) || Decimal::Point.value(cell).is_some_and(f64::is_nan)
}

/// Whether `whole` is digits in groups of three, such as `-12,345`.
fn is_grouped(whole: &str, gap: char) -> bool {
    let mut groups = whole.strip_prefix(['-', '+']).unwrap_or(whole).split(gap);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

fn is_complex(cell: &str) -> bool {
    let inner = cell.trim_matches(['(', ')']).strip_suffix(['i', 'j']).unwrap_or_default();
    fast_float2::parse_partial::<f64, _>(inner).is_ok_and(|(_, used)| {
        used < inner.len() && fast_float2::parse::<f64, _>(inner[used..].replace(' ', "")).is_ok()
    })
}

fn is_missing(cell: &str) -> bool {
    ["na", "<na>", "n/a", "#n/a", "null", "none", "-", "?", "."]
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
        || (cell.starts_with('#') && cell.ends_with(['!', '?']))
}

/// Whether a cell is a number with either decimal mark.
pub(super) fn is_number(cell: &str) -> bool {
    Decimal::Point.value(cell).or_else(|| Decimal::Comma.value(cell)).is_some()
}

/// Whether a cell stands where a number was meant, be it a usable one or not.
pub(super) fn is_numeric(cell: &str) -> bool {
    is_number(cell) || is_missing(cell) || is_complex(cell)
}

/// A count or an id, which may be written as `12.0` or `1.2e+01`.
pub(super) fn whole(cell: &str) -> Option<u64> {
    const EXACT: f64 = (1u64 << 53) as f64;
    let written_out = || {
        let value = fast_float2::parse::<f64, _>(cell).ok()?;
        (value.fract() == 0.0 && (0.0..EXACT).contains(&value)).then_some(value as u64)
    };
    cell.parse().ok().or_else(written_out)
}

/// What the numbers of a table show about its decimal mark.
#[derive(Default)]
pub(super) struct DecimalEvidence {
    point: bool,
    comma: bool,
    /// The first number such as `1,234`, and its line.
    ambiguous: Option<(usize, String)>,
}

impl DecimalEvidence {
    pub(super) fn see(&mut self, line: usize, cell: &str) {
        if !cell.contains(['.', ',']) {
            return;
        }
        match (Decimal::Point.value(cell), Decimal::Comma.value(cell)) {
            (Some(_), None) => self.point = true,
            (None, Some(_)) => self.comma = true,
            (Some(_), _) if self.ambiguous.is_none() && cell.contains(',') => {
                self.ambiguous = Some((line, cell.into()))
            }
            _ => {}
        }
    }

    /// Where the numbers leave it open, semicolons settle it: spreadsheets use them where the mark is a comma.
    pub(super) fn mark(self, semicolons: bool) -> Parsed<Decimal> {
        match self.ambiguous {
            _ if self.point => Ok(Decimal::Point),
            _ if self.comma => Ok(Decimal::Comma),
            Some(_) if semicolons => Ok(Decimal::Comma),
            Some((line, cell)) => Err(Fault::at(
                line,
                format!(
                    "the comma in `{cell}` may mark decimals or thousands; \
                     for a network pass ‹decimal=comma› or ‹decimal=point›, or else write the numbers without it"
                ),
            )),
            None => Ok(Decimal::Point),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};

    #[test]
    fn spellings() {
        let points =
            [("1.5D+02", 150.0), ("−2", -2.0), ("1,234.5", 1234.5), ("0.25-100", 0.25e-100), ("１.５", 1.5)];
        for (cell, value) in points {
            assert_eq!(Point.finite(cell), Ok(value));
        }
        for (cell, value) in [("0,5", 0.5), ("1.234,5", 1234.5), ("1\u{a0}234", 1234.0), ("-1,5E-3", -0.0015)]
        {
            assert_eq!(Comma.finite(cell), Ok(value));
        }
        for cell in ["0,5", "1-2", "1 2", "2²", "0,123", "1e999", "nan", "", "5%", "1.2.3"] {
            assert!(Point.finite(cell).is_err(), "{cell}");
        }
        assert!(Comma.finite("0.5").is_err() && Comma.finite("5,").is_err());
        assert!(Point.finite("(1+2j)").unwrap_err().contains("complex"));
    }
}
