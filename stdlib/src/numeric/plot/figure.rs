//! Lays a plot out and draws it.
//!
//! The frame of the data always has the same size, and the figure grows around it for the labels and the legend. The
//! legend stands beside the frame, where it hides nothing.

use egic_runtime::{Error, Result, limits};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use tiny_skia::Pixmap;

use super::axis::Axis;
use super::raster::Raster;
use super::thinning::{self, Spot};
use super::{Plot, Series, font};

/// plotters counts in integers, so a pixel is this many of its units. Otherwise a curve would be a staircase.
const PX: i32 = 10;
const FRAME: Spot = (560 * PX, 360 * PX);
const MARGIN: i32 = 14 * PX;
const TICK: i32 = 4 * PX;
/// The ems of the ticks and the legend, of the axes' labels, and of the title.
const SMALL: i32 = 12 * PX;
const MEDIUM: i32 = 14 * PX;
const LARGE: i32 = 16 * PX;

/// The height of an entry of the legend, the width of its sample, and the most ems of its name.
const ENTRY: i32 = 20 * PX;
const SAMPLE: i32 = 24 * PX;
const LONGEST_NAME: f32 = 22.0;
const ENTRIES_PER_COLUMN: usize = (FRAME.1 / ENTRY) as usize;
/// More names than this are only counted.
const MOST_ENTRIES: usize = 3 * ENTRIES_PER_COLUMN;

/// A line with more points than this after thinning is a tangle, which a thin stroke shows better and sooner.
const TANGLE: usize = 20_000;

const INK: RGBColor = RGBColor(0x26, 0x26, 0x26);
/// The first six are Okabe and Ito's, which stay apart for the colour-blind.
const PALETTE: [u32; 10] =
    [0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x5D3A9B, 0x8C564B, 0x333333, 0x999933];

pub(super) struct Figure<'a> {
    plot: &'a Plot,
    axes: [Axis; 2],
    /// The distinct names of the series. Series of one name share a colour and an entry.
    names: Vec<&'a str>,
    /// The room for the ticks and the label at the left of the frame, and below it.
    left: i32,
    below: i32,
    /// The frame's upper left corner.
    corner: Spot,
    /// Where the legend starts, and the width of each of its columns.
    legend: i32,
    column: i32,
    size: Spot,
}

fn width(text: &str, em: i32) -> i32 {
    (font::width(text) * em as f32).ceil() as i32
}

fn style(em: i32) -> TextStyle<'static> {
    (font::FAMILY, f64::from(em) * f64::from(font::LINE)).into_font().color(&INK)
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::new(error.to_string())
}

fn color(number: usize) -> RGBAColor {
    match PALETTE.get(number).map(|rgb| rgb.to_be_bytes()) {
        Some([_, red, green, blue]) => RGBColor(red, green, blue).into(),
        // Steps of the golden angle never repeat a hue.
        None => HSLColor((number as f64 * 0.381_966).fract(), 0.7, [0.35, 0.5, 0.65][number % 3]).to_rgba(),
    }
}

impl<'a> Figure<'a> {
    pub fn of(plot: &'a Plot) -> Figure<'a> {
        let values = |axis: usize| plot.visible().map(move |point| point[axis]);
        let x =
            Axis::new(values(0), plot.is_log[0], |label| (FRAME.0 / (width(label, SMALL) + SMALL)) as usize);
        let y = Axis::new(values(1), plot.is_log[1], |_| usize::MAX);
        let mut seen = rustc_hash::FxHashSet::default();
        let names = plot.series.iter().map(|series| &*series.name);
        let names: Vec<&str> = names.filter(|name| !name.is_empty() && seen.insert(*name)).collect();

        let room = |text: &str, em: i32| if text.is_empty() { 0 } else { 7 * em / 4 };
        let widest = |axis: &Axis| axis.ticks.iter().map(|tick| width(&tick.1, SMALL)).max().unwrap_or(0);
        // A label at an end of the x axis reaches beyond the frame.
        let overhang = widest(&x) / 2;
        let left = (2 * TICK + widest(&y) + room(&plot.labels[1], MEDIUM)).max(overhang);
        let below = 2 * TICK + SMALL + room(&plot.labels[0], MEDIUM);
        let corner = (MARGIN + left, MARGIN + room(&plot.title, LARGE));
        let legend = corner.0 + FRAME.0 + MARGIN;
        let mut figure =
            Figure { plot, axes: [x, y], names, left, below, corner, legend, column: 0, size: (0, 0) };
        let entries = figure.entries();
        figure.column =
            SAMPLE + SMALL / 2 + entries.iter().map(|text| width(text, SMALL)).max().unwrap_or(0) + MARGIN;
        let right = (entries.len().div_ceil(ENTRIES_PER_COLUMN) as i32 * figure.column).max(overhang);
        figure.size = ((legend + right) / PX * PX, (corner.1 + FRAME.1 + below + MARGIN) / PX * PX);
        figure
    }

    /// The texts of the legend.
    fn entries(&self) -> Vec<String> {
        let shown = if self.names.len() > MOST_ENTRIES { MOST_ENTRIES - 1 } else { self.names.len() };
        let rest = (shown < self.names.len()).then(|| format!("and {} more", self.names.len() - shown));
        self.names[..shown].iter().map(|name| font::shortened(name, LONGEST_NAME)).chain(rest).collect()
    }

    pub fn svg(&self) -> Result<String> {
        let (mut text, (width, height)) = (String::new(), self.size);
        self.draw(&SVGBackend::with_string(&mut text, (width as u32, height as u32)).into_drawing_area())?;
        let size = |unit: i32| format!(r#"width="{}" height="{}""#, width / unit, height / unit);
        Ok(text.replacen(
            &size(1),
            &format!(r#"{} stroke-linejoin="round" stroke-linecap="round""#, size(PX)),
            1,
        ))
    }

    pub fn png(&self, zoom: f32) -> Result<Vec<u8>> {
        let (size, scale) = ((self.size.0 as u32, self.size.1 as u32), zoom / PX as f32);
        let pixels = |units: u32| (units as f32 * scale) as u32;
        let mut pixels =
            Pixmap::new(pixels(size.0), pixels(size.1)).ok_or_else(|| failed("the picture is empty"))?;
        self.draw(&Raster { pixels: &mut pixels, size, scale }.into_drawing_area())?;
        pixels.encode_png().map_err(failed)
    }

    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Result<()> {
        area.fill(&WHITE).map_err(failed)?;
        self.draw_frame(area).map_err(failed)?;
        let mut unnamed = self.names.len()..;
        let entries = self.entries();
        let entry = |number: usize| {
            let (column, row) = ((number / ENTRIES_PER_COLUMN) as i32, (number % ENTRIES_PER_COLUMN) as i32);
            (self.legend + column * self.column, self.corner.1 + row * ENTRY + ENTRY / 2)
        };
        for series in &self.plot.series {
            let named = self.names.iter().position(|name| *name == series.name);
            let color = color(named.or_else(|| unnamed.next()).unwrap_or(0));
            self.draw_series(area, series, color)?;
            let has_entry = |number: &usize| self.names.len() <= MOST_ENTRIES || number + 1 < MOST_ENTRIES;
            match named.filter(has_entry).map(entry) {
                Some((x, y)) if series.is_line => draw_line(area, vec![(x, y), (x + SAMPLE, y)], color)?,
                Some((x, y)) => draw_dots(area, vec![(x + SAMPLE / 2, y)], color)?,
                None => {}
            }
        }
        let style = style(SMALL).pos(Pos::new(HPos::Left, VPos::Center));
        for (number, text) in entries.iter().enumerate() {
            let (x, y) = entry(number);
            area.draw_text(text, &style, (x + SAMPLE + SMALL / 2, y)).map_err(failed)?;
        }
        area.present().map_err(failed)
    }

    /// The grid, the ticks, the labels and the title.
    fn draw_frame<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> DrawResult<(), B> {
        let Figure { plot, corner: (x, y), .. } = *self;
        let stroke = |grey: u8| RGBColor(grey, grey, grey).stroke_width(PX as u32);
        let fitted = |text: &str, room: i32, em: i32| font::shortened(text, room as f32 / em as f32);
        let chart = area.clone().shrink((x - self.left, y), (self.left + FRAME.0, FRAME.1 + self.below));
        ChartBuilder::on(&chart)
            .y_label_area_size(self.left)
            .x_label_area_size(self.below)
            .build_cartesian_2d(self.axes[0].clone(), self.axes[1].clone())?
            .configure_mesh()
            .light_line_style(stroke(0xF3))
            .bold_line_style(stroke(0xE0))
            .axis_style(stroke(0x60))
            .set_all_tick_mark_size(TICK)
            .label_style(style(SMALL))
            .axis_desc_style(style(MEDIUM))
            .x_desc(fitted(&plot.labels[0], FRAME.0, MEDIUM))
            .y_desc(fitted(&plot.labels[1], FRAME.1, MEDIUM))
            .draw()?;
        // The axes are the other two sides.
        area.draw(&PathElement::new([(x, y), (x + FRAME.0, y), (x + FRAME.0, y + FRAME.1)], stroke(0x60)))?;
        // A long title is first made smaller.
        let room = FRAME.0 + 2 * self.left.min(MARGIN);
        let em = (LARGE * room / width(&plot.title, LARGE).max(room)).max(SMALL);
        let style = style(em).pos(Pos::new(HPos::Center, VPos::Top));
        area.draw_text(&fitted(&plot.title, room + PX, em), &style, (x + FRAME.0 / 2, MARGIN))
    }

    fn draw_series<B: DrawingBackend>(
        &self,
        area: &DrawingArea<B, Shift>,
        series: &Series,
        color: RGBAColor,
    ) -> Result<()> {
        let along =
            |axis: usize, x: f64, length: i32| (self.axes[axis].place(x) * f64::from(length)).round() as i32;
        let spot = |&[x, y]: &[f64; 2]| {
            (self.corner.0 + along(0, x, FRAME.0), self.corner.1 + FRAME.1 - along(1, y, FRAME.1))
        };
        let mut dots = Vec::new();
        for stretch in series.points.split(|point| !self.plot.shows(point)) {
            let spots: Vec<Spot> = stretch.iter().map(spot).collect();
            // A line's point between two gaps would not be seen, unless as a dot.
            match if series.is_line { thinning::line(&spots, PX / 2) } else { spots } {
                line if series.is_line && line.len() > 1 => draw_line(area, line, color)?,
                spots => dots.extend(spots),
            }
        }
        draw_dots(area, dots, color)
    }
}

fn draw_line<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    spots: Vec<Spot>,
    color: RGBAColor,
) -> Result<()> {
    let style = color.stroke_width(if spots.len() > TANGLE { PX / 2 } else { 7 * PX / 4 } as u32);
    (0..spots.len() - 1).step_by(TANGLE).try_for_each(|first| {
        limits::check()?;
        area.draw(&PathElement::new(&spots[first..spots.len().min(first + TANGLE + 1)], style))
            .map_err(failed)
    })
}

/// The more dots there are, the smaller each is.
fn draw_dots<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    spots: Vec<Spot>,
    color: RGBAColor,
) -> Result<()> {
    let (radius, square) = match spots.len() {
        0..=200 => (13 * PX / 4, 1),
        201..=5000 => (2 * PX, PX / 2),
        _ => (5 * PX / 4, 5 * PX / 4),
    };
    thinning::dots(spots, square).into_iter().try_for_each(|spot| {
        limits::check()?;
        area.draw(&Circle::new(spot, radius, color.filled())).map_err(failed)
    })
}
