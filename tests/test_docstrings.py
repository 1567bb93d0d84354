"""Every public function, class and method describes its parameters and its result, and its example runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import geoest as ge

PUBLIC = {name: getattr(ge, name) for name in ge.__all__ if callable(getattr(ge, name))}
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def methods_of(kind):
    """Those that the project defines. One that overrides another inherits its text."""
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        if not name.startswith("_") and method.__qualname__.endswith(name) and method.__module__.startswith("geoest"):
            yield method.__qualname__, method


CLASSES = [each for each in PUBLIC.values() if inspect.isclass(each) and not issubclass(each, Exception)]
METHODS = {name: method for kind in CLASSES for name, method in methods_of(kind)}
EVERYTHING = PUBLIC | METHODS


def sections(thing):
    summary, *parts = SECTION.split(inspect.getdoc(thing) or "")
    return {"Summary": summary} | dict(zip(parts[::2], parts[1::2], strict=True))


def parameters(thing):
    is_exception = inspect.isclass(thing) and issubclass(thing, Exception)
    return set() if is_exception else set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_exactly_the_parameters_are_described(name):
    entries = re.findall(r"^(\S.*)\n +\S", sections(PUBLIC[name]).get("Parameters", ""), re.MULTILINE)
    described = [word for entry in entries for word in re.findall(r"\w+", entry)]
    assert sorted(described) == sorted(parameters(PUBLIC[name]))


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if inspect.isfunction(each)])
def test_the_result_is_described(name):
    returns_nothing = PUBLIC[name].__annotations__["return"] in (None, "None")
    assert ("Returns" in sections(PUBLIC[name])) != returns_nothing


@pytest.mark.parametrize("name", METHODS)
def test_a_method_names_its_parameters(name):
    text = inspect.getdoc(METHODS[name])
    assert text
    assert parameters(METHODS[name]) <= set(re.findall(r"\w+", text))


@pytest.mark.filterwarnings("ignore::geoest.GeoestWarning")
@pytest.mark.parametrize(
    "name", [name for name, each in EVERYTHING.items() if name in PUBLIC or ">>>" in (each.__doc__ or "")]
)
def test_the_example_runs(name, beside_the_data):
    example = doctest.DocTestParser().get_doctest(inspect.cleandoc(EVERYTHING[name].__doc__), {}, name, None, None)
    assert any(name.rpartition(".")[2] in step.source for step in example.examples)
    complaints = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(example, out=complaints.append).failed
    plt.close("all")
    assert not failed, "".join(complaints)
