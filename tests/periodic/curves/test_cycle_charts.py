"""Whole charts with cycles, against closed forms."""

import json

import numpy as np
import pytest

import ddefear as dde
from ddefear.cli.main import main
from ddefear.periodic.curves import coexistence, corrector

PLANE = "\n-inf < x < inf\n-inf < y < inf"
BAUTIN = "a = 0, b = 0\nr = x^2 + y^2\nm = a + b*r - r^2\nx' = m*x - y\ny' = x + m*y" + PLANE


@pytest.fixture(autouse=True)
def few_lines_and_probes(monkeypatch):
    monkeypatch.setattr("ddefear.stability.chart.chart._LINES", (0.4814,))
    monkeypatch.setattr(coexistence, "PROBES", 2)


def test_the_fold_from_a_bautin_point_bounds_the_bistable_region():
    chart = dde.chart(dde.Model(BAUTIN), "a", (-0.2, 0.05), "b", (-0.1, 0.6), cycles=True)
    _, fold = chart.curves
    a, b = fold.values.values()
    assert chart.verified and fold.kind == "cycle-fold" and fold.borders.all()
    assert (b[0], b[-1]) == pytest.approx((0, 0.6), abs=1e-9)
    heights = np.linspace(0, 0.6, 1000)
    np.testing.assert_allclose(np.interp(heights, b, a), -(heights**2) / 4, atol=1e-7)
    np.testing.assert_allclose(fold.period, 2 * np.pi, rtol=1e-8)
    a, b = np.meshgrid(*chart.grid.values(), indexing="ij")
    wedge = (a < 0) & (b > 2 * np.sqrt(np.abs(a)))
    assert (chart.bistable != wedge).sum() < 0.04 * wedge.sum()
    assert np.array(json.loads(json.dumps(chart.to_dict()))["bistable"]).shape == (100, 100)
    legend = [text.get_text() for text in dde.plot(chart).legends[0].get_texts()]
    assert {"fold of cycles", "stable cycle and stable\nequilibrium"} <= set(legend)


def test_the_command_charts_the_threshold_of_a_pulsed_population(tmp_path, capsys):
    (model := tmp_path / "culled.dde").write_text(
        "q = 0.5, T = 1\nx' = x*(1 - x)\nevery T: x = q*x"
    )
    line = ["chart", str(model), "--vary", "q=0.4:0.6", "--vary", "T=0.6:0.8"]
    assert main(line) == 2 and "--cycles" in capsys.readouterr().err
    assert main([*line, "--cycles", "--json", "--csv", str(tmp_path / "curves.csv")]) == 0
    found = json.loads(capsys.readouterr().out)
    (curve,) = found["curves"]
    assert curve["kind"] == "branch-point" and all(curve["borders"])
    np.testing.assert_allclose(curve["values"]["q"], np.exp(-np.array(curve["period"])), atol=1e-7)
    assert np.all(found["stable"]) and not np.any(found["bistable"])
    assert (tmp_path / "curves.csv").read_text().partition("\n")[0].endswith("borders,period")


def test_a_chart_that_has_used_up_its_work_says_so_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(corrector, "_WHOLE", 0)
    with pytest.warns(RuntimeWarning, match="work was used up"):
        chart = dde.chart(dde.Model(BAUTIN), "a", (-0.02, 0.01), "b", (-0.1, 0.3), cycles=True)
    assert not chart.verified and not chart.bistable.any()


@pytest.mark.parametrize(
    ("name", "cycles", "message"),
    [("hutchinson", 1, "True or False"), ("fear-taxis", True, "habitat")],
)
def test_bad_requests_are_refused(name, cycles, message):
    with pytest.raises(dde.ModelError, match=message):
        dde.chart(dde.load(name), "a", (0, 1), "b", (0, 1), cycles=cycles)
