//! Random loops: each mode of the JIT must give the same output and the same error.

use crate::random_programs::{Writer, compare_modes};

/// One field of a loop's state.
#[derive(Clone, Copy, PartialEq)]
enum Field {
    Float,
    Int,
    Bool,
    /// An integer in some rounds and a float in others.
    Mixed,
    /// Of floats or else of integers, with its length.
    Vector(bool, usize),
    Matrix(usize),
    Growing,
}

fn field(writer: &mut Writer) -> Field {
    let (floats, length, order) =
        (!writer.one_in(4), writer.pick(&[2, 3, 3, 40, 150, 4200]), writer.pick(&[3, 12]));
    let vector = Field::Vector(floats, length);
    let scalars =
        [Field::Float, Field::Float, Field::Float, Field::Int, Field::Int, Field::Bool, Field::Mixed];
    writer.pick(&[&scalars[..], &[vector, vector, Field::Matrix(order), Field::Growing]].concat())
}

impl Field {
    fn start(self, writer: &mut Writer) -> String {
        match self {
            Field::Float => writer.pick(&["0.5", "(-1.5)", "0", "(1 / 3)", "(0.1 * a)", "data_a"]).into(),
            Field::Int | Field::Mixed => writer.pick(&["0", "1", "a", "(-7)"]).into(),
            Field::Bool => "(a > 1)".into(),
            Field::Vector(floats, length) => {
                let component =
                    if floats { writer.pick(&["0.5 * p", "sin (0.3 * a * p)", "0"]) } else { "p % 5 + a" };
                format!("(generateTensor (\\[p] -> {component}) [{length}])")
            }
            Field::Matrix(n) => format!("(generateTensor (\\[p, o] -> 1.0 / (p + a * o)) [{n}, {n}])"),
            Field::Growing => "[| 0.5 * a |]".into(),
        }
    }

    /// Offers the scalars that can be had of a field called `x`.
    fn offer(self, x: &str, writer: &mut Writer) {
        match self {
            Field::Float | Field::Mixed => writer.floats.push(x.into()),
            Field::Int => writer.ints.push(x.into()),
            Field::Bool => writer.bools.push(x.into()),
            Field::Vector(floats, length) => {
                // A long sum of floats is regrouped.
                let fold = if floats && length > 4000 { "max" } else { writer.pick(&["(+)", "min"]) };
                let scalars = [
                    format!("{x}_(k % {length} + 1)"),
                    format!("{x}_2"),
                    format!("(contract {fold} {x}~_j)"),
                ];
                let count = if length > 100 { 2 } else { 3 };
                if floats { &mut writer.floats } else { &mut writer.ints }
                    .extend_from_slice(&scalars[..count]);
                writer.bools.push(format!("({} > 1)", scalars[if length > 100 { 1 } else { 2 }]));
            }
            Field::Matrix(n) => writer.floats.push(format!("{x}_(k % {n} + 1)_2")),
            Field::Growing => {
                writer.floats.extend([format!("{x}_1"), format!("{x}_(head (tensorShape {x}))")]);
                writer.ints.push(format!("(head (tensorShape {x}))"));
            }
        }
    }

    /// The field `x` of the next round, where `k` is the step number.
    fn next(self, x: &str, writer: &mut Writer) -> String {
        let templates: &[&str] = match self {
            Field::Float => &[
                "0.5 * X + clip F",
                "X + 0.01 * clip F",
                "sin (1.0 * F)",
                "if B then X else clip F",
                "max X (clip F)",
            ],
            Field::Int => {
                &["I % 10007", "X + I % 100", "X + 1", "3 * X + I % 2", "X + 2^56", "if B then X + k else X"]
            }
            Field::Bool => &["B", "if B then not X else X", "X || k = 70"],
            Field::Mixed => &[
                "if B then I % 5 else clip F",
                "if k % 50 = 0 then 0 else X + 0.5",
                "X + (if k = 90 then 0.5 else 1)",
            ],
            Field::Vector(true, _) => &[
                "0.5 * X + clip F",
                "X - 0.1 * clip X * clip F",
                "generateTensor (\\[p] -> 0.5 * X_p + clip F) [N]",
                "generateTensor (\\[p] -> if p = k % N + 1 then clip F else X_p) [N]",
                "generateTensor (\\[p] -> if p = 1 || p = N then 0 else 0.4 * (X_(p - 1) + X_(p + 1)) + clip F) [N]",
                "generateTensor (\\[p] -> 0.9 * X_(modulo (p + k) N + 1) + 0.01 * p) [N]",
                "if B then X else 0.9 * X + 0.25",
                "X / (1.0 + contract max (abs X)~_j) + clip F",
                "withSymbols [j] 0.5 * X_j + clip F",
                "let t := generateTensor (\\[p] -> if p = 1 then clip F else 0.5 * t_(p - 1) + 0.25 * X_p) [N] in t",
            ],
            Field::Vector(false, _) => &[
                "(3 * X + I % 9) % 101",
                "X + 2^56",
                "generateTensor (\\[p] -> if p = modulo I N + 1 then X_p + 1 else X_p) [N]",
                "generateTensor (\\[p] -> if p > k % 7 + 1 then (X_p + X_(p - k % 7 - 1)) % 997 else X_p) [N]",
            ],
            Field::Matrix(_) => &[
                "generateTensor (\\[p, o] -> if p = k % N + 1 then 0.5 * X_o_p + clip F else X_p_o) [N, N]",
                "generateTensor (\\[p, o] -> if o = k % N + 1 && p >= o then clip F else X_p_o) [N, N]",
                "withSymbols [i, j] 0.25 * X_i_j + 0.5 * X_j_i + clip F",
                "withSymbols [i, j] min X_i_j (X_i_(k % N + 1) + X_(k % N + 1)_j + 0.01)",
                "withSymbols [i, j, l] clip (X_i~l . X_l_j - 0.3)",
            ],
            Field::Growing => &[
                "let n := head (tensorShape X) in generateTensor (\\[p] -> if p > n then clip F else X_p) [n + 1]",
                "let n := head (tensorShape X) in generateTensor (\\[p] -> if p > n then 1 else X_p - 0.5 * X_(n + 1 - p)) [n + 1]",
                "generateTensor (\\[p] -> 0.5 * X_1 + p * clip F) [k % 90 + 1]",
                "let n := head (tensorShape X) in generateTensor (\\[p] -> if p > n then sin (0.5 * sum (map (\\q -> X_q) [1..n]) + contract max X~_j) else X_p) [n + 1]",
            ],
        };
        let template = writer.pick(templates);
        let text = writer.scoped(|writer| {
            let is_pointwise = template.contains("[p") && !template.contains("modulo I");
            writer.ints.extend(is_pointwise.then(|| "p".into()));
            writer.fill(template, if self.is_long() { 1 } else { 2 })
        });
        let extent = if let Field::Vector(_, n) | Field::Matrix(n) = self { n } else { 0 };
        let text = text.replace('X', x).replace('N', &extent.to_string());
        // A rare round does what native code cannot, or fails.
        match writer.below(24) {
            0 | 1 => format!("(if k % 83 = 0 && S.length (show k) > 1 then {x} else {text})"),
            2 => format!(
                "(if quotient 9 (k - {}) = 10 then undefined else {text})",
                writer.pick(&[5, 77, 2500])
            ),
            3 => format!("(if k = {} then head [] else {text})", writer.pick(&[9, 110, 2900])),
            _ => text,
        }
    }

    fn is_long(self) -> bool {
        matches!(self, Field::Vector(_, 100..) | Field::Matrix(10..) | Field::Growing)
    }
}

fn tuple(parts: &[String]) -> String {
    format!("({})", parts.join(", "))
}

/// A loop in one of the ways that users write it, run for two values of `a`.
fn program(writer: &mut Writer) -> String {
    let fields: Vec<_> = (0..writer.pick(&[1, 1, 2, 2, 3])).map(|_| field(writer)).collect();
    let names: Vec<_> = (0..fields.len()).map(|k| format!("x{k}")).collect();
    let rounds = match fields.iter().any(|field| field.is_long()) {
        _ if fields.iter().any(|field| matches!(field, Field::Vector(_, 1000..))) => 14,
        true => writer.pick(&[20, 120, 120, 200]),
        false => writer.pick(&[12, 3000, 6000, 9000, 9000]),
    };
    let starts: Vec<_> = fields.iter().map(|field| field.start(writer)).collect();
    writer.ints.extend(["k".into(), "k".into(), "a".into()]);
    fields.iter().zip(&names).for_each(|(field, name)| field.offer(name, writer));
    let nexts: Vec<_> = fields.iter().zip(&names).map(|(field, name)| field.next(name, writer)).collect();
    let (state, start, next) = (tuple(&names), tuple(&starts), tuple(&nexts));
    let (step, counted) =
        (format!("(\\{state} k -> {next})"), format!("(\\(k, {state}) -> (k + 1, {next}))"));
    let (measure, stops) =
        (writer.fill("1.0 * F", 1), writer.fill(&format!("k > {} && B", rounds * 3 / 4), 2));
    let steps = writer.pick(&[
        "[1..R]",
        "[1..R]",
        "[1..R]",
        "(map (* 2) [1..R])",
        "(take R nats)",
        "(reverse [1..R])",
        "(filter isOdd [1..R])",
        "(tensorToList (generateTensor (\\[p] -> p + p % 3) [R]))",
    ]);
    let steps = steps.replace('R', &rounds.to_string());
    let last = match writer.below(12) {
        0..3 => format!("foldl {step} {start} {steps}"),
        3 => format!("last (scanl {step} {start} {steps})"),
        4 => format!("nth {} (scanl {step} {start} {steps})", rounds / 2),
        5 => format!("snd (nth {rounds} (iterate {counted} (1, {start})))"),
        6 => format!("snd (last (takeWhile (\\(k, _) -> k < {rounds}) (iterate {counted} (1, {start}))))"),
        7 => {
            let states = format!("(scanl {step} {start} {steps})");
            let measured = format!("(map (\\{state} -> let k := 3 in {measure}) {states})");
            return format!(
                "def work a := {} {measured}\nwork 1\nwork 2",
                writer.pick(&["sum", "maximum", "drop 5"])
            );
        }
        8 => {
            let term = if writer.one_in(2) { measure } else { writer.fill("I * 2^52 + I", 2) };
            return format!(
                "def work a := let {state} := {start} in sum (map (\\k -> {term}) {steps})\nwork 1\nwork 2"
            );
        }
        9 => format!(
            "let go k {state} := if k > {rounds} || {stops} then {state} else go (k + 1) {next} in go 1 {start}"
        ),
        _ => {
            let [names, nexts, starts] = [&names, &nexts, &starts].map(|parts| parts.join(" "));
            let rare = format!("if k % 61 = 0 then go (k + 2) {names}");
            format!(
                "let go k {names} := if k > {rounds} then {state} else if {stops} then {state} else {rare} else go (k + 1) {nexts} in go 1 {starts}"
            )
        }
    };
    // The other fields may then hold errors that nothing needs.
    let result = if writer.one_in(3) { "x0" } else { &state };
    format!("def work a := (\\{state} -> {result}) ({last})\nwork 1\nwork 2")
}

#[test]
fn loops_end_in_the_same_way_in_each_mode() {
    compare_modes(60, "\n      loop (", program);
}
