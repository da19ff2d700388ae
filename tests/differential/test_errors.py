"""Bad input gives an error that names the function, in a loop and in a batch as elsewhere."""

from pathlib import Path

import pytest
from running import in_each_mode

VECTOR, SQUARE = "[| 1.0, 2.0 |]", "[| [| 2.0, 1.0 |], [| 1.0, 3.0 |] |]"
WIDE, EMPTY = "[| [| 1.0, 2.0, 3.0 |], [| 4.0, 5.0, 6.0 |] |]", "generateTensor (\\_ -> 1.0) [0]"
COMPLEX = "[| 1.0, 2.0 * i |]"


def diagonal(n: int, last: str) -> str:
    return f"generateTensor (\\[u, v] -> if u = {n} && v = {n} then {last} else if u = v then 1.0 else 0.0) [{n}, {n}]"


def ones(n: int) -> str:
    return f"(generateTensor (\\_ -> 1.0) [{n}])"


# A call with a hole, an argument for the hole that is good, and others that are bad.
CALLS = [
    ("linspace 0 1 ?", "2", ["-1", "2.5"]),
    ("reshape [2] ?", VECTOR, [SQUARE, EMPTY]),
    (f"reshape [?, 1] {VECTOR}", "2", ["-2", "3"]),
    (f"stack [{VECTOR}, ?]", VECTOR, [SQUARE, "1.0"]),
    (f"concatenate [{SQUARE}, ?]", SQUARE, [WIDE, VECTOR, "1.0"]),
    ("head (slices ?)", VECTOR, ["1.0"]),
    *((f"{name} ?", VECTOR, [EMPTY]) for name in ["mean", "variance"]),
    *((f"{name} ?", VECTOR, [EMPTY, COMPLEX]) for name in ["least", "greatest", "quantile 0.5"]),
    (f"quantile ? {VECTOR}", "0.5", ["1.5", "-0.5", "nan"]),
    *((f"{name} ?", VECTOR, [EMPTY, SQUARE, "1.0", COMPLEX]) for name in ["argMin", "argMax"]),
    *((f"{name} ?", VECTOR, [SQUARE, "1.0", COMPLEX]) for name in ["sorted", "argSort"]),
    ("cumulative (+) ?", VECTOR, ["1.0"]),
    (f"update {VECTOR} [?] 0.0", "1", ["0", "3", "-1", "1.5"]),
    (f"update {VECTOR} [(1, ?)] 0.0", "2", ["3"]),
    (f"update {VECTOR} [(?, 2)] 0.0", "1", ["0"]),
    (f"update {SQUARE} [1] ?", VECTOR, [SQUARE, EMPTY]),
    ("update ? [1, 1] 0.0", SQUARE, [VECTOR, "1.0"]),
    (
        f"scatter (+) {VECTOR} ? {VECTOR}",
        "[| 1, 2 |]",
        ["[| 0, 1 |]", "[| 1, 3 |]", "[| 1 |]", "[| 1.5, 1.0 |]"],
    ),
    ("scatter (+) ? [| 1 |] 1.0", VECTOR, [SQUARE, EMPTY]),
    (f"histogram ? {VECTOR}", VECTOR, ["[| 2.0, 1.0 |]", "[| 1.0, nan |]", "[| 1.0 |]", EMPTY, SQUARE]),
    (f"histogram {VECTOR} ?", VECTOR, [COMPLEX]),
    *(
        (
            f"linearSolve ? {ones(n)}",
            diagonal(n, "1.0"),
            [diagonal(n, last) for last in ["0.0", "nan", "infinity"]],
        )
        for n in (2, 9)
    ),
    (f"linearSolve ? {VECTOR}", SQUARE, [WIDE, VECTOR, "[| [| 1.0, 2.0 |], [| 2.0, 4.0 |] |]"]),
    (f"linearSolve {SQUARE} ?", VECTOR, [ones(3), "1.0", EMPTY]),
    (f"leastSquares ? {VECTOR}", SQUARE, [VECTOR, diagonal(3, "1.0"), diagonal(2, "nan")]),
    *(("cholesky ?", diagonal(n, "1.0"), [diagonal(n, "0.0"), diagonal(n, "-1.0")]) for n in (2, 9)),
    *(
        (call, SQUARE, [VECTOR, diagonal(2, "nan"), diagonal(2, "infinity"), diagonal(9, "nan")])
        for call in ["cholesky ?", "fst (qr ?)", "(\\(_, s, _) -> s) (svd ?)", "matrixExp ?"]
    ),
    *((f"fst ({name} ?)", SQUARE, [WIDE, diagonal(2, "nan")]) for name in ["eigenSymmetric", "eigenGeneral"]),
    ("fst (eigenSymmetric ?)", SQUARE, ["[| [| 1.0, 2.0 |], [| 3.0, 1.0 |] |]", diagonal(2, "1.0 * i")]),
    *((f"{name} ?", SQUARE, [WIDE]) for name in ["cholesky", "matrixExp"]),
    *((f"{name} ?", VECTOR, [EMPTY]) for name in ["fft", "ifft"]),
    *((f"{name} 1 ?", "1", ["0", "1.5"]) for name in ["uniformAt", "normalAt"]),
    *((f"{name} ? [2]", "1", ["1.5"]) for name in ["uniform", "normal"]),
    *((f"{name} 1 [?]", "2", ["-1"]) for name in ["uniform", "normal"]),
    *((f"{name} 1 ?", "1", ["1.5"]) for name in ["bitAnd", "bitOr", "bitXor"]),
    *((f"{name} 1 ?", "1", ["-1", "1.5"]) for name in ["shiftLeft", "shiftRight"]),
    ("popCount ?", "1", ["-1", "1.5"]),
    *((f"{name} ? 1.0", "1", ["1.5"]) for name in ["besselJ", "besselY"]),
]

# A number of the wrong kind is named in place of the function.
WRONG_KINDS = ("have no order", "cannot order complex numbers", "as a seed")


def name_of(call: str) -> str:
    return next(
        word for word in call.replace("(", " ").split() if word.isalnum() and word not in ("fst", "head")
    )


def settings(call: str, good: str, bad: str) -> list[str]:
    """The call alone, late in a loop, and at one position of a tensor."""
    late = call.replace("?", f"(if k = 70 then {bad} else {good})")
    return [
        call.replace("?", f"({bad})"),
        f"foldl (\\sum k -> sum + total ({late})) 0.0 [1..80]",
        f"generateTensor (\\[k] -> total ({late})) [80]",
    ]


@pytest.mark.parametrize(("call", "good", "bad"), CALLS, ids=[name_of(call) for call, _, _ in CALLS])
def test_error(tmp_path: Path, call: str, good: str, bad: list[str]) -> None:
    inputs = [call.replace("?", f"({good})"), *(text for own in bad for text in settings(call, good, own))]
    faults: dict[str, list[str]] = {}
    for mode, (accepted, *refused) in in_each_mode(inputs, tmp_path).items():
        assert "error" not in accepted
        for text, printed in zip(inputs[1:], refused, strict=True):
            message = printed.partition("\n")[0]
            is_clear = any(words in message for words in (f"`{name_of(call)}`", *WRONG_KINDS))
            if not (message.startswith("error: ") and is_clear):
                faults.setdefault(f"{text}\n  gives {message[:200]}", []).append(mode)
    if faults:
        pytest.fail(
            "\n".join(f"{fault} (--jit {', '.join(modes)})" for fault, modes in faults.items()), False
        )


@pytest.mark.parametrize("count", [3, 70])
@pytest.mark.parametrize("side", [2, 9])
def test_one_bad_matrix_in_a_batch(tmp_path: Path, count: int, side: int) -> None:
    calls = [
        (f"linearSolve ? {ones(side)}", "0.0"),
        ("cholesky ?", "-1.0"),
        ("qr ?", "nan"),
        ("svd ?", "nan"),
    ]
    calls += [(f"{name} ?", "infinity") for name in ["eigenSymmetric", "eigenGeneral", "matrixExp"]]
    batch = f"(generateTensor (\\[k] -> {diagonal(side, 'if k = 2 then ? else 1.0')}) [{count}])_p"
    inputs = [call.replace("?", batch.replace("?", last)) for call, last in calls]
    for printed in in_each_mode(inputs, tmp_path).values():
        for (call, _), text in zip(calls, printed, strict=True):
            assert text.startswith("error: ")
            assert f"`{name_of(call)}`" in text.partition("\n")[0]


def test_complex_floats_have_no_order(tmp_path: Path) -> None:
    inputs = [text for call in ["? < 1.0", "max ? 1.0"] for text in settings(call, "1.0", "1.0 * i")]
    inputs = [text.replace("total (", "(\\x -> if x = x then 1.0 else 0.0) (") for text in inputs]
    for printed in in_each_mode(inputs, tmp_path).values():
        assert all(text.startswith("error: ") for text in printed), printed
