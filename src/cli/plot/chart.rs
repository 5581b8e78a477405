//! Curves against one setting, with bands for repeats and a line of its own for exact zeros.

use std::path::Path;

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::page::{Area, Drawn, FONT, INK, PALETTE, Pixel, label, render};
use super::scale::Axis;
pub(in crate::cli) use super::scale::Scale;
use crate::Result;
use crate::formats::printable;

// The frame, in pixels.
const LEFT: i32 = 92;
const RIGHT: i32 = 780;
const TOP: i32 = 52;
const BOTTOM: i32 = 452;
/// The strip at the foot of a logarithmic axis in which zeros lie.
const ZERO_STRIP: i32 = 34;
const LEGEND_ROW: i32 = 24;
const MOST_IN_LEGEND: usize = 24;

const GRID: RGBColor = RGBColor(228, 228, 228);

/// The middle of some repeats at one x, and their range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::cli) struct Mark {
    pub(in crate::cli) x: f64,
    pub(in crate::cli) y: f64,
    pub(in crate::cli) range: (f64, f64),
}

impl Mark {
    pub(in crate::cli) fn at(x: f64, y: f64) -> Self {
        Self { x, y, range: (y, y) }
    }
}

#[derive(Clone, Debug)]
pub(in crate::cli) struct Series {
    pub(in crate::cli) name: String,
    /// By rising x.
    pub(in crate::cli) marks: Vec<Mark>,
    /// A bound or a formula, which is dashed and has no dots.
    pub(in crate::cli) theory: bool,
}

#[derive(Clone, Debug)]
pub(in crate::cli) struct Chart {
    pub(in crate::cli) title: String,
    pub(in crate::cli) x: (String, Scale),
    pub(in crate::cli) y: (String, Scale),
    pub(in crate::cli) series: Vec<Series>,
}

fn line(area: &Area, points: Vec<Pixel>, colour: RGBColor, width: u32) -> Drawn {
    area.draw(&PathElement::new(points, colour.stroke_width(width)))
}

fn dashes(area: &Area, points: &[Pixel], colour: RGBColor) -> Drawn {
    area.draw(&DashedPathElement::new(points.to_vec(), 7, 5, colour.stroke_width(2)))
}

/// Curves that coincide stay visible, since each has a shape of its own.
fn dot(area: &Area, (x, y): Pixel, index: usize, radius: i32, colour: RGBColor) -> Drawn {
    let r = radius + 1;
    match index % 4 {
        0 => area.draw(&Circle::new((x, y), radius, colour.filled())),
        1 => area.draw(&Rectangle::new([(x - r, y - r), (x + r, y + r)], colour.stroke_width(1))),
        2 => area.draw(&Polygon::new([(x, y - r), (x + r, y + radius), (x - r, y + radius)], colour)),
        _ => area.draw(&Polygon::new([(x, y - r), (x + r, y), (x, y + r), (x - r, y)], colour)),
    }
}

struct Frame {
    x: Axis,
    y: Axis,
    has_zeros: bool,
}

impl Frame {
    fn pixel(&self, x: f64, y: f64) -> Pixel {
        (self.x.pixel(x), if y == f64::NEG_INFINITY { BOTTOM - ZERO_STRIP / 2 } else { self.y.pixel(y) })
    }

    fn draw(&self, area: &Area) -> Drawn {
        for (value, text) in &self.x.ticks {
            let x = self.x.pixel(*value);
            line(area, vec![(x, TOP), (x, BOTTOM)], GRID, 1)?;
            label(area, text, (x, BOTTOM + 16), 16, HPos::Center)?;
        }
        for (value, text) in &self.y.ticks {
            let y = self.y.pixel(*value);
            line(area, vec![(LEFT, y), (RIGHT, y)], GRID, 1)?;
            label(area, text, (LEFT - 8, y), 16, HPos::Right)?;
        }
        if self.has_zeros {
            let strip = [(LEFT, BOTTOM - ZERO_STRIP), (RIGHT, BOTTOM)];
            area.draw(&Rectangle::new(strip, GRID.mix(0.6).filled()))?;
            label(area, "0", (LEFT - 8, BOTTOM - ZERO_STRIP / 2), 16, HPos::Right)?;
        }
        area.draw(&Rectangle::new([(LEFT, TOP), (RIGHT, BOTTOM)], RGBColor(120, 120, 120)))
    }

    fn band(&self, area: &Area, marks: &[Mark], colour: RGBColor) -> Drawn {
        let lower = marks.iter().map(|mark| self.pixel(mark.x, mark.range.0));
        let upper = marks.iter().rev().map(|mark| self.pixel(mark.x, mark.range.1));
        let outline: Vec<Pixel> = lower.chain(upper).collect();
        match marks.len() {
            1 => line(area, outline, colour, 1),
            _ => area.draw(&Polygon::new(outline, colour.mix(0.18))),
        }
    }

    fn curve(&self, area: &Area, series: &Series, index: usize, colour: RGBColor, joined: bool) -> Drawn {
        let pixel = |mark: &Mark| self.pixel(mark.x, mark.y);
        // No line leads to zero, which is infinitely far down.
        let runs = series.marks.chunk_by(|a, b| a.y.is_finite() == b.y.is_finite());
        for run in runs.filter(|_| joined || series.theory) {
            let points: Vec<Pixel> = run.iter().map(pixel).collect();
            match (series.theory, &points[..]) {
                (true, &[(x, y)]) => dashes(area, &[(x - 10, y), (x + 10, y)], colour)?,
                (true, _) => dashes(area, &points, colour)?,
                (false, _) => line(area, points, colour, 2)?,
            }
        }
        let radius = if series.marks.len() > 50 { 2 } else { 3 };
        let mut dotted =
            series.marks.iter().step_by(series.marks.len().div_ceil(200).max(1)).filter(|_| !series.theory);
        dotted.try_for_each(|mark| dot(area, pixel(mark), index, radius, colour))
    }
}

impl Chart {
    fn colour(&self, index: usize) -> RGBColor {
        let first_theory = self.series.iter().position(|series| series.theory) == Some(index);
        if first_theory { RGBColor(80, 80, 80) } else { PALETTE[index % PALETTE.len()] }
    }

    /// Where each entry of the legend starts, flowing in rows under the frame.
    fn legend(&self) -> Vec<Pixel> {
        let (mut x, mut y) = (LEFT, BOTTOM + 74);
        let place = |series: &Series| {
            let width = 56 + 7 * series.name.chars().count() as i32;
            if x > LEFT && x + width > RIGHT + 20 {
                (x, y) = (LEFT, y + LEGEND_ROW);
            }
            x += width;
            (x - width, y)
        };
        self.series.iter().take(MOST_IN_LEGEND).map(place).collect()
    }

    fn draw_labels(&self, area: &Area) -> Drawn {
        let title_size = if self.title.chars().count() > 75 { 16 } else { 20 };
        label(area, &self.title, (LEFT, 26), title_size, HPos::Left)?;
        label(area, &self.x.0, ((LEFT + RIGHT) / 2, BOTTOM + 42), 18, HPos::Center)?;
        let upright = (FONT, 18).into_font().transform(FontTransform::Rotate270).color(&INK);
        let centred = upright.pos(Pos::new(HPos::Center, VPos::Center));
        area.draw(&Text::new(printable(&self.y.0), (18, (TOP + BOTTOM) / 2), centred))?;
        for (index, (series, (x, y))) in self.series.iter().zip(self.legend()).enumerate() {
            let (stroke, colour) = (vec![(x, y), (x + 31, y)], self.colour(index));
            if series.theory {
                dashes(area, &stroke, colour)?;
            } else {
                line(area, stroke, colour, 2)?;
                dot(area, (x + 15, y), index, 3, colour)?;
            }
            label(area, &series.name, (x + 38, y), 16, HPos::Left)?;
        }
        Ok(())
    }

    pub(in crate::cli) fn save(&self, path: &Path) -> Result<()> {
        let marks = || self.series.iter().flat_map(|series| &series.marks);
        let xs: Vec<f64> = marks().map(|mark| mark.x).collect();
        let ys: Vec<f64> = marks().flat_map(|mark| [mark.range.0, mark.range.1]).collect();
        let has_zeros = ys.contains(&f64::NEG_INFINITY);
        let foot = BOTTOM - if has_zeros { ZERO_STRIP } else { 0 };
        let frame = Frame {
            x: Axis::new(&self.x.1, &xs, (LEFT, RIGHT)),
            y: Axis::new(&self.y.1, &ys, (foot, TOP)),
            has_zeros,
        };
        let height = self.legend().last().map_or(BOTTOM + 50, |last| last.1) + LEGEND_ROW;
        let svg = render((RIGHT as u32 + 28, height as u32), |area| {
            frame.draw(area)?;
            for (index, series) in self.series.iter().enumerate() {
                if series.marks.iter().any(|mark| mark.range.0 < mark.range.1) {
                    frame.band(area, &series.marks, self.colour(index))?;
                }
            }
            // The first curve is drawn last, on top.
            for (index, series) in self.series.iter().enumerate().rev() {
                frame.curve(area, series, index, self.colour(index), !matches!(self.x.1, Scale::Named(_)))?;
            }
            self.draw_labels(area)
        })?;
        crate::formats::write_whole(path, |out| out.write_all(svg.as_bytes()))
    }
}
