//! eraset over HTTP beside Valkey 9, on the shapes of data that people keep: one large set, members
//! that expire, and many small sets. `cargo bench --bench shapes -- [ROW]...`.
//! The store beside dashmap, without a server, is the table `lookups` of `in_process`.

mod data;
mod expiry;
mod memory;
mod speed;
#[path = "../support/mod.rs"]
mod support;

use support::{Server, run_rows};

fn main() {
    let info = Server::valkey(&[]).connect().command(&["INFO"]);
    let field = |name| info.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    let peer = format!("Valkey {}, {} malloc", field("valkey_version:"), field("mem_allocator:"));
    run_rows(
        "eraset",
        &peer,
        &[
            ("permanent", memory::permanent),
            ("imported", memory::imported),
            ("expiring", memory::expiring),
            ("small", memory::small_sets),
            ("single", speed::single),
            ("scattered", speed::scattered),
            ("batched", speed::batched),
            ("adds", speed::adds),
            ("expiry", expiry::in_memory),
            ("durable-expiry", expiry::durable),
        ],
    );
}
