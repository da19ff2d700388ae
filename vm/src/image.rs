//! A program linked for one machine: its constants and definitions as values, and its native functions.

use std::rc::Rc;
use std::sync::Arc;

use egic_compiler::bytecode::{
    Constant, Function, FunctionId, GlobalId, Instruction, Operator, Program, Src,
};
use egic_runtime::{BigInt, Closure, Error, Hash, Name, Record, Result, Symbol, Value, Values};

use crate::{Native, arrays, intrinsics, search, tensor};

/// The tables of native functions, beside the machine's own.
pub type Natives = &'static [&'static [Native]];

/// Library functions for which native code makes thunks.
#[derive(Clone, Copy)]
pub(crate) enum Hook {
    Append,
    MoreResults,
    Prefix,
    Without,
    Slice,
    Slices,
    Cell,
}

const HOOKS: [&str; 7] = ["append", "moreResults", "prefix", "without", "slice", "slices", "cell"];

/// A linked program.
#[derive(Clone)]
pub struct Image {
    pub program: Arc<Program>,
    /// A form is data or a tuple whose one field is its count of fields, negated and less one if more will do.
    pub(crate) constants: Vec<Value>,
    /// A closure or a thunk for each definition, unless a value was given for it.
    pub(crate) globals: Vec<Value>,
    pub(crate) natives: Vec<&'static Native>,
    /// The name of each function's values.
    pub(crate) names: Vec<Option<Name>>,
    pub(crate) largest_frame: usize,
    hooks: [FunctionId; HOOKS.len()],
    tables: Natives,
    /// How many instructions are linked.
    linked: usize,
}

impl Image {
    pub(crate) fn new(program: Arc<Program>, tables: Natives) -> Result<Image> {
        let mut hooks = [FunctionId::default(); HOOKS.len()];
        for (hook, name) in hooks.iter_mut().zip(HOOKS) {
            let global = program.library_global(&format!("hook.{name}"));
            *hook = program.globals[global.ok_or_else(|| missing("the library function", name))?.index()]
                .function;
        }
        let (constants, globals, natives, names) = Default::default();
        let mut image =
            Image { program, constants, globals, natives, names, largest_frame: 0, hooks, tables, linked: 0 };
        image.link()?;
        Ok(image)
    }

    /// Links what the program has gained.
    pub(crate) fn link(&mut self) -> Result<()> {
        let program = self.program.clone();
        for constant in &program.constants[self.constants.len()..] {
            self.constants.push(value_of(constant)?);
        }
        for function in &program.functions[self.names.len()..] {
            self.names.push(function.name.as_deref().map(Name::new));
            self.largest_frame = self.largest_frame.max(function.registers.into());
        }
        for global in &program.globals[self.globals.len()..] {
            self.globals.push(match self.function(global.function).arity {
                0 => Value::suspend(global.function.0, Values::new()),
                _ => Value::Closure(self.closure(global.function, Values::new())),
            });
        }
        for name in &program.natives[self.natives.len()..] {
            let own = [intrinsics::NATIVES, tensor::NATIVES, search::NATIVES, arrays::NATIVES];
            let native = own.iter().chain(self.tables).copied().flatten().find(|native| native.name == name);
            self.natives.push(native.ok_or_else(|| missing("the native function", name))?);
        }
        for instruction in &program.code[self.linked..] {
            if let Instruction::Native { native, arguments, .. } = instruction
                && let Native { name, depths, .. } = self.natives[native.index()]
                && depths.len() != usize::from(arguments.length)
            {
                return Err(Error::new(format!(
                    "the native function `{name}` takes {} arguments",
                    depths.len()
                )));
            }
        }
        self.linked = program.code.len();
        Ok(())
    }

    #[inline]
    pub(crate) fn function(&self, id: FunctionId) -> &Function {
        &self.program.functions[id.index()]
    }

    #[inline]
    pub(crate) fn closure(&self, function: FunctionId, captures: Values) -> Rc<Closure> {
        Rc::new(Closure { function: function.0, name: self.names[function.index()], captures })
    }

    /// The value of a top-level definition, which may be a thunk.
    pub fn global(&self, id: GlobalId) -> Value {
        self.globals[id.index()].resolved()
    }

    /// The library's own function of a name.
    pub(crate) fn library_function(&self, name: &str) -> Result<FunctionId> {
        let global =
            self.program.library_global(name).ok_or_else(|| missing("the library function", name))?;
        Ok(self.program.globals[global.index()].function)
    }

    pub(crate) fn hook(&self, hook: Hook) -> u32 {
        self.hooks[hook as usize].0
    }

    pub(crate) fn suspend<const N: usize>(&self, hook: Hook, arguments: [Value; N]) -> Value {
        Value::suspend(self.hook(hook), arguments.into_iter().collect())
    }

    /// Whether a function of two arguments maps over the tensors among them.
    pub(crate) fn takes_two_scalars(&self, function: &Value) -> bool {
        let Value::Closure(closure) = function else { return false };
        let own = self.function(FunctionId(closure.function));
        self.operator_of(function).is_some() || (own.arity == 2 && own.scalars & 3 == 3)
    }

    /// The operator that a function does nothing but apply to its two parameters.
    pub(crate) fn operator_of(&self, function: &Value) -> Option<Operator> {
        let Value::Closure(closure) = function else { return None };
        let function = self.function(FunctionId(closure.function));
        let code = &self.program.code[function.start as usize..function.end as usize];
        let ([first, Instruction::Return { src }], 2) = (code, function.arity) else { return None };
        let (operator, dst, operands) = match *first {
            Instruction::Add { dst, left, right } => (Operator::Add, dst, [left, right]),
            Instruction::Sub { dst, left, right } => (Operator::Sub, dst, [left, right]),
            Instruction::Mul { dst, left, right } => (Operator::Mul, dst, [left, right]),
            Instruction::Binary { dst, left, operator, right } => (operator, dst, [left, right]),
            _ => return None,
        };
        (dst.0 == src.0 && operands == [Src(0), Src(1)]).then_some(operator)
    }
}

/// Whether a value has the form that a linked constant describes.
#[inline]
pub(crate) fn has_form(value: &Value, form: &Value) -> bool {
    let (Value::Tuple(form) | Value::Data(form)) = form else { return false };
    let (name, count) = match value {
        Value::Tuple(record) | Value::Data(record) => (record.name, record.fields.len() as i64),
        Value::Constructor(tag) => (Some(tag.get()), 0),
        _ => return false,
    };
    let Record { name: wanted, fields } = &**form;
    name == *wanted && matches!(fields[..], [Value::Int(n)] if count == n || (n < 0 && count >= !n))
}

fn missing(what: &str, name: &str) -> Error {
    Error::new(format!("the program needs {what} `{name}`, which this egic does not have"))
}

fn value_of(constant: &Constant) -> Result<Value> {
    Ok(match constant {
        Constant::Integer(digits) => egic_runtime::number::parse_integer(digits)
            .map(<Value as From<BigInt>>::from)
            .ok_or_else(|| Error::new("an integer constant is malformed"))?,
        Constant::Float(bits) => Value::float(f64::from_bits(*bits)),
        Constant::Bool(truth) => (*truth).into(),
        Constant::Char(c) => (*c).into(),
        Constant::String(text) => text.as_str().into(),
        Constant::Nil => Value::Nil,
        Constant::EmptyHash => Hash::default().into(),
        Constant::Undefined => Value::Undefined,
        Constant::Something => Value::Something,
        Constant::Symbol(name) => Value::Symbol(Symbol::named(Name::new(name))),
        Constant::OrdinarySymbol(name) => Value::Symbol(Symbol::ordinary(Name::new(name))),
        Constant::Constructor(name) => Value::data(Name::new(name), []),
        Constant::Form { constructor, fields, exact } => {
            let count = [Value::Int(if *exact { i64::from(*fields) } else { !i64::from(*fields) })];
            match constructor {
                Some(name) => Value::data(Name::new(name), count),
                None => Value::tuple(count),
            }
        }
    })
}
