"""A client that checks each answer against the description, and notes what has succeeded."""

import time
from collections.abc import Callable
from typing import Any

import requests
import schemathesis
from schemathesis.specs.openapi import checks

from nodes import Node

CHECKS = [
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
PATIENCE_SECONDS = 60
CAR = "application/vnd.ipld.car"

schemathesis.serializer.alias(CAR, "application/octet-stream")


class Visitor:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.authorization = node.authorization()
        self.succeeded: set[str] = set()
        description = requests.get(f"{node.http}/openapi.json", timeout=PATIENCE_SECONDS).json()
        # Clients must allow for new fields, but this node should send none that it leaves out.
        for schema in description["components"]["schemas"].values():
            if "properties" in schema:
                schema["unevaluatedProperties"] = False
        self.description = schemathesis.openapi.from_dict(description)

    def ask(
        self,
        label: str,
        *path: object,
        status: int = 200,
        accept: str = "*/*",
        **parts: Any,
    ) -> Any:
        """Calls the operation `label`, with `path` as its parameters in order."""
        method, template = label.split()
        names = [piece.split("}")[0] for piece in template.split("{")[1:]]
        parameters = dict(zip(names, path, strict=True))
        case = self.description[template][method].Case(path_parameters=parameters, **parts)
        headers = {"Authorization": self.authorization, "Accept": accept}
        response = case.call(self.node.http, headers=headers, timeout=PATIENCE_SECONDS)
        assert response.status_code == status, f"{label}: {response.content!r}"
        case.validate_response(response, checks=CHECKS)
        if status < 300:
            self.succeeded.add(label)
        is_json = response.headers.get("content-type", [""])[0].startswith("application/json")
        return response.json() if is_json else response.content

    def until(self, label: str, holds: Callable[[Any], object]) -> Any:
        """The first answer of which `holds` is true."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not holds(answer := self.ask(label)):
            assert time.monotonic() < deadline, f"{label}: {answer}"
            time.sleep(0.05)
        return answer
