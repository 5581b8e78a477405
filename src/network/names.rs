//! Node names and lists of nodes.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::OnceLock;

use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Debug)]
enum Ids {
    /// 1 to n.
    Numbered(usize),
    /// Rising.
    Integers(Vec<u32>),
    Texts(Vec<String>),
}

/// The distinct names of the nodes, and their labels, which need be neither distinct nor complete.
#[derive(Clone, Debug)]
pub(crate) struct Names {
    ids: Ids,
    /// Empty, or one a node, with an empty text for none.
    labels: Vec<String>,
    /// Text names, then labels. A label that several nodes share has no position.
    index: OnceLock<HashMap<String, Option<usize>>>,
}

impl Names {
    fn new(ids: Ids) -> Self {
        Self { ids, labels: Vec::new(), index: OnceLock::new() }
    }

    pub(crate) fn numbered(n: usize) -> Self {
        Self::new(Ids::Numbered(n))
    }

    pub(crate) fn integers(rising: Vec<u32>) -> Self {
        Self::new(Ids::Integers(rising))
    }

    pub(crate) fn texts(names: Vec<String>) -> Self {
        Self::new(Ids::Texts(names))
    }

    /// Sets one label a node, and drops those that only repeat the name.
    pub(crate) fn with_labels(mut self, mut labels: Vec<String>) -> Self {
        for (position, label) in labels.iter_mut().enumerate() {
            if !label.is_empty() && *label == self.name(position) {
                label.clear();
            }
        }
        if labels.iter().all(String::is_empty) {
            labels.clear();
        }
        self.labels = labels;
        self.index = OnceLock::new();
        self
    }

    pub(crate) fn len(&self) -> usize {
        match &self.ids {
            Ids::Numbered(n) => *n,
            Ids::Integers(ids) => ids.len(),
            Ids::Texts(names) => names.len(),
        }
    }

    /// Whether the names are just 1 to n.
    pub(crate) fn are_positions(&self) -> bool {
        matches!(self.ids, Ids::Numbered(_)) || (0..self.len()).all(|k| self.integer(k) == Some(k as u64 + 1))
    }

    pub(super) fn name(&self, position: usize) -> String {
        match &self.ids {
            Ids::Numbered(_) => (position + 1).to_string(),
            Ids::Integers(ids) => ids[position].to_string(),
            Ids::Texts(names) => names[position].clone(),
        }
    }

    fn integer(&self, position: usize) -> Option<u64> {
        match &self.ids {
            Ids::Numbered(_) => Some(position as u64 + 1),
            Ids::Integers(ids) => Some(ids[position].into()),
            Ids::Texts(names) => plain_integer(&names[position]),
        }
    }

    fn index(&self) -> &HashMap<String, Option<usize>> {
        self.index.get_or_init(|| {
            let mut index = HashMap::new();
            for (position, label) in self.labels.iter().enumerate().filter(|label| !label.1.is_empty()) {
                index.entry(label.clone()).and_modify(|shared| *shared = None).or_insert(Some(position));
            }
            if let Ids::Texts(names) = &self.ids {
                index.extend(names.iter().cloned().zip((0..).map(Some)));
            }
            index
        })
    }

    fn find_integer(&self, id: u64) -> Option<usize> {
        match &self.ids {
            Ids::Numbered(n) => (1..=*n as u64).contains(&id).then(|| id as usize - 1),
            Ids::Integers(ids) => ids.binary_search(&u32::try_from(id).ok()?).ok(),
            Ids::Texts(_) => (*self.index().get(&id.to_string())?).filter(|&k| self.integer(k) == Some(id)),
        }
    }

    /// The node with this name.
    pub(crate) fn find_name(&self, text: &str) -> Option<usize> {
        self.find(text).filter(|&position| self.name(position) == clean_name(text))
    }

    /// The node with this name, or else with this label.
    pub(crate) fn find(&self, text: &str) -> Option<usize> {
        let text = clean_name(text);
        plain_integer(&text).and_then(|id| self.find_integer(id)).or_else(|| *self.index().get(&*text)?)
    }

    pub(super) fn label(&self, position: usize) -> Option<&str> {
        self.labels.get(position).map(String::as_str).filter(|label| !label.is_empty())
    }

    /// The positions, rising, of `all` or of a list of items.
    pub(super) fn select(&self, list: &str) -> Result<Vec<usize>, String> {
        /// A name may hold commas, as in `Bandelt, H.-J.`.
        const MOST_PARTS: usize = 4;
        if list.trim() == "all" || (list.trim().eq_ignore_ascii_case("all") && self.find(list).is_none()) {
            return Ok((0..self.len()).collect());
        }
        let (parts, mut nodes): (Vec<&str>, _) = (list.split(',').collect(), Vec::new());
        let mut rest = &parts[..];
        while let Some(item) = rest.first().map(|item| item.trim()) {
            let mut used = 1;
            if !item.is_empty()
                && let Err(cause) = self.gather(item, &mut nodes)
            {
                let joined = |count| self.find(rest[..count].join(",").trim().trim_matches('"'));
                let found =
                    (1..=rest.len().min(MOST_PARTS)).rev().find_map(|count| Some((joined(count)?, count)));
                let (node, count) = found.ok_or(cause)?;
                nodes.push(node);
                used = count;
            }
            rest = &rest[used..];
        }
        if nodes.is_empty() {
            return Err(format!("the list `{list}` selects no node"));
        }
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    /// Adds the nodes of one item of a list: a name, a label or a range.
    pub(crate) fn gather(&self, item: &str, nodes: &mut Vec<usize>) -> Result<(), String> {
        if let Some(node) = self.find(item) {
            nodes.push(node);
            return Ok(());
        }
        let (low, high, step) = range(item).ok_or_else(|| self.unknown(item))?;
        if low > high || step == 0 {
            return Err(format!("the range {item} must rise, by a step of at least 1"));
        }
        if (high - low) / step < self.len() as u64 {
            nodes.extend((0..=(high - low) / step).filter_map(|k| self.find_integer(low + k * step)));
        } else {
            let within = |id: u64| (low..=high).contains(&id) && (id - low).is_multiple_of(step);
            nodes.extend((0..self.len()).filter(|&k| self.integer(k).is_some_and(within)));
        }
        Ok(())
    }

    /// Why `text` names no node.
    pub(crate) fn unknown(&self, text: &str) -> String {
        if self.index().contains_key(&*clean_name(text)) {
            return format!("several nodes have the label `{text}`; use their names");
        }
        let lower = text.to_lowercase();
        let hint = match self.index().keys().filter(|known| known.to_lowercase() == lower).min() {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!("the names are {}", abridged(self.len(), |k| self.name(k))),
        };
        format!("unknown node `{text}`; {hint}")
    }
}

/// The items of a list, with all but the first two and the last left out if there are many.
pub(crate) fn abridged(count: usize, item: impl Fn(usize) -> String) -> String {
    match count {
        ..=4 => (0..count).map(item).collect::<Vec<_>>().join(", "),
        _ => format!("{}, {}, …, {}", item(0), item(1), item(count - 1)),
    }
}

/// An integer with no sign and no leading zero, so that it prints as it was written.
fn plain_integer(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| text == "0" || !text.starts_with(['0', '+']))
}

/// `LOW-HIGH` or `LOW-HIGH/STEP`.
fn range(item: &str) -> Option<(u64, u64, u64)> {
    let (span, step) = item.split_once('/').unwrap_or((item, "1"));
    let (low, high) = span.split_once(['-', '–'])?;
    Some((low.trim().parse().ok()?, high.trim().parse().ok()?, step.trim().parse().ok()?))
}

/// One spelling for names that look the same: trimmed, with plain spaces and composed accents.
pub(crate) fn clean_name(text: &str) -> Cow<'_, str> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}'));
    if text.is_ascii() {
        return text.into();
    }
    text.nfc().map(|c| if c == '\u{a0}' { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::Names;

    #[test]
    fn ranges_select_the_names_that_exist() {
        let names = Names::integers(vec![0, 2, 3, 10, 11, 9000]);
        assert_eq!(names.select("9000, 1-10/2,0").unwrap(), [0, 2, 5]);
        assert_eq!(names.select("2-18446744073709551615/2").unwrap(), [1, 3, 5]);
        for bad in ["1", "4-9", "10-2", "0-3/0", "", "02", "x"] {
            assert!(names.select(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn names_come_before_labels_and_ranges() {
        let texts = |list: [&str; 4]| list.map(String::from).to_vec();
        let names = Names::texts(texts(["1-2", "1", "2", "Zoë"]));
        let names = names.with_labels(texts(["2", "twin", "twin", "Doe, J."]));
        assert_eq!(names.select("1-2").unwrap(), [0]);
        assert_eq!(names.select("2,Zoe\u{308}").unwrap(), [2, 3]);
        assert_eq!(names.select("Doe, J.,1").unwrap(), [1, 3]);
        assert!(names.select("twin").unwrap_err().contains("several"));
        assert!(names.select("zoë").unwrap_err().contains("did you mean `Zoë`"));
    }
}
