//! SVG plots, drawn with plotters.

pub(super) mod chart;
mod layout;
mod network;
mod scale;
mod signals;

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::{DrawingArea, DrawingAreaErrorKind, IntoDrawingArea, RGBColor, SVGBackend, WHITE};

pub(super) use network::draw_network;
pub(super) use signals::draw_steering;

use crate::{Error, Result, formats};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

const FONT: &str = "sans-serif";

/// Colours that stay apart under the common kinds of colour blindness, the clearest first.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 70, 160),
    RGBColor(130, 130, 60),
];

/// Fails unless `path` names an SVG file in a folder that exists: call it before a long job.
pub(super) fn check_path(path: &Path) -> Result<()> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(Error::Usage(format!(
            "a plot is written as SVG, so {} should end in .svg",
            path.display()
        )));
    }
    formats::check_folder(path)
}

/// Draws on a white page of this many pixels, and writes it whole or not at all.
fn save(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Result<()> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let drawn = page.fill(&WHITE).and_then(|()| draw(&page)).and_then(|()| page.present());
        drawn.map_err(|error| Error::Failed(format!("cannot draw {}: {error}", path.display())))?;
    }
    formats::write_whole(path, |out| out.write_all(svg.as_bytes()))
}
