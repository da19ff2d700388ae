//! Files that no egic wrote: the verifier's refusals, and mutations with the checksum repaired.

use std::collections::BTreeSet;
use std::io::{self, BufRead, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use egic_compiler::bytecode::table::{Node, Table};
use egic_compiler::bytecode::{
    ConstantId, Dst, Function, FunctionId, GlobalId, Instruction, Item, Library, OPCODES, Offset, PRELUDE,
    Program, Run, Source, Src,
};
use egic_runtime::limits;
use egic_vm::{Console, Jit, Settings};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Precomputed, from_bytes, precompute, to_bytes};
use crate::session::{Notation, Session, Stop};

/// The mark of scripts whose tensors are too large to compute hundreds of times.
const LARGE: &str = "-- Needs the JIT.";

const SAMPLE: &str = r#"
def metric := [| [| 1, 0 |], [| 0, (sin θ)^2 / (1 + r) |] |]_i~j
def stored := (let f := lambdify [r, θ] metric in \a -> f a 2.0, [| 1.5, 2.5 |], {| ("k", Leaf 'c' 2) |}, (+) 1)
def scale $a $b := if a < b then a * b else a - 1
def twin := \p q => ($x & ~p) :: #x :: ~q
def pair := matcher
  | both $ $ as (integer, integer) with | ($a, $b) -> [(a, b), (b, a)]
  | #$v as () with | $t -> if v = t then [()] else []
  | $ as something with | $t -> [t]
metric
let (f, v, h, g) := stored in (f 1.0, f v_i, h_"k", g 2)
withSymbols [i] contractWith (+) (scale [| 1, 2 |]~i [| 3.0, 1.0 |]_i)
generateTensor (\[i, j] -> scale i j / 2.0) [3, 2]
matchAll [1, 1, 2] as multiset integer with twin $y ?(\r -> r = [2]) -> y
matchAll (1, 2) as pair with both $a (!#1) -> a
matchAll [1, 2, 3] as list integer with loop $i (1, 2) ($e_i :: ...) _ -> e
let ones := 1 :: ones in take 2 ones
"#;

struct Silent(io::Empty);

impl Console for Silent {
    fn output(&mut self) -> &mut dyn Write {
        &mut self.0
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.0
    }

    fn remark(&mut self, _: &str) {}
}

fn session(program: &Arc<Program>, jit: Jit) -> Session {
    let settings = Settings { jit, allow_io: false, max_depth: 10_000, ..Settings::default() };
    Session::new(program.clone(), settings, Box::new(Silent(io::empty()))).ok().unwrap()
}

struct Compiled(Program, Vec<Item>, Precomputed);

impl Compiled {
    fn of(library: &Arc<Program>, text: &str, names: &[&str]) -> Option<Compiled> {
        let mut session = session(library, Jit::Auto);
        let items =
            session.load(vec![Source { name: "sample.egi".into(), text: text.to_string().into() }]).ok()?;
        let values =
            precompute(&mut session, &names.iter().map(|&name| name.into()).collect::<Vec<_>>()).ok()?;
        Some(Compiled((*session.program()).clone(), items, values))
    }

    fn changed(&self, change: impl FnOnce(&mut Program)) -> Vec<u8> {
        let mut program = self.0.clone();
        change(&mut program);
        to_bytes(&program, &self.1, &self.2)
    }
}

fn refusal(library: &Arc<Program>, bytes: &[u8]) -> String {
    match from_bytes(&mut session(library, Jit::Auto), bytes, "x.egc") {
        Err(Stop::Errors(errors)) => errors[0].message.clone(),
        _ => "accepted".into(),
    }
}

fn reseal(bytes: &mut [u8]) {
    let length = bytes.len() as u64;
    bytes[20..28].copy_from_slice(&length.to_le_bytes());
    let checksum = xxhash_rust::xxh3::xxh3_64(&bytes[20..]);
    bytes[12..20].copy_from_slice(&checksum.to_le_bytes());
}

fn scale(program: &mut Program) -> &mut Function {
    let id = program.globals[program.lookup("scale").unwrap().index()].function;
    &mut program.functions[id.index()]
}

/// The scripts in and below some folders that compile, in a fixed order.
fn scripts(library: &Arc<Program>, folders: &[&str]) -> Vec<Compiled> {
    let (mut paths, mut found): (BTreeSet<PathBuf>, _) =
        (folders.iter().map(PathBuf::from).collect(), Vec::new());
    while let Some(path) = paths.pop_first() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "egi") {
            found.extend(
                std::fs::read_to_string(path).ok().and_then(|text| Compiled::of(library, &text, &[])),
            );
        }
    }
    found
}

#[test]
fn the_verifier_passes_all_that_the_compiler_emits() {
    let library = Arc::new(egic_stdlib::program());
    let mut unmarked = (*library).clone();
    unmarked.library = Arc::new(Library { code: PRELUDE.len() as u32, ..Library::default() });
    unmarked.globals.iter_mut().for_each(|global| global.primitive = None);
    assert_eq!(unmarked.verify(&[], [&library.library.public, &library.library.private]), Ok(()));

    let scripts = scripts(&library, &["tests", "examples", "benches"]);
    assert!(scripts.len() > 100);
    for Compiled(program, items, _) in scripts {
        let text = &program.sources[library.sources.len()].text;
        assert_eq!(program.verify(&items, [&program.names, &program.loaded]), Ok(()), "{text}");
    }
}

#[test]
fn the_verifier_refuses_each_operand_that_is_just_out_of_range() {
    let library = Arc::new(egic_stdlib::program());
    let mut sample = Compiled::of(&library, SAMPLE, &[]).unwrap();
    let Function { start, end, registers, .. } = *scale(&mut sample.0);
    let (dst, last) = (Dst(0), registers - 2);
    let function = sample.0.globals[sample.0.lookup("scale").unwrap().index()].function;
    let (constants, globals) = (sample.0.constants.len() as u32, sample.0.globals.len() as u32);
    let run = |start, length| Run { start, length };
    let pairs: [&dyn Fn(u16) -> Instruction; 9] = [
        &|k| Instruction::Force { src: Src(last + k) },
        &|k| Instruction::Clear { dst: Dst(last + k) },
        &|k| Instruction::Tuple { dst, fields: run(last, 1 + k) },
        &|k| Instruction::Jump { to: Offset(end - start - 2 + u32::from(k)) },
        &|k| Instruction::Constant { dst, constant: ConstantId(constants - 1 + u32::from(k)) },
        &|k| Instruction::Global { dst, global: GlobalId(globals - 1 + u32::from(k)) },
        &|k| Instruction::Call { dst, function, arguments: run(0, 2 - k) },
        &|k| Instruction::Closure { dst, function, captures: run(0, k) },
        &|k| Instruction::TensorMap { function: FunctionId(function.0 - u32::from(k)) },
    ];
    for instruction in pairs {
        let verdict =
            |k| refusal(&library, &sample.changed(|program| program.code[start as usize] = instruction(k)));
        assert_eq!(verdict(0), "accepted");
        assert!(
            verdict(1)
                .ends_with(&format!("`{}` instruction has an impossible operand", instruction(1).name()))
        );
    }
}

#[test]
fn the_verifier_refuses_what_is_malformed() {
    fn table(program: &mut Program) -> &mut Table {
        Arc::make_mut(program.tables.last_mut().unwrap())
    }
    /// Puts an instruction with so many operands at the start of a function.
    fn short(program: &mut Program, length: u16, make: fn(Dst, Run) -> Instruction) {
        let start = scale(program).start as usize;
        program.code[start] = make(Dst(0), Run { start: 0, length });
    }
    type Change = fn(&mut Program);
    let faults: [(Change, &str); 14] = [
        (|p| short(p, 0, |dst, operands| Instruction::Release { dst, operands }), "`Release`"),
        (|p| short(p, 1, |dst, operands| Instruction::Transpose { dst, operands }), "`Transpose`"),
        (|p| short(p, 0, |dst, operands| Instruction::Append { dst, operands }), "`Append`"),
        (|p| *p.code.last_mut().unwrap() = Instruction::Force { src: Src(0) }, "runs past its end"),
        (|p| p.code[p.library.code as usize] = Instruction::Resume {}, "`Resume`"),
        (|p| scale(p).registers = 2, "no room for its parameters"),
        (|p| scale(p).scalars = 0b100, "a scalar parameter is missing"),
        (|p| scale(p).end += 1, "do not fit its code"),
        (|p| p.spans.own.last_mut().unwrap().end = u32::MAX, "outside its file"),
        (|p| p.globals.last_mut().unwrap().function.0 = u32::MAX, "a definition has no function"),
        (|p| p.globals.last_mut().unwrap().primitive = Some("add".into()), "poses as a primitive"),
        (|p| _ = p.names.insert("x".into(), vec![GlobalId(u32::MAX)]), "a name has no definition"),
        (|p| table(p).nodes[0] = Node::Not(0), "a pattern refers"),
        (|p| p.natives.push("absent".into()), "needs the native function `absent`"),
    ];
    let library = Arc::new(egic_stdlib::program());
    let sample = Compiled::of(&library, SAMPLE, &[]).unwrap();
    for (change, fault) in faults {
        let message = refusal(&library, &sample.changed(change));
        assert!(message.contains(fault), "{message}");
    }
}

/// Opens a file, lists it and runs every item, for no more than a moment each. Tells whether it opened.
fn exercise(library: &Arc<Program>, bytes: &[u8], jit: Jit) -> bool {
    let (stop, (progress, watched)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    limits::obey(stop.clone());
    let flag = stop.clone();
    std::thread::spawn(move || {
        while let outcome @ (Ok(()) | Err(RecvTimeoutError::Timeout)) =
            watched.recv_timeout(Duration::from_millis(200))
        {
            flag.store(outcome.is_err(), Ordering::Relaxed);
        }
    });
    let mut session = session(library, jit);
    let Ok((items, _)) = from_bytes(&mut session, bytes, "x.egc") else { return false };
    session.program().disassemble();
    for item in items {
        progress.send(()).unwrap();
        stop.store(false, Ordering::Relaxed);
        if let Err(Stop::Errors(errors)) = session.run_items(&[item], Notation::PLAIN) {
            errors.iter().for_each(|error| session.context().report(error));
        }
    }
    true
}

/// Changes one number in the encoding of one of `parts`, which is an opcode, an operand, a count or a flag.
fn alter<T: Serialize + DeserializeOwned>(parts: &mut [T], below: &mut impl FnMut(usize) -> usize) {
    let Some(part) = parts.get_mut(below(parts.len().max(1))) else { return };
    let mut bytes = postcard::to_stdvec(part).unwrap();
    let at = below(bytes.len());
    bytes[at] = match below(3) {
        0 => below(OPCODES.len()) as u8,
        1 => below(4) as u8,
        _ => bytes[at].wrapping_add_signed([-1, 1][below(2)]),
    };
    // Another opcode may have more operands.
    bytes.extend([(); 4].map(|()| below(3) as u8));
    if let Ok(altered) = postcard::from_bytes(&bytes) {
        *part = altered;
    }
}

/// The program after some changes that the verifier lets pass, so that they reach the machine.
fn altered(Compiled(original, items, _): &Compiled, below: &mut impl FnMut(usize) -> usize) -> Program {
    let (mut program, library) = (original.clone(), &original.library);
    let (first, all) = (library.code as usize, original.code.len());
    for _ in 0..=below(12) {
        let earlier = (program.code.clone(), program.functions.clone(), program.tables.clone());
        match below(10) {
            0 => program.code[first + below(all - first)] = program.code[below(all)],
            1 => program.code.swap(first + below(all - first), first + below(all - first)),
            2 => alter(&mut program.functions[library.functions as usize..], below),
            3 => alter(&mut program.constants[library.constants as usize..], below),
            4 | 5 => alter(&mut program.tables[library.tables as usize..], below),
            _ => alter(&mut program.code[first..], below),
        }
        if program.verify(items, [&program.names, &program.loaded]).is_err() {
            (program.code, program.functions, program.tables) = earlier;
        }
    }
    program
}

fn mutant(sample: &Compiled, random: &mut TestRng) -> Vec<u8> {
    let mut below = |bound: usize| random.next_u64() as usize % bound;
    if below(3) > 0 {
        return to_bytes(&altered(sample, &mut below), &sample.1, &sample.2);
    }
    let mut bytes = sample.changed(|_| {});
    // The parser has tests of its own, so most changes fall after the text.
    let text = sample.0.sources.last().unwrap().text.len();
    for _ in 0..=below(2) {
        let start = 36 + if below(20) == 0 { 0 } else { text };
        let at = start + below(bytes.len() - start);
        match below(8) {
            0 => bytes[at] = below(256) as u8,
            1 => _ = bytes.splice(at..at, vec![0xff; 1 + below(8)]),
            2 => _ = bytes.remove(at),
            _ => bytes[at] = bytes[at].wrapping_add_signed([-2, -1, 1, 2][below(4)]),
        }
    }
    reseal(&mut bytes);
    bytes
}

/// `EGIC_MUTANTS=FIRST..END` chooses other seeds, for a long run or to repeat one.
#[test]
fn no_mutant_makes_egic_panic() {
    let seeds = std::env::var("EGIC_MUTANTS").unwrap_or("0..600".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    limits::set_max_memory(2 << 30);
    let library = Arc::new(egic_stdlib::program());
    let own = Compiled::of(&library, SAMPLE, &["metric", "stored"]).unwrap();
    let mut scripts = scripts(&library, &["tests/conformance"]);
    scripts.retain(|script| script.0.sources.last().is_some_and(|source| !source.text.contains(LARGE)));

    let (mut opened, mut panics) = (0, Vec::new());
    for seed in seeds.clone() {
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed.to_le_bytes(); 4].concat());
        let sample = scripts.get(random.next_u64() as usize % (2 * scripts.len())).unwrap_or(&own);
        let (bytes, jit) = (mutant(sample, &mut random), if seed % 4 == 0 { Jit::Always } else { Jit::Auto });
        match catch_unwind(AssertUnwindSafe(|| exercise(&library, &bytes, jit))) {
            Ok(has_opened) => opened += usize::from(has_opened),
            Err(_) => panics.push(seed),
        }
    }
    assert_eq!(panics, [0; 0], "these seeds panic");
    assert!(opened >= seeds.count() / 3, "only {opened} mutants got past the verifier");
}
