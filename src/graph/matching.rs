//! Maximum matching in a bipartite graph.

const NONE: usize = usize::MAX;

/// The size of a maximum matching of rows to `width` columns, where row i may take the `columns` from `starts[i]`
/// to `starts[i + 1]`. Augmenting paths come from depth-first searches with look-ahead (Pothen and Fan 1990). Those
/// of one round share their marks, and rounds scan in alternate directions.
pub(crate) fn maximum_matching(starts: &[usize], columns: &[usize], width: usize) -> usize {
    let rows = starts.len() - 1;
    let mut owners = vec![NONE; width];
    let mut marks = vec![NONE; width];
    // A column never becomes free again, so each row looks for a free one only once over.
    let mut look_ahead = starts[..rows].to_vec();
    let mut free: Vec<usize> = (0..rows).collect();
    free.sort_by_key(|&row| starts[row + 1] - starts[row]);
    // Each row on the path, how many of its columns were tried, and the column that led to it.
    let mut path: Vec<(usize, usize, usize)> = Vec::new();
    for round in 0.. {
        let before = free.len();
        free.retain(|&first| {
            path.push((first, 0, NONE));
            while let Some((row, tried, _)) = path.last_mut() {
                let start = starts[*row];
                let end = starts[*row + 1];
                let rest = &columns[look_ahead[*row]..end];
                look_ahead[*row] += rest.iter().take_while(|&&column| owners[column] != NONE).count();
                if look_ahead[*row] < end {
                    let mut column = columns[look_ahead[*row]];
                    for (row, _, entry) in path.drain(..).rev() {
                        (owners[column], column) = (row, entry);
                    }
                    return false;
                }
                if *tried == end - start {
                    path.pop();
                    continue;
                }
                let column = columns[if round % 2 == 0 { start + *tried } else { end - 1 - *tried }];
                *tried += 1;
                if std::mem::replace(&mut marks[column], round) != round {
                    path.push((owners[column], 0, column));
                }
            }
            true
        });
        if free.len() == before {
            break;
        }
    }
    rows - free.len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::random::Random;

    fn by_trial(rows: &[Vec<usize>], taken: u32) -> usize {
        let Some((row, rest)) = rows.split_first() else { return 0 };
        let free = row.iter().filter(|&&column| taken >> column & 1 == 0);
        free.map(|column| 1 + by_trial(rest, taken | 1 << column)).fold(by_trial(rest, taken), usize::max)
    }

    #[test]
    fn the_matching_is_a_largest_one() {
        for seed in 0..200 {
            let mut random = Random::new(seed);
            let rows: Vec<Vec<usize>> =
                (0..8).map(|_| (0..random.below(4)).map(|_| random.below(8)).collect()).collect();
            let starts: Vec<usize> = (0..=8).map(|i| rows[..i].iter().map(Vec::len).sum()).collect();
            assert_eq!(maximum_matching(&starts, &rows.concat(), 8), by_trial(&rows, 0), "{rows:?}");
        }
    }
}
