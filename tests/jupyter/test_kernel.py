"""The kernel, as the real Jupyter client and nbconvert see it. Build it first with `cargo build`."""

import base64
import struct
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import nbformat
import pytest
import zmq
from jupyter_client.manager import start_new_kernel
from jupyter_client.session import Session

ROOT = Path(__file__).parents[2]
EGIC = ROOT / "target/debug/egic"
NOTEBOOK = ROOT / "examples/curvature.ipynb"
PATIENCE = 60


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    subprocess.run([EGIC, "kernel", "install"], check=True)


@pytest.fixture
def kernel():
    manager, client = start_new_kernel(kernel_name="egic")
    yield manager, client
    client.stop_channels()
    if manager.has_kernel:
        manager.shutdown_kernel(now=True)


@pytest.fixture
def client(kernel):
    return kernel[1]


def run(client, code, watch=lambda message: None, **options):
    """The reply to a cell, and its outputs as a notebook would store them."""
    outputs = []

    def collect(message):
        watch(message)
        if message["msg_type"] not in ("status", "execute_input"):
            outputs.append(nbformat.v4.output_from_msg(message))

    options.setdefault("allow_stdin", False)
    reply = client.execute_interactive(code, output_hook=collect, timeout=PATIENCE, **options)
    return reply["content"], outputs


def value(client, code):
    [result] = run(client, code)[1]
    return result.data["text/plain"]


def test_results_are_latex_with_a_plain_fallback(client):
    assert run(client, "def v := [| θ, 1 / 2 |]")[1] == []
    reply, [vector, text] = run(client, 'v_i\n"$<b>"')
    assert (reply["status"], reply["execution_count"]) == ("ok", 2)
    assert vector.data["text/plain"] == "[| θ, 1 / 2 |]_i"
    assert r"\begin{pmatrix} \theta \\ \frac{1}{2}" in vector.data["text/latex"]
    assert text.data == {"text/plain": '"$<b>"'}


def test_a_large_tensor_is_abridged(client):
    [result] = run(client, "generateTensor sum [300, 300]")[1]
    assert list(result.data) == ["text/plain"]
    assert result.data["text/plain"].startswith("-- shape [300, 300]\n")


def test_components_are_typeset(client):
    [listing] = run(client, 'execute printComponents "v" [| r, θ |] [| 0, r |]~i')[1]
    assert listing.data["text/plain"] == "v^θ = r"
    assert r"{v}^{\theta} &= r" in listing.data["text/latex"]


def test_a_plot_shows_by_itself(client):
    [shown] = run(client, 'load "numeric"\nplot [Line "a" [1, 2] [3, 4]]')[1]
    assert shown.data["text/plain"] == "#<plot>"
    assert base64.b64decode(shown.data["image/png"]).startswith(b"\x89PNG")


def test_a_matrix_is_a_picture_on_request(client):
    [picture] = run(client, ":picture generateTensor sum [2, 4]")[1]
    png = base64.b64decode(picture.data["image/png"])
    assert png.startswith(b"\x89PNG")
    assert struct.unpack(">II", png[16:24]) == (320, 160)
    assert "is not a picture" in run(client, ":picture [| 1 |]")[0]["evalue"]


def test_output_comes_whole_and_before_the_next_result(client):
    *streams, result = run(client, "execute each (\\n -> print (show n)) [1..20000]\n7")[1]
    assert "".join(s.text for s in streams).split() == list(map(str, range(1, 20001)))
    assert result.data["text/plain"] == "7"


def test_a_warning_goes_to_the_error_stream(client):
    warning, _ = run(client, "a/b")[1]
    assert warning.name == "stderr"
    assert "`a/b` is read as one name" in warning.text


def test_an_error_has_its_place_and_keeps_the_definitions(client):
    reply, [error] = run(client, "def v := [| 1, 2 |]\nv_3")
    assert reply["status"] == "error"
    assert "out of range" in reply["evalue"]
    assert "<cell 1>:2:1" in error.traceback[0]
    assert value(client, "v_2") == "2"


def test_the_cells_behind_an_error_do_not_run(client):
    for code in ["seq (length [1..300000]) (1 / 0)", "def late := 1"]:
        client.execute(code)
    replies = [client.get_shell_msg(timeout=PATIENCE) for _ in range(2)]
    assert [reply["content"]["status"] for reply in replies] == ["error", "aborted"]
    assert value(client, "late") == "late"


def test_a_silent_cell_shows_nothing(client):
    reply, outputs = run(client, 'def n := 3\nn\nexecute print "x"', silent=True)
    assert (reply["execution_count"], outputs) == (0, [])
    assert value(client, "n") == "3"


def test_a_program_can_ask_for_a_line(client):
    code = "execute do { let name := readLine (); print name }"
    options = {"allow_stdin": True, "stdin_hook": lambda _: client.input("Ada")}
    assert [output.text for output in run(client, code, **options)[1]] == ["Ada\n"]
    assert run(client, code)[0]["status"] == "error"


def test_ctrl_d_ends_the_input(client):
    answers = iter(["a", "b", "\x04"])
    options = {"allow_stdin": True, "stdin_hook": lambda _: client.input(next(answers))}
    reply, outputs = run(client, "execute eachLine print", **options)
    assert (reply["status"], "".join(output.text for output in outputs)) == ("ok", "a\nb\n")


def test_the_expressions_sent_with_a_cell_are_answered(client):
    reply, _ = run(client, "def n := 3", user_expressions={"good": "n + 1", "bad": "n / 0"})
    assert reply["user_expressions"]["good"]["data"]["text/plain"] == "4"
    assert reply["user_expressions"]["bad"]["status"] == "error"


@pytest.mark.parametrize("kind", ["range", "tail", "search"])
def test_every_request_for_history_is_answered(client, kind):
    assert client.history(hist_access_type=kind, reply=True, timeout=PATIENCE)["content"]["history"] == []


def test_a_request_needs_only_its_code(client):
    client.shell_channel.send(client.session.msg("execute_request", {"code": "1"}))
    assert client.get_shell_msg(timeout=PATIENCE)["content"]["execution_count"] == 1


def test_the_client_can_read_the_date_of_a_reply(client):
    assert isinstance(client.kernel_info(reply=True, timeout=PATIENCE)["header"]["date"], datetime)


def test_a_comm_is_closed_at_once(client):
    client.shell_channel.send(client.session.msg("comm_open", {"comm_id": "c", "target_name": "widgets"}))
    messages = iter(lambda: client.get_iopub_msg(timeout=PATIENCE), None)
    assert next(m for m in messages if m["msg_type"] == "comm_close")["content"]["comm_id"] == "c"


def test_completion_and_inspection_count_code_points(client):
    run(client, "-- | Twice its argument.\ndef doubled x := 2 * x")

    def ask(request, *arguments):
        return request(*arguments, reply=True, timeout=PATIENCE)["content"]

    names = ask(client.complete, "𝔤 + doub + 1", 8)
    assert (names["matches"], names["cursor_start"]) == (["doubled"], 4)
    assert ask(client.complete, "sin \\theta")["matches"] == ["θ"]
    help_text = ask(client.inspect, "𝔤 + doubled 1", 6)["data"]["text/plain"]
    assert "Twice its argument." in help_text
    assert not ask(client.inspect, "nothing")["found"]


@pytest.mark.parametrize(("code", "status"), [("[| 1,", "incomplete"), ("1", "complete")])
def test_it_knows_when_a_cell_is_complete(client, code, status):
    client.is_complete(code)
    assert client.get_shell_msg(timeout=PATIENCE)["content"]["status"] == status


@pytest.mark.parametrize("mode", ["message", "signal"])
def test_an_interrupt_keeps_the_definitions(kernel, mode):
    manager, client = kernel
    manager.kernel_spec.interrupt_mode = mode

    def interrupt(message):
        if message["msg_type"] == "stream":
            manager.interrupt_kernel()

    code = 'def n := 5\ndef spin k := spin (k + 1)\nexecute print "go"\nspin 0'
    assert run(client, code, watch=interrupt)[0]["ename"] == "Interrupt"
    assert value(client, "n") == "5"


def test_a_message_with_another_key_is_ignored(kernel):
    manager, client = kernel
    shell = manager.connect_shell()
    content = {"silent": False, "store_history": True}
    Session(key=b"other").send(shell, "execute_request", {"code": "def a := 1", **content})
    Session(key=manager.session.key).send(shell, "execute_request", {"code": "def b := 2", **content})
    assert shell.poll(PATIENCE * 1000, zmq.POLLIN)
    shell.close()
    assert value(client, "(a, b)") == "(a, 2)"


def test_it_beats_and_shuts_down_when_asked(kernel):
    manager, client = kernel
    heart = manager.connect_hb()
    heart.send(b"ping")
    assert heart.poll(PATIENCE * 1000)
    assert heart.recv() == b"ping"
    heart.close()
    client.shutdown()
    assert client.get_control_msg(timeout=PATIENCE)["msg_type"] == "shutdown_reply"
    assert manager.provisioner.process.wait(PATIENCE) == 0


def test_the_notebook_gives_the_results_that_it_holds(tmp_path):
    command = ["nbconvert", "--execute", "--to", "notebook", "--output-dir", tmp_path]
    subprocess.run([sys.executable, "-m", *command, NOTEBOOK], check=True)

    def results(path):
        cells = nbformat.read(path, as_version=4).cells
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        return [(out.data["text/plain"], out.data.get("text/latex")) for out in outputs]

    fresh = results(tmp_path / NOTEBOOK.name)
    assert fresh == results(NOTEBOOK)
    assert "2 / r^2" in [plain for plain, _ in fresh]


def test_jupyter_run_runs_a_file(tmp_path):
    (tmp_path / "f.egi").write_text("def x := 6\n7 * x\n")
    command = [sys.executable, "-m", "jupyter", "run", "--kernel=egic", tmp_path / "f.egi"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "42"
