"""Every public function, class and method explains its arguments and has an example that runs."""

import doctest
import inspect
import pkgutil
import re
from functools import cached_property
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import popweave as pw


def public_objects():
    """Each public function and class once, by the first name that users can reach it by."""
    packages = [m.name for m in pkgutil.iter_modules(pw.__path__) if m.name[0] != "_"]
    names = {}
    for module in [pw, *(import_module(f"popweave.{name}") for name in packages)]:
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                names.setdefault(value, f"{module.__name__}.{name}")
    return {name: value for value, name in names.items()}


def public_members(name, owner):
    """The methods and properties that popweave gives a class."""
    kinds = (property, cached_property, classmethod, staticmethod)
    return {
        f"{name}.{own}": getattr(owner, own)
        for base in getattr(owner, "__mro__", ())
        if base.__module__.startswith("popweave")
        for own, member in vars(base).items()
        if own[0] != "_" and (inspect.isfunction(member) or isinstance(member, kinds))
    }


OBJECTS = public_objects()
MEMBERS = {k: v for name, owner in OBJECTS.items() for k, v in public_members(name, owner).items()}
PUBLIC = OBJECTS | MEMBERS
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def arguments(value):
    function = value.__init__ if inspect.isclass(value) else value
    if not inspect.isroutine(function) or not hasattr(function, "__code__"):
        return []
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_each_argument(name):
    value = PUBLIC[name]
    assert value.__doc__, "no docstring"
    prose = "\n".join(p for p in doctest.DocTestParser().parse(value.__doc__) if isinstance(p, str))
    assert [own for own in arguments(value) if not re.search(rf"\b{own}\b", prose)] == []


@pytest.mark.parametrize("name", OBJECTS)
def test_the_docstring_has_an_example(name):
    """A class's example stands for its methods, which may add their own."""
    assert name in WITH_EXAMPLES


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"pw": pw, "pd": pd, "np": np}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, namespace, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    assert runner.run(example, out=report.append).failed == 0, "".join(report)
