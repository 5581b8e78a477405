//! MATPOWER cases: `S[i][j]` is the sum of 1/x over the branches in service between buses i and j.

use std::collections::HashMap;

use super::number::{Decimal, whole};
use super::text::excerpt;
use super::{Content, Fault, Format, Parsed};
use crate::network::entries::Entries;
use crate::network::origin::Direction;
use crate::network::{Names, clean_name};

/// The columns of the branch table that are used, from 0.
pub(super) const BRANCH_COLUMNS: [usize; 4] = [0, 1, 3, 10];

/// The values in [`BRANCH_COLUMNS`]: the two buses, the reactance and the status.
pub(super) type Branch = [f64; 4];

/// The number and the type of a bus.
pub(super) type Bus = [f64; 2];

/// The type of a bus that is out of service.
pub(super) const ISOLATED: f64 = 4.0;
/// The column of the bus table that holds the base voltage in kV, from 0.
const BASE_KV: usize = 9;

pub(super) fn recognise(first_line: &str, head: &str) -> bool {
    (first_line.starts_with("function") && first_line.contains('='))
        || head.lines().any(|line| assignment(code(line), "bus").is_some_and(|rest| rest.starts_with('[')))
}

/// A line without its comment.
fn code(line: &str) -> &str {
    let mut quoted = false;
    let comment = line.find(|c| {
        quoted ^= c == '\'';
        !quoted && matches!(c, '%' | '#')
    });
    line[..comment.unwrap_or(line.len())].trim()
}

/// What follows the name of a table, as in `mpc.bus` or a bare `bus`, at the start of a statement.
fn after_name<'a>(code: &'a str, table: &str) -> Option<&'a str> {
    let (name, rest) = code.split_at(code.find(|c: char| !c.is_alphanumeric() && !"._".contains(c))?);
    name.rsplit('.').next()?.eq_ignore_ascii_case(table).then_some(rest.trim_start())
}

fn assignment<'a>(code: &'a str, table: &str) -> Option<&'a str> {
    after_name(code, table)?.strip_prefix('=').map(str::trim_start)
}

/// The lines of code, without block comments.
fn statements(text: &str) -> Vec<(usize, &str)> {
    let mut depth = 0usize;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| {
        match line.trim() {
            "%{" => depth += 1,
            "%}" => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0
    });
    lines.map(|(number, line)| (number, code(line))).collect()
}

/// The rows of a table of at least `width` columns, each with its line.
fn table<'a>(lines: &[(usize, &'a str)], name: &str, width: usize) -> Parsed<Vec<(usize, Vec<&'a str>)>> {
    let opening = |at: usize| Some((at, assignment(lines[at].1, name)?.strip_prefix('[')?));
    let (start, first) = (0..lines.len()).rev().find_map(opening).ok_or_else(|| {
        format!(
            "there is no table `mpc.{name} = [`: the case is truncated, or this script is no MATPOWER case"
        )
    })?;
    let (mut rows, mut row) = (Vec::<(usize, Vec<&str>)>::new(), Vec::new());
    for (line, code) in [(lines[start].0, first)].into_iter().chain(lines[start + 1..].iter().copied()) {
        let (code, continued) = code.split_once("...").map_or((code, false), |(code, _)| (code, true));
        let (code, closed) = code.split_once(']').map_or((code, false), |(code, _)| (code, true));
        let mut pieces = code.split(';').peekable();
        while let Some(piece) = pieces.next() {
            row.extend(piece.split([' ', '\t', ',']).filter(|cell| !cell.is_empty()));
            if row.is_empty() || (continued && !closed && pieces.peek().is_none()) {
                continue;
            }
            let wanted = rows.first().map_or(row.len().max(width), |first| first.1.len());
            if row.len() != wanted {
                let cause = format!("this row of the {name} table has {} columns, not {wanted}", row.len());
                return Err(Fault::at(line, format!("{cause}; it is ragged or truncated")));
            }
            rows.push((line, std::mem::take(&mut row)));
        }
        if closed {
            return Ok(rows);
        }
    }
    Err(Fault::at(lines[start].0, format!("the file is truncated: the {name} table is never closed")))
}

/// The name of a bus without the spaces that pad its parts.
pub(super) fn label(name: &str) -> String {
    clean_name(&name.split_whitespace().collect::<Vec<_>>().join(" ")).into_owned()
}

/// The texts of `mpc.bus_name = { 'A'; 'B' };`.
fn bus_names(lines: &[(usize, &str)]) -> Vec<String> {
    let start = lines.iter().position(|line| assignment(line.1, "bus_name").is_some()).unwrap_or(lines.len());
    let mut names = Vec::new();
    for (_, code) in &lines[start..] {
        let code = code.replace("''", "\0");
        let pieces = || code.split('\'');
        names.extend(pieces().skip(1).step_by(2).map(|name| label(&name.replace('\0', "'"))));
        if pieces().step_by(2).any(|between| between.contains('}')) {
            break;
        }
    }
    names
}

/// A statement without spaces, its semicolon, or the name of the struct.
fn compact(code: &str) -> String {
    code.split_whitespace().collect::<String>().trim_end_matches(';').replace("mpc.", "")
}

/// What a statement divides the reactances by, if it is the one with which MATPOWER's own cases convert ohms to
/// per unit. `earlier` are the statements before it, and `base_kv` is that of the first bus.
fn base_impedance(code: &str, earlier: &[(usize, &str)], base_kv: Option<&str>) -> Option<f64> {
    const CONVERSION: &str = "branch(:,[BR_RBR_X])=branch(:,[BR_RBR_X])/(Vbase^2/Sbase)";
    if compact(code).replace("BR_R,", "BR_R").replace("[34]", "[BR_RBR_X]").replace("[3,4]", "[BR_RBR_X]")
        != CONVERSION
    {
        return None;
    }
    let assigned =
        |name: &str| Some(compact(earlier.iter().rev().find_map(|line| assignment(line.1, name))?));
    let factor = |text: &str| match text {
        "bus(1,BASE_KV)" | "bus(1,10)" => base_kv?.parse().ok(),
        "baseMVA" => assigned("baseMVA")?.parse().ok(),
        number => number.parse::<f64>().ok(),
    };
    let product = |name: &str| assigned(name)?.split('*').map(factor).product::<Option<f64>>();
    Some(product("Vbase")?.powi(2) / product("Sbase")?).filter(|ohms| ohms.is_normal() && *ohms > 0.0)
}

pub(super) fn read(text: &str) -> Parsed<Content> {
    let lines = statements(text);
    let value = |line, cell| Decimal::Point.finite(cell).map_err(|cause| Fault::at(line, cause));
    let bus_rows = table(&lines, "bus", 1)?;
    let mut buses = Vec::new();
    for (line, row) in &bus_rows {
        let kind = row.get(1).and_then(|cell| Decimal::Point.value(cell));
        buses.push((Some(*line), [value(*line, row[0])?, kind.unwrap_or(1.0)]));
    }
    let mut branches = Vec::new();
    for (line, row) in table(&lines, "branch", 11)? {
        let [from, to, reactance, status] = BRANCH_COLUMNS.map(|column| value(line, row[column]));
        branches.push((Some(line), [from?, to?, reactance?, status?]));
    }
    let base_kv = bus_rows.first().and_then(|(_, row)| row.get(BASE_KV).copied());
    let mut details = Vec::new();
    let mut warning = None;
    for (index, &(line, code)) in lines.iter().enumerate() {
        let target = |table| {
            after_name(code, table)
                .filter(|rest| rest.starts_with('('))?
                .split_once('=')
                .map(|sides| compact(sides.0))
        };
        let changes_type =
            target("bus").is_some_and(|cells| cells.contains("BUS_TYPE") || cells.ends_with(",2)"));
        if target("branch").is_none() && !changes_type {
            continue;
        }
        match base_impedance(code, &lines[..index], base_kv) {
            Some(ohms) => {
                branches.iter_mut().for_each(|(_, [_, _, reactance, _])| *reactance /= ohms);
                details.push(format!("reactances converted from ohms by line {line}"));
            }
            None => drop(warning.get_or_insert(format!(
                "line {line} changes the {} table with code, {}, which is not run; \
                 to apply it, load the case in MATPOWER and write it with savecase",
                if changes_type { "bus" } else { "branch" },
                excerpt(code)
            ))),
        }
    }
    let mut content = grid(&buses, &branches, bus_names(&lines))?;
    content.origin.details.extend(details);
    content.origin.warnings.extend(warning);
    Ok(content)
}

/// The network of a case. Each bus and branch comes with its line, if it has one. As in MATPOWER, an isolated bus
/// is left out with its branches.
pub(super) fn grid(
    buses: &[(Option<usize>, Bus)],
    branches: &[(Option<usize>, Branch)],
    labels: Vec<String>,
) -> Parsed<Content> {
    let mut positions = HashMap::new();
    let mut kept = Vec::new();
    for (index, &(line, [number, kind])) in buses.iter().enumerate() {
        let position = (kind != ISOLATED).then_some(kept.len());
        kept.extend(position.map(|_| index));
        if whole(&number.to_string()).is_none() || positions.insert(number.to_bits(), position).is_some() {
            return Err(Fault { line, cause: format!("the bus number {number} is repeated or not whole") });
        }
    }
    let (mut entries, mut idle) = (Entries::default(), 0);
    for &(line, [from, to, reactance, status]) in branches {
        let fault = |cause| Fault { line, cause: format!("the branch from bus {from} to bus {to} {cause}") };
        let position = |bus: f64| positions.get(&bus.to_bits()).copied();
        let (i, j) = position(from)
            .zip(position(to))
            .ok_or_else(|| fault("ends at a bus that the bus table lacks"))?;
        let Some((i, j)) = i.zip(j).filter(|_| status != 0.0) else {
            idle += 1;
            continue;
        };
        if reactance == 0.0 {
            return Err(fault(
                "has zero reactance, so its weight 1/x is infinite; merge the buses or give it one",
            ));
        }
        entries.link(i, j, 1.0 / reactance, false);
    }
    let mut names = Names::texts(kept.iter().map(|&index| buses[index].1[0].to_string()).collect());
    if labels.len() == buses.len() {
        names = names.with_labels(kept.iter().map(|&index| labels[index].clone()).collect());
    }
    let mut content = Content::graph(Format::Matpower, names, entries, Direction::Undirected);
    content.origin.weights = Some("1/x of each branch".into());
    if kept.len() < buses.len() {
        content.warn(format!(
            "isolated buses (type 4) were left out: {} of {}",
            buses.len() - kept.len(),
            buses.len()
        ));
    }
    Ok(content.detail(format!("{} branches in service, {idle} out", branches.len() - idle)))
}
