//! Kinds of file that are known but not read, each with a way to convert it.

pub(super) const GZIP: &[u8] = b"\x1f\x8b";

/// What to do about a file whose first bytes show such a kind.
pub(super) fn by_signature(bytes: &[u8]) -> Option<&'static str> {
    const R_DATA: &str =
        "this is R's own data format; load it in R and save the table or matrix with write.csv";
    const KINDS: [(&[u8], &str); 13] = [
        (GZIP, "gzip is nested past the limit of two layers; unpack it first"),
        (b"BZh91AY", "this is bzip2, and only gzip is read; unpack it first, or pipe it in as `-`"),
        (b"\xfd7zXZ", "this is xz, and only gzip is read; unpack it first, or pipe it in as `-`"),
        (b"\x28\xb5\x2f\xfd", "this is zstd, and only gzip is read; unpack it first, or pipe it in as `-`"),
        (b"\x89HDF", "this is an HDF5 file; save the matrix as .npy, .mat or .mtx"),
        (b"# Created by Octave", "this is Octave's text format; save it again with `save -v7`"),
        (b"X\n\0\0\0", R_DATA),
        (b"RDX2\n", R_DATA),
        (b"RDX3\n", R_DATA),
        (b"PAR1\x15", "this is Parquet; convert it with pandas.read_parquet(FILE).to_csv('table.csv')"),
        (b"ARROW1\0", "this is Feather; convert it with pandas.read_feather(FILE).to_csv('table.csv')"),
        (b"version https://git-lfs", "this is a Git LFS pointer, not the data; run `git lfs pull`"),
        (b"%PDF", "this is a PDF document, not a network"),
    ];
    let is_tar = matches!(bytes.get(257..263), Some(b"ustar\0" | b"ustar ")) && bytes[..257].contains(&0);
    match bytes {
        [] => Some("the file is empty"),
        [0x80, 2..=5, .., b'.'] => {
            Some("this is a Python pickle, which is never loaded; save it as CSV, .npy or GraphML")
        }
        _ if is_tar => Some("this is a tar archive; unpack it and name the file inside"),
        _ => KINDS.iter().find(|kind| bytes.starts_with(kind.0)).map(|kind| kind.1),
    }
}

/// What to do about a file whose first lines show such a kind.
pub(super) fn by_text(head: &str) -> Option<&'static str> {
    if is_dot(head) {
        Some("this is Graphviz's DOT, which is not read; convert it with `gv2gml FILE > network.gml`")
    } else if head.trim_start().starts_with('{') && head.contains("\"pandapowerNet\"") {
        Some(
            "this is a pandapower network, which is not read; convert it with to_mpc from pandapower.converter.matpower: \
             to_mpc(pandapower.from_json(FILE), 'grid.mat', init='flat')",
        )
    } else {
        None
    }
}

/// `graph`, `digraph` or `strict …`, perhaps a name, and a brace, after any comments.
fn is_dot(head: &str) -> bool {
    let mut rest = head.trim_start();
    while let Some((_, end)) =
        [("//", "\n"), ("#", "\n"), ("/*", "*/")].into_iter().find(|(start, _)| rest.starts_with(start))
    {
        rest = rest.split_once(end).map_or("", |(_, later)| later.trim_start());
    }
    let Some((opening, _)) = rest.split_once('{') else { return false };
    let mut words = opening.split('"').next().unwrap_or_default().split_whitespace().map(str::to_lowercase);
    words.find(|word| word != "strict").is_some_and(|word| word == "graph" || word == "digraph")
        && words.next().is_none_or(|name| !name.starts_with('['))
        && words.next().is_none()
}
