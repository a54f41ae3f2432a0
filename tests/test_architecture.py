"""Imports run one way, and each heavy library stays where it belongs."""

import ast
import re
from pathlib import Path

import pytest

import gridsite

ROOT = Path(__file__).parents[1]
FRAMEWORK = ROOT / "framework" / "gridsite"
PLUGINS = ROOT / "plugins" / "gridsite" / "plugins"

# A part may import those on earlier rows. docs/architecture.md shows the same order.
LAYERS = [
    {"errors", "progress"},
    {"model"},
    {"tables", "hooks"},
    {"host", "flow"},
    {"siting"},
    {"search", "bound", "day"},
    {"files", "export"},
    {"compare"},
    {"report"},
    {"study"},
    {"tracking", "conformance"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
OWNER_OF_LIBRARY = {
    "hydra": "cli",
    "omegaconf": "cli",
    "rich": "cli",
    "mlflow": "tracking",
    "matplotlib": "report",
}


def imports(node):
    """Modules imported at run time, at the top of the file or inside a function."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def faults(part, source):
    for module in imports(ast.parse(source)):
        library, _, rest = module.partition(".")
        target = rest.partition(".")[0]
        if OWNER_OF_LIBRARY.get(library, part) != part:
            yield module
        elif library == "gridsite" and target not in (part, "__version__"):
            ceiling = LEVEL["compare"] if part == "plugins" else LEVEL[part]
            if LEVEL.get(target, len(LAYERS)) >= ceiling:
                yield module


def test_imports_run_one_way():
    files = {
        path: path.relative_to(FRAMEWORK).parts[0].removesuffix(".py") for path in FRAMEWORK.rglob("*.py")
    }
    files |= dict.fromkeys(PLUGINS.rglob("*.py"), "plugins")
    found = [
        (path.name, module)
        for path, part in files.items()
        for module in faults(part, path.read_text("utf-8"))
    ]
    assert len(files) > 50
    assert found == []


@pytest.mark.parametrize(
    ("part", "source"),
    [
        ("flow", "from gridsite.siting.site import Site"),
        ("cli", "def f():\n    import gridsite.plugins.optimisers.de"),
        ("study", "import mlflow"),
        ("plugins", "from hydra import main"),
    ],
)
def test_the_check_sees_a_wrong_import(part, source):
    assert len(list(faults(part, source))) == 1


def test_the_public_api_is_exactly_what_the_manual_lists():
    table = (ROOT / "docs" / "python.md").read_text("utf-8").partition("## The public names")[2]
    first_cells = re.findall(r"^\| (`.*?) \|", table, re.M)
    assert {name for cell in first_cells for name in re.findall(r"`(\w+)", cell)} == set(gridsite.__all__)
    assert all(callable(getattr(gridsite, name)) for name in gridsite.__all__)
