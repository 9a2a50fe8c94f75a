"""The bits that each 8x8 DirLOT needs against genlot-8-2, on a generated texture of its own angle."""

import codec
from codec.metrics.bjontegaard import bd_rate
from codec.metrics.squared_error import psnr
from tests.support import stripes


def main() -> None:
    for preset in "fast", "balanced":
        for angle in 30, 60, 120, 150:
            texture, curves = stripes(angle, 512), []
            for transform in "genlot-8-2", f"dirlot-8-{angle}":
                files = (codec.encode(texture, quality=q, preset=preset, transform=transform) for q in (10, 35, 75, 94))
                curves.append([(len(data), psnr(texture, codec.decode(data))) for data in files])
            print(f"{preset}, dirlot-8-{angle}: {bd_rate(*curves):+.1f}%")
