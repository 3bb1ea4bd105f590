"""i* models saved by piStar and its forks."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from coopetition_env.errors import InputError
from coopetition_env.files.numerals import is_gap, readings
from coopetition_env.files.tables import header_key
from coopetition_env.files.text import name_key, tidy
from coopetition_env.istar.dependency_table import WEIGHTS
from coopetition_env.istar.model import Dependency, Model, check_actor_count, model_from
from coopetition_env.model.checks import number


def read_pistar(text: str, source: str, decimal: str | None) -> Model:
    """A dependency runs from `source`, the depender, to `target`. Each is an actor or an element inside one."""
    document = _document(text, source)
    actors, owners = _actors(document, source)
    ends = _link_ends(document, source)
    found: list[Dependency] = []
    notes = []
    for place, dependum in _entries(document, "dependencies", "dependency", source):
        name = _text(dependum.get("text"))
        place += f" ({name!r})" if name else ""
        depender, dependee = (
            _owner(place, role, dependum.get(end) or ends.get((str(dependum.get("id")), end)), owners)
            for role, end in (("depender", "source"), ("dependee", "target"))
        )
        importance, criticality = (_weight(place, dependum, weight, decimal) for weight in WEIGHTS)
        name = name or f"unnamed dependum {len(found) + 1}"
        found.append(Dependency(place, depender, dependee, name, importance, criticality))
    if orphans := list(_entries(document, "orphans", "orphan", source)):
        notes.append(f"ignored {len(orphans)} elements that belong to no actor and no dependency")
    diagram = document.get("diagram")
    return model_from(actors, found, notes, _text(diagram.get("name")) if isinstance(diagram, dict) else "")


def _document(text: str, source: str) -> dict[str, Any]:
    try:
        document = json.loads(text, strict=False)
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be a piStar model") from None
    except ValueError as error:
        raise InputError(f"{source} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or not {"actors", "dependencies"} <= document.keys():
        raise InputError(f"{source} is not a piStar model: it needs the lists 'actors' and 'dependencies'")
    return document


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return ""
    return tidy(str(value).encode(errors="replace").decode())  # JSON can hold half of a surrogate pair


def _entries(parent: Mapping[str, Any], key: str, noun: str, place: str) -> Iterator[tuple[str, dict[str, Any]]]:
    entries = parent.get(key) or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{place}: {key!r} must be a list of objects, as piStar saves it")
    return ((f"{place}, {noun} {position}", entry) for position, entry in enumerate(entries, 1))


def _actors(document: Mapping[str, Any], source: str) -> tuple[list[str], dict[str, str]]:
    """The actors' names, and the actor that each id belongs to."""
    names: dict[str, str] = {}
    owners: dict[str, str] = {}
    for place, actor in _entries(document, "actors", "actor", source):
        name = _text(actor.get("text"))
        if not name:
            raise InputError(f"{place} has no name; give it one in piStar")
        if name_key(name) in names:
            earlier = list(names).index(name_key(name)) + 1
            raise InputError(f"{place}: {name!r} is also the name of actor {earlier}; rename one of them")
        names[name_key(name)] = name
        for element in (actor, *(node for _, node in _entries(actor, "nodes", "element", place))):
            if (key := _text(element.get("id"))) and owners.setdefault(key, name) != name:
                raise InputError(f"{place}: the id {key!r} is also used in {owners[key]!r}")
    check_actor_count(source, list(names.values()))
    return list(names.values()), owners


def _link_ends(document: Mapping[str, Any], source: str) -> dict[tuple[str, str], Any]:
    """Each dependum's two ends as its links give them, for files whose dependums do not repeat them."""
    ends = {}
    for _, link in _entries(document, "links", "link", source):
        if str(link.get("type")).endswith("DependencyLink"):
            ends[str(link.get("target")), "source"] = link.get("source")
            ends[str(link.get("source")), "target"] = link.get("target")
    return ends


def _owner(place: str, role: str, reference: Any, owners: Mapping[str, str]) -> str:
    key = _text(reference)
    if key not in owners:
        cause = f"its {role} {key!r} is no actor, nor an element inside one" if key else f"it has no {role}"
        raise InputError(f"{place}: {cause}; reconnect or delete it in piStar")
    return owners[key]


def _weight(place: str, dependum: Mapping[str, Any], weight: str, decimal: str | None) -> float | None:
    properties = dependum.get("customProperties") or {}
    if not isinstance(properties, dict):
        raise InputError(f"{place}: 'customProperties' must be an object, as piStar saves it")
    values = {
        _number(f"{place}: {weight}", value, weight, decimal)
        for key, value in properties.items()
        if header_key(key) == weight and value is not None and not (isinstance(value, str) and is_gap(tidy(value)))
    }
    if len(values) > 1:
        raise InputError(f"{place} has {len(values)} different properties named {weight}; keep one of them")
    return values.pop() if values else None


def _number(field: str, value: Any, weight: str, decimal: str | None) -> float:
    if not isinstance(value, str):
        return number(field, value, WEIGHTS[weight])
    values = readings(tidy(value))
    if not values:
        raise InputError(f"{field} = {value!r} is not a number")
    if decimal in values:
        return number(field, values[decimal], WEIGHTS[weight])
    if len(set(values.values())) > 1 and "," in value and max(values.values()) <= WEIGHTS[weight].high:
        raise InputError(
            f"{field} = {value} could be {values[',']:g} or {values['.']:g}; "
            "say which with the option decimal ('.' or ','), or write it another way"
        )
    return number(field, min(values.values(), key=abs), WEIGHTS[weight])
