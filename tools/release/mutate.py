"""Run many damaged files through every parser, with bounds checks on. Anything but a `CodecError` stops it."""

import argparse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    from tests.mutate import run

    for family, outcomes in run(arguments.cases, arguments.seed).items():
        print(f"{family}: {outcomes['read']} read, {outcomes['refused']} refused")
