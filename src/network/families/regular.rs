//! The families that are a formula.

use super::settings::Settings;
use crate::network::entries::{Entries, MOST_NODES};
use crate::{Error, Result};

pub(super) fn ring(settings: &Settings) -> Result<(usize, Entries)> {
    lattice(settings, settings.size()?, 1)
}

pub(super) fn torus(settings: &Settings) -> Result<(usize, Entries)> {
    lattice(settings, settings.count("side", None, MOST_NODES)?, settings.count("dims", Some(2), 30)? as u32)
}

/// A cyclic lattice in which a node and its 2·dims neighbours share `rho` equally.
fn lattice(settings: &Settings, side: usize, dims: u32) -> Result<(usize, Entries)> {
    let n = side.checked_pow(dims).filter(|&n| n <= MOST_NODES).ok_or_else(|| {
        Error::TooLarge(format!("{side}^{dims} nodes are more than the limit of {MOST_NODES}"))
    })?;
    let degree = f64::from(2 * dims + 1);
    let weight = settings.number("rho")?.unwrap_or(0.5) / degree;
    let mut entries = settings.reserve(n, degree)?;
    for node in 0..n {
        entries.push(node, node, weight);
        for stride in (0..dims).map(|axis| side.pow(axis)) {
            let place = node / stride % side;
            for neighbour in [(place + 1) % side, (place + side - 1) % side] {
                entries.push(node, node - place * stride + neighbour * stride, weight);
            }
        }
    }
    Ok((n, entries))
}

pub(super) fn chain(settings: &Settings) -> Result<(usize, Entries)> {
    line(settings, 0.5, true)
}

pub(super) fn path(settings: &Settings) -> Result<(usize, Entries)> {
    line(settings, 0.25, false)
}

fn line(settings: &Settings, default_weight: f64, directed: bool) -> Result<(usize, Entries)> {
    let (n, weight) = (settings.size()?, settings.number("weight")?.unwrap_or(default_weight));
    let mut entries = settings.reserve(n, 2.0)?;
    (1..n).for_each(|node| entries.link(node - 1, node, weight, directed));
    Ok((n, entries))
}

pub(super) fn asymmetric_line(settings: &Settings) -> Result<(usize, Entries)> {
    let n = settings.size()?;
    let mut entries = settings.reserve(n, 3.0)?;
    for row in 0..n {
        for column in row.saturating_sub(1)..n.min(row + 2) {
            entries.push(row, column, if column == row { 1.0 } else { [0.5, 2.0][row % 2] } / 3.0);
        }
    }
    Ok((n, entries))
}
