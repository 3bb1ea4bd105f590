import json

import numpy as np
import pandas as pd
import pytest

import coopetition_env as ce
from coopetition_env.analysis import paper_sweep, reproduce
from coopetition_env.analysis.paper import alliance
from coopetition_env.analysis.probes import METRICS
from coopetition_env.model import equations

AUTHORS_NAMES = {
    "lambda_plus": "build_rate",
    "lambda_minus": "erosion_rate",
    "mu_R": "damage_rate",
    "delta_R": "decay_rate",
    "xi": "dependency_gain",
    "rho": "reciprocity",
    "kappa_trust": "sensitivity",
}


@pytest.fixture(scope="module")
def reproduction():
    return reproduce()


def differing(reproduction, topic):
    rows = reproduction.table[reproduction.table["topic"] == topic]
    assert len(rows)
    return {row.quantity: row.ours for row in rows.itertuples() if row.agrees is False}


def test_every_row_of_the_authors_sweep_matches(outside_data):
    theirs = pd.read_csv(outside_data / "authors_sweep_2187.csv").rename(columns=AUTHORS_NAMES)
    ours = paper_sweep({name: theirs[name].unique() for name in AUTHORS_NAMES.values()}).table
    assert len(ours) == 2187
    columns = ["config_id", *AUTHORS_NAMES.values(), *METRICS]
    np.testing.assert_allclose(ours[columns], theirs[columns], rtol=0, atol=1e-9)


def test_the_table_matches_to_its_printed_digits_but_for_one_misprint(reproduction):
    assert len(reproduction.sweep.table) == 78_125
    assert differing(reproduction, "sweep table") == {"building_rate, min": pytest.approx(0.019, abs=5e-4)}


def test_the_pareto_set_is_the_papers(reproduction):
    pareto = reproduction.sweep.pareto()
    assert len(pareto) == 375
    assert 77_601 in pareto["config_id"].tolist()
    assert differing(reproduction, "Pareto set") == {}


def test_our_correlations_are_possible_where_the_papers_are_not(reproduction):
    found = reproduction.sweep.sensitivities()
    assert (found.assign(square=found["correlation"] ** 2).groupby("metric")["square"].sum() <= 1).all()
    assert differing(reproduction, "correlations")["cumulative_amplification with erosion_rate"] < -0.98


def test_the_probes_run_on_the_models_equations(monkeypatch):
    before = paper_sweep({"build_rate": [0.1]}).table
    monkeypatch.setattr(equations, "next_damage", lambda damage, *rest: damage)
    assert paper_sweep({"build_rate": [0.1]}).table["hysteresis_recovery_35"][0] > before["hysteresis_recovery_35"][0]


def test_the_five_experiments_pass(reproduction):
    assert list(differing(reproduction, "functional experiments")) == ["recovery after a severe violation"]


def test_the_replay_and_its_rubric(reproduction):
    run, ends = reproduction.replay, alliance.BOUNDARIES[1:]
    np.testing.assert_allclose(run.trust[ends, 0], [0.839853, 0.997223, 0.139828, 0.310149, 0.485496], atol=1e-6)
    np.testing.assert_allclose(run.damage[ends, 1], [0, 0, 0.946774, 0.699258, 0.583005], atol=1e-6)
    assert alliance.rubric(run.trust[:, 0], run.damage[:, 0]) == {"behaviour": 15, "mechanisms": 15, "outcome": 11}
    assert list(differing(reproduction, "dependency D").values()) == pytest.approx([0.6, 0.745])


def test_the_papers_outcome_score_follows_from_counting_self_trust(reproduction):
    with_diagonal = (reproduction.replay.trust[:, 0] + 1) / 2
    assert alliance.rubric(with_diagonal, reproduction.replay.damage[:, 0])["outcome"] == 9


def test_a_flat_trajectory_earns_few_points():
    assert alliance.rubric(np.full(81, 0.9), np.zeros(81)) == {"behaviour": 0, "mechanisms": 0, "outcome": 4}


def test_alignment_is_an_error_against_ratings_and_never_points(reproduction, tmp_path):
    assert np.isnan(reproduction.table.set_index("quantity")["ours"]["alignment"])
    file = tmp_path / "ratings.csv"
    file.write_text("period,Renault -> Nissan\n12,0.739853\n80,0.585496\n")
    assert reproduce("case", ratings=file).table["ours"].iloc[-1] == pytest.approx(0.1, abs=1e-5)
    file.write_text("period,Renault -> Nissan\n1999,0.5\n")
    with pytest.raises(ce.InputError, match="from 0 to 80"):
        reproduce("case", ratings=file)


def test_the_command_marks_differences_and_writes_every_figure(cli, tmp_path):
    result = cli("reproduce", "-o", tmp_path)
    assert result.exit_code == 0
    assert "DIFFERS" in next(line for line in result.stdout.splitlines() if line.startswith("ANOVA, F"))
    assert "DIFFERS" not in next(line for line in result.stdout.splitlines() if line.startswith("highest damage"))
    assert (tmp_path / "paper.html").read_text().count("<img") == len(list(tmp_path.glob("*.png"))) == 7
    assert len(pd.read_csv(tmp_path / "pareto-set.csv")) == 375


def test_a_named_part_runs_alone(cli, tmp_path):
    printed = json.loads(cli("reproduce", "experiments", "-o", tmp_path, "--json").stdout)
    assert {row["part"] for row in printed["comparisons"]} == {"experiments"}
    refused = cli("reproduce", "swep", "-o", tmp_path)
    assert refused.exit_code == 2
    assert "propositions" in refused.stderr


def test_the_preset_writes_the_rows(cli, tmp_path):
    assert cli("sweep", "--preset", "paper", "-o", tmp_path / "rows.csv").exit_code == 0
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert (len(rows), rows["pareto"].sum()) == (78_125, 375)
    assert rows.loc[77_600, ["config_id", *METRICS[:3]]].tolist() == pytest.approx([77_601, 3, 1.085, 1.510], abs=5e-4)
