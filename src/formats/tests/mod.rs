//! Every reader against writers of its format, against files from other programs, and against damage.

mod tables;
mod writers;

use super::read::parse;
use super::{Format, Limits, Purpose, ReadOptions, Request};
use crate::scalar::random::Random;
use crate::{Context, Network};

/// The network in some bytes, or the message that refuses them.
fn read_with(bytes: impl Into<Vec<u8>>, options: &ReadOptions) -> Result<Network, String> {
    let limits = Limits::new(&Context::default().with_max_memory(4 << 20));
    let request = Request { options, purpose: Purpose::Network, limits: &limits };
    let network = parse(bytes.into(), &request).and_then(|content| content.into_network(&request));
    network.map_err(|fault| fault.of_file("f".as_ref()).to_string())
}

fn read(bytes: impl Into<Vec<u8>>) -> Result<Network, String> {
    read_with(bytes, &ReadOptions::default())
}

fn entries(network: &Network) -> Vec<(usize, usize, f64)> {
    network.entries().collect()
}

/// A directed network on a cycle, so that no node is lost from a list of edges.
fn random_network(random: &mut Random) -> Network {
    let n = 4 + random.below(5);
    let mut entries = Vec::new();
    for i in 0..n {
        let size = libm::ldexp(random.normal(), random.below(600) as i32 - 300);
        entries.extend([(i, (i + 1) % n, size), (i, random.below(n), random.below(9) as f64 / 4.0)]);
    }
    Network::from_entries(n, entries).unwrap()
}

#[test]
fn every_format_round_trips() {
    let mut random = Random::new(1);
    for _ in 0..25 {
        let network = random_network(&mut random);
        for (name, bytes) in writers::all(&network) {
            let back = read(bytes).unwrap_or_else(|message| panic!("{name}: {message}"));
            assert_eq!((back.size(), entries(&back)), (network.size(), entries(&network)), "{name}");
        }
    }
}

#[test]
fn a_power_case_round_trips() {
    let mut random = Random::new(2);
    for _ in 0..25 {
        let network = random_network(&mut random);
        let both = network.entries().flat_map(|(i, j, x)| {
            [(i, j, 1.0 / x), (j, i, 1.0 / x)].into_iter().take(1 + usize::from(i != j))
        });
        let expected = Network::from_entries(network.size(), both).unwrap();
        let back = read(writers::matpower(&network)).unwrap();
        assert_eq!(entries(&back), entries(&expected));
        assert_eq!((back.name(1), back.label(1)), ("20".into(), Some("O'Hare 1")));
    }
}

macro_rules! samples {
    ($($name:literal $variable:expr),*) => {
        [$(($name, $variable, include_bytes!(concat!("../../../tests/data/", $name)).as_slice())),*]
    };
}

/// Files of one matrix that NumPy, SciPy and h5py wrote, each with the variable to ask for.
const SAMPLES: [(&str, Option<&str>, &[u8]); 13] = samples!(
    "half.npy" None, "long.npy" None, "dense.npz" None, "csr.npz" None, "csc.npz" None, "coo.npz" None,
    "dia.npz" None, "bsr.npz" None, "v4.mat" None, "v6.mat" None, "v7.mat" Some("W"), "v73.mat" Some("W"),
    "v73.mat" Some("Problem")
);

fn asking_for(variable: Option<&str>) -> ReadOptions {
    ReadOptions { variable: variable.map(String::from), ..ReadOptions::default() }
}

#[test]
fn files_from_other_programs() {
    for (name, variable, bytes) in SAMPLES {
        let network =
            read_with(bytes, &asking_for(variable)).unwrap_or_else(|message| panic!("{name}: {message}"));
        assert_eq!(
            entries(&network),
            [(0, 1, 2.0), (1, 2, -3.0), (2, 0, 5.0), (2, 3, 1.0), (3, 3, 7.0)],
            "{name}"
        );
    }
    let two = SAMPLES[10].2;
    assert!(read(two).unwrap_err().contains("‹variable›: W (4 × 4), Z (4 × 4)"));
    assert!(read_with(two, &asking_for(Some("Z"))).unwrap_err().contains("complex"));
}

fn mutate(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    const PIECES: [&[u8]; 16] = [
        b"\n",
        b"\"",
        b",",
        b"\t",
        b" ",
        b"[",
        b"]",
        b"#",
        b"<",
        b"\0",
        b"-1",
        b"1e999",
        b"4294967295",
        b"\xff\xff\xff\x7f",
        "é".as_bytes(),
        b"\n;;\n",
    ];
    let mut bytes = bytes.to_vec();
    for _ in 0..=random.below(3) {
        let start = random.below(bytes.len() + 1);
        let (end, piece) = (bytes.len().min(start + random.below(12)), PIECES[random.below(PIECES.len())]);
        match random.below(8) {
            0 => bytes.truncate(start),
            1 => drop(bytes.drain(start..end)),
            2 | 3 => drop(bytes.splice(start..start, piece.iter().copied())),
            4 | 5 => bytes[start..].iter_mut().zip(piece).for_each(|(byte, new)| *byte = *new),
            _ => bytes.iter_mut().skip(start).take(1).for_each(|byte| *byte ^= 1 << random.below(8)),
        }
    }
    bytes
}

/// `NETGRAM_MUTATIONS` sets how many times each file is damaged.
#[test]
fn damage_gives_a_message_or_a_sound_network() {
    let rounds = std::env::var("NETGRAM_MUTATIONS").map_or(150, |rounds| rounds.parse().unwrap());
    let mut random = Random::new(3);
    let network = random_network(&mut random);
    let written =
        writers::all(&network).into_iter().map(|file| file.1).chain([writers::matpower(&network).into()]);
    let tables = tables::SAME_MATRIX.iter().chain(&tables::SAME_EDGES).map(|text| text.as_bytes().to_vec());
    let files = written
        .chain(tables)
        .map(|bytes| (None, bytes))
        .chain(SAMPLES.map(|(_, variable, bytes)| (variable, bytes.to_vec())));
    let (mut accepted, mut refused) = (0, 0);
    for (variable, bytes) in files {
        for round in 0..rounds {
            let format = [None, None, None, Some(Format::Edges), Some(Format::Matrix)][round % 5]
                .filter(|_| bytes.is_ascii());
            let options = ReadOptions { format, blanks_as_zero: round % 7 == 0, ..asking_for(variable) };
            match read_with(mutate(&bytes, &mut random), &options) {
                Ok(network) => {
                    assert!(network.entries().all(|entry| entry.2.is_finite() && entry.2 != 0.0));
                    assert_eq!(network.names.len(), network.size());
                    accepted += 1;
                }
                Err(_) => refused += 1,
            }
        }
    }
    assert!(accepted > rounds && refused > rounds, "the damage reaches both outcomes");
}

#[test]
fn a_file_that_counts_its_entries_is_refused_when_cut() {
    let network = random_network(&mut Random::new(4));
    for (name, bytes) in writers::all(&network) {
        if ["mtx", "npy", "mat", "gml", "graphml"].iter().any(|format| name.starts_with(format)) {
            // A cut within the last number of a text leaves a shorter number.
            (160..bytes.len() - 30)
                .step_by(3)
                .for_each(|cut| assert!(read(&bytes[..cut]).is_err(), "{name} cut at {cut}"));
        }
    }
}

#[test]
fn refusals_name_the_line_and_the_cause() {
    let banner = |rest: &str| format!("%%MatrixMarket matrix coordinate real general\n{rest}");
    let cases = [
        (banner("2 2 1\n% note\n3 1 1\n"), "line 4: the row index `3` is out of range"),
        (banner("2 2 1\n0 1 1\n"), "out of range"),
        (banner("2 2 1\n1 1 nan\n"), "line 3: NaN"),
        (banner("2 2 1\n1 1 1\n2 2 1\n"), "declares 1 entries but holds 2"),
        (banner("2 2 99999999999999\n1 1 1\n"), "truncated"),
        (banner("2 2 2\n1 1 1e308\n1 1 1e308\n"), "row 1, column 1 is inf"),
        (banner("1000000000 1000000000 1\n1 1 1\n"), "past the limit"),
        ("%%MatrixMarket matrix array real general\n999999999 999999999\n1\n".into(), "truncated"),
        ("3 3 3\n1 2 0.5\n2 3 0.5\n3 1 1\n".into(), "line 1: this looks like the size line"),
        ("*Vertices 2\n*Arcs\n1 3\n".into(), "line 3: the vertex `3` is out of range"),
        ("*Vertices 1999999999\n1 a\n*Arcs\n".into(), "past the limit"),
        (
            "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]".into(),
            "line 2: the target `2` is not a declared node",
        ),
        ("graph [ node [ id 1 ]\nnode [ id 1 ] ]".into(), "line 2: two nodes"),
        (format!("graph [ {}", "a [ ".repeat(100_000)), "nested past the limit"),
        (format!("<graphml>{}", "<a>".repeat(100_000)), "nested past the limit"),
        ("<!DOCTYPE html><html></html>".into(), "web page"),
        (
            "<!DOCTYPE g [<!ENTITY a \"1\">]><graphml><graph><node id=\"&a;\"/></graph></graphml>".into(),
            "malformed",
        ),
        (
            "mpc.bus = [1;2];\nmpc.branch = [\n1 2 0 0 0 0 0 0 0 0 1];".into(),
            "line 3: the branch from bus 1 to bus 2 has zero",
        ),
    ];
    for (text, expected) in cases {
        let message = read(text).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn graph_files_mix_arcs_edges_and_default_weights() {
    let texts = [
        "*Network n\n*Vertices 3\n2 \"b c\" 0.1 0.2\n*Arcslist\n1 2 2\n*Edges\n2 3 0.5 c Blue\n*Partition p\n*Vertices 3\n1\n",
        "graph [ directed 1 node [ id 1 ] node [ id 2 label \"b&#32;c\" graphics [ id 9 ] ] node [ id 3 ]
         edge [ source 1 target 2 value 2 ] edge [ source 2 target 3 value 0.5 directed 0 ] ]",
        r#"<graphml><key id="w" for="edge" attr.name="Weight"><default>0.5</default></key><key id="l" attr.name="label"/>
         <graph edgedefault="undirected"><edge source="2" target="3"/><node id="1"/>
         <node id="2"><data key="l">b&#32;c</data></node><node id="3"/>
         <edge source="1" target="2" directed="true"><data key="w"> 2 </data></edge></graph></graphml>"#,
    ];
    for text in texts {
        let network = read(text).unwrap();
        assert_eq!(entries(&network), [(1, 0, 2.0), (1, 2, 0.5), (2, 1, 0.5)], "{text}");
        assert_eq!(network.label(1), Some("b c"));
    }
}
