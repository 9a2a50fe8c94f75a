"""What happens at damage that a decoder can get past."""

import logging

from codec.errors import FormatError


def report_damage(partial: bool, cause: str, loss: str = "") -> None:
    """An error; or with `partial`, a note that says what was lost."""
    if not partial:
        raise FormatError(f"{cause}; use --partial to decode what is there")
    logging.getLogger("codec").warning("%s", f"{cause}; {loss}" if loss else cause)
