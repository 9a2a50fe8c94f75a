"""Video as an iterator of frames: Y4M, MPEG-1, MPEG-2, lapped video in `.lot`, and numbered pictures.

With PyAV, MP4 and most other types come in too. The frames carry their sound along.

frames = codec.video.read("film.mpg")  # told by content
codec.video.write("film.lot", frames, quality=75)  # told by extension
"""

from codec.media.frames import Format, Frame
from codec.video.conversion import from_rgb, to_rgb
from codec.video.describe import Info, info
from codec.video.reading import read
from codec.video.writing import write

__all__ = ["Format", "Frame", "Info", "from_rgb", "info", "read", "to_rgb", "write"]
