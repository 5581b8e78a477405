//! The examples and figures that need no data.

use std::f64::consts::{LN_10, LOG10_2};

use super::section::{Draft, Verdict, is_complete, number};
use crate::cli::plot::chart::{Mark, Series};
use crate::cli::plot::draw_network;
use crate::runtime::growth::Growth;
use crate::{
    DecoupleOptions, Error, Network, Partition, Result, System, SystemOptions, bounds, decouple, formats,
};

/// Two logarithms this close stand for the same number, at the digits that results have by default.
const SAME: f64 = 1e-6 / LN_10;

fn theory(name: &str, xs: &[Mark], formula: impl Fn(f64) -> f64) -> Series {
    Series {
        name: name.into(),
        marks: xs.iter().map(|mark| Mark::at(mark.x, formula(mark.x))).collect(),
        theory: true,
    }
}

fn system(family: &str) -> Result<System> {
    System::new(Network::generate(family)?, &SystemOptions::default())
}

fn ends(marks: &[Mark]) -> Result<(Mark, Mark)> {
    let ends = marks.first().copied().zip(marks.last().copied());
    ends.ok_or_else(|| Error::Failed("no point of a curve could be computed; its table says why".into()))
}

pub(super) fn chain(draft: &mut Draft) -> Result<()> {
    draft.about(
        "A chain from one end",
        "Each node feeds the next with weight ½, and only the first is controlled.",
    );
    let results = draft.study("example1", "chain:weight=0.5", "--vary n=2,40:600:40 --nodes 1 --no-bound")?;
    let (mut chart, found) = (results.chart(), results.curves()[0].values());
    let formula = |n: f64| (2.0 - 2.0 * n) * LOG10_2;
    chart.series[0].name = "computed".into();
    chart.series.push(theory("2^(2 − 2n)", &found, formula));
    draft.plot("example1", "Example 1: a chain controlled from its first node", chart)?;
    let (error, last) =
        (found.iter().map(|mark| (mark.y - formula(mark.x)).abs()).fold(0.0, f64::max), ends(&found)?.1);
    let text = format!(
        "At {} sizes up to n = {}, λmin is within a relative {:.0e} of the formula. The last is {}, which no double can hold.",
        found.len(),
        last.x,
        (error * LN_10).max(1e-13),
        number(last.y)
    );
    let claim = "λmin = 2^(2 − 2n): one node controls the chain, at an energy that is exponential in n.";
    draft.finding("Example 1", claim, Verdict::of(error < SAME, is_complete(&results)), text);
    Ok(())
}

pub(super) fn limits(draft: &mut Draft) -> Result<()> {
    const RING: &str = "ring:n=20,rho=0.75";
    draft.about(
        "The best set against the limits",
        "A ring of 20 nodes with spectral radius ¾; a and b are the least and the largest modulus of an \
         eigenvalue.",
    );
    let results = draft.study("figure1", RING, "--vary m=1:20")?;
    let (mut chart, found, system) = (results.chart(), results.curves()[0].values(), system(RING)?);
    let limits: Vec<_> = (1..=20).map(|m| bounds(&system, m, &draft.run.context)).collect::<Result<_>>()?;
    let term = |name: &str, m: f64| {
        let limit = limits[m as usize - 1].limits.iter().find(|limit| limit.name == name);
        limit.and_then(|limit| limit.value.as_ref()).map_or(f64::NAN, |value| value.log10())
    };
    let (flat, steep) = (|m| term("symmetric_least", m), |m| term("symmetric_largest", m));
    chart.series[0].name = "the optimum".into();
    chart.series.truncate(1);
    chart
        .series
        .extend([theory("1 / (1 − a²)", &found, flat), theory("b^(2⌈n/m⌉ − 2) / (1 − b²)", &found, steep)]);
    let rational = |m| term("rational", m);
    chart.series.push(theory("the rational limit", found.get(1..).unwrap_or_default(), rational));
    draft.plot("figure1", "Figure 1: the best λmin of a ring of 20 nodes", chart)?;
    formats::write_whole(&draft.out.join("figure1-limits.csv"), |out| {
        writeln!(out, "m,log10_optimum,log10_first_term,log10_second_term,log10_rational_limit")?;
        found.iter().try_for_each(|mark| {
            writeln!(out, "{},{},{},{},{}", mark.x, mark.y, flat(mark.x), steep(mark.x), rational(mark.x))
        })
    })?;
    draft.section.tables.push("figure1-limits.csv".into());
    let room = |mark: &Mark| flat(mark.x).min(steep(mark.x)) - mark.y;
    let [one, two, .., last] = found[..] else {
        return Err(Error::Failed("too few points were computed".into()));
    };
    let text = format!(
        "The optimum is {} at m = {}, {} at m = {} and {} at m = {}. The limit is loose for few nodes, by a factor of {} at m = {}. From there on the rational limit, which is beyond the paper, is within a factor of {}.",
        number(one.y),
        one.x,
        number(two.y),
        two.x,
        number(last.y),
        last.x,
        number(room(&two)),
        two.x,
        number(found[1..].iter().map(|mark| rational(mark.x) - mark.y).fold(0.0, f64::max))
    );
    let proved = results.rows.iter().flatten().all(|row| row.status == "optimal");
    let claim = "For every m, the best λmin lies below both terms of the limit for symmetric networks.";
    draft.finding("Figure 1", claim, Verdict::of(found.iter().all(|mark| room(mark) > -SAME), proved), text);
    Ok(())
}

pub(super) fn nodes_needed(draft: &mut Draft) -> Result<()> {
    const GOAL: f64 = 0.01;
    draft.about(
        "The nodes that bounded energy needs",
        format!("The fewest nodes with λmin ≥ ε = {GOAL}, against the paper's formulas for μ = ⅓."),
    );
    let examples = [
        (3, "ring:rho=1", "a consensus ring", "(n − 1) log 3 / (log(1/ε) + log(81/8))", 1.0, 81.0 / 8.0),
        (4, "asymmetric-line", "an asymmetric line", "n log 3 / (log(1/ε) + log(81/2))", 0.0, 81.0 / 2.0),
    ];
    for (example, family, what, written, less, constant) in examples {
        let name = format!("example{example}");
        let options = format!("--vary n=6:30:4 --at-least {GOAL} --time-limit 5 --no-bound");
        let results = draft.study(&name, family, &options)?;
        let mut chart = results.chart();
        let (found, formula) =
            (chart.series[0].marks.clone(), |n: f64| (n - less) * 3f64.ln() / (constant / GOAL).ln());
        chart.series[0].name = "the fewest nodes".into();
        chart.series.push(theory(written, &found, formula));
        draft.plot(&name, &format!("Example {example}: the nodes that {what} needs"), chart)?;
        let (last, proved) =
            (ends(&found)?.1, results.rows.iter().flatten().filter(|row| row.status == "optimal").count());
        let text = format!(
            "At n = {} it takes {} nodes, where the formula asks for {:.1}. The count is proved least at {proved} of {} sizes.",
            last.x,
            last.y,
            formula(last.x),
            results.rows.len()
        );
        let verdict =
            Verdict::of(found.iter().all(|mark| mark.y >= formula(mark.x)), proved == results.rows.len());
        draft.finding(&format!("Example {example}"), &format!("On {what}, m ≥ {written}."), verdict, text);
    }
    Ok(())
}

pub(super) fn ring_claim(draft: &mut Draft) -> Result<()> {
    draft.about(
        "The ends of clusters on a ring",
        "A ring with spectral radius ½, in N clusters of four nodes, with the two ends of each controlled.",
    );
    let ring = system("ring:n=24,rho=0.5")?;
    let cut = decouple(&ring, &Partition::Blocks(4), &DecoupleOptions::default(), &draft.run.context)?;
    let title = "Figure 2: a ring in six clusters";
    let drawing = draw_network(ring.network(), &cut.nodes, &cut.clusters, title)?;
    draft.run.files.write_picture(&draft.plot_path("figure2"), &drawing)?;
    let options = "--vary n=8:24:4,32,40,64,100 --partition blocks:4 --method exact,boundary --time-limit 30 --no-bound";
    let results = draft.study("ring-claim", "ring:rho=0.5", options)?;
    let title = "The ends of the clusters against the best set of as many nodes";
    draft.plot("ring-claim", title, results.chart())?;
    let curves = results.curves();
    // For each N: whether the ends were beaten, and whether the search was complete.
    let outcomes = curves[0].rows.iter().zip(&curves[1].rows).filter_map(|((n, best), (_, ends))| {
        let (best, ends) = (best.first()?, ends.first()?.value.as_ref()?);
        Some((*n as usize / 4, best.value.as_ref()?.log10() > ends.log10() + SAME, best.status == "optimal"))
    });
    let outcomes: Vec<(usize, bool, bool)> = outcomes.collect();
    let list = |verb: &str, wanted: fn(bool, bool) -> bool| {
        let sizes: Vec<String> =
            outcomes.iter().filter(|case| wanted(case.1, case.2)).map(|case| case.0.to_string()).collect();
        (!sizes.is_empty()).then(|| format!("{verb} for N = {}.", sizes.join(", ")))
    };
    let sentences = [
        list("Proved optimal", |beaten, proved| proved && !beaten),
        list("Beaten", |beaten, _| beaten),
        list("Neither beaten nor proved in the time allowed", |beaten, proved| !proved && !beaten),
    ];
    let claimed = || outcomes.iter().filter(|case| case.0 <= 6);
    let verdict = Verdict::of(claimed().all(|case| !case.1), claimed().filter(|case| case.2).count() == 5);
    let claim = "For N = 2 to 6, no other set of 2N nodes has a larger λmin.";
    let text = sentences.into_iter().flatten().collect::<Vec<_>>().join(" ");
    draft.finding("The ring claim", claim, verdict, text);
    Ok(())
}

pub(super) fn clusters(draft: &mut Draft) -> Result<()> {
    const METHODS: &str = "--method boundary,gain-bound,random --no-bound";
    draft.about(
        "Decoupled control as the ring grows",
        "The same ring. The curves are λmin of the clusters' ends, what the decoupled law guarantees of \
         it, and λmin of as many nodes drawn at random.",
    );
    let options = format!("--vary n=8:96:8 --partition blocks:4 {METHODS}");
    let results = draft.study("figure3a", "ring:rho=0.5", &options)?;
    draft.plot("figure3a", "Figure 3: more clusters, each of four nodes", results.chart())?;
    let [found, floor, drawn] = [0, 1, 2].map(|index| results.curves()[index].values());
    // With two clusters, each has only one neighbour.
    let spread = |marks: &[Mark]| {
        let ys = || marks.iter().skip(1).map(|mark| mark.y);
        100.0 * (10f64.powf(ys().fold(f64::MIN, f64::max) - ys().fold(f64::MAX, f64::min)) - 1.0)
    };
    let (last, (of_two, guaranteed), (early, late)) = (ends(&found)?.1, ends(&floor)?, ends(&drawn)?);
    let text = format!(
        "From 4 to {} clusters, λmin stays within {:.1} % of {} and the guarantee within {:.1} % of {}; for 2 \
         clusters it is {}. The median random set falls from {} to {}.",
        last.x / 4.0,
        spread(&found),
        number(last.y),
        spread(&floor),
        number(guaranteed.y),
        number(of_two.y),
        number(early.y),
        number(late.y)
    );
    let holds = spread(&found).max(spread(&floor)) < 10.0 && guaranteed.y <= last.y;
    let claim = "λmin and its guarantee do not depend on the number of clusters.";
    draft.finding("Figure 3, number of clusters", claim, Verdict::of(holds, is_complete(&results)), text);

    let options = format!("--vary n=24:120:12 --partition blocks:n/6 {METHODS}");
    let results = draft.study("figure3b", "ring:rho=0.5", &options)?;
    let mut chart = results.chart();
    chart.x.0 = "nodes in a cluster".into();
    chart.series.iter_mut().flat_map(|series| &mut series.marks).for_each(|mark| mark.x /= 6.0);
    let rates = [0, 1].map(|index| Growth::of(chart.series[index].marks.iter().map(|mark| (mark.x, mark.y))));
    draft.plot("figure3b", "Figure 3: six clusters, each of more nodes", chart)?;
    let [Some(found), Some(floor)] = rates.map(|growth| Some(-growth?.exponential.slope)) else {
        return Err(Error::Failed("too few points were computed".into()));
    };
    let text = format!(
        "With each further node in a cluster, λmin falls by a factor of {} and the guarantee by {}.",
        number(found),
        number(floor)
    );
    let verdict = Verdict::of((found / floor - 1.0).abs() < 0.05, is_complete(&results));
    let claim = "As clusters grow, λmin and its guarantee fall at the same rate.";
    draft.finding("Figure 3, size of clusters", claim, verdict, text);
    Ok(())
}
