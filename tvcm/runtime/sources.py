"""Which of a package's source files a function depends on, read from the source itself."""

import ast
import functools
import hashlib
import importlib.util
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_EVERYTHING = "*"
_AT_IMPORT = ""  # statements outside functions and classes, any of which may set a constant

_Use = tuple[str, str]  # a module, and a name in it


@dataclass(frozen=True)
class _Source:
    digest: bytes
    uses: dict[str, set[_Use]]  # by each name that the module defines or imports


def fingerprint(function: Callable[..., Any]) -> str:
    """Changes with any file that holds a helper, class or constant that `function` uses, at any remove."""
    digests = [source.digest for module in sorted(modules_used(function)) if (source := _read(module))]
    return hashlib.sha256(b"".join(digests)).hexdigest()


def modules_used(function: Callable[..., Any]) -> set[str]:
    package = function.__module__.partition(".")[0]
    waiting, seen, modules = [(function.__module__, function.__qualname__.partition(".")[0])], set(), set()
    while waiting:
        module, name = use = waiting.pop()
        if use in seen or module.partition(".")[0] != package or not (source := _read(module)):
            continue
        seen.add(use)
        modules.add(module)
        for user in source.uses if name == _EVERYTHING else (name, _AT_IMPORT):
            waiting += source.uses.get(user, ())
    return modules


@functools.cache
def _read(module: str) -> _Source | None:
    """Once, so that an upgrade under a running process does not lend its key to the old code."""
    if (file := _file(module)) is None:
        return None
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    content, uses = file.read_bytes(), defaultdict[str, set[_Use]](set)
    for statement in ast.parse(content).body:
        user = statement.name if isinstance(statement, ast.FunctionDef | ast.ClassDef) else _AT_IMPORT
        for node in ast.walk(statement):
            if isinstance(node, ast.Name):
                uses[user].add((module, node.id))
            elif isinstance(node, ast.Import | ast.ImportFrom):
                for name, origin in _imported(node, package):
                    uses[name].add(origin)
    return _Source(hashlib.sha256(content).digest(), dict(uses))


def _file(module: str) -> Path | None:
    """Found by path, so that the key does not depend on what happens to be imported."""
    top, *parts = module.split(".")
    places = [Path(folder, *parts) for folder in getattr(sys.modules[top], "__path__", ())]
    files = (file for place in places for file in (place / "__init__.py", place.with_suffix(".py")))
    return next((file for file in files if file.is_file()), None)


def _imported(node: ast.Import | ast.ImportFrom, package: str) -> Iterator[tuple[str, _Use]]:
    """Each name that the statement binds, and what it stands for."""
    for alias in node.names:
        if isinstance(node, ast.Import):
            yield alias.asname or alias.name.partition(".")[0], (alias.name, _EVERYTHING)
            continue
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        name = _AT_IMPORT if alias.name == _EVERYTHING else alias.asname or alias.name
        yield name, (module, alias.name)
        yield name, (f"{module}.{alias.name}", _EVERYTHING)  # in case it is a module
