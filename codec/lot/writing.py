"""Which kind of `.lot` file a picture gets. Only the encoders that it needs are imported."""

import logging

from codec.banks.bank import Bank
from codec.exact.glance import Glance
from codec.media.picture import Picture
from codec.quantize.search import Target

_HIGH_RATE = 0.6  # bits a sample; no photograph's lossless file is smaller
_MOSTLY_PLANAR = 0.6


def encode_lot(picture: Picture, target: Target, preset: str, bank: Bank | None, threads: int) -> bytes:
    """A `bank` always gives a lapped file. With none, a page or a lossless file takes its place if that is better."""
    if target.max_error is not None:
        from codec.lot.exact.encoder import encode_exact

        return encode_exact(picture, target.max_error, preset, threads)
    glance = None if bank else Glance.at(picture.pixels)
    if glance and glance.may_be_page:
        from codec.lot.page.search import smallest_file

        return smallest_file(picture, target, preset, threads)
    from codec.lot.still.search import encode_still

    lapped = encode_still(picture, target, preset, bank, threads)
    if glance and _may_be_smaller_without_loss(glance, 8 * len(lapped) / picture.pixels[:, :, 0].size):
        from codec.lot.exact.encoder import LOSSLESS_NOTE, lossless_within

        if lossless := lossless_within(picture, preset, threads, len(lapped)):
            if target.needs_search:
                logging.getLogger("codec").warning("%s", LOSSLESS_NOTE)
            return lossless
    return lapped


def _may_be_smaller_without_loss(glance: Glance, bpp: float) -> bool:
    is_possible = bpp > _HIGH_RATE * glance.lines.shape[2] or glance.planar > _MOSTLY_PLANAR
    return glance.has_few_colours or (is_possible and bpp > glance.fewest_bits())
