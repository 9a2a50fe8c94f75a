"""From a `.lot` file of any kind of picture to its decoder. Only that one is imported."""

from codec.lot.container import read_chunks
from codec.lot.exact.header import KINDS, MIXED, Header, is_exact
from codec.lot.repack.header import is_packed
from codec.media.view import View
from codec.runtime.memory import Array


def decode_lot(data: memoryview, threads: int, max_pixels: int, partial: bool, view: View) -> Array:
    """Gives (height, width, channels) pixels."""
    if is_packed(data):
        from codec.lot.repack.packing import decode_packed

        return view.of_whole(decode_packed(data, threads, max_pixels, partial))
    if is_exact(data) and Header.read(read_chunks(data, KINDS)).mode == MIXED:
        from codec.lot.page.decoder import decode_page

        return decode_page(data, threads, max_pixels, partial, view)
    if is_exact(data):
        from codec.lot.exact.decoder import decode_exact

        return decode_exact(data, threads, max_pixels, partial, view)
    from codec.lot.still.decoder import decode_still

    return decode_still(data, threads, max_pixels, partial, view)
