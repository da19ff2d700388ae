//! Symbolic values as text: in each notation, and read back.

mod limits;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::Folder;

fn printed(options: &[&str], program: &str) -> String {
    Folder::with(&[]).run_with_input(&[&["run"], options, &["-"]].concat(), program).success()
}

/// A value, and its text in LaTeX, AsciiMath, Mathematica and Maxima.
const NOTATIONS: &str = r##"
x / y ; \frac{x}{y} ; frac{x}{y} ; x/y ; x/y
-3 / 4 ; \frac{-3}{4} ; frac{-3}{4} ; (-3)/4 ; (-3)/4
- x ; -x ; -x ; -x ; -x
2 * x^2 * y ; 2 x^2 y ; 2 x^2 y ; 2 x^2 y ; 2 * x^2 * y
x - 2 * y + 1 ; x - 2 y + 1 ; x - 2 y + 1 ; x - 2 y + 1 ; x - 2 * y + 1
(x + 1) / (2 * y) ; \frac{x + 1}{2 y} ; frac{x + 1}{2 y} ; (x + 1)/(2 y) ; (x + 1)/(2 * y)
sqrt x ; \sqrt{x} ; sqrt x ; Sqrt[x] ; sqrt(x)
rt 3 x ; \sqrt[3]{x} ; root 3 x ; Surd[x,3] ; x^(1/3)
exp (2 * x) ; e^{2 x} ; e^(2 x) ; Exp[2 x] ; exp(2 * x)
(sin θ)^2 ; \sin^2\theta ; sin(theta)^2 ; Sin[θ]^2 ; sin(θ)^2
h x y ; h(x, y) ; h(x, y) ; h[x, y] ; h(x, y)
`(x + 1)^2 ; (x + 1)^2 ; (x + 1)^2 ; (x + 1)^2 ; (x + 1)^2
(x + 1)^y ; (x + 1)^y ; (x + 1)^y ; (x + 1)^y ; (x + 1)^y
x^10 * 2^y ; x^{10} \cdot 2^y ; x^10 * 2^y ; x^10 2^y ; x^10 * 2^y
a_1~j ; a_{1\;}^{\;j} ; a_(1)^(j) ; a1j ; a1j
f|x|x|y ; \frac{\partial^3 f}{\partial x^2 \partial y} ; frac{del^3 f}{del x^2 del y} ; D[f[x, y], x, x, y] ; diff(f(x, y), x, 2, y, 1)
(i, e, π) ; (i, e, \pi) ; (i, e, pi) ; {I, E, Pi} ; [%i, %e, %pi]
[1, x] ; \{1, x\} ; {1, x} ; {1, x} ; [1, x]
mass ; \mathrm{mass} ; "mass" ; mass ; mass
2 * E ; 2 E ; 2 E ; 2 E$ ; 2 * E
[| 1, x |] ; \begin{pmatrix} 1 \\ x\\ \end{pmatrix} ; (1, x) ; {1, x} ; [1, x]
[| [| 1, 2 |], [| 3, 4 |] |]~i_j ; \begin{pmatrix} 1 & 2 \\ 3 & 4 \\ \end{pmatrix}_{\;j}^{i\;} ; ((1, 2), (3, 4))_(j)^(i) ; {{1, 2}, {3, 4}} ; [[1, 2], [3, 4]]
("a b", True, 1.5) ; ("a b", True, 1.5) ; ("a b", True, 1.5) ; {"a b", True, 1.5} ; ["a b", True, 1.5]
"50% $x" ; \text{"50\% \$x"} ; "50% $x" ; "50% $x" ; "50% $x"
"##;

#[test]
fn each_notation_has_its_own_text() {
    let rows: Vec<Vec<&str>> = NOTATIONS.trim().lines().map(|line| line.split(" ; ").collect()).collect();
    let column = |k: usize| rows.iter().map(|row| format!("{}\n", row[k])).collect::<String>();
    let program = format!("def f := function (x, y)\n{}", column(0));
    for (k, format) in (1..).zip(["latex", "asciimath", "mathematica", "maxima"]) {
        assert_eq!(printed(&["--format", format], &program), column(k));
    }
    assert_eq!(printed(&["-M", "latex"], "x / y"), "#latex|\\frac{x}{y}|#\n");
}

/// The text of a random value. Adding `z`, which stands nowhere else, keeps divisors and logarithms from 0.
fn random_text() -> impl Strategy<Value = String> {
    let leaves = ["x", "y", "2", "3", "(-1)", "π", "e", "i", "a_1~j", "f", "f|y"];
    let forms = [
        "(A + B)",
        "(A - B)",
        "(A * B)",
        "(A * B)",
        "(A / (B + z))",
        "(A / x)",
        "(A / 2)",
        "(A^2)",
        "(A^y)",
        "(sqrt A)",
        "(rt 3 A)",
        "(exp A)",
        "(log (A + z))",
        "(sin A)",
        "(cos A)",
        "(tanh A)",
        "(asinh (A + z))",
        "(h A B)",
        "(`(A))",
    ];
    prop::sample::select(leaves.to_vec()).prop_map(String::from).prop_recursive(4, 16, 2, move |inner| {
        (prop::sample::select(forms.to_vec()), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

#[test]
fn a_value_reads_back_as_itself() {
    const HEADER: &str = "def f := function (x, y)\n";
    let mut runner = TestRunner::deterministic();
    let count = 4 * runner.config().cases;
    let values: Vec<String> =
        (0..count).map(|_| random_text().new_tree(&mut runner).unwrap().current()).collect();
    let texts = printed(&[], &(HEADER.to_owned() + &values.join("\n")));
    let equations: Vec<String> =
        values.iter().zip(texts.lines()).map(|(value, text)| format!("{value} = {text}")).collect();
    let answers = printed(&[], &(HEADER.to_owned() + &equations.join("\n")));
    assert_eq!(answers.lines().count(), values.len());
    let wrong: Vec<_> = equations.iter().zip(answers.lines()).filter(|pair| pair.1 != "True").collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}
