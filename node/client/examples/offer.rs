//! Offers a CAR to a running node, looks its root up, and checks the answer again offline.
//!
//! Its arguments are the node's address, the node's `did:key`, an admitted key's file, and the CAR.

use std::{env, error::Error, process::ExitCode, time::SystemTime};

use waymark_client::{
    Agent, Client, Offer,
    protocol::{iil, log::Demands},
};

#[tokio::main]
async fn main() -> ExitCode {
    match offer_and_find().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn offer_and_find() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [address, node_id, key_file, car] = arguments.as_slice() else {
        return Err("usage: offer NODE NODE_DID KEY_FILE FILE.car".into());
    };
    let client = Client::connect_trusting(&address.parse()?, node_id.parse()?).await?;
    let agent = Agent::from_key_file(key_file)?;

    let offer = Offer::read(car).await?;
    let offered = client.offer(&agent, &offer).await?;
    println!("offered {}: {} entries", offered.car, offered.entries);

    // An answer that is old, or whose proof is wrong, is an error here, so what follows is all proved.
    let root = offer.roots().first().ok_or("the CAR names no root")?;
    let finding = client.find(&root.hash().to_bytes()).await?;
    if finding.is_absent() {
        return Err(format!("the node proves that it knows no provider of {root}").into());
    }
    for (file, service) in finding.results() {
        // Addresses are other people's text, and `{:?}` escapes them.
        println!(
            "{root} is with {} at {:?}",
            file.provider, service.addresses
        );
    }

    // Whoever has these bytes and the node's DID can do the same, with no network.
    let (answer, now) = (&finding.first_page().answer, SystemTime::now().into());
    let verified = iil::verify_answer(answer, client.key(), root, &Demands::default(), now)?;
    println!("verified against round {}", verified.head.round.index);
    Ok(())
}
