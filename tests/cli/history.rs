//! Results do not depend on what ran before, or on how a formula happens to be written.

use crate::limits::capped;
use crate::support::Folder;

/// The value for each of some rows, in the order of their numbers in the table.
fn values(job: &str, rows: &[String], jobs: &str) -> Vec<String> {
    let folder = Folder::with(&[("j.egi", job), ("t.csv", &format!("a\n{}\n", rows.join("\n")))]);
    folder.run(&["batch", "j.egi", "--over", "t.csv", "--out", "out", "-j", jobs]).success();
    let text = std::fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    let mut lines: Vec<serde_json::Value> = text.lines().map(|line| line.parse().unwrap()).collect();
    lines.sort_by_key(|line| line["row"].as_u64());
    lines.iter().map(|line| line["value"].as_f64().unwrap().to_string()).collect()
}

#[test]
fn a_row_has_the_same_bits_wherever_it_stands_and_for_any_number_of_jobs() {
    let jobs = [
        r#"let v := generateTensor (\[k] -> row_"a" / k) [300] in contract (+) v~_j"#,
        r#"let v := generateTensor (\[k] -> row_"a" / (k * k + 1)) [250] in contract (+) v~_j"#,
        r#"foldl (\x k -> x + row_"a" / k) 0.0 [1..5000]"#,
        r#"let t := generateTensor (\[k] -> if k = 1 then row_"a" else sum (map (\j -> t_j / (j + k)) [1..k - 1])) [120] in t_120"#,
    ];
    for job in jobs.map(|job| format!("def job row := {job}\n")) {
        let mut rows: Vec<_> = (1..=60).map(|k| format!("1.{k}")).collect();
        let expected = values(&job, &rows, "1");
        assert_eq!((expected.len(), &values(&job, &rows, "2")), (60, &expected), "{job}");
        rows.reverse();
        assert!(values(&job, &rows, "1").iter().rev().eq(&expected), "{job}");
    }
}

/// The explanation of a program whose `result` is near to a number.
#[track_caller]
fn explained(definitions: &str, expected: &str) -> String {
    let program = format!("{definitions}\nabs (result - {expected}) < 1e-9 * {expected}");
    let outcome = capped(&["--explain", "--max-memory", "200M"], &program);
    let explanation = outcome.errors.clone();
    assert_eq!(outcome.success(), "True\n");
    explanation
}

#[test]
fn a_chain_of_products_goes_to_gemm_whether_it_is_divided_or_multiplied() {
    for scaling in ["* 0.5", "/ 2.0"] {
        let definitions = format!(
            "def A := generateTensor (\\[i, j] -> 1.0 / (i + j)) [200, 200]\n\
             def B := contract (+) (A~i_j * A~j_k * A~k_l * A~l_m {scaling})\n\
             def result := contract (+) B~_i~_j"
        );
        let explanation = explained(&definitions, "913.6920006118559");
        assert!(explanation.contains("4 factors") && !explanation.contains("VM"), "{explanation}");
    }
}

#[test]
fn a_grid_of_fractions_on_its_way_to_floats_is_compiled() {
    for numerator in ["1.0 * k", "k"] {
        let definitions = format!(
            "def x := generateTensor (\\[k] -> {numerator} / 3000) [3000]\n\
             def result := contract (+) (exp (-1.0 * (x_i - x_j)^2))~_i~_j"
        );
        let explanation = explained(&definitions, "7753749.466520096");
        assert!(explanation.contains("fold add (i0 < 3000, i1 < 3000)"), "{explanation}");
    }
}

#[test]
fn a_loop_whose_only_exit_is_a_constant_gives_no_result_if_it_never_ends() {
    let job = "def settles step $a := go a\n  where go x := if abs x < 0.001 then True else go (step x)\n\
               def from step := (settles step (generateTensor (\\[k] -> 2.0 + k) [5000]))_2\n\
               def job row := if row_\"a\" = 1 then from (\\x -> 0.5 * x) else from (\\x -> 1.0 - x)\n";
    let folder = Folder::with(&[("j.egi", job), ("t.csv", "a\n1\n2\n")]);
    folder.run(&["batch", "j.egi", "--over", "t.csv", "--out", "out", "-j", "1", "--timeout", "1"]).failure();
    let results = std::fs::read_to_string(folder.path("out/results.jsonl")).unwrap();
    let lines: Vec<_> = results.lines().collect();
    assert!(lines[0].contains("\"value\":true") && lines[1].contains("timeout of 1 s"), "{results}");
}
