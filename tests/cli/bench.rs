//! `egic bench`. Baselines are rewritten to times that no machine comes near, so no test depends on speed.

use std::fs;

use serde_json::{Value, json};

use crate::support::Folder;

fn objects(output: &str) -> Vec<Value> {
    output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_file_is_a_program_of_its_own() {
    let folder =
        Folder::with(&[("a.egi", "def n := 1\nn + 1\n"), ("b.egi", "assert \"unbound\" (isSymbol n)\n")]);
    let lines = objects(&folder.run(&["bench", "--json", "a.egi", "b.egi"]).success());
    let places: Value = lines.iter().map(|line| json!([line["file"], line["line"]])).collect();
    assert_eq!(places, json!([["a.egi", 2], ["b.egi", 1]]));

    let line = &objects(&folder.run(&["bench", "--json", "a.egi"]).success())[0];
    let mut fields: Vec<_> = line.as_object().unwrap().keys().collect();
    fields.sort();
    assert_eq!(fields, ["line", "max_s", "median_s", "min_s", "runs"]);
    assert!(["min_s", "median_s", "max_s"].map(|field| line[field].as_f64().unwrap()).is_sorted());
}

#[test]
fn a_slowing_fails_only_beyond_the_limit_and_the_noise() {
    let folder = Folder::with(&[("a.egi", "sum [1..10]\n"), ("b.egi", "1\n")]);
    folder.run(&["bench", "a.egi", "--save", "base.json"]).success();
    fs::write(folder.path("a.egi"), "-- moved\nsum  [1..10]\n").unwrap();
    let mut saved: Value = serde_json::from_slice(&fs::read(folder.path("base.json")).unwrap()).unwrap();
    let mut against = |median: f64, deviation: f64, limit: &str| {
        (saved["benchmarks"][0]["median_s"], saved["benchmarks"][0]["deviation_s"]) =
            (median.into(), deviation.into());
        fs::write(folder.path("base.json"), saved.to_string()).unwrap();
        folder.run(&["bench", "./a.egi", "--baseline", "base.json", "--fail-above", limit])
    };
    assert!(against(1e-12, 0.0, "10").failure().contains("a.egi:2 is slower by more than 10%"));
    against(1e-12, 0.0, "1e20").success();
    against(1e-12, 1e3, "10").success();
    assert!(against(1e3, 1e2, "10").success().ends_with(", -100.0% ± 10.0%\n"));

    let outcome = folder.run(&["bench", "b.egi", "--baseline", "base.json", "--fail-above", "10"]);
    assert!(outcome.output.contains("not in the baseline"));
    assert!(outcome.failure().contains("nothing was compared"));
}

#[test]
fn a_failed_run_leaves_the_saved_times() {
    let folder = Folder::with(&[("a.egi", "1 + True\n"), ("base.json", "earlier")]);
    folder.run(&["bench", "a.egi", "--save", "base.json"]).failure();
    assert_eq!(fs::read(folder.path("base.json")).unwrap(), b"earlier");
    let errors = folder.run(&["bench", "a.egi", "--baseline", "base.json"]).failure();
    assert!(errors.contains("it is not what `--save` writes"));
}

#[test]
fn times_of_format_version_1_are_a_baseline_and_a_later_version_is_refused() {
    let folder = Folder::with(&[
        ("job.egi", include_str!("../formats/batch-1/job.egi")),
        ("base.json", include_str!("../formats/batch-1/base.json")),
        ("later.json", r#"{"format":2}"#),
    ]);
    let run = |baseline| folder.run(&["bench", "--json", "job.egi", "--baseline", baseline]);
    assert!(objects(&run("base.json").success())[0]["change_percent"].is_f64());
    assert!(run("later.json").failure().contains("a newer egic wrote it"));
}
