"""Whatever a file holds, the reader gives a Case or one of our own errors."""

import random
import tracemalloc
from contextlib import suppress

import pytest

import market
from scenarios.readers import text
from scenarios.readers.matpower import evaluator
from scenarios.readers.matpower.convert import to_case
from scenarios.readers.matpower.matlab import functions, machine, scanner, values
from tests.scenarios.readers.test_matpower_reader import case_text

PIECES = [
    "mpc.bus",
    "mpc.gen",
    "mpc.branch",
    "mpc.gencost",
    "mpc.baseMVA",
    "mpc.dcline",
    "mpc.bus_name",
    "x",
    "PD",
    "end",
    "if",
    "else",
    "elseif",
    "return",
    "for x = ",
    "break",
    "define_constants",
    "idx_bus",
    "zeros",
    "ones",
    "size",
    "find",
    "sqrt",
    "isinf",
    "Inf",
    "NaN",
    "pi",
    "true",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ";",
    ",",
    ":",
    "=",
    "==",
    "'",
    "''",
    '"',
    "+",
    "-",
    "*",
    "/",
    "^",
    ".*",
    ".^",
    "~",
    "&",
    "||",
    "<",
    "...",
    "%",
    "%{",
    "%}",
    "0",
    "1",
    "2",
    "-1",
    "0.5",
    "1e308",
    "1e-320",
    "4e6",
    " ",
    "\n",
    "[]",
    "'a'",
    "(:, :)",
    "é",
]


def expression(rng, depth=0):
    def inner():
        return expression(rng, depth + 1)

    leaves = [
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "1e308",
        "Inf",
        "NaN",
        "[]",
        "end",
        "'a'",
        "{1}",
        "x",
        "mpc.bus",
        "true",
    ]
    if depth > 3 or rng.random() < 0.3:
        return rng.choice(leaves)
    return rng.choice(
        [
            lambda: (
                f"{inner()} {rng.choice(['+', '-', '*', './', '.^', '==', '&', ':'])} {inner()}"
            ),
            lambda: f"[{inner()}{rng.choice([' ', ';', ','])}{inner()}]",
            lambda: f"{rng.choice(['zeros', 'size', 'x', 'mpc.gen'])}({inner()}, {inner()})",
            lambda: f"{rng.choice(['find', 'sqrt', 'x', '~', '-'])}({inner()})",
            lambda: f"({inner()})'",
        ]
    )()


def mutated(rng):
    source = case_text("x = [1 2 3];\n")
    if rng.random() < 0.5:
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(source))
            source = source[:at] + rng.choice(PIECES) + source[at + rng.choice([0, 1, 3]) :]
        return source
    target = rng.choice(PIECES[:8])
    index = rng.choice(
        [
            "",
            f"({rng.randint(1, 2)}, {rng.randint(1, 14)})",
            f"({expression(rng, 2)}, :)",
            f"({expression(rng, 2)})",
        ]
    )
    return f"{source}{target}{index} = {expression(rng)};"


def read(source):
    return to_case(evaluator.evaluate(source, "fuzz.m"), "fuzz.m", name="fuzz")


@pytest.mark.parametrize("seed", range(4))
def test_mutated_files_raise_only_our_errors(seed):
    rng, accepted = random.Random(seed), 0
    for _ in range(500):
        with suppress(market.InputError):
            accepted += bool(read(mutated(rng)))
    assert 20 < accepted < 480


@pytest.mark.parametrize(
    "statements",
    [
        "x = 1;" + "x = [x x];" * 80,
        "x = zeros(2000, 2000);" + "x = x + 1;" * 5000,
        "x = (1:2e4)' + (1:2e4);",
        "x = 1; x(2e7, 2e7) = 1;",
        "x = ones(1, 1e4); y = mpc.bus(x, x); z = y(x, x);",
        "x = repmat(mpc.bus, 1e5, 1e5);",
        "x = repmat(zeros(0, 1e7), 1, 1e7);",
        "x = ones(2e4, 1) * ones(1, 2e4);",
        "s.a = zeros(99); for k = 1:99, s.a = s; s.b = s; end",
        "s.a = 1; for k = 1:99, s.a = s; end",
        "x = " + "-" * 100_000 + "1;",
        "x = " + "[" * 100_000,
        "if 1\n" * 10_000,
    ],
    ids=lambda statements: statements[:24],
)
def test_runaway_files_are_refused_in_bounded_memory(statements):
    tracemalloc.start()
    with pytest.raises(market.InputError, match=r"more numbers|nested"):
        read(case_text(statements))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 600e6


def test_any_call_gives_a_value_or_our_error():
    rng, accepted = random.Random(0), 0
    arguments = [
        *("0", "1", "2", "-1", "0.5", "1e308", "NaN", "Inf", "true", "[]", "[1 2]", "[2; 1]"),
        *("[1 2; 3 4]", "zeros(0, 3)", "zeros(2, 0)", "'a'", "''", "{}", "{'a', 1}", "struct()"),
    ]
    forms = ["x = {}({});", "[x, y] = {}({});"]
    parts = ["x = y({1});", "x = y{{{1}}};", "y({1}) = {0};", "y{{{1}}} = {0};", "x = [y; {1}];"]
    for _ in range(6000):
        listed = ", ".join(rng.choices(arguments, k=rng.randint(0, 3)))
        statement = rng.choice(forms).format(rng.choice(list(functions.FUNCTIONS)), listed)
        if rng.random() < 0.3:
            statement = rng.choice(parts).format(rng.choice(arguments), listed)
        with suppress(market.InputError):
            evaluator.evaluate(f"y = {rng.choice(arguments)}; {statement}", "fuzz.m")
            accepted += 1
    assert 300 < accepted < 5000


@pytest.mark.parametrize(
    "statements",
    [
        "while 1, end",
        "for k = 1:1e6, end",
        "for k = zeros(0, 1e6), end",
        "for i = 1:99, for j = 1:99, for k = 1:99, continue; end, end, end",
        "for k = 1:99, x = [" + "1;" * 500 + "]; end",
    ],
    ids=lambda statements: statements[:24],
)
def test_endless_loops_are_cut_off(monkeypatch, statements):
    monkeypatch.setattr(values, "MAX_LOOP_STEPS", 5000)
    with pytest.raises(market.InputError, match="line 17: the loops take more than 5,000 steps"):
        read(case_text(statements))


@pytest.mark.parametrize(
    "statements",
    [
        "k = 1; while k < 3, x = k + 1; end",
        "for k = 1:1e6, x = k + 1; end",
        "for j = 1:2, while 1, end, end",
    ],
)
def test_an_endless_loop_is_refused_long_before_the_budget_is_spent(monkeypatch, statements):
    monkeypatch.setattr(machine, "OPEN_LOOP_STEPS", 1000)
    with pytest.raises(market.InputError, match=r"line 17: .* no end in sight after 1,\d{3} steps"):
        read(case_text(statements))


@pytest.mark.parametrize(
    "loop",
    [
        "for k = 1:500, total = total + 1; end",
        "table = zeros(500, 13); while total < size(table, 1), total = total + 1; end",
    ],
)
def test_a_long_loop_with_an_end_in_sight_runs(monkeypatch, loop):
    monkeypatch.setattr(machine, "OPEN_LOOP_STEPS", 1000)
    assert read(case_text(f"total = 0; {loop}; mpc.baseMVA = total;")).base_mva == 500


def test_cell_arrays_that_double_stay_small():
    case = read(case_text("c = {1}; for k = 1:200, c = {c, c}; end; mpc.bus_name = c;"))
    assert case.buses["name"].tolist() == ["", ""]


def test_one_long_name_is_not_copied_without_end():
    names = f"mpc.bus_name = repmat({{'{'a' * 10**5} '}}, 400, 1);"
    with pytest.raises(market.InputError, match="more than 30,000,000 letters"):
        read(case_text(f"mpc.bus = repmat(mpc.bus, 200, 1); {names}"))


def test_endless_arithmetic_is_cut_off(monkeypatch):
    monkeypatch.setattr(scanner, "MAX_OPERANDS", 1000)
    with pytest.raises(market.InputError, match="terms of arithmetic"):
        read(case_text("x = 1" + " + 1" * 2000))


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(market.InputError, match="larger than the limit of 128 MB"):
        market.load(tmp_path / "huge.m")
