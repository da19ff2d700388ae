//! NumPy's `.npy` format.
//!
//! Every real dtype is read, in either byte order. Fortran order becomes strides, so nothing is
//! transposed. What is written is `<f8`, `<i8` or `|b1`, in C order.

use std::io::{self, Read, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use crate::tensor::{self, Buffer, Dense, Offsets, Shape};
use crate::{BigInt, Error, Result, Tensor, Value, limits};

const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit on the length of a header.
const MAX_HEADER: usize = 10_000;

/// The number of components that are converted at a time, which keeps them in the cache.
const CHUNK: usize = 1 << 14;

/// Reads one array, which must be all that `source` holds. `size` is its length, if that is known.
pub(super) fn read(source: &mut dyn Read, size: Option<u64>) -> Result<Tensor> {
    let (header, header_size) = read_header(source)?;
    let DType::Plain(dtype) = header.dtype() else { return Err(structured()) };
    let unsupported = || Error::new(format!("its dtype `{dtype}` is not that of real numbers or Booleans"));
    let shape: Shape = header.shape().iter().map(|&extent| extent.try_into().unwrap_or(usize::MAX)).collect();
    let width = match dtype.type_char() {
        TypeChar::Bool | TypeChar::Int | TypeChar::Uint | TypeChar::Float => dtype.size_field(),
        TypeChar::Complex => {
            return Err(unsupported().hint("save the real and the imaginary part separately"));
        }
        _ => return Err(unsupported()),
    };
    let promised = (tensor::count(&shape) as u64).saturating_mul(width);
    if let Some(present) = size.map(|size| size.saturating_sub(header_size))
        && present != promised
    {
        return Err(Error::new(format!(
            "its header promises shape {shape:?} of `{dtype}`, which is {promised} bytes, but {present} follow"
        )));
    }
    // As in NumPy, an extent of 0 does not excuse the others.
    let room = shape.iter().fold(width, |bytes, &extent| bytes.saturating_mul(extent.max(1) as u64));
    if isize::try_from(room).is_err() {
        return Err(Error::new(format!("its shape {shape:?} is too large")));
    }
    let mut data = Data { source, shape: &shape, big_endian: dtype.endianness() == Endianness::Big };
    let buffer = match (dtype.type_char(), width) {
        (TypeChar::Float, 2) => data.floats(|bytes| half_precision(u16::from_le_bytes(bytes)))?,
        (TypeChar::Float, 4) => data.floats(|bytes| f32::from_le_bytes(bytes).into())?,
        (TypeChar::Float, 8) => data.floats(f64::from_le_bytes)?,
        (TypeChar::Float, 16) => data.floats(|bytes| long_double(u128::from_le_bytes(bytes)))?,
        (TypeChar::Int, 1) => Buffer::Int(data.ints(i8::from_le_bytes)?),
        (TypeChar::Int, 2) => Buffer::Int(data.ints(i16::from_le_bytes)?),
        (TypeChar::Int, 4) => Buffer::Int(data.ints(i32::from_le_bytes)?),
        (TypeChar::Int, 8) => Buffer::Int(data.ints(i64::from_le_bytes)?),
        (TypeChar::Uint, 1) => Buffer::Int(data.ints(u8::from_le_bytes)?),
        (TypeChar::Uint, 2) => Buffer::Int(data.ints(u16::from_le_bytes)?),
        (TypeChar::Uint, 4) => Buffer::Int(data.ints(u32::from_le_bytes)?),
        (TypeChar::Uint, 8) => unsigned(data.ints(i64::from_le_bytes)?, &shape)?,
        (TypeChar::Bool, 1) => Buffer::Bool(data.ints(|[byte]| byte != 0)?),
        _ => return Err(unsupported()),
    };
    // Reading to the end also makes an archive verify its checksum.
    if source.read(&mut [0])? > 0 {
        return Err(Error::new("it holds more data than its header promises"));
    }
    let strides = match header.order() {
        Order::C => tensor::row_major(&shape),
        Order::Fortran => {
            let reversed: Shape = shape.iter().rev().copied().collect();
            tensor::row_major(&reversed).into_iter().rev().collect()
        }
    };
    Ok(Tensor::strided(&shape, Dense { buffer, strides }))
}

/// The header and its length. Both its size and its nesting are bounded before it is parsed.
fn read_header(source: &mut dyn Read) -> Result<(NpyHeader, u64)> {
    let mut bytes = Vec::new();
    source.take(12).read_to_end(&mut bytes)?;
    let (start, length) = match bytes.strip_prefix(MAGIC) {
        Some(&[1, _, a, b, _, _]) => (10, u16::from_le_bytes([a, b]).into()),
        Some(&[2 | 3, _, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        Some(&[version, _, _, _, _, _]) => {
            return Err(Error::new(format!("its format version {version} is unknown")));
        }
        _ if bytes.starts_with(b"PK") => return Err(Error::new("it is an archive").hint("name it `.npz`")),
        _ => return Err(Error::new("it does not start as a `.npy` file does")),
    };
    let damaged = || Error::new("its header is damaged");
    if !(2..=MAX_HEADER).contains(&length) {
        return Err(damaged());
    }
    bytes.resize(start + length, 0);
    source.read_exact(&mut bytes[12..]).map_err(cut_short)?;
    let text = &mut bytes[start..];
    if text.contains(&b'[') {
        return Err(structured());
    }
    if text.iter().filter(|byte| b"({".contains(byte)).count() > 2 {
        return Err(damaged());
    }
    for at in 1..text.len() {
        match text[at - 1..=at] {
            // Python 2 wrote extents as `3L`.
            [b'0'..=b'9', b'L'] => text[at] = b' ',
            [b'\'' | b'"', b'='] => text[at] = if cfg!(target_endian = "big") { b'>' } else { b'<' },
            _ => {}
        }
    }
    let header = NpyHeader::from_reader(&bytes[..])
        .map_err(|_| Error::new("its header is damaged, or its dtype is not written like `<f8`"))?;
    Ok((header, bytes.len() as u64))
}

fn structured() -> Error {
    Error::new("it holds records or dates rather than numbers").hint("save each numeric field as an array")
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

/// An IEEE format with a hidden bit, given the widths of its exponent and its fraction.
fn binary(bits: u128, exponent_bits: u32, fraction_bits: u32) -> f64 {
    let top = (1 << exponent_bits) - 1;
    let (exponent, fraction) = ((bits >> fraction_bits) as i32 & top, bits & ((1 << fraction_bits) - 1));
    let significand = fraction | u128::from(exponent > 0) << fraction_bits;
    let power = exponent.max(1) - top / 2 - fraction_bits as i32;
    // In two halves, so that neither factor overflows where the product does not.
    let scale = |power: i32| 2_f64.powi(power.clamp(-1022, 1023));
    let magnitude = match (exponent == top, fraction) {
        (false, _) => significand as f64 * scale(power / 2) * scale(power - power / 2),
        (true, 0) => f64::INFINITY,
        (true, _) => f64::NAN,
    };
    if bits >> (exponent_bits + fraction_bits) & 1 == 1 { -magnitude } else { magnitude }
}

fn half_precision(bits: u16) -> f64 {
    binary(bits.into(), 5, 10)
}

/// The file does not say which `long double` it holds; like NumPy, take it for this machine's.
fn long_double(bits: u128) -> f64 {
    if cfg!(target_arch = "x86_64") {
        // The 80-bit format is a 79-bit IEEE one with its hidden bit written out.
        binary(bits >> 64 << 63 | bits & ((1 << 63) - 1), 15, 63)
    } else {
        binary(bits, 15, 112)
    }
}

/// Writes a tensor of machine numbers.
pub(super) fn write(out: &mut dyn Write, tensor: &Tensor) -> Result<()> {
    let (view, shape) = (tensor.view()?, tensor.shape());
    let dtype = match view.buffer {
        Buffer::Float(_) => "<f8",
        Buffer::Bool(_) => "|b1",
        _ => "<i8",
    };
    let extents: String = shape.iter().map(|extent| format!("{extent}, ")).collect();
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({extents}), }}");
    // The data starts at a multiple of 64 bytes, after a line end.
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:0$}", length - 1)?;
    let offsets = Offsets::new(shape, view.offset, view.strides);
    match view.buffer {
        Buffer::Float(floats) => write_components(out, offsets.map(|at| floats[at].to_le_bytes())),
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
