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


extensions = [
    Extension(
        f"fcmt._kernels.{name}",
        [f"fcmt/_kernels/{name}.pyx"],
        include_dirs=["fcmt/_kernels"],
        depends=sorted(glob("fcmt/_kernels/*.h")),
        extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0"],
    )
    for name in ("moments", "contrasts", "residuals", "gram", "group_lasso", "running")
]
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}
setup(
    ext_modules=cythonize(extensions, compiler_directives=directives),
    cmdclass={"build_ext": BuildAlsoInPlace},
)
