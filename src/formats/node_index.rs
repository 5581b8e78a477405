//! The nodes of a file that declares none: they are numbered as they first come up.

use std::borrow::Cow;
use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::number::whole;
use super::text::excerpt;
use crate::network::Names;
use crate::network::entries::{Entries, MOST_NODES};

#[derive(Default)]
pub(super) struct NodeIndex {
    positions: HashMap<String, u32>,
}

impl NodeIndex {
    pub(super) fn position(&mut self, name: Cow<str>) -> Result<usize, String> {
        if let Some(&position) = self.positions.get(&*name) {
            return Ok(position as usize);
        }
        let position = self.positions.len();
        if position == MOST_NODES {
            return Err("there are too many nodes".into());
        }
        self.positions.insert(name.into_owned(), position as u32);
        Ok(position)
    }

    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> f64 {
        100.0 * self.positions.len() as f64
    }

    /// The names in the order in which they came up.
    pub(super) fn into_list(self) -> Vec<String> {
        let mut names = vec![String::new(); self.positions.len()];
        self.positions.into_iter().for_each(|(name, position)| names[position as usize] = name);
        names
    }

    /// The names, and a warning if some look mistyped. If all are numbers they are sorted, and `entries` with them.
    pub(super) fn into_names(self, entries: &mut Entries) -> (Names, Option<String>) {
        let names = self.into_list();
        let padded = |name: &str| matches!(name.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let ids: Option<Vec<u64>> = names.iter().map(|name| whole(name).filter(|_| !padded(name))).collect();
        let Some(ids) = ids else {
            let warning = mistyped(&names);
            return (Names::texts(names), warning);
        };
        let mut rising = ids.clone();
        rising.sort_unstable();
        rising.dedup();
        let places: Vec<u32> =
            ids.iter().map(|id| rising.partition_point(|other| other < id) as u32).collect();
        entries.relocate(|row, column| (places[row as usize], places[column as usize]));
        (Names::texts(rising.iter().map(u64::to_string).collect()), None)
    }
}

fn mistyped(names: &[String]) -> Option<String> {
    let words: Vec<&String> = names.iter().filter(|name| whole(name).is_none()).collect();
    if (1..=2).contains(&words.len()) && names.len() > 2 * words.len() {
        return Some(format!("{} was read as a node, though most nodes are numbers", excerpt(words[0])));
    }
    let mut seen = HashMap::new();
    names.iter().find_map(|name| {
        let folded: String = name.trim_end_matches('.').nfkc().flat_map(char::to_lowercase).collect();
        let pair = format!("{} and {}", excerpt(seen.insert(folded, name)?), excerpt(name));
        Some(format!("{pair} were read as two nodes; if they are one, spell them alike"))
    })
}
