//! A network in every format: by the product's writers where it has them, and by small ones here.

use std::fmt::Write as _;
use std::io::{Cursor, Write};

use crate::Network;
use crate::formats::{write_matrix, write_network};
use crate::linalg::dense;

fn by_columns(network: &Network) -> Vec<f64> {
    let n = network.size();
    (0..n * n).map(|k| network.weights.get(k % n, k / n).copied().unwrap_or(0.0)).collect()
}

/// One line an entry, from the row, the column (both from 1) and the weight.
fn lines(network: &Network, line: impl Fn(usize, usize, f64) -> String) -> String {
    network.entries().map(|(i, j, weight)| line(i + 1, j + 1, weight) + "\n").collect()
}

fn words(values: &[usize]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as u32).to_be_bytes()).collect()
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn element(kind: usize, data: &[u8]) -> Vec<u8> {
    [&words(&[kind, data.len()]), data, &[0; 7][..data.len().next_multiple_of(8) - data.len()]].concat()
}

/// A big-endian MAT-file with one array of this class and these parts.
fn mat5(n: usize, class: usize, parts: &[Vec<u8>]) -> Vec<u8> {
    let head = [element(6, &words(&[class, 0])), element(5, &words(&[n, n])), element(1, b"W")].concat();
    let array = element(14, &[head, parts.concat()].concat());
    [format!("{:124}", "MATLAB 5.0 MAT-file").as_bytes(), b"\x01\0MI", &array].concat()
}

fn sparse_mat5(network: &Network) -> Vec<u8> {
    let columns = network.weights.to_csc();
    let starts = element(5, &words(columns.indptr().raw_storage()));
    mat5(
        network.size(),
        5,
        &[element(5, &words(columns.indices())), starts, element(9, &doubles(columns.data()))],
    )
}

fn npz(npy: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("W.npy", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(npy).unwrap();
    archive.finish().unwrap().into_inner()
}

/// Each entry is a branch with that reactance, and buses are numbered by tens.
pub(super) fn matpower(network: &Network) -> String {
    let mut text = String::from("function mpc = grid\n%{\nmpc.bus = [9];\n%}\nmpc.bus = [\n");
    (1..=network.size()).for_each(|bus| writeln!(text, "\t{bus}0, 1 ... % kind\n 0;").unwrap());
    text += "];\nmpc.branch = [ 10 20 0 0 0 0 0 0 0 0 0\n";
    text += &lines(network, |i, j, x| format!("{i}0 {j}0 0.01 {x:e} 0 0 0 0 0.95 0 1; % in service"));
    let names: String = (0..network.size()).map(|k| format!("'O''Hare  {k}';\n")).collect();
    text + &format!("];\nmpc.bus_name = {{\n{names}}};\n")
}

pub(super) fn all(network: &Network) -> Vec<(&'static str, Vec<u8>)> {
    let (folder, n, columns) = (tempfile::tempdir().unwrap(), network.size(), by_columns(network));
    let written = |extension: &str, whole: bool| {
        let path = folder.path().join(format!("f.{extension}"));
        match whole {
            true => write_matrix(&path, dense::from_sparse(&network.weights).as_ref(), None, None).unwrap(),
            false => drop(write_network(&path, network).unwrap()),
        }
        std::fs::read(path).unwrap()
    };
    let nodes: String = (1..=n).map(|k| format!("node [ id {k} ]\n")).collect();
    let arcs = lines(network, |i, j, weight| format!("edge [ source {j} target {i} weight {weight:e} ]"));
    let cells: String = columns.iter().map(|weight| format!("{weight:e} ")).collect();
    vec![
        ("mtx", written("mtx", false)),
        ("mtx array", written("mtx", true)),
        ("npy", written("npy", false)),
        ("npy of a matrix", written("npy", true)),
        ("npz", npz(&written("npy", false))),
        ("csv", written("csv", false)),
        ("csv of a matrix", written("csv", true)),
        ("edges", written("edges", false)),
        (
            "edges in Fortran",
            lines(network, |i, j, weight| format!(" {j}  {i}\t{weight:E}\r").replace('E', "D")).into(),
        ),
        ("graphml", written("graphml", false)),
        ("gml", format!("Creator \"a [ b\"\ngraph [ directed 1\n{nodes}{arcs}]\n").into()),
        (
            "pajek",
            format!("*Vertices {n}\n*arcs\n{}", lines(network, |i, j, weight| format!("{j} {i} {weight:e}")))
                .into(),
        ),
        ("pajek matrix", format!("*Vertices {n}\n*Matrix\n{cells}").into()),
        ("mat v4", [&words(&[1000, n, n, 0, 2]), &b"W\0"[..], &doubles(&columns)].concat()),
        ("mat v5", mat5(n, 6, &[element(9, &doubles(&columns))])),
        ("mat sparse", sparse_mat5(network)),
    ]
}
