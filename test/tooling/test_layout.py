"""The native module's layers, and what Python declares of it."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys

import pytest

from stage import CHECKOUT, make
from tinstar.core import kernel
from tinstar.moved import MOVED

NATIVE = CHECKOUT / "native"
UPWARD = ["kernel/base", "kernel/delaunay", "kernel/tile", "kernel/surface", "kernel/analysis"]
UPWARD += ["python", "postgres"]


def level(path):
    [found] = [n for n, folder in enumerate(UPWARD) if path.startswith(f"{folder}/")]
    return found


def test_folders_include_only_downward():
    wrong = [
        (file.name, included)
        for file in NATIVE.rglob("*.[ch]")
        for included in re.findall(r'#include "(.*)"', file.read_text())
        if (NATIVE / included).exists() and level(included) > level(str(file.relative_to(NATIVE)))
    ]
    assert wrong == []


def test_no_files_call_each_other_in_a_circle():
    make("objects")
    defined_in, needs = {}, {}
    for source in NATIVE.rglob("*.c"):
        name = source.relative_to(NATIVE)
        built = CHECKOUT / "build" / "obj" / name.with_suffix(".o")
        needs[name] = set()
        for line in subprocess.check_output(["nm", "-gP", built], text=True).splitlines():
            symbol, kind = line.split()[:2]
            if kind == "U":
                needs[name].add(symbol)
            else:
                defined_in[symbol] = name
    calls = {name: {defined_in[s] for s in needs[name] if s in defined_in} for name in needs}
    assert len(list(graphlib.TopologicalSorter(calls).static_order())) == len(needs) > 50


def prototypes(folder):
    text = "".join(file.read_text() for file in (NATIVE / folder).glob("*.c"))
    letters = {"int64_t": "i", "double": "d"}
    return {
        name: "".join("p" if "*" in a else letters[a.split()[0]] for a in given.split(",")[1:])
        for name, given in re.findall(r"^Fault call_(\w+)\((.*?)\)\s*\{", text, re.S | re.M)
    }


def test_python_declares_every_entry_point_as_c_does():
    assert prototypes("python") == kernel.SIGNATURES
    backend = ast.parse((CHECKOUT / "plpython/tinstar/server/database/backend.py").read_text())
    table = next(node.value for node in backend.body if isinstance(node, ast.Assign))
    assert prototypes("postgres/python") == ast.literal_eval(table)


@pytest.mark.parametrize("old", [old for old in MOVED if not old.startswith("server.")])
def test_a_moved_module_is_the_same_under_its_old_path(old):
    assert importlib.import_module(f"tinstar.{old}") is sys.modules[f"tinstar.{MOVED[old]}"]


def test_the_moved_modules_of_the_server(db):
    db.execute("SELECT IsValid('TIN EMPTY'::geometry::tin)")  # puts the package on Python's path
    for old in (old for old in MOVED if old.startswith("server.")):
        db.execute(f"DO $$ import tinstar.{old} $$ LANGUAGE plpython3u")


def test_a_script_written_against_the_first_release(tmp_path):
    (tmp_path / "a.xyz").write_text("0 0 1\n1 0 2\n0 1 3\n")
    script = """
from tinstar.errors import TinError
from tinstar.formats import ReadOptions, las, read
from tinstar.survey import Survey
survey = read("a.xyz", ReadOptions(), lambda _: None)
try:
    read("none.xyz", ReadOptions(), lambda _: None)
except TinError as error:
    print(isinstance(survey, Survey), next(survey.chunks).xyz[:, 2].sum(), error.state.value)"""
    environ = {"PYTHONPATH": str(CHECKOUT / "plpython")}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environ)
    assert said == b"True 6.0 58P01\n"
