"""The examples in the README and the docs, and the notebooks, all run."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from support import sumo

from tropolis.cli import main
from tropolis.cli.commands import tropolis

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(?P<code>(?s:.*?))```|^tropolis (?P<command>.*)", re.MULTILINE)
# Commands in these blocks need a file of the user's own, so they are parsed but not run.
ONLY_SHOWN = re.compile(r"```(?:console|text)\n.*?```", re.DOTALL)
COMMAND = re.compile(r"^(?:\$ )?tropolis (.*)", re.MULTILINE)
LINK = re.compile(r"\]\((?!https:)([^)#]*)#?([^)]*)\)")


def examples(page):
    return list(EXAMPLE.finditer(ONLY_SHOWN.sub("", page.read_text("utf-8"))))


def write_scenario(folder):
    """The `town.sumocfg` of the page on scenarios: one street, from seven to eight o'clock."""
    net = sumo.graph({"a": (0, 0), "b": (100, 0), "c": (200, 0)}, {"ab": {}, "bc": {}})
    flow = '<flow id="cars" from="ab" to="bc" begin="25200" end="28800" number="300"/>'
    sumo.write(folder, net, flow, time='<begin value="25200"/><end value="28800"/>')


def run_command(line):
    arguments = shlex.split(line, comments=True)
    # A short search will do. Of an option that is given twice, the last holds.
    short = ["--budget", "4", "--steps", "600"] if arguments[0] == "retime" else []
    main([*arguments, *short])


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """A command that repeats one of the README's runs only there."""
    monkeypatch.chdir(tmp_path)
    if page.name == "scenarios.md":
        write_scenario(tmp_path)
    namespace = {}
    for example in examples(page):
        if example["code"]:
            exec(compile(example["code"], page.name, "exec"), namespace)
        elif page == README or example[0] not in README.read_text("utf-8").splitlines():
            run_command(example["command"])
    assert namespace or list(tmp_path.iterdir())


def test_all_commands_have_real_options():
    lines = [line for page in PAGES for line in COMMAND.findall(page.read_text("utf-8"))]
    assert lines
    for name, *arguments in (shlex.split(line, comments=True) for line in lines):
        tropolis.commands[name].make_context(name, arguments)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(page.read_text("utf-8")):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        if anchor and target in PAGES:
            assert anchor in anchors(target), (path, anchor)


def test_the_contents_list_every_page_and_every_picture_is_shown():
    linked = {
        page.name: {path for path, _ in LINK.findall(page.read_text("utf-8"))} for page in PAGES
    }
    assert {page.name for page in DOCS.glob("*.md")} - linked["index.md"] == {"index.md"}
    shown = {Path(path).name for paths in linked.values() for path in paths}
    assert {picture.name for picture in (DOCS / "images").iterdir()} <= shown


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
def test_notebooks_run_and_are_stored_with_their_pictures(path, tmp_path):
    def pictures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return sum("image/png" in output.get("data", ()) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == stored > 0
