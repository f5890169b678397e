//! `eraset dashboards`

mod support;

use std::fs;
use std::path::Path;
use std::process::Output;

use support::eraset;

fn write_into(directory: &Path, flags: &[&str]) -> Output {
    eraset().arg("dashboards").arg(directory).args(flags).output().unwrap()
}

#[test]
fn lists_what_it_wrote_and_can_be_run_again() {
    let parent = tempfile::tempdir().unwrap();
    let directory = parent.path().join("not yet/there");
    let first = write_into(&directory, &[]);
    assert!(first.status.success(), "{first:?}");
    let listed = str::from_utf8(&first.stdout).unwrap();
    assert_eq!(listed.lines().count(), 7);
    for path in listed.lines().map(Path::new) {
        let source = Path::new("dashboards").join(path.strip_prefix(&directory).unwrap());
        assert_eq!(fs::read(path).unwrap(), fs::read(source).unwrap());
    }
    assert_eq!(write_into(&directory, &[]), first);
}

#[test]
fn an_edited_file_stops_every_write_until_forced() {
    let directory = tempfile::tempdir().unwrap();
    let rules = directory.path().join("prometheus/rules.yml");
    fs::create_dir(rules.parent().unwrap()).unwrap();
    fs::write(&rules, "# mine").unwrap();

    let refused = write_into(directory.path(), &[]);
    let message = String::from_utf8(refused.stderr).unwrap();
    assert_eq!(refused.status.code(), Some(1));
    assert!(message.contains("rules.yml") && message.contains("--force"), "{message}");
    assert_eq!(fs::read_to_string(&rules).unwrap(), "# mine");
    assert!(!rules.with_file_name("prometheus.yml").exists());

    assert!(write_into(directory.path(), &["--force"]).status.success());
    assert!(fs::read_to_string(&rules).unwrap().contains("ErasetGarbageGrowing"));
}

#[test]
fn a_file_in_place_of_the_directory_is_named() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let output = write_into(file.path(), &["--force"]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains(file.path().to_str().unwrap()));
}
