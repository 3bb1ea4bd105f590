import copy
import json
import pickle

import numpy as np
import pytest

import coopetition_env as ce

BASE = {"actors": ["A", "B", "C"], "baseline": 1.5, "max_action": 4.0}
MATRIX = [[0, 0.8, 0.1], [0.3, 0, 0], [0, 0, 0]]
FIELDS = ("depender", "dependee", "dependum", "importance", "criticality")


def from_rows(*rows):
    return ce.Game.from_dict({**BASE, "dependencies": [dict(zip(FIELDS, row, strict=False)) for row in rows]})


def game_with(**keys):
    return ce.Game.from_dict({**BASE, "dependency": MATRIX, **keys})


def test_the_example_gives_the_renault_nissan_coefficients(root):
    game = ce.load(root / "examples" / "renault_nissan.toml")
    np.testing.assert_allclose(game.dependency, [[0, 0.745], [0.60, 0]])


def test_nissan_before_2002():
    game = from_rows(("A", "B", "finance", 0.5, 0.9), ("A", "B", "Europe", 0.3, 0.7), ("A", "B", "tech", 0.2, 0.6))
    assert game.dependency[0, 1] == pytest.approx(0.78)


def test_a_dependum_with_two_dependees_counts_once_in_the_denominator():
    game = from_rows(("A", "B", "steel", 3, 0.5), ("A", "C", " Steel", 3, 1), ("A", "B", "credit", 1, 1))
    np.testing.assert_allclose(game.dependency, [[0, 2.5 / 4, 3 / 4], [0, 0, 0], [0, 0, 0]])


def test_a_repeated_row_counts_once():
    rows = ("A", "B", "steel", 3, 0.5), ("A", "C", "credit")
    assert from_rows(*rows, rows[0]) == from_rows(*rows)


def test_two_dependers_may_weigh_one_dependum_differently():
    game = from_rows(("A", "C", "steel", 3, 0.5), ("B", "C", "steel", 1, 0.25))
    np.testing.assert_allclose(game.dependency[:, 2], [0.5, 0.25, 0])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("A", "B", "steel", 1, 0.9), "row 2: criticality = 0.9, but an earlier row gives 0.5"),
        (("A", "C", "steel", 2, 0.5), "row 2: importance = 2, but an earlier row gives 1"),
        (("A", "A", "coal"), "row 2: 'A' depends on itself"),
        (("A", "b", "coal"), "row 2: dependee 'b' is not an actor; did you mean 'B'"),
        (("A", "B", "coal", 1, 7), r"row 2: criticality = 7 must be in \[0, 1\]"),
    ],
)
def test_bad_rows(row, message):
    with pytest.raises(ce.InputError, match=message):
        from_rows(("A", "B", "steel", 1, 0.5), row)


def test_links():
    assert game_with().n_links == 6
    assert game_with(links="dependent").links.tolist() == [[0, 1], [0, 2], [1, 0], [2, 0]]
    game = game_with(links=[["B", "A"], [0, 2], ["A", "B"]], initial_trust={"per_link": [0.1, 0.2, 0.3]})
    assert game.links.tolist() == [[0, 1], [0, 2], [1, 0]]
    assert game.initial_trust.tolist() == [0.3, 0.2, 0.1]
    assert game.dependency.tolist() == MATRIX


def test_reciprocity_is_divided_by_degree_after_the_answer_is_read():
    game = game_with(links="dependent", trust={"reciprocity_scaling": "degree"}, elicited={"competition": "weak"})
    assert game.reciprocity.tolist() == [0.15, 0.3, 0.3]


@pytest.mark.parametrize(
    ("question", "parameter", "answers"),
    [
        ("history", "initial_trust", {"good": 0.8, "none": 0.5, "violated": 0.3}),
        ("confidence", "initial_trust", {"7/10": 0.7, "10 out of 10": 1.0}),
        ("past_violations", "initial_damage", {"none": 0, "minor": 0.3, "major": 0.7, "severe": 0.9}),
        ("industry", "damage_rate", {"relational": 0.7, "transactional": 0.4}),
        ("turnover", "decay_rate", {"high": 0.05, " Low ": 0.02}),
        ("competition", "reciprocity", {"strong": 0.1, "moderate": 0.2, "weak": 0.3}),
    ],
)
def test_an_answer_stands_for_its_number(question, parameter, answers):
    for answer, number in answers.items():
        in_place = {parameter: answer} if parameter.startswith("initial") else {"trust": {parameter: answer}}
        expected = game_with().replace(**{parameter: number})
        assert game_with(**in_place) == game_with(elicited={question: answer}) == expected


def test_answers_per_actor_and_per_link():
    matrix = [["-", "good", 0.1], ["none", "-", "2/10"], ["violated", "good", "-"]]
    assert game_with(initial_trust=matrix).initial_trust.tolist() == [0.8, 0.1, 0.5, 0.2, 0.3, 0.8]
    assert game_with(elicited={"confidence": [1, 10, 0]}).initial_trust.tolist() == [0.1, 0.1, 1, 1, 0, 0]
    by_name = {"turnover": {"C": "high", "A": "low", "B": "low"}}
    assert game_with(elicited=by_name).decay_rate.tolist() == [0.02, 0.02, 0.05]
    assert game_with(trust={"damage_rate": ["relational", 0.5, "transactional"]}).damage_rate.tolist() == [
        0.7,
        0.5,
        0.4,
    ]


@pytest.mark.parametrize("name", ce.scenario_ids())
def test_round_trips(name):
    game = ce.load(name)
    again = ce.Game.from_dict(json.loads(json.dumps(game.to_dict())))
    assert (again, again.name) == (game, game.name)
    assert pickle.loads(pickle.dumps(game)) == copy.copy(game) == game


def test_a_large_uneven_game_round_trips():
    game = ce.load("Network-v0", n_actors=40)
    game = game.replace(initial_damage=np.linspace(0, 1, game.n_links), baseline=np.linspace(1, 2, 40))
    assert ce.Game.from_dict(game.to_dict()) == game


def test_a_game_is_immutable():
    baseline = np.array([1.0, 2.0, 3.0])
    game = game_with(baseline=baseline)
    baseline[0] = 9
    assert game.baseline[0] == 1
    with pytest.raises(AttributeError, match="immutable"):
        game.discount = 0.5
    for array in (game.baseline, game.links, game.dependency, pickle.loads(pickle.dumps(game)).initial_trust):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert game.replace(discount=0.5) != game
    assert game.discount == 0.95


@pytest.mark.parametrize(("n_actors", "message"), [(10_001, "10,001 actors"), (3000, "8,997,000 links")])
def test_limits(n_actors, message):
    with pytest.raises(ce.InputError, match=f"{message} is over the limit"):
        ce.Game.from_dict({**BASE, "actors": [f"a{i}" for i in range(n_actors)], "dependencies": []})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(root, tmp_path, encoding, line_end):
    text = (root / "examples" / "renault_nissan.toml").read_text().replace("Renault", "Citroën")
    (tmp_path / "game.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert ce.load(tmp_path / "game.toml") == ce.load("RenaultNissan-v0").replace(
        actors=["Citroën", "Nissan"], link_dependency=ce.load(root / "examples" / "renault_nissan.toml").link_dependency
    )
