//! The non-zero components of a tensor, named by their coordinates: `Γ^r_θθ = -r`.

use egic_runtime::algebra::{Format, IndexKind};
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Label, Positions, Variance};
use egic_runtime::{Error, Name, Result, Symbol, Tensor, Value, list};
use egic_vm::{Native, native};

pub(super) const NATIVES: &[Native] =
    &[native!("printComponents", |cx, name: Head, coordinates: Complete, value: Complete| {
        crate::core::permit_io(cx)?;
        let listing = Listing::of(&name.to_text()?, coordinates, value)?;
        cx.write_formula(&listing.plain()?, &|| listing.latex().ok())?;
        cx.flush().map(|()| Value::unit())
    })];

struct Listing {
    name: String,
    coordinates: Vec<Value>,
    /// Where the index of each axis stands.
    places: Vec<IndexKind>,
    /// Each position with its component. A scalar, or a tensor of zeros, is one row with an empty position.
    rows: Vec<(Vec<usize>, Value)>,
}

impl Listing {
    fn of(name: &str, coordinates: &Value, value: &Value) -> Result<Listing> {
        let coordinates = match coordinates {
            Value::Tensor(vector) if vector.shape().len() == 1 => vector.components()?.collect(),
            other if other.is_list() => list::to_vec(other)?,
            other => return Err(Error::expected("a vector of coordinates", other)),
        };
        let (places, rows) = match value {
            Value::Tensor(tensor) if tensor.shape().iter().any(|&extent| extent != coordinates.len()) => {
                let message = format!(
                    "every axis needs one position for each of the {} coordinates",
                    coordinates.len()
                );
                return Err(Error::new(message).note(format!("this is {}", tensor.described())));
            }
            Value::Tensor(tensor) => (places(tensor), non_zero(tensor)?),
            scalar => (Vec::new(), vec![(Vec::new(), scalar.clone())]),
        };
        Ok(Listing { name: name.into(), coordinates, places, rows })
    }

    fn indices(&self, position: &[usize], format: Format) -> Result<Vec<(IndexKind, String)>> {
        let named = |(&place, &k): (&IndexKind, &usize)| Ok((place, self.coordinates[k].format(format)?));
        self.places.iter().zip(position).map(named).collect()
    }

    fn plain(&self) -> Result<String> {
        let mut text = String::new();
        for (position, component) in &self.rows {
            text += &self.name;
            for run in self.indices(position, Format::Plain)?.chunk_by(|a, b| a.0 == b.0) {
                let names: Vec<&str> = run.iter().map(|index| index.1.as_str()).collect();
                text.push(if run[0].0 == IndexKind::Sup { '^' } else { '_' });
                let are_letters = names.iter().all(|name| name.chars().count() == 1);
                text += &if are_letters { names.concat() } else { format!("{{{}}}", names.join(" ")) };
            }
            text += &format!(" = {}\n", component.show()?);
        }
        Ok(text)
    }

    fn latex(&self) -> Result<String> {
        let name = Value::Symbol(Symbol::named(Name::new(&self.name))).format(Format::Latex)?;
        let row = |(position, component): &(Vec<usize>, Value)| {
            let indices = Format::Latex.scripts(&self.indices(position, Format::Latex)?);
            Ok(format!("{{{name}}}{indices} &= {}", component.format(Format::Latex)?))
        };
        let rows = self.rows.iter().map(row).collect::<Result<Vec<_>>>()?;
        Ok(format!("\\begin{{aligned}} {} \\end{{aligned}}", rows.join(" \\\\ ")))
    }
}

/// An axis without a label is that of a form, and so has a subscript.
fn places(tensor: &Tensor) -> Vec<IndexKind> {
    let is_upper =
        |axis| tensor.labels().get(axis).is_some_and(|label: &Label| label.variance == Variance::Superscript);
    (0..tensor.shape().len())
        .map(|axis| if is_upper(axis) { IndexKind::Sup } else { IndexKind::Sub })
        .collect()
}

fn non_zero(tensor: &Tensor) -> Result<Vec<(Vec<usize>, Value)>> {
    let (mut positions, mut pace, mut rows) = (Positions::new(tensor.shape()), Pace::default(), Vec::new());
    while let Some(position) = positions.advance() {
        pace.step()?;
        match tensor.get(position)? {
            Value::Int(0) => {}
            Value::Float(x) if x.get() == 0.0 => {}
            component => rows.push((position.to_vec(), component)),
        }
    }
    Ok(if rows.is_empty() { vec![(Vec::new(), Value::Int(0))] } else { rows })
}
