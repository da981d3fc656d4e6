"""A simulation, a siting study or a benchmark on one screen."""

from __future__ import annotations

import numpy as np

from market.document import Document
from market.views.baselines import reference_name
from market.views.bills import side_by_side, span_of
from market.views.impacts import is_about_bills
from market.views.numbers import extremes, number
from market.views.sites import siting_notes
from market.views.terminal.impacts import show_impacts
from market.views.terminal.text import BUSES_SHOWN, say, short, show_grid, show_skipped, wrapped
from models.solution import SOLVED
from scenarios.case.table import Array

_BILLS_SHOWN = 6


def show_simulation(simulation: Document) -> None:
    figures = simulation.figures
    counts = simulation.figures["snapshots"]
    summary, left_out = simulation.frame("summary"), figures["uncleared_share"]
    solver = figures.get("solver", {}).get("name", "the solver")  # version 0.1.0 saved none
    solver = "the solver" if solver == "batch" else solver
    say(
        f"{short(figures['case'], 32)}: {counts['total']:,} snapshots, {figures['method']} "
        f"({figures['seconds']:.2f} s)",
        f"{counts['batch']:,} in batches, {counts['solver']:,} by {solver}, "
        f"{counts['infeasible']:,} infeasible, {counts['failed']:,} failed",
        "",
        f"Mean money in {simulation.currency}/h; gains are against {reference_name(simulation)}",
        *[f"These leave out the {left_out:.2%} of the time that does not clear."] * bool(left_out),
    )
    columns = {
        "load_payments": "loads pay",
        "load_payments_se": "error",
        "load_gain": "loads' gain",
        "generator_profit": "gen. profit",
        "surplus": "surplus",
    }
    show_grid(
        ["rule", *columns.values()],
        ([short(rule), *(number(row[c]) for c in columns)] for rule, row in summary.iterrows()),
    )
    for rule, count in summary["snapshots"][
        summary["snapshots"] < summary["snapshots"]["lmp"]
    ].items():
        say(f"{short(rule)} is over {count:,} snapshots only; its gain is measured in those.")
    if np.isfinite((lmp := summary.loc["lmp"]).get("loss_mw", np.nan)):
        say(f"Mean losses {number(lmp['loss_mw'], 4)} MW, {number(lmp['loss_mvar'], 4)} MVAr")
    _show_mean_prices(simulation)
    if "bills" in simulation.tables:
        _show_bills(simulation)
    if is_about_bills(simulation):
        show_impacts(simulation)
    show_skipped(simulation.figures["skipped"])


def _show_bills(simulation: Document) -> None:
    rules = simulation.tables["summary"].ids.tolist()
    years = side_by_side(simulation.tables["yearly_bills"])
    count = len(set(years["year"]))

    def total(column: str) -> Array:
        return np.asarray(np.nansum(years[column].reshape(-1, count), axis=1))

    ids, energy = years.ids[::count], total("energy_mwh")
    income = np.array([total(f"income:{rule}") for rule in rules]).T
    shown = np.argsort(-np.abs(income[:, rules.index("lmp")]), kind="stable")[:_BILLS_SHOWN]
    digits = 2 if np.abs(income).max() < 10_000 else 0
    rows = [
        [short(ids[at]), number(energy[at], digits + 1), *(number(v, digits) for v in income[at])]
        for at in shown
    ]
    priced = [total(f"hours_priced:{rule}")[0] for rule in rules]
    if min(priced) < total("hours")[0]:
        rows.append(["hours priced", "", *(f"{hours:,.8g}" for hours in priced)])
    largest = f"the {len(shown)} largest of {len(ids):,}; " * (len(shown) < len(ids))
    say(
        "",
        f"Bills for {span_of(simulation)}",
        f"Income in {simulation.currency} ({largest}negative for those who pay)",
    )
    show_grid(["participant", "MWh", *map(short, rules)], rows)


def _show_mean_prices(simulation: Document) -> None:
    buses = simulation.frame("buses").loc["lmp"]
    shown = extremes(buses["price_p_mean"].to_numpy(), BUSES_SHOWN - 2)
    which = "dearest and cheapest " * (len(shown) < len(buses))
    say(
        "",
        f"LMP in {simulation.currency}/MWh, at the {which}buses",
    )
    columns = {
        "mean": "mean",
        "mean_se": "error",
        "std": "deviation",
        "q05": "5%",
        "q50": "median",
        "q95": "95%",
    }
    show_grid(
        ["bus", *columns.values()],
        (
            [short(bus), *(number(row[f"price_p_{c}"], 3) for c in columns)]
            for bus, row in buses.iloc[shown].iterrows()
        ),
    )


def show_siting(siting: Document) -> None:
    figures, buses = siting.figures, siting.frame("buses")
    sizes = "each at its best size" if figures["sized"] else "all at one size"
    say(
        f"{short(figures['case'], 32)}: best of {len(buses):,} sites by {figures['by']}, {sizes}",
        "",
    )
    digits = {"size_mw": 3, "vsi": 6, "imo": 4, "loss_mw": 5, "cost_usd_h": 2, "lowest_vm_pu": 4}
    digits = {name: own for name, own in digits.items() if buses[name].notna().any()}
    rows = [
        (short(bus) + "*" * (not row["within_limits"]), row)
        for bus, row in buses.head(10).iterrows()
    ]
    rows.append(("no new unit", figures["without_dg"] | {"size_mw": 0}))
    show_grid(
        ["bus", *digits],
        ([name, *(number(row[c], d) for c, d in digits.items())] for name, row in rows),
    )
    if not buses.head(10)["within_limits"].all():
        say("* passes a limit")
    say(*(line for note in siting_notes(siting) for line in wrapped(note)))


def show_benchmark(benchmark: Document) -> None:
    cases = benchmark.frame("cases")

    def small(value: float) -> str:
        return "-" if np.isnan(value) else f"{value:.0e}"

    bound = ", or a commitment's bound" * bool("bound" in cases and cases["bound"].notna().any())
    # Earlier results hold only the solver asked for. Others took a commitment or the DC model.
    inputs = benchmark.figures["inputs"]
    asked = inputs["solver"] if not bound and inputs["model"] != "dc" else ""
    by = f" by {solvers}" if (solvers := benchmark.figures.get("solver", asked)) else ""
    phases = ("read_s", "build_s", "solve_s", "price_s", "total_s")
    show_grid(
        ["case", "status", "objective", "gap", "violation", "steps", *phases, "MB"],
        (
            [
                short(str(name).removeprefix("pglib_opf_"), 28),
                row["status"],
                number(row["objective"]),
                small(row["gap"]),
                small(row["violation_pu"]),
                number(row["iterations"], 0),
                *(number(row[phase]) for phase in phases),
                number(row["peak_memory_mb"], 0),
            ]
            for name, row in cases.iterrows()
        ),
        text_columns=2,
    )
    say(
        f"{cases['status'].isin(SOLVED).sum()} of {len(cases)} solved{by}.",
        f"The gap is relative to PGLib's baseline{bound}; violations are in p.u.",
    )
