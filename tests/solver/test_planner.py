import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction

import coopetition_env as ce
import coopetition_solvers as cs

COSTLY = {"reciprocity": 0.08, "build_rate": 0.4}  # so that the planner does not simply play the highest actions
GRID = {"trust_points": 3, "damage_points": 2, "actions": 5}


@pytest.mark.parametrize(
    "game",
    [
        ce.load("HoldUp-v0").replace(**COSTLY, baseline=[2.5, 1.0]),
        ce.load("HoldUp-v0").replace(**COSTLY, baseline=[2.5, 1.0], horizon=5),
        ce.load("Triad-v0").replace(reciprocity=0.07, complementarity=0.6, baseline=[1, 2, 3]),
    ],
    ids=["dyad", "finite", "triad"],
)
def test_the_optimum_agrees_with_quantecon(game):
    solution, optimum = cs.solve(game, **GRID), cs.planner_optimum(game, **GRID)
    arrays, n_states = solution.to_arrays(), solution.grid.n_states
    welfare = arrays["utility"].sum(axis=-1).reshape(n_states, -1)
    problem = DiscreteDP(welfare, arrays["transition"].reshape(n_states, -1, n_states), game.discount)
    expected = backward_induction(problem, game.horizon)[0][0] if game.horizon else problem.solve().v
    states = arrays["trust"], arrays["damage"]
    assert optimum.welfare(*states) == pytest.approx(expected, abs=1e-7)
    assert np.ptp(optimum.policy(*states)) > 0
    assert 0 < optimum.share(solution, *states).min() < optimum.share(solution, *states).max() <= 1 + 1e-9


def test_the_share_needs_a_solution_of_the_same_game(trust_building):
    with pytest.raises(ValueError, match="another game"):
        cs.planner_optimum("HoldUp-v0", **GRID).share(trust_building)
