"""A program written against a release keeps working. If this fails, mend the code and not the record."""

from pathlib import Path

import pytest

from tests.frozen import surface


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_nothing_that_a_release_offered_has_gone(release):
    promised = Path(__file__).with_name(f"surface-{release}.txt").read_text().splitlines()
    offered = {*surface.of_library(), *surface.of_flags(), *surface.of_outputs()}
    assert [line for line in promised if line not in offered] == []
