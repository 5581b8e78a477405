//! Matrix entries in any order, and their assembly into compressed rows.

use rayon::prelude::*;

use crate::linalg::Sparse;
use crate::memory::with_large_pages;

/// The most rows or columns that a matrix may have, so that a position fits in 32 bits.
pub(crate) const MOST_NODES: usize = 2_000_000_000;

/// Entries that are sorted at once: 1 MiB, which stays inside the cache.
const BLOCK: usize = 1 << 16;
/// The longest row that is sorted by counting.
const SHORT: usize = 16;
/// Bands of rows that are assembled independently.
const BANDS: usize = 512;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Entry {
    pub(crate) row: u32,
    pub(crate) column: u32,
    pub(crate) value: f64,
}

/// Entries in the order given, held in blocks so that growing never copies and threads never share.
#[derive(Clone, Debug, Default)]
pub(crate) struct Entries {
    pub(crate) blocks: Vec<Vec<Entry>>,
}

/// How many entries were added to an earlier one at the same position.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Repeats {
    pub(crate) all: usize,
    /// Those on or below the diagonal, which counts an undirected edge once.
    pub(crate) lower: usize,
}

impl Entries {
    /// Adds an entry whose position is below [`MOST_NODES`].
    pub(crate) fn push(&mut self, row: usize, column: usize, value: f64) {
        let entry = Entry { row: row as u32, column: column as u32, value };
        match self.blocks.last_mut() {
            Some(block) if block.len() < BLOCK => block.push(entry),
            _ => self.blocks.push(vec![entry]),
        }
    }

    /// Adds the arc `from` → `to`, and for an undirected edge the arc back. A loop counts once.
    pub(crate) fn link(&mut self, from: usize, to: usize, weight: f64, directed: bool) {
        self.push(to, from, weight);
        if !directed && from != to {
            self.push(from, to, weight);
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.blocks.iter().map(Vec::len).sum()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.blocks.iter().flatten()
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&Entry) -> bool) {
        self.blocks.iter_mut().for_each(|block| block.retain(&keep));
    }

    /// Moves each entry to the row and column that `to` gives for its own.
    pub(crate) fn relocate(&mut self, to: impl Fn(u32, u32) -> (u32, u32) + Sync) {
        let relocate = |entry: &mut Entry| (entry.row, entry.column) = to(entry.row, entry.column);
        self.blocks.par_iter_mut().for_each(|block| block.iter_mut().for_each(relocate));
    }

    /// Follows each entry off the diagonal by its mirror image times `sign`. Both triangles then add up
    /// in the same order, so the sums are exactly symmetric.
    pub(crate) fn mirror(&mut self, sign: f64) {
        self.blocks.par_iter_mut().for_each(|block| {
            let mut both = with_large_pages(Vec::with_capacity(2 * block.len()));
            for &Entry { row, column, value } in block.iter() {
                both.push(Entry { row, column, value });
                if row != column {
                    both.push(Entry { row: column, column: row, value: sign * value });
                }
            }
            *block = both;
        });
    }

    /// The n × n matrix. Entries at one position add up in the order given, and zeros are dropped.
    ///
    /// This is a radix sort in two passes, each inside the cache: blocks by band, then bands by row.
    pub(crate) fn assemble(mut self, n: usize) -> (Sparse, Repeats) {
        let total = self.len();
        let height = n.div_ceil((total / 1024).clamp(1, BANDS)).next_power_of_two();
        let (shift, bands) = (height.trailing_zeros(), n.div_ceil(height));
        let mut blocks: Vec<&mut [Entry]> =
            self.blocks.iter_mut().flat_map(|block| block.chunks_mut(BLOCK)).collect();
        let cuts: Vec<Vec<usize>> = (blocks.par_iter_mut())
            .map_init(Vec::new, |scratch, block| group_by_band(block, scratch, shift, bands))
            .collect();
        let pieces = |band: usize| {
            blocks.iter().zip(&cuts).map(move |(block, cuts)| &block[cuts[band]..cuts[band + 1]])
        };
        let sizes: Vec<usize> = (0..bands).map(|band| pieces(band).map(<[Entry]>::len).sum()).collect();

        let (mut starts, mut columns) = (with_large_pages(vec![0; n + 1]), with_large_pages(vec![0; total]));
        let mut values = with_large_pages(vec![0.0; total]);
        let (mut columns_left, mut values_left) = (&mut columns[..], &mut values[..]);
        let mut outputs = Vec::with_capacity(bands);
        for (lengths, &size) in starts[1..].chunks_mut(height).zip(&sizes) {
            let columns = columns_left.split_off_mut(..size).unwrap_or_default();
            let values = values_left.split_off_mut(..size).unwrap_or_default();
            outputs.push(Band { lengths, columns, values });
        }
        let filled: Vec<(usize, Repeats)> = (outputs.into_par_iter().enumerate())
            .map_init(Vec::new, |scratch, (band, output)| {
                output.fill(&pieces(band).collect::<Vec<_>>(), band * height, scratch)
            })
            .collect();

        drop(self);
        let (mut from, mut kept, mut repeats) = (0, 0, Repeats::default());
        for (size, (count, found)) in sizes.into_iter().zip(filled) {
            if from != kept {
                columns.copy_within(from..from + count, kept);
                values.copy_within(from..from + count, kept);
            }
            (from, kept) = (from + size, kept + count);
            repeats = Repeats { all: repeats.all + found.all, lower: repeats.lower + found.lower };
        }
        columns.truncate(kept);
        values.truncate(kept);
        (0..n).for_each(|row| starts[row + 1] += starts[row]);
        (Sparse::new((n, n), starts, columns, values), repeats)
    }
}

/// Sorts a block stably by band, and gives where each band starts.
fn group_by_band(block: &mut [Entry], scratch: &mut Vec<Entry>, shift: u32, bands: usize) -> Vec<usize> {
    let band = |entry: &Entry| entry.row as usize >> shift;
    let mut cuts = vec![0; bands + 1];
    block.iter().for_each(|entry| cuts[band(entry) + 1] += 1);
    (0..bands).for_each(|k| cuts[k + 1] += cuts[k]);
    if !block.is_sorted_by_key(band) {
        scratch.clear();
        scratch.extend_from_slice(block);
        let mut next = cuts.clone();
        for entry in scratch.iter() {
            block[next[band(entry)]] = *entry;
            next[band(entry)] += 1;
        }
    }
    cuts
}

/// A row in the stable order of its columns. In a short one each entry finds its place by counting, with no branch
/// to mispredict.
fn by_column<'a>(row: &'a mut [Entry], short: &'a mut [Entry; SHORT]) -> &'a [Entry] {
    if row.len() > SHORT {
        row.sort_by_key(|entry| entry.column);
        return row;
    }
    let (mut columns, mut taken) = ([i32::MAX; SHORT], 0u32);
    columns.iter_mut().zip(&*row).for_each(|(column, entry)| *column = entry.column as i32);
    for entry in &*row {
        let mut place: u32 = columns.iter().map(|&column| u32::from(column < entry.column as i32)).sum();
        while taken >> place & 1 == 1 {
            place += 1;
        }
        taken |= 1 << place;
        short[place as usize] = *entry;
    }
    &short[..row.len()]
}

/// The part of the matrix that one band of rows fills.
struct Band<'a> {
    lengths: &'a mut [usize],
    columns: &'a mut [usize],
    values: &'a mut [f64],
}

impl Band<'_> {
    /// Gives the number of entries kept.
    fn fill(self, pieces: &[&[Entry]], first_row: usize, sorted: &mut Vec<Entry>) -> (usize, Repeats) {
        let entries = || pieces.iter().copied().flatten();
        let ends = self.lengths;
        entries().for_each(|entry| ends[entry.row as usize - first_row] += 1);
        ends.iter_mut().fold(0, |start, slot| start + std::mem::replace(slot, start));
        sorted.resize(self.values.len(), Entry::default());
        entries().for_each(|entry| {
            let slot = &mut ends[entry.row as usize - first_row];
            sorted[*slot] = *entry;
            *slot += 1;
        });
        let (mut start, mut kept, mut repeats) = (0, 0, Repeats::default());
        let mut short = [Entry::default(); SHORT];
        for end in ends {
            let (row, before) = (by_column(&mut sorted[start..*end], &mut short), kept);
            for same in row.chunk_by(|a, b| a.column == b.column) {
                let sum = same[1..].iter().fold(same[0].value, |sum, entry| sum + entry.value);
                repeats.all += same.len() - 1;
                repeats.lower += usize::from(same[0].column <= same[0].row) * (same.len() - 1);
                (self.columns[kept], self.values[kept]) = (same[0].column as usize, sum);
                kept += usize::from(sum != 0.0);
            }
            start = std::mem::replace(end, kept - before);
        }
        (kept, repeats)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::Entries;
    use crate::scalar::random::Random;

    #[test]
    fn assembly_agrees_with_a_map() {
        let mut random = Random::new(1);
        for (n, count) in [(1, 0), (1, 3), (7, 60), (1000, 10), (300, 70_000), (5000, 9000)] {
            let (mut entries, mut sums) = (Entries::default(), BTreeMap::new());
            for _ in 0..count {
                let (i, j, value) = (random.below(n), random.below(n), random.below(5) as f64 * 0.1 - 0.2);
                entries.push(i, j, value);
                *sums.entry((i, j)).or_insert(0.0) += value;
            }
            let (matrix, repeats) = entries.assemble(n);
            assert_eq!(repeats.all, count - sums.len());
            sums.retain(|_, sum| *sum != 0.0);
            assert!(matrix.iter().map(|(&value, at)| (at, value)).eq(sums));
        }
    }
}
