//! Files through the binary: compression, pipes, flags, warnings, long files and output.

use std::fmt::Write as _;
use std::io::Write;
use std::process::Stdio;

use netgram::{Network, ReadOptions};
use serde_json::json;

use crate::support::{Folder, command, data};

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn an_arc_lets_its_source_steer_its_target() {
    let folder = Folder::new();
    folder
        .write("arcs.csv", "Source,Target,Weight\nZoë,Omar,0.5\n")
        .write("matrix.csv", ",Zoë,Omar\nZoë,0,0\nOmar,0.5,0\n");
    for file in ["arcs.csv", "matrix.csv"] {
        let controls = |rest: &str| folder.json(&format!("metrics {file} {rest}"))["controllable"] == true;
        assert!(controls("--nodes Zoë") && !controls("--nodes Omar"));
        assert!(controls("--nodes Omar --transpose") && controls("--nodes Omar --undirected"));
    }
}

#[test]
fn info_says_how_a_file_was_read() {
    let folder = Folder::new();
    folder.write("wrong.mtx", gzip(b"1 2 0.25\n1 2 0.25\n2 3 2\n7 7 0\n"));
    let info = folder.json("info wrong.mtx");
    assert_eq!(
        [&info["n"], &info["nonzeros"], &info["components"], &info["strong_components"]],
        [4, 2, 2, 4]
    );
    assert_eq!(
        [&info["read"]["format"], &info["read"]["direction"], &info["read"]["weights"]],
        ["edges", "directed", "column 3"]
    );
    assert_eq!((&info["read"]["repeated_arcs"], &info["stable"]), (&json!(1), &json!(true)));
    let plain = folder.json("info wrong.mtx --undirected --binary");
    assert!((plain["spectral_radius"].as_f64().unwrap() - 2f64.sqrt()).abs() < 1e-12);
    let warned = folder.error("metrics wrong.mtx --nodes 1", 0);
    assert!(warned.contains("repeated arc") && warned.contains("--undirected"), "{warned}");
    assert_eq!(folder.error("metrics wrong.mtx --nodes 1 --quiet", 0), "");
}

#[test]
fn standard_input_may_be_compressed() {
    let folder = Folder::new();
    let mut child =
        command(folder.path(), "info - --json").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(&gzip(include_bytes!("../data/v6.mat"))).unwrap();
    let info: serde_json::Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!((&info["nonzeros"], &info["read"]["details"][0]), (&json!(5), &json!("variable Problem.A")));
}

#[test]
fn bad_sources_get_one_line_and_status_two() {
    let folder = Folder::new();
    let packed = gzip(&b"1 2\n".repeat(5_000_000));
    folder
        .write("cut.gz", &packed[..100])
        .write("bomb.gz", &packed)
        .write("empty", "")
        .write("uneven", "0 1.5\n2 0");
    let cases = [
        ("absent.csv", "no such file"),
        (".", "folder"),
        ("empty", "empty"),
        ("cut.gz", "truncated"),
        ("bomb.gz --max-memory 8M", "--max-memory"),
        ("uneven --undirected", "unequal"),
        ("uneven --variable W", "does not apply"),
        ("ring:n=4 --format gml", "is a family"),
    ];
    for (arguments, expected) in cases {
        let message = folder.error(&format!("info {arguments}"), 2);
        assert!(message.contains(expected) && message.lines().count() == 1, "{message}");
    }
}

/// A long file is read in shares without its text being held, and must give what a gzipped one gives.
#[test]
fn a_long_file_is_the_same_streamed_or_whole() {
    let (folder, lines) = (Folder::new(), 250_000u64);
    let mut body = String::new();
    for k in 0..lines {
        let gap = if k % 9973 == 9000 { "% a remark\n\n" } else { "" };
        write!(body, "{gap}{} {} {}\r\n", 1 + k * 7919 % 5003, 1 + k * k % 5003, 1 + k % 1000).unwrap();
    }
    let banner = format!("%%MatrixMarket matrix coordinate real general\n5003 5003 {lines}\n");
    let read = |name: &str| Network::read(folder.path().join(name), &ReadOptions::default());
    for text in [format!("{banner}{}", body.trim_end()), body.clone(), format!("{body}late 1 0.5\n")] {
        folder.write("plain", &text).write("packed", gzip(text.as_bytes()));
        let (streamed, whole) = (read("plain").unwrap(), read("packed").unwrap());
        assert!(streamed.entries().eq(whole.entries()) && streamed.size() == whole.size());
        assert_eq!(streamed.entries().map(|entry| entry.2).sum::<f64>().floor(), 500.5 * lines as f64);
    }
    folder.write("plain", format!("{banner}{body}1 1 nan\n"));
    assert!(
        read("plain").unwrap_err().to_string().contains(&format!("line {}: NaN", body.lines().count() + 3))
    );
}

#[test]
fn hostile_names_stay_text() {
    let folder = Folder::new();
    folder.write("in.csv", "source,target\n=1+1,<b>&\n<b>&,\"\x1b[2J,\"\"x\"\"\"\n");
    assert!(!folder.run("info in.csv").stdout.contains(&0x1b));
    let names = folder.json("metrics in.csv --nodes all")["nodes"].clone();
    assert_eq!(names, json!(["=1+1", "<b>&", "\x1b[2J,\"x\""]));
    for out in ["out.csv", "out.edges"] {
        folder.json(&format!("generate in.csv --out {out}"));
        assert!(folder.read(out).contains("\"'=1+1\""));
        assert_eq!(folder.json(&format!("metrics {out} --nodes all"))["nodes"], names);
    }
}

#[test]
fn output_is_whole_or_absent() {
    let folder = Folder::new();
    folder.write("kept.mtx", "earlier");
    folder.error("generate ring:n=0 --out kept.mtx", 2);
    assert!(folder.error("generate ring:n=4 --out nowhere/a.mtx", 2).contains("no folder"));
    assert!(folder.error("generate ring:n=4 --out a.xyz", 2).contains(".mtx"));
    #[cfg(unix)]
    {
        // A limit on file size fails a write as a full disk does.
        let script = format!(
            "trap '' XFSZ; ulimit -f 8; exec '{}' generate ring:n=9999 --out kept.mtx",
            env!("CARGO_BIN_EXE_netgram")
        );
        let output = std::process::Command::new("sh")
            .args(["-c", &script])
            .current_dir(folder.path())
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write kept.mtx"));
    }
    assert_eq!((folder.read("kept.mtx"), folder.path().read_dir().unwrap().count()), ("earlier".into(), 1));
}

#[test]
fn a_public_network_is_the_same_in_every_format() {
    let groups: [&[&str]; 3] = [
        &[
            "paper/GD99_c.mat",
            "derived/GD99_c.mtx",
            "derived/GD99_c_csr.npz",
            "derived/GD99_c_f8_fortran.npy",
        ],
        &["classic/karate.gml", "classic/karate.graphml", "classic/karate.mtx"],
        &["paper/Sandi_authors.mtx", "paper/Sandi_authors.net"],
    ];
    for group in groups {
        let Some(paths) = group.iter().map(|name| data(name)).collect::<Option<Vec<_>>>() else { return };
        let networks: Vec<Network> =
            paths.iter().map(|path| Network::read(path, &ReadOptions::default()).unwrap()).collect();
        assert!(networks.iter().all(|network| network.entries().eq(networks[0].entries())), "{group:?}");
    }
}
