//! The example header of the AIIP draft.

use waymark_protocol::aiip::{Header, RECEIPT_REQUIRED};

use crate::vectors;

#[test]
#[ignore = "needs the public test files in WAYMARK_VECTORS"]
fn the_drafts_header_is_read_and_written() {
    let folder = vectors::folder("formats");
    let vector = std::fs::read(folder.join("aiip.json")).unwrap();
    let vector: serde_json::Value = serde_json::from_slice(&vector).unwrap();
    let bytes = hex::decode(vector["header"].as_str().unwrap()).unwrap();

    let header = Header::parse(bytes.as_slice().try_into().unwrap()).unwrap();
    assert_eq!(vector["minor"], header.minor_version);
    assert_eq!(vector["flags"], header.flags);
    assert_eq!(header.flags, RECEIPT_REQUIRED);
    assert_eq!(vector["payload_len"], header.payload_len);
    assert_eq!(vector["sig_len"], header.signature_len);
    assert_eq!(vector["nonce"], format!("{:016x}", header.nonce));
    assert_eq!(vector["timestamp_ms"], header.timestamp_ms);
    assert_eq!(header.to_bytes().as_slice(), bytes);
}
