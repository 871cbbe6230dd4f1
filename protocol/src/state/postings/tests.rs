use super::*;

const ALL: RangeInclusive<u64> = 0..=u64::MAX;

fn key(number: u64) -> Key {
    Key::of(&number.to_be_bytes())
}

/// Keys 0 to 199 in context 7, and key 0 in a thousand more.
fn run() -> Vec<Posting> {
    let spread = (0..200).map(|number| Posting {
        key: key(number),
        context: 7,
    });
    let crowd = (100..1100).map(|context| Posting {
        key: key(0),
        context,
    });
    let mut postings: Vec<_> = spread.chain(crowd).collect();
    postings.sort();
    postings
}

fn prove(postings: &[Posting], range: &RangeInclusive<Posting>) -> (Digest, Vec<u8>) {
    let tree = Subtree {
        prefix: Prefix::ROOT,
        postings,
    };
    let mut writer = ProofWriter::default();
    writer.subtree(tree, range);
    (runs_hash([&tree.hash()]), writer.finish())
}

#[test]
fn a_key_is_the_start_of_the_reader_privacy_hash() {
    let preimage = [b"CR_DOUBLEHASH".as_slice(), &[0; 51], b"multihash"].concat();
    assert_eq!(
        Key::of(b"multihash").to_bytes(),
        crate::block::sha256(&preimage)[..16]
    );
}

#[test]
fn a_proof_gives_exactly_the_contexts_in_range() {
    for (range, expected) in [
        (range(key(5), ALL), vec![7]),
        (range(key(999), ALL), vec![]),
        (range(key(0), 0..=102), vec![7, 100, 101, 102]),
        (range(key(0), 1099..=u64::MAX), vec![1099]),
    ] {
        let (root, proof) = prove(&run(), &range);
        assert_eq!(
            verify(&root, &range, &proof),
            Ok(expected.into_iter().collect())
        );
    }
}

#[test]
fn a_crowded_key_does_not_enlarge_the_proofs_of_its_neighbours() {
    let run = run();
    for number in 1..200 {
        assert!(prove(&run, &range(key(number), ALL)).1.len() < 1024);
    }
}

#[test]
fn a_proof_of_part_of_the_range_is_incomplete() {
    let (root, proof) = prove(&run(), &range(key(0), 0..=500));
    assert_eq!(
        verify(&root, &range(key(0), ALL), &proof),
        Err(ProofError::Incomplete)
    );
}

#[test]
fn no_byte_of_a_proof_can_change() {
    let range = range(key(5), ALL);
    let (root, proof) = prove(&run(), &range);
    for index in 0..proof.len() {
        let mut changed = proof.clone();
        changed[index] ^= 1;
        assert!(verify(&root, &range, &changed).is_err(), "byte {index}");
        assert!(
            verify(&root, &range, &proof[..index]).is_err(),
            "cut at {index}"
        );
    }
}

#[test]
fn a_posting_planted_out_of_place_is_refused() {
    let planted = [Posting {
        key: Key([0, 0]),
        context: 1,
    }];
    let root = runs_hash([&fork_hash(&bucket_hash(&[]), &bucket_hash(&planted))]);
    let range = range(planted[0].key, ALL);
    let mut writer = ProofWriter::default();
    writer.fork();
    writer.subtree(
        Subtree {
            prefix: Prefix::ROOT,
            postings: &[],
        },
        &range,
    );
    writer.subtree(
        Subtree {
            prefix: Prefix::ROOT,
            postings: &planted,
        },
        &range,
    );
    assert_eq!(
        verify(&root, &range, &writer.finish()),
        Err(ProofError::Malformed)
    );
}

#[test]
fn forks_end_at_the_last_bit() {
    let endless = [FORK as u8; 10_000];
    assert_eq!(
        verify(&[0; 32], &range(key(0), ALL), &endless),
        Err(ProofError::Malformed)
    );
}
