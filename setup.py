"""Build the Cython kernels. Everything else is in pyproject.toml."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

extensions = [
    Extension(
        f"fcmt._kernels.{name}",
        [f"fcmt/_kernels/{name}.pyx"],
        include_dirs=["fcmt/_kernels"],
        depends=sorted(glob("fcmt/_kernels/*.h")),
        extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-g0"],
    )
    for name in ("gram", "moments", "group_lasso")
]
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}
setup(ext_modules=cythonize(extensions, compiler_directives=directives))
