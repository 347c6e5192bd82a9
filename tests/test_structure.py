"""Imports run one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "scarfpy"

# A part may import from earlier layers only, so not from the others in its own.
LAYERS = [
    ["__version__", "_ext", "cores", "errors", "progress", "sample"],
    ["data"],
    ["checks", "features", "formats"],
    ["corpus", "frontends"],
    ["crf", "detectors", "recognizer"],
    ["annotation", "autograd", "estimator", "evaluation"],
    ["experiment"],
    ["cli"],
    ["__init__", "__main__"],
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("scarfpy."))


def test_each_part_imports_only_earlier_layers():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        others = set(imported_parts(path)) - {own}
        wrong += [f"{path} imports {part}" for part in others if DEPTH[part] >= DEPTH[own]]
    assert wrong == []


def test_every_kernel_has_a_stub():
    kernels = {path.stem for path in (PACKAGE.parent / "cext").glob("*.pyx")}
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
