"""Keeping a run on disk, so that it can go on after Ctrl-C or a kill."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from coopetition_agents.learners.base import Learner
from coopetition_env import InputError
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.bundle import load_bundle, save_bundle

FORMAT = 1


def _identity(learner: Learner) -> dict[str, Any]:
    """What a checkpoint must share with the run that resumes it, as it reads back from JSON."""
    return {"game": learner.game.fingerprint, **json.loads(json.dumps(asdict(learner.settings)))}


def save_checkpoint(path: PathLike, learner: Learner, rounds: int) -> None:
    arrays = {key: tensor.detach().cpu().numpy() for key, tensor in learner.state().items()}
    save_bundle(path, "checkpoint", FORMAT, {"run": _identity(learner), "rounds": rounds}, arrays)


def resume(path: PathLike, learner: Learner) -> int:
    """Put the learner where the checkpoint left off, and return the rounds done: 0 if there is no such file."""
    if not Path(path).expanduser().exists():
        return 0
    header, arrays = load_bundle(path, "checkpoint", FORMAT)
    remedy = "delete it to start again, or name another checkpoint"
    for key, value in _identity(learner).items():
        stored = header.get("run", {}).get(key)
        if stored != value:
            other = "another game" if key == "game" else f"a run with {key} = {stored!r}, not {value!r}"
            raise InputError(f"{path} is the checkpoint of {other}; {remedy}")
    state = learner.state()
    if {key: tuple(tensor.shape) for key, tensor in state.items()} != {key: a.shape for key, a in arrays.items()}:
        raise InputError(f"{path} does not hold the tensors that this release of the learner needs; {remedy}")
    for key, tensor in state.items():
        tensor.detach().copy_(torch.tensor(arrays[key]))
    return int(header["rounds"])
