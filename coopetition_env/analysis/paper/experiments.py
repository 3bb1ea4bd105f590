"""The paper's five functional experiments, at the default parameters.

The paper names them and reports that all five pass, but gives no protocol. We run the sweep's probes, and hold each to
what the paper claims of that mechanism.
"""

from collections.abc import Iterator

import numpy as np

from coopetition_env.analysis import probes
from coopetition_env.analysis.paper.comparison import Comparison, compare
from coopetition_env.model.checks import Array

_TOPIC = "functional experiments"


def trust_path(start: float, *phases: tuple[int, float], dependency: float = 0.5, cap: bool = False) -> Array:
    """Trust at the start and after each period of the `(periods, x)` phases."""
    history = probes.Link.of({}, cap).history(start, *phases, dependency=dependency)
    return np.concatenate([[start], *history])


def comparisons() -> Iterator[Comparison]:
    metric = {name: float(values[0]) for name, values in probes.run_probes(probes.Link.of({})).items()}
    steps = np.diff(trust_path(0.5, (50, 2.0)))
    asymmetry = (0.5 - trust_path(0.5, (1, -2.0))[1]) / steps[0]
    repaired, undisturbed = trust_path(0.85, (1, -3.0), (35, 2.0))[-1], trust_path(0.85, (36, 2.0))[-1]
    gradual = bool((steps > 0).all() and (np.diff(steps) < 0).all())
    cumulative, dependency = metric["cumulative_amplification"], metric["dependency_amplification"]
    checks = [
        ("building: trust gained a period", "gradual", metric["building_rate"], gradual, "rises, ever more slowly"),
        ("erosion: lost at x = -2 / gained at +2", "2 to 4", asymmetry, 2 <= asymmetry <= 4, "from trust 0.5"),
        ("hysteresis: trust still missing", "above 0", undisturbed - repaired, repaired < undisturbed, "35 periods on"),
        ("cumulative damage: four small / one large", "1.3 to 2.0", cumulative, 1.3 <= cumulative <= 2, ""),
        ("dependency: erosion at D = 0.8 / at 0.2", "1.27", dependency, round(dependency, 2) == 1.27, ""),
    ]
    for quantity, claim, ours, passed, note in checks:
        yield Comparison(_TOPIC, quantity, claim, float(ours), bool(passed), note)
    yield compare(_TOPIC, "experiments passed", "5", sum(bool(check[3]) for check in checks))
    why = "the paper's own sweep has a median of 1.112"
    yield compare(_TOPIC, "recovery after a severe violation", "0.54", metric["hysteresis_recovery_35"], why)
