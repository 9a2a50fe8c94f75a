"""A whole `Picture` to a `.lot` file: its planes by a preset's encoders, with its alpha and metadata beside them."""

import functools
from collections.abc import Callable

from codec.banks.bank import Bank
from codec.lot.alpha import alpha_chunk
from codec.lot.container import Chunk, read_chunks, write_chunks
from codec.lot.decoder import decode_lot
from codec.lot.encoder import LotEncoder
from codec.lot.header import CMYK, EXACT, KINDS, PLAIN, SEGMENT, Header
from codec.lot.metadata import metadata_chunks
from codec.media.fidelity import psnr
from codec.media.picture import Picture
from codec.quantize.search import Contenders, Setting, Tunable


def contenders(
    picture: Picture, preset: str, bank: Bank, may_choose: bool, threads: int, searching: bool
) -> Contenders:
    """`fast` stands beside the other presets, since Huffman codes do better on a picture that their model misfits.

    With `may_choose`, `best` may take another bank.
    """
    layout, alpha = CMYK if picture.is_cmyk else PLAIN, None
    if picture.has_alpha:
        layout, alpha = alpha_chunk(picture.pixels[:, :, -1])
    planes = picture.pixels[:, :, :-1] if layout == EXACT else picture.pixels
    makers: list[Callable[[], Tunable]] = [functools.partial(LotEncoder, planes, bank, threads, searching)]
    if preset != "fast":
        from codec.lot.presets import ChoosingEncoder, FilteredEncoder, ModelledEncoder

        encoder = FilteredEncoder if preset == "best" else ModelledEncoder
        makers.insert(0, functools.partial(encoder, planes, bank, threads, searching))
        if preset == "best" and may_choose:
            makers[0] = functools.partial(ChoosingEncoder, planes, threads, searching)
    if not (metadata := metadata_chunks(picture.metadata)) and layout == PLAIN:
        return makers
    return [functools.partial(_PictureEncoder, make, picture, layout, metadata, alpha, threads) for make in makers]


class _PictureEncoder:
    """Adds the chunks inside a search, so that a size or a PSNR holds for the whole file."""

    def __init__(
        self,
        make: Callable[[], Tunable],
        picture: Picture,
        layout: str,
        metadata: list[Chunk],
        alpha: Chunk | None,
        threads: int,
    ) -> None:
        self._planes = planes = make()
        self._pixels, self._layout, self._threads = picture.pixels, layout, threads
        self._metadata, self._alpha = metadata, [alpha] if alpha else []
        self.finest, self.typical, self.coarsest = planes.finest, planes.typical, planes.coarsest

    def coarseness(self, quality: int) -> float:
        return self._planes.coarseness(quality)

    def encode(self, setting: Setting) -> bytes:
        chunks = read_chunks(memoryview(self._planes.encode(setting)), KINDS)
        header, rest = Header.read(chunks)._replace(layout=self._layout), list(chunks)
        first = [kind for kind, _ in rest].index(SEGMENT)
        return write_chunks([header.chunk(), *self._metadata, *rest[:first], *self._alpha, *rest[first:]])

    def psnr(self, setting: Setting) -> float:
        if not self._alpha:
            return self._planes.psnr(setting)
        return psnr(self._pixels, decode_lot(memoryview(self.encode(setting)), self._threads, self._pixels.size))
