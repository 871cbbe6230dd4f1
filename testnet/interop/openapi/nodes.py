"""Real nodes on loopback, and the command that talks to them."""

import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import base58

BINARIES = os.environ.get("WAYMARK_BIN", Path(__file__).parents[3] / "target/debug")
WAYMARK = Path(BINARIES) / "waymark"
FLAGS = (
    "--open --mirror --allow-private --api-rate 0 --json"
    " --http 127.0.0.1:0 --listen /ip4/127.0.0.1/tcp/0"
).split()


def environment(folder: Path) -> dict[str, str]:
    """The user's own settings and keys are out of reach."""
    return {"HOME": str(folder), "WAYMARK_DATA": str(folder / "data")}


@dataclass
class Node:
    folder: Path
    http: str
    did: str
    peer_id: str
    listen: str

    def command(self, *words: str) -> Any:
        """Runs `waymark` as the node's operator, and gives the last result that it prints."""
        env = environment(self.folder) | {"WAYMARK_NODE": self.http}
        printed = subprocess.check_output([WAYMARK, *words, "--json"], env=env, timeout=60)
        return json.loads(printed.splitlines()[-1])

    def authorization(self) -> str:
        """A header that lets its holder do anything in the operator's space."""
        token = self.command("delegate", "--bearer", "--can", "*", "--node", self.http)
        return f"Bearer {token['bearer']}"

    def binary_address(self) -> bytes:
        """`/ip4/127.0.0.1/tcp/…/http/p2p/…`, as an announce has it."""
        port = int(self.http.rsplit(":", 1)[1]).to_bytes(2, "big")
        peer = base58.b58decode(self.peer_id)
        return b"\x04\x7f\0\0\x01\x06" + port + b"\xe0\x03\xa5\x03" + bytes([len(peer)]) + peer


@contextmanager
def running(folder: Path, *flags: str) -> Iterator[Node]:
    words = [str(WAYMARK), "run", *FLAGS, *flags]
    with subprocess.Popen(words, env=environment(folder), stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout
            ready = json.loads(process.stdout.readline())
            yield Node(folder, ready["http"], ready["did"], ready["peer_id"], ready["listen"][0])
            assert process.poll() is None, "the node has stopped"
        finally:
            process.terminate()
