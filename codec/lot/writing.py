"""Which kind of `.lot` file a picture gets."""

from codec.banks.bank import Bank
from codec.lot.still.search import encode_still
from codec.media.picture import Picture
from codec.quantize.search import Target


def encode_lot(picture: Picture, target: Target, preset: str, bank: Bank | None, threads: int) -> bytes:
    """With no `bank`, the preset chooses one."""
    return encode_still(picture, target, preset, bank, threads)
