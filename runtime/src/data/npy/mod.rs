//! NumPy's `.npy` format.
//!
//! Every numeric dtype is read, in either byte order. Fortran order becomes strides, so nothing is
//! transposed. What is written is `<f8`, `<c16`, `<i8` or `|b1`, in C order.

mod header;
mod widths;

use std::io::{self, Read, Write};

use header::{Class, Dtype, Header};
use widths::{half_precision, long_double};

use crate::tensor::{self, Buffer, Dense, Offsets, Shape};
use crate::{BigInt, Error, Result, Tensor, Value, limits};

/// The number of components that are converted at a time, which keeps them in the cache.
const CHUNK: usize = 1 << 14;

/// Reads one array, which must be all that `source` holds. `size` is its length, if that is known.
pub(super) fn read(source: &mut dyn Read, size: Option<u64>) -> Result<Tensor> {
    let (Header { descr, is_fortran, shape }, header_size) = Header::read(source)?;
    let Dtype { class, width, big_endian } = Dtype::named(&descr)?;
    let promised = (tensor::count(&shape) as u64).saturating_mul(width);
    if let Some(present) = size.map(|size| size.saturating_sub(header_size))
        && present != promised
    {
        return Err(Error::new(format!(
            "its header promises shape {shape:?} of `{descr}`, which is {promised} bytes, but {present} follow"
        )));
    }
    // As in NumPy, an extent of 0 does not excuse the others.
    let room = shape.iter().fold(width, |bytes, &extent| bytes.saturating_mul(extent.max(1) as u64));
    if isize::try_from(room).is_err() {
        return Err(Error::new(format!("its shape {shape:?} is too large")));
    }
    let mut data = Data { source, shape: &shape, big_endian };
    let buffer = match (class, width) {
        (Class::Float, 2) => data.floats(|bytes| half_precision(u16::from_le_bytes(bytes)))?,
        (Class::Float, 4) => data.floats(|bytes| f32::from_le_bytes(bytes).into())?,
        (Class::Float, 8) => data.floats(f64::from_le_bytes)?,
        (Class::Float, 16) => data.floats(|bytes| long_double(u128::from_le_bytes(bytes)))?,
        (Class::Complex, 8) => data.complex(|bytes| f32::from_le_bytes(bytes).into())?,
        (Class::Complex, 16) => data.complex(f64::from_le_bytes)?,
        (Class::Complex, 32) => data.complex(|bytes| long_double(u128::from_le_bytes(bytes)))?,
        (Class::Int, 1) => Buffer::Int(data.ints(i8::from_le_bytes)?),
        (Class::Int, 2) => Buffer::Int(data.ints(i16::from_le_bytes)?),
        (Class::Int, 4) => Buffer::Int(data.ints(i32::from_le_bytes)?),
        (Class::Int, 8) => Buffer::Int(data.ints(i64::from_le_bytes)?),
        (Class::Uint, 1) => Buffer::Int(data.ints(u8::from_le_bytes)?),
        (Class::Uint, 2) => Buffer::Int(data.ints(u16::from_le_bytes)?),
        (Class::Uint, 4) => Buffer::Int(data.ints(u32::from_le_bytes)?),
        (Class::Uint, 8) => unsigned(data.ints(i64::from_le_bytes)?, &shape)?,
        (Class::Bool, 1) => Buffer::Bool(data.ints(|[byte]| byte != 0)?),
        _ => return Err(Dtype::unsupported(&descr)),
    };
    // Reading to the end also makes an archive verify its checksum.
    if source.read(&mut [0])? > 0 {
        return Err(Error::new("it holds more data than its header promises"));
    }
    let strides = if is_fortran {
        let reversed: Shape = shape.iter().rev().copied().collect();
        tensor::row_major(&reversed).into_iter().rev().collect()
    } else {
        tensor::row_major(&shape)
    };
    Ok(Tensor::strided(&shape, Dense { buffer, strides }))
}

fn cut_short(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::UnexpectedEof { Error::new("it is cut short") } else { error.into() }
}

/// The components that follow a header.
struct Data<'a> {
    source: &'a mut dyn Read,
    shape: &'a [usize],
    big_endian: bool,
}

impl Data<'_> {
    fn floats<const N: usize>(&mut self, decode: impl Fn([u8; N]) -> f64) -> Result<Buffer> {
        self.fill(Buffer::floats(self.shape)?, decode).map(Buffer::from)
    }

    /// The file has the two parts of each component together, and the buffer has them apart.
    fn complex<const N: usize>(&mut self, decode: impl Fn([u8; N]) -> f64) -> Result<Buffer> {
        let mut parts = Buffer::complex(self.shape)?;
        let (real, imaginary) = parts.split_at_mut(tensor::count(self.shape));
        for (real, imaginary) in real.chunks_mut(CHUNK).zip(imaginary.chunks_mut(CHUNK)) {
            let pairs = self.fill(vec![0.0; 2 * real.len()], &decode)?;
            real.iter_mut()
                .zip(imaginary)
                .zip(pairs.as_chunks().0)
                .for_each(|((re, im), &[x, y])| (*re, *im) = (x, y));
        }
        Ok(Buffer::Complex(parts))
    }

    fn ints<const N: usize, T: Into<i64>>(&mut self, decode: impl Fn([u8; N]) -> T) -> Result<Vec<i64>> {
        self.fill(Buffer::ints(self.shape)?, |bytes| decode(bytes).into())
    }

    /// `decode` takes the bytes of one component, least significant first.
    fn fill<const N: usize, T>(
        &mut self,
        mut values: Vec<T>,
        decode: impl Fn([u8; N]) -> T,
    ) -> Result<Vec<T>> {
        let mut raw = vec![[0; N]; CHUNK.min(values.len())];
        for chunk in values.chunks_mut(CHUNK) {
            limits::check()?;
            let raw = &mut raw[..chunk.len()];
            self.source.read_exact(raw.as_flattened_mut()).map_err(cut_short)?;
            if self.big_endian {
                raw.iter_mut().for_each(|bytes| bytes.reverse());
            }
            chunk.iter_mut().zip(raw).for_each(|(value, bytes)| *value = decode(*bytes));
        }
        Ok(values)
    }
}

/// Unsigned integers that were read as signed ones.
fn unsigned(bits: Vec<i64>, shape: &[usize]) -> Result<Buffer> {
    if bits.iter().all(|&n| n >= 0) {
        return Ok(Buffer::Int(bits));
    }
    Buffer::check_room(shape, size_of::<Value>() + size_of::<BigInt>())?;
    Ok(Buffer::General(bits.into_iter().map(|n| BigInt::from(n.cast_unsigned()).into()).collect()))
}

/// Writes a tensor of machine numbers.
pub(super) fn write(out: &mut dyn Write, tensor: &Tensor) -> Result<()> {
    let (view, shape) = (tensor.view()?, tensor.shape());
    let descr = match view.buffer {
        Buffer::Float(_) => "<f8",
        Buffer::Complex(_) => "<c16",
        Buffer::Bool(_) => "|b1",
        _ => "<i8",
    };
    header::write(out, descr, shape)?;
    let offsets = Offsets::new(shape, view.offset, view.strides);
    match view.buffer {
        Buffer::Float(floats) => write_components(out, offsets.map(|at| floats[at].to_le_bytes())),
        Buffer::Complex(parts) => write_components(
            out,
            offsets.flat_map(|at| [at, parts.len() / 2 + at]).map(|at| parts[at].to_le_bytes()),
        ),
        Buffer::Int(ints) => write_components(out, offsets.map(|at| ints[at].to_le_bytes())),
        Buffer::Bool(bits) => write_components(out, offsets.map(|at| [u8::from(bits[at] != 0)])),
        Buffer::General(_) => unreachable!("the caller has converted the components"),
    }
}

fn write_components<const N: usize>(
    out: &mut dyn Write,
    mut all: impl Iterator<Item = [u8; N]>,
) -> Result<()> {
    let mut chunk = Vec::new();
    loop {
        limits::check()?;
        chunk.clear();
        chunk.extend(all.by_ref().take(CHUNK));
        if chunk.is_empty() {
            return Ok(());
        }
        out.write_all(chunk.as_flattened())?;
    }
}
