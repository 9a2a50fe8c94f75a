"""A program written against a release keeps working. If this fails, mend the code and not the record."""

from pathlib import Path

from tests.frozen import surface


def test_nothing_that_release_1_0_0_offered_has_gone():
    promised = Path(__file__).with_name("surface-1.0.0.txt").read_text().splitlines()
    offered = {*surface.of_library(), *surface.of_flags(), *surface.of_outputs()}
    assert [line for line in promised if line not in offered] == []
