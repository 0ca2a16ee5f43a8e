"""The manual's `sh` and `python` blocks run, the long ones at a smaller size. `console` blocks are not run."""

import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT, cli, printed

from mpisim.cli.commands import commands
from mpisim.config.loading import read_draft
from mpisim.config.points import Expansion
from mpisim.study.study import Study

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
GALLERY = DOCS / "gallery.md"
TUTORIAL_AND_SEQUELS = [DOCS / "tutorial.md", DOCS / "results.md", DOCS / "figures.md"]
SMALLER = {
    "lotka_volterra.yaml": ["size=16", "duration=300", "replicas=64", "scan.predation=[0.12, 0.3, 0.5]"],
    "threshold.yaml": ["scan.size=[6, 9, 12]", "scan.predation.step=0.004", "replicas=64"],
    "decay.yaml": ["size=32", "duration=300", "replicas=64"],
    "first.yaml": ["size=16", "duration=50"],
    "split.yaml": ["size=16"],
}


def blocks(page, *languages):
    """Each block's language and text, in the page's order."""
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def save_configs(page):
    """Those whose first line is a comment with a file's name."""
    named = {found[1]: text for _, text in blocks(page, "yaml") if (found := re.match(r"# (\S+\.yaml)\n", text))}
    for name, text in named.items():
        Path(name).write_text(text, "utf-8")
    return list(named)


def shell_lines(block):
    return block.replace("\\\n", "").splitlines()


def run_line(line):
    """Returns what mpisim prints. It runs in this process, and so on one rank, since starting Python anew is slow."""
    program, *arguments = shlex.split(re.sub(r"^mpirun -n \d+ ", "", line), comments=True) or [None]
    if program != "mpisim":
        subprocess.run(["bash", "-e", "-c", line], check=True, timeout=200, stdin=subprocess.DEVNULL)
        return ""
    target = None
    if ">" in arguments:
        *arguments, _, target = arguments
    if arguments[0] == "run":
        arguments += [f"--set={setting}" for setting in SMALLER.get(arguments[1], ())]
    output = printed(*arguments)
    if target:
        Path(target).write_text(output, "utf-8")
    return output


def follow(page):
    save_configs(page)
    output = ""
    for language, block in blocks(page, "sh", "python"):
        if language == "python":
            Path("example.py").write_text(block, "utf-8")
            runpy.run_path("example.py", run_name="__main__")
        else:
            output += "".join(run_line(line) for line in shell_lines(block))
    return output


def check_command(name, arguments, config=None):
    options = commands.commands[name].make_context(name, arguments).params
    if "settings" in options:
        assert Expansion(read_draft(config or options["config"], options["settings"])).points


def test_the_tutorial_runs_and_so_do_the_pages_that_read_its_results():
    for page in TUTORIAL_AND_SEQUELS:
        follow(page)
    assert all(Path(name).exists() for name in ("threshold.png", "decay.png", "decay.pdf", "decay.svg"))


def test_the_tutorial_quotes_the_shipped_configs():
    shipped = [config.read_text("utf-8") for config in (ROOT / "configs").glob("lotka_volterra*.yaml")]
    quoted = [text for _, text in blocks(DOCS / "tutorial.md", "yaml")]
    assert quoted
    assert [text for text in quoted if not any(text in config for config in shipped)] == []


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page not in (GALLERY, *TUTORIAL_AND_SEQUELS)], ids=lambda page: page.name
)
def test_examples_run_and_get_their_answers(page):
    refusals = [line for line in follow(page).splitlines() if line.startswith("No ")]
    assert refusals == []
    for config in save_configs(page):
        assert Study(read_draft(Path(config))).points


def test_the_gallery_has_valid_commands_for_each_picture():
    """They are not run, since each would compile a model of its own."""
    save_configs(GALLERY)
    drawn = []
    for line in (line for _, block in blocks(GALLERY, "sh") for line in shell_lines(block)):
        _, name, *arguments = shlex.split(line)
        if name == "example":
            run_line(line)
            continue
        if name == "plot":
            drawn.append(arguments[-1])
        check_command(name, arguments)
    assert drawn == re.findall(r"\]\(images/(.*?)\)", GALLERY.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda config: config.stem)
def test_commands_in_config_headers_are_valid(config):
    header = re.sub(r"\\\n# +", "", config.read_text("utf-8"))
    found = re.findall(r"^#   \$ (?:run\(\) \{ )?(?:mpirun -n 2 )?mpisim (.*?)(?: \"\$@\"; \})?$", header, re.MULTILINE)
    assert found
    for name, *arguments in map(shlex.split, found):
        check_command(name, arguments, config)


def test_examples_are_listed_and_printed():
    assert "quickstart" in cli("example").stdout
    assert cli("example", "quickstart").stdout == (ROOT / "configs" / "quickstart.yaml").read_text("utf-8")
    assert "did you mean 'quickstart'?" in cli("example", "quikstart", code=2).stderr
