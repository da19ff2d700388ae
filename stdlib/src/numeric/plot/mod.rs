//! Plots of lines and points.
//!
//! A plot holds only its numbers and words. The `figure` is laid out on an `axis` for each direction and drawn by
//! plotters, as SVG or on the `raster`.

mod axis;
mod figure;
mod font;
mod raster;
mod thinning;

use std::io::Write;
use std::path::Path;

use egic_compiler::Diagnostic;
use egic_runtime::data::{about, write_atomically};
use egic_runtime::{Cause, Error, Key, Object, Result, Value, list};
use egic_vm::{Context, Native, native};

use self::figure::Figure;
use crate::core::ports::file_path;

/// The pixels of a PNG file for each of the figure's, so that it stays sharp on a fine screen and on paper.
const FILE_ZOOM: f32 = 2.0;

pub(super) const NATIVES: &[Native] = &[
    native!("plot", |cx, caller: Head, options: Complete, series: Complete| {
        let caller = caller.to_text()?;
        let plot = Plot::new(options, series).map_err(|error| match error.cause() {
            Cause::Program => {
                error.remedy().into_iter().fold(Error::new(format!("`{}` {error}", &**caller)), Error::hint)
            }
            _ => error,
        })?;
        plot.warn(cx);
        Ok(Value::object(plot))
    }),
    native!("writePlot", |cx, path: Head, plot: Head| {
        let path = file_path(cx, path)?;
        let plot: &Plot = plot.downcast().ok_or_else(|| {
            Error::new(format!("`writePlot` needs a plot, but was given {}", plot.described()))
                .hint("`plot [Line \"name\" xs ys]` makes one")
        })?;
        plot.write(&path).map(|()| Value::unit())
    }),
];

/// What `plot` gives. It has a point that can be drawn.
#[derive(Default)]
pub struct Plot {
    title: String,
    /// For x and for y, as are all pairs.
    labels: [String; 2],
    is_log: [bool; 2],
    series: Vec<Series>,
}

struct Series {
    name: String,
    is_line: bool,
    points: Vec<[f64; 2]>,
}

impl Object for Plot {
    fn kind(&self) -> &'static str {
        "a plot"
    }
}

impl Plot {
    /// An error's message lacks its subject, which is the function that was called.
    fn new(options: &Value, series: &Value) -> Result<Plot> {
        let mut plot = Plot::default();
        let Value::Hash(hash) = options.head()? else { return Err(needs("a hash of options", options)) };
        hash.iter().try_for_each(|(key, value)| plot.set(key, value))?;
        if !series.head()?.is_list() {
            return Err(needs("a list of series", series).hint("one series is `[Line \"name\" xs ys]`"));
        }
        plot.series = list::to_vec(series)?.iter().map(Series::new).collect::<Result<_>>()?;
        if plot.visible().next().is_none() {
            let hint = "a point needs finite coordinates, and on a logarithmic axis positive ones";
            return Err(Error::new("has no point to draw").hint(hint));
        }
        Ok(plot)
    }

    fn set(&mut self, key: &Key, value: &Value) -> Result<()> {
        let option = key.value().brief();
        let text = || words(value).ok_or_else(|| needs(&format!("a string as the option {option}"), value));
        let truth =
            || value.to_bool().map_err(|_| needs(&format!("a Boolean as the option {option}"), value));
        match if let Key::Str(name) = key { &**name } else { "" } {
            "title" => self.title = text()?,
            "x" => self.labels[0] = text()?,
            "y" => self.labels[1] = text()?,
            "logX" => self.is_log[0] = truth()?,
            "logY" => self.is_log[1] = truth()?,
            _ => {
                return Err(Error::new(format!("has no option {option}"))
                    .hint(r#"the options are "title", "x", "y", "logX" and "logY""#));
            }
        }
        Ok(())
    }

    fn shows(&self, point: &[f64; 2]) -> bool {
        point.iter().zip(self.is_log).all(|(&x, is_log)| x.is_finite() && (x > 0.0 || !is_log))
    }

    fn visible(&self) -> impl Iterator<Item = &[f64; 2]> {
        self.series.iter().flat_map(|series| &series.points).filter(|point| self.shows(point))
    }

    /// NaN asks for a gap, but other points that cannot be drawn may come as a surprise.
    fn warn(&self, cx: &Context) {
        for Series { name, points, .. } in &self.series {
            let lost =
                points.iter().filter(|point| !self.shows(point) && !point.iter().any(|x| x.is_nan())).count();
            if lost > 0 {
                let message = format!(
                    "the plot leaves out {lost} of the {} points of the series `{name}`",
                    points.len()
                );
                let note = "no axis has a place for an infinity, nor a logarithmic one for 0 or less";
                cx.report(&Diagnostic::warning(message).note(note));
            }
        }
    }

    /// The bytes of a PNG file, with `zoom` pixels for each of those that the SVG has.
    pub fn png(&self, zoom: f32) -> Result<Vec<u8>> {
        Figure::of(self).png(zoom)
    }

    fn write(&self, path: &Path) -> Result<()> {
        let bytes = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("svg") => Figure::of(self).svg().map(String::into_bytes),
            Some("png") => self.png(FILE_ZOOM),
            _ => Err(Error::new("its extension names no format of plots")
                .hint("the formats are `.svg` and `.png`")),
        };
        let bytes = bytes.map_err(|error| about("write", path, error))?;
        write_atomically(path, |out| Ok(out.write_all(&bytes)?))
    }
}

impl Series {
    fn new(value: &Value) -> Result<Series> {
        let malformed = || needs("`Line name xs ys` or `Points name xs ys` as a series", value);
        let Value::Data(data) = value.head()? else { return Err(malformed()) };
        let (Some(kind @ ("Line" | "Points")), [name, xs, ys]) =
            (data.name.map(|name| name.as_str()), &data.fields[..])
        else {
            return Err(malformed());
        };
        let name = words(name).ok_or_else(|| needs("a string as the name of a series", name))?;
        let floats = |values: &Value, which: &str| -> Result<Vec<f64>> {
            let place = format!("the {which} of the series `{name}`");
            let values = list::of_vector(values)?
                .ok_or_else(|| needs(&format!("a vector or a list as {place}"), values))?;
            let float = |x: &Value| x.as_real().ok_or_else(|| needs(&format!("real numbers as {place}"), x));
            values.iter().map(float).collect()
        };
        let (xs, ys) = (floats(xs, "xs")?, floats(ys, "ys")?);
        if xs.len() != ys.len() {
            let counts = format!("{} xs and {} ys", xs.len(), ys.len());
            return Err(Error::new(format!("needs as many xs as ys, but the series `{name}` has {counts}")));
        }
        Ok(Series { name, is_line: kind == "Line", points: xs.into_iter().zip(ys).map(Into::into).collect() })
    }
}

fn needs(wanted: &str, found: &Value) -> Error {
    Error::new(format!("needs {wanted}, but was given {}", found.described()))
}

/// A string as one line, without the characters that XML forbids.
fn words(value: &Value) -> Option<String> {
    let Value::Str(text) = value.resolved() else { return None };
    Some(text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " "))
}
