"""The public Python interface as a list of facts, one a line. An addition leaves the other lines alone."""

import inspect
import re
from importlib import import_module

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone

import ksic_connect
from ksic_connect import baselines, parametric
from ksic_connect.errors import InputError
from tests.release.runs import models_in
from tests.release.simulated_scans import ATLAS, simulate, with_region_ids

MODULES = [
    "ksic_connect",
    "ksic_connect.baselines",
    "ksic_connect.errors",
    "ksic_connect.parametric",
    "ksic_connect.plotting",
]
BASE_CLASSES = [BaseEstimator, TransformerMixin, ValueError, parametric.Kernel]
SPECIAL_METHODS = ["__call__", "_repr_html_"]
# The values of the options that take a word. Each is tried, and listed if it is accepted.
KINDS = ["correlation", "partial correlation", "covariance", "precision", "tangent"]
ORDERINGS = ["random", "natural", "maximin", "maximin-correlation"]
CONDITIONINGS = ["correlation", "nearest", "preceding", "random", "full", "diagonal"]

TENSORS = np.random.RandomState(0).standard_normal((12, 5, 4)).cumsum(axis=1)
COORDS = [np.arange(5.0), np.arange(4.0)]


def python_facts(folder):
    """All facts, given the folder that `write_results` has filled."""
    for module in MODULES:
        yield from module_facts(module)
    yield from site_facts(folder / "scans")
    yield from covariance_facts(folder / "results")
    yield from tensor_model_facts()
    yield from accepted_word_facts()


def module_facts(module_name):
    module = import_module(module_name)
    names = getattr(module, "__all__", None) or [name for name in dir(module) if not name.startswith("_")]
    for name in names:
        label = f"{module_name}.{name}"
        value = getattr(module, name)
        if inspect.isclass(value):
            yield from class_facts(label, value)
        elif callable(value):
            yield from signature_facts(label, value)
    if hasattr(module, "__version__"):
        yield f"{module_name}.__version__"


def class_facts(label, cls):
    for base in BASE_CLASSES:
        if issubclass(cls, base):
            yield f"{label} is a {base.__name__}"
    if not issubclass(cls, Exception):
        yield from signature_facts(label, cls)
        yield from method_facts(label, cls)


def method_facts(label, cls):
    for name in own_names(cls):
        if callable(getattr(cls, name)):
            yield from signature_facts(f"{label}.{name}", getattr(cls, name))


def signature_facts(label, function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    required = []
    for position, parameter in enumerate(parameters, start=1):
        fact = f"{label}({parameter.name}): {parameter.kind.description}"
        if parameter.kind not in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD):
            fact += f", position {position}"
        if parameter.default is not parameter.empty:
            fact += f", default {parameter.default!r}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            required.append(parameter.name)
        yield fact
    # One line for all, since a further required argument would break every call.
    yield f"{label}() requires {', '.join(required) or 'nothing'}"


def own_names(value):
    """The public names of a class or an object, without those that scikit-learn provides."""
    cls = value if inspect.isclass(value) else type(value)
    for name in dir(value):
        if name.startswith("_") and name not in SPECIAL_METHODS:
            continue
        owner = next((base for base in cls.__mro__ if name in vars(base)), cls)
        is_inherited = owner.__module__.startswith("sklearn")
        is_generated = re.fullmatch(r"set_\w+_request", name)
        if not is_inherited and not is_generated:
            yield name


def attribute_facts(label, instance):
    """Stored attributes and properties read alike, so either may become the other."""
    for name in own_names(instance):
        if hasattr(instance, name) and not inspect.isroutine(getattr(instance, name)):
            yield f"{label} has .{name}"


def site_facts(scans):
    site = ksic_connect.load_sites(scans / "paper", atlas=ATLAS)["SIMULATED_P"]
    yield from attribute_facts("Site", site)
    yield from attribute_facts("Site.scans[0]", site.scans[0])
    yield from attribute_facts("Site.atlas", site.atlas)
    yield f"Site.atlas.table is indexed by {site.atlas.table.index.name}"
    yield from column_facts("Site.atlas.table", site.atlas.table)
    voxel_site = ksic_connect.load_sites(scans / "voxels", voxels=True)["SIMULATED_V"]
    yield from attribute_facts("Site.grid", voxel_site.grid)


def column_facts(label, table):
    for position, column in enumerate(table.columns, start=1):
        yield f"{label} column {position:02}: {column}"


def covariance_facts(results):
    scans = with_region_ids(simulate(3, seed=9))
    yield from attribute_facts("fitted KSICConnectivity", ksic_connect.KSICConnectivity().fit(scans))

    fitted = ksic_connect.KSICCovariance(atlas=ATLAS).fit(scans)
    yield from model_facts("fitted KSICCovariance", fitted)
    yield from method_facts("KSICCovariance.generate_report()", type(fitted.generate_report()))
    for path in models_in(results):
        yield from model_facts("loaded KSICCovariance", ksic_connect.load_model(results / path))


def model_facts(label, model):
    yield from attribute_facts(label, model)
    for key in model.settings_:
        yield f"{label} of method {model.settings_['method']} has .settings_[{key!r}]"


def tensor_model_facts():
    separable = parametric.Separable([parametric.Exponential(), parametric.Exponential()])
    kernels = [
        parametric.CressieHuang(),
        parametric.Exponential(),
        parametric.Gneiting(),
        parametric.Matern(nugget=0.1),
        separable,
    ]
    for kernel in kernels:
        label = type(kernel).__name__
        yield from attribute_facts(label, kernel)
        for name in kernel.parameters:
            yield f"{label} has .parameters[{name!r}]"

    projection = parametric.project(separable, COORDS)
    yield from attribute_facts("project()", projection)
    yield from method_facts("project()", type(projection))

    estimators = [
        ksic_connect.KSIC(),
        baselines.Banded(),
        baselines.KroneckerGlasso(),
        baselines.KroneckerMLE(),
        baselines.MMCD(n_starts=2),
        baselines.Naive(),
        parametric.ExactMLE(separable, COORDS),
        parametric.ModewiseFit(separable, COORDS),
        parametric.ParametricKSIC(separable, COORDS),
    ]
    for estimator in estimators:
        label = type(estimator).__name__
        yield from attribute_facts(f"fitted {label}", estimator.fit(TENSORS))
        if hasattr(estimator, "summary"):
            yield from column_facts(f"{label}.summary()", estimator.summary())


def accepted_word_facts():
    yield from words_accepted(ksic_connect.KSICConnectivity(), "kind", KINDS, simulate(3, seed=9))
    ksic = ksic_connect.KSIC(n_neighbors=2, coords=COORDS)
    yield from words_accepted(ksic, "ordering", ORDERINGS, TENSORS)
    yield from words_accepted(ksic, "conditioning", CONDITIONINGS, TENSORS)


def words_accepted(estimator, option, words, X):
    for word in words:
        try:
            clone(estimator).set_params(**{option: word}).fit(X)
        except InputError:
            continue
        yield f"{type(estimator).__name__} accepts {option}={word!r}"
