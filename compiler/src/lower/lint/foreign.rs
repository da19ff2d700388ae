//! The names of other languages, with what stands for them here.

use egic_syntax::habits::{ELSE_IF, IMPORT, LAMBDA, LOOP};

/// The prefixes under which other languages keep their mathematics.
const MODULES: [&str; 11] =
    ["np", "numpy", "math", "cmath", "sp", "sympy", "scipy", "jnp", "torch", "Math", "pd"];

/// What to write for a word that is no likely name of a symbol or constructor.
pub(super) fn word(name: &str) -> Option<&'static str> {
    Some(match name {
        "true" | "TRUE" => "did you mean `True`?",
        "false" | "FALSE" => "did you mean `False`?",
        "NaN" | "nan" | "NAN" => {
            "the float that is printed as `NaN` is written `0.0 / 0.0`, or `nan` after `load \"numeric\"`"
        }
        "Infinity" | "Inf" | "inf" | "INFINITY" => {
            "the float that is printed as `Infinity` is written `1.0 / 0.0`"
        }
        "NULL" | "null" | "NA" => MISSING,
        "PI" | "M_PI" => "`π` is the exact number, and `pi` the float",
        _ => return None,
    })
}

pub(super) const MISSING: &str = "a missing value is `Nothing` by custom, and a missing float `0.0 / 0.0`";

/// What to write for a word that stands between two operands.
pub(super) fn connective(name: &str) -> Option<&'static str> {
    Some(match name.to_lowercase().as_str() {
        "and" | "and." => "write `a && b`",
        "or" | "or." => "write `a || b`",
        "elif" | "elseif" | "elsif" => ELSE_IF,
        "is" | "eq." | "ne." => "write `a = b`, or `not (a = b)`",
        "lt." | "le." | "gt." | "ge." => "the comparisons are `<`, `<=`, `>` and `>=`",
        _ => return None,
    })
}

/// What to write for a word that starts a statement.
pub(super) fn statement(name: &str) -> Option<&'static str> {
    Some(match name {
        "import" | "library" | "require" | "use" | "using" => IMPORT,
        "for" | "while" => LOOP,
        "end" | "endif" | "enddo" | "program" | "implicit" | "pass" => {
            "a program is a sequence of definitions and expressions, and indentation ends each"
        }
        _ => return None,
    })
}

/// What to write for a function.
pub(super) fn function(name: &str) -> Option<&'static str> {
    Some(match name {
        "len" | "size" | "shape" | "numel" | "dim" => {
            "write `length xs` for a list, and `tensorShape t` for a tensor"
        }
        "range" | "arange" => "a range is written `[1..10]`, and includes its end",
        "c" | "array" | "asarray" => "a vector is written `[| 1, 2 |]`, and a list `[1, 2]`",
        "zeros" => "write `zeroTensor [3, 3]`",
        "cumsum" => "after `load \"numeric\"`, write `cumulative (+) v`",
        "median" => "after `load \"numeric\"`, write `quantile 0.5 v`",
        "lstsq" | "polyfit" => "after `load \"numeric\"`, write `leastSquares A b`",
        "ones" => "`generateTensor (\\[n] -> 0.1 * n) [10]` makes a tensor from its positions",
        "eye" | "identity" => "write `unitTensor [3, 3]`",
        "dot" | "matmul" => "write `a~i_j . b~j_k`, `M.* a b` or `dotProduct u v`",
        "pow" => "a power is written `x ^ n`",
        "ln" => "the natural logarithm is `log`",
        "log10" => "write `log x / log 10`",
        "log2" => "write `log x / log 2`",
        "arcsin" | "arccos" | "arctan" => "the inverse functions are `asin`, `acos` and `atan`",
        "fabs" => "write `abs`",
        "ceil" => "write `ceiling`",
        "int" => "write `truncate`, `floor` or `round`",
        "str" | "toString" => "`show` gives the text of a value",
        "diff" => "a derivative is written `∂/∂ f x`, or `d/d f x`",
        "printf" | "println" | "disp" | "cat" | "puts" => {
            "a top-level expression prints its value, and `execute print s` a string"
        }
        "lambda" => LAMBDA,
        _ => return statement(name),
    })
}

/// What to write for a name such as `a.shape`, given its last part.
pub(super) fn attribute(name: &str) -> Option<&'static str> {
    match name {
        "T" | "transpose" => Some(TRANSPOSE),
        "shape" | "size" | "length" | "dot" => function(name.replace("length", "len").as_str()),
        "sum" => Some("write `sum xs` for a list, and `contract (+) v~_i` for a vector"),
        _ => None,
    }
}

pub(super) const TRANSPOSE: &str = "a matrix is transposed as in `transpose [j, i] m_i_j`";

/// The last part of a name such as `np.linalg.det`.
pub(super) fn member(name: &str) -> Option<&str> {
    let (module, _) = name.split_once('.')?;
    name.rsplit('.').next().filter(|_| MODULES.contains(&module))
}
