//! Output files, each written whole or not at all.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use faer::MatRef;

use super::csv_text;
use crate::{Error, Network, Result, graph};

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Fails if `path` is a folder or lies in none: call it before a long job.
pub(crate) fn check_folder(path: &Path) -> Result<()> {
    let cause = match folder_of(path) {
        _ if path.is_dir() => "it is a folder; name a file".into(),
        folder if !folder.is_dir() => format!("there is no folder {}", folder.display()),
        _ => return Ok(()),
    };
    Err(Error::Usage(format!("cannot write {}: {cause}", path.display())))
}

/// The extension of `path`, which must be one of those `known`.
fn extension(path: &Path, known: &[&'static str]) -> Result<&'static str> {
    let found =
        known.iter().find(|known| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(known)));
    let unknown =
        || format!("cannot tell the format of {}; end its name in .{}", path.display(), known.join(" or ."));
    let found = found.ok_or_else(|| Error::Usage(unknown()))?;
    check_folder(path).map(|()| *found)
}

const MATRIX_FORMATS: [&str; 3] = ["npy", "mtx", "csv"];

/// Fails unless [`write_matrix`] knows the extension and the folder exists: call it before a long job.
pub(crate) fn check_matrix_path(path: &Path) -> Result<()> {
    extension(path, &MATRIX_FORMATS).map(drop)
}

/// Fails unless `path` names an SVG file in a folder that exists: call it before a long job.
pub(crate) fn check_picture_path(path: &Path) -> Result<()> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(Error::Usage(format!(
            "a plot is written as SVG, so {} should end in .svg",
            path.display()
        )));
    }
    check_folder(path)
}

/// Writes a file whole or not at all: beside its place, to the disk, and then by one rename.
pub(crate) fn write_whole(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut write = Some(write);
    replace(path, &mut |out| write.take().map_or(Ok(()), |write| write(out)))
        .map_err(|source| Error::output(path, source))
}

fn replace(path: &Path, write: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut fill = |file: &std::fs::File| {
        let mut out = BufWriter::with_capacity(1 << 18, file);
        write(&mut out)?;
        out.flush()
    };
    let existing = std::fs::metadata(path).ok();
    // A device or a pipe must not be replaced by a file.
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return fill(&std::fs::OpenOptions::new().write(true).open(path)?);
    }
    // A symbolic link stays one.
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let draft = (tempfile::Builder::new().prefix(".netgram-").suffix(".part"))
        .make_in(folder_of(&path), |draft| std::fs::File::create_new(draft))?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    fill(draft.as_file())?;
    draft.as_file().sync_data()?;
    draft.persist(&path).map(drop).map_err(|failure| failure.error)
}

/// Appends the shortest text that reads back as `value`, and then `end`.
fn push_number(line: &mut Vec<u8>, value: f64, end: u8) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(value);
    line.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
    line.push(end);
}

/// Fills a slice with one row of a matrix.
type Rows<'a> = &'a mut dyn FnMut(usize, &mut [f64]);

fn npy_header(out: &mut dyn Write, shape: &[usize], by_columns: bool) -> io::Result<()> {
    /// With the ten bytes before it, the data starts at a multiple of 64.
    const LENGTH: usize = 118;
    let order = if by_columns { "True" } else { "False" };
    let shape = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}");
    out.write_all(b"\x93NUMPY\x01\x00")?;
    out.write_all(&(LENGTH as u16).to_le_bytes())?;
    writeln!(out, "{header:0$}", LENGTH - 1)
}

fn npy_data(out: &mut dyn Write, (rows, columns): (usize, usize), row_of: Rows) -> io::Result<()> {
    let mut row = vec![0.0; columns];
    (0..rows).try_for_each(|i| {
        row_of(i, &mut row);
        row.iter_mut().for_each(|value| *value = f64::from_bits(value.to_bits().to_le()));
        out.write_all(bytemuck::cast_slice(&row))
    })
}

fn csv(
    out: &mut dyn Write,
    shape: (usize, usize),
    names: [Option<&[String]>; 2],
    row_of: Rows,
) -> io::Result<()> {
    let [row_names, column_names] = names;
    if let Some(names) = column_names {
        let corner = row_names.map(|_| String::new());
        let cells: Vec<String> = corner.into_iter().chain(names.iter().map(|name| csv_text(name))).collect();
        writeln!(out, "{}", cells.join(","))?;
    }
    let (mut row, mut line) = (vec![0.0; shape.1], Vec::new());
    (0..shape.0).try_for_each(|i| {
        row_of(i, &mut row);
        line.clear();
        if let Some(names) = row_names {
            write!(line, "{},", csv_text(&names[i]))?;
        }
        row.iter().for_each(|&value| push_number(&mut line, value, b','));
        line.pop();
        line.push(b'\n');
        out.write_all(&line)
    })
}

/// Writes square tables, one a row of `tables`: in `.npy` as an array of three dimensions, and otherwise as they are.
pub(crate) fn write_stack(
    path: &Path,
    tables: MatRef<f64>,
    row_names: &[String],
    column_names: &[String],
) -> Result<()> {
    if extension(path, &MATRIX_FORMATS)? != "npy" {
        return write_matrix(path, tables, Some(row_names), Some(column_names));
    }
    let side = tables.ncols().isqrt();
    write_whole(path, |out| {
        npy_header(out, &[tables.nrows(), side, side], false)?;
        npy_data(out, tables.shape(), &mut |i, row| (0..row.len()).for_each(|j| row[j] = tables[(i, j)]))
    })
}

/// Writes `.npy`, `.mtx` or `.csv`, by extension. A CSV takes the names as headers.
pub(crate) fn write_matrix(
    path: &Path,
    matrix: MatRef<f64>,
    row_names: Option<&[String]>,
    column_names: Option<&[String]>,
) -> Result<()> {
    let (format, (rows, columns)) = (extension(path, &MATRIX_FORMATS)?, matrix.shape());
    let copy = |from: MatRef<f64>, i: usize, row: &mut [f64]| {
        row.iter_mut().zip(from.row(i).iter()).for_each(|(slot, &value)| *slot = value);
    };
    write_whole(path, |out| match format {
        // A large matrix is written by columns, as it lies in memory; a small one by rows, NumPy's default.
        "npy" if matrix.row_stride() == 1 && rows.min(columns) > 256 => {
            npy_header(out, &[rows, columns], true)?;
            npy_data(out, (columns, rows), &mut |j, column| copy(matrix.transpose(), j, column))
        }
        "npy" => {
            npy_header(out, &[rows, columns], false)?;
            npy_data(out, (rows, columns), &mut |i, row| copy(matrix, i, row))
        }
        "csv" => csv(out, (rows, columns), [row_names, column_names], &mut |i, row| copy(matrix, i, row)),
        _ => {
            writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {columns}")?;
            let mut lines = Vec::new();
            matrix.col_iter().try_for_each(|column| {
                lines.clear();
                column.iter().for_each(|&value| push_number(&mut lines, value, b'\n'));
                out.write_all(&lines)
            })
        }
    })
}

/// Writes the weights in the format of the extension, and tells whether the file keeps the names.
pub(crate) fn write_network(path: &Path, network: &Network) -> Result<bool> {
    /// Past this, a dense file takes tens of gigabytes.
    const MOST_DENSE: usize = 50_000;
    let (format, n) = (extension(path, &["mtx", "npy", "csv", "edges", "graphml"])?, network.size());
    if n > MOST_DENSE && ["npy", "csv"].contains(&format) {
        return Err(Error::TooLarge(format!(
            "a dense .{format} of {n} nodes is too large; write .mtx or .edges"
        )));
    }
    let plain = network.names.are_positions();
    let mut row_of = |i: usize, row: &mut [f64]| {
        row.fill(0.0);
        let (columns, weights) = graph::row(&network.weights, i);
        columns.iter().zip(weights).for_each(|(&j, &weight)| row[j] = weight);
    };
    write_whole(path, |out| match format {
        "npy" => npy_header(out, &[n, n], false).and_then(|()| npy_data(out, (n, n), &mut row_of)),
        "csv" => {
            let names: Option<Vec<String>> = (!plain).then(|| (0..n).map(|k| network.name(k)).collect());
            csv(out, (n, n), [names.as_deref(); 2], &mut row_of)
        }
        "edges" => edge_list(out, network),
        "graphml" => graphml(out, network),
        _ => coordinates(out, network),
    })?;
    Ok(plain || !["npy", "mtx"].contains(&format))
}

fn coordinates(out: &mut dyn Write, network: &Network) -> io::Result<()> {
    let (n, mut line) = (network.size(), Vec::new());
    writeln!(out, "%%MatrixMarket matrix coordinate real general\n{n} {n} {}", network.weights.nnz())?;
    network.entries().try_for_each(|(i, j, weight)| {
        line.clear();
        write!(line, "{} {} ", i + 1, j + 1)?;
        push_number(&mut line, weight, b'\n');
        out.write_all(&line)
    })
}

/// A node with no edge gets a loop of weight 0, or the list would lose it.
fn edge_list(out: &mut dyn Write, network: &Network) -> io::Result<()> {
    let (mut linked, mut line) = (vec![false; network.size()], Vec::new());
    network.entries().for_each(|(i, j, _)| (linked[i], linked[j]) = (true, true));
    let lone = (0..network.size()).filter(|&k| !linked[k]).map(|k| (k, k, 0.0));
    writeln!(out, "source,target,weight")?;
    network.entries().chain(lone).try_for_each(|(to, from, weight)| {
        line.clear();
        write!(line, "{},{},", csv_text(&network.name(from)), csv_text(&network.name(to)))?;
        push_number(&mut line, weight, b'\n');
        out.write_all(&line)
    })
}

fn graphml(out: &mut dyn Write, network: &Network) -> io::Result<()> {
    let escaped = |text: &str| quick_xml::escape::escape(super::printable(text)).into_owned();
    let directed = !network.is_symmetric();
    writeln!(
        out,
        r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="label" for="node" attr.name="label" attr.type="string"/>
<key id="weight" for="edge" attr.name="weight" attr.type="double"/>
<graph edgedefault="{}">"#,
        if directed { "directed" } else { "undirected" }
    )?;
    let ids: Vec<String> = (0..network.size()).map(|k| escaped(&network.name(k))).collect();
    for (k, id) in ids.iter().enumerate() {
        match network.label(k).map(escaped) {
            Some(label) => writeln!(out, r#"<node id="{id}"><data key="label">{label}</data></node>"#)?,
            None => writeln!(out, r#"<node id="{id}"/>"#)?,
        }
    }
    for (to, from, weight) in network.entries().filter(|&(to, from, _)| directed || from <= to) {
        let (from, to) = (&ids[from], &ids[to]);
        writeln!(out, r#"<edge source="{from}" target="{to}"><data key="weight">{weight:?}</data></edge>"#)?;
    }
    writeln!(out, "</graph>\n</graphml>")
}
