//! What to do next, when a request has come to nothing.

use std::io::ErrorKind;

use waymark_client::ClientError;
use waymark_protocol::{car::CarError, ucan::Failure};

pub(super) fn after(error: &ClientError) -> Option<&'static str> {
    Some(match error {
        // What rustls says of an answer in plain HTTP.
        ClientError::Unreachable { reason, .. } if reason.contains("InvalidContentType") => {
            "it does not speak TLS, so write http:// in --node"
        }
        ClientError::Unreachable { .. } => {
            "start a node with `waymark run`, or name another with --node"
        }
        ClientError::Status {
            status: 300..400 | 404 | 405,
            ..
        } => "check that --node is the address of a Waymark node",
        ClientError::Status {
            status: 429 | 502..=504,
            ..
        } => "try again later",
        ClientError::WrongNode { .. } => "check that --node and --node-id mean the same node",
        ClientError::WrongAudience { .. } => {
            "name the right key file with --key, or the did:aip with --identity"
        }
        ClientError::AmbiguousSpace(_) => "name the space with --space",
        ClientError::NoIdentity(_) => {
            "register with `waymark identity register`, or name your did:aip with --identity"
        }
        ClientError::CannotUpload { .. } => {
            "ask for a delegation that grants it, or say where the CAR is served with --url"
        }
        ClientError::File { path, .. } if path.is_dir() => {
            "name the CARs in it, as in folder/*.car, or pack it into one, as with `ipfs-car pack`"
        }
        ClientError::File { cause, .. } if cause.kind() == ErrorKind::NotFound => {
            "give the path of a CAR file on this machine"
        }
        ClientError::Car { cause, .. } => match **cause {
            CarError::NotACar(_) => "make one first, as with `ipfs-car pack` or `ipfs dag export`",
            CarError::Truncated { .. } | CarError::BadBlock { .. } => "copy or export it again",
            _ => return None,
        },
        ClientError::Refused { ability, failure } => return after_refusal(ability, failure),
        _ => return None,
    })
}

fn after_refusal(ability: &str, failure: &Failure) -> Option<&'static str> {
    Some(match failure.name.as_str() {
        "Unauthorized" if ability.starts_with("admin/") => {
            "give the node's data folder with --data, or its operator.key with --key"
        }
        "Unauthorized" => {
            "check --key, --space and --proof; `waymark delegate show FILE` says what a delegation grants"
        }
        "OfferNotFound" => {
            "give the `car` that `waymark offer` printed, not a root, with the same --key or --space"
        }
        "QuotaExceeded" => {
            "make room with `waymark retract --delete`, or ask the node's operator for a larger quota"
        }
        "CarNotFound" => "check that the node can reach --url, or leave it out to upload the CAR",
        "NoSignedHead" => {
            "check the address, or give a multiaddr that ends in /p2p/PEER_ID to follow it before it answers"
        }
        "IdentityNotFound" => "its holder registers it with `waymark identity register`",
        _ => return None,
    })
}
