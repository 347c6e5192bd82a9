"""Builds each cext/*/NAME.pyx as scarfpy._ext.NAME. SCARFPY_CHECKED=1 checks bounds."""

import os
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("SCARFPY_CHECKED") == "1"
ONLY = os.environ.get("SCARFPY_BUILD_ONLY", "").split()  # module names, for a quick rebuild
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
BUILD_FOLDER = "build/checked" if CHECKED else "build/release"
GCC_FLAGS = ["-O2", "-ftree-vectorize", "-g0", "-fno-math-errno"]  # Clang takes them too
OWN_LEVEL = re.findall(r"(?<!\S)-O[0-3g]\b", os.environ.get("CFLAGS", ""))  # the last one counts

# Cython's memoryview code is most of every kernel's C. Compiling it once shortens the build.
RUNTIME = "scarfpy._ext._runtime"


def kernels() -> list[Extension]:
    """Translated to C, the largest first, so that no core is left with a long job at the end."""
    extensions = [
        Extension(
            f"scarfpy._ext.{source.stem}",
            [source.as_posix()],
            include_dirs=["cext/include"],
            depends=[header.as_posix() for header in Path("cext").glob("*/*.h")],
        )
        for source in sorted(Path("cext").glob("*/*.pyx"))
        if not ONLY or source.stem in ONLY
    ]
    Path(BUILD_FOLDER).mkdir(parents=True, exist_ok=True)
    translated = cythonize(
        [*extensions, Extension(RUNTIME, [f"{BUILD_FOLDER}/_runtime.c"])],
        build_dir=BUILD_FOLDER,
        include_path=["cext/include"],
        shared_utility_qualified_name=RUNTIME,
        nthreads=CORES if CORES > 1 else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )
    return sorted(translated, key=lambda extension: -os.path.getsize(extension.sources[0]))


class Build(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type != "msvc":
            for extension in self.extensions:
                extension.extra_compile_args = GCC_FLAGS + OWN_LEVEL
        super().build_extensions()


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        packages=[*find_packages(include=["scarfpy*"]), "scarfpy._sample"],
        package_dir={"scarfpy._sample": "lattices"},
        package_data={"": ["*.pyi", "py.typed"], "scarfpy._sample": ["*.*", "*/*", "*/*/*"]},
        include_package_data=False,
        ext_modules=kernels(),
        cmdclass={"build_ext": Build},
        options={"build": {"build_base": BUILD_FOLDER}, "build_ext": {"parallel": CORES}},
    )
