"""Writing pictures."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dycore.errors import unknown
from dycore.io import files

FORMATS = (".png", ".pdf", ".svg")
ANIMATION_FORMATS = (".gif",)
DOTS_PER_INCH = 110
FRAME_MILLISECONDS, SHORTEST_ANIMATION_MILLISECONDS = 80, 4000


def check_format(picture: Path, formats: Sequence[str] = FORMATS) -> None:
    if picture.suffix.lower() not in formats:
        raise unknown("picture format", picture.suffix, formats)


def save(figure: Figure, picture: Path) -> None:
    with files.writing(picture):
        figure.savefig(picture, dpi=DOTS_PER_INCH, bbox_inches="tight")


def _palette(image: Image.Image) -> Image.Image:
    palette = image.quantize(method=Image.Quantize.MAXCOVERAGE)
    # Pillow matches colours only roughly, and would take one of the palest for the white page.
    colours = np.reshape(palette.getpalette(), (-1, 3))
    colours[colours.min(axis=1) >= 248] = 255
    palette.putpalette(colours.ravel().tolist())
    return palette


def save_animation(frames: Iterable[Figure], picture: Path) -> None:
    """All frames get the colours of the first, so that nothing flickers."""
    images: list[Image.Image] = []
    for figure in frames:
        figure.set_dpi(DOTS_PER_INCH)
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
        figure.set_layout_engine("none")  # or the map would move as its title changes
        image = Image.frombytes("RGBA", size, pixels).convert("RGB")
        palette = images[0] if images else _palette(image)
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    duration = max(FRAME_MILLISECONDS, SHORTEST_ANIMATION_MILLISECONDS // len(images))
    with files.writing(picture):
        images[0].save(picture, save_all=True, append_images=images[1:], duration=duration, loop=0)
