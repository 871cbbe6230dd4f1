"""Adjusts the requests that schemathesis generates."""

import os
from typing import Any

import schemathesis
from hypothesis import strategies
from schemathesis import Case, HookContext

# The lists whose items the node would contact, and what to put there instead.
OUR_OWN = {"locations": os.environ["OWN_URL"], "Addrs": os.environ["OWN_ADDRESS"]}

for media_type in ("application/vnd.ipld.car", "application/aiip", "application/cbor"):
    schemathesis.openapi.media_type(media_type, strategies.binary())


@schemathesis.hook
def before_call(context: HookContext, case: Case[Any], kwargs: dict[str, Any]) -> None:
    """No made-up address may lead the node off this machine."""
    if not isinstance(case.body, dict):
        return
    for field, ours in OUR_OWN.items():
        if isinstance(items := case.body.get(field), list):
            case.body[field] = [ours if isinstance(item, str) else item for item in items]
