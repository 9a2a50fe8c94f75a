"""`lapcodec compare`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.cli import streams, video, video_measures
from codec.cli.console import naming, plain, print_table
from codec.settings import Settings

_HEADER = "codec", "bytes", "bpp", "PSNR dB", "MS-SSIM", "blockiness", "encode ms", "decode ms"


def compare(
    source: Annotated[Path, typer.Argument(metavar="IMAGE", help="A picture of any type, or a clip.")],
    bpp: Annotated[float, typer.Option(metavar="X", help="The rate, in bits a pixel.")] = 0.5,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the crops go.")] = Path(),
) -> None:
    """Code one picture at one rate with libjpeg-turbo, our JPEG, and .lot's presets; or a clip with their like."""
    Settings(bpp=bpp)
    given = streams.Input(source)
    if video.is_clip(given):
        video_measures.compare(source, bpp, folder)
        return
    data = given.read()

    from codec.measure import comparison, plots
    from codec.measure.codecs import comparable

    with naming(source):
        pixels = comparable(data)
        crops = folder / f"{source.stem[:200]}-compare.png"
        streams.prepare_folder(folder, [crops.name], [source])
        results = comparison.compare(pixels, bpp)
    streams.write(crops, plots.crops(pixels, results))

    print_table(_HEADER, [result.cells() for result in results])
    print()
    checks = comparison.cross_check(results)
    for claim, agreement in checks.items():
        verdict = "yes" if agreement >= comparison.AGREEMENT else "NO"
        print(f"{claim}: {verdict} (the two decoders agree to {agreement:.1f} dB)")
    print(f"crops and error maps: {plain(crops)}")
    if min(checks.values()) < comparison.AGREEMENT:
        raise typer.Exit(1)
