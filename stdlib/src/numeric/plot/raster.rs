//! A backend for plotters that draws with tiny-skia. Its own bitmaps have jagged lines, and set text unevenly.

use std::convert::Infallible;

use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};
use tiny_skia::{FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Rect, Stroke, Transform};

use super::font;

/// A long line is stroked in pieces of so many segments, since the cost of a path grows faster than its length.
const PIECE: usize = 64;

type Drawn = Result<(), DrawingErrorKind<Infallible>>;

pub(super) struct Raster<'a> {
    pub pixels: &'a mut Pixmap,
    /// The size in plotters' units.
    pub size: (u32, u32),
    /// The pixels for each of those.
    pub scale: f32,
}

fn paint(BackendColor { alpha, rgb: (red, green, blue) }: BackendColor) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (alpha * 255.0).round() as u8);
    paint
}

impl Raster<'_> {
    fn fill(&mut self, path: Option<Path>, color: BackendColor, transform: Transform) -> Drawn {
        if let Some(path) = path {
            self.pixels.fill_path(
                &path,
                &paint(color),
                FillRule::Winding,
                transform.post_scale(self.scale, self.scale),
                None,
            );
        }
        Ok(())
    }

    fn stroke(&mut self, path: Option<Path>, style: &impl BackendStyle) -> Drawn {
        let width = style.stroke_width() as f32;
        let stroke =
            Stroke { width, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(path) = path {
            self.pixels.stroke_path(
                &path,
                &paint(style.color()),
                &stroke,
                Transform::from_scale(self.scale, self.scale),
                None,
            );
        }
        Ok(())
    }

    fn shape(&mut self, path: Option<Path>, style: &impl BackendStyle, is_filled: bool) -> Drawn {
        if is_filled {
            self.fill(path, style.color(), Transform::identity())
        } else {
            self.stroke(path, style)
        }
    }
}

impl DrawingBackend for Raster<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        self.size
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, color: BackendColor) -> Drawn {
        self.draw_rect((x, y), (x + 1, y + 1), &color, true)
    }

    fn draw_line<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S) -> Drawn {
        self.draw_path([from, to], style)
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        from: BackendCoord,
        to: BackendCoord,
        style: &S,
        fill: bool,
    ) -> Drawn {
        let rectangle = Rect::from_ltrb(from.0 as f32, from.1 as f32, to.0 as f32, to.1 as f32);
        self.shape(rectangle.map(PathBuilder::from_rect), style, fill)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Drawn {
        let points: Vec<_> = path.into_iter().map(|(x, y)| (x as f32, y as f32)).collect();
        (0..points.len()).step_by(PIECE).try_for_each(|first| {
            let mut piece = PathBuilder::new();
            piece.move_to(points[first].0, points[first].1);
            points[first + 1..].iter().take(PIECE).for_each(|&(x, y)| piece.line_to(x, y));
            self.stroke(piece.finish(), style)
        })
    }

    fn draw_circle<S: BackendStyle>(
        &mut self,
        (x, y): BackendCoord,
        radius: u32,
        style: &S,
        fill: bool,
    ) -> Drawn {
        self.shape(PathBuilder::from_circle(x as f32, y as f32, radius as f32), style, fill)
    }

    /// Anchors it as the SVG backend does.
    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, (x, y): BackendCoord) -> Drawn {
        let em = style.size() as f32 / font::LINE;
        let before = match style.anchor().h_pos {
            HPos::Left => 0.0,
            HPos::Center => 0.5,
            HPos::Right => 1.0,
        };
        let drop = match style.anchor().v_pos {
            VPos::Top => 0.76,
            VPos::Center => 0.32,
            VPos::Bottom => -0.27,
        };
        let angle = match style.transform() {
            FontTransform::None => 0.0,
            FontTransform::Rotate90 => 90.0,
            FontTransform::Rotate180 => 180.0,
            FontTransform::Rotate270 => 270.0,
        };
        let anchored = Transform::from_translate(-before * font::width(text) * em, drop * em);
        self.fill(
            font::outline(text, em),
            style.color(),
            anchored.post_rotate(angle).post_translate(x as f32, y as f32),
        )
    }
}
