//! Telling systemd how the node is, as `sd_notify` does.

/// Does nothing unless the process was started as a service of `Type=notify`.
pub(super) fn notify(state: &str) {
    #[cfg(unix)]
    if let Some(socket) = std::env::var_os("NOTIFY_SOCKET")
        && let Err(error) = send(state, &socket)
    {
        tracing::warn!("cannot tell the service manager {state}: {error}");
    }
}

#[cfg(unix)]
fn send(state: &str, socket: &std::ffi::OsStr) -> std::io::Result<usize> {
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    let address = match socket.as_encoded_bytes() {
        #[cfg(target_os = "linux")]
        [b'@', name @ ..] => {
            use std::os::linux::net::SocketAddrExt;
            SocketAddr::from_abstract_name(name)
        }
        _ => SocketAddr::from_pathname(socket),
    };
    UnixDatagram::unbound()?.send_to_addr(state.as_bytes(), &address?)
}
