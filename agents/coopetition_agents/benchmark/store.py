"""The folder in which a benchmark keeps each run the moment that it ends."""

import hashlib
import json
from pathlib import Path
from typing import Any

import coopetition_env as ce
from coopetition_agents.benchmark.jobs import Job, Record
from coopetition_agents.benchmark.methods import Method
from coopetition_env.files.atomic import PathLike, write_text

FORMAT = 1
_ADVICE = "use another folder, or delete this one to start again"


class Store:
    """A file per run. Each holds the settings that it ran under, so that unlike runs are never put together."""

    def __init__(self, folder: PathLike, *, starts: int | None, seed: int, solve: bool) -> None:
        self.folder = Path(folder).expanduser()
        self._shared = {"version": ce.__version__, "starts": starts, "seed": seed, "solve": solve}
        runs = self.folder / "runs"
        if not runs.is_dir() and any(self.folder.glob("[!.]*")):
            raise ce.InputError(f"{folder} holds other files; name an empty or new folder for the benchmark")
        runs.mkdir(parents=True, exist_ok=True)

    def solution_file(self, game: ce.Game) -> Path:
        return self.folder / "solutions" / f"{game.fingerprint}-{ce.__version__}.safetensors"

    def _file(self, scenario: str, method: str, seed: int | None) -> Path:
        name = hashlib.sha256(json.dumps([scenario, method, seed]).encode()).hexdigest()[:20]
        return self.folder / "runs" / f"{name}.json"

    def _settings(self, game: ce.Game, method: Method) -> dict[str, Any]:
        return {**self._shared, "scenario": game.fingerprint, "method": method.digest}

    def keep(self, job: Job, record: Record) -> None:
        stored = {"format": FORMAT, "settings": self._settings(job.scenario.game, job.method), **record}
        write_text(self._file(job.scenario.label, job.method.label, job.seed), json.dumps(stored, indent=1))

    def kept(self, scenario: str, game: ce.Game, method: Method, seed: int | None) -> Record | None:
        """The run, if it has been made. One made under other settings is refused, or if it failed is passed over."""
        file = self._file(scenario, method.label, seed)
        if not file.exists():
            return None
        try:
            record: Record = json.loads(file.read_text(encoding="utf-8"))
            version, settings, failed = int(record["format"]), dict(record["settings"]), bool(record["error"])
        except (ValueError, KeyError, TypeError):
            raise ce.InputError(f"{file} is damaged; delete it, and that run will be made again") from None
        if version > FORMAT:
            raise ce.InputError(f"{file} has format {version}, newer than this release reads; upgrade coopetition-env")
        now = self._settings(game, method)
        changed = next((key for key in now if settings.get(key) != now[key]), None)
        if changed is None or failed:
            return None if changed else record
        difference = {
            "scenario": f"a scenario named {scenario!r} with other parameters",
            "method": f"{method.label!r} with other steps, options or code",
        }.get(changed, f"{changed} = {settings.get(changed)}, not {now[changed]}")
        raise ce.InputError(f"{self.folder} holds runs of other settings ({difference}); {_ADVICE}")
