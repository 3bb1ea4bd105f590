"""`run`: find what is still to do, do it, and write the results."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext

import joblib

import coopetition_env as ce
from coopetition_agents.benchmark import cluster
from coopetition_agents.benchmark.jobs import Job, Record
from coopetition_agents.benchmark.local import run_locally
from coopetition_agents.benchmark.methods import EQUILIBRIUM, Method, Source, load_methods
from coopetition_agents.benchmark.plan import PRESETS, Preset, checked_seeds, load_scenarios
from coopetition_agents.benchmark.results import Results, gather
from coopetition_agents.benchmark.scenarios import prepare
from coopetition_agents.benchmark.store import Store
from coopetition_env.errors import check_choice
from coopetition_env.files.atomic import PathLike
from coopetition_env.model.checks import whole_number
from coopetition_env.progress import progress_bar


def run(
    scenarios: Iterable[ce.Game | PathLike] = (),
    methods: Iterable[Source] | Mapping[str, Source] = (),
    seeds: int | Sequence[int] | None = None,
    *,
    folder: PathLike,
    preset: str | None = None,
    steps: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    solve: bool = True,
    jobs: int | None = None,
    ray: str | None = None,
    retry_failed: bool = False,
    progress: bool = False,
) -> Results:
    """Run every method on every scenario with every seed, and write the tables and the report into `folder`.

    Runs that `folder` holds already are not made again.

    Args:
        scenarios: games, scenario files or built-in ids, the last with any arguments as "Network-v0:n_actors=64".
        methods: built-in names with any options, as "ppo:steps=500000", "module:callable" or callables. A dict gives
            them your own names. Myopic play, the best constant and the certified equilibrium are added.
        seeds: a count (5 by default) or a list.
        preset: "quick" or "full". It supplies whichever of the three above is not given.
        steps: for the learners that have none in their options.
        starts: how many random states every policy is judged from. By default as many as `evaluate` takes.
        seed: the seed of those states, and of everything else random in judging.
        solve: look for a certified equilibrium of each scenario.
        jobs: local processes; by default one per core.
        ray: the address of a Ray cluster to run on instead.
        retry_failed: make failed runs again.
    """
    if preset is not None:
        check_choice("preset", preset, PRESETS)
    given = PRESETS[preset] if preset else Preset((), (), 5)
    steps, starts, jobs = (
        None if value is None else whole_number(name, value)
        for name, value in (("steps", steps), ("starts", starts), ("jobs", jobs))
    )
    if jobs is not None and ray is not None:
        raise ce.InputError("jobs counts local processes; on Ray the cluster's CPUs decide, so give only one of them")
    one_scenario, one_method = isinstance(scenarios, str | os.PathLike | ce.Game), isinstance(methods, str)
    games = load_scenarios([scenarios] if one_scenario else list(scenarios) or given.scenarios)  # type: ignore[list-item]
    if preset and not methods and steps is not None:
        methods = [name.partition(":")[0] for name in given.methods]
    entered = load_methods(
        [str(methods)] if one_method else methods or given.methods, steps, next(iter(games.values()))
    )
    seeds = checked_seeds(given.seeds if seeds is None else seeds)

    with nullcontext() if ray is None else cluster.connected(ray):
        store = Store(folder, starts=starts, seed=whole_number("seed", seed, least=0), solve=solve)
        for label, game in games.items():  # so that a refusal comes before the solving
            for method, each_seed in _runs(entered, seeds):
                store.kept(label, game, method, each_seed)
        prepared = [
            prepare(label, game, store.solution_file(game) if solve else None, starts, seed, progress)
            for label, game in games.items()
        ]
        asked_for_equilibrium = any(method.label == EQUILIBRIUM for method in entered)
        extra = [] if asked_for_equilibrium else load_methods([EQUILIBRIUM], None, prepared[0].game)[:1]
        planned = [
            Job(scenario, method, each_seed)
            for scenario in prepared
            for method, each_seed in _runs(entered + (extra if scenario.equilibrium else []), seeds)
        ]
        records, made = _complete(planned, store, retry_failed, jobs or joblib.cpu_count(), ray is not None, progress)
    results = gather(prepared, records, store.folder, made)
    results.write()
    return results


def _runs(methods: Sequence[Method], seeds: Sequence[int]) -> list[tuple[Method, int | None]]:
    return [(method, seed) for method in methods for seed in (seeds if method.seeded else [None])]


def _complete(
    planned: Sequence[Job], store: Store, retry_failed: bool, workers: int, on_ray: bool, progress: bool
) -> tuple[list[Record], int]:
    """The record of every planned run, and how many of them had to be made now."""

    def kept(job: Job) -> Record:
        return store.kept(job.scenario.label, job.scenario.game, job.method, job.seed) or {}

    left = [job for job in planned if not (record := kept(job)) or (retry_failed and record["error"])]
    left.sort(key=lambda job: not job.method.seeded)  # the short runs last, where they fill idle workers
    done = len(planned) - len(left)
    with progress_bar(f"benchmark, {len(planned)} runs", len(planned), progress) as advance:

        def keep(job: Job, record: Record) -> None:
            nonlocal done
            store.keep(job, record)
            advance(done := done + 1)

        advance(done)
        if on_ray:
            cluster.run_on_ray(left, keep)
        else:
            run_locally(left, keep, workers)
    return [kept(job) for job in planned], len(left)
