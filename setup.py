"""Builds each cext/*/NAME.pyx as scarfpy._ext.NAME. SCARFPY_CHECKED=1 checks bounds."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

checked = os.environ.get("SCARFPY_CHECKED") == "1"
only = os.environ.get("SCARFPY_BUILD_ONLY", "").split()  # module names, for a quick rebuild

extensions = [
    Extension(
        f"scarfpy._ext.{source.stem}",
        [str(source)],
        include_dirs=["cext/include"],
        depends=[str(header) for header in Path("cext").glob("*/*.h")],
        extra_compile_args=["-O2", "-ftree-vectorize", "-g0", "-fno-math-errno"],
    )
    for source in sorted(Path("cext").glob("*/*.pyx"))
    if not only or source.stem in only
]
build_folder = "build/checked" if checked else "build/release"

# Cython's memoryview code is most of every kernel's C. Compiling it once shortens the build.
RUNTIME = "scarfpy._ext._runtime"
extensions.append(Extension(RUNTIME, [f"{build_folder}/_runtime.c"], extra_compile_args=["-g0"]))
Path(build_folder).mkdir(parents=True, exist_ok=True)

setup(
    packages=[*find_packages(include=["scarfpy*"]), "scarfpy._sample"],
    package_dir={"scarfpy._sample": "lattices"},
    package_data={"": ["*.pyi", "py.typed"], "scarfpy._sample": ["*.*", "*/*", "*/*/*"]},
    include_package_data=False,
    ext_modules=cythonize(
        extensions,
        build_dir=build_folder,
        include_path=["cext/include"],
        shared_utility_qualified_name=RUNTIME,
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": build_folder}, "build_ext": {"parallel": os.cpu_count()}},
)
