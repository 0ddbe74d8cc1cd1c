"""Give each benchmark a version that follows its whole workload.

asv draws only results of a benchmark's present version. By itself it hashes the timed method and
`setup`, and so misses what they call. Here the hash covers the class or function and every
top-level statement of this folder that it reaches by name. Comments, docstrings and layout are left
out.
"""

import ast
import hashlib
import inspect
import symtable
from collections import defaultdict
from pathlib import Path

# asv falls back on a module's attributes for those that a benchmark lacks.
ASV_ATTRIBUTES = (
    *("setup", "setup_cache", "teardown", "params", "skip_params", "env", "timer"),
    *("number", "repeat", "rounds", "min_run_count", "sample_time", "warmup_time"),
)
DEFINITIONS = (ast.FunctionDef, ast.ClassDef)
IMPORTS = (ast.Import, ast.ImportFrom)
WHOLE_MODULE = "*"
SIDE_EFFECTS = ""  # stands for the statements that bind no name, and so may affect any


def set_versions(namespace):
    """Set `version` on what a module defines. Its last line calls this with `globals()`."""
    path = Path(namespace["__file__"])
    suite = Suite(path.parent)
    for name, value in namespace.items():
        is_definition = inspect.isclass(value) or inspect.isfunction(value)
        if is_definition and value.__module__ == namespace["__name__"]:
            value.version = suite.version(path.stem, name)


class Suite:
    """The source of a folder of benchmarks. A reference into it is a pair (module, name)."""

    def __init__(self, folder):
        self.paths = {path.stem: path for path in folder.glob("*.py")}
        del self.paths[Path(__file__).stem]
        self.parsed = {}
        self.described = {}

    def version(self, module, name):
        waiting = [(module, name), *((module, attribute) for attribute in ASV_ATTRIBUTES)]
        sources = {}
        while waiting:
            reference = waiting.pop()
            if reference not in sources:
                sources[reference], references = self.describe(*reference)
                waiting.extend(references)
        workload = "\n".join(sources[key] for key in sorted(sources) if sources[key])
        return hashlib.sha256(workload.encode()).hexdigest()

    def describe(self, module, name):
        """Return the code that gives a name its value, and the references in that code."""
        if module not in self.paths:
            return "", []
        if (module, name) not in self.described:
            statements = self.bindings(module).get(name, [])
            references = [(module, SIDE_EFFECTS)]
            for statement in statements:
                references.extend(self.references(module, statement))
            self.described[module, name] = "\n".join(map(ast.unparse, statements)), references
        return self.described[module, name]

    def bindings(self, module):
        """Return a module's top-level statements, by the names that they bind or alter."""
        if module not in self.parsed:
            tree = ast.parse(self.paths[module].read_text(encoding="utf-8"))
            _drop_docstrings(tree)
            self.parsed[module] = defaultdict(list)
            for statement in _with_single_imports(tree.body):
                for name in [WHOLE_MODULE, *(_bound_names(statement) or [SIDE_EFFECTS])]:
                    self.parsed[module][name].append(statement)
        return self.parsed[module]

    def references(self, module, statement):
        scope = symtable.symtable(ast.unparse(statement), module, "exec")
        for name in _global_names(scope):
            yield module, name
        for node in ast.walk(statement):
            match node:
                case ast.ImportFrom(module=str(sibling), level=1):
                    yield from ((sibling, alias.name) for alias in node.names)
                case ast.Attribute(value=ast.Name(id=name)):
                    yield self.imported_module(module, name), node.attr
                case ast.Constant(value=str(text)) if text.endswith(".py"):  # run as a script
                    yield text.removesuffix(".py"), WHOLE_MODULE

    def imported_module(self, module, name):
        """Return the module that `from . import` binds to a name, or "" if there is none."""
        for statement in self.bindings(module).get(name, []):
            match statement:
                case ast.ImportFrom(module=None, level=1, names=[alias]):
                    return alias.name
        return ""


def _drop_docstrings(tree):
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *DEFINITIONS)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]


def _with_single_imports(statements):
    """Split imports of several names, so that a name added for one benchmark spares the others."""
    for statement in statements:
        match statement:
            case ast.Import():
                yield from (ast.Import([alias]) for alias in statement.names)
            case ast.ImportFrom(module=module, level=level):
                yield from (ast.ImportFrom(module, [alias], level) for alias in statement.names)
            case ast.Pass():
                continue
            case _:
                yield statement


def _bound_names(node):
    """`x = 1`, `x[0] = 1` and `x.unit = "%"` all count as binding x."""
    if isinstance(node, DEFINITIONS):
        return {node.name}
    if isinstance(node, IMPORTS):
        return {alias.asname or alias.name.partition(".")[0] for alias in node.names}
    if isinstance(getattr(node, "ctx", None), ast.Store):
        return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    if isinstance(node, ast.comprehension):
        return set()
    return set().union(*map(_bound_names, ast.iter_child_nodes(node)))


def _global_names(scope):
    """Only a function's local names hide the module's: a class may say `params = params`."""
    is_function = isinstance(scope, symtable.Function)
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and (symbol.is_global() or not is_function):
            yield symbol.get_name()
    for child in scope.get_children():
        yield from _global_names(child)
