"""`lapcodec compare`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.cli import streams
from codec.cli.console import naming, plain, print_table
from codec.settings import Settings

_HEADER = "codec", "bytes", "bpp", "PSNR dB", "MS-SSIM", "blockiness", "encode ms", "decode ms"


def compare(
    source: Annotated[Path, typer.Argument(metavar="IMAGE", help="A picture of any type.")],
    bpp: Annotated[float, typer.Option(metavar="X", help="The rate, in bits a pixel.")] = 0.5,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the crops go.")] = Path(),
) -> None:
    """Code one picture at one rate with libjpeg-turbo, our JPEG, and .lot's presets."""
    Settings(bpp=bpp)
    data = streams.read(source)

    from codec.measure import comparison, plots
    from codec.measure.codecs import comparable

    with naming(source):
        pixels = comparable(data)
        crops = folder / f"{source.stem[:200]}-compare.png"
        streams.prepare_folder(folder, [crops.name], [source])
        results = comparison.compare(pixels, bpp)
    streams.write(crops, plots.crops(pixels, results))

    rows = []
    for result in results:
        point = result.point
        sizes = str(point.bytes), f"{point.bpp:.3f}"
        scores = f"{point.psnr:.2f}", f"{point.ms_ssim:.4f}", f"{result.blockiness:.2f}"
        rows.append([result.name, *sizes, *scores, f"{1e3 * point.encode_time:.1f}", f"{1e3 * point.decode_time:.1f}"])
    print_table(_HEADER, rows)
    print()
    checks = comparison.cross_check(results)
    for claim, agreement in checks.items():
        verdict = "yes" if agreement >= comparison.AGREEMENT else "NO"
        print(f"{claim}: {verdict} (the two decoders agree to {agreement:.1f} dB)")
    print(f"crops and error maps: {plain(crops)}")
    if min(checks.values()) < comparison.AGREEMENT:
        raise typer.Exit(1)
