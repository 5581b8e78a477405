//! The fast path for edge lists of integers, as the longest ones are.

use rayon::prelude::*;

use super::columns::Columns;
use crate::formats::Limits;
use crate::formats::scan::{self, LineForm};
use crate::formats::table::cells::{Row, is_comment};
use crate::formats::table::dialect::Table;
use crate::network::Names;
use crate::network::entries::{Entries, Entry};

/// The quick reading of a list of integers with nothing unusual in it.
pub(super) fn read(
    table: &Table,
    rows: &[Row],
    columns: &Columns,
    limits: &Limits,
) -> Option<(Names, Entries)> {
    let weighted = columns.weight.is_some();
    if columns.ends != (0, 1)
        || columns.width != 2 + usize::from(weighted)
        || table.margin > 0
        || columns.dictionary.is_some()
    {
        return None;
    }
    let form = LineForm { separator: table.separator, weighted, base: 0, bounds: (u32::MAX, u32::MAX) };
    let fallback =
        |line: &str| if line.is_empty() || is_comment(line) { Ok(None) } else { Err(String::new()) };
    let body = &table.text[rows.first()?.offset..];
    let mut entries = scan::entries(body, form, &fallback, limits).ok()?;
    Some((Names::integers(renumber(&mut entries)), entries))
}

/// Turns pairs of source and target ids into entries of S. Returns the ids, rising, which is the order of the nodes.
fn renumber(entries: &mut Entries) -> Vec<u32> {
    let ids = || entries.iter().flat_map(|entry| [entry.row, entry.column]);
    let largest_of = |block: &Vec<Entry>| block.iter().map(|entry| entry.row.max(entry.column)).max();
    let largest = entries.blocks.par_iter().filter_map(largest_of).max().unwrap_or(0) as usize;
    let flip = |entries: &mut Entries, position: &(dyn Fn(u32) -> u32 + Sync)| {
        entries.relocate(|source, target| (position(target), position(source)));
    };
    if largest / 64 > entries.len() {
        let mut used: Vec<u32> = ids().collect();
        used.sort_unstable();
        used.dedup();
        flip(entries, &|id| used.partition_point(|&other| other < id) as u32);
        return used;
    }
    // One bit an id, and the count of ids before each word, stay in the cache where a table of positions would not.
    let mut bits = vec![0u64; largest / 64 + 1];
    ids().for_each(|id| bits[id as usize / 64] |= 1 << (id % 64));
    let (mut used, mut before) = (Vec::new(), Vec::with_capacity(bits.len()));
    for (index, &word) in bits.iter().enumerate() {
        before.push(used.len() as u32);
        used.extend((0..64).filter(|bit| word >> bit & 1 == 1).map(|bit| 64 * index as u32 + bit));
    }
    match used.first() {
        Some(&least) if largest - least as usize + 1 == used.len() => flip(entries, &|id| id - least),
        _ => flip(entries, &|id| {
            before[id as usize / 64] + (bits[id as usize / 64] & ((1 << (id % 64)) - 1)).count_ones()
        }),
    }
    used
}
