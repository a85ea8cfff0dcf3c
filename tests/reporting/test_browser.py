"""Every bundled scenario runs, and its report holds together in a real browser: wide, narrow and printed."""

import base64
import datetime
import html
import json
import os
import re
import shutil
import subprocess

import pytest

import backtest as bt

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
NAMES = [each["name"] for each in bt.list_scenarios()]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
)

# Each report is laid out in frames of a set width, and each chart is also placed inline so that its text can be measured.
CHECK = """<body><script>
const faults = [];
addEventListener("load", () => {
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, say = fault => faults.push(`${frame.title}: ${fault}`);
    if (page.documentElement.scrollWidth > frame.clientWidth) say("the page scrolls sideways");
    for (const image of page.images) if (!image.naturalWidth) say(`${image.alt} does not load`);
    for (const box of page.querySelectorAll(".scroll"))
      if (frame.clientWidth > 900 && box.scrollWidth > box.clientWidth + 1) say(`${box.innerText.slice(0, 40)} is too wide`);
  }
  for (const chart of document.querySelectorAll("div[title]")) {
    const edge = chart.querySelector("svg").getBoundingClientRect();
    const placed = [];
    for (const text of chart.querySelectorAll("text")) {
      const box = text.getBoundingClientRect();
      for (const [other, at] of placed)
        if (box.left < at.right && at.left < box.right && Math.min(at.bottom - box.top, box.bottom - at.top) > 4)
          faults.push(`${chart.title}: "${text.textContent}" overlaps "${other}"`);
      if (text.textContent.trim()) placed.push([text.textContent, box]);
      if (Math.max(edge.left - box.left, box.right - edge.right, edge.top - box.top, box.bottom - edge.bottom) > 2)
        faults.push(`${chart.title}: "${text.textContent}" is clipped`);
    }
  }
  document.body.textContent = "FAULTS" + JSON.stringify(faults) + "END";
});
</script>"""


def shrunk(study):
    """Keep every section of a scenario's report, at a small part of its cost."""
    table = study.to_table()
    market = table["market"]
    if study.market.is_dated:
        if "end" in market:
            market["start"] = market["end"] - datetime.timedelta(days=365)
    elif market["model"] == "history":
        market["stride"] = 63
    else:
        table["paths"] = 200
        market["steps_per_year"] = min(study.market.steps_per_year, 24)
    if table.get("rider"):
        table["rider"] |= {"years": 2, "caps": table["rider"]["caps"][:2], "paths": 200}
        table["contract"][0]["maturity"] = 2
    if table.get("reverse_stress"):
        table["reverse_stress"] |= {"paths": 100, "shocks": table["reverse_stress"]["shocks"][:1]}
    table["stress"] = table.get("stress", [])[:3]
    table["sweep"] = [{key: values[:2] for key, values in sweep.items()} for sweep in table.get("sweep", [])[:2]]
    # Charts cost by the panel, so keep the first strategy, the last and those that an analysis names.
    named = json.dumps([table["sweep"], table.get("tune")])
    first, *middle, last = table["strategy"]
    table["strategy"] = [first, *(each for each in middle if each["name"] in named), last]
    return bt.load_study(table)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder, pages = tmp_path_factory.mktemp("reports"), {}
    for name in NAMES:
        result = bt.run(shrunk(bt.load_study(name)))
        assert "unhedged" in result.strategies
        pages[name] = bt.write_report(result, folder / f"{name}.html")
        bt.write_workbook(result, folder / f"{name}.xlsx")
    return pages


def browse(file, *options):
    if BROWSER is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [BROWSER, *FLAGS.split(), "--disable-sync", *root, f"--user-data-dir={file.parent / 'profile'}", *options]
    return subprocess.run(
        [*command, file.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout


def test_no_report_shows_a_nan_or_needs_another_file(reports):
    for name, file in reports.items():
        page = re.sub(r"base64,[^\"]+", "", file.read_text("utf-8"))
        assert not re.search(r"\b(nan|NaN|inf)\b|[ (]None\b|(src|href)=\"(?!data:|#)", page), name


def test_nothing_is_clipped_or_overlaps_wide_or_narrow(reports):
    parts = [CHECK]
    for name, file in reports.items():
        page = file.read_text("utf-8")
        parts += [
            f'<iframe title="{name} at {width}" width={width} srcdoc="{html.escape(page)}"></iframe>'
            for width in (1200, 375)
        ]
        for data, title in re.findall(r'svg\+xml;base64,([^"]+)" alt="([^"]*)', page):
            chart = base64.b64decode(data).decode()
            parts.append(f'<div title="{name}, {title}">{chart[chart.index("<svg") :]}</div>')
    check = next(iter(reports.values())).with_name("check.html")
    check.write_text('<meta charset="utf-8">' + "".join(parts), encoding="utf-8")
    faults = re.search(r"FAULTS(\[.*\])END", browse(check, "--dump-dom"))
    assert json.loads(html.unescape(faults[1])) == []


def test_a_report_prints_to_a_few_pages(reports):
    pdf = reports["sp500-collar"].with_suffix(".pdf")
    browse(reports["sp500-collar"], f"--print-to-pdf={pdf}")
    assert 4 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 14
