"""A column's heading, unit and number format, from its name."""

from __future__ import annotations

from dataclasses import dataclass, replace

GENERAL = "General"
# In a unit, $ stands for the currency. An amount of money is per hour or in all, as its table is.
_MONEY, _PRICE, _REACTIVE_PRICE = "money", "$/MWh", "$/MVArh"
_FORMATS = {
    **dict.fromkeys((_MONEY, "$", "$/h", "h", "s", "deg", "m/s", "kW", "kWh"), "#,##0.00"),
    **dict.fromkeys((_PRICE, _REACTIVE_PRICE, "MWh", "kW/m²", "kV"), "#,##0.000"),
    **dict.fromkeys(("MW", "MVAr", "MVA", "p.u."), "#,##0.0000"),
    **dict.fromkeys(("h/yr", "MWh/yr"), "#,##0.0"),
    "MB": "#,##0",
}
_FACTOR, _SMALL, _SHARE, _COUNT = "0.0000", "0.0E+00", "0.0%", "#,##0"


@dataclass(frozen=True)
class Heading:
    words: str
    unit: str = ""
    number_format: str = ""  # if not its unit's


_BY_UNIT = {
    "": {
        "id": "Name",
        "lmp_is_unique": "LMP is unique",
        "lmp_range_is_known": "LMP's range is known",
        "price_range_is_known": "Price's range is known",
        "redispatched": "Own dispatch",
        "money_unit": "Money in",
        "value": "Set at",
        "out": "Out of service",
        "beta_alpha": "Beta law's α",
        "beta_beta": "Beta law's β",
    },
    _MONEY: {
        "objective": "Objective",
        "load_payments": "Consumers' bill",
        "generator_revenue": "Generators' revenue",
        "generator_cost": "Generators' cost",
        "generator_profit": "Generators' profit",
        "substation_bill": "Paid to the substation",
        "surplus": "Network's surplus",
        "load_gain": "Consumers' gain",
        "generator_gain": "Generators' gain",
        "gain": "Gain",
        "network_charge": "Network charge",
        "consumers_bill": "Consumers' bill, all in",
        "bill_change": "Change in that bill",
        "local_generator_profit": "Local generators' profit",
        "network_revenue": "Network keeps",
        "required_revenue": "Network needs",
        "lmp_profit": "Profit under LMP",
        "side_payment": "Side payment received, on top of the price",
        "make_whole": "Make-whole",
        "lost_opportunity": "Lost opportunity",
        "network_shortfall": "Network's shortfall",
        "uplift_charge": "Uplift charged to loads",
        "uplift": "Uplift received, less that charged",
        "received": "Uplift received",
        "charge": "Uplift charged",
        "bound": "Least possible cost",
        "relaxed_value": "Cost of the relaxation",
        "hull_value": "Value of the hull",
        "hull_upper_bound": "Upper bound on that value",
        "duality_gap": "Duality gap",
        "lmp_surplus": "Surplus under LMP",
        "outage_blind_welfare": "Welfare if scheduled blind to outages",
        "gain_over_outage_blind": "Gain over a schedule blind to outages",
    },
    _PRICE: {
        "price_p": "Price",
        "lmp_p": "LMP",
        "lmp_low": "Lowest valid LMP",
        "lmp_high": "Highest valid LMP",
        "price_low": "Lowest valid price",
        "price_high": "Highest valid price",
        "energy": "Energy component",
        "loss": "Loss component",
        "load_response": "Of the loss component, the other loads' response",
        "reactive": "Reactive component",
        "congestion": "Congestion component",
        "voltage": "Voltage component",
        "other": "Other component",
        "amount": "Adds to the LMP",
        "all_in_price": "All-in price",
        "median_price_deviation": "Deviation of the median load's price",
        "largest_price_deviation": "Largest deviation of a load's price",
        "price_spread": "Price spread",
        "price_addition": "Paid on top of the bus's price",
        "energy_value": "Value of stored energy",
    },
    _REACTIVE_PRICE: {"price_q": "Reactive price", "lmp_q": "Reactive LMP"},
    "$": {
        "yearly_consumers_bill": "Consumers' bill for a year",
        "yearly_bill_change": "Change in the bill for a year",
    },
    "$/h": {"shadow_price": "Saving per unit of room"},
    "MW": {
        "p_mw": "Power",
        "p_from_mw": "Power in at the from bus",
        "p_to_mw": "Power in at the to bus",
        "loss_share_mw": "Share of the loss",
        "loss_share_without_dg_mw": "Share of the loss without DGs",
    },
    "MVAr": {
        "q_mvar": "Reactive power",
        "q_from_mvar": "Reactive power in at the from bus",
        "q_to_mvar": "Reactive power in at the to bus",
        "loss_mvar": "Reactive loss",
    },
    "p.u.": {
        "vm_pu": "Voltage",
        "lowest_vm_pu": "Lowest voltage",
        "highest_vm_pu": "Highest voltage",
    },
    "deg": {"va_deg": "Voltage angle"},
}
_KNOWN = {
    **{name: Heading(words, unit) for unit, own in _BY_UNIT.items() for name, words in own.items()},
    "mlc_p": Heading("Marginal loss coefficient", "MW/MW", _FACTOR),
    "mlc_q": Heading("Marginal loss coefficient", "MW/MVAr", _FACTOR),
    "share_on": Heading("Share on in the pricing run", "", _SHARE),
    "loading": Heading("Loading", "", _SHARE),
    "unbalance": Heading("Voltage unbalance at its bus", "", "0.00%"),
    "coverage": Heading("Probability covered", "", "0.00%"),
    "probability": Heading("Probability", "", "0.000000"),
    "unpriced_probability": Heading("Probability of no LMP", "", "0.000000"),
    "reference_network_states": Heading("States behind the reference network", "", _COUNT),
    "lolp": Heading("Loss-of-load probability", "", _FACTOR),
    "vsi": Heading("Voltage sensitivity index", "p.u.", "0.000000"),
    "imo": Heading("Multi-objective index", "", _FACTOR),
    "gap": Heading("Relative gap", "", _SMALL),
    "ac_gap": Heading("Gap of the AC dispatch to the DC bound", "", "0.00%"),
    "violation_pu": Heading("Largest violation", "p.u.", _SMALL),
    **{
        name: Heading(name.capitalize(), "", _COUNT)
        for name in ("snapshots", "buses", "iterations", "states", "draws", "rounds")
    },
}
_STATISTICS = {
    "mean": "{}: mean",
    "std": "{}: deviation",
    "min": "{}: lowest",
    "max": "{}: highest",
    "q50": "{}: median",
    **{f"q{percent:02}": f"{{}}: {percent}% quantile" for percent in (5, 25, 75, 95)},
    "se": "{} (standard error)",
    "margin": "{} (± at 95% confidence)",
    "less_lmp": "{} less LMP's",
}
# Longer endings come before those that they end in.
_UNIT_ENDINGS = {
    "usd_mwh": _PRICE,
    "usd_mvarh": _REACTIVE_PRICE,
    "usd_h": "$/h",
    "usd": "$",
    "h_per_yr": "h/yr",
    "mwh_per_yr": "MWh/yr",
    "mw_h": "MW/h",
    "kw_m2": "kW/m²",
    "m_s": "m/s",
    "pu": "p.u.",
    **{
        unit.lower(): unit
        for unit in ("MW", "MVAr", "MVA", "MWh", "MVArh", "kW", "kWh", "kV", "MB", "deg", "h", "s")
    },
}
_MONEY_WORDS = (
    "income revenue payment payments bill cost profit benefit gain surplus saving welfare"
)
_LAST_WORDS = {"price": _PRICE, "lmp": _PRICE, **dict.fromkeys(_MONEY_WORDS.split(), _MONEY)}
_SPELLINGS = {word.lower(): word for word in ("LMP", "DC", "DG", "LOLE", "EENS", "UTC")}


def in_words(name: str) -> str:
    text = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def heading_of(name: str) -> Heading:
    if name in _KNOWN:
        return _KNOWN[name]
    if not name.isidentifier():  # not a name of ours, but a user's text
        return Heading(name)
    for ending, phrase in _STATISTICS.items():
        if (stem := name.removesuffix(f"_{ending}")) != name:
            whole = heading_of(stem)
            return replace(whole, words=phrase.format(whole.words))
    for ending, unit in _UNIT_ENDINGS.items():
        if (stem := name.removesuffix(f"_{ending}")) != name:
            return Heading(in_words(stem), unit)
    last = name.rpartition("_")[2]
    return Heading(in_words(name), _LAST_WORDS.get(last, ""), _SHARE * (last == "share"))


@dataclass(frozen=True)
class Money:
    """How one table counts it."""

    currency: str
    amount_unit: str  # empty where it differs from row to row

    def title(self, heading: Heading) -> str:
        is_amount = heading.unit == _MONEY
        unit = self.amount_unit if is_amount else heading.unit.replace("$", self.currency)
        return heading.words + f", {unit}" * bool(unit)


def number_format(heading: Heading) -> str:
    return heading.number_format or _FORMATS.get(heading.unit, GENERAL)
