"""What a release offers, as plain data. Run as a script, it prints the record for a new release."""

import dataclasses
import inspect
import json
import re

import typer
from pydantic import BaseModel

from mortstats import api
from mortstats.models.registry import MODEL_NAMES
from mortstats.pipeline.steps.registry import all_tables
from mortstats_flows import pipeline, schedule
from mortstats_flows.cli import app

REQUIRED = "required"


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "an object"


def parameters(function):
    declared = inspect.signature(function).parameters.values()
    return [[given.name, given.kind.name, _default(given.default)] for given in declared]


def _fields(record):
    return [
        [field.alias or name, "KEYWORD_ONLY", REQUIRED if field.is_required() else "optional"]
        for name, field in record.model_fields.items()
    ]


def _members(kind):
    """The signature of each public method that this package defines, and None for other attributes."""
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("mortstats"):
            for name in vars(base):
                if not name.startswith(("_", "model_")):
                    member = inspect.getattr_static(kind, name)
                    is_method = inspect.isfunction(member) or isinstance(member, classmethod)
                    members[name] = parameters(getattr(kind, name)) if is_method else None
    if dataclasses.is_dataclass(kind):
        members |= {field.name: None for field in dataclasses.fields(kind)}
    return members


def signatures():
    """By dotted name: [name, kind, default] for each parameter."""
    described = {}
    for name in api.__all__:
        offered = getattr(api, name)
        if isinstance(offered, type):
            described |= {f"{name}.{member}": form for member, form in _members(offered).items()}
            if issubclass(offered, BaseModel):
                described[name] = _fields(offered)
            elif not issubclass(offered, Exception | str):
                described[name] = parameters(offered)
        else:
            described[name] = parameters(offered) if callable(offered) else None
    for name in MODEL_NAMES:
        described[f"get_model({name})"] = _fields(type(api.get_model(name)))
    flows = (pipeline.ingest, pipeline.diagnose, pipeline.select, pipeline.price, pipeline.run_all)
    for flow in (*flows, schedule.refresh):
        described[f"flow {flow.name}"] = parameters(flow.fn)
    return described


def flags():
    """By command and flag: the type it takes, and whether it is a switch, repeats or is required."""
    described = {}
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            takes = re.sub(
                r"pathlib\.(_local\.)?|<class '|'>", "", str(parameter.type_descriptor.annotation)
            )
            for flag in parameter.opts:
                described[f"{name} {flag}"] = [
                    takes,
                    bool(getattr(parameter, "is_flag", False)),
                    bool(parameter.multiple) or parameter.nargs == -1,
                    bool(parameter.required),
                ]
    return described


def columns():
    return {
        name: {column.name: str(column.type) for column in table.schema}
        for name, table in all_tables().items()
    }


if __name__ == "__main__":
    parts = []
    for part in (signatures, flags, columns):
        lines = (f"{json.dumps(name)}: {json.dumps(form)}" for name, form in part().items())
        parts.append(f'"{part.__name__}": {{\n' + ",\n".join(lines) + "\n}")
    print("{" + ",\n".join(parts) + "}")
