"""Runs many inputs in one `egic repl`, which goes on after an error."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

EGIC = Path(__file__).parents[2] / "target/debug/egic"
MODES = ("off", "auto", "always")
PATIENCE = 600
END = '"the end of an input"'


def outputs(inputs: list[str], mode: str, folder: Path) -> list[str]:
    """What each input prints, errors included. Files are written to the folder named after the mode."""
    (folder / mode).mkdir(exist_ok=True)
    printed: list[str] = []
    while len(printed) < len(inputs):
        done = subprocess.run(
            [EGIC, "repl", "--jit", mode, "--no-banner", "--prompt", ""],
            input='load "numeric"\n' + "".join(f"{own}\n{END}\n" for own in inputs[len(printed) :]),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder / mode,
            text=True,
            timeout=PATIENCE,
        )
        *finished, rest = done.stdout.split(END + "\n")
        printed += finished
        if len(printed) < len(inputs):
            printed.append(f"egic ended with status {done.returncode}: {rest}")
    return printed


def in_each_mode(inputs: list[str], folder: Path) -> dict[str, list[str]]:
    with ThreadPoolExecutor() as pool:
        return dict(zip(MODES, pool.map(lambda mode: outputs(inputs, mode, folder), MODES), strict=True))
