//! Figures 4 and 5: the methods of placement on three real networks.

use std::path::{Path, PathBuf};

use super::section::{Draft, Verdict, is_complete, number};
use crate::cli::plot::chart::Mark;
use crate::cli::plot::draw_network;
use crate::cli::text::short;
use crate::{Goal, Method, PlaceOptions, Result, place};

pub(super) struct Case {
    name: &'static str,
    title: &'static str,
    files: &'static [&'static str],
    origin: &'static str,
    /// The paper gives no seeds, damping or rates, so these are ours.
    options: &'static str,
    setup: &'static str,
    nodes: usize,
}

pub(super) const POWER: Case = Case {
    name: "power",
    title: "the IEEE 118-bus grid",
    files: &["case118.m", "case118.mat"],
    origin: "case118.m is in the data folder of MATPOWER (matpower.org)",
    options: "--model swing --damping 1",
    setup: "The swing model with step 1e-7 and unit damping, at an infinite horizon.",
    nodes: 118,
};

pub(super) const SOCIAL: Case = Case {
    name: "social",
    title: "the Sandi_authors network",
    files: &["Sandi_authors.mtx", "Sandi_authors.mat", "Sandi_authors.net"],
    origin: "Sandi_authors is in the Pajek group of the SuiteSparse Matrix Collection (sparse.tamu.edu)",
    options: "--model consensus --random-weights",
    setup: "Consensus with weights drawn uniformly from (0, 1], at an infinite horizon.",
    nodes: 86,
};

pub(super) const EPIDEMIC: Case = Case {
    name: "epidemic",
    title: "the GD99_c network",
    files: &["GD99_c.mat", "GD99_c.mtx"],
    origin: "GD99_c is in the Pajek group of the SuiteSparse Matrix Collection (sparse.tamu.edu)",
    options: "--model sis --curing uniform:0,1 --infection uniform:0,1 --horizon 52",
    setup: "The SIS model with step 0.01 and rates drawn uniformly from (0, 1], over 52 steps, which is n/2.",
    nodes: 105,
};

const THRESHOLD: &str = "λmin jumps up once the number of control nodes passes a threshold.";
const AHEAD: &str = "Algorithm 1 beats the trace optimum and random sets, above all with many nodes.";

fn find(folder: &Path, files: &[&str], depth: usize) -> Option<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().ok()?.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    let is = |path: &Path, file: &str| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        path.is_file() && name.trim_end_matches(".gz").eq_ignore_ascii_case(file)
    };
    let here = files.iter().find_map(|file| paths.iter().find(|path| is(path, file))).cloned();
    here.or_else(|| paths.iter().filter(|_| depth > 0).find_map(|path| find(path, files, depth - 1)))
}

pub(super) fn compare(draft: &mut Draft, case: &Case) -> Result<()> {
    let seed = draft.run.global.seed;
    let setup = format!("{} Every draw comes from the seed {seed}.", case.setup);
    draft.about(&format!("Placement on {}", case.title), setup);
    let Some(path) = draft.data.and_then(|folder| find(folder, case.files, 3)) else {
        let advice = format!("{}; put it in a folder and name that with --data", case.origin);
        draft.run.console.note(&advice);
        draft.finding(&format!("Figure 5, {}", case.name), AHEAD, Verdict::NotRun, advice + ".");
        return Ok(());
    };
    let (name, network) = (format!("figure5-{}", case.name), path.to_string_lossy());
    let methods = "--method local,partition,trace,random --repeats 5 --time-limit 0.2 --digits 3 --no-bound";
    let options = format!("--vary m=1:{} {} {methods}", case.nodes, case.options);

    let system = draft.arguments(&name, &network, &options)?.0.system.load(draft.run)?;
    let radius = system.spectral_radius(&draft.run.context.monitor)?.value;
    draft.section.setup += &format!(" The spectral radius of A is {}.", short(radius, 6));
    let by_partition = PlaceOptions { method: Method::Partition, ..PlaceOptions::default() };
    let half = place(&system, Goal::Count(case.nodes / 2), &by_partition, &draft.run.context)?;
    let title = format!("Figure 4: {}, with Algorithm 1's {} nodes", case.title, half.nodes.len());
    let drawing = draft.plot_path(&format!("figure4-{}", case.name));
    draft
        .run
        .files
        .write_picture(&drawing, &draw_network(system.network(), &half.nodes, &half.clusters, &title)?)?;

    let results = draft.study(&name, &network, &options)?;
    draft.plot(&name, &format!("Figure 5: λmin on {}", case.title), results.chart())?;
    let [local, partition, trace, random] = [0, 1, 2, 3].map(|index| results.curves()[index].values());
    let decided = |verdict| if is_complete(&results) { verdict } else { Verdict::Undecided };
    let (verdict, text) = threshold(&partition, &local);
    draft.finding(&format!("Figure 5, {}: a threshold", case.name), THRESHOLD, decided(verdict), text);
    let (verdict, text) = ranking(&partition, [&trace, &random], &local, case.nodes);
    draft.finding(&format!("Figure 5, {}: the best method", case.name), AHEAD, decided(verdict), text);
    Ok(())
}

/// A threshold holds if one further node gives at least half of the whole rise, counted in decades, and holds in
/// part if it lifts λmin from exactly zero to within reach of doubles.
fn threshold(partition: &[Mark], local: &[Mark]) -> (Verdict, String) {
    const DOUBLE_DIGITS: f64 = 16.0;
    let controlled: Vec<&Mark> = partition.iter().filter(|mark| mark.y.is_finite()).collect();
    let [first, .., last] = controlled[..] else {
        return (
            Verdict::Undecided,
            "Algorithm 1 controls the network for fewer than two values of m.".into(),
        );
    };
    let steps = controlled.windows(2).map(|pair| (pair[1].y - pair[0].y, pair[1].x));
    let (step, at) = steps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    let (rise, hidden) =
        (last.y - first.y, controlled.iter().filter(|mark| mark.y < last.y - DOUBLE_DIGITS).count());
    let earliest = local.iter().find(|mark| mark.y.is_finite()).map_or(last.x, |mark| mark.x);
    let text = format!(
        "Our search first controls the network at m = {earliest}, and Algorithm 1 at m = {}, with λmin = {}. From there its \
         λmin rises by {rise:.0} decades, of which the largest single step, at m = {at}, gives {step:.1}. At {hidden} \
         values of m it is positive but below 1e-16 of its final value, where plain doubles show only noise.",
        first.x,
        number(first.y)
    );
    let verdict = match (2.0 * step >= rise, first.x > 1.0 && hidden == 0) {
        (true, _) => Verdict::Holds,
        (false, true) => Verdict::PartlyHolds,
        (false, false) => Verdict::Fails,
    };
    (verdict, text)
}

/// The claim holds if Algorithm 1 wins more often than it loses both below and above n/2, and in part if in one.
fn ranking(partition: &[Mark], rivals: [&[Mark]; 2], local: &[Mark], n: usize) -> (Verdict, String) {
    /// A difference under 1 % is a tie.
    const TIE: f64 = 4.3e-3;
    let at = |marks: &[Mark], m: f64| marks.iter().find(|mark| mark.x == m).map_or(f64::NAN, |mark| mark.y);
    let (rival, half) = (|m| at(rivals[0], m).max(at(rivals[1], m)), (n / 2) as f64);
    let tally = |upper: bool| {
        let part = || partition.iter().filter(move |mark| (mark.x > half) == upper);
        (
            part().filter(|mark| mark.y > rival(mark.x) + TIE).count(),
            part().filter(|mark| mark.y < rival(mark.x) - TIE).count(),
        )
    };
    let (lower, upper) = (tally(false), tally(true));
    let outdone = partition.iter().filter(|mark| at(local, mark.x) > mark.y + TIE).count();
    let [ours, paper, trace, random] =
        [local, partition, rivals[0], rivals[1]].map(|marks| number(at(marks, half).max(f64::NEG_INFINITY)));
    let text = format!(
        "Against the better of the trace optimum and the median random set, it wins {} times and loses {} up to m = {half}, \
         and wins {} times and loses {} above. Our search beats it at {outdone} of {n} values of m. At m = {half}, λmin is \
         {ours} for our search, {paper} for Algorithm 1, {trace} for the trace and {random} for random sets.",
        lower.0, lower.1, upper.0, upper.1
    );
    let verdict = match (lower.0 > lower.1 || lower == (0, 0), upper.0 > upper.1) {
        (true, true) => Verdict::Holds,
        (_, true) => Verdict::PartlyHolds,
        (_, false) if lower.0 > lower.1 => Verdict::PartlyHolds,
        _ => Verdict::Fails,
    };
    (verdict, text)
}
