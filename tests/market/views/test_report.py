"""The reports, opened in headless Chromium where there is one."""

import csv
import io
import shutil
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import market
from market.views.report import layout
from market.views.report.layout import positions, walk_along
from tests.helpers import OFFLINE_FLAGS, invoke

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = ["</script><b>x", "=1+1"]


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE_FLAGS.split())
        yield browser
        browser.close()


@contextmanager
def opened(browser, document, folder):
    """Fails on any console error or network request, and on a chart that stays empty."""
    document.report(folder / "report.html")
    page, complaints = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on(
        "console",
        lambda message: message.type in ("error", "warning") and complaints.append(message.text),
    )
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("file:", "data:", "blob:")) or complaints.append(request.url)
        ),
    )
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    marks = page.eval_on_selector_all(
        ".chart", "all => all.map(c => c.querySelectorAll('.point, .js-line, .hm image').length)"
    )
    assert len(marks) > 1
    assert min(marks) > 0
    yield page
    page.close()
    assert complaints == []


def choose(page, rule):
    page.select_option("#rule", rule)
    page.wait_for_selector(f"body[data-drawn='{rule}']")


def traces(page, chart):
    found = page.eval_on_selector(
        f".chart[data-name='{chart}']", "chart => JSON.parse(JSON.stringify(chart.data))"
    )
    return {trace.get("name"): trace for trace in found}


def cells(page, table):
    rows = page.locator(f".grid[data-name='{table}'] tbody tr")
    return rows.evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def downloaded(page, table):
    with page.expect_download() as download:
        page.locator(f".grid[data-name='{table}'] .download").dispatch_event("click")
    return download.value.path().read_text(encoding="utf-8-sig")


def test_a_comparisons_numbers_equal_the_apis(browser, tmp_path):
    comparison = market.compare("feeder33-wind")
    with opened(browser, comparison, tmp_path) as page:
        money = comparison.summary[["load_payments", "generator_profit", "surplus"]]
        assert [row[:4] for row in cells(page, "rules")] == [
            [rule, *(f"{v:z.2f}" for v in row)] for rule, row in money.iterrows()
        ]
        for rule, prices in comparison.prices.items():
            assert traces(page, "active-prices")[rule]["y"] == pytest.approx(
                prices.tolist(), abs=1e-6
            )
        for rule in ("profit-share", "mlc-reconciled"):
            choose(page, rule)
            assert traces(page, "network")["bus"]["marker"]["color"] == pytest.approx(
                comparison.prices[rule].tolist(), abs=1e-6
            )
            assert max(traces(page, "gains")[rule]["x"]) == pytest.approx(
                comparison.participants.loc[rule, "gain"].max(), abs=1e-6
            )
        saved = pd.read_csv(io.StringIO(downloaded(page, "prices")), float_precision="round_trip")
        assert saved["mlc, $/MWh"].tolist() == comparison.prices["mlc"].tolist()
        for first in ("18", "33"):
            page.locator(".grid[data-name='prices'] th button").nth(1).click()
            assert cells(page, "prices")[0][0] == first


def test_the_welfare_report(browser, tmp_path):
    comparison = market.compare(
        market.load("two-bus-reliability").configure("reliability", settlement="exact")
    )
    with opened(browser, comparison, tmp_path) as page:
        assert traces(page, "shares")["welfare-share"]["y"] == pytest.approx(
            [1919.53, 1919.53, 989.25], abs=0.01
        )
        assert [float(row[5]) for row in cells(page, "welfare")] == pytest.approx(
            [11.8, -203.3] * 2, abs=0.1
        )
        assert cells(page, "indices")[0][1].strip() == "0.2800"
        assert "congested line" in traces(page, "network")


def test_the_simulation_report(browser, tmp_path):
    simulation = market.simulate("feeder69-wind-solar", ["mlc-reconciled"], samples=300)
    with opened(browser, simulation, tmp_path) as page:
        choose(page, "mlc-reconciled")
        buses = simulation.buses.loc["mlc-reconciled"]
        assert traces(page, "bands")["5% to 95% of snapshots"]["y"] == pytest.approx(
            buses["price_p_q95"].tolist(), abs=1e-6
        )
        by_hour = simulation.hours.loc["mlc-reconciled", "price_p_mean"].unstack("hour")
        np.testing.assert_allclose(traces(page, "heat-map")[None]["z"], by_hour, atol=1e-3)
        without = market.simulate("feeder69-no-dg", ["mlc-reconciled"], samples=300).buses.loc[
            "mlc-reconciled"
        ]
        assert traces(page, "with-and-without")["without"]["y"] == pytest.approx(
            without["price_p_mean"].tolist(), abs=1e-6
        )


def test_the_day_and_siting_reports(browser, tmp_path):
    result, siting = market.clear("feeder33-day-ahead"), market.site("feeder33", "loss")
    with opened(browser, result, tmp_path) as page:
        assert traces(page, "state-of-charge")["battery"]["y"] == pytest.approx(
            [1, *result.storage["energy_mwh"]], abs=1e-6
        )
    with opened(browser, siting, tmp_path) as page:
        assert cells(page, "sites")[0][:3] == ["1", "6", "2.575"]


def test_hostile_names_stay_text(browser, tmp_path):
    lines = [
        {"from_bus": "hub", "to_bus": name, "r_ohm": 2, "x_ohm": 1, "p_mw": 1} for name in HOSTILE
    ]
    units = [{"id": name, "bus": name, "p_max_mw": 0.5, "cost_usd_mwh": 1} for name in HOSTILE]
    network = {"lines": lines, "base_kv": 11}
    case = market.scenario(
        name=HOSTILE[0],
        description=HOSTILE[0],
        network=network,
        substation={"bus": "hub", "cost_usd_mwh": 40},
        generators=units,
    )
    comparison = market.compare(case)
    comparison.save(tmp_path / "out")
    texts = [path.read_text() for path in (tmp_path / "out").glob("*.csv")]
    with opened(browser, comparison, tmp_path) as page:
        assert page.text_content("h1") == f"Prices in {HOSTILE[0]}"
        assert page.locator("main b, header b, .chart tspan[style*='bold']").count() == 0
        assert set(HOSTILE) <= {row[0] for row in cells(page, "gains")}
        for chart in ("active-prices", "network", "gains"):
            drawn = " ".join(page.locator(f".chart[data-name='{chart}'] text").all_text_contents())
            assert all(name in drawn for name in HOSTILE)
        texts += [
            downloaded(page, name) for name in ("prices", "gains", "generators", "input-generators")
        ]
    every_cell = {cell for text in texts for row in csv.reader(io.StringIO(text)) for cell in row}
    assert {"'=1+1", HOSTILE[0]} <= every_cell
    assert not any(cell.startswith("=") for cell in every_cell)
    assert "<b>" not in comparison._repr_html_()


@pytest.mark.parametrize(
    "make",
    [
        lambda: market.compare("case5_pjm"),
        lambda: market.compare("feeder33-day-ahead", ["uniform"]),
        lambda: market.simulate("feeder33-wind"),
        lambda: market.clear("two-bus-reliability", "welfare-share"),
        lambda: market.site("feeder69"),
    ],
)
def test_figures_and_tables_from_python_and_from_a_saved_result(make, tmp_path):
    document = make()
    assert "<table" in document._repr_html_()
    figures = document.figures()
    for name, figure in figures.items():
        titles = [figure.layout[axis].title.text or "" for axis in ("xaxis", "yaxis")]
        assert name.startswith("network") or any(", " in title for title in titles), name
    colours = {
        trace.line.color
        for figure in figures.values()
        for trace in figure.select_traces({"name": "uniform", "type": "scatter"})
    }
    assert colours <= {"#E69F00"}
    document.save(tmp_path)
    market.open_result(tmp_path).report(tmp_path / "again.html")
    assert document.to_dict()["inputs"]["fingerprint"] in (tmp_path / "again.html").read_text(
        encoding="utf-8"
    )


def test_the_command_in_a_report_repeats_the_run(tmp_path):
    invoke(
        "compare",
        "feeder33-dg",
        "--dg-share",
        0.3,
        "--report",
        tmp_path / "a.html",
        "--out",
        tmp_path / "a",
    )
    command = (
        (tmp_path / "a.html")
        .read_text(encoding="utf-8")
        .partition("<pre>market ")[2]
        .partition("</pre>")[0]
    )
    invoke(*command.split(), "--out", tmp_path / "b")
    first, second = (market.open_result(tmp_path / name) for name in "ab")
    assert first.to_dict()["inputs"] == second.to_dict()["inputs"]
    assert first.summary.equals(second.summary)
    assert invoke("compare", "feeder33", "--report", tmp_path / "lines.csv").exit_code == 2


def test_a_feeder_is_drawn_as_a_tree_and_coordinates_are_used():
    lines = market.load("feeder69").branches
    points, is_tree = positions(
        69, (lines["from_bus"].to_numpy() - 1, lines["to_bus"].to_numpy() - 1), np.arange(69) == 0
    )
    assert is_tree
    assert len(np.unique(points, axis=0)) == 69
    assert points[:27].tolist() == [[depth, points[0, 1]] for depth in range(27)]
    case = market.load("case5_pjm")
    mapped = case.replace(buses=case.buses.assign(map_x=[5, 1, 4, 2, 3], map_y=[0, 1, 0, 2, 7]))
    (buses,) = market.clear(mapped).figures()["network:lmp"].select_traces({"name": "bus"})
    assert (list(buses.x), list(buses.y)) == ([5, 1, 4, 2, 3], [0, 1, 0, 2, 7])


@pytest.mark.parametrize("closing", [[], [(0, 4)]], ids=["tree", "ring"])
def test_the_layout_gives_scipy_indices_that_its_older_versions_take(closing, monkeypatch):
    seen = []

    def watched(routine):
        return lambda graph, **options: (
            seen.append(graph.indices.dtype) or routine(graph, **options)
        )

    for name in ("minimum_spanning_tree", "shortest_path"):
        monkeypatch.setattr(layout, name, watched(getattr(layout, name)))
    ends = np.array([(0, 1), (1, 2), (2, 3), (3, 4), *closing], dtype=np.int64)
    positions(5, tuple(ends.T), np.arange(5) == 0)
    assert set(seen) == {np.dtype(np.int32)}


def test_one_stroke_runs_along_every_branch_and_nowhere_else():
    pairs = np.random.default_rng(0).integers(60, size=(55, 2))
    walk = walk_along(60, tuple(pairs.T))
    steps = {frozenset(step) for step in pairwise(walk.tolist()) if -1 not in step}
    assert steps == set(map(frozenset, pairs.tolist()))
