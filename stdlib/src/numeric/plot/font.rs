//! The embedded font, DejaVu Sans, which has Greek and the signs of mathematics.

use std::sync::LazyLock;

use tiny_skia::{Path, PathBuilder};
use ttf_parser::{Face, GlyphId, OutlineBuilder};

/// What an SVG file asks for. Verdana is about as wide.
pub(super) const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";

/// plotters gives a font's size as the height of its line, which is this many ems.
pub(super) const LINE: f32 = 1.24;

static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the font is whole"));

/// A character's glyph, or the box that stands for a missing one, and how many ems it advances.
fn glyph(c: char) -> (GlyphId, f32) {
    let glyph = FACE.glyph_index(c).unwrap_or_default();
    (glyph, f32::from(FACE.glyph_hor_advance(glyph).unwrap_or(0)) / f32::from(FACE.units_per_em()))
}

/// In ems.
pub(super) fn width(text: &str) -> f32 {
    text.chars().map(|c| glyph(c).1).sum()
}

/// The text, with `…` for its middle if it is wider than `ems`. Names often differ only at one end.
pub(super) fn shortened(text: &str, ems: f32) -> String {
    if width(text) <= ems {
        return text.into();
    }
    let half = |chars: &mut dyn Iterator<Item = char>| {
        let mut room = (ems - width("…")) / 2.0;
        let fits = |&c: &char| {
            room -= glyph(c).1;
            room >= 0.0
        };
        chars.take_while(fits).collect::<Vec<_>>()
    };
    let (start, end) = (half(&mut text.chars()), half(&mut text.chars().rev()));
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

/// The shape of a text with `em` units to the em, from the start of its baseline, with y downwards.
pub(super) fn outline(text: &str, em: f32) -> Option<Path> {
    let mut pen = Pen { path: PathBuilder::new(), start: 0.0, scale: em / f32::from(FACE.units_per_em()) };
    for (glyph, advance) in text.chars().map(glyph) {
        FACE.outline_glyph(glyph, &mut pen);
        pen.start += advance * em;
    }
    pen.path.finish()
}

struct Pen {
    path: PathBuilder,
    /// Where the current glyph starts.
    start: f32,
    scale: f32,
}

impl Pen {
    fn at(&self, x: f32, y: f32) -> (f32, f32) {
        (self.start + x * self.scale, -y * self.scale)
    }
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.at(x, y);
        self.path.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let (x, y) = self.at(x, y);
        self.path.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let ((x1, y1), (x, y)) = (self.at(x1, y1), self.at(x, y));
        self.path.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let ((x1, y1), (x2, y2), (x, y)) = (self.at(x1, y1), self.at(x2, y2), self.at(x, y));
        self.path.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
