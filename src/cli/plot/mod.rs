//! SVG plots, drawn with plotters.

pub(super) mod chart;
mod layout;
mod network;
mod page;
mod scale;
mod signals;

pub(super) use network::draw_network;
pub(super) use page::check_path;
pub(super) use signals::draw_steering;
