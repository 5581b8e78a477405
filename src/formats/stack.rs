//! A file with many networks: an array of three dimensions.

use std::path::{Path, PathBuf};

use super::arrays::Slice;
use super::numpy::NpyStack;
use super::read::parse;
use super::{Content, Format, Limits, Purpose, ReadOptions, Request, source};
use crate::network::entries::Entries;
use crate::{Context, Network, Result};

pub(crate) struct Stack {
    path: PathBuf,
    options: ReadOptions,
    matrices: Matrices,
    /// What may have been misread.
    pub(crate) warnings: Vec<String>,
}

enum Matrices {
    /// Each is read when it is needed.
    OnDisk(NpyStack),
    /// A compressed file can only be unpacked whole. These are the entries of each matrix, and its order.
    Held(Format, Vec<Vec<(u32, u32, f64)>>, usize),
}

impl Stack {
    /// None if the file holds one network, or one of its slices is asked for.
    pub(crate) fn open(path: &Path, options: &ReadOptions, context: &Context) -> Option<Self> {
        let stack =
            |matrices, warnings| Self { path: path.into(), options: options.clone(), matrices, warnings };
        if options.slice.is_some() || !path.is_file() {
            return None;
        } else if let Some(npy) = NpyStack::open(path).filter(|_| options.variable.is_none()) {
            let warning = npy
                .is_cube()
                .then(|| "all three axes have one length; the networks were taken along the first".into());
            return Some(stack(Matrices::OnDisk(npy), Vec::from_iter(warning)));
        }
        let limits = &Limits::new(context);
        let bytes = source::load(path, limits).ok()?;
        super::read::binary_format(&bytes)
            .filter(|format| matches!(format, Format::Mat | Format::Npy | Format::Npz))?;
        if parse(bytes.clone(), &Request { options, purpose: Purpose::Network, limits }).is_ok() {
            return None;
        }
        let options = &ReadOptions { slice: Some(Slice::ALL), ..options.clone() };
        let content = parse(bytes, &Request { options, purpose: Purpose::Network, limits }).ok()?;
        let n = content.columns as u32;
        let mut matrices = vec![Vec::new(); content.rows.checked_div(content.columns)?];
        for entry in content.entries.iter() {
            matrices[(entry.row / n) as usize].push((entry.row % n, entry.column, entry.value));
        }
        Some(stack(Matrices::Held(content.format, matrices, content.columns), content.origin.warnings))
    }

    pub(crate) fn count(&self) -> usize {
        match &self.matrices {
            Matrices::OnDisk(npy) => npy.count,
            Matrices::Held(_, matrices, _) => matrices.len(),
        }
    }

    /// The network at this `index`, from 0.
    pub(crate) fn network(&self, index: usize, context: &Context) -> Result<Network> {
        let request =
            &Request { options: &self.options, purpose: Purpose::Network, limits: &Limits::new(context) };
        let content = match &self.matrices {
            Matrices::OnDisk(npy) => npy.read(&self.path, index, request),
            Matrices::Held(format, matrices, n) => {
                let mut entries = Entries::default();
                matrices[index]
                    .iter()
                    .for_each(|&(i, j, weight)| entries.push(i as usize, j as usize, weight));
                Ok(Content::matrix(*format, *n, *n, entries))
            }
        };
        let network = content.and_then(|content| content.into_network(request));
        self.options.adjust(network.map_err(|fault| fault.of_file(&self.path))?)
    }
}
