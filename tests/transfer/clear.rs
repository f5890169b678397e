//! `import --all --clear-slots`

use super::keys::contents;
use super::redis::reference;
use super::*;

const CLEAR: [&str; 4] = ["import", "--all", "--clear-slots", "0-1023"];

fn clear(server: &Server, flags: &[&str], input: &str) -> Output {
    run(server, &[&CLEAR[..], flags].concat(), input)
}

fn with_old_set() -> Server {
    let server = Server::start(&[]);
    server.put("/v1/sets/old/members/m", "v");
    server
}

#[test]
fn nothing_is_dropped_for_a_file_that_is_not_whole() {
    let server = with_old_set();
    let before = contents(&server);
    // More than a batch, so that an import that streamed would have begun.
    let whole: String =
        (0..3000).map(|n| format!("{{\"set\":\"s\",\"member\":\"{n:01000}\"}}\n")).collect();
    for (file, words) in [
        (whole[..whole.len() - 9].to_owned(), "every row"),
        (format!("{whole}\0\0\0\0"), "every row"),
        (format!("{whole}{{\"member\":\"homeless\"}}"), "does not name its set"),
        (format!("{whole}{{\"db\":99,\"set\":\"s\",\"member\":\"m\"}}"), "database 99"),
        (r#"[{"set":"s","member":"m"},"#.into(), "cut off"),
        (String::new(), "--allow-empty"),
        ("\n \n".into(), "--allow-empty"),
        ("[]".into(), "--allow-empty"),
    ] {
        let output = clear(&server, &["-"], &file);
        assert_fails(&output, 1, words);
        assert_fails(&output, 1, "nothing was dropped");
        assert_eq!(contents(&server), before);
    }
    assert_eq!(
        stdout(clear(&server, &["-"], &whole)),
        "3000 added, 0 already present, 0 rejected\n"
    );
    assert_eq!(size(&server, "old"), 0);
}

#[test]
fn empty_input_drops_keys_only_when_that_is_meant() {
    for flags in [&["/dev/null"][..], &["-", "--allow-empty"]] {
        let server = with_old_set();
        assert_fails(&clear(&server, flags, ""), 0, "dropped from the slots: 1");
        assert_eq!(size(&server, "old"), 0);
        stdout(clear(&server, &["-"], ""));
    }
}

#[test]
fn a_redis_that_is_empty_or_is_the_server_itself_replaces_nothing() {
    let (server, own_url) = reference(&[]);
    server.put("/v1/sets/old/members/m", "v");
    let before = contents(&server);
    let (_empty, empty_url) = reference(&[]);
    for (url, words) in [
        (own_url.replace("127.0.0.1", "localhost"), "the server itself"),
        (empty_url, "--allow-empty"),
    ] {
        assert_fails(&clear(&server, &["--from", &url], ""), 1, words);
        assert_eq!(contents(&server), before);
    }

    let (source, url) = reference(&[b"SET k v".into()]);
    stdout(clear(&server, &["--from", &url], ""));
    assert_eq!(contents(&server), contents(&source));
}
