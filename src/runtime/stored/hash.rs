//! The hashes that stored files hold, which must stay as they are.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::{Error, Network, Result};

/// Compact JSON. The types that are stored and sent hold nothing that JSON cannot.
pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

pub(crate) fn hash_json(value: &impl Serialize) -> String {
    hash_text(&to_json(value))
}

fn hex(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The SHA-256 of a text, in hexadecimal.
pub(crate) fn hash_text(text: &str) -> String {
    hex(Sha256::new_with_prefix(text))
}

/// The SHA-256 of a file, as `sha256sum` prints it.
pub(crate) fn hash_file(path: &Path) -> Result<String> {
    let hash = || {
        let mut file = File::open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file, so it cannot be read a second time"));
        }
        let mut hash = Sha256::new();
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = file.read(&mut buffer)? {
            hash.update(&buffer[..count]);
        }
        Ok(hex(hash))
    };
    hash().map_err(|error: io::Error| Error::input(path, None, error))
}

/// The SHA-256 of the weights and names of a network, wherever it came from.
pub(crate) fn hash_network(network: &Network) -> String {
    let mut hash = Sha256::new_with_prefix(network.default_model.to_string());
    (0..network.size()).for_each(|k| hash.update(to_json(&(network.name(k), network.label(k)))));
    for (i, j, weight) in network.entries() {
        hash.update([i as u64, j as u64, weight.to_bits()].map(u64::to_le_bytes).as_flattened());
    }
    hex(hash)
}
