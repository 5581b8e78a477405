//! SVG plots, drawn with plotters.

pub(super) mod chart;
mod heat_map;
mod layout;
mod network;
mod page;
mod scale;
mod signals;

pub(super) use heat_map::draw_heat_map;
pub(super) use network::draw_network;
pub(super) use signals::draw_steering;
