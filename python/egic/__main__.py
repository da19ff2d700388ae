"""`python -m egic` becomes the `egic` command that was installed with this package, on the `PATH` or not."""

import os
import signal
import subprocess
import sys
from importlib import metadata


def main() -> None:
    files = metadata.files("egic") or []
    command = next((str(file.locate()) for file in files if file.name in ("egic", "egic.exe")), None)
    if command is None or not os.path.isfile(command):
        sys.exit("error: the `egic` command is missing from this installation; install it again with pip")
    if sys.platform == "win32":
        sys.exit(subprocess.call([command, *sys.argv[1:]]))
    # Python ignores these, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(command, [command, *sys.argv[1:]])


if __name__ == "__main__":
    main()
