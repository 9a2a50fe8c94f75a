"""`lapcodec compare`."""

from pathlib import Path
from typing import Annotated

import typer

from codec.batch.notes import plain
from codec.cli import flags
from codec.cli.console import REPORTER, print_json, print_table


def compare(
    source: Annotated[Path, typer.Argument(metavar="IMAGE", help="A picture of any type, or a clip.")],
    bpp: Annotated[float, typer.Option(metavar="X", help="The rate, in bits a pixel.")] = 0.5,
    tune: flags.StudyTune = None,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where the report goes.")] = Path(),
    as_json: flags.Json = False,
) -> None:
    """Code one picture or clip at one rate, beside libjpeg or FFmpeg."""
    from codec.measure import comparison, comparison_report

    results, checks, table, page, crops = comparison_report.write(source, bpp, tune, folder, REPORTER)
    if as_json:
        files = {"page": str(page), "crops": str(crops)}
        print_json({"codecs": [result.fields() for result in results], "agreement_db": checks, **files})
    else:
        print_table(table.header, table.rows)
        print()
        for claim, agreement in checks.items():
            verdict = "yes" if agreement >= comparison.AGREEMENT else "NO"
            print(f"{claim}: {verdict} (the two decoders agree to {agreement:.1f} dB)")
        print(f"report: {plain(page)}\ncrops and error maps: {plain(crops)}")
    if any(agreement < comparison.AGREEMENT for agreement in checks.values()):
        raise typer.Exit(1)
