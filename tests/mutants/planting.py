"""Make a Python environment whose fcmt is a copy of the installed one, and change that copy."""

import ast
import importlib.util
import platform
import shlex
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Copy:
    """A virtual environment in `folder`, which borrows all packages but fcmt from this one.

    PYTHONPATH would not do: the tests start interpreters with -I, which ignore it.
    """

    def __init__(self, folder):
        venv.create(folder, symlinks=True)
        self.folder = folder
        self.python = folder / "bin" / "python"
        packages = Path(self._evaluate("sysconfig", "sysconfig.get_path('purelib')"))
        (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

        self.package = packages / "fcmt"
        installed = Path(importlib.util.find_spec("fcmt").origin).parent
        shutil.copytree(installed, self.package)
        # A wheel holds no sources of its kernels.
        built = shutil.ignore_patterns("*.py", "*.c", "*.so", "__pycache__")
        kernels = ROOT / "fcmt" / "_kernels", self.package / "_kernels"
        shutil.copytree(*kernels, ignore=built, dirs_exist_ok=True)

        imported = Path(self._evaluate("fcmt", "fcmt.__file__")).parent
        if imported != self.package:
            raise RuntimeError(f"The tests would import {imported}. Unset PYTHONPATH.")

    def _evaluate(self, module, expression):
        command = [self.python, "-c", f"import {module}; print({expression})"]
        return subprocess.check_output(command, cwd=self.folder, text=True).strip()

    def plant(self, mutant):
        path = self.package / mutant.file
        text = path.read_text(encoding="utf-8")
        if text.count(mutant.old) != 1:
            raise RuntimeError(f"{mutant.file} must hold {mutant.old!r} exactly once.")
        path.write_text(text.replace(mutant.old, mutant.new), encoding="utf-8")
        if mutant.kernel:
            self.rebuild(mutant.kernel)

    def rebuild(self, kernel):
        """Compile one kernel from the copy's sources, with the options of setup.py."""
        stem = self.package / "_kernels" / kernel
        shared = f"-I{self.package.parent / _setting('SHARED')}"
        directives = ",".join(f"{name}={value}" for name, value in _setting("DIRECTIVES").items())
        subprocess.run(
            [sys.executable, "-m", "cython", "-X", directives, shared, "-I.", f"{stem}.pyx"],
            cwd=self.package.parent,
            check=True,
        )
        compiler = shlex.split(" ".join(sysconfig.get_config_vars("LDSHARED", "CCSHARED")))
        flags = ["-O3", *_setting("FLAGS"), shared, f"-I{sysconfig.get_path('include')}"]
        module = f"{stem}{sysconfig.get_config_var('EXT_SUFFIX')}"
        sources = [f"{stem}.c"]
        for bits in _setting("WIDER_UNITS") if platform.machine() == "x86_64" else ():
            sources.append(f"{stem}_{bits}.c")
            Path(sources[-1]).write_text(f'#define BITS {bits}\n#include "{stem.name}_loops.h"\n')
        subprocess.run([*compiler, *flags, *sources, "-o", module], check=True)


def _setting(name):
    """Read a constant of setup.py, which cannot be imported without building everything."""
    for statement in ast.parse((ROOT / "setup.py").read_text(encoding="utf-8")).body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == name:
            return ast.literal_eval(statement.value)
    raise LookupError(f"setup.py does not define {name}.")
