//! `egic batch`.

use std::fs;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Folder, Outcome};

const BATCH: [&str; 6] = ["batch", "job.egi", "--over", "rows.csv", "--out", "out"];

/// A folder with a program, and a table whose column `n` counts from 1.
fn counting(program: &str, rows: usize) -> Folder {
    let table: String = (1..=rows).map(|n| format!("{n}\n")).collect();
    Folder::with(&[("job.egi", program), ("rows.csv", &format!("n\n{table}"))])
}

fn batch(folder: &Folder, options: &[&str]) -> Outcome {
    folder.run(&[&BATCH, options].concat())
}

/// The lines of a file of results, by row.
fn lines(folder: &Folder, name: &str) -> Vec<Value> {
    let text = fs::read_to_string(folder.path("out").join(name)).unwrap();
    let mut lines: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    lines.sort_by_key(|line| line["row"].as_u64());
    lines
}

fn column(folder: &Folder, field: &str) -> Value {
    lines(folder, "results.jsonl").iter().map(|line| line[field].clone()).collect()
}

/// Starts the batch, and waits until it has added to the results.
fn start(folder: &Folder) -> Child {
    let length = || fs::metadata(folder.path("out/results.jsonl")).map_or(0, |file| file.len());
    let (before, began) = (length(), Instant::now());
    let mut child = folder.command(&BATCH).stderr(Stdio::null()).spawn().unwrap();
    while length() <= before && child.try_wait().unwrap().is_none() {
        assert!(began.elapsed() < Duration::from_secs(60), "the batch makes no progress");
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

#[test]
fn cells_reach_job_with_their_types() {
    let csv = "a,b,c,d\n123456789012345678901234567890,-2/6,1.50,\"x, \"\"y\"\"\"\n";
    let jsonl = "\u{feff}\r\n{\"d\": \"x, \\\"y\\\"\", \"a\": 123456789012345678901234567890, \"b\": \"-2/6\", \"c\": 15e-1}\r\n";
    let tsv = "a\tb\tc\td\n123456789012345678901234567890\t-2/6\t1.50\t\"x, \"\"y\"\"\"\n";
    let folder = Folder::with(&[
        ("job.egi", "def job row := show row"),
        ("t.csv", csv),
        ("t.jsonl", jsonl),
        ("t.tsv", tsv),
    ]);
    // The three are one table, so the folder is not refused.
    for table in ["t.jsonl", "t.csv", "t.tsv"] {
        folder.run(&["batch", "job.egi", "--over", table, "--out", "out"]).success();
    }
    let shown =
        r#"{| ("a", 123456789012345678901234567890), ("b", -1 / 3), ("c", 1.5), ("d", "x, \"y\"") |}"#;
    assert_eq!(column(&folder, "value"), json!([shown]));
}

#[test]
fn json_lines_may_be_nested_and_faults_name_their_line() {
    let row = json!({"a": [1, [2.5, null]], "b": {"c": true}, "d": "007", "e": "01/02"});
    let folder = Folder::with(&[("job.egi", "def job row := row"), ("t.jsonl", &row.to_string())]);
    let run = || folder.run(&["batch", "job.egi", "--over", "t.jsonl", "--out", "out"]);
    run().success();
    assert_eq!(column(&folder, "value"), json!([row]));
    for (line, cause) in [
        ("[1]", "it is not an object"),
        ("{\"a\": None}", "expected value at `None}`"),
        ("{\"a\": 1", "the line ends"),
        ("{\"a\": 1, \"a\": 2}", "a second member is named `a`"),
    ] {
        fs::write(folder.path("t.jsonl"), format!("{{}}\n\n{line}\n")).unwrap();
        let message = run().failure();
        assert!(message.contains(&format!("`t.jsonl`: line 3: {cause}")), "{message}");
    }
}

#[test]
fn exact_results_can_be_the_rows_of_another_batch() {
    let folder = counting("def job row := [-1 / 3, 0 - 10^30]\n", 1);
    batch(&folder, &[]).success();
    fs::write(folder.path("next.egi"), "def job row := debug (3 * product row_\"value\")").unwrap();
    let outcome = folder.run(&["batch", "next.egi", "--over", "out/results.jsonl", "--out", "next"]);
    assert_eq!(outcome.success(), format!("1{}\n", "0".repeat(30)));
}

#[test]
fn values_become_json_and_large_tensors_files() {
    let program = r#"def big := generateTensor (\[i] -> i / 2.0) [1001]
def job row := (2^70, 1 / 3, x^2, 0.1, 1.0 / 0.0, "\"\n", [True], [| [| 1, 2 |], [| 3, y |] |], {| (1, 'c') |}, big, 2 * big)"#;
    let folder = counting(program, 1);
    batch(&folder, &[]).success();
    let line = fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    let value = r#"[1180591620717411303424,"1 / 3","x^2",0.1,"Infinity","\"\n",[true],[[1,2],[3,"y"]],{"1":"c"},"row-1.npy","row-1-2.npy"]"#;
    assert!(line.starts_with(&format!(r#"{{"row":1,"status":"ok","value":{value},"seconds":"#)), "{line}");
    assert_eq!(folder.run(&["eval", "(io (readTensor \"out/row-1-2.npy\"))_1001"]).success(), "1001.0\n");
}

#[test]
fn shared_definitions_are_evaluated_once_in_a_worker() {
    let folder = counting("def shared := debug 7\ndef job row := shared * row_\"n\"\n\"not run\"\n", 3);
    assert_eq!(batch(&folder, &["-j", "1"]).success(), "7\n");
    assert_eq!(column(&folder, "value"), json!([7, 14, 21]));
}

#[test]
fn a_failing_row_stops_no_other_and_is_tried_again() {
    let folder = counting("def job row := readFile (show row_\"n\")\n", 3);
    ["1", "3"].iter().for_each(|name| fs::write(folder.path(name), name).unwrap());
    for _ in 0..2 {
        assert!(batch(&folder, &[]).failure().contains("1 of 3 rows failed"));
        assert_eq!(column(&folder, "status"), json!(["ok", "error", "ok"]));
    }
    assert!(column(&folder, "error")[1].as_str().unwrap().starts_with("job.egi:1:"));
    ["1", "2"].iter().for_each(|name| fs::write(folder.path(name), "later").unwrap());
    batch(&folder, &[]).success();
    assert_eq!(column(&folder, "value"), json!(["1", "later", "3"]));
}

const SECOND_NEVER_ENDS: &str = "def spin n := if n < 0 then 0 else spin (n + 1)\n\
                                 def job row := if row_\"n\" = 2 then spin 0 else row_\"n\"\n";

#[test]
fn a_row_is_stopped_at_the_timeout() {
    let folder = counting(SECOND_NEVER_ENDS, 3);
    batch(&folder, &["--timeout", "1", "-j", "1"]).failure();
    assert_eq!(column(&folder, "value"), json!([1, null, 3]));
    assert!(column(&folder, "error")[1].as_str().unwrap().contains("timeout of 1 s"));
}

#[cfg(unix)]
#[test]
fn the_timeout_ends_a_process_that_the_row_waits_for() {
    let folder = counting("def job row := readProcess \"sleep\" [\"600\"] \"\"\n", 1);
    // The process shares standard error, which is read to its end.
    assert!(batch(&folder, &["--timeout", "0.2"]).failure().contains("timeout of 0.2 s"));
}

#[cfg(unix)]
#[test]
fn a_running_batch_keeps_its_folder_and_ends_on_ctrl_c() {
    let folder = counting(SECOND_NEVER_ENDS, 2);
    let mut child = start(&folder);
    let second = batch(&folder, &["--timeout", "1"]);
    let signal = format!("kill -INT {}", child.id());
    std::process::Command::new("sh").args(["-c", &signal]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(second.failure().contains("another `egic batch` is writing"));
    assert_eq!(column(&folder, "row"), json!([1]));
}

#[test]
fn a_batch_that_is_killed_again_and_again_ends_with_one_line_a_row() {
    const ROWS: usize = 300;
    let folder = counting("def job row := generateTensor (\\[i] -> 1.0 * i * row_\"n\") [2000]\n", ROWS);
    let tensors = || {
        let files = fs::read_dir(folder.path("out")).unwrap().map(|entry| entry.unwrap().path());
        let tensors = files.filter(|path| path.extension().is_some_and(|own| own == "npy"));
        tensors.inspect(|path| drop(egic_runtime::data::read_tensor(path, 1, &mut drop).unwrap())).count()
    };
    let mut kills = 0;
    for round in 0..20 {
        let mut child = start(&folder);
        std::thread::sleep(Duration::from_micros(round * 317));
        child.kill().unwrap();
        kills += usize::from(!child.wait().unwrap().success());
        assert!(tensors() > 0);
    }
    assert!(kills > 0);
    batch(&folder, &[]).success();
    assert_eq!(column(&folder, "value"), (1..=ROWS).map(|row| format!("row-{row}.npy")).collect::<Value>());
    assert_eq!((tensors(), fs::read_dir(folder.path("out")).unwrap().count()), (ROWS, ROWS + 2));
}

#[test]
fn a_torn_last_line_is_run_again_and_other_damage_is_refused() {
    let folder = counting("def job row := row_\"n\"\n", 3);
    batch(&folder, &[]).success();
    let (path, whole) =
        (folder.path("out/results.jsonl"), fs::read(folder.path("out/results.jsonl")).unwrap());
    for cut in [1, 20, whole.len() - 1] {
        fs::write(&path, &whole[..whole.len() - cut]).unwrap();
        batch(&folder, &[]).success();
        assert_eq!(column(&folder, "value"), json!([1, 2, 3]));
    }
    fs::write(&path, &whole[1..]).unwrap();
    assert!(batch(&folder, &[]).failure().contains("line 1 of"));
    assert_eq!(fs::read(&path).unwrap(), &whole[1..]);
}

#[test]
fn the_folder_of_another_batch_is_refused() {
    let folder = counting("def job row := 1\n", 2);
    batch(&folder, &[]).success();
    let before = lines(&folder, "results.jsonl");
    assert!(batch(&folder, &["--shard", "1/2"]).failure().contains("begun without `--shard`"));
    fs::write(folder.path("rows.csv"), "n\n1\n3\n").unwrap();
    assert!(batch(&folder, &[]).failure().contains("a different table"));
    fs::write(folder.path("job.egi"), "def job row := 2\n").unwrap();
    assert!(batch(&folder, &[]).failure().contains("a different program"));
    fs::remove_file(folder.path("out/batch.json")).unwrap();
    assert!(batch(&folder, &[]).failure().contains("no `batch.json`"));
    assert_eq!(lines(&folder, "results.jsonl"), before);
}

#[test]
fn shards_that_start_together_share_out_the_rows() {
    let folder = counting("def job row := row_\"n\"\n", 7);
    let shards =
        ["1/3", "2/3", "3/3"].map(|shard| folder.command(&BATCH).args(["--shard", shard]).spawn().unwrap());
    assert_eq!(shards.map(|mut child| child.wait().unwrap().code()), [Some(0); 3]);
    let values = |k| {
        lines(&folder, &format!("results-{k}.jsonl"))
            .iter()
            .map(|line| line["value"].clone())
            .collect::<Value>()
    };
    assert_eq!([1, 2, 3].map(values), [json!([1, 4, 7]), json!([2, 5]), json!([3, 6])]);
    assert!(batch(&folder, &["--shard", "1/2"]).failure().contains("`--shard K/3`"));
    assert_eq!(batch(&folder, &["--shard", "0/3"]).status, Some(2));
}

#[cfg(unix)]
#[test]
fn a_full_disk_or_closed_pipe_loses_no_finished_row() {
    let folder = counting("def job row := debug row_\"n\"\n", 100);
    assert!(folder.run_with_file_limit(2, &BATCH).failure().contains("cannot write `out/results.jsonl`"));
    let finished = lines(&folder, "results.jsonl");
    assert!((1..100).contains(&finished.len()));

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let status = folder.command(&BATCH).stdout(writer).status().unwrap();
    assert_eq!((status.code(), lines(&folder, "results.jsonl")), (Some(141), finished.clone()));

    assert_eq!(batch(&folder, &[]).success().lines().count(), 100 - finished.len());
    assert_eq!(column(&folder, "value"), (1..=100).collect::<Value>());
    let errors = folder.run(&["batch", "job.egi", "--over", "rows.csv", "--out", "rows.csv/out"]).failure();
    assert!(errors.contains("cannot use `rows.csv/out`"));
}

#[cfg(unix)]
#[test]
fn a_row_whose_tensor_does_not_fit_the_disk_is_tried_again() {
    let folder = counting("def job row := generateTensor (\\[i] -> 1.0) [2000]\n", 1);
    assert!(folder.run_with_file_limit(2, &BATCH).failure().contains("file too large"));
    assert_eq!(fs::read_dir(folder.path("out")).unwrap().count(), 2);
    batch(&folder, &[]).success();
    assert_eq!(column(&folder, "value"), json!(["row-1.npy"]));
}

/// The sample has two finished rows, a torn line and a row that fails.
#[test]
fn a_folder_of_format_version_1_is_continued() {
    let folder = sample("1", &["model.egc", "rows.csv", "out/batch.json", "out/results.jsonl"]);
    let before = fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    let errors = folder.run(&["batch", "model.egc", "--over", "rows.csv", "--out", "out"]).failure();
    assert!(errors.contains("1 of 4 rows failed"), "{errors}");
    assert_eq!(column(&folder, "value")[2], json!([0.75, "three", 2.0]));
    let after = fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    assert!(after.starts_with(&before[..before.rfind('\n').unwrap()]));
}

/// The hash is that of egic 0.1.0, which read `100` as an integer and `True` as a string.
#[test]
fn a_folder_of_format_version_1_is_extended() {
    let folder = sample("batch-1-decimals", &["job.egi", "rows.csv", "out/batch.json", "out/results.jsonl"]);
    let read = |name| fs::read_to_string(folder.path(name)).unwrap();
    let (table, manifest, before) = (read("rows.csv"), read("out/batch.json"), read("out/results.jsonl"));
    assert!(batch(&folder, &["--typed"]).failure().contains("begun without `--typed`"));
    fs::write(folder.path("rows.csv"), table.replace("0.5", "0.25")).unwrap();
    assert!(batch(&folder, &[]).failure().contains("its first 2 rows are not as they were"));
    assert_eq!(read("out/batch.json"), manifest);

    fs::write(folder.path("rows.csv"), format!("{table}3,True\n")).unwrap();
    let outcome = batch(&folder, &[]);
    assert!(outcome.errors.contains("`x` of row 1 was 100 and is now 100.0"), "{}", outcome.errors);
    fs::write(folder.path("job.egi"), read("job.egi") + "-- Since it is of format 2 now.\n").unwrap();
    fs::write(folder.path("rows.csv"), format!("{table}3,True\n4,False\n")).unwrap();
    assert_eq!(batch(&folder, &[]).status, Some(0));
    assert!(read("out/results.jsonl").starts_with(&before));
    assert_eq!(column(&folder, "value"), json!([200, 1.0, 6.0, 8.0]));
    fs::write(folder.path("rows.csv"), read("rows.csv").replace("0.5", "0.25")).unwrap();
    assert!(batch(&folder, &[]).failure().contains("a different table"));
}

/// The sample has two of its three rows, each kind of cell, and a file that the rows read.
#[test]
fn a_folder_of_format_version_2_is_continued() {
    let names =
        ["job.egi", "rows.csv", "gain.csv", "out/batch.json", "out/results.jsonl", "out/files-read.jsonl"];
    let folder = sample("batch-2", &names);
    batch(&folder, &["--typed"]).success();
    assert_eq!(column(&folder, "value"), json!([[10.0, "007"], 1, [5.0, "100"]]));
    assert_eq!(column(&folder, "cells")[2], json!({"id": "100", "x": 0.5, "on": true, "share": "1 / 2"}));
    fs::write(folder.path("gain.csv"), "30\n20\n").unwrap();
    assert!(batch(&folder, &["--typed"]).errors.contains("`gain.csv` has changed"));
}

/// A copy of files under `tests/formats`.
fn sample(name: &str, files: &[&str]) -> Folder {
    let folder = Folder::with(&[]);
    fs::create_dir(folder.path("out")).unwrap();
    for file in files {
        fs::copy(format!("tests/formats/{name}/{file}"), folder.path(file)).unwrap();
    }
    folder
}

/// The sample has two shards, a tensor's file, a line that failed, and each kind of datum in its table.
#[test]
fn shards_of_format_version_1_are_continued_and_a_later_version_is_refused() {
    let results = ["out/batch.json", "out/results-1.jsonl", "out/results-2.jsonl", "out/row-1.npy"];
    let folder = sample("batch-1", &[&["job.egi", "rows.jsonl"], &results[..]].concat());
    let both = || ["results-1.jsonl", "results-2.jsonl"].map(|name| lines(&folder, name));
    let run =
        |shard| folder.run(&["batch", "job.egi", "--over", "rows.jsonl", "--out", "out", "--shard", shard]);
    let before = both();
    assert!(run("1/2").failure().contains("1 of 3 rows failed"));
    run("2/2").success();
    let [odd, even] = both();
    assert_eq!((&odd[0], &even[0]), (&before[0][0], &before[1][0]));
    assert_eq!((odd.len(), &odd[2]["value"], even.len(), &even[1]["value"]), (3, &json!(5), 2, &json!(4)));
    assert_eq!(folder.run(&["eval", "(io (readTensor \"out/row-1.npy\"))_1001"]).success(), "500.5\n");

    fs::write(folder.path("out/batch.json"), r#"{"format":3,"table":{"other":"form"}}"#).unwrap();
    assert!(run("1/2").failure().contains("a newer egic wrote it"));
    assert_eq!(both(), [odd, even]);
}
