"""Checks Grafana dashboards against the models of Grafana's Foundation SDK.

The SDK's own decoder skips unknown fields and accepts values of any type, so this walks
the JSON beside the models' type annotations instead.

Usage: python3 check.py DASHBOARD.json...
"""

import json
import sys
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import dashboard, prometheus, stat, timeseries, units

PLUGINS = {"stat": stat, "timeseries": timeseries}
UNITS = [getattr(units, name) for name in get_type_hints(units)]

Plugin = ModuleType | None


def problems(value: Any, hint: Any, path: str, plugin: Plugin = None) -> Iterator[str]:
    """Yields each way in which `value` is not of the type `hint`."""
    origin, arguments = get_origin(hint), get_args(hint)
    if dashboard.RowPanel in arguments and isinstance(value, dict):
        model = dashboard.RowPanel if value.get("type") == "row" else dashboard.Panel
        yield from problems(value, model, path)
    elif hint is Dataquery:
        yield from problems(value, prometheus.Dataquery, path)
    elif origin in (Union, UnionType):
        outcomes = [list(problems(value, one, path, plugin)) for one in arguments]
        if all(outcomes):
            yield from outcomes[0]
    elif origin is list and isinstance(value, list):
        for index, item in enumerate(value):
            yield from problems(item, arguments[0], f"{path}[{index}]", plugin)
    elif origin is dict and isinstance(value, dict):
        for key, item in value.items():
            yield from problems(item, arguments[1], f"{path}.{key}", plugin)
    elif hasattr(hint, "to_json") and isinstance(value, dict):
        yield from model_problems(value, hint, path, plugin)
    elif not is_scalar(value, hint):
        yield f"{path}: {json.dumps(value)} does not fit {getattr(hint, '__name__', hint)}"


def is_scalar(value: Any, hint: Any) -> bool:
    """Whether `hint` has no parts to walk, and `value` fits it."""
    if get_origin(hint) is Literal:
        return value in get_args(hint)
    if isinstance(hint, type) and issubclass(hint, Enum):
        return value in [member.value for member in hint]
    if hint is float:
        return type(value) in (int, float)
    return hint is object or (
        hint in (str, int, bool, NoneType) and type(value) is hint
    )


def model_problems(
    value: dict[str, Any], model: Any, path: str, plugin: Plugin
) -> Iterator[str]:
    """Like `problems`, filling in the types that the SDK leaves to the panel's plugin."""
    if model is dashboard.DynamicConfigValue and value.keys() == {"id", "value"}:
        value, model = {value["id"]: value["value"]}, dashboard.FieldConfig
    hints = fields(model)
    if model is dashboard.Panel:
        plugin = PLUGINS.get(value.get("type", ""))
        if plugin is None:
            yield f"{path}.type: not one of {', '.join(PLUGINS)}"
            return
        hints["options"] = plugin.Options
    if model is dashboard.FieldConfig:
        hints["custom"] = getattr(plugin, "FieldConfig", NoneType)
        if value.get("unit", units.NoUnit) not in UNITS:
            yield f"{path}.unit: no such unit"
    for key, item in value.items():
        if key in hints:
            yield from problems(item, hints[key], f"{path}.{key}", plugin)
        else:
            yield f"{path}.{key}: no such field in {model.__name__}"


def fields(model: Any) -> dict[str, Any]:
    """The types of a model's fields, by their names in JSON."""
    hints = get_type_hints(model)
    # Only the encoder knows those names, so it is given each field's type as its value.
    probe = object.__new__(model)
    vars(probe).update(hints)
    return dict(probe.to_json())


def check(document: Any) -> list[str]:
    """What is wrong with a dashboard."""
    return list(problems(document, dashboard.Dashboard, "$"))


def main(paths: list[str]) -> str | None:
    """Returns the complaint to exit with, if there is one."""
    if not paths:
        return __doc__
    documents = {path: json.loads(Path(path).read_bytes()) for path in paths}
    found = [f"{path}: {one}" for path in paths for one in check(documents[path])]
    return "\n".join(found) or None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
