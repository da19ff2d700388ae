//! What the tracer follows and what the planner leaves uncomputed.

use crate::support::Folder;

const DEFINITIONS: &str = r"def v := tensor [12] [1.5, -2.0, 0.0, 3.25, 7.0, -0.5, 4.0, 1.0, 1.0, 2.0, -3.0, 8.0]
def over f := generateTensor (\[k] -> f k) [10]
def repeated f n x := if n <= 0 then x else repeated f (n - 1) (f x)
";

/// The output of a program, and its explanation.
fn outcome(options: &str, program: &str) -> (String, String) {
    let arguments: Vec<_> = ["run", "--explain", "a.egi"].into_iter().chain(options.split(' ')).collect();
    let outcome = Folder::with(&[("a.egi", &format!("{DEFINITIONS}{program}\n"))]).run(&arguments);
    let explanation = outcome.errors.clone();
    (outcome.success(), explanation)
}

#[track_caller]
fn assert_compiled(programs: &[&str]) {
    for program in programs {
        let (output, explanation) = outcome("--jit always", program);
        assert_eq!(output, outcome("--jit off", program).0, "{program}");
        assert!(explanation.contains("kernel") && !explanation.contains("VM"), "{program}\n{explanation}");
    }
}

#[test]
fn lists_are_compiled() {
    assert_compiled(&[
        r"over (\k -> nth 2 (sort [v_k, v_(k + 1), v_(k + 2)]))",
        r"over (\k -> nth (k + 1) (iterate (\r -> (r + 2 / r) / 2) 1.0))",
        r"over (\k -> length (takeWhile (< 500) (iterate (* 2) k)))",
        r"over (\k -> last (reverse [v_k, 2.0, 3.0]) + length (drop k [1..5]))",
        r"over (\k -> member k [1, 3, 7] || member v_k [0, 4])",
        r"over (\k -> [1..k] = [1, 2, 3] || filter isEven [k, k + 2] = [])",
        r"over (\k -> sum (tensorToList (generateTensor (\[j] -> j * k) [99])))",
        "def table := [5, 3, 8]\nover (\\k -> nth (k % 3 + 1) table)",
    ]);
}

#[test]
fn choices_and_integer_functions_are_compiled() {
    assert_compiled(&[
        r"over (\k -> (if isEven k then abs else (+ 1)) v_k)",
        r"over (\k -> match (if k > 3 then Just k else Nothing) as maybe integer with | just $n -> n | _ -> 0)",
        r"over (\k -> compare v_k 1 = Less)",
        r"over (\k -> gcd (k - 14) 12 + 3 ^ k)",
    ]);
}

#[test]
fn windows_symmetries_and_small_matrices_are_compiled() {
    assert_compiled(&[
        r"over (\k -> (v_(k, k + 2))~j . [| 0.25, 0.5, 0.25 |]_j)",
        r"over (\k -> let F[_a_b] := (v_(k, k + 2))_a * [| 1, 2, k |]_b in F_#_#)",
        r"over (\k -> M.det [| [| v_k, 2.0 |], [| v_k * v_k, 2 * v_(k + 1) |] |])",
        r"over (\k -> M.inverse (generateTensor (\[a, b] -> sin (0.5 * k + a * a * b)) [4, 4]))",
    ]);
}

#[test]
fn a_long_lazy_list_is_evaluated_at_once_and_not_cell_by_cell() {
    assert_compiled(&["def xs := map (* 0.5) [1..5000]\nover (\\k -> k * sum xs + length xs)"]);
}

#[test]
fn a_small_part_of_a_table_is_computed_without_the_rest() {
    let table = "def x := generateTensor (\\[k] -> 0.5 * k) [100000]\ndef D_i_j := x_i - x_j\n";
    let (output, _) =
        outcome("--max-memory 200M", &format!("{table}D_7_3\ncontract max (D_5_j)~_j\nD_1_99999"));
    assert_eq!(output, "2.0\n2.0\n-49999.0\n");
}

#[test]
fn a_table_is_stored_for_gemm_only_if_memory_has_room() {
    for (one, expected) in [("1", "5000\n"), ("1.0", "5000.0\n")] {
        let program = format!(
            "def x := generateTensor (\\[k] -> {one} * (k % 2)) [5000]\n\
             def B := generateTensor (\\_ -> {one} * 2) [5000, 16]\n\
             maximum (tensorToList (withSymbols [i, j, c] abs (x_i - x_j) . B~j_c))"
        );
        for (memory, has_room) in [("150M", false), ("4G", true)] {
            let (output, explanation) = outcome(&format!("--max-memory {memory}"), &program);
            assert_eq!(
                (output.as_str(), explanation.contains("GEMM")),
                (expected, has_room),
                "{explanation}"
            );
        }
    }
}

#[test]
fn a_symmetry_spares_the_exact_components_that_follow_from_others() {
    // Below the diagonal, the divisor is 0.
    let program = "def U := generateTensor (\\[i, j] -> if i <= j then y else 0) [4, 4]\n\
                   def S{_i_j} := withSymbols [k] (U~k_i . U_k_j + 1) / U_i_j\nS_3_2 = (2 * y^2 + 1) / y";
    assert_eq!(outcome("--jit off", program).0, "True\n");
}

#[test]
fn a_value_that_is_not_evaluated_yet_is_not_taken_for_the_other_side_of_a_choice() {
    let late = |program: &str| format!("def late x := if sum [1..999] > 0 then x else undefined\n{program}");
    let programs = [
        "def xs := late []\nover (\\k -> isEmpty (if k = 3 then xs else [k]))",
        "def f := late neg\nover (\\k -> (if k = 3 then f else abs) k)",
        "def m := late (Just 1)\nover (\\k -> (if k = 3 then m else Just k) = Just 1)",
        "def n := late 1\nover (\\k -> isFloat (if k = 3 then n else v_k))",
        r"over (\k -> if k > 10 then undefined else sqrt (abs v_k))",
    ];
    programs.into_iter().for_each(|program| assert_compiled(&[&late(program)]));

    let sides = ["1", "True", "[1]", "(1, 2)", "[| 1, 2, 3 |]", "undefined"];
    let questions = ["isTensor", "isCollection", "compose tensorShape sum", "dfOrder"];
    let mut program = String::new();
    for (n, (unknown, question)) in sides.iter().flat_map(|side| questions.map(|q| (side, q))).enumerate() {
        for (m, other) in ["k", "k > 1", "[k]", "(k, k)", "[| k, k |]"].iter().enumerate() {
            let choice = format!("if k = 3 then x{n}x{m} else {other}");
            program += &format!("def x{n}x{m} := late {unknown}\nover (\\k -> ({question}) ({choice}))\n");
        }
    }
    assert_eq!(outcome("--jit always", &late(&program)).0, outcome("--jit off", &late(&program)).0);
}

#[test]
fn one_float_makes_a_large_tensor_within_a_function_one_of_floats() {
    assert_compiled(&[
        r"over (\k -> (generateTensor (\[j] -> if j < 50 then 1 else 0.5) [99])_k)",
        r"over (\k -> (generateTensor (\[j] -> if j = 1 || j = 99 then 0 else 0.5) [99])_k)",
        r"over (\k -> (generateTensor (\[j] -> if j < 9 then [| 1, 2 |] else [| 0.5, 1 |]) [50])_k_1)",
        r"over (\k -> (generateTensor (\[j] -> if j = k then 0 else 0.5) [99])_1)",
        r"over (\k -> (generateTensor (\[i, j] -> if i = j then k else 0) [20, 20])_k_3)",
    ]);
    for float_at in ["j = 20", "j = 20 * k", "j = 25 * k", "j < k - 4"] {
        let program =
            format!(r"over (\k -> isFloat (generateTensor (\[j] -> if {float_at} then 0.5 else 1) [99])_98)");
        assert_eq!(outcome("--jit always", &program).0, outcome("--jit off", &program).0, "{program}");
    }
}

#[test]
fn a_loop_keeps_an_error_in_its_state() {
    for start in ["[| 7, 1 |]", "(7, 1)"] {
        let program =
            format!("{DEFINITIONS}over (\\k -> repeated (\\_ -> head []) (k - 1) {start} = {start})");
        let message =
            Folder::with(&[("a.egi", &program)]).run(&["run", "--jit", "always", "a.egi"]).failure();
        assert!(message.contains("empty list"), "{message}");
    }
    assert_compiled(&[r"over (\k -> repeated (\x -> x + withSymbols [j] (v_(3, 4))_j) k [| 7.0, 1.0 |])"]);
}
