"""From a resolved draft back to tables and TOML."""

from typing import Any

import tomli_w

from hpcmom.case import schema
from hpcmom.case.draft import Draft
from hpcmom.case.formula import Formula
from hpcmom.case.values import PYTHON_FUNCTION

_NOTICE = (
    "# This case cannot run as it is: its initial data were Python functions.\n"
    f'# Replace each "{PYTHON_FUNCTION}" by a formula, or run the script that built it.\n'
)


def to_tables(draft: Draft) -> dict[str, Any]:
    """Nested dicts and lists, without the keys that do not apply."""
    tables: dict[str, Any] = {"title": draft.title}
    for name in schema.SECTIONS:
        if name == "boundary":
            tables[name] = {
                side: _state(table, ("type", *schema.BOUNDARY_KEYS[table.type]))
                for side, table in draft.sides.items()
            }
        elif name == "initial":
            tables[name] = _state(draft.initial, schema.BOUNDARY_KEYS["inflow"])
        elif name != "solid":
            tables[name] = _plain(getattr(draft, name))
        elif draft.solids:
            tables[name] = _plain(tuple(draft.solids.values()))
    if draft.gas.collision == "bgk":
        del tables["gas"]["prandtl"]
    if "spacing" in tables["mesh"]:
        del tables["mesh"]["cells"], tables["mesh"]["stretch"]
    if not draft.axisymmetric:
        del tables["mesh"]["axisymmetric"]
    if not draft.velocity.core:
        del tables["velocity"]["core"]
    if len(set(draft.velocity.range)) == 1:
        tables["velocity"]["range"] = list(draft.velocity.range[0])
    return tables


def to_toml(tables: dict[str, Any]) -> str:
    """TOML with each list on one line."""
    functions = []

    def inline(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(inline, value))}]"
        if isinstance(value, dict):
            return f"{{ {', '.join(entries(value))} }}"
        if callable(value):
            functions.append(value)
            value = PYTHON_FUNCTION
        return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")

    def entries(table: dict[str, Any]) -> list[str]:
        return [f"{key} = {inline(value)}" for key, value in table.items()]

    lines = entries({"title": tables["title"]})
    for name in schema.SECTIONS:
        for table in tables.get(name, []) if name == "solid" else [tables[name]]:
            lines += ["", "[[solid]]" if name == "solid" else f"[{name}]", *entries(table)]
    return _NOTICE * bool(functions) + "\n".join(lines) + "\n"


def _state(table: schema.Initial, keys: tuple[str, ...]) -> dict[str, Any]:
    given = _plain(table)
    return {key: given[key] for key in keys if key in given}


def _plain(value: Any) -> Any:
    if isinstance(value, schema.Table):
        return {key: _plain(item) for key, item in value if item is not None}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.text if isinstance(value, Formula) else value
