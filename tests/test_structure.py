"""What import-linter cannot hold the source to."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("anomaly_core", "pipelines")
    for path in (ROOT / package).rglob("*.py")
}
HEAVY = {
    *("dagster", "duckdb", "eth", "fastapi", "matplotlib", "mlflow", "numba", "numpy", "pandas", "pyarrow"),
    *("pydantic", "pyswarms", "requests", "scipy", "sklearn", "stable_baselines3", "torch", "web3"),
    *("coincurve", "cryptography", "cupy", "eth_abi", "eth_account", "eth_keys", "jinja2", "uvicorn"),
}
# The definitions are those of the home that is open when they are imported, so they wait for it.
WAITS_FOR_THE_HOME = "pipelines.orchestration.location"
# Each of these does the same job wherever it appears.
ROLES = {
    "__init__",
    "contract",
    "detector",
    "errors",
    "evidence",
    "inputs",
    "learning",
    "lessons",
    "network",
    "registry",
    "screening",
}


def named_by(node):
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names}
    if isinstance(node, ast.ImportFrom):
        return {f"{node.module}.{a.name}" if f"{node.module}.{a.name}" in FILES else node.module for a in node.names}
    return set()


def loaded_with(module, seen):
    """The heavy libraries that importing this module loads."""
    if module in seen or module not in FILES:
        return {module.partition(".")[0]} & HEAVY
    seen.add(module)
    imported = {module.rpartition(".")[0]}.union(*map(named_by, tree_of(module).body))
    return set().union(*(loaded_with(name, seen) for name in imported))


@cache
def tree_of(module):
    return ast.parse(FILES[module].read_bytes())


def test_one_of_our_modules_is_imported_inside_a_function_only_to_defer_a_heavy_library():
    needless = [
        f"{module}.{function.name} imports {name}"
        for module in FILES
        for function in ast.walk(tree_of(module))
        if isinstance(function, ast.FunctionDef)
        for name in set().union(*map(named_by, ast.walk(function))) & FILES.keys() - {WAITS_FOR_THE_HOME}
        if loaded_with(name, set()) <= loaded_with(module, set())
    ]
    assert needless == []


def test_files_of_one_name_do_one_job():
    places = defaultdict(list)
    for module, path in FILES.items():
        places[path.stem].append(module)
    assert [modules for name, modules in places.items() if len(modules) > 1 and name not in ROLES] == []


def test_each_folder_of_tests_mirrors_one_of_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder / "__init__.py").exists()] == []


def takes_the_locales_encoding(call):
    method, given = getattr(call.func, "attr", getattr(call.func, "id", "")), {keyword.arg for keyword in call.keywords}
    owner = getattr(getattr(call.func, "value", None), "id", "")
    modes = [part.value for part in call.args if isinstance(part, ast.Constant)]
    return "encoding" not in given and (
        (method == "read_text" and not call.args)
        or (method == "write_text" and len(call.args) == 1)
        or (owner == "subprocess" and "text" in given)
        or (method == "open" and owner != "archive" and bool({"r", "w", "a", "x"} & {*modes}))
    )


def test_no_text_is_read_or_written_in_the_locales_encoding():
    calls = ((module, node) for module in FILES for node in ast.walk(tree_of(module)) if isinstance(node, ast.Call))
    assert [f"{module}:{call.lineno}" for module, call in calls if takes_the_locales_encoding(call)] == []
