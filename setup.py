"""Build the Cython kernels. Everything else is in pyproject.toml."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildAlsoInPlace(build_ext):
    """Python started in the checkout imports the source folder, so that needs the kernels too."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or True  # one compiler a core

    def run(self):
        super().run()
        if not self.inplace:
            self.copy_extensions_to_source()


def extension(name, source):
    return Extension(
        f"fcmt._kernels.{name}",
        [f"fcmt/_kernels/{name}.{source}"],
        include_dirs=["fcmt/_kernels"],
        depends=sorted(glob("fcmt/_kernels/*.h")),
        extra_compile_args=[]
        if sys.platform == "win32"
        else [f"-O{3 if source == 'pyx' else 1}", "-g0"],
    )


KERNELS = (
    "moments",
    "contrasts",
    "residuals",
    "gram",
    "smoothing",
    "group_lasso",
    "stepwise",
    "running",
)
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,
}
# Cython's code for memory views, most of each module otherwise, goes into one that all share.
modules = cythonize(
    [*(extension(name, "pyx") for name in KERNELS), extension("_views", "c")],
    compiler_directives=directives,
    shared_utility_qualified_name="fcmt._kernels._views",
)
setup(ext_modules=modules, cmdclass={"build_ext": BuildAlsoInPlace})
