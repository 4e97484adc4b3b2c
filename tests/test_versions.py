"""The libraries that the package imports are declared, and the private parts that it uses are there."""

import ast
import ctypes
import operator
import sys
import tomllib
from importlib import import_module, metadata

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from scipy import special

from bayesflood.inference.samplers import nutpie_core
from bayesflood.tape import namespace
from tests.paths import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
REQUIRED = {r.name: r.specifier for r in map(Requirement, SETTINGS["project"]["dependencies"])}
PINS = dict(pin.split("==") for pin in SETTINGS["tool"]["uv"]["constraint-dependencies"])


def test_every_imported_library_is_declared():
    imported = set()
    for file in (ROOT / "bayesflood").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [a.name for a in node.names] if isinstance(node, ast.Import) else [node.module]
                imported |= {name.partition(".")[0] for name in names}
    optional = {"distributed", "hecdss"}
    with_arviz = {"arviz_base", "arviz_plots"}
    owners = metadata.packages_distributions()
    outside = imported - sys.stdlib_module_names - {"bayesflood"} - optional - with_arviz
    assert {canonicalize_name(owners[name][0]) for name in outside} <= set(REQUIRED)


def test_every_dependency_has_a_tested_version_within_its_range():
    assert [name for name, allowed in REQUIRED.items() if PINS[name] not in allowed] == []


@pytest.mark.parametrize("name", ["llvmlite", "numba", "nutpie", "scipy"])
def test_a_library_whose_private_parts_are_used_is_held_to_its_tested_series(name):
    major, minor = map(int, PINS[name].split(".")[:2])
    assert not list(REQUIRED[name].filter([f"{major}.{minor - 1}.99", f"{major}.{minor + 1}"]))


def test_no_python_is_promised_for_which_h5py_has_no_wheel():
    assert "3.15" not in SpecifierSet(SETTINGS["project"]["requires-python"])


@pytest.mark.parametrize(
    "part",
    [
        "core.caching:NullCache.load_overload",
        "core.caching:NullCache.save_overload",
        "core.ccallback:CFunc.compile",
        "core.codegen:CPUCodegen.magic_tuple",
        "core.compiler:CompileResult._rebuild",
        "core.compiler:CompileResult._reduce",
        "core.cpu:CPUTargetOptions._nrt",
        "core.runtime:rtsys.initialize",
        "core.serialize:dumps",
        "np.unsafe.ndarray:to_fixed_tuple",
    ],
)
def test_numba_has(part):
    module, name = part.split(":")
    assert operator.attrgetter(name)(import_module(f"numba.{module}")) is not None


def test_nutpie_has_its_compiled_sampler():
    parts = "PyNutsSettings.Diag PyMcModel LogpFunc ExpandFunc PyVariable.new_variables PySampler.from_pymc"
    found = operator.attrgetter(*parts.split(), "ProgressType.none", "PyStorage.arrow")(
        nutpie_core._library()
    )
    assert all(map(callable, found))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *(
            (name, (0.3,))
            for name in ("expit", "erfc", "erfcx", "ndtr", "log_ndtr", "ndtri", "gammaln", "psi")
        ),
        ("ndtri_exp", (-30.0,)),
        ("gammaincinv", (2.5, 0.3)),
        ("gammainccinv", (2.5, 0.3)),
    ],
)
def test_scipy_exports(name, arguments):
    signature = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * len(arguments), ctypes.c_int)
    exported = signature(namespace._address(name, len(arguments)))
    assert exported(*arguments, 0) == pytest.approx(getattr(special, name)(*arguments), rel=1e-14)
