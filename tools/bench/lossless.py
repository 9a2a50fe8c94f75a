"""The exact codes: sizes, speed, and the cost to a photograph of looking for pages."""

import functools
import io
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

import codec
from codec.cli.console import print_table
from codec.exact.glance import Glance
from codec.lot.ids import PRESETS
from codec.measure import lossless
from codec.measure.peers import Avif
from tools.bench.common import mosaic, peak_memory, race

_CODE = """
import numpy, codec
path, preset = job
codec.encode(numpy.load(path), lossless=True, preset=preset) if preset else codec.decode(open(path, "rb").read())
"""


def sizes(photos: list[np.ndarray]) -> None:
    """Total bytes without loss; and with a bound on the error, over those of JPEG-LS."""
    print_table(*lossless.table([lossless.sizes_of(photo) for photo in photos], sum(photo.size for photo in photos)))
    rows = []
    for bound in 1, 2, 4:
        files = [codec.encode(photo, max_error=bound) for photo in photos]
        worst = max(np.abs(codec.decode(f) - photo.astype(int)).max() for f, photo in zip(files, photos, strict=True))
        peer = sum(len(imagecodecs.jpegls_encode(photo, level=bound)) for photo in photos)
        rows.append([str(bound), str(worst), f"{sum(map(len, files)) / peer - 1:+.1%}"])
    print_table(["max_error", "largest error", "against JPEG-LS"], rows)


def speed(photos: list[np.ndarray]) -> None:
    """Lossless time on one thread, over that of JPEG XL at effort 7, and of Pillow's default PNG."""
    codecs, times = [lossless.peers()[-1], *map(lossless.ours, PRESETS)], 0
    for photo in photos[:6]:
        jobs = [lambda photo=photo: Image.fromarray(photo).save(io.BytesIO(), "PNG")]
        for one in codecs:
            jobs += [functools.partial(one.encode, photo), functools.partial(one.decode, lossless.verified(one, photo))]
        times = times + race(jobs, 3)
    png, (peer, *own) = times[0], times[1:].reshape(-1, 2)
    rows = [[name, *(f"{r:.2f}x" for r in (*(t / peer), t[0] / png))] for name, t in zip(PRESETS, own, strict=True)]
    print_table(["", "encode", "decode", "encode, over PNG"], rows)


def scale(photos: list[np.ndarray]) -> None:
    """Lossless at 105 megapixels: time per pixel over that at 10, and peak memory over the raw picture."""
    large, rows = np.tile(mosaic(photos), (5, 5, 1)), []
    small = np.ascontiguousarray(large[:3200, :3200])
    with tempfile.TemporaryDirectory() as folder:
        raw, coded = Path(folder, "raw.npy"), Path(folder, "coded")
        np.save(raw, large)
        for preset in PRESETS[:2]:
            one, times = lossless.ours(preset), []
            lossless.verified(one, small[:512])
            for picture in small, large:
                encoding = race([lambda one=one, picture=picture: coded.write_bytes(one.encode(picture))], 1)[0]
                decoding = race([functools.partial(one.decode, coded.read_bytes())], 1)[0]
                times.append(np.array([encoding, decoding]) / picture.size)
            peaks = [peak_memory(_CODE, job) / large.nbytes for job in ((str(raw), preset), (str(coded), None))]
            rows.append([preset, *(f"{ratio:.2f}x" for ratio in (*(times[1] / times[0]), *peaks))])
    print_table(["", "encode time", "decode time", "encode memory", "decode memory"], rows)


def glance(photos: list[np.ndarray]) -> None:
    """The lossy encoder's time on photographs, over that with a named transform, which looks for no page."""
    rows = []
    for preset in PRESETS[:2]:
        encode, times = functools.partial(codec.encode, quality=75, preset=preset, threads=1), 0
        for photo in photos:
            times = times + race([functools.partial(encode, photo, transform=name) for name in (None, "genlot-8-2")], 5)
        rows.append([preset, f"{times[0] / times[1]:.3f}x"])
    print_table(["", "encode"], rows)
    print(sum(Glance.at(np.atleast_3d(photo)).may_be_page for photo in photos), "of", len(photos), "looked like pages")


def pages(screenshots: list[np.ndarray]) -> None:
    """Screenshots with loss: bytes over those of tuned AVIF at equal PSNR. Give the screenshots as the pictures."""
    targets, avif, rows = (35, 40, 45), Avif(), []
    for pixels in screenshots:
        files = [avif.encode(pixels, quality) for quality in (4, *avif.sweep)]
        psnrs = [codec.metrics.psnr(pixels, avif.decode(data, pixels)) for data in files]
        peer = np.exp(np.interp(targets, psnrs, np.log([len(data) for data in files])))
        rows.append([len(codec.encode(pixels, psnr=target)) for target in targets] / peer)
    names = [*(f"{pixels.shape[1]}x{pixels.shape[0]}" for pixels in screenshots), "mean"]
    rows = [[name, *(f"{r:.2f}x" for r in row)] for name, row in zip(names, [*rows, np.mean(rows, 0)], strict=True)]
    print_table(["", *(f"{target} dB" for target in targets)], rows)
