//! Benchmarks of egic's stages by themselves: compiling, dispatch and kernels. `compare.py` sets it beside its peers.

use std::sync::Arc;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use egic_compiler::Loader;
use egic_compiler::bytecode::{Item, Program, Source};
use egic_runtime::{Depth, Values};
use egic_vm::{Machine, Settings, Terminal};

macro_rules! scripts {
    ($folder:literal: $($name:literal),*) => {
        [$(($name, include_str!(concat!($folder, "/", $name, ".egi")))),*]
    };
}

struct NoFiles;

impl Loader for NoFiles {
    fn load(&mut self, _: &str, _: &Source) -> Result<Source, String> {
        Err("a benchmark is one file".into())
    }
}

/// Adds a script to a program, and gives its last expression.
fn compile(program: &mut Program, text: &str) -> Option<Item> {
    let source = Source { name: "benchmark".into(), text: text.to_string().into() };
    program.add(vec![source], &mut NoFiles).expect("the benchmark compiles").items.pop()
}

/// Times the last expression of each script. Its definitions stay evaluated from run to run.
fn evaluate<'a>(
    criterion: &mut Criterion,
    group: &str,
    scripts: impl IntoIterator<Item = (&'a str, String)>,
) {
    let mut group = criterion.benchmark_group(group);
    group.sample_size(20);
    for (name, text) in scripts {
        let mut program = egic_stdlib::program();
        let item = compile(&mut program, &text).expect("the benchmark has an expression");
        let console = Box::new(Terminal::default());
        let mut machine =
            Machine::new(Arc::new(program), egic_stdlib::natives(), Settings::default(), console).unwrap();
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let outcome = machine.run(async move |cx| {
                    cx.evaluate(cx.call(item.function, Values::new()).await, Depth::Complete).await
                });
                outcome.map_err(|failure| failure.error).unwrap()
            });
        });
    }
}

fn compiling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("compiling");
    group.bench_function("loading the library", |bencher| bencher.iter(egic_stdlib::program));
    for (name, text) in scripts!("../examples": "black-hole", "mahjong") {
        group.bench_function(name, |bencher| {
            bencher.iter_batched_ref(
                egic_stdlib::program,
                |program| compile(program, text),
                BatchSize::LargeInput,
            );
        });
    }
}

fn dispatch(criterion: &mut Criterion) {
    let scripts = scripts!("scalar": "calls", "streams", "matching");
    evaluate(criterion, "dispatch", scripts.map(|(name, text)| (name, text.into())));
}

/// Each is a thousand steps, so microseconds read as nanoseconds a step.
fn tiny_tensors(criterion: &mut Criterion) {
    let steps = [
        ("sum of 3-vectors", "u", "s + u"),
        ("function of a 3-vector", "u", "cos s"),
        ("dot product of 3-vectors", "0.0", "s + u~i . u_i"),
        ("product of 4 x 4 matrices", "M", "withSymbols [i, j, k] s~i_k . M~k_j"),
    ];
    let definitions = "def u := [| 1.0, 2.0, 3.0 |]\ndef M := generateTensor (\\_ -> 0.25) [4, 4]";
    let script =
        |(name, start, step)| (name, format!("{definitions}\nfoldl (\\s _ -> {step}) {start} [1..1000]"));
    evaluate(criterion, "tiny tensors", steps.map(script));
}

fn kernels(criterion: &mut Criterion) {
    let numeric = scripts!("numeric": "basis-change", "elementwise", "geodesics", "heat", "matmul", "min-plus", "n-body", "small-tensors");
    let general = scripts!("general": "batched", "distances", "mandelbrot", "softmax", "stencil-3d");
    evaluate(
        criterion,
        "kernels",
        numeric.into_iter().chain(general).map(|(name, text)| (name, format!("{text}\nwork ()"))),
    );
}

criterion_group!(stages, compiling, dispatch, tiny_tensors, kernels);
criterion_main!(stages);
