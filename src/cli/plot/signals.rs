//! What steering did: the input, the trajectory and the energy of each control node.

use plotters::prelude::*;

use super::page::{Area, Drawn, FONT, PALETTE, render};
use crate::cli::text::short;
use crate::formats::printable;
use crate::{Matrix, Result, Steering};

/// A panel draws this many curves at most, the largest, and each with at most this many points.
const MOST_CURVES: usize = 40;
const MOST_POINTS: usize = 1000;
const MOST_BARS: usize = 24;

/// An SVG of three panels. `columns` names the inputs, `target` has the nodes that have one, and continuous time has its
/// `duration`.
pub(in crate::cli) fn draw_steering(
    found: &Steering,
    columns: &[String],
    target: &[Option<f64>],
    duration: Option<f64>,
) -> Result<String> {
    render((900, 960), |page| {
        let panels = page.margin(10, 10, 10, 20).split_evenly((3, 1));
        let inputs = largest_columns(&found.input);
        curves(&panels[0], "Input", &found.input, &inputs, None, duration)?;
        if let Some(states) = &found.trajectory {
            let title = "State, with the target as dots";
            curves(&panels[1], title, states, &largest_columns(states), Some(target), duration)?;
        }
        bars(&panels[2], &found.input_energies, &inputs[..inputs.len().min(MOST_BARS)], columns)
    })
}

/// The columns of largest norm, falling.
fn largest_columns(signals: &Matrix) -> Vec<usize> {
    let mut order: Vec<(f64, usize)> = signals.0.col_iter().map(|column| column.norm_l2()).zip(0..).collect();
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    order.into_iter().take(MOST_CURVES).map(|(_, column)| column).collect()
}

/// A panel that shows some of `all` the columns.
fn panel<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    shown: usize,
    all: usize,
) -> ChartBuilder<'a, 'a, SVGBackend<'b>> {
    let caption = if shown < all { format!("{title} (the largest {shown} of {all})") } else { title.into() };
    let mut panel = ChartBuilder::on(area);
    panel.caption(caption, (FONT, 22)).margin(8).x_label_area_size(42).y_label_area_size(70);
    panel
}

/// The palette, and then its colours again, paler.
fn colour(place: usize) -> RGBAColor {
    PALETTE[place % PALETTE.len()].mix(if place < PALETTE.len() { 1.0 } else { 0.4 })
}

fn curves(
    area: &Area,
    title: &str,
    signals: &Matrix,
    shown: &[usize],
    target: Option<&[Option<f64>]>,
    duration: Option<f64>,
) -> Drawn {
    let ends = shown.iter().filter_map(|&k| target?[k].as_ref());
    let values = shown.iter().flat_map(|&k| signals.column(k)).chain(ends);
    let (low, high) = values.fold((0.0, 0.0), |(low, high), x| (x.min(low), x.max(high)));
    // Values are drawn in a unit that keeps the tick labels short.
    let size = high.max(-low).clamp(1e-300, 1e300);
    let decade = Some(size.log10().floor() as i32)
        .filter(|decade| !(-2..4).contains(decade) && low < high)
        .unwrap_or(0);
    let (unit, last) = (10f64.powi(decade), signals.rows() - 1);
    let pad = if low < high { 0.06 * (high / unit - low / unit) } else { 1.0 };
    let is_held = target.is_none() && duration.is_none();
    let steps = (last + usize::from(is_held)) as f64;
    let end = duration.unwrap_or(steps);
    let mut chart = panel(area, title, shown.len(), signals.columns())
        .build_cartesian_2d(0.0..end * 1.01, low / unit - pad..high / unit + pad)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style((FONT, 16))
        .x_labels(if duration.is_some() { 11 } else { (steps as usize + 1).min(11) })
        .y_labels(7)
        .x_label_formatter(&|t| {
            if t.fract() == 0.0 || duration.is_some() { short(*t, 9) } else { String::new() }
        })
        .x_desc(if duration.is_some() { "time" } else { "step" })
        .y_desc(if decade == 0 { String::new() } else { format!("× 1e{decade}") })
        .draw()?;
    for (place, &k) in shown.iter().enumerate().rev() {
        let colour = colour(place);
        // A long signal is thinned, except for its end, where a stable network has all its action.
        let kept = |t: &usize| last - t < MOST_POINTS / 2 || t.is_multiple_of(last.div_ceil(MOST_POINTS / 2));
        let point = |t: usize| (t as f64 * end / steps, signals[(t, k)] / unit);
        if !is_held {
            chart.draw_series(LineSeries::new((0..=last).filter(kept).map(point), colour))?;
            let dot = |value: f64| Circle::new((end, value / unit), 3, colour.filled());
            chart.draw_series(target.and_then(|target| target[k]).map(dot))?;
        } else {
            let held = (0..=last).filter(kept).map(point).flat_map(|(t, u)| [(t, u), (t + 1.0, u)]);
            chart.draw_series(LineSeries::new(held, colour))?;
        }
    }
    Ok(())
}

/// The bars have the colours of the inputs' curves, and so serve as their legend.
fn bars(area: &Area, energies: &[f64], shown: &[usize], names: &[String]) -> Drawn {
    let total = energies.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let shares: Vec<f64> = shown.iter().map(|&k| (100.0 * energies[k] / total).max(0.0)).collect();
    let top = Some(shares.iter().copied().fold(0.0, f64::max)).filter(|&share| share > 0.0).unwrap_or(100.0);
    let mut chart = panel(area, "Energy of each control node", shown.len(), energies.len())
        .build_cartesian_2d(-0.6..shown.len().max(4) as f64 - 0.4, 0.0..1.06 * top)?;
    let longest = shown.iter().map(|&k| names[k].chars().count()).max().unwrap_or(0).clamp(1, 12);
    let name = |x: &f64| {
        let column = shown.get(x.round() as usize).filter(|_| (x - x.round().abs()).abs() < 1e-6);
        column.map_or(String::new(), |&k| printable(&names[k]).chars().take(longest).collect())
    };
    chart
        .configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style((FONT, 16))
        .x_label_style((FONT, (1400 / (longest * shown.len().max(1))).clamp(6, 16) as u32))
        .x_labels(shown.len().max(4) + 1)
        .y_labels(6)
        .x_label_formatter(&name)
        .y_desc("% of the total")
        .draw()?;
    let bar = |(place, &share): (usize, &f64)| {
        Rectangle::new([(place as f64 - 0.35, 0.0), (place as f64 + 0.35, share)], colour(place).filled())
    };
    chart.draw_series(shares.iter().enumerate().map(bar)).map(|_| ())
}
