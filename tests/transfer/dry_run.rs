//! `import --dry-run` and `--strict`

use super::keys::contents;
use super::*;

#[test]
fn a_dry_run_writes_nothing_and_reports_what_the_import_then_does() {
    let backup = r#"{"set":"s","member":"old"}
        {"set":"s","member":"new"}
        {"set":"s","member":"new"}
        {"set":"s","member_base64":"/w=="}
        {"set":"t","member":"late","expires_at":"2001-01-01T00:00:00Z"}
        {"string":"k","value":"new"}
        {"string":"j","value":"new"}"#;
    let clashing = format!("{backup}\n{}", r#"{"set":"k","member":"m"}"#);
    for (flags, file, counts) in [
        (&["s", "-"][..], "old\nnew\nnew", "1 added, 2 already present, 0 rejected"),
        (&["s", "-", "--replace"], "old\nnew", "1 added, 1 replaced, 0 rejected"),
        (&["s", "-", "--swap"], "old\nnew", "2 added, 0 already present, 0 rejected"),
        (&["--all", "-"], backup, "3 added, 3 already present, 0 rejected, 1 expired"),
        (&["--all", "-"], &clashing, "3 added, 3 already present, 1 rejected, 1 expired"),
        (
            &["--all", "-", "--clear-slots", "0-1023"],
            backup,
            "5 added, 1 already present, 0 rejected, 1 expired",
        ),
    ] {
        let server = Server::start(&[]);
        server.put("/v1/sets/s/members/old", "kept");
        server.post(
            "/v1/keys/put",
            &json!({"keys": [{"name": "k", "type": "string", "value": "v"}]}),
        );
        let before = contents(&server);

        let dry = run(&server, &[&["import", "--dry-run"], flags].concat(), file);
        assert_eq!(contents(&server), before, "{flags:?}");
        let real = run(&server, &[&["import"], flags].concat(), file);
        assert_ne!(contents(&server), before, "{flags:?}");
        assert_eq!(String::from_utf8_lossy(&real.stdout).trim_end(), counts, "{flags:?}");
        assert_eq!((dry.status, dry.stdout), (real.status, real.stdout), "{flags:?}");
    }
}

#[test]
fn what_is_skipped_is_a_failure_only_under_strict() {
    let server = Server::start(&[]);
    for (flags, whole, rest) in [
        (&["--format", "adblock"][..], "||a.test^\n", "@@||b.test^"),
        (&["--column", "id", "--skip-missing"], "{\"id\":\"a.test\"}\n", "{\"total\":1}"),
    ] {
        let import = |more: &[&str], file: &str| {
            run(&server, &[&["import", "s", "-", "--json"], flags, more].concat(), file)
        };
        let file = format!("{whole}{rest}");
        server.put("/v1/sets/s/members/old", "");
        assert_fails(&import(&["--strict"], &file), 1, "skipped: 1");
        assert_fails(&import(&["--strict", "--swap"], &file), 1, "unchanged");
        assert_eq!(size(&server, "s"), 2);

        assert!(stdout(import(&["--swap"], &file)).contains(r#""skipped":1"#));
        assert_eq!(stdout(run(&server, &["export", "s", "--format", "lines"], "")), "a.test\n");
        stdout(import(&["--strict"], whole));
    }
}
