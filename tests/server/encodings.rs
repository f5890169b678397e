//! Compressed bodies.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::json;

use crate::support::{Reply, Server};

const BATCH: &[u8] = br#"{"members":["a","b"]}"#;

fn all(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    all(GzEncoder::new(bytes, Compression::fast()))
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

/// One block that is stored as it is, and an empty last one: RFC 7932, section 9.2.
fn brotli(bytes: &[u8]) -> Vec<u8> {
    let header = (bytes.len() as u32 - 1) << 4 | 1 << 20;
    [&header.to_le_bytes()[..3], bytes, &[0b11]].concat()
}

fn send(server: &Server, method: &str, path: &str, encoding: &str, body: &[u8]) -> Reply {
    let path = format!("/v1/sets/s/{path}");
    server.try_send(method, &path, &[("Content-Encoding", encoding)], body).unwrap()
}

#[test]
fn the_usual_encodings_are_decoded_and_a_cut_one_is_refused() {
    let server = Server::start(&[]);
    let (start, end) = BATCH.split_at(9);
    for (encoding, body) in [
        ("gzip", gzip(BATCH)),
        ("X-Gzip", [gzip(start), gzip(end)].concat()),
        ("deflate", all(ZlibEncoder::new(BATCH, Compression::fast()))),
        ("deflate", all(DeflateEncoder::new(BATCH, Compression::fast()))),
        ("br", brotli(BATCH)),
        ("zstd", [zstd(start), zstd(end)].concat()),
    ] {
        send(&server, "POST", "add", encoding, &body).is(200, json!({"results": [true, true]}));
        assert_eq!(send(&server, "PUT", "members/a", encoding, &body).status, 200);
        let cut = send(&server, "PUT", "members/a", encoding, &body[..body.len() - 5]);
        cut.is_error(400, "bad_request", &["Content-Encoding"]);
        let value = server.get("/v1/sets/s/members/a").json()["value"].take();
        assert_eq!(value.as_str().unwrap().as_bytes(), BATCH, "{encoding}");
        server.delete("/v1/sets/s");
    }
}

#[test]
fn an_unknown_or_unannounced_encoding_is_named() {
    let server = Server::start(&[]);
    let unknown = send(&server, "POST", "add", "compress", BATCH);
    unknown.is_error(415, "unsupported_encoding", &["gzip"]);
    assert_eq!(unknown.headers["accept-encoding"], "gzip, deflate, br, zstd");
    let unannounced = send(&server, "POST", "add", "identity", &gzip(BATCH));
    unannounced.is_error(400, "bad_request", &["Content-Encoding: gzip"]);
}

#[test]
fn the_limits_hold_for_the_decoded_size() {
    let server = Server::start(&[]);
    let mebibyte = gzip(&[b' '; 1 << 20]);
    assert_eq!(send(&server, "PUT", "members/a", "gzip", &mebibyte).status, 201);
    send(&server, "PUT", "members/a", "gzip", &mebibyte.repeat(2)).is_error(413, "too_large", &[]);
    send(&server, "PUT", "members/a", "zstd", &zstd(&[b' '; 1 << 17]).repeat(9)).is_error(
        413,
        "too_large",
        &[],
    );
    send(&server, "POST", "add", "gzip", &mebibyte.repeat(1_000)).is_error(
        413,
        "too_large",
        &["33554432"],
    );
    let crowd = format!(r#"{{"members":[{}1]}}"#, "1,".repeat(100_000));
    send(&server, "POST", "add", "gzip", &gzip(crowd.as_bytes())).is_error(
        413,
        "too_large",
        &["100000"],
    );
}
