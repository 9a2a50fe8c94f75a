"""Damages files at random and decodes them. `test_other_processes.py` runs this with bounds checks on."""

import logging
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image

import codec
from codec.banks.store import FOLDER
from codec.lot.container import read_chunks, write_chunks
from codec.lot.header import KINDS


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        place, kind = rng.integers(len(data)), rng.integers(8)
        if kind < 5:
            data[place] = data[place] ^ 1 << rng.integers(8) if kind < 3 else rng.integers(256)
        elif kind == 5 and len(data) > 8:
            del data[place : place + rng.integers(1, 5)]
        else:
            data[place:place] = rng.choice([0, 255]).astype(np.uint8).tobytes() * rng.integers(1, 9)
    return bytes(data)


def damaged_lot(data, rng):
    """With its checksums repaired, so that the damage reaches the decoder."""
    chunks = list(read_chunks(memoryview(data), KINDS))
    n = rng.integers(len(chunks))
    chunks[n] = chunks[n][0], damaged(chunks[n][1], rng)
    return write_chunks(chunks)


def main(cases):
    logging.disable()
    photo = np.asarray(Image.open(Path(__file__).parents[1] / "testimages" / "astronaut.png"))[320:357, 100:253]
    options = [{"subsampling": "4:2:0"}, {"subsampling": "4:2:2", "restart": 3}, {"subsampling": "4:4:4"}]
    seeds = [(damaged, codec.encode(photo, format="jpeg", quality=30, **option)) for option in options]
    options = [{"quality": 5}, {"quality": 90}, {"transform": FOLDER / "genlot-full-8-3.json"}]
    seeds += [(damaged_lot, codec.encode(photo, preset="fast", **option)) for option in options]
    seeds += [(damaged_lot, codec.encode(photo, preset="best", transform="genlot-8-2"))]
    rng, outcomes = np.random.default_rng(0), Counter()
    for n in range(cases):
        damage, data = seeds[n % len(seeds)]
        try:
            codec.decode(damage(data, rng), threads=1)
            outcomes["decoded"] += 1
        except codec.CodecError as error:
            assert "\n" not in str(error)
            outcomes["refused"] += 1
    print(outcomes["decoded"], outcomes["refused"])


if __name__ == "__main__":
    main(int(sys.argv[1]))
