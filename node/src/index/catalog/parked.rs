//! Moving a provider's `service` record out of the record map while it is hidden, and back.

use base64::{Engine, prelude::BASE64_STANDARD};
use waymark_protocol::iil::{ExtendedProvider, ServiceRecord};
use waymark_storage::StoreError;

use crate::ledger::rows::index::{ParkedProvider, ParkedService};

pub(super) fn park(service: ServiceRecord) -> ParkedService {
    let park = |extended: ExtendedProvider| ParkedProvider {
        provider: extended.provider,
        addresses: extended.addresses,
        metadata: BASE64_STANDARD.encode(extended.metadata),
    };
    ParkedService {
        provider: service.provider,
        addresses: service.addresses,
        extended_providers: service.extended_providers.into_iter().map(park).collect(),
    }
}

pub(super) fn unpark(service: ParkedService) -> Result<ServiceRecord, StoreError> {
    let damaged = |error| StoreError::Damaged(format!("a hidden provider's metadata: {error}"));
    let unpark = |extended: ParkedProvider| {
        Ok::<_, StoreError>(ExtendedProvider {
            provider: extended.provider,
            addresses: extended.addresses,
            metadata: BASE64_STANDARD.decode(extended.metadata).map_err(damaged)?,
        })
    };
    let extended = service.extended_providers.into_iter().map(unpark);
    let mut record = ServiceRecord::default();
    record.extended_providers = extended.collect::<Result<_, _>>()?;
    (record.provider, record.addresses) = (service.provider, service.addresses);
    Ok(record)
}
