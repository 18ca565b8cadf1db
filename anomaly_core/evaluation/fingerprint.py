"""Digests that change when a result would, and seldom otherwise."""

import ast
from collections.abc import Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec, resolve_name
from pathlib import Path

from anomaly_core.files import digest

# These name every method and data set, so following them would make a new one invalidate all the others.
_CATALOGUES = {"anomaly_core", "anomaly_core.detectors.registry", "anomaly_core.datasets.registry"}
_DISTRIBUTIONS = {"sklearn": "scikit-learn"}


def code_version(*modules: str) -> str:
    """A digest of these modules, all that they import from their own packages, and the libraries' versions.

    The source is parsed, not imported; comments and layout do not count.
    """
    own = {"anomaly_core", *(module.partition(".")[0] for module in modules)}
    found: dict[str, str | None] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        package = module.partition(".")[0]
        if package not in own:
            found[package] = library_version(package)
        elif module not in found and module not in _CATALOGUES and (path := _source_file(module)):
            found[module], imported = _parsed(module, path)
            waiting += imported
    return digest(found)


@cache
def _parsed(module: str, path: Path) -> tuple[str, list[str]]:
    """Read once, as the module is imported once: a later edit does not change what this process runs."""
    tree, is_package = ast.parse(path.read_bytes()), path.name == "__init__.py"
    return digest(ast.dump(tree)), list(_imports(tree, module if is_package else module.rpartition(".")[0]))


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            yield parent
            yield from (f"{parent}.{alias.name}" for alias in node.names)  # any of these may be a module
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from _imports(node, package)


@cache
def _source_file(module: str) -> Path | None:
    parent = module.rpartition(".")[0]
    if not parent:
        spec = find_spec(module)
    else:
        above = _source_file(parent)
        spec = PathFinder.find_spec(module, [str(above.parent)]) if above and above.name == "__init__.py" else None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


@cache
def library_version(package: str) -> str | None:
    try:
        return version(_DISTRIBUTIONS.get(package, package))
    except PackageNotFoundError:
        return None
