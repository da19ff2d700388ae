//! Random index expressions: the VM, the kernels and plain loops must agree.

use egic_runtime::BigInt;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::Folder;

const DEFINITIONS: &str = "
def nan := 0.0 / 0.0
def gap $x $y := if x < y then y - x else x
def twist $x $y := y - x
";

/// The floats are small whole numbers, whose sums are the same in any order.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
enum Number {
    Exact(BigInt),
    Float(f64),
}

fn operate(function: &str, x: &Number, y: &Number) -> Number {
    match (function, x, y) {
        ("min" | "max", Number::Float(nan), _) if nan.is_nan() => x.clone(),
        ("min", ..) => if x < y { x } else { y }.clone(),
        ("max", ..) => if x > y { x } else { y }.clone(),
        ("gap", ..) if x < y => operate("(-)", y, x),
        ("gap", ..) => x.clone(),
        ("twist", ..) => operate("(-)", y, x),
        ("(+)", Number::Exact(x), Number::Exact(y)) => Number::Exact(x + y),
        ("(-)", Number::Exact(x), Number::Exact(y)) => Number::Exact(x - y),
        ("(*)", Number::Exact(x), Number::Exact(y)) => Number::Exact(x * y),
        ("(+)", Number::Float(x), Number::Float(y)) => Number::Float(x + y),
        ("(-)", Number::Float(x), Number::Float(y)) => Number::Float(x - y),
        ("(*)", Number::Float(x), Number::Float(y)) => Number::Float(x * y),
        _ => unreachable!("one expression has one kind of number"),
    }
}

/// An index symbol: an extent, and which of the symbols for that extent.
type Label = (usize, usize);

fn name((extent, number): Label) -> String {
    format!("i{extent}x{number}")
}

/// Each assignment of positions to the labels, in row-major order.
fn positions(labels: &[Label]) -> Vec<Vec<(Label, usize)>> {
    labels.iter().fold(vec![Vec::new()], |outer, &label| {
        let extended = |before: Vec<_>| (0..label.0).map(move |at| [&before[..], &[(label, at)]].concat());
        outer.into_iter().flat_map(extended).collect()
    })
}

fn distinct(labels: impl IntoIterator<Item = Label>) -> Vec<Label> {
    let mut found = Vec::new();
    labels.into_iter().for_each(|label| found.extend((!found.contains(&label)).then_some(label)));
    found
}

fn place(position: &[(Label, usize)], label: Label) -> usize {
    position.iter().find(|own| own.0 == label).unwrap().1
}

/// An expression whose labels are all subscripts, with its value.
struct Expression {
    text: String,
    labels: Vec<Label>,
    components: Vec<Number>,
}

impl Expression {
    fn new(text: String, labels: Vec<Label>, component: impl FnMut(Vec<(Label, usize)>) -> Number) -> Self {
        Expression { components: positions(&labels).into_iter().map(component).collect(), text, labels }
    }

    fn at(&self, position: &[(Label, usize)]) -> &Number {
        &self.components[self.labels.iter().fold(0, |cell, &label| cell * label.0 + place(position, label))]
    }

    /// The text with the given mark on some labels.
    fn marked(&self, some: &[Label], mark: &str) -> String {
        let index =
            |label: &Label| format!("{}{}", if some.contains(label) { mark } else { "_" }, name(*label));
        format!("({}){}", self.text, self.labels.iter().map(index).collect::<String>())
    }
}

struct Maker {
    random: TestRng,
    extents: Vec<usize>,
    floats: bool,
}

impl Maker {
    fn below(&mut self, bound: usize) -> usize {
        self.random.next_u64() as usize % bound
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn number(&self, n: i64) -> Number {
        if self.floats { Number::Float(n as f64) } else { Number::Exact(n.into()) }
    }

    fn leaf(&mut self) -> Expression {
        let rank = 1 + self.below(3);
        let labels = distinct((0..rank).map(|_| (self.pick(&self.extents.clone()), self.below(2))));
        let (weights, odd) = ([3, 1 + self.below(5), 2], self.below(8) == 0);
        let sum: Vec<_> = (0..labels.len()).map(|k| format!("{} * p{k}", weights[k])).collect();
        let (unit, special) = match self.floats {
            true => ("1.0", ("nan", Number::Float(f64::NAN))),
            false => ("1", ("2^62", self.number(1 << 62))),
        };
        let plain = format!("{unit} * (k % 5 - 2)");
        let body = if odd { format!("if k % 7 = 0 then {} else {plain}", special.0) } else { plain };
        let variables: Vec<_> = (0..labels.len()).map(|k| format!("p{k}")).collect();
        let shape: Vec<_> = labels.iter().map(|label| label.0).collect();
        let text = format!(
            "generateTensor (\\[{}] -> let k := {} in {body}) {shape:?}",
            variables.join(", "),
            sum.join(" + ")
        );
        let mut leaf = Expression::new(text, labels, |position| {
            let k: usize = position.iter().zip(weights).map(|((_, at), weight)| (at + 1) * weight).sum();
            if odd && k.is_multiple_of(7) { special.1.clone() } else { self.number(k as i64 % 5 - 2) }
        });
        leaf.text = leaf.marked(&[], "");
        leaf
    }

    /// Selects, slices and relabels, which also permutes and takes diagonals.
    fn reindexed(&mut self, inner: Expression) -> Expression {
        let (mut first, mut second, mut picks) = (String::new(), String::new(), Vec::new());
        for &(extent, _) in &inner.labels {
            let length = Some(self.pick(&self.extents.clone()))
                .filter(|&own| own > 0 && own < extent)
                .unwrap_or(extent);
            let (start, label) = (self.below(extent - length + 1), (length, self.below(2)));
            if extent > 0 && self.below(5) == 0 {
                let at = self.below(extent);
                first += &format!("_{}", at + 1);
                picks.push((at, None));
            } else {
                first += &format!("_({}, {})", start + 1, start + length);
                second += &format!("_{}", name(label));
                picks.push((start, Some(label)));
            }
        }
        let labels = distinct(picks.iter().filter_map(|pick| pick.1));
        Expression::new(format!("(({}){first}){second}", inner.text), labels, |position| {
            let own = |(&(start, label), &old): (&(usize, Option<Label>), _)| {
                (old, start + label.map_or(0, |l| place(&position, l)))
            };
            inner.at(&picks.iter().zip(&inner.labels).map(own).collect::<Vec<_>>()).clone()
        })
    }

    fn folded(&self, text: String, function: &str, terms: &Expression, summed: &[Label]) -> Expression {
        let (summed, kept): (Vec<_>, _) = terms.labels.iter().partition(|label| summed.contains(label));
        Expression::new(text, kept, |outer| {
            let all =
                positions(&summed).into_iter().map(|inner| terms.at(&[&outer[..], &inner].concat()).clone());
            all.reduce(|x, y| operate(function, &x, &y)).unwrap_or(self.number(0))
        })
    }

    fn expression(&mut self, depth: usize) -> Expression {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf() };
        let (a, form) = (self.expression(depth), self.below(8));
        let mut some: Vec<_> = a.labels.iter().copied().filter(|_| self.below(3) > 0).collect();
        if form == 0 {
            return self.reindexed(a);
        }
        if form == 1 {
            let is_empty = some.iter().any(|label| label.0 == 0);
            let function = if is_empty { "(+)" } else { self.pick(&["(+)", "min", "max", "twist", "gap"]) };
            return self.folded(
                format!("contract {function} {}", a.marked(&some, "~_")),
                function,
                &a,
                &some,
            );
        }
        let less = self.below(depth + 1);
        let b = self.expression(less);
        let labels = distinct(a.labels.iter().chain(&b.labels).copied());
        if labels.iter().map(|label| label.0.max(1)).product::<usize>() > 20_000 {
            return a;
        }
        let function = if form < 5 { "(*)" } else { self.pick(&["(+)", "(-)", "(*)", "min", "gap"]) };
        let text = format!("{function} ({}) ({})", a.text, b.text);
        let pairs =
            Expression::new(text, labels, |position| operate(function, a.at(&position), b.at(&position)));
        some.retain(|label| b.labels.contains(label));
        if form < 5 {
            self.folded(format!("{} . ({})", a.marked(&some, "~"), b.text), "(+)", &pairs, &some)
        } else {
            pairs
        }
    }
}

fn agrees(printed: &str, expected: &Number) -> bool {
    match expected {
        Number::Exact(n) => printed == n.to_string(),
        Number::Float(x) => printed.parse::<f64>().is_ok_and(|own| own == *x || (own.is_nan() && x.is_nan())),
    }
}

/// `EGIC_CASES` sets the number of seeds, for a longer search.
#[test]
fn the_vm_and_the_kernels_agree_with_plain_loops() {
    let cases = std::env::var("EGIC_CASES").map_or(300, |count| count.parse().unwrap());
    let expression = |seed: u64| {
        let random = TestRng::from_seed(RngAlgorithm::ChaCha, [seed.to_le_bytes(); 4].as_flattened());
        let mut maker = Maker { random, extents: Vec::new(), floats: !seed.is_multiple_of(3) };
        maker.extents = vec![maker.pick(&[2, 3, 9, 18]), maker.pick(&[0, 1, 1, 2, 3, 4, 4, 20])];
        let depth = 1 + maker.below(4);
        maker.expression(depth)
    };
    let expressions: Vec<_> = (0..cases).map(expression).collect();
    let lines: String =
        expressions.iter().map(|expression| format!("tensorToList ({})\n", expression.text)).collect();
    let folder = Folder::with(&[("cases.egi", &format!("{DEFINITIONS}{lines}"))]);
    for jit in ["off", "auto", "always"] {
        let output = folder.run(&["run", "--jit", jit, "cases.egi"]).success();
        assert_eq!(output.lines().count(), expressions.len());
        for (line, Expression { text, components, .. }) in output.lines().zip(&expressions) {
            let printed: Vec<_> =
                line.trim_matches(['[', ']']).split(", ").filter(|part| !part.is_empty()).collect();
            let wrong = printed
                .iter()
                .zip(components)
                .enumerate()
                .find(|(_, (own, expected))| !agrees(own, expected));
            assert_eq!((printed.len(), wrong), (components.len(), None), "--jit {jit}: {text}");
        }
    }
}
