"""The methods that a benchmark can run, and the one way to get a policy out of any of them."""

import hashlib
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import coopetition_agents as ca
import coopetition_env as ce
import coopetition_solvers as cs
from coopetition_agents.benchmark.plan import split_options
from coopetition_agents.benchmark.scenarios import Scenario, best_constant
from coopetition_agents.scripted import NAMES, Playable, strategy
from coopetition_env.errors import require_extra, suggestion
from coopetition_env.model.checks import whole_number
from coopetition_env.plugins import import_callable

Source: TypeAlias = str | Callable[..., Any]
OnProgress: TypeAlias = Callable[[int, Playable], None]

EQUILIBRIUM = "mpe"
BASELINES = ("myopic", "best-constant")
_FIXED = (EQUILIBRIUM, "best-constant", "static", *NAMES)
_LEARNER_OPTIONS = ("steps", "shared", "view", "hidden", "learning_rate", "device")


@dataclass(frozen=True)
class Method:
    """`source` is a built-in name, a `module:callable` or a callable. `digest` changes with its code or options."""

    label: str
    source: Source
    options: Mapping[str, Any] = field(default_factory=dict)
    digest: str = ""

    @property
    def seeded(self) -> bool:
        """Whether it runs once per seed. What does not learn runs once."""
        return self.source not in _FIXED

    @property
    def built_in(self) -> bool:
        return self.source in (*_FIXED, *ca.ALGORITHMS)

    def warm_up(self) -> None:
        """Load what the method needs, so that its first run in a process is not timed for that."""
        if isinstance(self.source, str) and self.source in ca.ALGORITHMS:
            ca.train("TrustBuilding-v0", self.source, steps=1, progress=False)
        elif isinstance(self.source, str) and not self.built_in:
            import_callable(self.source)

    def policy(self, scenario: Scenario, seed: int | None, on_progress: OnProgress) -> Playable:
        game, source = scenario.game, self.source
        if not isinstance(source, str) or not self.built_in:
            function = import_callable(source) if isinstance(source, str) else source
            return _call(function, game, {"seed": seed, "on_progress": on_progress}, self.options)
        if seed is not None:
            return ca.train(game, source, seed=seed, progress=False, on_progress=on_progress, **self.options)
        if source == "best-constant":
            return cs.constant_policy(game, best_constant(scenario))
        if source == "static":
            return cs.constant_policy(game, cs.static_equilibrium(game))
        if source != EQUILIBRIUM:
            return strategy(source, game, **self.options)
        if scenario.equilibrium is None:
            raise ce.InputError(f"there is no certified equilibrium: {scenario.remark}")
        return scenario.equilibrium


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        raise ce.InputError(f"{function!r} is not a method; expected a function method(game, seed)") from None


def _accepts(function: Callable[..., Any], name: str) -> bool:
    parameters = _parameters(function)
    return name in parameters or any(each.kind == each.VAR_KEYWORD for each in parameters.values())


def _is_policy(function: Callable[..., Any]) -> bool:
    return next(iter(_parameters(function)), "") == "trust"


def _call(
    function: Callable[..., Any], game: ce.Game, offered: Mapping[str, Any], options: Mapping[str, Any]
) -> Playable:
    """A user's method gets the game, its options, and whichever of the `offered` arguments it takes."""
    if _is_policy(function):
        return function
    made: Playable = function(
        game, **{key: value for key, value in offered.items() if _accepts(function, key)}, **options
    )
    if not callable(made) and not isinstance(made, ce.Strategy):
        raise ce.InputError(f"the method returned a {type(made).__name__}; expected a callable policy(trust, damage)")
    return made


def _users_method(label: str, source: Source, options: dict[str, Any], steps: int | None) -> Method:
    function = import_callable(source) if isinstance(source, str) else source
    if steps is not None and _accepts(function, "steps"):
        options = {"steps": steps, **options}
    offered = {key: None for key in ("seed", "on_progress") if _accepts(function, key)}
    try:
        if not _is_policy(function):
            inspect.signature(function).bind(None, **offered, **options)
    except TypeError as error:
        raise ce.InputError(f"{label} cannot be called as method(game, seed=...): {error}") from None
    try:
        code = inspect.getsource(function)
    except (OSError, TypeError):
        code = ""
    return Method(label, source, options, _digest(code, options))


def _digest(code: str, options: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps([code, options], sort_keys=True).encode()).hexdigest()[:16]


def _method(label: str, entry: Source, steps: int | None, game: ce.Game) -> Method:
    source, options = split_options(entry) if isinstance(entry, str) else (entry, {})
    if not isinstance(source, str) or ":" in source:
        return _users_method(label, source, options, steps)
    if source in NAMES:
        strategy(source, game, **options)
    elif source not in (*_FIXED, *ca.ALGORITHMS):
        hint = suggestion(source, (*ca.ALGORITHMS, *_FIXED))
        raise ce.InputError(f"unknown method {source!r}; {hint} (your own is written module:callable)")
    else:
        known = _LEARNER_OPTIONS if source in ca.ALGORITHMS else ()
        for key in sorted(options.keys() - set(known)):
            raise ce.InputError(f"unknown option {key!r} for {source}; {suggestion(key, known)}")
    if source in ca.ALGORITHMS:
        require_extra("learn", "torch", "stable_baselines3")
        options = {"steps": steps, **options}
        if options["steps"] is not None:
            whole_number(f"steps of {source}", options["steps"])
    return Method(label, source, options, _digest(source, options))


def load_methods(entries: Iterable[Source] | Mapping[str, Source], steps: int | None, game: ce.Game) -> list[Method]:
    """The methods asked for, checked before any work, and then the baselines."""
    named: dict[str, Source] = dict(entries) if isinstance(entries, Mapping) else {}
    for entry in () if isinstance(entries, Mapping) else entries:
        label = entry if isinstance(entry, str) else getattr(entry, "__name__", type(entry).__name__)
        if named.setdefault(label, entry) != entry:
            raise ce.InputError(f"two methods are named {label!r}; pass a dict from names to methods")
    for name in (*BASELINES, EQUILIBRIUM):
        if named.get(name, name) != name:
            raise ce.InputError(f"{name!r} is the name of a built-in row; give your method another")
    named |= {name: name for name in BASELINES}
    return [_method(label, entry, steps, game) for label, entry in named.items()]
