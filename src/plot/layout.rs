//! The panel with the facilities at their locations.

use super::canvas::{BLUE, Canvas, GREY, HEADING, INK, Style, WHITE, text_width};
use super::placing::extent;
use super::{Plot, Point};
use crate::problem::Square;
use crate::system::sorting;

/// The panel's side is this, or so much for each of √n points along it.
const LEAST_SIDE: f64 = 600.0;
const SIDE_PER_POINT: f64 = 60.0;
/// Room around the outermost points, for labels beside them.
const PADDING: Point = [64.0, 44.0];
/// Labels up to this length stand inside their circles.
const SHORT_LABEL: usize = 3;
/// The flows that are drawn for each facility, and the widest line.
const FLOWS_PER_FACILITY: f64 = 1.5;
const WIDEST_FLOW: f64 = 9.0;
/// With more lines than this, each is thinner.
const FEW_FLOWS: f64 = 20.0;
/// A label keeps this far from other circles if it can, so that it is clear whose it is.
const CLEARANCE: f64 = 14.0;
const NAME: Style = Style { size: 13.0, colour: INK, bold: true, anchor: "middle" };
const PLACE: Style = Style { size: 10.5, colour: GREY, bold: false, anchor: "middle" };
const INSIDE: Style = Style { size: 11.0, colour: WHITE, bold: true, anchor: "middle" };

/// A rectangle by its centre and its size.
#[derive(Clone, Copy)]
struct Area {
    centre: Point,
    size: Point,
}

impl Area {
    fn overlap(self, other: Self) -> f64 {
        let along = |axis: usize| {
            let apart = (self.centre[axis] - other.centre[axis]).abs();
            let shared = 0.5 * (self.size[axis] + other.size[axis]) - apart;
            shared.clamp(0.0, self.size[axis].min(other.size[axis]))
        };
        along(0) * along(1)
    }
}

/// Draws from this corner, and returns the opposite one.
pub(super) fn draw(
    plot: &Plot<'_>,
    flows: &Square,
    points: &[Point],
    corner: Point,
    canvas: &mut Canvas,
) -> Point {
    let (spots, panel) = fit(points, corner);
    let count = plot.problem.facilities();
    let name = |labels: Option<&[String]>, k: usize| {
        labels.map_or_else(|| (k + 1).to_string(), |labels| labels[k].clone())
    };
    let names: Vec<String> = (0..count).map(|i| name(plot.facilities, i)).collect();

    let flows = heaviest_flows(flows, count);
    let heaviest = flows.first().map_or(1.0, |flow| flow.0);
    let widest = WIDEST_FLOW * (FEW_FLOWS / flows.len() as f64).min(1.0);
    let widest = if flows.last().is_some_and(|flow| flow.0 < heaviest) { widest.max(2.0) } else { 2.0 };
    for &(weight, i, k) in flows.iter().rev() {
        let hint = format!("{} and {}", names[i], names[k]);
        canvas.arc(
            spots[plot.permutation[i]],
            spots[plot.permutation[k]],
            (widest * weight / heaviest).max(0.8),
            &hint,
        );
    }
    let placed = match plot.coordinates {
        Some(_) => "",
        None if plot.is_exchanged() => " of B's indices, placed from the distances in A",
        None => ", placed from the distances",
    };
    let heading = format!("The layout{placed}, with the {} heaviest flows", flows.len());
    canvas.text([corner[0], corner[1] - 16.0], &heading, HEADING);

    let is_inside =
        names.iter().all(|name| name.chars().count() <= SHORT_LABEL && text_width(name, 1.0) < 2.0);
    let radius = if is_inside { 12.0 } else { 6.0 };
    let mut occupants = vec![None; spots.len()];
    plot.permutation[..count].iter().zip(&names).for_each(|(&j, name)| occupants[j] = Some(name.as_str()));
    for (j, (&spot, occupant)) in spots.iter().zip(&occupants).enumerate() {
        let place = name(plot.locations, j);
        match occupant {
            Some(occupant) => canvas.circle(spot, radius, BLUE, WHITE, &format!("{occupant} at {place}")),
            None => canvas.circle(spot, 4.0, WHITE, GREY, &format!("{place} is empty")),
        }
    }

    let mut taken: Vec<Area> =
        spots.iter().map(|&centre| Area { centre, size: [2.0 * (radius + CLEARANCE); 2] }).collect();
    for (j, (&spot, occupant)) in spots.iter().zip(&occupants).enumerate() {
        let mut lines: Vec<(&str, Style)> = Vec::new();
        match occupant {
            Some(name) if is_inside => canvas.text([spot[0], spot[1] + 0.35 * INSIDE.size], name, INSIDE),
            Some(name) => lines.push((name, NAME)),
            None => {}
        }
        lines.extend(plot.locations.map(|labels| (labels[j].as_str(), PLACE)));
        if !lines.is_empty() {
            let others = taken.iter().enumerate().filter(|&(k, _)| k != j).map(|(_, &area)| area);
            let area = write_beside(spot, radius, &lines, panel, &others.collect::<Vec<_>>(), canvas);
            taken.push(area);
        }
    }
    [corner[0] + panel.size[0], corner[1] + panel.size[1]]
}

/// The points on the canvas, at one scale for both axes, and their panel.
fn fit(points: &[Point], corner: Point) -> (Vec<Point>, Area) {
    // Halved, so that no difference overflows.
    let halves: Vec<Point> = points.iter().map(|point| point.map(|x| 0.5 * x)).collect();
    let (least, size) = extent(&halves);
    let longest = size[0].max(size[1]).max(f64::MIN_POSITIVE);
    let side = LEAST_SIDE.max(SIDE_PER_POINT * (points.len() as f64).sqrt());
    let inner = side - 2.0 * PADDING[0];
    let panel_size = [side, size[1] / longest * inner + 2.0 * PADDING[1]];
    let centre = [0, 1].map(|axis| corner[axis] + 0.5 * panel_size[axis]);
    let offset =
        |point: &Point, axis: usize| (point[axis] - least[axis] - 0.5 * size[axis]) / longest * inner;
    let spots =
        halves.iter().map(|point| [centre[0] + offset(point, 0), centre[1] - offset(point, 1)]).collect();
    (spots, Area { centre, size: panel_size })
}

/// The mean of both directions and the two facilities, heaviest first.
fn heaviest_flows(a: &Square, count: usize) -> Vec<(f64, usize, usize)> {
    let pairs = (0..count).flat_map(|i| (0..i).map(move |k| (i, k)));
    let mut flows: Vec<_> =
        pairs.map(|(i, k)| (0.5 * a[(i, k)].abs() + 0.5 * a[(k, i)].abs(), i, k)).collect();
    flows.retain(|flow| flow.0 > 0.0);
    // Among equal flows, the numbering must not decide which part of the picture gets them.
    let scattered = |&(_, i, k): &(f64, usize, usize)| (i * count + k).wrapping_mul(0x9e37_79b9) as u32;
    sorting::sort_by(&mut flows, |x, y| y.0.total_cmp(&x.0).then(scattered(x).cmp(&scattered(y))));
    flows.truncate((FLOWS_PER_FACILITY * count as f64).ceil() as usize);
    flows
}

/// Writes lines of text on whichever side of a spot they hide the least, and returns their area.
fn write_beside(
    spot: Point,
    radius: f64,
    lines: &[(&str, Style)],
    panel: Area,
    taken: &[Area],
    canvas: &mut Canvas,
) -> Area {
    const GAP: f64 = 2.0;
    const SIDES: [Point; 8] = [
        [0.0, -1.0],
        [0.0, 1.0],
        [1.0, 0.0],
        [-1.0, 0.0],
        [1.0, -1.0],
        [-1.0, -1.0],
        [1.0, 1.0],
        [-1.0, 1.0],
    ];
    let width = lines.iter().map(|(text, style)| text_width(text, style.size)).fold(0.0, f64::max);
    let size = [width + GAP, lines.iter().map(|(_, style)| style.size + GAP).sum()];
    let on = |side: Point| Area {
        centre: [0, 1].map(|axis| spot[axis] + side[axis] * (radius + GAP + 0.5 * size[axis])),
        size,
    };
    let hidden = |area: &Area| {
        let outside = size[0] * size[1] - area.overlap(panel);
        (outside + taken.iter().map(|&other| area.overlap(other)).sum::<f64>()) as u64
    };
    let area = SIDES.map(on).into_iter().min_by_key(hidden).unwrap_or(on(SIDES[0]));
    let mut y = area.centre[1] - 0.5 * size[1];
    canvas.patch([area.centre[0] - 0.5 * size[0], y], size);
    for &(text, style) in lines {
        canvas.text([area.centre[0], y + 0.9 * style.size], text, style);
        y += style.size + GAP;
    }
    area
}
