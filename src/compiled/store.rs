//! Evaluating definitions ahead of time, and turning their values into plain data.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

use egic_compiler::Diagnostic;
use egic_compiler::bytecode::{GlobalId, Item, Program};
use egic_runtime::algebra::Archive;
use egic_runtime::limits::Pace;
use egic_runtime::tensor::{Buffer, Labels};
use egic_runtime::{Depth, Error, Result, Tensor, Value, Values, Written, list};
use egic_vm::Context;

use super::{Axes, Components, Entry, Precomputed};
use crate::session::{Session, Stop};

/// Evaluates the definitions that `names` mean. The session should forbid input and output.
pub(crate) fn precompute(session: &mut Session, names: &[String]) -> std::result::Result<Precomputed, Stop> {
    let program = session.program();
    let mut ids = Vec::new();
    for name in names {
        ids.extend(definitions(&program, name).map_err(|error| Stop::Errors(vec![error]))?);
    }
    ids.sort();
    ids.dedup();
    let values = record_all(session, &program, &ids, false)?;
    // Restoring makes fresh symbols anew, which is right only if no other definition holds them. Those of another
    // are the ones that are still there when these are evaluated a second time.
    let fresh = |values: &Precomputed| values.exact.as_ref().map(Archive::fresh_symbols).unwrap_or_default();
    let first = fresh(&values);
    if !first.is_empty() && !first.is_disjoint(&fresh(&record_all(session, &program, &ids, true)?)) {
        let error =
            Diagnostic::error("cannot store a symbol that `withSymbols` or `#` made in another definition");
        return Err(Stop::Errors(vec![
            error.hint("write that definition's expression in place of its name"),
        ]));
    }
    Ok(Precomputed { names: names.to_vec(), ..values })
}

/// The values of some definitions: those that the session has or, if `afresh`, new ones.
fn record_all(
    session: &mut Session,
    program: &Program,
    ids: &[GlobalId],
    afresh: bool,
) -> std::result::Result<Precomputed, Stop> {
    let (shared, mut definitions) = (Rc::new(Cell::new(Recorder::default())), Vec::new());
    for &id in ids {
        let (global, recorder) = (&program.globals[id.index()], shared.clone());
        let item = Item { function: global.function, prints: false, span: global.span };
        let place = session.run(Some(item), async move |cx| {
            let value =
                if afresh { Value::suspend(item.function.0, Values::new()) } else { cx.image().global(id) };
            let mut own = recorder.take();
            let place = own.record(&cx, value).await?;
            recorder.set(own);
            Ok(Value::Int(place.into()))
        });
        let place = place.map_err(|stop| match stop {
            Stop::Errors(errors) => {
                let note = format!("`{}` was being precomputed", global.name);
                Stop::Errors(errors.into_iter().map(|error| error.note(&note)).collect())
            }
            other => other,
        })?;
        definitions.push((id, place.to_int()? as u32));
    }
    let Recorder { entries, exact, .. } = shared.take();
    let is_foreign =
        |entry: &Entry| matches!(*entry, Entry::Closure(id, _) if id as usize >= program.functions.len());
    if entries.iter().any(is_foreign) {
        return Err(Stop::error("cannot store a function that `read` made"));
    }
    let exact = (!exact.is_empty()).then(|| Archive::of(&exact)).transpose().map_err(Error::from)?;
    Ok(Precomputed { names: Vec::new(), definitions, entries, exact })
}

/// The user's definitions of a name. Marks after it, as in `Γ~i_j_k` or `Γ~__`, choose one of several.
fn definitions(program: &Program, written: &str) -> std::result::Result<Vec<GlobalId>, Diagnostic> {
    let (name, indices) = written.split_at(written.find(['_', '~']).unwrap_or(written.len()));
    let variances: String = indices.matches(['_', '~']).collect();
    let is_meant =
        |id: &GlobalId| indices.is_empty() || program.globals[id.index()].signature.variances == variances;
    let ids: Vec<_> = program.names.get(name).into_iter().flatten().copied().filter(is_meant).collect();
    let refuse = |cause| Diagnostic::error(format!("cannot precompute `{written}`: {cause}"));
    for global in ids.iter().map(|id| &program.globals[id.index()]) {
        if program.functions[global.function.index()].arity > 0 {
            let error = refuse("it has parameters, so there is nothing to evaluate yet").at(global.span, "");
            return Err(error.hint("name the definitions that it uses"));
        } else if global.effectful {
            return Err(refuse("it is not pure, since it uses `io`").at(global.span, ""));
        }
    }
    if ids.is_empty() { Err(refuse("the program does not define it")) } else { Ok(ids) }
}

#[derive(Default)]
struct Recorder {
    entries: Vec<Entry>,
    exact: Vec<Written>,
    /// The entry of each value on the heap, or none while its parts are recorded. Holding it keeps its address taken.
    seen: HashMap<*const (), (Value, Option<u32>)>,
}

enum Work {
    Open(Value),
    /// The value's parts, so many, are the last that were finished.
    Close(Value, usize),
}

impl Recorder {
    /// Evaluates a value and all that it holds, the captures of functions too, and gives the place of its entry.
    async fn record(&mut self, cx: &Context, value: Value) -> Result<u32> {
        let (mut work, mut finished, mut pace) = (vec![Work::Open(value)], Vec::new(), Pace::default());
        while let Some(next) = work.pop() {
            pace.step()?;
            match next {
                Work::Open(value) => {
                    let value = cx.force(value).await;
                    if let Some(address) = address(&value) {
                        if let Some(&(_, place)) = self.seen.get(&address) {
                            finished.push(
                                place.ok_or_else(|| Error::new("cannot store a value that holds itself"))?,
                            );
                            continue;
                        }
                        self.seen.insert(address, (value.clone(), None));
                    }
                    if let Value::Tensor(_) = value {
                        cx.evaluate(value.clone(), Depth::Spine).await?;
                    }
                    let parts = parts(&value)?;
                    work.push(Work::Close(value, parts.len()));
                    work.extend(parts.into_iter().rev().map(Work::Open));
                }
                Work::Close(value, count) => {
                    let entry = self.entry(&value, finished.split_off(finished.len() - count))?;
                    let place = self.entries.len() as u32;
                    self.entries.push(entry);
                    self.seen.extend(address(&value).map(|address| (address, (value, Some(place)))));
                    finished.push(place);
                }
            }
        }
        Ok(finished[0])
    }

    fn entry(&mut self, value: &Value, parts: Vec<u32>) -> Result<Entry> {
        Ok(match value {
            Value::Int(n) => Entry::Int(*n),
            Value::Float(x) => Entry::Float(x.get()),
            Value::Complex(z) => Entry::Complex(**z),
            Value::True | Value::False => Entry::Bool(value.to_bool()?),
            Value::Char(c) => Entry::Char(c.get()),
            Value::Str(text) => Entry::Text(text.to_string()),
            Value::Undefined => Entry::Undefined,
            Value::Big(_) | Value::Ratio(_) | Value::Symbol(_) | Value::Expr(_) => {
                Entry::Exact(self.exact(value)?)
            }
            Value::Constructor(tag) => Entry::Record(Some(tag.get().as_str().into()), parts),
            Value::Tuple(record) | Value::Data(record) => {
                Entry::Record(record.name.map(|name| name.as_str().into()), parts)
            }
            Value::Nil => Entry::Nil,
            Value::Cons(_) | Value::Deque(_) => Entry::Cons(parts[0], parts[1]),
            Value::Hash(_) => Entry::Hash(parts),
            Value::Tensor(tensor) => {
                Entry::Tensor(self.axes(tensor.shape(), tensor.labels())?, components(tensor, parts)?)
            }
            Value::Lambdified(function) => {
                let axes = self.axes(&function.shape, &function.labels)?;
                Entry::Lambdified(axes, function.arity as u32, function.formula.clone())
            }
            Value::Closure(closure) => Entry::Closure(closure.function, parts),
            Value::Partial(_) => Entry::Partial(parts),
            other => return Err(Error::new(format!("cannot store {}", other.kind()))),
        })
    }

    fn exact(&mut self, value: &Value) -> Result<u32> {
        self.exact.push(value.to_written()?);
        Ok(self.exact.len() as u32 - 1)
    }

    fn axes(&mut self, shape: &[usize], labels: &Labels) -> Result<Axes> {
        let labels =
            labels.iter().map(|label| Ok((label.variance as u8, self.exact(&label.symbol_value())?)));
        Ok(Axes(shape.to_vec(), labels.collect::<Result<_>>()?))
    }
}

fn address(value: &Value) -> Option<*const ()> {
    Some(match value {
        Value::Str(text) => Rc::as_ptr(text).cast(),
        Value::Tuple(record) | Value::Data(record) => Rc::as_ptr(record).cast(),
        Value::Cons(cell) => Rc::as_ptr(cell).cast(),
        Value::Deque(list) => Rc::as_ptr(list).cast(),
        Value::Hash(hash) => Rc::as_ptr(hash).cast(),
        Value::Tensor(tensor) => Rc::as_ptr(tensor).cast(),
        Value::Lambdified(function) => Rc::as_ptr(function).cast(),
        Value::Closure(closure) => Rc::as_ptr(closure).cast(),
        Value::Partial(partial) => Rc::as_ptr(partial).cast(),
        _ => return None,
    })
}

/// The values that need entries before this one's.
fn parts(value: &Value) -> Result<Vec<Value>> {
    Ok(match value {
        Value::Tuple(record) | Value::Data(record) => record.fields.to_vec(),
        Value::Cons(_) | Value::Deque(_) => {
            list::uncons(value)?.map(<[Value; 2]>::from).into_iter().flatten().collect()
        }
        Value::Hash(hash) => hash.iter().flat_map(|(key, value)| [key.value(), value.clone()]).collect(),
        Value::Tensor(tensor) if !matches!(tensor.view()?.buffer, Buffer::Float(_) | Buffer::Int(_)) => {
            tensor.components()?.collect()
        }
        Value::Closure(closure) => closure.captures.to_vec(),
        Value::Partial(partial) => {
            [&partial.function].into_iter().chain(&partial.arguments).cloned().collect()
        }
        _ => Vec::new(),
    })
}

fn components(tensor: &Tensor, parts: Vec<u32>) -> Result<Components> {
    let each = tensor.components()?;
    Ok(match tensor.view()?.buffer {
        Buffer::Float(_) => Components::Floats(each.map(|x| x.to_float()).collect::<Result<_>>()?),
        Buffer::Int(_) => Components::Ints(each.map(|n| n.to_int()).collect::<Result<_>>()?),
        _ => Components::Entries(parts),
    })
}
