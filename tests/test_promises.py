"""What users' programs and stored files rely on.

`python tests/test_promises.py` rewrites public_api.txt. A release may add lines to it, and optional
keywords to a signature, but nothing listed there may stop working.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import click
import pytest
import stored_files

import scarfpy
import scarfpy.detectors
from scarfpy.cli.main import main
from scarfpy.detectors.core.kinds import find_kind

PINNED = Path(__file__).with_name("public_api.txt")

# Methods of public classes that only scarfpy's own modules are meant to call.
INTERNAL = {
    "Corpus": ["survey", "normalized", "in_parts"],
    "Dataset": ["require", "sounds"],
    "Detector": ["variant", "settle", "units"],
    "FittedDetector": ["__init__", "frame_scores", "marks", "with_phone_scores"]
    + ["hear", "propose", "search", "pronouncer"],
    "Lattice": ["__init__"],
    "NeuralLM": ["continuing"],
    "NgramModel": ["__init__", "ids", "renamed", "entries", "slots", "log10_probs"],
    "Observations": ["__init__", "events", "spans", "pronunciations", "require", "spelled"],
    "Recording": ["part", "without_answers"],
    "Score": ["__init__"],
    "Training": ["__init__"],
    "Whisper": ["listen", "encode"],
}


def parameters(function):
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else Optional())
        for p in signature.parameters.values()
    ]
    return str(inspect.Signature(bare))


class Optional:
    def __repr__(self):
        return "..."


def python_lines(module):
    for name in module.__all__:
        value, full = getattr(module, name), f"{module.__name__}.{name}"
        if not inspect.isclass(value):
            yield full + (parameters(value) if inspect.isfunction(value) else "")
            continue
        hidden = INTERNAL.get(name, [])
        built = inspect.isfunction(value.__init__) and "__init__" not in hidden
        yield full + (parameters(value) if built else "")
        for member, item in vars(value).items():
            item = getattr(item, "__func__", item)
            if (
                not member.startswith(("_", "set_"))
                and member not in hidden
                and inspect.isfunction(item)
            ):
                yield f"{full}.{member}{parameters(item)}"


def command_lines(command, prefix):
    for option in command.params:
        choices = getattr(option.type, "choices", None)
        flags = " ".join([*option.opts, *option.secondary_opts])
        yield f"{prefix} {flags}" + (f" {'|'.join(choices)}" if choices else "")
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from command_lines(command.get_command(None, name), f"{prefix} {name}")


def public_api():
    lines = [*python_lines(scarfpy), *python_lines(scarfpy.detectors)]
    for kind in scarfpy.detectors.list_kinds():
        names = (field.name for field in dataclasses.fields(find_kind(kind).Options))
        lines.append(f"detector {kind}: {' '.join(names)}")
    return [*lines, *command_lines(main, "scarfpy")]


def test_the_public_api_is_the_pinned_one():
    assert sorted(public_api()) == sorted(PINNED.read_text().splitlines())


def test_every_public_name_is_documented_and_typed():
    root = Path(__file__).parents[1]
    page, stub = (
        (root / name).read_text() for name in ("docs/reference/api.md", "scarfpy/__init__.pyi")
    )
    assert sorted(re.findall(r" as (\w+)", stub)) == scarfpy.__all__
    names = [*scarfpy.__all__, *scarfpy.detectors.__all__]
    assert [name for name in names if f"`{name}`" not in page] == []


@pytest.mark.parametrize("name", stored_files.expected())
def test_a_stored_file_opens_and_gives_what_it_gave(name):
    if name.startswith(("tdnn", "encoder")):
        pytest.importorskip("torch")
    # Detectors compute in single precision, and their rounding differs between processors.
    tolerance = 2e-2 if name.endswith(".detector") else 1e-9
    found = stored_files.use(stored_files.FOLDER / name)
    assert found == pytest.approx(stored_files.expected()[name], rel=tolerance, abs=1e-6)


def test_every_current_version_has_a_stored_file():
    assert stored_files.current_files().keys() <= stored_files.expected().keys()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in public_api()))
