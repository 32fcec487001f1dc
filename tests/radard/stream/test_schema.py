import json
from importlib import resources
from pathlib import Path

import msgspec
import pytest
from jsonschema import Draft202012Validator

from radard.stream import schema
from radard.stream.messages import TrueObject, Truth

SHIPPED = resources.files("radard") / "schema"
RELEASED = Path(__file__).parents[2] / "fixtures" / "messages-0.1.0.txt"
COURIER = TrueObject("courier", "person", 3, 4, 5, -1.4, 36.9)
TRUTH = msgspec.json.encode(Truth(sensor="a", time=1, frame=2, objects=[COURIER])).decode()
MESSAGES = [line.split(" ", 1) for line in RELEASED.read_text().splitlines()] + [["truth", TRUTH]]


def shipped(topic):
    return json.loads((SHIPPED / f"{topic}.json").read_bytes())


def test_the_files_are_current():
    found = {path.name: path.read_text(encoding="utf-8") for path in SHIPPED.iterdir()}
    assert found == schema.files(), "run 'python -m radard.stream.schema'"


@pytest.mark.parametrize(("topic", "body"), MESSAGES, ids=[topic for topic, _ in MESSAGES])
def test_a_message_is_valid_with_more_fields_but_not_with_wrong_ones(topic, body):
    Draft202012Validator.check_schema(shipped(topic))
    validator, message = Draft202012Validator(shipped(topic)), json.loads(body)
    validator.validate(message)
    validator.validate(message | {"topic": topic})
    assert not validator.is_valid(message | {"time": "noon"})
    assert not validator.is_valid({"sensor": "a", "time": 1})


def test_fields_are_described_by_their_docstrings():
    fields = shipped("events")["$defs"]["Event"]["properties"]
    assert fields["duration_s"]["description"] == "How long it was in the zone. Null on entering."
    assert fields["time"]["description"].startswith("Unix seconds.")
