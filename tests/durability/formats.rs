//! Every released format opens. Each fixture was written by a server of its format:
//! `format-1-list` on a list and stopped, `format-1-tree` on the tree and killed.
//! `format-2` is the latter, migrated, with a log of every kind of record after it.

use std::fs;
use std::path::Path;

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Server, eventually};
use crate::{assert_refused_untouched, copy_of, crash_and_restart, flip, serve, sets, start};

fn fixture(name: &str) -> TempDir {
    copy_of(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/durability").join(name))
}

#[track_caller]
fn assert_holds_the_fixture(server: &Server) {
    let member = |name: &str| server.get(&format!("/v1/sets/s/members/{name}")).json();
    assert_eq!(member("plain"), json!({"present": true}));
    assert_eq!(member("valued"), json!({"present": true, "value": "héllo"}));
    assert_eq!(member("empty"), json!({"present": true, "value": ""}));
    assert_eq!(member("timed")["value"], "long");
    assert!(member("timed")["ttl_ms"].is_u64());
    assert_eq!(member("expired"), json!({"present": false}));
    let expected = json!([{"name": "a/é", "size": 1}, {"name": "s", "size": 4}]);
    eventually("the expired members are gone", || sets(server) == expected);
}

#[test]
fn format_1_is_migrated_to_a_format_that_its_release_refuses() {
    for name in ["format-1", "format-1-list", "format-1-tree"] {
        for structure in ["harris-scot", "bst"] {
            let directory = fixture(name);
            let (path, log) = (directory.path(), tempfile::NamedTempFile::new().unwrap());
            let mut command = serve(path);
            command.args(["--structure", structure]).stderr(log.reopen().unwrap());
            let server = Server::spawn(&mut command);
            assert_holds_the_fixture(&server);
            assert!(fs::read_to_string(log).unwrap().contains("from format 1 to format 3"));
            assert_eq!(fs::read_to_string(path.join("FORMAT")).unwrap(), "eraset data format 3\n");
            assert!(!path.join("data.redb").exists());

            assert_eq!(server.put("/v1/sets/new/members/a", "").status, 201);
            let server = crash_and_restart(server, path);
            assert_eq!(server.delete("/v1/sets/new/members/a").json(), json!({"removed": true}));
            assert_holds_the_fixture(&server);
        }
    }
}

#[test]
fn damage_in_format_1_is_not_migrated() {
    for name in ["format-1-list", "format-1-tree"] {
        let directory = fixture(name);
        flip(directory.path(), "héllo");
        assert_refused_untouched(directory.path(), "damaged");
        fs::write(directory.path().join("data.redb"), "").unwrap();
        assert_refused_untouched(directory.path(), "damaged");
        fs::remove_file(directory.path().join("data.redb")).unwrap();
        assert_refused_untouched(directory.path(), "damaged");
    }
}

#[test]
fn format_2_is_read_and_becomes_a_format_that_its_release_refuses() {
    let directory = fixture("format-2");
    assert_holds_the_fixture(&start(directory.path()));
    let format = fs::read_to_string(directory.path().join("FORMAT")).unwrap();
    assert_eq!(format, "eraset data format 3\n");

    let mut config = eraset_store::Config::default();
    config.data_dir = Some(directory.path().into());
    let mut session = eraset_store::Store::open(config).unwrap().session();
    assert_eq!(session.keys().string(b"string").unwrap().unwrap().value.unwrap(), b"a\xff\0");
    assert_eq!(session.keys().deadline("a/é".as_bytes()), Some(Some(4_102_444_800_000)));
}
