import pytest

METHODS = '''
import os
import signal
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def level(game, seed, on_progress):
    """Plays 2 + seed / 4, and leaves a line for each call."""
    with (HERE / "calls").open("a") as calls:
        calls.write(f"{seed} {os.getpid()}\\n")
    print("chatter")
    while seed == 2 and (HERE / "hold").exists():
        time.sleep(0.05)

    def always(action):
        return lambda trust, damage: np.full((len(trust), game.n_actors), action)

    on_progress(10, always(1.0))
    on_progress(20, always(2 + seed / 4))
    return always(2 + seed / 4)


def fragile(game, seed):
    """With seed 0 its process dies once, with seed 1 it raises, and with seed 2 its process always dies."""
    if seed == 1 and not (HERE / "mended").exists():
        raise RuntimeError("=<b>no</b> luck")
    if seed == 2 or not (HERE / "died").exists() and seed == 0:
        if seed == 0:
            (HERE / "died").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return lambda trust, damage: np.full((len(trust), game.n_actors), 3.0)
'''


@pytest.fixture(scope="session")
def write_methods():
    """Put a user's methods into a folder, and give the start of their names on the command line."""

    def write(folder):
        (folder / "entries.py").write_text(METHODS)
        return f"{folder / 'entries.py'}:"

    return write
