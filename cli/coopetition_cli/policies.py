"""The ways to name a policy on the command line."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import coopetition_env as ce
from coopetition_env.errors import MissingFileError, suggestion
from coopetition_env.plugins import import_callable

POLICY_HELP = (
    "A saved solution or policy, mpe, myopic, static, constant:X (or X,Y,... per actor), "
    "a scripted strategy such as tit-for-tat, or module:callable."
)


def load_policy(text: str, game: ce.Game, transfer: bool = False) -> ce.Policy | ce.Strategy:
    """The policy that `text` names. A built-in name wins over a file of that name; write `./name` for the file.

    With `transfer`, a saved policy may play a game that it was not made for.
    """
    import coopetition_solvers as cs
    from coopetition_agents import scripted
    from coopetition_solvers import reference

    if text == "mpe":
        return cs.solve(game, progress=True).policy
    if text == "static":
        return reference.constant_policy(game, reference.static_equilibrium(game))
    if text.startswith("constant:"):
        return reference.constant_policy(game, _constant_actions(text))
    if text.replace("_", "-") in scripted.NAMES:
        return scripted.strategy(text, game)
    path = Path(text).expanduser()
    if path.is_dir():
        raise ce.InputError(f"{text} is a folder; name a saved solution or policy")
    if path.is_file():
        return _saved_policy(path, game, transfer)
    if ":" in text and not {"/", "\\"} & set(text.rpartition(":")[2]):
        return _users_policy(text, game)
    if path.suffix or len(path.parts) > 1:
        raise MissingFileError(f"{text} does not exist")
    raise ce.InputError(f"unknown policy {text!r}; {suggestion(text, ['mpe', 'static', *scripted.NAMES])}")


def _constant_actions(text: str) -> float | list[float]:
    try:
        actions = [float(word) for word in text.removeprefix("constant:").split(",")]
    except ValueError:
        raise ce.InputError(f"{text!r} must give one number, or one per actor: constant:2.5 or constant:2,3") from None
    return actions[0] if len(actions) == 1 else actions


def _saved_policy(path: Path, game: ce.Game, transfer: bool) -> ce.Policy:
    from coopetition_env.files.bundle import read_header

    if read_header(path)["kind"] != "solution":
        import coopetition_agents as ca

        return ca.load(path).transfer(game) if transfer else ca.load(path, game)

    import coopetition_solvers as cs

    solution = cs.load(path)
    if solution.game.links.tolist() != game.links.tolist() or solution.game.n_actors != game.n_actors:
        raise ce.InputError(f"{path} solves {solution.game.name}, whose actors and links are not those of {game.name}")
    starts = {"actors": game.actors, "initial_trust": game.initial_trust, "initial_damage": game.initial_damage}
    if not transfer and solution.game.replace(**starts) != game:
        raise ce.InputError(
            f"{path} solves {solution.game.name}, whose parameters differ from those of {game.name}; "
            "solve this game, or evaluate it with --transfer"
        )
    return solution.policy


def _users_policy(text: str, game: ce.Game) -> ce.Policy | ce.Strategy:
    """A policy itself, or a function or class that makes one from the game (or from nothing)."""
    found = import_callable(text)
    required = _required_arguments(found)
    if required > 1 and not inspect.isclass(found):
        return found
    if required > 1:
        raise ce.InputError(f"{text} needs {required} arguments; a class that is a policy may take only the game")
    made = found(game) if required else found()
    if not callable(made) and not isinstance(made, ce.Strategy):
        raise ce.InputError(f"{text} returned a {type(made).__name__}; expected a callable policy(trust, damage)")
    return made  # type: ignore[no-any-return]


def _required_arguments(function: Callable[..., Any]) -> int:
    """How many positional arguments it needs. One that does not say, or takes any number, is taken to need two."""
    try:
        described = function if inspect.isclass(function) else getattr(function, "forward", function)
        parameters = list(inspect.signature(described).parameters.values())
    except (TypeError, ValueError):
        return 2
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = sum(p.default is p.empty for p in positional)
    if not inspect.isclass(function) and any(p.kind == p.VAR_POSITIONAL for p in parameters):
        return 2
    if positional and positional[0].name in ("trust", "game"):
        return max(required, 2 if positional[0].name == "trust" else 1)
    return required
