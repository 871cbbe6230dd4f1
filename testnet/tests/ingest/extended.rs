//! Extended providers: of a chain and of a context; overriding, shrinking and withdrawn.

use waymark_protocol::{
    identity::SigningKey,
    ipni::{Advertisement, ExtendedProvider, ExtendedProviders},
};
use waymark_testnet::publisher::{Publisher, numbered_cid};

use crate::indexer::Indexer;

fn key(seed: u8) -> SigningKey {
    SigningKey::from_seed([seed; 32])
}

fn entry(seed: u8) -> ExtendedProvider {
    let addresses = vec![format!("/dns4/{seed}.example/tcp/443/https")];
    ExtendedProvider {
        id: key(seed).peer_id().to_base58(),
        addresses,
        metadata: Vec::new(),
        signature: Vec::new(),
    }
}

/// Names the providers made from `seeds`, each with its own signature, for `context` or for the whole chain.
fn extend(publisher: &mut Publisher, context: &str, seeds: &[u8], overrides: bool) {
    let providers = seeds.iter().copied().map(entry).collect();
    let extended_providers = Some(ExtendedProviders {
        providers,
        overrides,
    });
    let mut advertisement = Advertisement {
        extended_providers,
        metadata: vec![],
        ..publisher.draft(context, 0..0)
    };
    for &seed in seeds {
        advertisement
            .sign_extended(&key(seed).libp2p_keypair())
            .unwrap();
    }
    publisher.append(advertisement).unwrap();
}

/// The seeds of the providers that a plain lookup lists, in order.
async fn listed(indexer: &Indexer, publisher: &Publisher, number: u64) -> Vec<u8> {
    indexer.sync(publisher).await;
    let answer = indexer
        .json(&format!("/cid/{}", numbered_cid(number)))
        .await;
    let results = answer["MultihashResults"][0]["ProviderResults"]
        .as_array()
        .unwrap();
    assert!(
        results.iter().all(|result| result["Metadata"] == "gBI="),
        "metadata is inherited"
    );
    let seed = |id: &serde_json::Value| {
        (0..10)
            .find(|&seed| *id == key(seed).peer_id().to_base58())
            .unwrap()
    };
    results
        .iter()
        .map(|result| seed(&result["Provider"]["ID"]))
        .collect()
}

#[tokio::test]
async fn those_of_the_chain_and_of_a_context_combine_and_change_apart() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    extend(&mut publisher, "", &[1, 2, 3], false);
    publisher.add("b", 1..2).unwrap();
    extend(&mut publisher, "b", &[1, 4], false);
    assert_eq!(listed(&indexer, &publisher, 0).await, [1, 2, 3]);
    assert_eq!(listed(&indexer, &publisher, 1).await, [1, 4, 2, 3]);

    extend(&mut publisher, "b", &[1, 5], true);
    extend(&mut publisher, "", &[1, 2], false);
    assert_eq!(listed(&indexer, &publisher, 0).await, [1, 2]);
    assert_eq!(listed(&indexer, &publisher, 1).await, [1, 5]);

    extend(&mut publisher, "b", &[], false);
    assert_eq!(listed(&indexer, &publisher, 1).await, [1, 2]);
    extend(&mut publisher, "", &[], false);
    assert_eq!(listed(&indexer, &publisher, 1).await, [1]);
}

#[tokio::test]
async fn an_entry_with_no_address_or_with_anothers_signature_is_ignored() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    let providers = vec![
        entry(1),
        entry(2),
        ExtendedProvider {
            addresses: vec![],
            ..entry(3)
        },
        entry(4),
    ];
    let extended_providers = Some(ExtendedProviders {
        providers,
        overrides: false,
    });
    let mut advertisement = Advertisement {
        extended_providers,
        ..publisher.draft("a", 0..1)
    };
    for seed in 1..4 {
        advertisement
            .sign_extended(&key(seed).libp2p_keypair())
            .unwrap();
    }
    let providers = &mut advertisement.extended_providers.as_mut().unwrap().providers;
    providers[3].signature = providers[1].signature.clone();
    publisher.append(advertisement).unwrap();
    assert_eq!(listed(&indexer, &publisher, 0).await, [1, 2]);
}
