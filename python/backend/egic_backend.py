"""Builds the wheel with maturin, and adds the `egic` command and its Jupyter kernel.

maturin packs either an extension module or an executable. The command must be a real executable, since `egic build`
copies it and it should start without Python.
"""

import base64
import hashlib
import json
import stat
import subprocess
import zipfile
from argparse import ArgumentParser
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import maturin
from maturin import (
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_wheel",
]

Settings = Mapping[str, Any] | None

# A wheel cannot know where it will be installed, but Jupyter puts its own interpreter in place of `python`.
KERNEL = {
    "argv": ["python", "-m", "egic", "kernel", "run", "{connection_file}"],
    "display_name": "Egison (egic)",
    "language": "egison",
    "interrupt_mode": "message",
}


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    name: str = maturin.build_wheel(wheel_directory, config_settings, metadata_directory)
    add_command(Path(wheel_directory, name), build_command(config_settings))
    return name


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    name: str = maturin.build_editable(wheel_directory, config_settings, metadata_directory)
    add_command(Path(wheel_directory, name), build_command(config_settings))
    return name


def build_command(settings: Settings) -> Path:
    """Links the executable from the crates that maturin has just compiled."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", default="release")
    for option in ("--features", "--target", "--target-dir"):
        parser.add_argument(option)
    shared, _ = parser.parse_known_args(maturin.get_maturin_pep517_args(settings))
    options = [f"--{name.replace('_', '-')}={value}" for name, value in vars(shared).items() if value]
    manifest = maturin.get_config().get("manifest-path", "Cargo.toml")
    # With both packages named, each dependency has the features that it had for maturin, and is not compiled again.
    command = ["cargo", "build", "--locked", "--package=egic", "--package=egic-python", "--bin=egic"]
    command += [f"--manifest-path={manifest}", "--message-format=json-render-diagnostics", *options]
    messages = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    (executable,) = filter(None, (json.loads(message).get("executable") for message in messages))
    return Path(executable)


def add_command(wheel: Path, executable: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        files = [(entry, archive.read(entry)) for entry in archive.infolist()]
    ((record, listing),) = (file for file in files if file[0].filename.endswith(".dist-info/RECORD"))
    files.remove((record, listing))
    data = record.filename.removesuffix(".dist-info/RECORD") + ".data"
    for name, content, mode in (
        (f"scripts/{executable.name}", executable.read_bytes(), 0o755),
        ("data/share/jupyter/kernels/egic/kernel.json", json.dumps(KERNEL, indent=2).encode(), 0o644),
    ):
        entry = zipfile.ZipInfo(f"{data}/{name}", record.date_time)
        entry.external_attr = (stat.S_IFREG | mode) << 16
        files.append((entry, content))
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        listing += f"{entry.filename},sha256={digest},{len(content)}\n".encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for entry, content in (*files, (record, listing)):
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
