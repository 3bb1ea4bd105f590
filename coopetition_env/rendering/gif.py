"""A run as an animated GIF."""

import numpy as np
from PIL import Image

from coopetition_env.files.atomic import PathLike, atomic_file
from coopetition_env.model.checks import whole_number
from coopetition_env.model.simulation import Run
from coopetition_env.progress import progress_bar
from coopetition_env.rendering.frame import Frame
from coopetition_env.rendering.history import moment

_MOST_POINTS = 2000  # on a line of the time series: several to a pixel


def save_gif(run: Run, path: PathLike, *, fps: int = 10, most_frames: int = 120, progress: bool = False) -> None:
    """Write a frame for each period, or for `most_frames` evenly spaced ones. The last is held for two seconds."""
    delay = 1000 // whole_number("fps", fps, most=50)
    shown = _spaced(run.periods, whole_number("most_frames", most_frames, least=2))
    recorded = sorted({*shown, *_spaced(run.periods, _MOST_POINTS)})
    unplayed = np.full(run.game.n_actors, np.nan)
    history = [moment(t, run.trust[t], run.damage[t], run.actions[t - 1] if t else unplayed) for t in recorded]

    frame, images = Frame(run.game), []
    with progress_bar("Drawing", len(shown), progress) as advance:
        for t in shown:
            picture = frame.draw(run.trust[t], history[: recorded.index(t) + 1], (0, max(run.periods, 1)))
            images.append(Image.fromarray(picture).quantize(method=Image.Quantize.FASTOCTREE))
            advance(len(images))
    delays = [delay] * (len(images) - 1) + [2000]
    with atomic_file(path) as file:
        settings = {"duration": delays if images[1:] else 2000, "loop": 0, "comment": "coopetition-env format 1"}
        images[0].save(file, "GIF", save_all=True, append_images=images[1:], optimize=False, **settings)


def _spaced(last: int, most: int) -> list[int]:
    return [round(t) for t in np.linspace(0, last, min(last + 1, most))]
