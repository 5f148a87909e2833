//! The few SVG elements that a plot is made of.

use super::Point;

pub(super) const TEXT_COLOUR: &str = "#1f2933";
pub(super) const GREY: &str = "#66727f";
pub(super) const GRID_COLOUR: &str = "#d9dee3";
pub(super) const BLUE: &str = "#1f6fb2";
pub(super) const ORANGE: &str = "#d9730d";
pub(super) const WHITE: &str = "#ffffff";
pub(super) const HEADING: Style = Style { size: 13.0, colour: GREY, bold: false, anchor: "start" };

/// The font size, colour, weight and SVG `text-anchor` of a text.
#[derive(Debug, Clone, Copy)]
pub(super) struct Style {
    pub(super) size: f64,
    pub(super) colour: &'static str,
    pub(super) bold: bool,
    pub(super) anchor: &'static str,
}

#[derive(Debug, Default)]
pub(super) struct Canvas {
    elements: Vec<String>,
}

/// Escapes text for XML, so that none of it is read as markup.
#[inline]
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '\u{fffe}' | '\u{ffff}' => c.escape_default().to_string(),
        _ if c.is_control() => c.escape_default().to_string(),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

/// An estimate of the width of `text` at this font size. East Asian characters are square.
#[inline]
pub(super) fn text_width(text: &str, size: f64) -> f64 {
    text.chars().map(|c| if c >= '\u{2e80}' { size } else { 0.6 * size }).sum()
}

impl Canvas {
    /// Draws text with its baseline at `y`.
    #[inline]
    pub(super) fn text(&mut self, [x, y]: Point, text: &str, Style { size, colour, bold, anchor }: Style) {
        let weight = if bold { "bold" } else { "normal" };
        self.elements.push(format!(
            r#"<text x="{x:.1}" y="{y:.1}" font-size="{size:.1}" font-weight="{weight}" text-anchor="{anchor}" fill="{colour}">{}</text>"#,
            escaped(text)
        ));
    }

    /// Draws a translucent white rectangle, which keeps text on it clear of lines.
    #[inline]
    pub(super) fn text_background(&mut self, [x, y]: Point, [width, height]: Point) {
        self.elements.push(format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="3" fill="{WHITE}" fill-opacity="0.8"/>"#
        ));
    }

    /// Draws a circle. Viewers show the `tooltip` under the pointer.
    #[inline]
    pub(super) fn circle(&mut self, [x, y]: Point, radius: f64, fill: &str, stroke: &str, tooltip: &str) {
        self.elements.push(format!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{fill}" stroke="{stroke}"><title>{}</title></circle>"#,
            escaped(tooltip)
        ));
    }

    #[inline]
    pub(super) fn line(&mut self, points: &[Point], colour: &str, width: f64) {
        let points: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        self.elements.push(format!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="{width:.1}" stroke-linejoin="round"/>"#,
            points.join(" ")
        ));
    }

    /// Draws a slightly bent line, so that arcs along one row of points do not hide each other.
    #[inline]
    pub(super) fn arc(&mut self, [x0, y0]: Point, [x1, y1]: Point, width: f64, tooltip: &str) {
        const BEND: f64 = 0.1;
        let x = 0.5 * (x0 + x1) - BEND * (y1 - y0);
        let y = 0.5 * (y0 + y1) + BEND * (x1 - x0);
        self.elements.push(format!(
            r#"<path d="M{x0:.1},{y0:.1} Q{x:.1},{y:.1} {x1:.1},{y1:.1}" fill="none" stroke="{ORANGE}" stroke-opacity="0.5" stroke-width="{width:.1}" stroke-linecap="round"><title>{}</title></path>"#,
            escaped(tooltip)
        ));
    }

    #[inline]
    pub(super) fn finish(self, width: f64, height: f64) -> String {
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="Helvetica, Arial, sans-serif">
<rect width="100%" height="100%" fill="{WHITE}"/>
{}
</svg>
"#,
            self.elements.join("\n")
        )
    }
}
