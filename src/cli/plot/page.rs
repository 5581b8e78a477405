//! What all plots share: the page, its colours and its text.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::{Error, Result, formats};

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Pixel = (i32, i32);
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

pub(super) const FONT: &str = "sans-serif";
pub(super) const INK: RGBColor = RGBColor(30, 30, 30);

/// Colours that stay apart under the common kinds of colour blindness, the clearest first.
pub(super) const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 70, 160),
    RGBColor(130, 130, 60),
];

/// Draws on a white page of this many pixels, and gives the SVG.
pub(super) fn render(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let drawn = page.fill(&WHITE).and_then(|()| draw(&page)).and_then(|()| page.present());
        drawn.map_err(|error| Error::Failed(format!("cannot draw the plot: {error}")))?;
    }
    Ok(svg)
}

/// Text that is centred vertically on `at`.
pub(super) fn label(area: &Area, text: &str, at: Pixel, size: u32, align: HPos) -> Drawn {
    let style = (FONT, size).into_font().color(&INK).pos(Pos::new(align, VPos::Center));
    area.draw(&Text::new(formats::printable(text), at, style))
}
