//! A table of energies as coloured squares.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::page::{FONT, INK, label, render};
use crate::formats::printable;
use crate::{Quantity, Result};

/// From the lowest energy to the highest. It darkens throughout, so it reads in grey too.
const RAMP: [(f64, f64, f64); 4] =
    [(255.0, 247.0, 214.0), (132.0, 202.0, 180.0), (38.0, 130.0, 180.0), (22.0, 34.0, 98.0)];
const MISSING: RGBColor = RGBColor(215, 215, 215);

/// The side of the whole table, and the least of a square that has room for its number, in pixels.
const SIDE: i32 = 600;
const LEAST_NUMBERED: i32 = 44;
const LONGEST_NAME: usize = 20;
const BANDS: i32 = 50;

fn colour(share: f64) -> RGBColor {
    let place = share.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let low = (place as usize).min(RAMP.len() - 2);
    let between = |one: f64, other: f64| (one + (other - one) * (place - low as f64)) as u8;
    let [from, to] = [RAMP[low], RAMP[low + 1]];
    RGBColor(between(from.0, to.0), between(from.1, to.1), between(from.2, to.2))
}

/// An SVG with a row for each first state and a column for each last one, on a logarithmic scale.
pub(in crate::cli) fn draw_heat_map(
    title: &str,
    names: &[String],
    energy: &[Vec<Option<Quantity>>],
) -> Result<String> {
    let logs = || energy.iter().flatten().flatten().map(Quantity::log10).filter(|log| log.is_finite());
    let low = logs().reduce(f64::min).unwrap_or(0.0);
    let high = logs().fold(low, f64::max);
    let share = |value: &Quantity| ((value.log10() - low) / (high - low).max(1e-9)).max(0.0);
    let names: Vec<String> =
        names.iter().map(|name| printable(name).chars().take(LONGEST_NAME).collect()).collect();
    let cell = (SIDE / names.len() as i32).clamp(1, 110);
    let side = cell * names.len() as i32;
    let size = (cell as u32).clamp(4, 16);
    let room =
        12 + names.iter().map(|name| name.chars().count()).max().unwrap_or(0) as i32 * size as i32 * 3 / 5;
    let left = 60 + room;
    let top = 60;
    render(((left + side + 150).max(460) as u32, (top + side + room + 50) as u32), |page| {
        label(page, title, (20, 26), 20, HPos::Left)?;
        label(page, "from", (8, top + side / 2), 16, HPos::Left)?;
        label(page, "to", (left + side / 2, top + side + room + 24), 16, HPos::Center)?;
        for (i, (row, name)) in (0..).zip(energy.iter().zip(&names)) {
            let middle = i * cell + cell / 2;
            label(page, name, (left - 8, top + middle), size, HPos::Right)?;
            let upright = (FONT, size).into_font().transform(FontTransform::Rotate270).color(&INK);
            page.draw(&Text::new(
                name.clone(),
                (left + middle, top + side + 8),
                upright.pos(Pos::new(HPos::Right, VPos::Center)),
            ))?;
            for (j, value) in (0..).zip(row) {
                let corner = (left + j * cell, top + i * cell);
                let fill = value.as_ref().map_or(MISSING, |value| colour(share(value)));
                page.draw(&Rectangle::new([corner, (corner.0 + cell, corner.1 + cell)], fill.filled()))?;
                if cell >= LEAST_NUMBERED {
                    let ink =
                        if value.as_ref().is_some_and(|value| share(value) > 0.55) { WHITE } else { INK };
                    let style = (FONT, (cell / 5).min(16))
                        .into_font()
                        .color(&ink)
                        .pos(Pos::new(HPos::Center, VPos::Center));
                    let text = value.as_ref().map_or("none".into(), |value| format!("{value:.3}"));
                    page.draw(&Text::new(text, (corner.0 + cell / 2, corner.1 + cell / 2), style))?;
                }
            }
        }
        let bar = left + side + 24;
        for band in 0..BANDS {
            let ends = [(bar, top + side * band / BANDS), (bar + 18, top + side * (band + 1) / BANDS)];
            page.draw(&Rectangle::new(ends, colour(1.0 - f64::from(band) / f64::from(BANDS - 1)).filled()))?;
        }
        for (log, y) in [(high, top + 8), (low.midpoint(high), top + side / 2), (low, top + side - 8)] {
            label(page, &format!("{:.3}", Quantity::from_log10(log, 0.0)), (bar + 26, y), 14, HPos::Left)?;
        }
        Ok(())
    })
}
