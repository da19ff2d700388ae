//! Vectors and matrices written as text.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::limits::Pace;
use crate::{Error, Result, Tensor, Value, float_text};

/// The same as [`write`], compressed with gzip.
pub fn write_packed(out: &mut dyn Write, tensor: &Tensor, delimiter: u8) -> Result<()> {
    let mut packer = std::io::BufWriter::new(GzEncoder::new(out, Compression::default()));
    write(&mut packer, tensor, delimiter)?;
    packer.into_inner().map_err(|failure| failure.into_error())?.finish()?;
    Ok(())
}

/// Writes a matrix by rows, and a vector as one column. Numbers keep their exact values.
pub fn write(out: &mut dyn Write, tensor: &Tensor, delimiter: u8) -> Result<()> {
    let width = match *tensor.shape() {
        ref shape if shape.len() > 2 || shape.contains(&0) => {
            return Err(Error::new(format!("a table cannot hold a tensor of shape {shape:?}"))
                .hint("`.npy` holds any shape"));
        }
        [_, columns] => columns,
        _ => 1,
    };
    let mut pace = Pace::default();
    for (position, value) in (1..).zip(tensor.components()?) {
        pace.step()?;
        let text = match value {
            Value::Int(_) | Value::Big(_) | Value::True | Value::False => value.show()?,
            Value::Ratio(fraction) => fraction.to_string(),
            _ => float_text(value.to_float()?),
        };
        out.write_all(text.as_bytes())?;
        out.write_all(&[if position % width == 0 { b'\n' } else { delimiter }])?;
    }
    Ok(())
}
