import html
import json
import os
import re
import shutil
import subprocess
import tomllib

import pytest

import sigmabeam
from support.specs import SIMULATOR, TRANSMITTER

NAME = "<img src=x onerror=alert(1)> $\\frac$ & é"
# Loads the report in a frame of a given width, and writes what it finds into its own page.
PROBE = """<iframe src="report.html" style="width: %dpx; border: 0" onload="
    const page = this.contentDocument, root = page.documentElement;
    document.body.textContent = JSON.stringify({
        overflow: root.scrollWidth - root.clientWidth,
        images: [...page.images].map(image => image.naturalWidth > 0),
        headings: [...page.querySelectorAll('h2')].map(heading => heading.textContent),
        fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    })"></iframe>"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    data = tomllib.loads(TRANSMITTER)
    data["beams"] = {NAME: data["beams"]["main"]}
    folder = tmp_path_factory.mktemp("report")
    return sigmabeam.run(sigmabeam.parse_spec(data), folder, simulator=SIMULATOR)


def section(text, name):
    return re.search(f'<section id="{name}">(.*?)</section>', text, re.DOTALL)[1]


def test_the_requirements_come_first_with_their_measured_values(result):
    text = result.report.read_text("utf-8")
    assert re.search('<section id="(.*?)"', text)[1] == "requirements"
    for floating, built in zip(
        result.design.ideal.requirements, result.design.built.requirements, strict=True
    ):
        values = f"<td>{floating.show(floating.value)}</td><td>{built.show(built.value)}</td>"
        assert f'{values}<td class="pass">' in section(text, "requirements")


def test_the_spec_in_the_report_is_the_spec(result):
    shown = re.search("<pre>(.*)</pre>", result.report.read_text("utf-8"), re.DOTALL)[1]
    assert sigmabeam.parse_spec(tomllib.loads(html.unescape(shown))) == result.design.spec


def test_a_design_shows_as_tables_in_a_notebook(result):
    shown = result.design._repr_html_()
    assert shown.count("<table>") == 2
    assert html.escape(NAME) in shown


@pytest.mark.parametrize("width", [1280, 360])
def test_in_a_browser(result, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("no Chromium on PATH")
    shutil.copy(result.report, tmp_path)
    (tmp_path / "probe.html").write_text(PROBE % width)
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    found = json.loads(html.unescape(re.search("<body>(.*)</body>", page)[1]))
    assert (found["overflow"], found["fetched"]) == (0, 0)
    assert found["images"] == [True] * 12
    assert found["headings"] == [
        *("Requirements", "Key figures", f"Beam {NAME}", "Modulator", "Word lengths"),
        *("Block diagram", "Regression", "Spec", "Tool versions"),
    ]


def test_results_of_other_verilog_or_another_design_are_not_passed_off(result, tmp_path):
    folder = shutil.copytree(result.report.parent, tmp_path / "copy")
    assert "The Verilog equals the model" in result.report.read_text("utf-8")
    with (folder / "rtl" / "sigmabeam_top.v").open("a") as file:
        file.write("// edited\n")
    (folder / "boards" / "old").mkdir(parents=True)
    (folder / "boards" / "old" / "summary.json").write_text('{"fingerprint": "0"}')
    text = sigmabeam.write_report(folder).read_text("utf-8")
    assert "equals the model" not in text
    assert "of other Verilog" in section(text, "regression")
    assert "of another design" in section(text, "boards")
