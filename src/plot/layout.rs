//! The panel with the facilities at their locations.

use super::canvas::{BLUE, Canvas, GREY, HEADING, Style, TEXT_COLOUR, WHITE, text_width};
use super::embedding::bounding_box;
use super::{Plot, Point, Scene};
use crate::system::sorting;

/// The least side of the panel.
const MIN_SIDE: f64 = 600.0;
/// The least distance between neighbouring points, and the most that their labels can ask for.
const SPACING: [f64; 2] = [36.0, 160.0];
/// Above so many facilities and locations, their labels are only tooltips.
const MOST_LABELS: usize = 2000;
/// Room around the outermost points, for labels beside them.
const PADDING: Point = [64.0, 44.0];
/// The length up to which labels stand inside their circles.
const SHORT_LABEL: usize = 3;
/// The number of flows that are drawn for each facility.
const FLOWS_PER_FACILITY: f64 = 1.5;
/// The line width of the heaviest flow.
const WIDEST_FLOW: f64 = 9.0;
/// The number of flows above which every line is drawn thinner.
const FEW_FLOWS: f64 = 20.0;
/// The distance that a label keeps from other circles if it can, so that it is clear whose it is.
const CLEARANCE: f64 = 14.0;
const FACILITY_LABEL: Style = Style { size: 13.0, colour: TEXT_COLOUR, bold: true, anchor: "middle" };
const LOCATION_LABEL: Style = Style { size: 10.5, colour: GREY, bold: false, anchor: "middle" };
const INSIDE_LABEL: Style = Style { size: 11.0, colour: WHITE, bold: true, anchor: "middle" };

/// A rectangle by its centre and its size.
#[derive(Clone, Copy)]
struct Rect {
    centre: Point,
    size: Point,
}

impl Rect {
    #[inline]
    fn overlap(self, other: Self) -> f64 {
        let along = |axis: usize| {
            let apart = (self.centre[axis] - other.centre[axis]).abs();
            let shared = 0.5 * (self.size[axis] + other.size[axis]) - apart;
            shared.clamp(0.0, self.size[axis].min(other.size[axis]))
        };
        along(0) * along(1)
    }
}

/// Draws the layout panel from its top left `corner`, and returns the opposite one. `origin` tells the heading how the points were found.
#[inline]
pub(super) fn draw(
    plot: &Plot<'_>,
    Scene { placement, flows, .. }: Scene,
    (points, origin): (&[Point], &str),
    corner: Point,
    canvas: &mut Canvas,
) -> Point {
    let count = placement.len();
    let mut occupants = vec![Vec::new(); points.len()];
    placement.iter().enumerate().for_each(|(i, &j)| occupants[j].push(i));
    let most = occupants.iter().map(Vec::len).max().unwrap_or(0);
    let name = |labels: Option<&[String]>, k: usize| {
        labels.map_or_else(|| (k + plot.first_number).to_string(), |labels| labels[k].clone())
    };
    let names: Vec<String> = (0..count).map(|i| name(plot.facilities, i)).collect();
    let has_labels = count.max(points.len()) <= MOST_LABELS;
    let is_inside = has_labels
        && names.iter().all(|name| name.chars().count() <= SHORT_LABEL && text_width(name, 1.0) < 2.0);
    let beside = names.iter().filter(|_| !is_inside).map(|name| text_width(name, FACILITY_LABEL.size));
    let of_locations = plot.locations.into_iter().flatten().map(|name| text_width(name, LOCATION_LABEL.size));
    let label_width = beside.chain(of_locations).filter(|_| has_labels).fold(0.0, f64::max).min(SPACING[1]);
    let (centres, panel) = fit(points, ring_radius(most), label_width, corner);
    let mut positions = vec![[0.0; 2]; count];
    for (own, centre) in occupants.iter().zip(&centres) {
        for (rank, &i) in own.iter().enumerate() {
            let angle = std::f64::consts::TAU * rank as f64 / own.len() as f64;
            positions[i] = [
                centre[0] + ring_radius(own.len()) * angle.sin(),
                centre[1] - ring_radius(own.len()) * angle.cos(),
            ];
        }
    }
    let flows = heaviest_flows(flows, count);
    for (j, (own, &centre)) in
        occupants.iter().zip(&centres).enumerate().filter(|(_, (own, _))| own.len() > 1)
    {
        canvas.circle(centre, ring_radius(own.len()), WHITE, GREY, &name(plot.locations, j));
    }
    let heaviest = flows.first().map_or(1.0, |flow| flow.0);
    let widest = WIDEST_FLOW * (FEW_FLOWS / flows.len() as f64).min(1.0);
    let widest = if flows.last().is_some_and(|flow| flow.0 < heaviest) { widest.max(2.0) } else { 2.0 };
    for &(weight, i, k) in flows.iter().rev() {
        let hint = format!("{} and {}", names[i], names[k]);
        canvas.arc(positions[i], positions[k], (widest * weight / heaviest).max(0.8), &hint);
    }
    let heading = format!("The layout{origin}, with the {} heaviest flows", flows.len());
    canvas.text([corner[0], corner[1] - 16.0], &heading, HEADING);

    let radius = if is_inside { 12.0 } else { 6.0 };
    // Each mark is a position, a facility's name, and the location if the mark is all that shows it.
    let mut marks: Vec<(Point, Option<&str>, Option<usize>)> = Vec::new();
    for (j, (own, &centre)) in occupants.iter().zip(&centres).enumerate() {
        let place = name(plot.locations, j);
        for &i in own {
            canvas.circle(positions[i], radius, BLUE, WHITE, &format!("{} at {place}", names[i]));
            marks.push((positions[i], Some(&names[i]), (own.len() == 1).then_some(j)));
        }
        match own.len() {
            0 => {
                canvas.circle(centre, 4.0, WHITE, GREY, &format!("{place} is empty"));
                marks.push((centre, None, Some(j)));
            }
            1 => {}
            _ => canvas.text([centre[0], centre[1] + 0.35 * LOCATION_LABEL.size], &place, LOCATION_LABEL),
        }
    }

    let mut taken: Vec<Rect> =
        marks.iter().map(|&(centre, ..)| Rect { centre, size: [2.0 * (radius + CLEARANCE); 2] }).collect();
    for (number, &(position, occupant, location)) in marks.iter().enumerate().filter(|_| has_labels) {
        let mut lines: Vec<(&str, Style)> = Vec::new();
        match occupant {
            Some(name) if is_inside => {
                canvas.text([position[0], position[1] + 0.35 * INSIDE_LABEL.size], name, INSIDE_LABEL)
            }
            Some(name) => lines.push((name, FACILITY_LABEL)),
            None => {}
        }
        lines.extend(plot.locations.zip(location).map(|(labels, j)| (labels[j].as_str(), LOCATION_LABEL)));
        if !lines.is_empty() {
            let others = taken.iter().enumerate().filter(|&(k, _)| k != number).map(|(_, &area)| area);
            let area = write_beside(position, radius, &lines, panel, &others.collect::<Vec<_>>(), canvas);
            taken.push(area);
        }
    }
    [corner[0] + panel.size[0], corner[1] + panel.size[1]]
}

/// The radius of the ring on which so many facilities stand around their location.
#[inline]
fn ring_radius(count: usize) -> f64 {
    if count > 1 { (4.5 * count as f64).clamp(30.0, 30.0 + 8.0 * (count as f64).sqrt()) } else { 0.0 }
}

/// The points on the canvas, at one scale for both axes, and their panel. The scale leaves room between neighbours for
/// rings of this radius, and for labels of this width.
#[inline]
fn fit(points: &[Point], ring: f64, label_width: f64, corner: Point) -> (Vec<Point>, Rect) {
    // Halved, so that no difference overflows.
    let halves: Vec<Point> = points.iter().map(|point| point.map(|x| 0.5 * x)).collect();
    let (least, size) = bounding_box(&halves);
    let longest = size[0].max(size[1]).max(f64::MIN_POSITIVE);
    let mut size = size.map(|side| side / longest);
    let centred = |point: &Point| [0, 1].map(|axis| (point[axis] - least[axis]) / longest - 0.5 * size[axis]);
    let mut points: Vec<Point> = halves.iter().map(centred).collect();

    let (count, padding) =
        (points.len() as f64, [PADDING[0].max(0.5 * label_width) + ring, PADDING[1] + ring]);
    let mut spacing = SPACING[0].max(label_width) + if ring > 0.0 { 2.0 * ring + label_width } else { 0.0 };
    // A line that would be crowded runs down the page, where its labels take little room.
    let is_vertical = size[1] == 0.0 && count * spacing > MIN_SIDE;
    if is_vertical {
        points.iter_mut().for_each(|point| *point = [0.0, -point[0]]);
        (size, spacing) = ([0.0, size[0]], SPACING[0] + 2.0 * ring);
    }
    // Points that are much closer than the others may stay crowded.
    let largest = spacing * count.min(4.0 * (count / (size[0] * size[1])).sqrt());
    let scale = (spacing / neighbour_distance(&points)).min(largest).max(MIN_SIDE - 2.0 * padding[0]);
    let panel_size = [MIN_SIDE.max(size[0] * scale + 2.0 * padding[0]), size[1] * scale + 2.0 * padding[1]];
    let centre = [0, 1].map(|axis| corner[axis] + 0.5 * panel_size[axis]);
    let positions = points.iter().map(|[x, y]| [centre[0] + scale * x, centre[1] - scale * y]).collect();
    (positions, Rect { centre, size: panel_size })
}

/// The lower quartile of the distances from a sample of the points to their nearest other points.
#[inline]
fn neighbour_distance(points: &[Point]) -> f64 {
    const SAMPLE: usize = 64;
    let nearest = |[x, y]: &Point| {
        let squares = points.iter().map(|other| (other[0] - x).powi(2) + (other[1] - y).powi(2));
        squares.filter(|&square| square > 0.0).fold(f64::INFINITY, f64::min).sqrt()
    };
    let mut distances: Vec<f64> = points.iter().step_by(points.len() / SAMPLE + 1).map(nearest).collect();
    sorting::sort_by(&mut distances, f64::total_cmp);
    distances.get(distances.len() / 4).copied().unwrap_or(f64::INFINITY)
}

/// The flows to draw among so many facilities, heaviest first.
#[inline]
fn heaviest_flows(mut flows: Vec<(f64, usize, usize)>, count: usize) -> Vec<(f64, usize, usize)> {
    // Among equal flows, the numbering must not decide which part of the picture gets them.
    let tie_break_hash = |&(_, i, k): &(f64, usize, usize)| (i * count + k).wrapping_mul(0x9e37_79b9) as u32;
    sorting::sort_by(&mut flows, |x, y| y.0.total_cmp(&x.0).then(tie_break_hash(x).cmp(&tie_break_hash(y))));
    flows.truncate((FLOWS_PER_FACILITY * count as f64).ceil() as usize);
    flows
}

/// Writes lines of text on whichever side of a point they hide the least, and returns their rectangle.
#[inline]
fn write_beside(
    position: Point,
    radius: f64,
    lines: &[(&str, Style)],
    panel: Rect,
    taken: &[Rect],
    canvas: &mut Canvas,
) -> Rect {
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
    let on = |side: Point| Rect {
        centre: [0, 1].map(|axis| position[axis] + side[axis] * (radius + GAP + 0.5 * size[axis])),
        size,
    };
    let hidden = |area: &Rect| {
        let outside = size[0] * size[1] - area.overlap(panel);
        (outside + taken.iter().map(|&other| area.overlap(other)).sum::<f64>()) as u64
    };
    let area = SIDES.map(on).into_iter().min_by_key(hidden).unwrap_or(on(SIDES[0]));
    let mut y = area.centre[1] - 0.5 * size[1];
    canvas.text_background([area.centre[0] - 0.5 * size[0], y], size);
    for &(text, style) in lines {
        canvas.text([area.centre[0], y + 0.9 * style.size], text, style);
        y += style.size + GAP;
    }
    area
}
