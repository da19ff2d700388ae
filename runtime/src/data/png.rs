//! Pictures. The first axis runs down, the second to the right, and a third holds the channels.

use std::fs::File;
use std::io::{BufReader, Write};
use std::path::Path;

use png::{BitDepth, ColorType, Decoder, DecodingError, Encoder, EncodingError, Limits, Transformations};

use crate::tensor::{Buffer, Offsets};
use crate::{Error, Result, Tensor, limits};

/// The colour of a matrix's NaN, which is not in the colour map.
const MISSING: [u8; 3] = [128, 128, 128];

/// Reads intensities from 0 to 1: a matrix if the picture is grey, and otherwise three or four channels.
pub(super) fn read(path: &Path) -> Result<Tensor> {
    let explain = |error| match error {
        DecodingError::IoError(error) if error.raw_os_error().is_some() => error.into(),
        other => Error::new("it is not a PNG picture, or is damaged").note(other.to_string()),
    };
    let allowed = Limits { bytes: limits::max_memory().try_into().unwrap_or(usize::MAX) };
    let mut decoder = Decoder::new_with_limits(BufReader::new(File::open(path)?), allowed);
    decoder.set_transformations(Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(explain)?;
    // The decoder panics on a palette that ends within a colour.
    if reader.info().palette.as_ref().is_some_and(|palette| !palette.len().is_multiple_of(3)) {
        return Err(Error::new("its palette is damaged"));
    }
    let ((colours, depth), (width, height)) = (reader.output_color_type(), reader.info().size());
    let shape = [height as usize, width as usize, colours.samples()];
    let shape = if colours == ColorType::Grayscale { &shape[..2] } else { &shape };
    let sample = if depth == BitDepth::Sixteen { 2 } else { 1 };
    let mut bytes = vec![0; Buffer::check_room(shape, sample + size_of::<f64>())? * sample];
    reader.next_frame(&mut bytes).map_err(explain)?;
    let mut intensities = Buffer::floats(shape)?;
    for (intensity, bytes) in intensities.iter_mut().zip(bytes.chunks(sample)) {
        // A byte written twice is the same fraction of 65535 as it is of 255.
        *intensity = f64::from(u16::from_be_bytes([bytes[0], bytes[sample - 1]])) / 65535.0;
    }
    Ok(Tensor::new(shape, Buffer::from(intensities)))
}

/// Writes a matrix through a colour map, or a tensor of rank 3 as its channels.
pub(super) fn write(out: &mut dyn Write, tensor: &Tensor) -> Result<()> {
    let (view, shape) = (tensor.view()?, tensor.shape());
    let colours = match shape {
        [_, _] | [_, _, 3] => ColorType::Rgb,
        [_, _, 1] => ColorType::Grayscale,
        [_, _, 2] => ColorType::GrayscaleAlpha,
        [_, _, 4] => ColorType::Rgba,
        _ => {
            return Err(Error::new(format!("a tensor of shape {shape:?} is not a picture")).hint(
                "a picture has the shape `[rows, columns]`, or `[rows, columns, 3]` for red, green and blue",
            ));
        }
    };
    let (Ok(height @ 1..), Ok(width @ 1..)) = (i32::try_from(shape[0]), i32::try_from(shape[1])) else {
        return Err(Error::new(format!("a picture cannot have {} rows and {} columns", shape[0], shape[1])));
    };
    if let Buffer::Complex(_) = view.buffer {
        return Err(Error::new("a picture cannot hold complex numbers").hint("`abs` gives their sizes"));
    }
    Buffer::check_room(shape, 3)?;
    let values = || {
        Offsets::new(shape, view.offset, view.strides.clone()).map(|at| match view.buffer {
            Buffer::Float(floats) => floats[at],
            Buffer::Int(ints) | Buffer::Bool(ints) => ints[at] as f64,
            Buffer::General(_) | Buffer::Complex(_) => {
                unreachable!("the caller has converted the components")
            }
        })
    };
    let extend = |(least, most): (f64, f64), x| (least.min(x), most.max(x));
    let (least, most) = values().filter(|x| x.is_finite()).fold((f64::MAX, f64::MIN), extend);
    let pixels: Vec<u8> = if shape.len() == 2 {
        values().flat_map(|x| colour(x, least, most)).collect()
    } else {
        let scale = if matches!(view.buffer, Buffer::Int(_)) && most > 1.0 { 1.0 } else { 255.0 };
        values().map(|x| (x * scale).round() as u8).collect()
    };
    let mut encoder = Encoder::new(out, width.unsigned_abs(), height.unsigned_abs());
    encoder.set_color(colours);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(&pixels)?;
        writer.finish()
    });
    written.map_err(|error| match error {
        EncodingError::IoError(error) => error.into(),
        other => Error::new(other.to_string()),
    })
}

/// The colour of `x` on the viridis scale from `least` to `most`.
fn colour(x: f64, least: f64, most: f64) -> [u8; 3] {
    if x.is_nan() {
        return MISSING;
    }
    // Halved, so that the differences cannot overflow.
    let share =
        if least < most { (x / 2.0 - least / 2.0) / (most / 2.0 - least / 2.0) } else { f64::from(x > most) };
    colorous::VIRIDIS.eval_continuous(share).into_array()
}
