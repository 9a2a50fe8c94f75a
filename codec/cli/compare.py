"""`lapcodec compare`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codec.cli import flags, streams, video
from codec.cli.console import naming, plain, print_json, print_table, progress
from codec.errors import OptionError
from codec.settings import Settings

if TYPE_CHECKING:
    from codec.measure.comparison import Result
    from codec.runtime.memory import Array


def compare(
    source: Annotated[Path, typer.Argument(metavar="IMAGE", help="A picture of any type, or a clip.")],
    bpp: Annotated[float, typer.Option(metavar="X", help="The rate, in bits a pixel.")] = 0.5,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the report goes.")] = Path(),
    as_json: flags.Json = False,
) -> None:
    """Code one picture or clip at one rate, beside libjpeg or FFmpeg."""
    Settings(bpp=bpp)
    given, stem = streams.Input(source), f"{source.stem[:200]}-compare"
    is_clip, names = video.is_clip(given), [f"{stem}.html", f"{stem}.png"]
    if is_clip and not video.is_on_disk(source):
        raise OptionError("compare reads a clip many times, so it needs a file and not a pipe")
    data = b"" if is_clip else given.read()

    from codec.measure import comparison, page, plots

    with naming(source):
        original, pending = _of_clip(source, bpp) if is_clip else _of_picture(data, bpp)
        streams.prepare_folder(folder, names, [source])
        results = list(pending)
    checks = {} if is_clip else comparison.cross_check(results)
    unit = "ms a frame" if is_clip else "ms"
    header = "codec", "bytes", "bpp", "PSNR dB", "MS-SSIM", "blockiness", f"encode {unit}", f"decode {unit}"
    table = page.Table("Figures", header, [result.cells() for result in results])
    crops, curves = plots.crops(original, results), plots.curves({result.name: result.curve for result in results}, "")
    slider = page.Slider("The middle frame" if is_clip else "The decoded pictures", original, results)
    title, drawn = f"{plain(source.name)} within {bpp:g} bpp", {"Crops and error maps": crops, "Curves": curves}
    streams.write(folder / names[0], page.page(title, drawn, [table], slider))
    streams.write(folder / names[1], crops)

    if as_json:
        files = {"page": str(folder / names[0]), "crops": str(folder / names[1])}
        print_json({"codecs": [result.fields() for result in results], "agreement_db": checks, **files})
    else:
        print_table(table.header, table.rows)
        print()
        for claim, agreement in checks.items():
            verdict = "yes" if agreement >= comparison.AGREEMENT else "NO"
            print(f"{claim}: {verdict} (the two decoders agree to {agreement:.1f} dB)")
        print(f"report: {plain(folder / names[0])}\ncrops and error maps: {plain(folder / names[1])}")
    if any(agreement < comparison.AGREEMENT for agreement in checks.values()):
        raise typer.Exit(1)


def _of_picture(data: bytes, bpp: float) -> tuple["Array", Iterable["Result"]]:
    from codec.measure.codecs import comparable
    from codec.measure.comparison import compare

    pixels = comparable(data)
    return pixels, compare(pixels, bpp)


def _of_clip(source: Path, bpp: float) -> tuple["Array", Iterable["Result"]]:
    from codec.cli.peers import installed
    from codec.measure.video_comparison import Excerpt
    from codec.measure.video_peers import PEERS

    excerpt = Excerpt(source)
    codecs = excerpt.rivals(installed(PEERS, ["mpeg2"]))
    return excerpt.original, progress(excerpt.compare(codecs, bpp), len(codecs), "coding")
