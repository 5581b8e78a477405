//! What the name of a column says about its meaning.

use std::collections::HashMap;

/// Words for the source and the target of an arc, best first. Any of the first goes with any of the second.
const DIRECTIONS: [(&str, &str); 10] = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "tgt"),
    ("src", "dest"),
    ("from", "to"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("orig", "dest"),
];
/// The words of particular fields, which go only with their own partners.
const ROLES: [(&str, &str); 17] = [
    ("pre", "post"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("fbus", "tbus"),
    ("fnode", "tnode"),
    ("init", "term"),
    ("ego", "alter"),
    ("parent", "child"),
    ("regulator", "target"),
    ("tf", "target"),
    ("ligand", "receptor"),
    ("upstream", "downstream"),
    ("citing", "cited"),
    ("caller", "callee"),
    ("follower", "followee"),
    ("exporter", "importer"),
    ("subject", "object"),
];
/// Words for the two ends of an arc that also name other things, such as the ends of a span of time.
const SPANS: [(&str, &str); 2] = [("start", "end"), ("tail", "head")];
/// What tells apart two ends that are otherwise named alike, and what a third of a series would have.
const COUNTERS: [(&str, &str, &str); 5] =
    [("0", "1", "2"), ("1", "2", "3"), ("a", "b", "c"), ("i", "j", "k"), ("x", "y", "z")];
const LETTERS: [(&str, &str); 4] = [("u", "v"), ("i", "j"), ("row", "col"), ("row", "column")];

/// Words that only say "node".
const NODE_WORDS: [&str; 15] = [
    "node", "vertex", "name", "label", "index", "idx", "id", "bus", "neuron", "cell", "synaptic", "root",
    "body", "pt", "number",
];
/// How the names of weights start, best first.
pub(super) const WEIGHTS: [&str; 4] = ["weight", "edgeweight", "value", "strength"];
/// Properties of an edge or a node, which are never the node itself.
const PROPERTIES: [&str; 33] = [
    "time",
    "timestamp",
    "date",
    "year",
    "type",
    "class",
    "sign",
    "count",
    "score",
    "size",
    "degree",
    "interaction",
    "relation",
    "dist",
    "distance",
    "length",
    "cost",
    "capacity",
    "flow",
    "rating",
    "freq",
    "frequency",
    "x",
    "y",
    "z",
    "lat",
    "latitude",
    "lon",
    "lng",
    "longitude",
    "pos",
    "position",
    "port",
];

/// A name in lower case, without spaces or punctuation.
pub(crate) fn folded(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A folded name without the words around it that only say "node".
fn bare(mut name: &str) -> &str {
    while let Some(rest) =
        NODE_WORDS.iter().find_map(|word| name.strip_suffix(word).or(name.strip_prefix(word)))
    {
        name = rest;
    }
    name
}

/// A folded name without `id`, `name`, `node` or `vertex` around it, unless that is all it says.
pub(super) fn key(name: &str) -> String {
    let mut key = folded(name);
    for word in ["id", "name", "node", "vertex"] {
        let rest = key.strip_suffix(word).or_else(|| key.strip_prefix(word));
        key = rest.filter(|rest| rest.len() > 1).map_or(key.clone(), str::to_owned);
    }
    key
}

pub(super) fn is_weight(name: &str) -> bool {
    WEIGHTS.iter().any(|word| key(name).starts_with(word))
}

pub(super) fn is_property(name: &str) -> bool {
    is_weight(name) || (name.len() > 1 && PROPERTIES.contains(&&*folded(name)))
}

/// Whether pandas or R gives this name to the row numbers of a table.
pub(super) fn is_row_number(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || ".:_ ".contains(c));
    let is_repaired = name.starts_with("...") || name == "X" || name.starts_with("X.");
    name.is_empty() || is_repaired || ["Unnamed", "index", "rowname", "rowid", "rn", "#"].contains(&stem)
}

/// Whether a column of this name may identify the row, as `id`, `UID` and `line_name` do.
pub(super) fn is_row_id(name: &str) -> bool {
    const ROWS: [&str; 14] =
        ["", "u", "uu", "e", "f", "no", "nr", "key", "row", "edge", "link", "line", "branch", "object"];
    let name_alone = folded(name);
    let is_node = ["node", "vertex", "bus", "neuron", "cell"].iter().any(|word| name_alone.contains(word));
    is_row_number(name) || (!is_node && name_alone.len() > 1 && ROWS.contains(&bare(&name_alone)))
}

pub(super) fn is_time(name: &str) -> bool {
    ["time", "date", "year", "unix"].iter().any(|word| key(name).starts_with(word))
}

/// Whether the name says that the numbers under it are ids, times or the like.
pub(super) fn is_no_weight(name: &str) -> bool {
    let ends_in_id = ["_id", " id", ".id", "Id", "ID"].iter().any(|end| name.ends_with(end));
    let is_unnamed = is_row_number(name) && name != "X";
    is_unnamed
        || ends_in_id
        || is_time(name)
        || ["id", "key", "index", "label", "type"].iter().any(|word| key(name).starts_with(word))
}

/// Whether a name by itself means the source of an arc, or its target.
pub(super) fn names_end(name: &str) -> [bool; 2] {
    let key = key(name);
    [DIRECTIONS.iter().any(|pair| pair.0 == key), DIRECTIONS.iter().any(|pair| pair.1 == key)]
}

/// How two columns are named as the ends of an edge, from the surest way to the least sure.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(super) enum Naming {
    /// `source` and `target`, or `pre_root_id` and `post_root_id`.
    Direction,
    /// `node1` and `node2`, or `u` and `v`.
    CountedNodes,
    /// `start` and `end`.
    Span,
    /// `from_airport` and `to_airport`.
    Qualified,
    /// `gene1` and `gene2`.
    Counted,
}

/// Two columns whose names pair up.
#[derive(Clone)]
pub(super) struct NamedPair {
    pub(super) naming: Naming,
    /// The source and the target.
    pub(super) columns: (usize, usize),
    /// What the folded names have in common.
    pub(super) stem: String,
}

/// Every pair of columns that may be named as the ends of an edge, best first.
pub(super) fn named_pairs(names: &[String]) -> Vec<NamedPair> {
    let names: Vec<String> = names.iter().map(|name| folded(name)).collect();
    let columns: HashMap<&str, usize> =
        names.iter().enumerate().rev().map(|(k, name)| (&**name, k)).collect();
    let mut pairs = Vec::new();
    // Finds the names that differ only in `first` and `second`. A `third` shows them to be part of a series.
    let mut differing = |first: &str, second: &str, third: Option<&str>, namings: [Naming; 2]| {
        for (source, name) in names.iter().enumerate() {
            for (at, _) in name.match_indices(first) {
                let before = &name[..at];
                let after = &name[at + first.len()..];
                let with = |word: &str| columns.get(&*format!("{before}{word}{after}")).copied();
                let stem = format!("{before}{after}");
                let is_counter = !before.is_empty() && bare(after).is_empty();
                if let Some(target) = with(second)
                    && third.is_none_or(|third| is_counter && with(third).is_none())
                    && !(PROPERTIES.contains(&bare(&stem)) && stem != "x")
                    && !is_weight(&stem)
                {
                    let naming = namings[usize::from(!bare(&stem).is_empty())];
                    pairs.push(NamedPair { naming, columns: (source, target), stem });
                }
            }
        }
    };
    for (from, to) in DIRECTIONS.into_iter().chain(ROLES) {
        differing(from, to, None, [Naming::Direction, Naming::Qualified]);
    }
    for (from, to) in SPANS {
        differing(from, to, None, [Naming::Span, Naming::Counted]);
    }
    for (first, second, third) in COUNTERS {
        differing(first, second, Some(third), [Naming::CountedNodes, Naming::Counted]);
    }
    // The last two of a series, such as `bus1` and `bus2` after `bus0`, are no pair either.
    pairs.retain(|pair| {
        let earlier = names[pair.columns.0].strip_suffix('1').map(|stem| format!("{stem}0"));
        !earlier.is_some_and(|earlier| columns.contains_key(&*earlier))
    });
    pairs.extend(unlike_pairs(&names));
    // Ids and names tell nodes apart, which their labels or cells may not.
    let is_id = |stem: &str| ["", "name", "node", "vertex"].contains(&stem) || stem.ends_with("id");
    pairs.sort_by_key(|pair| (pair.naming, !is_id(&pair.stem)));
    pairs
}

/// The pairs whose folded names share no stem, such as `src_node` and `target`, or `u` and `v`.
fn unlike_pairs(names: &[String]) -> Vec<NamedPair> {
    let find = |word: &str| names.iter().position(|name| bare(name) == word);
    let pair = |naming, columns| NamedPair { naming, columns, stem: String::new() };
    let partners = |&(first, second): &(&str, &str)| find(first).zip(find(second));
    let mixed = |words: &[(&str, &str)]| {
        words.iter().find_map(|words| find(words.0)).zip(words.iter().find_map(|words| find(words.1)))
    };
    let directions = DIRECTIONS.iter().chain(&ROLES).find_map(partners).or_else(|| mixed(&DIRECTIONS));
    let letters =
        LETTERS.iter().filter_map(partners).find(|&(first, second)| first <= 1 && second == first + 1);
    let spans = mixed(&[&DIRECTIONS[..], &SPANS].concat());
    let found = [(Naming::Direction, directions), (Naming::CountedNodes, letters), (Naming::Span, spans)];
    found.into_iter().filter_map(|(naming, columns)| Some(pair(naming, columns?))).collect()
}
