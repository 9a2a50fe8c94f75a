"""Design the stored banks again, and print their coding gains.

A released bank's numbers are part of the `.lot` format, so a stored file is never replaced: give a
folder to get fresh files to compare.
"""

import argparse
from pathlib import Path

from codec.banks.store import FOLDER, to_json
from codec.design.gain import CORRELATION, coding_gain
from codec.design.genlot import design_genlot

DESIGNS = {"dct-8": (8, 0), "genlot-8-2": (8, 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, (channels, order) in DESIGNS.items():
        bank = design_genlot(name, channels, order)
        gain = round(coding_gain(bank.filters), 4)
        path = folder / f"{name}.json"
        print(f"{name}: {gain} dB" + (" (the stored file is kept)" if path.exists() else ""))
        if not path.exists():
            path.write_text(to_json(bank, {"objective": "coding gain", "correlation": CORRELATION, "dB": gain}))


if __name__ == "__main__":
    main()
