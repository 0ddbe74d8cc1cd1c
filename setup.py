"""Build the Cython kernels. Everything else is in pyproject.toml."""

import multiprocessing
import os
import sys
from glob import glob
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# The slowest to compile come first.
KERNELS = (
    "surfaces/moments",
    "over_time/residuals",
    "surfaces/contrasts",
    "surfaces/gram",
    "smoothers/smoothing",
    "regression/group_lasso",
    "regression/stepwise",
    "over_time/spectra",
    "surfaces/low_rank",
    "surfaces/squares",
    "over_time/second_level",
    "over_time/running",
    "over_time/partial",
    "survey",
    "tails",
    "units",
)
SHARED = "fcmt/_kernels/include"  # what several kernels include
WIDER_UNITS = (256, 512)  # bits; a kernel's own module has its loops for 128
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,
    "freethreading_compatible": True,  # kernels keep no state, so they need no GIL
}
# Inlining Cython's own helpers would take a third of the compiler's time, and gain nothing.
FLAGS = [
    "-g0",
    "-DCYTHON_INLINE=",
    "-fno-inline-functions",
    "-fno-math-errno",
    "-Wno-unused-function",
]


class BuildAlsoInPlace(build_ext):
    """Python started in the checkout imports the source folder, so that needs the kernels too."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or True  # one compiler a core

    def run(self):
        super().run()
        if not self.inplace:
            self.copy_extensions_to_source()


def wider_loops(kernel):
    """Write a C file for each wider vector unit, which compiles the kernel's loops again."""
    if not Path(f"fcmt/_kernels/{kernel}_loops.h").exists():
        return []
    paths = [Path(f"fcmt/_kernels/{kernel}_{bits}.c") for bits in WIDER_UNITS]
    for path, bits in zip(paths, WIDER_UNITS, strict=True):
        text = (
            "#if defined(__GNUC__) && defined(__x86_64__)\n"
            f'#define BITS {bits}\n#include "{Path(kernel).name}_loops.h"\n#endif\n'
        )
        if not path.exists() or path.read_text() != text:  # or else it would be compiled anew
            path.write_text(text)
    return [path.as_posix() for path in paths]


def extension(file, level):
    kernel = file.partition(".")[0]
    return Extension(
        f"fcmt._kernels.{kernel}".replace("/", "."),
        [f"fcmt/_kernels/{file}", *wider_loops(kernel)],
        include_dirs=[SHARED],
        depends=sorted(glob("fcmt/_kernels/**/*.h", recursive=True)),
        extra_compile_args=[] if sys.platform == "win32" else [level, *FLAGS],
    )


# Cython's code for memory views, most of each module otherwise, goes into one that all share.
modules = cythonize(
    [extension("_views.c", "-O1"), *(extension(f"{name}.pyx", "-O3") for name in KERNELS)],
    include_path=[".", SHARED],
    compiler_directives=DIRECTIVES,
    shared_utility_qualified_name="fcmt._kernels._views",
    nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
)
setup(ext_modules=modules, cmdclass={"build_ext": BuildAlsoInPlace})
