//! Starting the server, and refusing to.

use crate::support::{Server, eraset};

#[track_caller]
fn assert_refused(flags: &[&str], exit_code: i32, words: &[&str]) {
    let mut command = eraset();
    let output = command.arg("serve").env("ERASET_LISTEN", "127.0.0.1:0").args(flags).output();
    let output = output.unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(exit_code), "{message}");
    assert!(output.stdout.is_empty());
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn an_unsafe_pair_is_refused_with_the_safe_choices() {
    for scheme in ["hp", "ibr"] {
        assert_refused(
            &["--scheme", scheme, "--structure", "harris"],
            2,
            &["harris-scot", "michael"],
        );
    }
}

#[test]
fn a_wrong_call_exits_2_and_says_what_would_work() {
    assert_refused(&["--scheme", "gc"], 2, &["ebr"]);
    assert_refused(&["--workers", "0"], 2, &["--workers"]);
    assert_refused(&["--max-memory", "lots"], 2, &["512MiB"]);
    assert_refused(&["--evict", "1"], 2, &["--max-memory"]);
    assert_refused(&["--evict", "lru"], 2, &["all", "1,2"]);
    assert_refused(&["--evict", "1,16", "--max-memory", "1GiB"], 2, &["the last is 15"]);
    assert_refused(&["--evict-only-expiring"], 2, &["needs --evict"]);
    assert_refused(&["--request-timeout", "0s"], 2, &["above zero"]);
    assert_refused(&["--allow-host", "https://a.example"], 2, &["without a scheme"]);
    assert_refused(&["--no-auth", "--token-file", "token"], 2, &["not both"]);
}

#[test]
fn a_public_address_needs_a_token_or_consent() {
    assert_refused(&["--listen", "0.0.0.0:0"], 2, &["--token-file", "--no-auth"]);
}

#[test]
fn a_port_in_use_exits_1() {
    let server = Server::start(&[]);
    assert_refused(&["--listen", server.address()], 1, &[server.address()]);
}

#[test]
fn the_environment_sets_flags() {
    let server = Server::spawn(eraset().arg("serve").envs([
        ("ERASET_LISTEN", "127.0.0.1:0"),
        ("ERASET_SCHEME", "ibr"),
        ("ERASET_WORKERS", "3"),
        ("ERASET_SHARDS", "4"),
        ("ERASET_MAX_MEMORY", "1MiB"),
        ("ERASET_FAULTS", "1"),
        ("ERASET_NO_AUTH", "false"),
        ("ERASET_NO_MEMBARRIER", "true"),
    ]));
    let status = server.get("/v1/status").json();
    let settings = ["scheme", "structure", "workers", "shards", "faults", "fences", "durable"];
    let expected = serde_json::json!(["ibr", "harris-scot", 3, 4, true, "ordinary", false]);
    assert_eq!(serde_json::Value::from_iter(settings.map(|name| status[name].clone())), expected);
    assert_eq!(server.metric("eraset_memory_limit_bytes"), 1_048_576.0);
}

#[test]
fn a_blank_variable_is_unset() {
    let names = ["DATA_DIR", "TOKEN_FILE", "MAX_MEMORY", "SCHEME", "FAULTS", "ALLOW_HOST"];
    for blank in ["", " "] {
        let variables = names.map(|name| (format!("ERASET_{name}"), blank));
        let server =
            Server::spawn(eraset().args(["serve", "--listen=127.0.0.1:0"]).envs(variables));
        let status = server.get("/v1/status").json();
        let settings = ["scheme", "durable", "faults"].map(|name| &status[name]);
        assert_eq!(serde_json::json!(settings), serde_json::json!(["hp", false, false]));
    }
}

#[test]
fn a_misspelt_variable_is_warned_of_unless_kubernetes_made_it() {
    let warnings = |variables: &[(&str, &str)]| {
        let output = eraset().args(["serve", "--help"]).envs(variables.to_vec()).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    for (name, meant) in [("DATADIR", "DATA_DIR"), ("TOKEN", "TOKEN_FILE"), ("PORT", "LISTEN")] {
        assert_eq!(
            warnings(&[(&format!("ERASET_{name}"), "7878")]),
            format!("warning: ERASET_{name} is ignored; did you mean ERASET_{meant}?\n")
        );
    }
    let link = "tcp://127.0.0.1:7878";
    let expected = [
        ("ERASET_URL", "127.0.0.1:7878"),
        ("ERASET_PORT", link),
        ("ERASET_PORT_7878_TCP", link),
        ("ERASET_PORT_7878_TCP_PROTO", "tcp"),
        ("ERASET_SERVICE_HOST", "127.0.0.1"),
        ("ERASET_SERVICE_PORT_HTTP", "7878"),
        ("ERASET_REDIS_PORT", link),
        ("ERASET_REDIS_SERVICE_PORT", "6379"),
    ];
    assert_eq!(warnings(&expected), "");
}

#[test]
fn every_flag_has_an_environment_variable() {
    let help =
        String::from_utf8(eraset().args(["serve", "--help"]).output().unwrap().stdout).unwrap();
    let (options, _example) = help.split_once("Example:").unwrap();
    let flags: Vec<_> = options.lines().filter_map(|line| line.strip_prefix("      --")).collect();
    assert!(flags.len() > 10, "{help}");
    for flag in flags {
        let name = flag.split(' ').next().unwrap().to_uppercase().replace('-', "_");
        assert!(options.contains(&format!("ERASET_{name}=")), "--{flag}");
    }
}
