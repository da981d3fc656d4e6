"""Every view shows the row that welfare-share's gains count from, and their caveats."""

import json

import pytest
from openpyxl import load_workbook

import market
from market.results.face import document_of
from market.views.report.page import Grid
from market.views.report.pages import page_of
from market.views.terminal.comparison import show_comparison

EXAMPLE = market.load("two-bus-reliability")
ROW = "lmp with outages"
# By hand: L1 pays 10 for 40 MW, and L2 pays 40, 106 and 111 for 92, 60 and 50 MW.
LOADS_PAY = 400 + 0.72 * 40 * 92 + 0.18 * 106 * 60 + 0.08 * 111 * 50
G2_PROFIT = 0.08 * 50 * (111 - 40)


@pytest.fixture(scope="module")
def exact():
    return market.compare(EXAMPLE.configure("reliability", settlement="exact"))


def grids(comparison):
    return {own.name: own for own in page_of(document_of(comparison)).blocks() if type(own) is Grid}


def test_the_baseline_is_a_row_apart_from_the_rules(exact):
    row, own = exact.baselines.loc[ROW], exact.summary.loc["welfare-share"]
    assert [row["load_payments"], row["generator_profit"]] == pytest.approx(
        [LOADS_PAY, G2_PROFIT], abs=0.1
    )
    assert own["generator_gain"] == pytest.approx(own["generator_profit"] - G2_PROFIT, abs=0.1)
    assert list(exact.summary.index) == list(exact.results) == list(exact.prices)
    assert json.loads(exact.to_json())["baselines"][0]["rule"] == ROW
    assert market.compare(EXAMPLE, ["uniform"]).baselines.empty


def test_the_terminal_shows_it_and_the_side_payments(exact, capsys):
    show_comparison(document_of(exact))
    lines = capsys.readouterr().out.splitlines()
    assert f"{exact.baselines.loc[ROW, 'load_payments']:,.2f}" in next(
        line for line in lines if line.startswith(ROW)
    )
    paid = exact.participants["side_payment"].clip(lower=0).sum()
    assert any(f"side payments come on top of these: {paid:.2f}" in line for line in lines)
    assert max(map(len, lines)) <= 80


def test_the_report_and_the_workbook_show_them(exact, tmp_path):
    shown, rules = grids(exact), ["lmp", "uniform", ROW, "welfare-share"]
    assert shown["rules"].table.ids.tolist() == rules
    gains = shown["gains"].table
    assert gains["income:welfare-share"][2:].sum() == pytest.approx(-LOADS_PAY, abs=0.1)
    assert gains["side_payment:welfare-share"] == pytest.approx([11.8, -203.3] * 2, abs=0.1)
    exact.report(tmp_path / "book.xlsx")
    book = load_workbook(tmp_path / "book.xlsx")
    rows = [row for row in book["Summary"].values if row[0] in rules][:4]
    assert [row[0] for row in rows] == rules
    assert rows[2][1] == book["Baselines"]["B2"].value == pytest.approx(LOADS_PAY, abs=0.1)
    assert f"{ROW}, $/MWh" in next(book["Prices by bus"].values)


def test_sampled_gains_carry_margins_that_hold(exact, capsys):
    case = EXAMPLE.configure("reliability", settlement="exact", states="sample", samples=400)
    drawn = market.compare(case)
    for table, gain in (("summary", "load_gain"), ("participants", "gain")):
        own, true = (one.table(table).loc[["welfare-share"]] for one in (drawn, exact))
        assert (abs(own[gain] - true[gain]) < own[f"{gain}_margin"]).all()
        assert 0 < own[f"{gain}_margin"].max() < 0.15 * abs(true[gain]).max()
        assert not true[f"{gain}_margin"].any()
    show_comparison(document_of(drawn))
    margin = f"± {drawn.summary.loc['welfare-share', 'load_gain_margin']:,.2f}"
    assert margin in capsys.readouterr().out
    assert margin in page_of(document_of(drawn)).summary[-1]


def test_a_sweep_of_listed_and_drawn_states_has_a_row_per_rule():
    sweep = market.sweep(EXAMPLE, vary={"reliability.states": ["enumerate", "sample"]})
    margins = sweep.summary.xs("welfare-share", level="rule")["load_gain_margin"]
    assert (margins > 0).tolist() == [False, True]
    assert ROW not in sweep.summary.index.get_level_values("rule")
    assert sweep.baselines["load_payments"].iloc[0] == pytest.approx(LOADS_PAY, abs=0.1)
    shown = grids(sweep)["summary"]
    assert (shown.table["rule"] == ROW).sum() == 2
    assert "± of Consumers' gain" in str(shown)


def test_a_stated_order_changes_the_fingerprint():
    stated = [{}, {"order": 2}, {"states": "enumerate"}, {"samples": 1000}]
    cases = [market.load("case5_pjm").configure("reliability", **own) for own in stated]
    assert len({case.fingerprint for case in cases}) == len(stated)
