"""Imports run one way."""

import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "scarfpy"

# A part may import from earlier layers only, so not from the others in its own.
LAYERS = [
    ["__version__", "_ext", "cores", "errors", "progress", "sample"],
    ["data"],
    ["text"],
    ["checks", "features", "formats"],
    ["combine", "ctc", "frontends", "lm", "neural"],
    ["corpus"],
    ["crf", "detectors", "recognizer"],
    ["aligning", "annotation", "autograd", "estimator", "evaluation", "searching"],
    ["experiment"],
    ["adaptation"],
    ["cli"],
    ["__init__", "__main__"],
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def name_of(path):
    return tuple(path.relative_to(PACKAGE).with_suffix("").parts)


def imported_names(path):
    """As tuples, less the leading `scarfpy`. Imports inside functions count too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (tuple(name.split(".")[1:]) for name in names if name.startswith("scarfpy."))


IMPORTS = {name_of(path): set(imported_names(path)) for path in PACKAGE.rglob("*.py")}


def module_of(name):
    """The file that holds a name."""
    prefixes = (name[:length] for length in range(len(name), 0, -1))
    return next((m for p in prefixes for m in (p, (*p, "__init__")) if m in IMPORTS), name)


def test_each_part_imports_only_earlier_layers():
    pairs = {(module[0], name[0]) for module, names in IMPORTS.items() for name in names}
    assert [(a, b) for a, b in pairs if a != b and DEPTH[b] >= DEPTH[a]] == []


def test_no_modules_or_folders_import_each_other():
    """Within every package, its modules and folders can be put in one order."""
    needs = {}
    for module, names in IMPORTS.items():
        for other in set(map(module_of, names)) - {module}:
            depth = len(os.path.commonprefix([module, other])) + 1
            needs.setdefault(module[:depth], set()).add(other[:depth])
    assert list(graphlib.TopologicalSorter(needs).static_order())  # or a CycleError names one


def test_evaluation_sees_only_the_public_side_of_detectors():
    used = {name for module in IMPORTS if module[0] == "evaluation" for name in IMPORTS[module]}
    assert [name for name in used if name[0] == "detectors" and len(name) > 2] == []


def test_every_kernel_has_a_stub():
    kernels = {path.stem for path in (PACKAGE.parent / "cext").glob("*/*.pyx")}
    assert kernels == {path.stem for path in (PACKAGE / "_ext").glob("*.pyi")}


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("scarfpy.cli.main", ["numpy"]),
        ("scarfpy.cli.train", ["scipy", "sklearn", "torch", "distributed", "matplotlib"]),
        ("scarfpy.cli.detector", ["sklearn", "torch", "matplotlib"]),
    ],
)
def test_heavy_packages_load_only_when_used(module, heavy):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert set(heavy).isdisjoint(loaded)
