//! The command line as a whole.

mod support;

use support::eraset;

fn stdout_of(args: &[&str]) -> String {
    let output = eraset().args(args).output().unwrap();
    assert!(output.status.success(), "{args:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn completions_know_the_subcommands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(stdout_of(&["completions", shell]).contains("completions"));
    }
}
