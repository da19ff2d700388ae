"""The `egic` command and the Jupyter kernel that the wheel installs, with nothing else on the `PATH`."""

import json
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from jupyter_client.manager import start_new_kernel

import egic

COMMAND = Path(sysconfig.get_path("scripts"), "egic")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "0")
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))


def output(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def test_it_runs_a_program_and_builds_an_executable():
    assert egic.__version__ in output(COMMAND, "--version")
    Path("answer.egi").write_text("6 * 7\n")
    assert output(COMMAND, "run", "answer.egi") == "42\n"
    output(COMMAND, "build", "answer.egi", "-o", "answer")
    assert output("./answer") == "42\n"


@pytest.mark.parametrize("command", [[COMMAND], [sys.executable, "-m", "egic"]], ids=["command", "module"])
def test_a_failure_and_ctrl_c_have_their_statuses(command):
    Path("greedy.egi").write_text("length (sort [1..10^9])\n")
    failed = subprocess.run(
        [*command, "run", "--max-memory=100M", "greedy.egi"], capture_output=True, text=True
    )
    assert failed.returncode == 1
    assert "memory" in failed.stderr
    Path("endless.egi").write_text(
        'def spin n := spin (n + 1)\ndef main _ := do { print "go"; flush (); print (spin 0) }\n'
    )
    with subprocess.Popen([*command, "run", "endless.egi"], stdout=subprocess.PIPE) as endless:
        assert endless.stdout.readline() == b"go\n"
        endless.send_signal(signal.SIGINT)
        assert endless.wait() in (130, -signal.SIGINT)


@pytest.mark.parametrize("registered", [False, True], ids=["by pip", "by the command"])
def test_jupyter_starts_the_kernel(registered):
    if registered:
        output(COMMAND, "kernel", "install")
    manager, client = start_new_kernel(kernel_name="egic")
    try:
        description = json.loads(Path(manager.kernel_spec.resource_dir, "kernel.json").read_text())
        assert description["argv"][0] == (str(COMMAND.resolve()) if registered else "python")
        messages = []
        client.execute_interactive("6 * 7", output_hook=messages.append, timeout=60)
        shown = [
            message["content"]["data"]["text/plain"] for message in messages if "data" in message["content"]
        ]
        assert shown == ["42"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel()


def test_it_runs_a_batch():
    Path("job.egi").write_text('def job row := row_"n" * 111\n')
    Path("rows.csv").write_text("n\n2\n3\n")
    output(COMMAND, "batch", "job.egi", "--over", "rows.csv", "--out", "results")
    written = "".join(path.read_text() for path in Path("results").rglob("*") if path.is_file())
    assert "222" in written
    assert "333" in written
