"""Fills two nodes with one of everything, and reads it back by every route."""

import base64
import hashlib
from urllib.parse import parse_qsl, urlsplit

from visitor import CAR, Visitor

HANDLE = "@alice.ipn"
KEPT = b"kept"
ABSENT = "00" * 32
NDJSON = "application/x-ndjson"
RAW_CID = bytes.fromhex("01551220")
CAR_CID = bytes.fromhex("0182041220")


def cid_of(prefix: bytes, data: bytes) -> str:
    return f"f{prefix.hex()}{hashlib.sha256(data).hexdigest()}"


def car_of(block: bytes) -> bytes:
    cid = RAW_CID + hashlib.sha256(block).digest()
    header = b"\xa2\x65roots\x81\xd8\x2a\x58\x25\x00" + cid + b"\x67version\x01"
    return b"".join(bytes([len(section)]) + section for section in (header, cid + block))


def tour(here: Visitor, there: Visitor) -> list[str]:
    """Gives the names of what the first node then holds."""
    names = offers(here) + identities(here) + delegations(here, there) + attestations(here)
    chains(here, there)
    lookups(here, cid_of(RAW_CID, KEPT))
    log(here)
    for path in (
        "/ /verify.js /openapi.json /health /ready /api/v1/health /peers /.well-known/did.json"
        " /following /.well-known/aiip /.well-known/libp2p/protocols"
    ).split():
        here.ask(f"GET {path}")
    here.ask("GET /page/{file}", "icon.svg")
    return names


def offers(node: Visitor) -> list[str]:
    car = car_of(b"uploaded")
    link = cid_of(CAR_CID, car)
    url = node.ask("POST /api/v1/uploads", body={"link": link, "size": len(car)})["url"]
    ticket = dict(parse_qsl(urlsplit(url).query, keep_blank_values=True))
    node.ask("PUT /upload/{cid}", link, query=ticket, body=car)
    node.ask(
        "POST /api/v1/offers", status=201, body={"content": link}, media_type="application/json"
    )
    node.ask("DELETE /api/v1/offers/{cid}", link)
    node.ask("DELETE /api/v1/uploads/{cid}", link)

    offered = node.ask("POST /api/v1/offers", status=201, body=car_of(KEPT), media_type=CAR)
    assert node.ask("GET /api/v1/attestations", query={"car": offered["content"]})["attestations"]
    cid = cid_of(RAW_CID, KEPT)
    assert node.ask("GET /ipfs/{cid}", cid, query={"format": "raw"}) == KEPT
    return [cid, offered["content"], offered["advertisement"]]


def identities(node: Visitor) -> list[str]:
    node.node.command("identity", "register", HANDLE, "--metadata", "name=Alice")
    key = node.ask("GET /iil/resolve/{handle}", HANDLE)["record"]["payload"]["owner"]
    did = node.ask("GET /api/v1/identity-by-address/{address}", key)["did"]
    everything = {"include_history": "true", "include_recovery_state": "true"}
    node.ask("GET /api/v1/identity/{did}", did, query=everything)
    node.ask("GET /api/v1/identity/{did}", f"did:aip:0x{ABSENT[:40]}", status=404)
    assert node.ask("GET /api/v1/identities", query={"controller": key})["identities"]
    node.ask("GET /api/v1/reputation/{did}", key, query={"include_proof": "true"})
    node.ask("GET /api/v1/reputation/{did}/history", key)
    node.ask("POST /api/v1/reputation/batch", body={"dids": [key, did], "include_breakdown": True})
    node.ask("POST /api/v1/merkle-proof", body={"did": key, "min_score": 1})
    node.ask("GET /iil/about/{topic}", f"reputation/{key}")
    return [key, did, HANDLE, f"agent/{did}", node.node.peer_id]


def delegations(node: Visitor, other: Visitor) -> list[str]:
    file = node.node.folder / "delegation.txt"
    node.node.command("delegate", other.node.did, "--base64", "--output", str(file))
    stored = node.ask("POST /api/v1/delegations", status=201, body={"token": file.read_text()})
    uid, parties = stored["delegation_id"], {it: stored[it] for it in ("delegator", "delegate")}
    verdict = node.ask("POST /api/v1/delegations/verify", body=parties | {"action": "ipni/offer"})
    assert verdict["valid"]
    assert node.ask("GET /api/v1/delegations/{subject}", stored["delegator"])["delegations"]
    node.ask("POST /api/v1/delegations/{subject}/revoke", uid, body={"reason": "done"})
    node.ask("GET /api/v1/delegations/{subject}", uid)
    node.ask("GET /api/v1/delegations/{subject}", uid, query={"role": "x"}, status=400)
    node.ask("GET /api/v1/revocations/{uid}", uid)
    node.ask("POST /api/v1/revocations/batch", body={"uids": [uid, f"0x{ABSENT}"]})
    return [uid]


def attestations(node: Visitor) -> list[str]:
    def register(name: str) -> str:
        body = {"name": name, "definition": {"type": "object"}}
        return str(node.ask("POST /api/v1/schemas", status=201, body=body)["uid"])

    node.ask("POST /api/v1/schemas/{uid}/deprecate", register("old"))
    schema = register("new")
    node.ask("GET /api/v1/schemas/{uid}", schema)
    node.ask("GET /api/v1/schemas", query={"status": "all"})
    body = {"subject": node.node.did, "schema_uid": schema, "data": {"good": True}}
    uid = node.ask("POST /api/v1/attestations", status=201, body=body)["uid"]
    assert node.ask("GET /api/v1/attestations/{name}", node.node.did)["attestations"]
    node.ask("POST /api/v1/attestations/{name}/revoke", uid, body={"reason": "mistaken"})
    node.ask("GET /api/v1/attestations/{name}", uid)
    node.ask("GET /api/v1/attestations/{name}", uid, query={"sort": "x"}, status=400)
    return [schema, uid]


def chains(node: Visitor, other: Visitor) -> None:
    offered = other.ask("POST /api/v1/offers", status=201, body=car_of(b"far"), media_type=CAR)
    head, publisher = offered["advertisement"], other.node.peer_id
    address = base64.b64encode(other.node.binary_address()).decode()
    announce = {"Cid": {"/": head}, "Addrs": [address]}
    for path in ("/announce", "/ingest/announce"):
        node.ask(f"PUT {path}", status=204, body=announce, media_type="application/json")
    node.until("GET /sync/status", lambda it: it.get(publisher, {}).get("AppliedHead") == head)
    node.ask("GET /sync/status/{publisher}", publisher)
    assert node.ask("GET /sync/status/ad/{cid}", head)["State"] == "indexed"
    node.ask("POST /sync/status/ad", body={"Ads": [head, "nonsense"]})
    node.ask("GET /ipni/v1/heads")
    node.ask("GET /ipni/v1/heads/{publisher}", publisher)
    node.ask("GET /ipni/v1/ad/head")
    node.ask("GET /ipni/v1/ad/{cid}", head)
    node.ask("GET /ipni/v1/chain/{cid}", head, query={"bytes": 10_000})
    node.ask("GET /ipni/v1/entries/{cid}", node.ask("GET /advertisements/{cid}", head)["entries"])
    node.ask("GET /providers/{id}", publisher)
    assert node.ask("GET /readers")["readers"]


def lookups(node: Visitor, cid: str) -> None:
    for accept in ("application/json", NDJSON):
        node.ask("GET /cid/{cid}", cid, accept=accept)
        node.ask("GET /multihash/{multihash}", cid[len("f0155") :], accept=accept)
        node.ask("GET /routing/v1/providers/{cid}", cid, accept=accept)
    node.ask("GET /providers")
    node.ask("GET /stats")
    found = node.ask("GET /iil/find/{cid}", cid)
    node.ask("GET /iil/get/{hashid}", found["results"][0]["record"]["hashid"])
    query = {"cids": [cid], "handles": [HANDLE], "providers": [node.node.peer_id], "limit": 2}
    assert node.ask("POST /iil/query", body=query)["truncated"]
    for route in ("/cid/{cid}", "/iil/find/{cid}"):
        node.ask(f"GET {route}", cid_of(RAW_CID, b"absent"), status=404)


def log(node: Visitor) -> None:
    for options in ([], ["wait"]):
        body = {"data": "text", "options": options}
        stamp = node.ask("POST /api/v1/ts", body=body, media_type="application/json")
    node.ask("GET /api/v1/ts/{name}", stamp["id"])
    node.ask("GET /api/v1/st/{name}", stamp["id"], accept="application/cbor")
    node.ask("GET /api/v1/mth/current")
    node.ask("GET /api/v1/mth/consistency", query={"from": 1})
    rounds = node.ask("GET /api/v1/mth/rounds", query={"from": 0})["rounds"]
    index = next(each["index"] for each in rounds if each["events"])
    node.ask("GET /api/v1/mth/{index}", index)
    node.ask("GET /api/v1/mth/{index}/events", index)
    node.ask("GET /api/v1/mth/{index}/in/{to}", index, rounds[-1]["index"])
    node.until("GET /iil/status", lambda it: it["witnessed"] and it["attestations"])
    node.ask("GET /api/v1/mth/witnessed")
