"""The JSON Schema of each topic. `python -m radard.stream.schema` writes `radard/schema`."""

import ast
import inspect
import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec

from radard.stream import messages

FOLDER = Path(__file__).parents[1] / "schema"


def files() -> dict[str, str]:
    """The text of each schema, by the name of its file."""
    return {
        f"{topic.decode()}.json": json.dumps(_schema(topic), indent=2, ensure_ascii=False) + "\n"
        for topic in messages.KINDS
    }


def _schema(topic: bytes) -> dict[str, Any]:
    """A topic that several types share, as `status` does, may have the shape of any of them."""
    kinds = [kind for kind in messages.Message.__subclasses__() if kind.topic == topic]
    shapes, definitions = msgspec.json.schema_components(kinds)
    for name, definition in definitions.items():
        for field, text in _field_docstrings(getattr(messages, name)).items():
            definition["properties"][field]["description"] = text
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"radard's {topic.decode()} topic",
        **(shapes[0] if len(shapes) == 1 else {"anyOf": shapes}),
        "$defs": definitions,
    }


def _field_docstrings(kind: type) -> dict[str, str]:
    """Python keeps no docstring of a field, so they are read from the source."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__ == messages.__name__:
            (definition,) = ast.parse(inspect.getsource(base)).body
            for pair in pairwise(ast.iter_child_nodes(definition)):
                match pair:
                    case ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                        found[field] = inspect.cleandoc(text)
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
