//! The pages that hold generated code, as Linux reports them.

use std::ops::Range;
use std::process::Command;

use egic_ir::{Binary, Graph};

use super::{kernel_of, options};
use crate::nest::{Nest, Output, Target};
use crate::plan::Plan;
use crate::run::run;

/// Runs a nest whose code differs for each `shape` below 2048.
fn run_shape(shape: usize) -> Option<Plan> {
    let mut graph = Graph::new();
    let (at, half) = (graph.axis(0), graph.float(0.5));
    let step = |x, bit: usize| graph.binary([Binary::Sub, Binary::Mul][shape >> bit & 1], x, half);
    let targets = &[Target { node: (0..11).fold(at, step), offset: 0 }];
    let nest = Nest {
        graph: &graph,
        arguments: &[],
        extents: &[16],
        strides: &[1],
        reduced: &[],
        fold: None,
        targets,
    };
    run(&nest, &[], Output::Floats(&mut [0.0; 16]), options(true)).unwrap()
}

/// The addresses and permissions of the executable mappings that are of no file.
fn generated_code() -> Vec<(Range<usize>, String)> {
    let mapping = |line: &str| {
        let [addresses, permissions, _, _, _] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        let [start, end] =
            <[_; 2]>::from(addresses.split_once('-')?).map(|hex| usize::from_str_radix(hex, 16));
        permissions.contains('x').then(|| (start.unwrap()..end.unwrap(), permissions.to_owned()))
    };
    std::fs::read_to_string("/proc/self/maps").unwrap().lines().filter_map(mapping).collect()
}

#[test]
fn code_is_not_writable() {
    let report = run_shape(0);
    let entry = kernel_of(&report).entry as usize;
    let mappings = generated_code();
    let own = mappings.iter().find(|(addresses, _)| addresses.contains(&entry));
    assert_eq!(own.unwrap().1, "r-xp");
    // Wide stages have pages of their own. So has Valgrind, whose code is writable.
    let is_emulated = std::env::var("LD_PRELOAD").is_ok_and(|libraries| libraries.contains("vgpreload"));
    if !is_emulated {
        assert!(mappings.iter().all(|(_, permissions)| permissions == "r-xp"), "{mappings:x?}");
    }
}

#[test]
fn code_takes_no_more_room_once_the_caches_are_full() {
    // The caches are the process's, so this starts itself again, away from the other tests.
    if std::env::var_os("EGIC_ALONE").is_none() {
        let name = std::thread::current().name().unwrap().to_owned();
        let mut alone = Command::new(std::env::current_exe().unwrap());
        let output = alone.args(["--exact", &name]).env("EGIC_ALONE", "").output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        return assert!(printed.contains("ok. 1 passed"), "{printed}");
    }
    let [first, full, later] = [0..1, 1..400, 400..1200].map(|shapes| {
        shapes.for_each(|shape| drop(run_shape(shape)));
        generated_code().iter().map(|(addresses, _)| addresses.len()).sum::<usize>()
    });
    assert!(first < full && later == full, "{first}, {full} and then {later} bytes");
}
