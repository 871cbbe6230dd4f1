"""`/openapi.json`, against the node that serves it."""

import base64
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

from nodes import running
from tour import tour
from visitor import Visitor

SUITE = Path(__file__).parent
# Their successes need more than an HTTP client, and the Rust and JavaScript suites test them.
BEYOND_THE_TOUR = {
    "POST /",
    "POST /ucan",
    "POST /aiip",
    "GET /api/v1/mth/live",
    "GET /api/v1/mth/forks/{did}",
}

Toured = tuple[Visitor, list[str]]


@pytest.fixture(scope="module")
def toured(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Toured]:
    with (
        running(tmp_path_factory.mktemp("there")) as there,
        running(tmp_path_factory.mktemp("here"), "--peer", there.listen) as here,
    ):
        visitor = Visitor(here)
        yield visitor, tour(visitor, Visitor(there))


def test_it_is_valid_openapi(toured: Toured) -> None:
    toured[0].description.validate()


def test_every_operation_has_succeeded_as_described(toured: Toured) -> None:
    visitor, _ = toured
    paths = visitor.description.raw_schema["paths"]
    labels = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert labels - visitor.succeeded == BEYOND_THE_TOUR


def test_generated_requests_are_answered_as_described(toured: Toured, tmp_path: Path) -> None:
    visitor, names = toured
    node = visitor.node
    settings = {
        "TOKEN": visitor.authorization.removeprefix("Bearer "),
        "OWN_URL": f"{node.http}/health",
        "OWN_ADDRESS": base64.b64encode(node.binary_address()).decode(),
        "SCHEMATHESIS_HOOKS": str(SUITE / "hooks.py"),
    }
    program = Path(sys.executable).with_name("schemathesis")
    config = shutil.copy(SUITE / "generated.toml", tmp_path)
    (tmp_path / "held.dict").write_text("".join(f'"{name}"\n' for name in names))
    words = [str(program), "--config-file", str(config), "run", f"{node.http}/openapi.json"]
    run = subprocess.run(words, env=os.environ | settings, cwd=tmp_path)
    assert run.returncode == 0
