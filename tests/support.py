"""What tests need from outside the package, and a way to run a command."""

import json
import math
import os
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hepb.cli.main import application

ROOT = Path(__file__).resolve().parent.parent


def missing(reason):
    """Skip on a user's machine. In CI nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """A file of the reference material beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        missing(f"needs ../shared/{relative}")
    return path


def program(name):
    """The path of a system program."""
    return shutil.which(name) or missing(f"needs the program {name}")


def module(name):
    """An optional package."""
    try:
        return __import__(name, fromlist=["_"])
    except ImportError:
        return missing(f"needs the package {name}")


def run(*arguments, status=0):
    """Run a command in this process. The result has `stdout` and `stderr`."""
    result = CliRunner().invoke(application(), [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run_json(*arguments, status=0):
    def refuse(constant):
        raise AssertionError(f"JSON holds {constant}")

    return json.loads(run(*arguments, "--json", status=status).stdout, parse_constant=refuse)


def value_of(formula, values):
    """A formula of the model language, by plain Python and so apart from the code under test."""
    source = re.sub(r"(?<![\w.])[A-Za-z]\w*", lambda m: f"v[{m[0]!r}]", formula).replace("^", "**")
    return eval(source, {"v": {"sqrt": math.sqrt, "max": max, **values}})  # noqa: S307
