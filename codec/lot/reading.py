"""From a `.lot` file of any kind of picture to its decoder. Only that one is imported."""

from codec.lot.repack.header import is_packed
from codec.media.view import View
from codec.runtime.memory import Array


def decode_lot(data: memoryview, threads: int, max_pixels: int, partial: bool, view: View) -> Array:
    """Gives (height, width, channels) pixels."""
    if is_packed(data):
        from codec.lot.repack.packing import decode_packed

        return view.of_whole(decode_packed(data, threads, max_pixels, partial))
    from codec.lot.still.decoder import decode_still

    return decode_still(data, threads, max_pixels, partial, view)
