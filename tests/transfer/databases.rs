//! Numbered databases, and keys past the limits of a set's own routes.

use super::keys::contents_of;
use super::redis::{reference, script};
use super::*;

const THREE: &str =
    "SADD s zero, SELECT 3, SADD s three, EXPIRE s 9000, SET k 3, SELECT 15, SET s 15";

fn everything(server: &Server) -> Vec<Vec<Value>> {
    (0..16).map(|database| contents_of(server, database)).collect()
}

#[test]
fn a_backup_and_a_copy_keep_each_key_in_its_database() {
    let (source, url) = reference(&script(THREE));
    let backup = stdout(run(&source, &["export", "--all"], ""));
    assert!(backup.starts_with("{\"set\":\"s\",\"member\":\"zero\"}\n{\"db\":3,"), "{backup}");
    for flags in [&["-"][..], &["--from", &url]] {
        let server = Server::start(&[]);
        let counts = stdout(run(&server, &[&["import", "--all"], flags].concat(), &backup));
        assert_eq!(counts, "4 added, 0 already present, 0 rejected\n");
        assert_eq!(everything(&server), everything(&source));
    }
}

#[test]
fn one_database_goes_where_it_is_sent_and_several_are_never_merged() {
    let (source, url) = reference(&script(THREE));
    let (server, third) = (Server::start(&[]), format!("{url}/3"));
    let import =
        |flags: &[&str], file: &str| run(&server, &[&["import", "--all"], flags].concat(), file);
    let backup = stdout(run(&source, &["export", "--all"], ""));
    assert_fails(&import(&["-", "--db", "5"], &backup), 1, "would merge");
    assert_fails(&import(&["--from", &url, "--db", "5"], ""), 1, "would merge");
    assert_fails(&import(&["--from", &third, "--db", "16"], ""), 1, "--databases 17");
    assert!(everything(&server).iter().all(Vec::is_empty));

    stdout(import(&["--from", &third], ""));
    stdout(import(&["--from", &third, "--db", "4"], ""));
    stdout(import(
        &["-", "--db", "5"],
        &stdout(run(&source, &["export", "--all", "--db", "3"], "")),
    ));
    for (database, keys) in everything(&server).into_iter().enumerate() {
        let expected = if [0, 4, 5].contains(&database) { contents_of(&source, 3) } else { vec![] };
        assert_eq!(keys, expected, "database {database}");
    }
}

#[test]
fn slots_are_cleared_only_in_the_databases_that_the_source_has() {
    let (server, _) = reference(&script(THREE));
    let sizes = || [0, 3, 15].map(|database| contents_of(&server, database).len());
    let clear = |flags: &[&str], file| {
        stdout(run(
            &server,
            &[&["import", "--all", "--clear-slots", "0-1023"], flags].concat(),
            file,
        ));
    };
    clear(&["-"], r#"{"db":3,"string":"new","value":""}"#);
    assert_eq!(sizes(), [1, 1, 1]);
    clear(&["/dev/null", "--db", "15"], "");
    assert_eq!(sizes(), [1, 1, 0]);
    clear(&["/dev/null"], "");
    assert_eq!(sizes(), [0, 1, 0]);
}

#[test]
fn every_command_keeps_to_the_database_that_it_is_given() {
    let server = Server::start(&[]);
    server.put("/v1/sets/s/members/zero", "");
    let before = contents_of(&server, 0);
    for (command, output) in [
        ("add s a b --value v", "added\ta\nadded\tb\n"),
        ("get s a", "v\n"),
        ("remove s a zero", "removed\ta\nabsent\tzero\n"),
        ("contains s b", "present\tb\n"),
        ("import s - --swap", "1 added, 0 already present, 0 rejected\n"),
        ("export s --format lines", "c\n"),
        ("check --requests 200 --timeout 60s", ""),
        ("load --set loaded --keys 10 --duration 200ms --mix 0:100:0", ""),
        ("sets", "\tloaded\n1\ts\n"),
    ] {
        let arguments = |db| Vec::from_iter(command.split(' ').chain(["--db", db]));
        assert!(stdout(run(&server, &arguments("2"), "c")).ends_with(output), "{command}");
        assert!(!run(&server, &arguments("16"), "c").status.success(), "{command}");
    }
    assert_eq!(contents_of(&server, 0), before);
}

#[test]
fn the_longest_names_members_and_values_are_carried() {
    // As text in JSON, the value would be six times as long.
    let (name, long) = ("n".repeat(16 << 10), "\u{1}".repeat(16 << 20));
    let (set, member) = ("s".repeat(16 << 10), "m".repeat(16 << 20));
    let commands = [format!("SET {name} {long}"), format!("SADD {set} {member}")];
    let (source, url) = reference(&commands.map(String::into_bytes));
    let (copy, restored) = (Server::start(&[]), Server::start(&[]));
    stdout(run(&copy, &["import", "--all", "--from", &url], ""));
    drop(source);
    let backup = stdout(run(&copy, &["export", "--all"], ""));
    stdout(run(&restored, &["import", "--all", "-"], backup));

    let client = eraset_client::blocking::Client::new(restored.url.parse().unwrap());
    let members = client.key_members(&set.as_str().into(), None, 1).unwrap().items;
    assert!(members.len() == 1 && members[0].member == &*member);
    client.remove_keys(&[set.into()]).unwrap();
    let string = eraset_client::Key::new(name, eraset_client::Content::String(long.into()), None);
    assert!(client.keys(None, 1).unwrap().items == [string]);
}
