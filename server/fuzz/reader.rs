//! Feeds any bytes to the reader of the Redis protocol. `.ci/fuzz` runs it.

#![no_main]

#[expect(dead_code, unused_imports, reason = "the server uses the rest")]
#[path = "../src/redis/protocol/mod.rs"]
mod protocol;

#[path = "../src/redis/protocol/feed.rs"]
mod feed;

use feed::{read, read_whole};
use protocol::{Reader, Trust, Violation, Writer};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((cuts, input)) = data.split_first_chunk::<4>() else { return };
    let trust = if cuts[0] < 32 { Trust::Stranger } else { Trust::Known };
    let mut sizes = cuts.iter().cycle().map(|cut| 1 + usize::from(cut % 64));

    let whole = read(input, trust, || usize::MAX);
    assert_eq!(read(input, trust, || sizes.next().unwrap()), whole, "the cuts do not matter");

    let (commands, mut again) = (whole.0, Writer::default());
    for words in &commands {
        assert!(!words.is_empty());
        again.array(words.len());
        again.strings(words);
    }
    assert_eq!(read_whole(&again.bytes), (commands, None), "what was read can be sent again");
});
