"""Text that would cost gigabytes, or could not be saved, is refused by name."""

import tomllib

import pytest
from studies import DELTA, GBM, study

import backtest as bt
from backtest.study.files import read_table

LONG = 40_000
DEALER = {"default": "hazard", "intensity": 0.5, "recovery": 0.4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a." * LONG + "a = 1", "more than 20 deep"),
        ("[" + "a." * LONG + "a]", "more than 20 deep"),
        ("x = {" + "\"a\" . 'b'\t." * LONG + "a = 1}", "more than 20 deep"),
        ('x = """a\\""""" # "\n' + "a." * LONG + "a = 1", "more than 20 deep"),
        ("".join(f"k{number}{'.a' * 18} = 1\n" for number in range(6_000)), "100,000 keys"),
        ("".join(f"[k{number}{'.a' * 18}]\n" for number in range(6_000)), "100,000 keys"),
    ],
    ids=["key", "table", "quoted", "after a string", "many keys", "many tables"],
)
def test_costly_keys_are_refused_before_they_are_parsed(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(tomllib, "loads", lambda _: pytest.fail("It was parsed."))
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(bt.InputError, match=message):
        read_table(tmp_path / "s.toml")


def test_dots_in_strings_comments_and_numbers_are_not_keys(tmp_path):
    dots = "a." * 50 + "a = 1"
    strings = [f'"\\"{dots}"', f"'{dots}'", f'"""\n"{dots}"\n"""', f"'''\n'{dots}'\n'''"]
    text = f'# {dots}\n"{dots}" = [{", ".join(strings)}]\nnumbers = [{"1.5, " * 110_000}]'
    (tmp_path / "s.toml").write_text(text)
    assert read_table(tmp_path / "s.toml") == tomllib.loads(text)


def test_a_dictionary_that_holds_itself_is_refused():
    sweep = {}
    sweep["market"] = sweep
    with pytest.raises(bt.InputError, match="more than 20 deep"):
        bt.load_study(study(sweep=sweep))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"strategy": DELTA | {"name": "a\0b"}}, r"strategy\[1\]\.name.*U\+0000"),
        ({"strategy": DELTA | {"name": "a\ud800"}}, r"U\+D800"),
        ({"counterparty": {"bank\0": DEALER}}, r"counterparty.*U\+0000"),
        ({"stress": [{"name": "\0", "jump": -0.1}]}, r"stress\[1\]\.name.*U\+0000"),
        ({"strategy": {"kind": "a\0.py:Mine"}}, "NUL"),
        ({"market": GBM | {"fit": {"file": "a\0.csv"}}}, "NUL"),
    ],
)
def test_a_name_that_cannot_be_saved_is_refused(parts, message):
    with pytest.raises(bt.InputError, match=message):
        bt.load_study(study(**parts))
