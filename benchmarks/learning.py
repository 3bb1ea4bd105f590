"""The learners at their default settings, against their targets. Exits with 1 if one is missed or a run is absent.

    python benchmarks/learning.py                       # every row, five seeds each
    python benchmarks/learning.py ppo Network --seeds 1 # the rows whose name holds one of these words
    python benchmarks/learning.py --report              # only print what is done

Each finished run is kept in out/learning/ and never repeated, so the script resumes, and two copies can share the
rows between them. Delete that folder after changing a learner. Training uses one thread, so its process CPU time is
its wall time on an idle machine; both are kept, and the limits apply to the CPU time.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import coopetition_agents as ca
import coopetition_env as ce
import coopetition_solvers as cs
from coopetition_env.files.atomic import write_text

FOLDER = Path(__file__).parent.parent / "out" / "learning"
FORMAT = 1
Record = dict[str, Any]


def kept(name: str, game: ce.Game, measure: Callable[[], Record] | None) -> Record | None:
    """The stored record of this name and game, or else a new one, if there is a way to measure it."""
    path = FOLDER / f"{name}.json"
    record = json.loads(path.read_text()) if path.exists() else {}
    if (record.get("format"), record.get("game")) == (FORMAT, game.fingerprint):
        return record
    if measure is None:
        return None
    record = {"format": FORMAT, "game": game.fingerprint, **measure()}
    write_text(path, json.dumps(record))
    print(name, {key: record[key] for key in list(record)[2:]}, file=sys.stderr)
    return record


@dataclass(frozen=True)
class Setting:
    """A game, and the starts and actors on which every policy for it is judged."""

    scenario: str
    n_actors: int | None = None
    n_starts: int = 1024
    n_judged: int | None = None

    def __str__(self) -> str:
        return self.scenario + (f"-{self.n_actors}" if self.n_actors else "")

    @cached_property
    def game(self) -> ce.Game:
        return ce.load(self.scenario, **({"n_actors": self.n_actors} if self.n_actors else {}))

    @cached_property
    def starts(self) -> tuple[np.ndarray, np.ndarray]:
        """Uniformly random. The triad's solution covers only the states where all who watch an actor are alike."""
        trust, damage = ce.random_states(self.game, self.n_starts)
        if self.scenario != "Triad-v0":
            return trust, damage
        observed = self.game.links[:, 1]
        return trust[:, observed], damage[:, observed]

    def judge(self, policy: ce.Policy) -> Record:
        """Mean value and gain. A platform's hub is always judged, and counts as one actor of N."""
        n, platform = self.game.n_actors, self.scenario == "Platform-v0"
        actors = np.linspace(0, n - 1, self.n_judged or n).round().astype(int).tolist()
        report = cs.evaluate(self.game, policy, self.starts, actors=actors)
        gains = report.gain[:, actors].mean(axis=0)
        if not platform:
            return {"value": report.mean_value, "gain": gains.mean()}
        return {"value": report.mean_value, "gain": (gains[0] + (n - 1) * gains[1:].mean()) / n, "hub_gain": gains[0]}

    def reference(self, kind: str, compute: bool = True) -> Record | None:
        """Myopic play, or the equilibrium that the solver reaches from the "high" or the "low" actions."""

        def measure() -> Record:
            if kind == "myopic":
                return self.judge(cs.myopic_policy(self.game))
            solution = cs.solve(self.game, select=kind)
            value = cs.policy_value(self.game, solution.policy, self.starts).mean()
            return {"value": value, "certified": bool(solution.converged)}

        return kept(f"{self}-{kind}", self.game, measure if compute else None)


@dataclass(frozen=True)
class Row:
    setting: Setting
    algorithm: str
    target: str
    meets: Callable[[np.ndarray, np.ndarray, Record], bool]  # of each seed's gain and value, and the reference
    minutes: float = np.inf
    references: tuple[str, ...] = ("high",)
    trained_on: Setting | None = None

    def __str__(self) -> str:
        return f"{self.setting}-{self.algorithm}" + (f"-from-{self.trained_on.n_actors}" if self.trained_on else "")

    def policy_file(self, seed: int) -> Path:
        return FOLDER / f"{self}-{seed}.safetensors"

    def run(self, seed: int, compute: bool = True) -> Record | None:
        def measure() -> Record:
            wall, cpu = time.perf_counter(), time.process_time()
            policy = ca.train((self.trained_on or self.setting).game, self.algorithm, seed=seed)
            times = {"cpu_seconds": time.process_time() - cpu, "wall_seconds": time.perf_counter() - wall}
            policy.save(self.policy_file(seed))
            return {**self.setting.judge(policy.transfer(self.setting.game)), "steps": policy.steps, **times}

        return kept(f"{self}-{seed}", self.setting.game, measure if compute else None)


def near_equilibrium(gain: np.ndarray, value: np.ndarray, mpe: Record) -> bool:
    return bool(gain.max() <= 1e-3 * mpe["value"] and np.abs(value / mpe["value"] - 1).max() <= 0.02)


def beats_myopic(gain: np.ndarray, value: np.ndarray, myopic: Record) -> bool:
    return bool(gain.max() <= myopic["gain"] / 10 and value.min() > myopic["value"])


BUILDING = Setting("TrustBuilding-v0")
SOLVED = [Setting(f"{name}-v0") for name in ("TrustRepair", "TippingPoint", "TwoEquilibria", "HoldUp", "RenaultNissan")]
SOLVED += [Setting("NoisySignal-v0", n_starts=64), Setting("Deadline-v0"), Setting("Triad-v0", n_starts=32)]
AGAINST_MYOPIC = ("gradient", "gain ≤ myopic's / 10, value above it", beats_myopic, 10, ("myopic",))
NETWORKS = [Row(Setting(name, 64, 4, 8), *AGAINST_MYOPIC) for name in ("Network-v0", "Platform-v0")]
ROWS = [
    Row(
        BUILDING,
        "gradient",
        "gain ≤ 0.01, value ≥ 98.5%",
        lambda gain, value, mpe: gain.max() <= 0.01 and value.min() >= 0.985 * mpe["value"],
        minutes=2,
    ),
    *(
        Row(
            BUILDING,
            algorithm,
            "median gain ≤ 0.10, value ≥ 95%",
            lambda gain, value, mpe: np.median(gain) <= 0.1 and np.median(value) >= 0.95 * mpe["value"],
            minutes=5,
        )
        for algorithm in ("ppo", "mappo")
    ),
    Row(BUILDING, "sac", "none", lambda *_: True),
    *(Row(each, "gradient", "gain ≤ 0.1% of value, value ± 2%", near_equilibrium) for each in SOLVED),
    Row(
        Setting("Pairs-v0", 128, 4, 8),
        "gradient",
        "gain ≤ 0.02, value ± 2%",
        lambda gain, value, mpe: gain.max() <= 0.02 and np.abs(value / mpe["value"] - 1).max() <= 0.02,
        minutes=10,
    ),
    *NETWORKS,
    Row(Setting("Network-v0", 1000, 2, 6), *AGAINST_MYOPIC, trained_on=Setting("Network-v0", 16)),
]


def summary(row: Row, seeds: int, compute: bool) -> tuple[list[str], bool]:
    """The cells of a row of the table, and whether its target is met."""
    runs = [run for seed in range(seeds) if (run := row.run(seed, compute))]
    references = {kind: found for kind in row.references if (found := row.setting.reference(kind, compute))}
    if not runs or not references:
        return [str(row), *"-----", row.target, "NOT RUN"], False
    gain, value, cpu = (np.array([run[key] for run in runs]) for key in ("gain", "value", "cpu_seconds"))
    kind, reference = min(references.items(), key=lambda item: abs(item[1]["value"] - np.median(value)))
    met = row.meets(gain, value, reference) and cpu.max() <= 60 * row.minutes and reference.get("certified", True)
    against = f"myopic {reference['value']:.2f}, gain {reference['gain']:.3f}" if kind == "myopic" else ""
    against = against or f"{kind} MPE {reference['value']:.2f}{'' if reference['certified'] else ', not certified'}"
    cells = [
        str(row),
        f"{np.median(gain):.4f} ({gain.max():.4f})",
        f"{value.min():.2f} to {value.max():.2f}",
        f"{value.min() / reference['value']:.1%} to {value.max() / reference['value']:.1%}",
        against,
        f"{np.median(cpu):.0f}",
        row.target + (f", {row.minutes:g} min" if np.isfinite(row.minutes) else ""),
        ("met" if met else "MISSED") + (f" on {len(runs)} of {seeds} seeds" if len(runs) < seeds else ""),
    ]
    return cells, met and len(runs) == seeds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", help="run only the rows whose name holds one of these")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--report", action="store_true", help="run nothing")
    arguments = parser.parse_args()
    rows = [row for row in ROWS if any(word in str(row) for word in arguments.words or [""])]
    if not rows:
        parser.error(f"no row matches; the rows are {', '.join(map(str, ROWS))}")
    results = [summary(row, arguments.seeds, not arguments.report) for row in rows]
    heads = ["run", "gain: median (worst)", "value", "of the reference", "reference", "CPU s", "target", "result"]
    for cells in (heads, ["---"] * len(heads), *(cells for cells, _ in results)):
        print("|", " | ".join(cells), "|")
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    sys.exit(main())
