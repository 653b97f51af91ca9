"""Every example of README.md and docs/, run page by page in an empty folder.

A block marked sh is run by bash and one marked python by Python, after the page's earlier Python
blocks; three-nucleon solves are cut down by shrunk.py. A block marked toml must be a valid input,
and is saved if it begins with "# NAME.toml". On the line before a block,

    <!-- file: NAME -->        saves it instead, and
    <!-- not run: REASON -->   leaves it out, but for a check of its hpcags options.
"""

import itertools
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from hpcags.cli.main import COMMANDS, build_parser
from hpcags.input.lenient_toml import tomllib
from hpcags.input.settings import read_settings

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): (.+?) -->\n)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
SHRUNK = f"{shlex.quote(sys.executable)} {shlex.quote(str(Path(__file__).with_name('shrunk.py')))}"
MPIEXEC = f'PATH=${{PATH#*:}} exec {shlex.quote(str(ROOT / "run/mpiexec"))} 2 "${{@:3}}"'
STAND_INS = {
    "bin/hpcags": f'exec {SHRUNK} hpcags "$@"',
    "bin/python": f'exec {shlex.quote(sys.executable)} "$@"',
    "bin/mpiexec": f'set -- "$1" "$2" "$(command -v "$3")" "${{@:4}}"; {MPIEXEC}',
    "bin/mpirun": 'exec mpiexec "$@"',
    "run/launch": '[[ $1 == -n ]] && exec mpiexec -n "$2" hpcags "${@:3}"; exec hpcags "$@"',
    "run/test": "true",  # it is what runs this
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def check_input(text):
    """A fragment is completed with what it lacks."""
    tables = tomllib.loads(text)
    force = tables.setdefault("interaction", {})
    needs = {"file": "table", "rgm": "table", "parameters": "quark", "renormalise": "quark"}
    force.setdefault("model", next((needs[key] for key in force if key in needs), "av18"))
    if force["model"] == "table":
        force.setdefault("file", "v.csv")
    read_settings(tables, need_energies=False)


def furnish(folder):
    (folder / "bin").mkdir()
    (folder / "run").mkdir()
    for source in ROOT.glob("run/*.toml"):
        shutil.copy(source, folder / "run")
    for name, line in STAND_INS.items():
        (folder / name).write_text(f"#!/usr/bin/env bash\n{line}\n")
        (folder / name).chmod(0o755)


def scripts(page, folder):
    """Saves the page's files as it goes, and yields its programs with neighbours joined."""
    python = ""
    wanted = (block for block in blocks(page) if block[0] != "not run")
    for language, run in itertools.groupby(wanted, lambda block: block[0] or block[2]):
        run = list(run)
        if language == "file":
            for _, name, _, text in run:
                (folder / name).write_text(text, encoding="utf-8")
        elif language == "toml":
            for *_, text in run:
                check_input(text)
                if name := re.match(r"# (\S+\.toml)", text):
                    (folder / name[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            yield "".join(text for *_, text in run)
        elif language == "python":
            python += "".join(text for *_, text in run)
            (folder / "bin/page.py").write_text(python, encoding="utf-8")
            yield f"{SHRUNK} script bin/page.py"
        else:
            assert language in ("text", "math", "json", "csv"), f"a block is marked {language!r}"


@each_page
def test_the_examples_run(page, programs, tmp_path):
    furnish(tmp_path)
    for script in scripts(page, tmp_path):
        job = programs.run("bash", "-ec", f'PATH="$PWD/bin:$PATH"\nset -o pipefail\n{script}')
        assert job.returncode == 0, f"{script}\n{job.stderr}"


@each_page
def test_examples_that_are_not_run_use_the_program_s_options(page):
    commands = build_parser()._subparsers._group_actions[0].choices
    text = "".join(text for *_, text in blocks(page)).replace("\\\n", " ")
    start = rf"(?:hpcags|run/launch(?: -n \w+)?) ({'|'.join(COMMANDS)})\b([^\n|#;]*)"
    for name, rest in re.findall(start, text):
        used = set(re.findall(r"(?<=[\s\[])--?[a-z][a-z0-9-]*", rest))
        assert used <= set(commands[name]._option_string_actions), f"{name}{rest}"


@each_page
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    prose = re.sub(r"(?m)^    .*", "", prose)  # indented formulas
    for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
