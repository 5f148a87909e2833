//! The chart of the cost and the bound over time.

use super::canvas::{BLUE, Canvas, GREY, GRID_COLOUR, HEADING, ORANGE, Style, text_width};
use super::{Point, Sample};

/// A function that reads one curve's value from a sample.
type Series = fn(&Sample) -> f64;

const SIZE: Point = [320.0, 300.0];
/// How far the cost axis may reach beyond the last sample, in multiples of the final gap.
const GAPS_SHOWN: f64 = 2.0;
/// How far the cost axis may reach beyond the last sample, as a share of the cost. The larger reach applies.
const SHARE_SHOWN: f64 = 0.25;
const TICK: Style = Style { size: 11.0, colour: GREY, bold: false, anchor: "end" };

/// Draws the chart from its top left `corner`, and returns the opposite one. `None` if there is nothing to draw.
#[inline]
pub(super) fn draw(history: &[Sample], corner: Point, canvas: &mut Canvas) -> Option<Point> {
    /// The largest magnitude that is drawn. Sums of a few such numbers are still finite.
    const LARGEST: f64 = f64::MAX / 64.0;
    let is_drawable =
        |sample: &&Sample| [sample.seconds, sample.cost, sample.bound].iter().all(|x| x.abs() < LARGEST);
    let samples: Vec<&Sample> = history.iter().filter(is_drawable).collect();
    let last = samples.last()?;
    let [low, high] = range(&samples, last);
    let duration = last.seconds.max(1e-6);

    let levels = ticks(low, high);
    let left =
        corner[0] + levels.iter().map(|(_, text)| text_width(text, TICK.size)).fold(0.0, f64::max) + 6.0;
    let (top, bottom) = (corner[1] + 28.0, corner[1] + 28.0 + SIZE[1]);
    let x = |seconds: f64| left + SIZE[0] * (seconds / duration).clamp(0.0, 1.0);
    let y = |cost: f64| bottom - SIZE[1] * ((cost - low) / (high - low)).clamp(0.0, 1.0);
    canvas.text([corner[0], corner[1] - 16.0], "The search", HEADING);
    for (cost, text) in levels {
        canvas.line(&[[left, y(cost)], [left + SIZE[0], y(cost)]], GRID_COLOUR, 1.0);
        canvas.text([left - 6.0, y(cost) + 4.0], &text, TICK);
    }
    let centred = Style { anchor: "middle", ..TICK };
    canvas.line(&[[left, bottom], [left + SIZE[0], bottom]], GREY, 1.0);
    for (seconds, text) in ticks(0.0, duration) {
        canvas.line(&[[x(seconds), bottom], [x(seconds), bottom + 4.0]], GREY, 1.0);
        canvas.text([x(seconds), bottom + 17.0], &text, centred);
    }
    canvas.text([left + 0.5 * SIZE[0], bottom + 34.0], "seconds", centred);

    let curves: [(&str, &str, Series); 2] =
        [("best cost", BLUE, |s| s.cost), ("proven bound", ORANGE, |s| s.bound)];
    for (legend, (name, colour, value)) in [left, left + 0.4 * SIZE[0]].into_iter().zip(curves) {
        // A value holds until the next. It is drawn only once it is within the chart.
        let is_shown = |sample: &&&Sample| (low..=high).contains(&value(sample));
        let mut steps: Vec<Point> = Vec::new();
        for sample in samples.iter().skip_while(|sample| !is_shown(sample)) {
            let point = [x(sample.seconds), y(value(sample))];
            if steps.last().is_none_or(|before| (before[1] - point[1]).abs() >= 0.1) {
                steps.extend(steps.last().map(|before| [point[0], before[1]]));
                steps.push(point);
            }
        }
        steps.push([x(duration), y(value(last))]);
        canvas.line(&steps, colour, 2.0);
        canvas.circle([x(duration), y(value(last))], 3.0, colour, colour, &format!("{name} {}", value(last)));
        canvas.line(&[[legend, top - 20.0], [legend + 18.0, top - 20.0]], colour, 2.0);
        canvas.text(
            [legend + 24.0, top - 16.0],
            name,
            Style { size: 12.0, colour, bold: false, anchor: "start" },
        );
    }
    Some([left + SIZE[0], bottom + 34.0])
}

/// The range of the cost axis. The first samples may lie so far out that they would flatten all others.
#[inline]
fn range(samples: &[&Sample], last: &Sample) -> [f64; 2] {
    let reach = (GAPS_SHOWN * (last.cost - last.bound).abs()).max(SHARE_SHOWN * last.cost.abs());
    let (least, most) = (last.cost.min(last.bound), last.cost.max(last.bound));
    let values = samples.iter().flat_map(|sample| [sample.cost, sample.bound]);
    let near = values.filter(|value| (least - reach..=most + reach).contains(value));
    let (low, high) = near.fold((least, most), |(low, high), value| (low.min(value), high.max(value)));
    let padding = if high > low { 0.06 * (high - low) } else { (0.05 * high.abs()).max(1.0) };
    [low - padding, high + padding]
}

/// The ticks of an axis: about five round numbers between `low` and `high`, each with its label.
#[inline]
fn ticks(low: f64, high: f64) -> Vec<(f64, String)> {
    const MAX_TICKS: usize = 7;
    let rough = (high - low) / (MAX_TICKS - 1) as f64;
    let power = rough.log10().floor();
    let step = [1.0, 2.0, 5.0, 10.0]
        .map(|digit| digit * 10f64.powf(power))
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(rough);
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    let text = |value: f64| {
        if decimals > 8 || value.abs() >= 1e13 {
            format!("{value:.4e}")
        } else {
            format!("{value:.decimals$}")
        }
    };
    let values = (0..MAX_TICKS).map(|k| ((low / step).ceil() + k as f64) * step + 0.0);
    values.take_while(|&value| value <= high).map(|value| (value, text(value))).collect()
}
