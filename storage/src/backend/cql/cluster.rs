//! Connecting, and trying a request again while no quorum answers.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use rustls::{
    ClientConfig, RootCertStore,
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, pem::PemObject},
};
use scylla::{
    client::{
        execution_profile::ExecutionProfile, session::Session, session_builder::SessionBuilder,
    },
    deserialize::row::DeserializeRow,
    errors::{DbError, ExecutionError, RequestAttemptError},
    policies::retry::FallthroughRetryPolicy,
    response::query_result::QueryResult,
    serialize::row::SerializeRow,
    statement::{Consistency, SerialConsistency, prepared::PreparedStatement},
};
use tokio::time::{Instant, sleep};

use super::{
    CqlAddress, CqlError, CqlSettings,
    schema::{Statements, TABLES},
};

/// Somebody is waiting for most reads, so they are given up sooner than writes.
const READ_PATIENCE: Duration = Duration::from_secs(10);
const REQUEST_TIMEOUT: Duration = Duration::from_secs(12);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// How many requests one call has under way.
pub(super) const AT_ONCE: usize = 32;

pub(super) struct Cluster {
    pub(super) session: Session,
    pub(super) statements: Statements,
    pub(super) patience: Duration,
    pub(super) listed: Listed,
}

impl Cluster {
    /// Only a writer `may_create` what is missing.
    pub(super) async fn connect(
        settings: &CqlSettings,
        may_create: bool,
    ) -> Result<Self, CqlError> {
        let CqlAddress {
            hosts, keyspace, ..
        } = &settings.address;
        let profile = ExecutionProfile::builder()
            .consistency(Consistency::Quorum)
            .serial_consistency(Some(SerialConsistency::Serial))
            .retry_policy(Arc::new(FallthroughRetryPolicy))
            .request_timeout(Some(REQUEST_TIMEOUT));
        let authority = settings.certificate_authority.as_deref();
        let mut builder = SessionBuilder::new()
            .known_nodes(hosts)
            .default_execution_profile_handle(profile.build().into_handle())
            .keyspaces_to_fetch([keyspace])
            .fetch_schema_metadata(false)
            .tls_context(authority.map(trusting).transpose()?);
        if let Some((user, password)) = &settings.credentials {
            builder = builder.user(user, password);
        }
        let session = builder.build().await.map_err(|error| CqlError::Connect {
            hosts: hosts.join(", "),
            cause: error.to_string(),
        })?;
        find_tables(&session, &settings.address, may_create).await?;
        if may_create {
            warn_unless_durable(&session).await;
        }
        Ok(Self {
            statements: (Statements::prepare(&session).await).map_err(CqlError::foreign)?,
            session,
            patience: settings.patience,
            listed: Listed::default(),
        })
    }

    pub(super) async fn select<R: for<'a, 'b> DeserializeRow<'a, 'b>>(
        &self,
        statement: &PreparedStatement,
        values: impl SerializeRow,
    ) -> Result<Vec<R>, CqlError> {
        let request = || self.session.execute_unpaged(statement, &values);
        rows(persist(self.patience.min(READ_PATIENCE), request).await?)
    }

    /// For a write that may be repeated, as one with a timestamp of its own may.
    pub(super) async fn execute(
        &self,
        statement: &PreparedStatement,
        values: impl SerializeRow,
    ) -> Result<QueryResult, CqlError> {
        let request = || self.session.execute_unpaged(statement, &values);
        persist(self.patience, request).await
    }
}

fn trusting(pem: &[u8]) -> Result<Arc<ClientConfig>, CqlError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem).flatten());
    if roots.is_empty() {
        return Err(CqlError::Tls("it holds no certificate in PEM".into()));
    }
    let builder = ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| CqlError::Tls(error.to_string()))?;
    let config = builder.with_root_certificates(roots).with_no_client_auth();
    Ok(config.into())
}

async fn find_tables(
    session: &Session,
    address: &CqlAddress,
    may_create: bool,
) -> Result<(), CqlError> {
    let keyspace = &address.keyspace;
    let names = async |what: &str, table: &str| {
        let query = format!("SELECT {what} FROM system_schema.{table} WHERE keyspace_name = ?");
        let found = session.query_unpaged(query, (keyspace,)).await;
        rows::<(String,)>(found.map_err(refused)?)
    };
    let create = async |what: String| {
        let created = session.query_unpaged(format!("CREATE {what}"), ()).await;
        created.map(drop).map_err(refused)
    };
    if names("keyspace_name", "keyspaces").await?.is_empty() {
        let copies = address.replication.filter(|_| may_create);
        let copies = copies.ok_or_else(|| CqlError::NoKeyspace(keyspace.clone()))?;
        create(format!(
            "KEYSPACE IF NOT EXISTS \"{keyspace}\" WITH replication = \
             {{'class': 'NetworkTopologyStrategy', 'replication_factor': {copies}}}"
        ))
        .await?;
    }
    let present = names("table_name", "tables").await?;
    for (name, definition) in TABLES {
        match present.iter().any(|(table,)| table == name) {
            true => {}
            false if may_create => {
                create(format!(
                    "TABLE IF NOT EXISTS \"{keyspace}\".{name} {definition}"
                ))
                .await?;
            }
            false => return Err(CqlError::NoTables(keyspace.clone())),
        }
    }
    let chosen = session.use_keyspace(keyspace, true).await;
    chosen.map_err(|error| refused(error.into()))
}

/// Only Cassandra has this table, and it speaks for one server.
async fn warn_unless_durable(session: &Session) {
    let query = "SELECT value FROM system_views.settings WHERE name = 'commitlog_sync'";
    let found = session.query_unpaged(query, ()).await.map_err(refused);
    if let Ok([(mode,)]) = found.and_then(rows::<(String,)>).as_deref()
        && mode == "periodic"
    {
        tracing::warn!(
            "the cluster acknowledges writes before they are on disk, so a power cut could lose \
             signed rounds; set commitlog_sync to batch or group"
        );
    }
}

fn refused(error: ExecutionError) -> CqlError {
    CqlError::Refused(error.to_string())
}

pub(super) fn rows<R: for<'a, 'b> DeserializeRow<'a, 'b>>(
    result: QueryResult,
) -> Result<Vec<R>, CqlError> {
    let result = result.into_rows_result().map_err(CqlError::foreign)?;
    let rows = result.rows().map_err(CqlError::foreign)?;
    rows.collect::<Result<_, _>>().map_err(CqlError::foreign)
}

/// Makes `request` until it succeeds or is refused, or `patience` runs out.
pub(super) async fn persist<T, F: Future<Output = Result<T, ExecutionError>>>(
    patience: Duration,
    request: impl Fn() -> F,
) -> Result<T, CqlError> {
    let mut attempts = Attempts::new(patience);
    loop {
        match request().await {
            Ok(result) => return Ok(result),
            Err(error) => attempts.pause_after(error).await?,
        }
    }
}

pub(super) struct Attempts {
    began: Instant,
    patience: Duration,
    pause: Duration,
}

impl Attempts {
    pub(super) fn new(patience: Duration) -> Self {
        Self {
            began: Instant::now(),
            patience,
            pause: FIRST_PAUSE,
        }
    }

    /// Waits before the next attempt, or says why there is none.
    pub(super) async fn pause_after(&mut self, error: ExecutionError) -> Result<(), CqlError> {
        if is_lasting(&error) {
            return Err(refused(error));
        }
        if self.began.elapsed() >= self.patience {
            return Err(CqlError::NoQuorum(self.patience, error.to_string()));
        }
        sleep(self.pause).await;
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        Ok(())
    }
}

fn is_lasting(error: &ExecutionError) -> bool {
    use DbError::{AuthenticationError, ConfigError, Invalid, SyntaxError, Unauthorized};
    matches!(
        error,
        ExecutionError::BadQuery(_)
            | ExecutionError::LastAttemptError(
                RequestAttemptError::SerializationError(_)
                    | RequestAttemptError::DbError(
                        SyntaxError | Invalid | AuthenticationError | Unauthorized | ConfigError,
                        _
                    )
            )
    )
}

/// For each space, the shelf that this writer listed last.
#[derive(Default)]
pub(super) struct Listed(pub(super) Mutex<BTreeMap<i8, i64>>);

pub(super) async fn each<T, F: Future<Output = Result<(), CqlError>>>(
    items: impl IntoIterator<Item = T>,
    request: impl FnMut(T) -> F,
) -> Result<(), CqlError> {
    let requests = stream::iter(items).map(request);
    requests.buffer_unordered(AT_ONCE).try_collect().await
}
