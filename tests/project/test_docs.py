"""The examples of the manual, on the files of ``aerograv sample``, with the output shown."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import aerograv as ag

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(sh|python|toml)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?")
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"


def is_printed(line, output):
    """With the same words, and numbers that differ by no more than builds and versions do."""
    pattern = re.sub(r"(\\ )+", r"\\s+", re.escape(re.sub(NUMBER, "\0", line.strip())))
    for found in re.finditer(pattern.replace("\0", f"({NUMBER})"), output):
        shown, got = (
            [float(each.replace(",", "")) for each in side]
            for side in (re.findall(NUMBER, line), found.groups())
        )
        if "stable" in line:  # a row of a comparison ends with its run time
            shown, got = shown[:-1], got[:-1]
        least = 0.002 if re.search(r"\d\.\d+ m\b", line) else 0.02  # heights are shown to the mm
        if got == pytest.approx(shown, rel=0.1, abs=least):
            return True
    return False


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples_run(page, sample, cli, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(sample, tmp_path / "copy"))
    for language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        output = ""
        if language == "toml":
            Path(code.split()[1]).write_text(code)
        elif language == "python":
            exec(code, {})
            output = capsys.readouterr().out
        else:
            for program, *arguments in map(shlex.split, code.replace("\\\n", "").splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                    continue
                done = cli(*arguments)
                is_rejected = arguments[0] == "accept" and "FAILED" in shown
                assert (program, done.status, done.err) == ("aerograv", 3 * is_rejected, "")
                output += done.out
        assert [line for line in shown.splitlines() if not is_printed(line, output)] == [], output


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_public_name_is_in_the_manual():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in ag.__all__ if f"`{name}`" not in text] == []
