//! When a request is sent again, and TLS, against servers that follow a script.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{fs, thread};

use eraset_client::blocking::Client;
use eraset_client::{Condition, Endpoint, Error, Outcome, Result};
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::{self, ServerConfig, ServerConnection, StreamOwned};

/// A status and a body, or `None` to hang up without a word.
type Answer = Option<(u16, &'static str)>;

const DONE: Answer = Some((200, r#"{"removed":true,"present":true}"#));
const NO_LEADER: Answer = Some((503, r#"{"error":{"code":"no_leader","message":"wait"}}"#));
const UNKNOWN: Answer = Some((504, r#"{"error":{"code":"outcome_unknown","message":"lost"}}"#));

struct Server {
    address: String,
    requests: Arc<AtomicUsize>,
}

impl Server {
    /// Gives the answers in turn, each on its own connection, and then repeats the last.
    fn start(script: &'static [Answer], tls: Option<Arc<ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let requests = Arc::new(AtomicUsize::new(0));
        let count = requests.clone();
        let next = move || script[count.fetch_add(1, SeqCst).min(script.len() - 1)];
        thread::spawn(move || {
            for plain in listener.incoming().flatten() {
                match tls.clone().map(|tls| ServerConnection::new(tls).unwrap()) {
                    Some(session) => serve(StreamOwned::new(session, plain), &next),
                    None => serve(plain, &next),
                }
            }
        });
        Self { address, requests }
    }

    fn requests(&self) -> usize {
        self.requests.load(SeqCst)
    }
}

fn serve(mut stream: impl Read + Write, next: impl Fn() -> Answer) {
    let mut lines = BufReader::new(&mut stream).lines().map_while(|line| line.ok());
    if lines.any(|line| line.is_empty())
        && let Some((status, body)) = next()
    {
        let head =
            format!("HTTP/1.1 {status} -\r\nconnection: close\r\ncontent-length: {}", body.len());
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
    }
}

fn client(servers: &[&Server]) -> Client {
    let addresses: Vec<_> = servers.iter().map(|server| &*server.address).collect();
    Client::new(addresses.join(",").parse().unwrap()).with_patience(Duration::from_secs(60))
}

fn write(client: &Client) -> Result<Outcome> {
    client.delete("s", "m", Condition::Always)
}

#[test]
fn a_write_that_was_not_applied_is_sent_until_it_is() {
    let server = Server::start(&[NO_LEADER, NO_LEADER, DONE], None);
    assert_eq!((write(&client(&[&server])).unwrap(), server.requests()), (Outcome::Present, 3));

    let hopeless = Server::start(&[NO_LEADER], None);
    let error = write(&client(&[&hopeless]).with_patience(Duration::ZERO)).unwrap_err();
    assert_eq!((error.code(), error.may_have_applied()), (Some("no_leader"), false));
}

#[test]
fn a_write_of_unknown_fate_is_never_sent_again() {
    for script in [&[None], &[UNKNOWN], &[Some((503, "a proxy's page"))]] {
        let (first, second) = (Server::start(script, None), Server::start(&[DONE], None));
        assert!(write(&client(&[&first, &second])).unwrap_err().may_have_applied());
        assert_eq!((first.requests(), second.requests()), (1, 0));
    }
}

#[test]
fn a_read_moves_on_and_later_calls_go_where_it_was_answered() {
    let (first, second) = (Server::start(&[None], None), Server::start(&[DONE], None));
    let client = client(&[&first, &second]);
    assert!(client.get("s", "m").unwrap().is_some());
    write(&client).unwrap();
    assert_eq!((first.requests(), second.requests()), (1, 2));
}

#[test]
fn tls_needs_a_trusted_certificate_for_the_right_name() {
    let folder = tempfile::tempdir().unwrap();
    let secure = |name: &str| {
        let made = rcgen::generate_simple_self_signed([name.to_owned()]).unwrap();
        let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
        #[allow(deprecated, reason = "it is the provider that the client is built with")]
        let provider = rustls::crypto::ring::default_provider();
        let config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key);
        fs::write(folder.path().join(name), made.cert.pem()).unwrap();
        Server::start(&[DONE], Some(config.unwrap().into()))
    };
    let (right, misnamed) = (secure("127.0.0.1"), secure("other.test"));
    let call = |server: &Server, authority: &str| {
        let endpoint: Endpoint = format!("https://{}", server.address).parse().unwrap();
        write(&Client::new(endpoint.with_ca_file(folder.path().join(authority)).unwrap()))
    };
    assert_eq!(call(&right, "127.0.0.1").unwrap(), Outcome::Present);
    for server in [&right, &misnamed] {
        let error = call(server, "other.test").unwrap_err();
        assert!(matches!(error, Error::Unreachable { .. }), "{error}");
        assert!(error.to_string().contains("certificate"), "{error}");
    }
    assert_eq!((right.requests(), misnamed.requests()), (1, 0));
}
