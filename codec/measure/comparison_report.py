"""What `compare` does: one picture or clip at one rate through each codec, and the page that shows them."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from codec.batch import clip_job, paths
from codec.batch.notes import Reporter, naming, plain
from codec.batch.options import refuse
from codec.errors import OptionError
from codec.measure import comparison, page, plots
from codec.measure.choice import installed
from codec.measure.codecs import comparable
from codec.measure.comparison import Result
from codec.runtime.memory import Array
from codec.settings import Settings


class Report(NamedTuple):
    results: list[Result]
    checks: dict[str, float]
    """How closely our JPEG decoder and libjpeg's agree, in dB."""
    table: page.Table
    page_file: Path
    crops_file: Path


def write(source: Path, bpp: float, tune: str | None, folder: Path, reporter: Reporter) -> Report:
    Settings(bpp=bpp, tune=tune)
    given, stem = paths.Input(source), f"{source.stem[:200]}-compare"
    is_clip, names = clip_job.is_clip(given), [f"{stem}.html", f"{stem}.png"]
    if is_clip and not clip_job.is_on_disk(source):
        raise OptionError("compare reads a clip many times, so it needs a file and not a pipe")
    if is_clip:
        refuse("does not apply to video", tune=tune)
    data = b"" if is_clip else given.read()
    with naming(source):
        original, pending = _of_clip(source, bpp, reporter) if is_clip else _of_picture(data, bpp, tune)
        paths.prepare_folder(folder, names, [source])
        results = list(pending)
    unit = "ms a frame" if is_clip else "ms"
    metrics = "PSNR dB", "MS-SSIM", *([] if is_clip else ["SSIMULACRA2"])
    header = "codec", "bytes", "bpp", *metrics, "blockiness", f"encode {unit}", f"decode {unit}"
    table = page.Table("Figures", header, [result.cells(has_score=not is_clip) for result in results])
    crops, curves = plots.crops(original, results), plots.curves({result.name: result.curve for result in results}, "")
    slider = page.Slider("The middle frame" if is_clip else "The decoded pictures", original, results)
    title, drawn = f"{plain(source.name)} within {bpp:g} bpp", {"Crops and error maps": crops, "Curves": curves}
    paths.write(folder / names[0], page.page(title, drawn, [table], slider))
    paths.write(folder / names[1], crops)
    checks = {} if is_clip else comparison.cross_check(results)
    return Report(results, checks, table, folder / names[0], folder / names[1])


def _of_picture(data: bytes, bpp: float, tune: str | None) -> tuple[Array, Iterable[Result]]:
    pixels = comparable(data)
    return pixels, comparison.compare(pixels, bpp, tune)


def _of_clip(source: Path, bpp: float, reporter: Reporter) -> tuple[Array, Iterable[Result]]:
    from codec.measure.video_comparison import Excerpt
    from codec.measure.video_peers import PEERS

    excerpt = Excerpt(source)
    codecs = excerpt.rivals(installed(PEERS, ["mpeg2"], reporter.say))
    return excerpt.original, reporter.progress(excerpt.compare(codecs, bpp), len(codecs), "coding")
