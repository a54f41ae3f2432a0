"""Imports run one way, and each heavy library stays where it belongs."""

import ast
import functools
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import networkx as nx
import pytest

import gridsite

ROOT = Path(__file__).parents[1]
FRAMEWORK = ROOT / "framework" / "gridsite"
PLUGINS = ROOT / "plugins" / "gridsite_plugins"

# A part may import those on earlier rows. docs/method/architecture.md shows the same order.
LAYERS = [
    {"errors", "progress"},
    {"model"},
    {"tables", "hooks"},
    {"series", "host", "flow"},
    {"opendss"},
    {"planning"},
    {"search", "certificates", "day"},
    {"states", "files", "export", "suite"},
    {"compare", "demand"},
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

# The only internals that a built-in plugin may import. Every other one makes do with `gridsite.__all__`.
INTERNALS = {
    "networks": {
        "errors.listing",
        "errors.raise_faults",
        "files.feeder_file.read_feeder",
        "flow.solver",
        "host.parameters.suggestion",
        "model.branch_names.branches_named",
        "model.changes.open_end_shunt",
        "model.checks",
        "model.elements.CONSTANT_POWER",
        "model.elements.ZipShares",
        "model.loops",
        "model.profiles",
        "opendss.reader.read_opendss",
        "tables",
    },
    "limits": {"model.limit_kind"},
    "optimisers/stock": {"host.parameters.suggestion", "search.restarts.Restarts"},
    "optimisers/memetic": {
        "flow.compiled",
        "flow.paths.Paths",
        "flow.phases.by_phase.ByPhase",
        "flow.phases.results.PhaseFlows",
        "flow.regulated_flows.RegulatedFlows",
        "flow.results.Flows",
        "flow.sensitivities.load_sensitivities",
        "host.choice.Choice",
        "model.arrays.read_only",
        "model.device_kind.angle_ranges_rad",
        "model.device_kind.moves_energy_in_time",
        "model.grid",
        "planning.design.batch",
        "planning.design.demand.SERVICE_FIGURES",
        "planning.milp.Milp",
        "planning.problems.budget",
        "planning.core.case",
        "planning.core.evaluation",
        "planning.core.figures",
        "planning.core.ledger.ledger_of",
        "planning.core.limits.Limit",
        "planning.core.operation",
        "planning.core.units",
        "planning.operation.variables.OperationVariables",
        "planning.core.scoring.score",
        "planning.design.change_space",
        "planning.core.outcome",
        "planning.problems.pareto.scaled",
        "planning.problems.problem",
        "planning.problems.screening.screened",
        "planning.design.space.Design",
        "search.array_algorithm.as_individuals",
        "search.array_algorithm.budget_of",
    },
    "optimisers/exact": {
        "certificates.bill",
        "certificates.certificate",
        "certificates.enumeration.prove_by_enumeration",
        "certificates.envelope.load_sweep",
        "certificates.investment.proof.prove_investment",
        "certificates.investment.support",
        "certificates.own_network.prove_on_own_network",
        "planning.core.verdict.verify",
        "certificates.proof",
        "certificates.settings.CertificateSettings",
        "planning.findings.assessment.assess",
        "planning.problems.budget",
        "planning.problems.problem.PlanningProblem",
        "planning.problems.screening.screened",
        "progress.no_progress",
    },
}
INTERNAL_ATTRIBUTES = {name for name in dir(gridsite.Feeder) if name[0] != "_"} - {
    *gridsite.Feeder.__dataclass_fields__,
    *("bus_ids", "closed_branches", "graph", "index", "load_kw"),
    *("branch_labels", "is_transformer", "marks_switches"),
}


parsed = functools.cache(ast.parse)  # several tests read every file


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
    for module in imports(parsed(source)):
        library, _, rest = module.partition(".")
        target = rest.partition(".")[0]
        if OWNER_OF_LIBRARY.get(library, part) != part:
            yield module
        elif part == "plugins":
            continue
        elif library == "gridsite_plugins" or (
            library == "gridsite"
            and target not in (part, "__version__")
            and LEVEL.get(target, len(LAYERS)) >= LEVEL[part]
        ):
            yield module


def internals_used(source):
    for node in ast.walk(parsed(source)):
        if isinstance(node, ast.Attribute):
            of_package = ast.unparse(node.value) == "gridsite" and node.attr not in gridsite.__all__
            if of_package or node.attr in INTERNAL_ATTRIBUTES:
                yield f"attribute {node.attr}"
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for library, _, name in (module.partition(".") for module in imports(node)):
                if library == "gridsite" and name and name not in gridsite.__all__:
                    yield name


def test_plugins_use_only_public_names_and_the_internals_listed_for_them():
    unlisted, unused = [], {(owner, name) for owner, names in INTERNALS.items() for name in names}
    for path in PLUGINS.rglob("*.py"):
        owner = next((owner for owner in INTERNALS if path.is_relative_to(PLUGINS / owner)), None)
        for used in internals_used(path.read_text("utf-8")):
            listed = {(owner, name) for name in INTERNALS.get(owner, ()) if f"{used}.".startswith(f"{name}.")}
            unused -= listed
            if not (listed or (owner and used.startswith("attribute"))):
                unlisted.append((path.name, used))
    assert (unlisted, unused) == ([], set())


@pytest.mark.parametrize(
    "source",
    [
        "from gridsite.model.feeder import Feeder",
        "import gridsite.flow.solver",
        "if TYPE_CHECKING:\n    from gridsite.model.arrays import Floats",
        "gridsite.planning",
        "feeder.grid",
    ],
)
def test_the_check_sees_an_internal(source):
    assert len(list(internals_used(source))) == 1


def test_no_plugin_modules_import_each_other_in_a_circle():
    sources = {
        ".".join(path.relative_to(PLUGINS.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PLUGINS.rglob("*.py")
    }
    graph = nx.DiGraph(
        (module, name if name in sources else name.rpartition(".")[0])
        for module, path in sources.items()
        for node in ast.walk(parsed(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in imports(node)
        if name.startswith("gridsite_plugins")
    )
    assert graph.number_of_edges() > 100
    assert list(nx.simple_cycles(graph)) == []


def test_no_modules_of_planning_import_each_other_in_a_circle():
    """Not even for types alone."""
    graph = nx.DiGraph(
        (".".join(path.relative_to(FRAMEWORK.parent).with_suffix("").parts), name.rpartition(".")[0])
        for path in (FRAMEWORK / "planning").rglob("*.py")
        for node in ast.walk(parsed(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        for name in imports(node)
        if name.startswith("gridsite.planning")
    )
    assert graph.number_of_edges() > 80
    assert list(nx.simple_cycles(graph)) == []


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
        ("flow", "from gridsite.planning.core.case import PlanningCase"),
        ("cli", "def f():\n    import gridsite_plugins.optimisers.de"),
        ("study", "import mlflow"),
        ("plugins", "from hydra import main"),
    ],
)
def test_the_check_sees_a_wrong_import(part, source):
    assert len(list(faults(part, source))) == 1


def test_the_public_api_is_exactly_what_the_manual_lists():
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    assert set(re.findall(r":: gridsite\.(\w+)", page)) == set(gridsite.__all__)
    assert all(getattr(gridsite, name) for name in gridsite.__all__)


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [
        lines
        for extra, lines in project["optional-dependencies"].items()
        if extra not in ("test", "bench", "docs")
    ]
    declared = {
        re.split(r"[<>=]", line)[0].lower() for lines in (project["dependencies"], *extras) for line in lines
    }
    sources = [*FRAMEWORK.rglob("*.py"), *PLUGINS.parent.rglob("*.py")]
    libraries = {
        name.partition(".")[0] for path in sources for name in imports(parsed(path.read_text("utf-8")))
    }
    libraries -= {*sys.stdlib_module_names, "gridsite", "gridsite_plugins", "hydra_plugins"}
    providers = packages_distributions()
    assert len(libraries) > 10
    assert {name for name in libraries if not declared & {each.lower() for each in providers[name]}} == set()
