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
    print(name, json.dumps(record), file=sys.stderr)
    return record


@dataclass(frozen=True)
class Setting:
    """A game, and the starts and actors on which every policy for it is judged."""

    scenario: str
    n_actors: int | None = None
    n_starts: int = 1024
    n_judged: int | None = None
    several: bool = False  # whether any certified equilibrium may be the reference, or only the solver's default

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

    def myopic(self, compute: bool = True) -> Record | None:
        measure = (lambda: self.judge(cs.myopic_policy(self.game))) if compute else None
        return kept(f"{self}-myopic", self.game, measure)

    def equilibria(self, compute: bool = True) -> Record | None:
        """The values of the certified equilibria that the solver finds, its default one first."""

        def measure() -> Record:
            solutions = [cs.solve(self.game), *(cs.find_equilibria(self.game) if self.several else ())]
            certified = [solution.policy for solution in solutions if solution.converged]
            return {"values": [cs.policy_value(self.game, policy, self.starts).mean() for policy in certified]}

        return kept(f"{self}-equilibria", self.game, measure if compute else None)


@dataclass(frozen=True)
class Row:
    setting: Setting
    algorithm: str
    target: str
    meets: Callable[[np.ndarray, np.ndarray, Record], bool]  # of each seed's gain and value, and the reference
    minutes: float = np.inf
    policies_of: "Row | None" = None  # a row whose policies are moved here, in place of training

    def __str__(self) -> str:
        return f"{self.setting}-{self.algorithm}" + (
            f"-from-{self.policies_of.setting.n_actors}" if self.policies_of else ""
        )

    def policy_file(self, seed: int) -> Path:
        return FOLDER / f"{self}-{seed}.safetensors"

    def run(self, seed: int, compute: bool = True) -> Record | None:
        def measure() -> Record:
            if self.policies_of:
                trained, policy = self.policies_of.run(seed), ca.load(self.policies_of.policy_file(seed))
                costs = {key: trained[key] for key in ("steps", "cpu_seconds", "wall_seconds")}
                return {**self.setting.judge(policy.transfer(self.setting.game)), **costs}
            wall, cpu = time.perf_counter(), time.process_time()
            policy = ca.train(self.setting.game, self.algorithm, seed=seed)
            times = {"cpu_seconds": time.process_time() - cpu, "wall_seconds": time.perf_counter() - wall}
            policy.save(self.policy_file(seed))
            return {**self.setting.judge(policy), "steps": policy.steps, **times}

        return kept(f"{self}-{seed}", self.setting.game, measure if compute else None)


def near_equilibrium(gain: np.ndarray, value: np.ndarray, mpe: Record) -> bool:
    return bool(gain.max() <= 1e-3 * mpe["value"] and np.abs(value / mpe["value"] - 1).max() <= 0.02)


def beats_myopic(gain: np.ndarray, value: np.ndarray, myopic: Record) -> bool:
    return bool(gain.max() <= myopic["gain"] / 10 and value.min() > myopic["value"])


BUILDING = Setting("TrustBuilding-v0")
SOLVED = [Setting("TrustRepair-v0"), Setting("TippingPoint-v0", several=True)]
SOLVED += [Setting(name) for name in ("TwoEquilibria-v0", "HoldUp-v0", "RenaultNissan-v0")]
SOLVED += [Setting("NoisySignal-v0", n_starts=64), Setting("Deadline-v0"), Setting("Triad-v0", n_starts=32)]
AGAINST_MYOPIC = ("gradient", "gain ≤ myopic's / 10, value above it", beats_myopic, 10)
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
            lambda gain, value, mpe: np.median(gain) <= 0.1 and value.min() >= 0.95 * mpe["value"],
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
    Row(Setting("Network-v0", 1000, 2, 8), *AGAINST_MYOPIC, policies_of=NETWORKS[0]),
]


def summary(row: Row, seeds: int, compute: bool) -> tuple[list[str], bool]:
    """The cells of a row of the table, and whether its target is met."""
    runs = [run for seed in range(seeds) if (run := row.run(seed, compute))]
    found = (row.setting.myopic if row.meets is beats_myopic else row.setting.equilibria)(compute)
    if not runs or not found or found.get("values") == []:
        return [str(row), *"-----", row.target, "NO REFERENCE" if runs else "NOT RUN"], False
    gain, value, cpu = (np.array([run[key] for run in runs]) for key in ("gain", "value", "cpu_seconds"))
    if "values" in found:
        reference = {"value": min(found["values"], key=lambda each: abs(each - np.median(value)))}
        default = "" if reference["value"] == found["values"][0] else f"; the default is {found['values'][0]:.2f}"
        against = f"MPE {reference['value']:.2f}{default}"
    else:
        reference, against = found, f"myopic {found['value']:.2f}, gain {found['gain']:.3f}"
    met = row.meets(gain, value, reference) and cpu.max() <= 60 * row.minutes
    cells = [
        str(row),
        f"{np.median(gain):.4f} ({gain.max():.4f})",
        f"{value.min():.2f} to {value.max():.2f}",
        f"{value.min() / reference['value']:.1%} to {value.max() / reference['value']:.1%}",
        against,
        f"{np.median(cpu):.0f}",
        row.target + (f", {row.minutes:g} min" if np.isfinite(row.minutes) else ""),
        ("MISSED" if not met else "measured" if row.target == "none" else "met")
        + (f" on {len(runs)} of {seeds} seeds" if len(runs) < seeds else ""),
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
