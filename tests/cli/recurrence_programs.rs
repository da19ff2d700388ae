//! Random tensors that refer to themselves: each mode of the JIT must give the same output and the same error.

use crate::random_programs::{Writer, compare_modes};

const INDICES: [&str; 2] = ["p", "o"];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Float,
    Int,
    Bool,
    /// Exact at its edge, and perhaps elsewhere.
    Mixed,
}

/// Tables `t0` onwards of one shape, and the direction in which each axis can be walked.
struct Tables {
    kinds: Vec<Kind>,
    shape: Vec<usize>,
    signs: Vec<&'static str>,
}

impl Tables {
    /// A component of table `other` that is mostly earlier, or else a value for the edge.
    fn reference(&self, writer: &mut Writer, own: usize, other: usize) -> String {
        let mut index: Vec<_> = INDICES[..self.shape.len()].iter().map(|&name| name.to_owned()).collect();
        let (axis, kind) = (writer.below(index.len()), self.kinds[other]);
        let distance = match writer.below(24) {
            _ if other < own && writer.one_in(2) => "0".into(),
            0 => format!("(if {} = 4 then {} else 1)", INDICES[axis], writer.pick(&["0", "-1", "-2"])),
            1..4 => format!("(codes_({} % 97 + 1) % 4 + 1)", INDICES[axis]),
            4 | 5 => format!("(quotient ({} + 1) 2)", INDICES[axis]),
            6..9 if kind != Kind::Bool => "r".into(),
            _ => writer.pick(&["1", "1", "2"]).to_owned(),
        };
        index[axis] = format!("({} {} {distance})", INDICES[axis], self.signs[axis]);
        if axis == 0 && index.len() == 2 && distance != "0" {
            index[1] = writer.pick(&["o", "o", "(o - 1)", "(o + 1)", "2"]).into();
        }
        let tests = index.iter().zip(&self.shape).map(|(at, extent)| format!("{at} < 1 || {at} > {extent}"));
        let edge = match kind {
            Kind::Float => "0.5",
            Kind::Bool => "True",
            Kind::Int | Kind::Mixed => writer.pick(&["0", "1"]),
        };
        let text = format!(
            "(if {} then {edge} else t{other}_{})",
            Vec::from_iter(tests).join(" || "),
            index.join("_")
        );
        match distance.as_str() {
            "r" if kind == Kind::Int => format!("(sum (map (\\r -> {text}) [1..{} % 40]))", INDICES[axis]),
            // A longer sum of floats is regrouped.
            "r" => format!("(0.05 * sum (map (\\r -> {text}) [1..{} % 16]))", INDICES[axis]),
            _ => text,
        }
    }

    fn definition(&self, writer: &mut Writer, own: usize) -> String {
        let [x, y] = [0, 1].map(|_| self.reference(writer, own, own));
        let templates: &[&str] = match self.kinds[own] {
            Kind::Float => &[
                "0.5 * X + clip F",
                "0.5 * X - 0.25 * Y + clip F",
                "min X Y + clip F",
                "if B then X else clip F",
            ],
            Kind::Int => {
                &["(X + 2 * Y + I) % 1009", "max X Y + I % 3", "X + Y", "if B then X + 1 else Y", "X + 2^55"]
            }
            Kind::Bool => &["if X then B else not Y", "X && B || p % 7 = 0", "not X"],
            Kind::Mixed => &[
                "if p = 1 then 1 else 0.5 * X + clip F",
                "if B then X else clip F",
                "if p % 5 = 0 then 0 else X + 0.5",
                "if p = 3 then 0.5 else X + 1",
                "if p = 3 then 0.5 else (X + 1) / 2",
                "max X (I % 3) - (if p > 1000 then 0.5 else 1)",
            ],
        };
        let template = writer.pick(templates);
        let component = writer.scoped(|writer| {
            for other in 0..self.kinds.len() {
                let reference = self.reference(writer, own, other);
                let known = match self.kinds[other] {
                    Kind::Float | Kind::Mixed => &mut writer.floats,
                    Kind::Int => &mut writer.ints,
                    Kind::Bool => &mut writer.bools,
                };
                known.extend([reference.clone(), reference]);
            }
            writer.fill(template, 1).replace('X', &x).replace('Y', &y)
        });
        let component = match writer.below(16) {
            0 => format!("if p = {} then head [] else {component}", self.shape[0]),
            1 => format!("if quotient 9 (p - 1) = 10 then undefined else {component}"),
            _ => component,
        };
        let indices = INDICES[..self.shape.len()].join(", ");
        format!("t{own} := generateTensor (\\[{indices}] -> {component}) {:?}", self.shape)
    }

    /// The whole of a table, or only a part, so that the rest may hold errors.
    fn view(&self, writer: &mut Writer) -> String {
        let (table, middle) = (writer.below(self.kinds.len()), self.shape[0] / 2 + 1);
        let column = if self.shape.len() == 2 { "_3" } else { "" };
        match writer.below(6) {
            0 => format!("t{table}_{middle}{column}"),
            1 => format!("t{table}_{}{column}", writer.pick(&[1, 2, self.shape[0]])),
            2 => format!("t{table}_(2, {middle})"),
            _ => format!("t{table}"),
        }
    }
}

fn program(writer: &mut Writer) -> String {
    let shape =
        writer.pick(&[&[6][..], &[70], &[600], &[900], &[4, 5], &[24, 25], &[40, 17], &[5, 130]]).to_vec();
    let kinds = [Kind::Float, Kind::Float, Kind::Int, Kind::Int, Kind::Bool, Kind::Mixed];
    let kinds = (0..writer.pick(&[1, 1, 1, 2, 2, 3])).map(|_| writer.pick(&kinds)).collect();
    let signs = shape.iter().map(|_| writer.pick(&["-", "-", "+"])).collect();
    writer.ints.extend(INDICES[..shape.len()].iter().chain(&["a"]).map(|&name| name.into()));
    let tables = Tables { kinds, shape, signs };
    let definitions: Vec<_> = (0..tables.kinds.len()).map(|own| tables.definition(writer, own)).collect();
    let views = [0, 1].map(|_| tables.view(writer));
    let local = format!("def work a :=\n  let {}\n   in", definitions.join("\n      "));
    match writer.below(5) {
        0 | 1 => format!("def a := 2\ndef {}\n{}", definitions.join("\ndef "), views.join("\n")),
        2 | 3 => format!("{local} ({})\nwork 1\nwork 2", views.join(", ")),
        _ => {
            let corner = "_3".repeat(tables.shape.len());
            let goes = if tables.kinds[0] == Kind::Bool { "" } else { " > 1" };
            format!(
                "{local} t0{corner}{goes}\nfoldl (\\s k -> if work (k + s % 2) then s + k else s) 0 [1..12]"
            )
        }
    }
}

#[test]
fn recurrences_end_in_the_same_way_in_each_mode() {
    compare_modes(80, "recurrence kernel", program);
}
