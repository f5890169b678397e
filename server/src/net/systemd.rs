//! Tells systemd how the service is doing, as `sd_notify(3)` describes.

use std::ffi::OsStr;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::{env, io};

use tracing::warn;

/// Does nothing unless the process was started with `Type=notify`.
pub fn notify(state: &str) {
    let Some(socket) = env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()) else { return };
    let send = || UnixDatagram::unbound()?.send_to_addr(state.as_bytes(), &address(&socket)?);
    if let Err(error) = send() {
        warn!(%error, ?socket, "cannot notify systemd");
    }
}

fn address(socket: &OsStr) -> io::Result<SocketAddr> {
    #[cfg(target_os = "linux")]
    if let Some(name) = socket.as_encoded_bytes().strip_prefix(b"@") {
        use std::os::linux::net::SocketAddrExt;
        return SocketAddr::from_abstract_name(name);
    }
    SocketAddr::from_pathname(socket)
}
