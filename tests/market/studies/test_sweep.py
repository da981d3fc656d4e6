"""A sweep equals its variants compared one by one, and says what became of each."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import market
from market.runtime.memory import needs
from market.runtime.memory.available import Room
from market.studies.sweep import run
from tests.helpers import ROOT, random_feeder, said, short_feeder, two_buses

WIND = "generators.wind.p_max_mw"
LOAD = "loads.town.p_mw"


def assert_equals_compare(sweep, variant, case, rules=None):
    alone = market.compare(case, rules)
    for name in ("summary", "buses", "participants"):
        expected, found = alone.table(name), sweep.table(name).loc[variant]
        if "period" not in expected.index.names and "period" in found.index.names:
            found = found.droplevel("period")
        pd.testing.assert_frame_equal(
            found[expected.columns], expected, check_exact=True, check_index_type=False
        )
    row, lmp = sweep.variants.loc[variant], alone.results["lmp"].to_dict()
    assert (row["objective"], row["loss_mw"]) == (lmp["objective"], lmp["loss_mw"])
    assert row["fingerprint"] == lmp["inputs"]["fingerprint"]
    skipped = sweep.skipped.reset_index().query("variant == @variant")
    assert dict(zip(skipped["rule"], skipped["reason"], strict=True)) == alone.skipped


@pytest.fixture
def no_clearing(monkeypatch):
    monkeypatch.setattr(run, "compare", lambda *_, **__: pytest.fail("a variant was cleared"))


def test_each_variant_equals_its_comparison():
    sweep = market.sweep("feeder33-wind", {WIND: [0, 2], "price": [60]}, currency="INR")
    assert sweep.status == "optimal"
    for mw in (0, 2):
        case = market.load("feeder33-wind", price=60, currency="INR", set={WIND: mw})
        assert_equals_compare(sweep, f"{WIND}={mw}, price=60", case)
    assert sweep.variants["money_unit"].tolist() == ["INR/h"] * 2
    assert sweep.summary.xs("lmp", level="rule")[WIND].tolist() == [0, 2]


@pytest.mark.parametrize("seed", range(2))
def test_random_feeders_equal_their_comparisons(seed):
    case, factors = random_feeder(seed, 6, dgs=2), np.random.default_rng(seed).uniform(0.5, 2, 2)
    sweep = market.sweep(case, {"load_scale": factors}, ["mlc-reconciled"])
    for variant, factor in zip(sweep.variants.index, factors, strict=True):
        assert_equals_compare(sweep, variant, case.scale_loads(factor), ["mlc-reconciled"])


def test_without_losses_the_bill_is_price_times_load():
    sweep = market.sweep(
        short_feeder(), {"price": [20, 70], "load_scale": [0.5, 3]}, [], model="dc"
    )
    assert sweep.summary["load_payments"].tolist() == pytest.approx([10, 60, 35, 210])


def test_base_kv_scales_losses_by_its_square(tmp_path):
    (tmp_path / "l.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,p_kw\n1,2,0.5,0.3,1000\n")
    (path := tmp_path / "f.toml").write_text(
        'format = 1\n[network]\nlines = "l.csv"\n[substation]\nbus = 1\ncost_usd_mwh = 50'
    )
    sweep = market.sweep(path, {"base_kv": [20, 40]}, [])
    assert sweep.variants["loss_mw"].tolist() == pytest.approx([0.5 / 400, 0.5 / 1600], rel=3e-3)


def test_failures_are_listed_and_the_rest_go_on():
    class Fragile:
        name = "fragile"

        def price(self, clearing):
            if clearing.case.loads["p_mw"].sum() == 2:
                raise market.SolverError("It broke down.")
            return market.Prices(price_p=1.0)

    sweep = market.sweep(short_feeder(), {LOAD: ["much", 40, 2, 1]}, [Fragile()])
    variants = sweep.variants
    assert sweep.status == "partial"
    assert variants["status"].tolist() == ["bad input", "infeasible", "solver failure", "optimal"]
    for reason, words in zip(variants["reason"], ["'much'", "voltage", "broke down"], strict=False):
        assert words in reason
    assert variants["objective"].isna().tolist() == [True, True, True, False]
    for table in (sweep.summary, sweep.buses, sweep.participants):
        assert set(table.index.get_level_values("variant")) == {f"{LOAD}=1"}
    assert sweep.warnings[0] == "3 of 4 variants did not clear."


def test_if_none_clears_the_error_is_theirs():
    with pytest.raises(market.InfeasibleError, match=r"(?s)=40: .*voltage.*=much: .*'much'"):
        market.sweep(short_feeder(), {LOAD: [40, "much"]}, [])
    with pytest.raises(market.InputError, match=r"(?s)=-1: .*0 or more.*=true: "):
        market.sweep(short_feeder(), {"load_scale": [-1, True]}, [])


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"loads.twon.p_mw": [1, 2]}, {}, "--vary loads.twon.p_mw: there is no load twon"),
        ({"settings.dgshare": [0, 1]}, {}, "Write 'dg_share'"),
        ({"dg_share": [0, 1]}, {}, "Write settings.dg_share"),
        ({"price": [1, 2]}, {"price": 3}, "--price sets it too"),
        ({"substation.cost_usd_mwh": [1, 2]}, {"price": 3}, "--price sets it too"),
        ({"generators.substation.cost_usd_mwh": [1]}, {"price": 3}, "the price replaces"),
        ({"price": [1]}, {"set": {"generators.substation.cost_usd_mwh": 3}}, "the price replaces"),
        ({"settings.dg_share": [0, 1]}, {"dg_share": 0}, "--dg-share sets it too"),
        ({"settings.n_minus_1": [True]}, {"n_minus_1": False}, "--n-1 sets it too"),
        ({LOAD: [1, 2]}, {"set": {"loads.town.p_kw": 5}}, "--set loads.town.p_kw sets it too"),
        ({"base_kv": [1], "network.base_kv": [2]}, {}, "--vary base_kv sets it too"),
        ({"price": [1, 1.0]}, {}, "1 is given twice"),
        ({"price": []}, {}, "no values"),
        ({"price": "12"}, {}, "list of values"),
        ({"price": range(10**12)}, {}, "takes up to 1,000"),
        ({"price": range(40), LOAD: range(40)}, {}, "1,600 variants"),
    ],
)
def test_a_wrong_sweep_is_refused_before_any_clearing(vary, options, words, no_clearing):
    with pytest.raises(market.InputError) as caught:
        market.sweep(short_feeder(), vary, **options)
    assert str(caught.value).count(words) == 1


def test_a_mistyped_key_is_told_once_for_each_case(no_clearing):
    with pytest.raises(market.InputError) as caught:
        market.sweep(["feeder33", "feeder69"], {"settings.dgshare": [0, 0.5, 1]})
    assert [fault.field for fault in caught.value.faults] == ["dgshare"] * 2


def test_a_mistyped_case_is_refused_before_any_clearing(no_clearing):
    with pytest.raises(market.InputError, match="Write 'feeder69'"):
        market.sweep(["feeder33", "feedr69"])


def test_a_result_too_large_for_memory_is_refused_after_one_variant(monkeypatch):
    monkeypatch.setattr(needs, "rooms", lambda: [Room(60e6, "here")])
    with pytest.raises(market.InputError, match=r"more rows needs about .* fewer values"):
        market.sweep("feeder33", {"price": range(1000)}, ["uniform"])


def test_a_rule_is_skipped_only_where_it_does_not_apply():
    sweep = market.sweep(short_feeder(), {"settings.model": ["ac", "dc"]}, ["mlc"])
    assert sweep.skipped.index.tolist() == [("settings.model=dc", "mlc")]
    assert sweep.summary.index.get_level_values("rule").tolist() == ["lmp", "mlc", "lmp"]
    assert sweep.status == "optimal"


def test_warnings_are_merged_and_an_idle_key_is_named():
    mill = {"id": "mill", "bus": 2, "p_min_mw": 1, "p_max_mw": 1, "cost_usd_mwh": 50}
    case = short_feeder(generators=[mill])
    vary = {"substation.cost_usd_mwh": [45, 41], "all.branches.rating_mva": [50, 60]}
    sweep = market.sweep(case, vary, [])
    idle, losers = sweep.warnings
    assert idle.startswith("Varying all.branches.rating_mva changes no price or payment.")
    assert re.search(r"mill \(5.00 \$/h\).*cost_usd_mwh=45.*3 more", losers)
    assert sweep.table("remarks")["warning"].str.contains("9.00").tolist() == [
        False,
        False,
        True,
        True,
    ]


def test_a_key_that_decides_whether_it_clears_is_not_idle():
    sweep = market.sweep(short_feeder(), {"all.branches.rating_mva": [0.5, 50, 60]}, [])
    assert sweep.warnings == ["1 of 3 variants did not clear."]


def test_loads_that_a_horizon_states_are_said_not_to_scale():
    case = short_feeder(horizon={"loads": {"town": {"p_mw": [1, 2]}}})
    case = case.add("loads", id="mill", bus=3, p_mw=1)
    assert said(market.sweep(case, {"load_scale": [2]}, []), "the horizon states for town.")


def test_unlike_cases_keep_their_units_and_are_saved_whole(tmp_path):
    cases = {
        "hour": short_feeder(),
        "day": short_feeder(horizon={"step_h": [6, 18], "load_pu": [1, 0.5]}),
        "abroad": two_buses(currency="EUR"),
    }
    sweep = market.sweep(cases, rules=["uniform"])
    for name, case in cases.items():
        assert_equals_compare(sweep, name, case, ["uniform"])
    assert sweep.variants["money_unit"].tolist() == ["$/h", "$ over 24 h", "EUR/h"]
    assert said(sweep, "different units ($/h, $ over 24 h, EUR/h)")
    sweep.save(tmp_path)
    saved = market.open_result(tmp_path).to_dict()
    assert saved == json.loads(sweep.to_json())
    assert saved["currency"] == "currency"
    page = (ROOT / "docs" / "sweep.md").read_text(encoding="utf-8")
    fields = [*saved, *saved["inputs"], *saved["columns"]["variants"]]
    assert {field for field in fields if f"`{field}`" not in page} == {"format", "kind", "columns"}


def test_files_of_one_name_are_told_apart_and_never_replaced(tmp_path):
    paths = [tmp_path / folder / "case.toml" for folder in ("old", "new")]
    for path, text in zip(paths, ['format = 1\nnetwork = "case5_pjm"', "not toml"], strict=True):
        path.parent.mkdir()
        path.write_text(text)
    sweep = market.sweep(paths, rules=[], model="dc")
    assert sweep.variants["status"].to_dict() == {
        "old/case.toml": "optimal",
        "new/case.toml": "bad input",
    }
    (tmp_path / "report.html").symlink_to(paths[1])
    with pytest.raises(market.InputError, match="input"):
        sweep.report(tmp_path / "report.html")


def test_progress_counts_the_variants(capsys):
    market.sweep(short_feeder(), {"price": [1, 2]}, [], progress=True)
    assert "2/2 done" in capsys.readouterr().err
