//! TLS through rustls, and what to do when its handshake fails.

use std::io;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};
use tokio_rustls::rustls::{self, CertificateError, ClientConfig, RootCertStore};

use crate::{Error, Result};

/// The authorities whose certificates are believed. The system's are read at their first use.
#[derive(Clone)]
pub struct Trust(Arc<OnceLock<TlsConnector>>);

impl Trust {
    pub fn system() -> Self {
        Self(Arc::default())
    }

    pub fn file(path: &Path) -> Result<Self> {
        let invalid = |why| Error::Invalid(format!("cannot use {}: {why}", path.display()));
        let certificates = CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect::<std::result::Result<Vec<_>, _>>)
            .map_err(|error| invalid(error.to_string()))?;
        let roots = roots(certificates);
        if roots.is_empty() {
            return Err(invalid("it holds no certificate in PEM form".into()));
        }
        Ok(Self(Arc::new(connector(roots).into())))
    }

    pub async fn secure(&self, host: &str, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        let system = || connector(roots(rustls_native_certs::load_native_certs().certs));
        self.0.get_or_init(system).connect(name, stream).await.map_err(explain)
    }
}

fn roots(certificates: Vec<CertificateDer<'static>>) -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    roots
}

fn connector(roots: RootCertStore) -> TlsConnector {
    #[allow(deprecated, reason = "it lacks post-quantum key exchange, but builds in seconds")]
    let provider = rustls::crypto::ring::default_provider();
    let config = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .expect("ring has them all")
        .with_root_certificates(roots)
        .with_no_client_auth();
    Arc::new(config).into()
}

fn explain(error: io::Error) -> io::Error {
    let advice = match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer)) => {
            "if a private authority signed it, name that authority's file (--ca-file)"
        }
        Some(rustls::Error::InvalidCertificate(CertificateError::Other(_))) => {
            "a server's certificate must not itself be an authority's (CA:TRUE)"
        }
        Some(rustls::Error::InvalidCertificate(_)) => return error,
        _ => "eraset's own port speaks plain HTTP, so write http:// unless a TLS proxy is in front",
    };
    io::Error::new(error.kind(), format!("the TLS handshake failed ({error}); {advice}"))
}
