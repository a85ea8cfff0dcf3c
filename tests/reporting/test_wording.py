"""What a report opens with, how it rounds, and the words that suit each product."""

import base64
import io
import re

from rich.console import Console
from studies import CALL, DELTA, MERTON, NONE, STATIC, run

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Style
from backtest.reporting.document import document
from backtest.reporting.terminal import print_table
from backtest.reporting.wording import chances


def test_an_exact_hedge_is_said_to_be_the_same_on_every_path():
    headline = document(run(MERTON, CALL, [NONE, STATIC], paths=200)).headline
    assert headline.startswith("“static” is the safest: its P&L is 0.0 in all 200 paths.")


def test_equal_strategies_are_not_ranked():
    headline = document(run(MERTON, CALL, [DELTA, DELTA | {"name": "twin"}], paths=200)).headline
    assert headline.startswith("No strategy is clearly the safest")


def test_a_safe_hedge_that_is_dear_is_not_praised_alone():
    result = run(MERTON, CALL, [NONE, DELTA], paths=2_000, costs={"spread": "4%"})
    assert "But its mean P&L is lower" in document(result).headline


def test_an_error_too_small_to_show_is_left_out():
    assert [Style(1)(69, error).error_text for error in (0, 0.04, 0.46)] == ["", "", "±0.5"]


def test_a_small_chance_is_not_shown_as_none_nor_a_large_one_as_certain():
    assert [str(chances([share])(share)) for share in (0, 0.0004, 0.176, 0.99997, 1)] == [
        "0.0%", "0.04%", "17.6%", "99.997%", "100.0%",
    ]  # fmt: skip


def test_the_terminal_explains_the_terms_in_its_table():
    console = Console(file=io.StringIO(), width=1_000)
    print_table(console, document(run(MERTON, CALL, [NONE, DELTA], paths=200)).sections[0].tables[0])
    assert all(words in console.file.getvalue() for words in ("A path is", "value at risk", "A delta hedge"))
    assert "LRM" not in console.file.getvalue()


def test_an_axis_has_one_unit_and_only_as_many_labels_as_fit():
    def draw(figure):
        for axes, ticks in zip(figure.subplots(1, 4), (3, 3, 3, 12), strict=True):
            axes.set(xlim=(-12_000, 0), yticks=[])
            drawing.amounts(axes.xaxis, ticks)

    chart = base64.b64decode(drawing.image(Chart("", "", draw)).split(",")[1]).decode()
    labels = re.findall(r">([^<]+)</text>", chart)
    assert labels[:9] == ["−10k", "−5k", "0"] * 3
    assert 3 <= len(labels[9:]) <= 6


def test_billions_are_shown_in_millions_and_kept_whole():
    result = run(MERTON, CALL | {"quantity": 1e9}, [NONE], paths=200)
    cell = document(result).sections[0].tables[0].rows[0][2]
    assert cell.value == result.summary["strategies"]["none"]["pnl"]["sd"]
    assert str(cell) == f"{cell.value / 1e6:,.0f}m"
