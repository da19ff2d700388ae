"""The picture of black-hole.egi, rendered in tiles on a Dask cluster.

python examples/black_hole_tiles.py picture.png --workers 4
python examples/black_hole_tiles.py picture.png --scheduler-file scheduler.json
"""

import argparse
from pathlib import Path

import numpy as np
from distributed import Client
from numpy.typing import NDArray

import egic

PROGRAM = Path(__file__).with_name("black-hole.egi")


def render(client: Client, width: int, height: int, side: int = 128) -> NDArray[np.float64]:
    """The picture, from one task for each tile. The workers need egic, but not the program's file."""
    tile = egic.load(PROGRAM)["tile"]
    rows = [
        [
            client.submit(tile, width, height, top, left, min(side, height - top), min(side, width - left))
            for left in range(0, width, side)
        ]
        for top in range(0, height, side)
    ]
    return np.vstack([np.hstack(row) for row in client.gather(rows)])


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description="Render a black hole in tiles on a Dask cluster.")
    parser.add_argument("output", help="the picture: a .png or .npy file")
    parser.add_argument("--width", type=positive, default=1280)
    parser.add_argument("--height", type=positive, default=720)
    parser.add_argument("--tile", type=positive, default=128, help="the side of a tile, in pixels")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=positive, help="local worker processes (default: one for each core)")
    where.add_argument("--scheduler-file", help="the file that a running `dask scheduler` has written")
    options = parser.parse_args()

    if options.scheduler_file:
        client = Client(scheduler_file=options.scheduler_file)
    else:
        client = Client(
            n_workers=options.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        )
    with client:
        picture = render(client, options.width, options.height, options.tile)
    egic.compile("def save path picture := writeTensor path picture")["save"](options.output, picture)


if __name__ == "__main__":
    main()
