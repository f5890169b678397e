//! The loom models, which exist only under `--cfg loom`.

#[cfg(loom)]
mod model;

#[cfg(loom)]
fn main() -> std::process::ExitCode {
    model::run()
}

#[cfg(not(loom))]
fn main() {}
