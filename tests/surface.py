"""Describe what programs can rely on. Run this at a release, into tests/stored."""

import argparse
import inspect
import json
import re
import sys
from operator import attrgetter
from pathlib import Path

import mne_sta
from mne_sta.cli.parser import make_parser


def documented_names(api):
    return re.findall(r"^   ([\w.]+)$", Path(api).read_text("utf-8"), re.MULTILINE)


def arguments(function):
    """Positional arguments in their order, then keywords after a star, with their defaults."""
    return [
        "*" * (one.kind is one.KEYWORD_ONLY)
        + one.name
        + f"={one.default!r}" * (one.default is not one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.kind is not one.VAR_KEYWORD
    ]


def describe(names):
    """Give the arguments of each function, method and command, and None for an attribute."""
    found = {}
    for name in names:
        thing = attrgetter(name)(mne_sta)
        is_result = inspect.isclass(thing) and name not in ("decoding.STATransformer", "core.Grid")
        found[name] = None if is_result else arguments(thing)
        if not inspect.isclass(thing):
            continue
        listed = re.findall(r"^(\w+(?:, \w+)*) : ", inspect.getdoc(thing), re.MULTILINE)
        found |= {f"{name}.{one}": None for line in listed for one in line.split(", ")}
        for owner in (one for one in thing.__mro__ if one.__module__.startswith("mne_sta")):
            for key, member in vars(owner).items():
                if key.startswith("_") or ":meta private:" in (inspect.getdoc(member) or ""):
                    continue
                if inspect.isfunction(member):
                    found[f"{name}.{key}"] = arguments(getattr(thing, key))
                elif isinstance(member, property):
                    found[f"{name}.{key}"] = None
    (commands,) = (x for x in make_parser()._actions if isinstance(x, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        flags = [flag for action in command._actions for flag in action.option_strings]
        found[f"mne-sta {name}"] = [f"*{flag}=" for flag in flags]
    return found


if __name__ == "__main__":
    surface = describe(documented_names("docs/api.rst"))
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface.items())
    sys.stdout.write("{\n" + ",\n".join(lines) + "\n}\n")
