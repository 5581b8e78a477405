//! A drawing of a network, with its clusters in colour and its control nodes as squares.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::layout::{Point, extent, layout};
use super::page::{Area, Drawn, FONT, INK, PALETTE, Pixel, label, render};
use crate::formats::printable;
use crate::graph::Graph;
use crate::{Network, Result};

/// The longer side of the drawing, and the space around it, in pixels.
const SIDE: f64 = 820.0;
const MARGIN: f64 = 40.0;
const HEADER: f64 = 60.0;

/// Viewers stall on more shapes than this, so a larger network shows an even sample.
const MOST_NODES: usize = 30_000;
const MOST_EDGES: usize = 40_000;

const MOST_NAMES: usize = 150;

struct Drawing<'a> {
    network: &'a Network,
    graph: Graph,
    pixels: Vec<Pixel>,
    controlled: Vec<bool>,
    cluster_of: Vec<usize>,
    /// The colour of each cluster.
    colours: Vec<RGBColor>,
    radius: i32,
}

/// An SVG of `network` with `nodes` marked, and one colour a cluster if there are `clusters`.
pub(in crate::cli) fn draw_network(
    network: &Network,
    nodes: &[usize],
    clusters: &[Vec<usize>],
    title: &str,
) -> Result<String> {
    let (n, graph) = (network.size(), Graph::of(&network.weights));
    let (mut controlled, mut cluster_of) = (vec![false; n], vec![0; n]);
    nodes.iter().for_each(|&node| controlled[node] = true);
    for (index, cluster) in clusters.iter().enumerate() {
        cluster.iter().for_each(|&node| cluster_of[node] = index);
    }
    let (pixels, page, edge) = fit(&layout(&graph)?);
    let radius = (0.3 * edge).min(130.0 / (n as f64).sqrt()).clamp(1.0, 14.0) as i32;
    let colours = colours(&graph, clusters, &cluster_of);
    let drawing = Drawing { network, graph, pixels, controlled, cluster_of, colours, radius };
    render(page, |area| {
        drawing.edges(area)?;
        drawing.nodes(area)?;
        drawing.header(area, title, clusters.len())
    })
}

/// The pixel of each point, the size of the page, and the length of an edge on it.
fn fit(points: &[Point]) -> (Vec<Pixel>, (u32, u32), f64) {
    let (low, size) = extent(points);
    let scale = SIDE / size[0].max(size[1]).max(6.0);
    let corner = [MARGIN + (SIDE - scale * size[0]) / 2.0, HEADER + MARGIN];
    let pixel = |point: &Point| {
        [0, 1].map(|axis| (corner[axis] + scale * (point[axis] - low[axis])).round() as i32).into()
    };
    let page = ((SIDE + 2.0 * MARGIN) as u32, (scale * size[1] + HEADER + 2.0 * MARGIN) as u32);
    (points.iter().map(pixel).collect(), page, scale)
}

/// Goes round the palette, passing over the colours of a cluster's neighbours while any other is left.
fn colours(graph: &Graph, clusters: &[Vec<usize>], cluster_of: &[usize]) -> Vec<RGBColor> {
    let mut picks: Vec<usize> = Vec::new();
    for (index, nodes) in clusters.iter().enumerate() {
        let mut taken = [false; PALETTE.len()];
        let neighbours = nodes.iter().flat_map(|&node| graph.neighbours(node)).map(|j| cluster_of[j]);
        neighbours.filter_map(|other| picks.get(other)).for_each(|&pick| taken[pick] = true);
        let mut turn = (index..index + PALETTE.len()).map(|pick| pick % PALETTE.len());
        picks.push(turn.find(|&pick| !taken[pick]).unwrap_or(index % PALETTE.len()));
    }
    picks.into_iter().map(|pick| PALETTE[pick]).collect()
}

impl Drawing<'_> {
    fn colour(&self, node: usize) -> RGBColor {
        let unclustered = PALETTE[usize::from(self.controlled[node])];
        self.colours.get(self.cluster_of[node]).copied().unwrap_or(unclustered)
    }

    fn edges(&self, area: &Area) -> Drawn {
        let count = self.graph.pairs().count();
        let opacity = (600.0 / count as f64).sqrt().clamp(0.25, 0.8);
        for (i, j) in self.graph.pairs().step_by(count.div_ceil(MOST_EDGES).max(1)) {
            let inside = !self.colours.is_empty() && self.cluster_of[i] == self.cluster_of[j];
            let colour = if inside { self.colour(i) } else { RGBColor(140, 140, 140) };
            let style = colour.mix(opacity).stroke_width(if inside && self.radius > 5 { 2 } else { 1 });
            area.draw(&PathElement::new([self.pixels[i], self.pixels[j]], style))?;
            let pulls = |to: usize, from: usize| self.network.weights.get(to, from).is_some();
            if self.radius > 5 && pulls(i, j) != pulls(j, i) {
                let (from, to) = if pulls(i, j) { (j, i) } else { (i, j) };
                area.draw(&Polygon::new(self.arrowhead(from, to), colour.mix(0.9)))?;
            }
        }
        Ok(())
    }

    fn arrowhead(&self, from: usize, to: usize) -> [Pixel; 3] {
        let (tail, tip) = (self.pixels[from], self.pixels[to]);
        let (x, y) = (f64::from(tail.0 - tip.0), f64::from(tail.1 - tip.1));
        let (length, gap) = (x.hypot(y).max(1.0), 1.2 * f64::from(self.radius));
        [(gap, 0.0), (gap + 9.0, 3.5), (gap + 9.0, -3.5)].map(|(along, across)| {
            (
                tip.0 + ((along * x - across * y) / length).round() as i32,
                tip.1 + ((along * y + across * x) / length).round() as i32,
            )
        })
    }

    fn nodes(&self, area: &Area) -> Drawn {
        let n = self.pixels.len();
        let shown = |node: &usize| node.is_multiple_of(n.div_ceil(MOST_NODES));
        let few = self.controlled.iter().filter(|&&on| on).count() <= MOST_NODES / 10;
        let plain = (0..n).filter(|&node| !self.controlled[node]).filter(shown);
        for node in plain.chain((0..n).filter(|node| self.controlled[*node] && (few || shown(node)))) {
            marker(area, self.pixels[node], self.radius, self.colour(node), self.controlled[node])?;
            let name = printable(&self.network.name(node)).to_string();
            if n <= MOST_NAMES && self.radius >= 8 && name.chars().count() <= 4 {
                let size = f64::from(self.radius) * if name.chars().count() > 2 { 1.05 } else { 1.3 };
                let style = (FONT, size).into_font().color(if self.controlled[node] { &WHITE } else { &INK });
                let centred = style.pos(Pos::new(HPos::Center, VPos::Center));
                area.draw(&Text::new(name, self.pixels[node], centred))?;
            }
        }
        Ok(())
    }

    fn header(&self, area: &Area, title: &str, clusters: usize) -> Drawn {
        label(area, title, (24, 24), 24, HPos::Left)?;
        for (x, controlled, text) in [(32, true, "chosen node"), (160, false, "other node")] {
            let colour =
                if clusters > 0 { RGBColor(110, 110, 110) } else { PALETTE[usize::from(controlled)] };
            marker(area, (x, 54), 7, colour, controlled)?;
            label(area, text, (x + 14, 54), 16, HPos::Left)?;
        }
        let sampled = self.pixels.len() > MOST_NODES || self.graph.pairs().nth(MOST_EDGES).is_some();
        let remarks = [(clusters > 0, "colours mark clusters"), (sampled, "only a sample is drawn")];
        let remarks: Vec<&str> =
            remarks.into_iter().filter(|remark| remark.0).map(|remark| remark.1).collect();
        label(area, &remarks.join("; "), (280, 54), 16, HPos::Left)
    }
}

/// A solid square for a control node, and a pale disc for any other.
fn marker(area: &Area, (x, y): Pixel, radius: i32, colour: RGBColor, controlled: bool) -> Drawn {
    let outlined = radius > 2;
    if controlled {
        let corners = [(x - radius, y - radius), (x + radius, y + radius)];
        area.draw(&Rectangle::new(corners, colour.filled()))?;
        return if outlined { area.draw(&Rectangle::new(corners, INK)) } else { Ok(()) };
    }
    let pale = |channel: u8| 255 - (255 - channel) / if outlined { 4 } else { 2 };
    let fill = RGBColor(pale(colour.0), pale(colour.1), pale(colour.2)).filled();
    area.draw(&Circle::new((x, y), radius, fill))?;
    if outlined { area.draw(&Circle::new((x, y), radius, colour)) } else { Ok(()) }
}
