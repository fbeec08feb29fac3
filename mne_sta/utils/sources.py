"""Which source files go into a compiled function."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@cache
def digest_sources(path: Path) -> str:
    """Hash a file of kernels, and each of the package's files that they draw on."""
    found, waiting = {}, [path]
    while waiting:
        if (current := waiting.pop()) not in found:
            found[current], imported = _read(current)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(found.values()))).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's hash, and the files from which it takes what may be compiled in."""
    source = path.read_bytes()
    tree = ast.parse(source)
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
    # In a file that extends Numba, plain functions emit code too.
    extends = any(node.module == "numba.extending" for node in imports)
    used = {
        node.id
        for statement in tree.body
        for part in ([statement] if extends else _compiled_parts(statement))
        for node in ast.walk(part)
        if isinstance(node, ast.Name)
    }
    files = [
        file
        for node in imports
        for alias in node.names
        if (alias.asname or alias.name) in used
        for file in _locate(path, node, alias.name)
    ]
    return hashlib.sha256(source).digest(), files


def _compiled_parts(statement: ast.stmt) -> Iterator[ast.AST]:
    """Keep kernels, constants and the fields of tuples, and leave out plain functions."""
    if isinstance(statement, ast.ClassDef):
        for member in statement.body:
            yield from _compiled_parts(member)
    elif not isinstance(statement, ast.FunctionDef):
        yield statement
    else:
        marked = (node for node in ast.walk(statement) if isinstance(node, ast.FunctionDef))
        if any("jit" in ast.unparse(mark) for node in marked for mark in node.decorator_list):
            # The decorator itself is not compiled.
            yield from (statement.args, *statement.body)


def _locate(importer: Path, node: ast.ImportFrom, name: str) -> list[Path]:
    parts = node.module.split(".") if node.module else []
    if not node.level and parts[0] != _PACKAGE.name:
        return []
    target = (importer.parents[node.level - 1] if node.level else _PACKAGE.parent).joinpath(*parts)
    for module in target.with_suffix(".py"), target / f"{name}.py":
        if module.is_file():
            return [module]
    # A name that a package passes on may come from any of its files.
    return list(target.rglob("*.py"))
